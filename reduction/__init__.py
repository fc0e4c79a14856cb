"""How a system gets smaller. The public names are those in `__all__`."""

__all__: list[str] = []
