"""Wild binary segmentation (Fryzlewicz, 2014): one recursion for any statistic."""

import numpy as np

from cpdbt.search.partition import TIE, first_minimum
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
) -> list[int]:
    """The grid points at which the recursion splits.

    A split keeps ``margin`` steps from its interval's ends, and the search resumes that far
    either side of it.
    """
    peaks: dict[tuple[int, int], tuple[float, int]] = {}

    def peak(interval: tuple[int, int]) -> tuple[float, int]:
        splits = np.arange(interval[0] + margin, interval[1] - margin + 1)
        values = statistic(*interval, splits)
        best = first_minimum(-values)
        return float(values[best]), int(splits[best])

    found, pending = [], [(0, int(intervals.max()))]
    while pending:
        start, stop = pending.pop()
        clipped = {(a, b) for a, b in intervals.clip(start, stop).tolist() if b - a >= 2 * margin}
        if not clipped:
            continue
        fresh = sorted(clipped - peaks.keys())
        peaks.update(zip(fresh, parallel.each(peak, fresh, threads, "Scanning"), strict=True))
        options = [peaks[interval] for interval in sorted(clipped)]
        value, split = options[first_minimum(-np.array([value for value, _ in options]))]
        if value > threshold + TIE:
            found.append(split)
            pending += [(start, split - margin), (split + margin, stop)]
    return sorted(found)
