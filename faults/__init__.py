"""What can go wrong, and when."""

__all__: list[str] = []
