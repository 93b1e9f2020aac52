"""Wild binary segmentation (Fryzlewicz, 2014): one recursion for any statistic."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from cpdbt.errors import InputError
from cpdbt.search.partition import SAFETY, TIE, check_work, first_minimum
from cpdbt.search.statistics import Statistic
from cpdbt.support import parallel
from cpdbt.support.arrays import Floats, Rows

#: Ceilings from costs known to this share of the penalty leave few splits in doubt.
SLACK = 0.15


def draw_intervals(last: int, count: int, rng: np.random.Generator) -> Rows:
    """``count`` intervals with ends uniform on the grid points 0 to ``last``."""
    return np.sort(rng.integers(0, last + 1, size=(count, 2)), axis=1)


def segment(
    statistic: Statistic,
    ceiling: Statistic,
    intervals: Rows,
    threshold: float,
    margin: int,
    threads: int | None,
    *,
    as_found: bool = False,
) -> list[int]:
    """The grid points at which the recursion splits, in rising order.

    ``ceiling`` is a quick upper bound on ``statistic``, which is then needed only where it may win.
    A split keeps ``margin`` steps from its interval's ends, and the search resumes that far
    either side of it. With ``as_found`` nothing is sorted: of tied intervals the first given wins,
    and each split is followed by those to its left, then by those to its right.
    """
    arrange: Callable[[Iterable[Any]], list[Any]] = list if as_found else sorted
    ceilings: dict[tuple[int, int], Floats] = {}

    def splits(interval: tuple[int, int]) -> Rows:
        return np.arange(interval[0] + margin, interval[1] - margin + 1)

    def strongest(clipped: list[tuple[int, int]]) -> tuple[float, int]:
        fresh = sorted(set(clipped) - ceilings.keys())
        rough = parallel.each(lambda ends: ceiling(*ends, splits(ends)), fresh, threads, "Scanning")
        ceilings.update(zip(fresh, rough, strict=True))
        peaks, to_beat = dict.fromkeys(clipped, (-np.inf, 0)), threshold
        for interval in sorted(clipped, key=lambda ends: -ceilings[ends].max()):
            hopeful = splits(interval)[ceilings[interval] >= to_beat - SAFETY]
            if not len(hopeful):
                break
            values = statistic(*interval, hopeful)
            best = first_minimum(-values)
            peaks[interval] = float(values[best]), int(hopeful[best])
            to_beat = max(to_beat, values[best])
        options = list(peaks.values())
        return options[first_minimum(-np.array([value for value, _ in options]))]

    found, pending = [], [(0, int(intervals.max()))]
    while pending:
        start, stop = pending.pop()
        ends = intervals.clip(start, stop).tolist()
        clipped = dict.fromkeys((a, b) for a, b in ends if b - a >= 2 * margin)
        if not clipped:
            continue
        value, split = strongest(arrange(clipped))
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
