"""Monitoring rows as they come: from a program, a growing file, a folder or an OPC UA server."""
