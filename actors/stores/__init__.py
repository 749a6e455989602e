"""What holds a node's data."""
