"""Algorithm 1: the best penalised partition, by dynamic programming."""

import numpy as np
from numpy.typing import NDArray

from cpdbt import limits
from cpdbt.btl.kernels import Floats
from cpdbt.errors import InputError, whole_number

# Costs this close are equal but for rounding, which must not decide between two answers.
TIE = 1e-6


def first_minimum(values: Floats) -> int:
    """The position of the smallest value, or of the first that ties with it."""
    return int((values <= values.min() + TIE).argmax())


def grid_points(rows: int, grid: int | None) -> NDArray[np.int64]:
    """0, the multiples of ``rows // grid``, and ``rows``; every index if ``grid`` is None."""
    step = 1 if grid is None else max(1, rows // whole_number("grid", grid, 2))
    return np.append(np.arange(0, rows, step), rows)


def check_work(fits: int, pairs: int) -> None:
    """Refuse a search that would run for hours or not fit in memory."""
    if fits > limits.MAX_GRID_FITS or fits * pairs > limits.MAX_GRID_WORK:
        raise InputError(
            f"this grid needs {fits:,} fits of {pairs:,} distinct pairs, over the limit of "
            f"{limits.MAX_GRID_FITS:,} fits or {limits.MAX_GRID_WORK:,} fits times pairs; "
            "pass a smaller grid, such as 100, or use detect"
        )


def best_partition(table: Floats, penalty: float) -> list[int]:
    """The inner points that minimise the summed costs plus ``penalty`` for each segment.

    ``table[i, j]`` is the cost between points i and j. Nothing is pruned: the paper's cost leaves
    out the ridge term, so PELT's inequality does not hold for it.
    """
    best = np.zeros(len(table))
    previous = [0] * len(table)
    for j in range(1, len(table)):
        totals = best[:j] + table[:j, j]
        previous[j] = first_minimum(totals)
        best[j] = totals[previous[j]] + penalty
    inner = []
    j = previous[-1]
    while j > 0:
        inner.append(j)
        j = previous[j]
    return inner[::-1]
