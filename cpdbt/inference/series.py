"""Comparisons made ready for detection: a canonical order, and the places that may be cut."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.cost import SegmentCost
from cpdbt.comparisons import Comparisons

# Working fits take the scores to be N(0, 1), which keeps the chances sane for rare items.
PRIOR_PRECISION = 1.0


class Series:
    """Rows in time order. Those that share a time are put in a fixed order and never parted."""

    def __init__(self, data: Comparisons, advantage: bool, min_segment: int) -> None:
        data = data.in_time_order()
        self.min_segment = min_segment
        self.cuts = np.arange(len(data) + 1)
        if data.time is not None:
            self.cuts = self.cuts[np.concatenate([[True], data.time[1:] != data.time[:-1], [True]])]
        self.data = data[_canonical_order(data, self.stamps())] if self.shares_times else data
        working = self.data
        if working.weight is not None:
            # A row is one observation however heavy: scale to Kish's effective size.
            weight = working.weight / working.weight.max()
            working = replace(working, weight=weight * weight.sum() / np.square(weight).sum())
        self.cost = SegmentCost(working, PRIOR_PRECISION, advantage=advantage)
        # In a tree, or nearly one, the pairs' log odds are independent and the items' scores are
        # far from it, so there the pairs take the items' place.
        met = np.bincount(self.cost.pair, self.cost.weight) > 0
        items = np.union1d(self.cost.left[met] % self.cost.n, self.cost.right[met])
        self.by_pair = met.sum() <= 1.25 * (len(items) - 1)

    def __len__(self) -> int:
        return int(self.cuts[-1])

    @property
    def shares_times(self) -> bool:
        """Whether any rows have the same time."""
        return len(self.cuts) <= len(self)

    def stamps(self) -> NDArray[np.int64]:
        """For each row, the number of distinct times before it."""
        return np.repeat(np.arange(len(self.cuts) - 1), np.diff(self.cuts))

    def splits(self, start: int, stop: int) -> NDArray[np.int64]:
        """The places at which the rows ``start <= t < stop`` may be cut in two."""
        first = np.searchsorted(self.cuts, start + self.min_segment)
        return self.cuts[first : np.searchsorted(self.cuts, stop - self.min_segment, "right")]


def _canonical_order(data: Comparisons, stamps: NDArray[np.int64]) -> NDArray[np.intp]:
    n = len(data.items)
    key = ((stamps * n + data.first) * n + data.second) * 3 + (2 * data.outcome).astype(np.int8)
    if data.neutral is not None:
        key = 2 * key + data.neutral
    return np.argsort(key) if data.weight is None else np.lexsort((data.weight, key))
