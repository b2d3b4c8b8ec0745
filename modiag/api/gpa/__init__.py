"""Steady-state gas path analysis."""
