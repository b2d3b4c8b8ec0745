"""The C observer as an FMI 2.0 co-simulation FMU."""
