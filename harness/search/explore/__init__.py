"""A model checker for the real roles: every fault, order of delivery and time-out within bounds.

Start at `exploration`. It runs a `search` over the moves of a `model`, with a partial-order
`reduction`. A global `state` is made of `local_states`, which real `hosts` and `observers` compute.
The `tally` hands each placement of faults to the `searcher`, or to one of its `forks`.
"""
