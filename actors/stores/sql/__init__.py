"""Connections to real databases. Each module imports its driver, so load only the one in use."""
