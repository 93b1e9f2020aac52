"""Numbers of things, in words."""


def counted(count: int, noun: str) -> str:
    """``1 change``, ``1,200 changes``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
