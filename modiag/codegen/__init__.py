"""From sorted equations to Python source."""
