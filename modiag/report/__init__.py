"""Results for people and their tools: terminal, JSON, CSV and HTML."""
