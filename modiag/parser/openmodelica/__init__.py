"""Flattening through OpenModelica, by OMPython or by its compiler as a command."""
