"""Groups of rows that nobody named but the log's shape gives away: races and bouts."""

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.compiled import kernel
from cpdbt.comparisons import Comparisons
from cpdbt.support.arrays import Floats, Rows

# Three items' results form an order by chance too often, and a larger field is slow to rule out.
SMALLEST_RACE, LARGEST_RACE = 4, 200
# A run of one item's comparisons is a bout if a random schedule gives it less than this chance.
RARE = 0.01
# A longer run than this is a way of scheduling.
LONGEST_BOUT = 30
# Races or bouts are taken for groups if they hold more than this share of the rows.
MOST = 0.5
# The start of a log is enough to rule races out.
_PREVIEW = 1000


def guessed_edges(data: Comparisons) -> Rows | None:
    """Where groups start, if most rows lie in races, or else in bouts.

    A race lists every pair of one finishing order. A bout is a run of one item's comparisons.
    """
    n = len(data.items)
    for starts in (min(_PREVIEW, len(data)), len(data)):
        edges, inside = _races(data.first, data.second, data.outcome, n, starts)
        if inside <= MOST * edges[-1]:
            games = np.bincount(data.first, minlength=n) + np.bincount(data.second, minlength=n)
            edges, inside = _runs(data.first, data.second, games / len(data))
            break
    return edges if inside > MOST * len(data) else None


@kernel
def _races(
    first: NDArray[np.int32], second: NDArray[np.int32], outcome: Floats, n: int, starts: int
) -> tuple[Rows, int]:
    """Edges, up to row ``starts``, and the number of rows in races. Other rows stand alone."""
    edges, count, inside = np.zeros(starts + 1, np.int64), 0, 0
    games, wins = np.zeros(n, np.int64), np.zeros(n)
    runners = np.zeros(LARGEST_RACE + 2, np.int64)
    while edges[count] < starts:
        start, size, length, finishers = edges[count], 0, 1, LARGEST_RACE
        for t in range(start, len(first)):
            for i, won in ((first[t], outcome[t]), (second[t], 1 - outcome[t])):
                if games[i] == 0:
                    runners[size] = i
                    size += 1
                games[i] += 1
                wins[i] += won
            rows, pairs = t + 1 - start, size * (size - 1) // 2
            if max(games[first[t]], games[second[t]]) >= size or size > finishers:
                break
            if rows == pairs and size >= SMALLEST_RACE:
                # Only an order, in which the runners win 0, 1, 2, ... games, reaches this sum.
                squares = 0.0
                for k in range(size):
                    squares += wins[runners[k]] ** 2
                if squares == pairs * (2 * size - 1) // 3:
                    length, finishers = rows, min(size + 1, LARGEST_RACE)
        for k in range(size):
            games[runners[k]], wins[runners[k]] = 0, 0.0
        inside += length if length > 1 else 0
        count += 1
        edges[count] = start + length
    return edges[: count + 1], inside


@kernel
def _runs(first: NDArray[np.int32], second: NDArray[np.int32], share: Floats) -> tuple[Rows, int]:
    """The edges of the runs in which one item plays every row, and the rows in rare runs."""
    edges, count, inside = np.zeros(len(first) + 1, np.int64), 0, 0
    while edges[count] < len(first):
        start, length, chance = edges[count], 0, 1.0
        for i in (first[start], second[start]):
            stop = start + 1
            while stop < len(first) and (first[stop] == i or second[stop] == i):
                stop += 1
            if stop - start > length:
                length, chance = stop - start, share[i] ** (stop - start - 1)
        inside += length if chance < RARE and 2 < length <= LONGEST_BOUT else 0
        count += 1
        edges[count] = start + length
    return edges[: count + 1], inside
