"""Finding a failure: soak, explore, and shrinking what they find."""
