"""Groups of rows that nobody named but the log's shape gives away: races and bouts.

Rows that share a time have no order, so a group is looked for only in whole times.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpdbt.btl.compiled import kernel
from cpdbt.btl.landmarks import games_played
from cpdbt.comparisons import Comparisons
from cpdbt.inference.series import Series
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


def guessed_edges(series: Series) -> Rows | None:
    """Where groups start, if most rows lie in races, or else in bouts.

    A race lists every pair of one finishing order. A bout is a run of one item's comparisons.
    """
    data, edges = series.data, _race_edges(series)
    if edges is not None:
        return edges
    edges, inside = _runs(data.first, data.second, series.cuts, games_played(data) / len(data))
    return edges if inside > MOST * len(data) else None


def race_numbers(series: Series) -> Rows | None:
    """For each row the number of its race, if the log is one of races, named or not."""
    data = series.data
    if data.group is None:
        edges = _race_edges(series)
        return None if edges is None else np.arange(len(edges) - 1).repeat(np.diff(edges))
    race, n = data.group.astype(np.int64), len(data.items)
    pairs = np.bincount(race)
    runners = np.round((1 + np.sqrt(1 + 8 * pairs)) / 2)
    if np.any(runners * (runners - 1) != 2 * pairs) or pairs[pairs > 1].sum() <= MOST * len(data):
        return None
    entries, games = np.unique([race * n + data.first, race * n + data.second], return_counts=True)
    return race if np.all(games == runners[entries // n] - 1) else None


def finishing_places(data: Comparisons, races: Rows, item: int) -> Floats:
    """An item's place in each of its races: one more than the number that beat it."""
    own = (data.first == item) | (data.second == item)
    lost = data.outcome[own] == (data.second[own] == item)
    return 1 + np.bincount(pd.factorize(races[own])[0], lost).astype(float)


def _race_edges(series: Series) -> Rows | None:
    data, cuts = series.data, series.cuts
    for starts in (min(_PREVIEW, len(cuts) - 1), len(cuts) - 1):
        edges, inside = _races(data.first, data.second, data.outcome, cuts, len(data.items), starts)
        if inside <= MOST * edges[-1]:
            return None
    return edges


@kernel
def _races(
    first: NDArray[np.int32],
    second: NDArray[np.int32],
    outcome: Floats,
    cuts: Rows,
    n: int,
    starts: int,
) -> tuple[Rows, int]:
    """Edges, up to cut number ``starts``, and the number of rows in races."""
    edges, count, inside, start = np.zeros(starts + 1, np.int64), 0, 0, 0
    games, wins, runners = np.zeros(n, np.int64), np.zeros(n), np.zeros(n, np.int64)
    while start < starts:
        size, busiest, stop, finishers, length = 0, 0, start + 1, LARGEST_RACE, 0
        for cut in range(start + 1, len(cuts)):
            for t in range(cuts[cut - 1], cuts[cut]):
                for i, won in ((first[t], outcome[t]), (second[t], 1 - outcome[t])):
                    if games[i] == 0:
                        runners[size] = i
                        size += 1
                    games[i] += 1
                    wins[i] += won
                    busiest = max(busiest, games[i])
            rows, pairs = cuts[cut] - cuts[start], size * (size - 1) // 2
            if busiest >= size or size > finishers:
                break
            if rows == pairs and size >= SMALLEST_RACE:
                # Only an order, in which the runners win 0, 1, 2, ... games, reaches this sum.
                squares = 0.0
                for k in range(size):
                    squares += wins[runners[k]] ** 2
                if squares == pairs * (2 * size - 1) // 3:
                    stop, length, finishers = cut, rows, min(size + 1, LARGEST_RACE)
        for k in range(size):
            games[runners[k]], wins[runners[k]] = 0, 0.0
        inside, count, start = inside + length, count + 1, stop
        edges[count] = cuts[stop]
    return edges[: count + 1], inside


@kernel
def _runs(
    first: NDArray[np.int32], second: NDArray[np.int32], cuts: Rows, share: Floats
) -> tuple[Rows, int]:
    """The edges of the runs in which one item plays every row, and the rows in rare runs."""
    edges, count, inside, start = np.zeros(len(cuts), np.int64), 0, 0, 0
    while start < len(cuts) - 1:
        stop, chance = start + 1, 1.0
        for i in (first[cuts[start]], second[cuts[start]]):
            t, cut = cuts[start], start
            while t < len(first) and (first[t] == i or second[t] == i):
                t += 1
                cut += t == cuts[cut + 1]
            odds = share[i] ** (cuts[cut] - cuts[start] - 1)
            if cut > stop or (cut == stop and odds < chance):
                stop, chance = cut, odds
        length = cuts[stop] - cuts[start]
        inside += length if chance < RARE and 2 < length <= LONGEST_BOUT else 0
        count, start = count + 1, stop
        edges[count] = cuts[stop]
    return edges[: count + 1], inside
