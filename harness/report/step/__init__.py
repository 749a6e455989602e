"""The text of `indoubt step`: the `nodes`, the `menu` of moves, and the `account` of a move."""
