"""What wear costs, and when a wash pays best."""
