"""The filter's design, the modes that it cannot see, and its export."""
