"""Steady-state gas path analysis, for any model."""
