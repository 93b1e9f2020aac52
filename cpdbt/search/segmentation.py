"""Wild binary segmentation (Fryzlewicz, 2014): one recursion for any statistic."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from cpdbt.errors import InputError
from cpdbt.search.partition import TIE, check_work, first_minimum
from cpdbt.search.statistics import Indices, Statistic
from cpdbt.support import parallel


def draw_intervals(last: int, count: int, rng: np.random.Generator) -> Indices:
    """``count`` intervals with ends uniform on the grid points 0 to ``last``."""
    return np.sort(rng.integers(0, last + 1, size=(count, 2)), axis=1)


def segment(
    statistic: Statistic,
    intervals: Indices,
    threshold: float,
    margin: int,
    threads: int | None,
    *,
    as_found: bool = False,
) -> list[int]:
    """The grid points at which the recursion splits, in rising order.

    A split keeps ``margin`` steps from its interval's ends, and the search resumes that far
    either side of it. With ``as_found`` nothing is sorted: of tied intervals the first given wins,
    and each split is followed by those to its left, then by those to its right.
    """
    arrange: Callable[[Iterable[Any]], list[Any]] = list if as_found else sorted
    peaks: dict[tuple[int, int], tuple[float, int]] = {}

    def peak(interval: tuple[int, int]) -> tuple[float, int]:
        splits = np.arange(interval[0] + margin, interval[1] - margin + 1)
        values = statistic(*interval, splits)
        best = first_minimum(-values)
        return float(values[best]), int(splits[best])

    found, pending = [], [(0, int(intervals.max()))]
    while pending:
        start, stop = pending.pop()
        ends = intervals.clip(start, stop).tolist()
        clipped = dict.fromkeys((a, b) for a, b in ends if b - a >= 2 * margin)
        if not clipped:
            continue
        fresh = sorted(clipped.keys() - peaks.keys())
        peaks.update(zip(fresh, parallel.each(peak, fresh, threads, "Scanning"), strict=True))
        options = [peaks[interval] for interval in arrange(clipped)]
        value, split = options[first_minimum(-np.array([value for value, _ in options]))]
        if value > threshold + TIE:
            found.append(split)
            pending += [(split + margin, stop), (start, split - margin)]
    return arrange(found)


def check_search(statistic: str, points: int, intervals: int, margin: int, pairs: int) -> None:
    """Refuse a grid of so few points that it has no split, or so many that it would take hours."""
    if points <= 2 * margin:
        raise InputError(
            f"{points - 1} grid steps leave no split {margin} steps from both ends; "
            "use more comparisons, a larger grid or a smaller margin"
        )
    if statistic == "glr":
        check_work(points * min(intervals, points), pairs)
