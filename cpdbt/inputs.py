"""What the methods that use wins alone are given. The reader is loaded only if it is needed."""

from typing import Any

from cpdbt.comparisons import Comparisons


def read_wins(source: Any, **columns: Any) -> Comparisons:
    """``read_comparisons``, refusing margins."""
    if columns or not isinstance(source, Comparisons):
        from cpdbt.io import read_comparisons

        source = read_comparisons(source, **columns)
    source.refuse_margin()
    return source
