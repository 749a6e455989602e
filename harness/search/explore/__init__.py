"""Exhaustive search of the real roles, over fault placements, delivery orders and time-outs."""
