"""Protocols side by side: what the same work costs, and which faults each survives."""
