"""Try windows of every length at every place, and choose the turns that stand out."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from cpdbt.inference.turning.careers import Careers
from cpdbt.inference.turning.contrast import contrast, rough_z
from cpdbt.support import parallel
from cpdbt.support.arrays import Floats, Rows

#: Windows hold SHORTEST independent games, or GROWTH times as many, and so on.
SHORTEST, GROWTH = 8, 1.5
#: The two windows are equal, or one is this many times the other, as for an outage.
LOPSIDED = 4
#: The two windows' lengths, back and on, and the part of the tests' weight that they get.
SHAPES = (-1, 1, 0.7), (-LOPSIDED, 1, 0.15), (-1, LOPSIDED, 0.15)
#: Places are tried this many times in the length of a window.
PLACES = 8
#: The other end of a dip needs only this share of the z that a turn needs on its own.
OTHER_END = 0.8
# A quadratic can understate z, so it only rules out what has less than this share of that.
_SCREEN = 0.75
#: Many turns, as a structured array with the fields of ``Turn``.
Table = NDArray[np.void]


@dataclass
class Turn:
    """A place in a career with its two windows.

    Attributes:
        striking: The squared move over the variance that chance and ordinary drift give it, plus
            twice the log of the test's prior weight.
    """

    since: int
    place: int
    until: int
    size: float
    p_value: float
    striking: float


def _drift_between(
    careers: Careers, since: Rows, place: Rows, until: Rows, drift: Floats
) -> Floats:
    """The variance that a random walk gives the difference between two windows' means.

    A third of the windows' time counts, and all of any time that the score was away between them.
    """
    away = (careers.first[place] - careers.last[place - 1]) / careers.last.max()
    time = careers.ended[until - 1] - careers.started[since]
    return drift[careers.score[since]] * (time + 2 * away) / 3


def candidates(
    careers: Careers, usual: float, drift: Floats, alpha: float, threads: int | None = None
) -> Table:
    """The turns that are significant, or nearly, by score and then the most striking first.

    Every length gets an equal part of ``alpha``, and shares it among its tests by their weights.
    """
    shortest = max(SHORTEST, 4 * careers.per_step * float(careers.worth.min()))
    longest = np.diff(careers.games[careers.opens]).max() / 2
    count = max(int(np.log(max(longest, 1) / shortest) / np.log(GROWTH)) + 1, 1)
    lengths = [shortest * GROWTH**k for k in range(count)]
    tried = parallel.each(lambda n: list(_tests(careers, n, usual, alpha)), lengths, threads)
    totals = [sum(total for total, *_ in shapes) for shapes in tried]
    found = []
    for shapes, total in zip(tried, totals, strict=True):
        for _, share, weight, since, place, until in shapes:
            tests = np.count_nonzero(totals) * total / weight
            seen = contrast(careers, since, place, until, usual)
            p_value = (2 * ndtr(-np.abs(seen.z)) * tests).clip(max=1)
            variance = seen.size**2 / (seen.z**2 + 1e-12) + _drift_between(
                careers, since, place, until, drift
            )
            striking = seen.size**2 / variance + 2 * np.log(
                share * (SHORTEST + careers.waits[place])
            )
            columns = since, place, until, seen.size, p_value, striking.round(6)
            near = np.abs(seen.z) >= OTHER_END * -ndtri(alpha / 2 / tests)
            found.append([column[near] for column in columns])
    table = np.empty(sum(len(columns[0]) for columns in found), list(Turn.__annotations__.items()))
    for name, parts in zip(Turn.__annotations__, zip(*found, strict=True), strict=True):
        table[name] = np.concatenate(parts)
    return table[np.lexsort((-table["striking"], careers.score[table["place"]]))]


def _tests(
    careers: Careers, length: float, usual: float, alpha: float
) -> Iterator[tuple[float, float, Floats, Rows, Rows, Rows]]:
    """For each shape of windows: the weight of all its tests, and those that are worth making.

    A grid is laid over each career, half by games and half by time. A place weighs as many points
    as fall on it, so an off-season counts for its length.
    """
    weights = np.diff(np.floor(careers.passed * PLACES / length + 1e-6), prepend=0)
    places = np.flatnonzero(weights > 0)
    ends = {k: careers.reach(places, k * length) for k in (-LOPSIDED, -1, 1, LOPSIDED)}
    held = {k: np.abs(careers.games[end] - careers.games[places]) for k, end in ends.items()}
    # The end of a career may cut a window to half.
    enough = {k: held[k] >= max(abs(k) * length / 2, SHORTEST) - 1e-6 for k in ends}
    for back, on, share in SHAPES:
        # Where one step overfills both windows, a longer length makes the same test.
        fits = enough[back] & enough[on] & (np.minimum(held[back], held[on]) < 2 * length)
        since, place, until = ends[back][fits], places[fits], ends[on][fits]
        weight = share * weights[place]
        bar = -ndtri(alpha / 2 * weight.max(initial=1) / max(weight.sum(), 1))
        kept = rough_z(careers, since, place, until, usual) >= _SCREEN * OTHER_END * bar
        yield weight.sum(), share, weight[kept], since[kept], place[kept], until[kept]


def by_score(careers: Careers, table: Table, alpha: float) -> Iterator[Table]:
    """The candidates of each score that has a significant one."""
    ends = np.flatnonzero(np.diff(careers.score[table["place"]], prepend=-1, append=-1))
    p_values = table["p_value"]
    return (table[a:b] for a, b in pairwise(ends) if p_values[a:b].min() <= alpha)


def chosen(table: Table, alpha: float) -> list[Turn]:
    """One score's turns: take the most striking, drop those that it accounts for, and repeat."""
    table, turns = table[table["p_value"] <= alpha], []
    since, place, until, size = (table[name].copy() for name in list(Turn.__annotations__)[:4])
    left = np.arange(len(table))
    while len(left):
        turn = Turn(*table[left[0]].item())
        turns.append(turn)
        holds_it = (since[left] < turn.place) & (turn.place < until[left])
        lies_in_it = (turn.since < place[left]) & (place[left] < turn.until)
        alike = (size[left] * turn.size > 0) | (place[left] == turn.place)
        left = left[~(alike & (holds_it | lies_in_it))]
    return turns
