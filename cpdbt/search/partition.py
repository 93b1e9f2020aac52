"""Algorithm 1: the best penalised partition, by dynamic programming."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cpdbt.btl.compiled import kernel
from cpdbt.btl.cost import SegmentCost
from cpdbt.errors import InputError, whole_number
from cpdbt.support import limits
from cpdbt.support.arrays import Floats, Rows

# Costs this close are equal but for rounding, which must not decide between two answers.
TIE = 1e-6
# Far above the solver's error, so that rounding in a bound cannot discard the best split.
SAFETY = 1000 * TIE
# Costs known to this share of the penalty mostly take one pass, and leave few partitions in doubt.
_SLACK = 0.2


def first_minimum(values: Floats) -> int:
    """The position of the smallest value, or of the first that ties with it."""
    return int((values <= values.min() + TIE).argmax())


def grid_points(rows: int, grid: int | None) -> Rows:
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


def best_partitions(
    cost: SegmentCost, points: Rows, penalties: Sequence[float], threads: int | None
) -> list[list[int]]:
    """For each penalty, the changes among ``points`` with the least cost plus penalty a segment.

    The table starts as lower bounds, and only the segments of the best partition so far are
    fitted in full. Once all of them have been, no other partition can be better. PELT's pruning
    would not be exact here, as the paper's cost leaves out the ridge term.
    """
    check_work(len(points) * (len(points) - 1) // 2, len(cost.left))
    table = cost.table(points, threads, _SLACK * min(penalties))
    exact: set[tuple[int, int]] = set()
    answers = []
    for penalty in penalties:
        while True:
            ends = best_partition(table, float(penalty))[::-1]
            rough = set(pairwise(ends)) - exact
            if not rough:
                break
            for i, j in rough:
                table[i, j] = cost(points[i], points[j])
            exact |= rough
        answers.append(points[ends[1:-1]].tolist())
    return answers


@kernel
def best_partition(table: Floats, penalty: float) -> list[int]:
    """The best partition's ends, from the last back to 0, where ``table[i, j]`` is a cost."""
    best, previous = np.zeros(len(table)), np.zeros(len(table), np.int64)
    for i in range(len(table)):
        for j in range(i + 1, len(table)):
            total = best[i] + table[i, j] + penalty
            if i == 0 or total < best[j] - TIE:
                best[j], previous[j] = total, i
    ends = [len(table) - 1]
    while ends[-1] > 0:
        ends.append(previous[ends[-1]])
    return ends
