"""Algorithm 2: move each estimate to the best single split of a window around it."""

from collections.abc import Sequence

import numpy as np

from cpdbt import parallel
from cpdbt.btl.cost import SegmentCost
from cpdbt.search.partition import TIE, first_minimum

# Each round cuts the gaps that may still hide the best split into this many parts.
_PARTS = 8
# Far above the solver's error, so that rounding cannot discard the best split.
_SAFETY = 1000 * TIE


def best_split(cost: SegmentCost, start: int, stop: int) -> int:
    """The t in ``start < t < stop`` with the least ``cost(start, t) + cost(t, stop)``.

    The answer is that of trying every t, but gaps whose lower bound is hopeless are skipped.
    """
    lows, highs = np.array([start + 1]), np.array([stop - 1])
    tried: dict[int, float] = {}
    parts = 4 * _PARTS
    while True:
        last = (highs - lows).max() <= 2 * parts
        parts = 2 * parts if last else parts
        cuts = lows[:, None] + (highs - lows)[:, None] * np.arange(parts + 1) // parts
        splits = np.unique(cuts)
        if last:
            totals = cost.path(start, splits) + cost.path(stop, splits[::-1])[::-1]
            tried.update(zip(splits.tolist(), totals.tolist(), strict=True))
            break
        before, floor_before = cost.path_with_floors(start, splits)
        after, floor_after = cost.path_with_floors(stop, splits[::-1])
        tried.update(zip(splits.tolist(), (before + after[::-1]).tolist(), strict=True))
        hopeful = floor_before + floor_after[::-1] <= min(tried.values()) + _SAFETY
        hopeful &= ~np.isin(splits[:-1], np.setdiff1d(highs, lows, assume_unique=True))
        if not hopeful.any():
            break
        lows, highs, parts = splits[:-1][hopeful], splits[1:][hopeful], _PARTS
    order = sorted(tried)
    return order[first_minimum(np.array([tried[split] for split in order]))]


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
