"""The procedure behind the paper's tables, where it departs from the printed algorithms.

The details are those of the authors' repository (``MountLee/CPD_BT``, commit 75f5551). The searches
themselves are the ones in :mod:`cpdbt.search`. To analyse data, use :func:`cpdbt.dplr` and
:func:`cpdbt.wbs`, which have none of these quirks.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from numpy.random import RandomState

from cpdbt.btl.cost import SegmentCost
from cpdbt.comparisons import Comparisons
from cpdbt.errors import whole_number
from cpdbt.search.partition import TIE, best_partitions, first_minimum, grid_points
from cpdbt.search.refinement import best_split
from cpdbt.search.segmentation import SLACK, check_search, segment
from cpdbt.search.statistics import Statistic, statistic_named
from cpdbt.search.tuning import checked_penalties, default_penalties, validation_loss
from cpdbt.support.arrays import Floats, Rows

Penalties = float | Sequence[float] | None

# A refined split stays more than this many rows from the ends of its window.
REFINEMENT_MARGIN = 30
# An estimate less than this far after the one before is dropped.
THINNING = 60
# Sets of random intervals are drawn ahead in batches, so that trials need not each start afresh.
_BATCH = 512


def dplr_solutions(
    cost: SegmentCost, penalty: Penalties, grid: int | None, *, refine: bool = True, step: int = 1
) -> list[list[int]]:
    """DPLR's changes for each penalty. ``step`` is as for :func:`refined`."""
    penalties = checked_penalties(default_penalties(cost.data) if penalty is None else penalty)
    estimates = best_partitions(cost, grid_points(len(cost), grid), penalties, threads=1)
    return refined(cost, estimates, step) if refine else estimates


def thinned(points: Sequence[int]) -> list[int]:
    """The estimates that are at least ``THINNING`` rows after the one before."""
    return [b for a, b in pairwise([-THINNING, *points]) if b - a >= THINNING]


def refined(
    cost: SegmentCost, estimates: Sequence[Sequence[int]], step: int = 1
) -> list[list[int]]:
    """Algorithm 2 on each list of estimates, trying every ``step``-th row of a window.

    Close estimates are dropped first, and two that reach the same row both stay.
    """

    @cache
    def move(a: int, b: int, c: int) -> int:
        # In floating point an end can fall one row short, and Table 4 depends on that.
        start, stop = int(2 / 3 * a + 1 / 3 * b), int(2 / 3 * c + 1 / 3 * b)
        if stop - start <= 2 * REFINEMENT_MARGIN + step:
            return b
        return best_split(cost, start, stop, REFINEMENT_MARGIN, step)

    ends = [[0, *thinned(points), len(cost)] for points in estimates]
    return [sorted(map(move, some, some[1:], some[2:])) for some in ends]


