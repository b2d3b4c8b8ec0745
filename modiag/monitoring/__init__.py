"""Plant data, the observer bank and what follows from its estimates."""
