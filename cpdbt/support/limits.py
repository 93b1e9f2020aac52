"""Sizes past which work is refused at once, instead of running out of memory or time."""

from cpdbt.errors import InputError

MAX_ROWS = 50_000_000
MAX_ITEMS = 20_000
# A race of this size makes two million comparisons.
MAX_FINISHERS = 2_000
MAX_LINE_BYTES = 16 * 2**20
MAX_DECOMPRESSED_BYTES = 8 * 2**30
# A search fits one model for each pair of grid points, and each fit visits the distinct pairs.
MAX_GRID_FITS = 60_000_000
MAX_GRID_WORK = 20_000_000_000


def check_rows(rows: int) -> None:
    """Refuse more comparisons than the limit."""
    if rows > MAX_ROWS:
        raise InputError(
            f"there are more rows than the limit of {MAX_ROWS:,}; analyse one period at a time"
        )


def check_items(items: int) -> None:
    """Refuse more items than the limit."""
    if items > MAX_ITEMS:
        raise InputError(
            f"there are more items than the limit of {MAX_ITEMS:,}; check that the two item "
            "columns hold names, or keep only the items with many comparisons"
        )
