"""Comparisons made ready for detection: a canonical order, and the places that may be cut."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.cost import DEFAULT_RIDGE, SegmentCost
from cpdbt.btl.covariates import checked_cost
from cpdbt.comparisons import Comparisons
from cpdbt.dynamics import clock
from cpdbt.inference.contemporaries import centred
from cpdbt.inference.margins import graded
from cpdbt.support.arrays import Floats

# Working fits take each score to be N(its centre, 1), which keeps the chances sane for rare items.
PRIOR_PRECISION = 1.0
# With up to this many times the pairs of a tree, most pairs lie on no cycle.
NEARLY_A_TREE = 1.25


class Series:
    """Rows in time order. Those that share a time are put in a fixed order and never parted.

    Attributes:
        data: The rows as they were given. With margins, those of ``cost`` have graded outcomes.
        cuts: The rows at which a segment may start, and the end. None falls inside a group.
        pauses: The cuts at which play resumes after a pause.
        dependence: For each item, the games that are worth one independent game; 1 until it is
            estimated.
        group_sizes: The mean number of comparisons in a group that one item has, and that one
            effect has; 1 until they are estimated.
        effects: The whole log's effect for each covariate, at which ``cost`` holds it.
    """

    def __init__(self, data: Comparisons, advantage: bool, min_segment: int) -> None:
        data = data.in_time_order()
        self.min_segment, self.dependence = min_segment, np.ones(len(data.items))
        self.group_sizes = 1.0, 1.0
        opens = np.ones(len(data) + 1, bool)
        if data.time is not None:
            opens[1:-1] = data.time[1:] != data.time[:-1]
        self.data = data if opens.all() else data[_canonical_order(data, opens[:-1].cumsum())]
        if data.group is not None:
            # Two times stay together if one group has all the rows of both.
            times = np.flatnonzero(opens[:-1])
            least, most = (end.reduceat(data.group, times) for end in (np.minimum, np.maximum))
            opens[times[1:]] = (least[1:] != most[:-1]) | (most[1:] != least[:-1])
        self.cuts = np.flatnonzero(opens)
        resumed = clock.pauses(data.time)
        self.pauses = resumed[opens[resumed]]
        self._pause_weights = clock.pause_weights(data.time, self.pauses, len(self.cuts) - 1)
        working = graded(self.data)
        if working.weight is not None:
            # A row is one observation however heavy: scale to Kish's effective size.
            weight = working.weight / working.weight.max()
            working = replace(working, weight=weight * weight.sum() / np.square(weight).sum())
        self.cost = centred(checked_cost(working, PRIOR_PRECISION, None, advantage), self.cuts)
        self.effects = self.cost.held
        # In a tree, or nearly one, the pairs' log odds are independent and the items' scores are
        # far from it, so there the pairs take the items' place.
        met = np.bincount(self.cost.pair, self.cost.weight) > 0
        items = np.union1d(self.cost.left[met] % self.cost.n, self.cost.right[met])
        matchups = np.count_nonzero(np.bincount(self.cost.matchup[met]))
        self.by_pair = matchups <= NEARLY_A_TREE * (len(items) - 1)

    def __len__(self) -> int:
        return int(self.cuts[-1])

    @property
    def ties_rows(self) -> bool:
        """Whether any rows may not be parted."""
        return len(self.cuts) <= len(self)

    def reported_cost(self) -> SegmentCost:
        """The cost for the scores that a result gives: a light ridge, and weights as they came."""
        data = replace(self.cost.data, weight=self.data.weight)
        weight = self.cost.weight if data.weight is None else data.weight.copy()
        return self.cost.replaced(data=data, weight=weight, ridge=DEFAULT_RIDGE)

    def pair_dependence(self) -> Floats:
        """For each pair, the mean of its two items' dependence."""
        return (
            self.dependence[self.cost.left % self.cost.n] + self.dependence[self.cost.right]
        ) / 2

    def dependence_of(self, scores: int) -> Floats:
        """The dependence of the items, then of effects up to this many scores: the usual one."""
        effects = scores - len(self.dependence)
        return np.append(self.dependence, np.full(effects, np.median(self.dependence)))

    def sizes_of_groups(self, scores: int) -> Floats:
        """``group_sizes`` for the items, then for effects up to this many scores."""
        return np.where(np.arange(scores) < len(self.dependence), *self.group_sizes)

    def stamps(self) -> NDArray[np.int64]:
        """For each row, the number of cuts before it."""
        return np.repeat(np.arange(len(self.cuts) - 1), np.diff(self.cuts))

    def splits(self, start: int, stop: int) -> NDArray[np.int64]:
        """The places at which the rows ``start <= t < stop`` may be cut in two."""
        first = np.searchsorted(self.cuts, start + self.min_segment)
        return self.cuts[first : np.searchsorted(self.cuts, stop - self.min_segment, "right")]

    def pause_weights(self, splits: NDArray[np.int64]) -> Floats:
        """The length of the pause, if any, at each of these sorted cuts, in mean steps of play."""
        weights = np.zeros(len(splits))
        here = np.searchsorted(splits, self.pauses)
        among = np.searchsorted(splits, self.pauses, "right") > here
        weights[here[among]] = self._pause_weights[among]
        return weights


def _canonical_order(data: Comparisons, stamps: NDArray[np.int64]) -> NDArray[np.intp]:
    n = len(data.items)
    key = ((stamps * n + data.first) * n + data.second) * 3 + (2 * data.outcome).astype(np.int8)
    if data.neutral is not None:
        key = 2 * key + data.neutral
    others = [*data.covariates.values(), *(labels.codes for labels in data.context.values())]
    others += [column for column in (data.weight, data.margin) if column is not None]
    order = np.argsort(key)
    if others:
        # Sorting by several keys is slow, so only the rows that the first leaves equal get it.
        same = np.diff(key[order]) == 0
        equal = np.append(same, False) | np.append(False, same)
        rows = order[equal]
        order[equal] = rows[np.lexsort([*(column[rows] for column in others), key[rows]])]
    return order
