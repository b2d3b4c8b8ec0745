"""Checks of `modiag monitor` and `modiag fleet`. Run them from the repository's root, with python -m."""
