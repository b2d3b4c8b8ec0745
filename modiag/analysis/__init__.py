"""Structure: what follows from which variables stand in which equations."""
