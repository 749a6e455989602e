"""A run that a person drives by hand, on the explorer's model.

`moves` has all that can happen in a state, a `walk` is the path so far, and `saving` makes a
scenario file of it.
"""
