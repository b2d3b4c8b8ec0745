"""Simulated plants with wear and faults, and a score of the monitor on them."""
