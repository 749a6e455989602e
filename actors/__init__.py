"""What runs inside a node: roles, their host, the log and the stores."""

__all__: list[str] = []
