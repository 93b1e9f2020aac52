"""Rows as the monitor keeps them, and where they are cut into blocks.

Every cut depends on the rows alone, so batches of any size give the same blocks.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpdbt.dynamics.clock import PAUSE

# Items are numbered from 1 as they first appear. A group of 0 is no group.
ROW = np.dtype(
    [
        ("first", "<i4"),
        ("second", "<i4"),
        ("outcome", "<f8"),
        ("weight", "<f8"),
        ("at_home", "<f8"),
        ("time", "<f8"),
        ("group", "<u8"),
        ("resumes", "?"),
    ],
    align=True,
)
Rows = NDArray[Any]

# The bounds on a block's length.
SHORTEST, LONGEST = 50, 500
# It runs on by at most so many rows, to the end of a named group or of what looks like one.
GROUP_RUNS_ON, LIKENESS_RUNS_ON = 1000, 50
# So many gaps are needed to know the usual one.
_GAPS_NEEDED = 10


@dataclass
class Clock:
    """The first and the latest time, and the number of gaps between distinct times."""

    start: float = 0.0
    latest: float = 0.0
    gaps: int = 0

    def mark_pauses(self, time: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Move on through these times. True where play resumes after a pause."""
        before = np.append(self.latest, time[:-1])
        gap = time - before
        earlier_gaps = self.gaps + np.cumsum(gap > 0) - (gap > 0)
        self.latest, self.gaps = float(time[-1]), self.gaps + int(np.count_nonzero(gap))
        is_long = gap * earlier_gaps > PAUSE * (before - self.start)
        return is_long & (earlier_gaps >= _GAPS_NEEDED)


def block_length(items: int, dependence: float) -> int:
    """Some games for each item, and more rows where they come in clusters."""
    return int(min(max(2 * items, SHORTEST * dependence**2), LONGEST))


def block_ends(rows: Rows, length: Callable[[], int]) -> Iterator[int]:
    """Where each finished block ends; ``length`` is asked anew for each.

    Only the next row shows that a block has finished, so at least one row is left over.
    """
    this, last = rows[1:], rows[:-1]
    alike = this["time"] == last["time"]
    for side in ("first", "second"):
        alike |= (this[side] == last["first"]) | (this[side] == last["second"])
    goes_on = np.where(this["group"] > 0, this["group"] == last["group"], alike)
    breaks, pauses = (
        np.append(1 + np.flatnonzero(mask), len(rows)) for mask in (~goes_on, this["resumes"])
    )
    grouped = rows["group"] > 0
    start = 0
    while True:
        due = start + length()
        latest = due + (GROUP_RUNS_ON if grouped[start] else LIKENESS_RUNS_ON)
        natural = breaks[breaks.searchsorted(min(due, len(rows)))]
        start = int(min(natural, latest, pauses[pauses.searchsorted(start + 1)]))
        if start >= len(rows):
            return
        yield start
