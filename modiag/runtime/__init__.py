"""The numerics that generated modules carry as text. They need NumPy and SciPy alone."""
