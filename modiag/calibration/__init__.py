"""Fitting a model to healthy data, and describing what remains unexplained."""
