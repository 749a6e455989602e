"""The searches as Python functions. Users reach them as `indoubt.check` and so on."""