def wbs_solutions(
    cost: SegmentCost,
    statistic: str,
    penalty: Penalties,
    grid: int | None,
    *,
    intervals: int = 50,
    margin: int = 5,
    seed: int = 0,
    trial: int = 0,
    simulated: bool = True,
    last_of_ties: bool = False,
) -> list[list[int]]:
    """WBS's changes for each penalty, in the order found. Arguments are as for :func:`cpdbt.wbs`.

    One stream of random intervals serves all the trials of a table's row, so this ``trial`` takes
    up where those before it left off. In the ``simulated`` GLR rows, and only there, an interval
    can end on the last grid point; the authors' stored outputs show that, but their code does not.
    Of splits that tie, the first found wins unless ``last_of_ties`` asks for the rightmost.
    """
    statistic_named(statistic)
    penalties = checked_penalties(
        default_penalties(cost.data, statistic) if penalty is None else penalty
    )
    points = grid_points(len(cost), grid)[:-1]
    intervals, margin = whole_number("intervals", intervals, 1), whole_number("margin", margin, 1)
    check_search(statistic, len(points), intervals, max(margin, 2), len(cost.left))
    beyond = len(points) if simulated and statistic == "glr" else len(points) - 1
    first, after = trial * len(penalties), (trial + 1) * len(penalties)
    sets = _BATCH * (after // _BATCH + 1) if trial else after
    draws = _interval_sets(seed, beyond, intervals, sets)[first:after]
    values, ceiling = (
        _closed_on_the_right(cost, statistic, points, slack, last_of_ties)
        for slack in (0.0, SLACK * min(penalties))
    )
    return [
        points[segment(values, ceiling, drawn, value, margin, 1, as_found=True)].tolist()
        for drawn, value in zip(draws, penalties, strict=True)
    ]


@lru_cache(maxsize=4)
def _interval_sets(seed: int, beyond: int, count: int, sets: int) -> Rows:
    """Sets of ``count`` intervals, with distinct ends from 1 up to but not including ``beyond``."""
    rng, drawn = RandomState(seed), np.empty((sets, count, 2), np.int64)
    for ends in drawn:
        ends[:] = rng.uniform(1, beyond, (2, count)).T
        for k in np.flatnonzero(ends[:, 0] == ends[:, 1]):
            while ends[k, 0] == ends[k, 1]:
                ends[k] = rng.uniform(1, beyond, 2)
    return np.sort(drawn, axis=2)


def _closed_on_the_right(
    cost: SegmentCost, name: str, points: Rows, slack: float, last_of_ties: bool
) -> Statistic:
    """The statistic when each side takes in the row at its right end."""
    # Position 2k is grid point k, and position 2k + 1 the row after it.
    plain = statistic_named(name)(cost, np.column_stack([points, points + 1]).ravel(), slack)

    def statistic(start: int, stop: int, splits: Rows) -> Floats:
        values = plain(2 * start, 2 * stop + 1, 2 * splits + 1)
        if name == "mean":
            # The weights leave out the extra row that the left side now has.
            left, whole = points[splits] - points[start], points[stop] - points[start]
            values = values * (left / whole) / ((left + 1) / (whole + 1))
        return values - 2 * TIE * (len(points) - splits) if last_of_ties else values

    return statistic


class Judge:
    """Scores candidate solutions by the published rules, fitting each segment once.

    A rule is one of ``validation_loss``'s criteria, or

    - ``"unsorted mean"``, WBS-GLR's: the segments run between changes in the order found, so they
      can overlap, and their losses are averaged;
    - ``"unsorted sum"``: the same segments, with their losses added;
    - ``"pairs"``, WBS-SST's: the training loss when each pair has a win rate of its own.
    """

    def __init__(self, train: SegmentCost, validation: Comparisons) -> None:
        self.train, self.test = train, SegmentCost(validation)
        self._known: dict[tuple[int, int], float] = {}

    def best(self, solutions: Sequence[Sequence[int]], rule: str) -> list[int]:
        """The solution with the least loss, the earlier on a tie, sorted."""
        return sorted(solutions[first_minimum(np.array([self.loss(s, rule) for s in solutions]))])

    def loss(self, points: Sequence[int], rule: str) -> float:
        """The loss of one solution."""
        if rule in ("unsorted sum", "unsorted mean"):
            spans = [(a, b) for a, b in pairwise([0, *points, len(self.train)]) if b - a >= 2]
        else:
            spans = list(pairwise(sorted({0, *points, len(self.train)})))
        if rule == "pairs":
            return sum(self._pair_loss(*span) for span in spans)
        if rule in ("sum", "mean", "unsorted sum", "unsorted mean"):
            total = sum(self.segment_loss(*span) for span in spans)
            return total / len(spans) if rule.endswith("mean") else total
        limits = {"ridge": self.train.ridge, "bound": self.train.bound}
        return validation_loss(self.train.data, self.test.data, sorted({*points}), rule, **limits)

    def segment_loss(self, start: int, stop: int) -> float:
        """The loss on these rows of the validation sample, at the training sample's scores."""
        if (start, stop) not in self._known:
            self._known[start, stop] = self.test.loss(self.train.fit(start, stop), start, stop)
        return self._known[start, stop]

    def _pair_loss(self, start: int, stop: int) -> float:
        pair, won = self.train.pair[start:stop], self.train.won[start:stop]
        wins = 0.1 + np.array([np.bincount(pair, won), np.bincount(pair, 1 - won)])
        wins = wins[:, wins.sum(axis=0) > 1]
        return float(-np.sum(wins * np.log(wins / wins.sum(axis=0))))
