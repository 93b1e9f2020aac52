"""Algorithm 2: move each estimate to the best single split of a window around it."""

from collections.abc import Sequence

import numpy as np

from cpdbt.btl.cost import SegmentCost
from cpdbt.search.partition import SAFETY, first_minimum
from cpdbt.support import parallel
from cpdbt.support.arrays import Floats, Rows

# Each round cuts the gaps that may still hide the best split into this many parts.
_PARTS = 5
# A floor leaves out the rows of its gap, so for each of them its fits may be this rough.
_SLACK = 0.1


def best_split(cost: SegmentCost, start: int, stop: int, margin: int = 0, step: int = 1) -> int:
    """The t in ``start < t < stop`` with the least ``cost(start, t) + cost(t, stop)``.

    The answer is that of trying every t, but gaps whose lower bound is hopeless are skipped.
    Only splits more than ``margin`` rows from both ends, and a multiple of ``step`` from the
    start, are tried; there must be one.
    """

    def totals(splits: Rows) -> Floats:
        return cost.path(start, splits) + cost.path(stop, splits[::-1])[::-1]

    if step > 1:
        splits = np.arange(start + step * (margin // step + 1), stop - margin, step)
        return int(splits[first_minimum(totals(splits))])
    lows, highs = np.array([start + margin + 1]), np.array([stop - margin - 1])
    best, parts = np.inf, 4 * _PARTS
    while (width := int((highs - lows).max())) > 1.5 * parts:
        splits = np.unique(lows[:, None] + (highs - lows)[:, None] * np.arange(parts + 1) // parts)
        slack = _SLACK * width / parts
        floors = cost.floors(start, splits, slack) + cost.floors(stop, splits[::-1], slack)[::-1]
        # The stretches between the gaps were ruled out in earlier rounds.
        floors[np.searchsorted(splits, highs[:-1][highs[:-1] < lows[1:]])] = np.inf
        likely = floors.argmin()
        best = min(best, totals(splits[likely : likely + 2]).min())
        hopeful = floors <= best + SAFETY
        lows, highs, parts = splits[:-1][hopeful], splits[1:][hopeful], _PARTS
    splits = np.unique(np.minimum(lows[:, None] + np.arange(width + 1), highs[:, None]))
    return int(splits[first_minimum(totals(splits))])


def refine_all(
    cost: SegmentCost, estimates: Sequence[Sequence[int]], threads: int | None
) -> list[list[int]]:
    """Refine several lists of estimates, searching each distinct window once."""
    windows = [_windows(points, len(cost)) for points in estimates]
    roomy = sorted({(a, b) for some in windows for a, b in some if b - a > 1})
    found = parallel.each(lambda window: best_split(cost, *window), roomy, threads, "Refining")
    best = dict(zip(roomy, found, strict=True))
    # Neighbouring windows overlap, so two estimates can meet or cross.
    return [
        sorted({best.get(window, point) for window, point in zip(some, points, strict=True)})
        for some, points in zip(windows, estimates, strict=True)
    ]


def _windows(points: Sequence[int], rows: int) -> list[tuple[int, int]]:
    ends = [0, *points, rows]
    return [
        ((2 * a + b) // 3, (b + 2 * c) // 3)
        for a, b, c in zip(ends, ends[1:], ends[2:], strict=False)
    ]
