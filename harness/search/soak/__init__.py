"""Random transfers under random faults, for a long time or for many seeds."""
