"""A run that a person drives by hand, on the explorer's model.

`moves` has all that can happen in a state, a `walk` is the path so far, `replaying` makes a
scenario of it, and `saving` writes that.
"""
