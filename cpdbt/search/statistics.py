"""The three statistics that wild binary segmentation maximises over the splits of an interval."""

from collections.abc import Callable

import numpy as np

from cpdbt.btl.compiled import kernel
from cpdbt.btl.cost import SegmentCost
from cpdbt.errors import InputError
from cpdbt.support.arrays import Codes, Floats, Rows

#: ``statistic(start, stop, splits)`` at the increasing splits of an interval, all in grid points.
Statistic = Callable[[int, int, Rows], Floats]


class LikelihoodRatio:
    """GLR: the fall in cost from splitting. Intervals that share an end share their fits.

    With ``slack`` it gives only upper bounds, from costs known that closely, which is much quicker.
    """

    def __init__(self, cost: SegmentCost, points: Rows, slack: float) -> None:
        self.cost, self.points, self.slack = cost, points, slack
        self.known: dict[tuple[int, int], Floats] = {}

    def __call__(self, start: int, stop: int, splits: Rows) -> Floats:
        before, at_most = self._bounds(start, np.append(splits, stop), 1)
        after = self._bounds(stop, splits[::-1], -1)[0, ::-1]
        return at_most[-1] - before[:-1] - after

    def _bounds(self, anchor: int, ends: Rows, direction: int) -> Floats:
        known = self.known.setdefault((anchor, direction), np.full((2, len(self.points)), np.nan))
        missing = ends[np.isnan(known[:, ends]).any(axis=0)]
        if len(missing):
            at = self.points[missing]
            known[:, missing] = self.cost.bounds(self.points[anchor], at, self.slack)
        return known[:, ends]


def two_sample(cost: SegmentCost, points: Rows, slack: float) -> Statistic:
    """SST: the two-sample statistic of Rastogi, Balakrishnan, Shah and Singh (2020)."""
    return _in_one_pass(cost, points, _two_sample, len(cost.left))


def borda_mean(cost: SegmentCost, points: Rows, slack: float) -> Statistic:
    """Mean: the CUSUM of each item's wins less losses."""
    return _in_one_pass(cost, points, _borda, cost.left, cost.right, cost.n)


def _in_one_pass(
    cost: SegmentCost, points: Rows, path: Callable[..., Floats], *fixed: object
) -> Statistic:
    def statistic(start: int, stop: int, splits: Rows) -> Floats:
        rows, at = slice(points[start], points[stop]), points[splits] - points[start]
        return path(cost.pair[rows], cost.won[rows], cost.weight[rows], *fixed, at)

    return statistic


#: The last argument is the slack, which the statistics that only count have no use for.
Factory = Callable[[SegmentCost, Rows, float], Statistic]
STATISTICS: dict[str, Factory] = {"glr": LikelihoodRatio, "sst": two_sample, "mean": borda_mean}


def statistic_named(name: str) -> Factory:
    """What makes the statistic called ``name`` from a cost, grid points and a slack."""
    if not isinstance(name, str) or name not in STATISTICS:
        raise InputError(f"statistic must be one of {', '.join(STATISTICS)}, not {name!r}")
    return STATISTICS[name]


@kernel
def _two_sample(pair: Codes, won: Floats, weight: Floats, pairs: int, splits: Rows) -> Floats:
    games, wins, terms = np.zeros((2, pairs)), np.zeros((2, pairs)), np.zeros(pairs)
    for t in range(len(pair)):
        games[1, pair[t]] += weight[t]
        wins[1, pair[t]] += weight[t] * won[t]
    path, total, reached = np.zeros(len(splits)), 0.0, 0
    for k in range(len(splits)):
        for t in range(reached, splits[k]):
            e = pair[t]
            games[0, e] += weight[t]
            games[1, e] -= weight[t]
            wins[0, e] += weight[t] * won[t]
            wins[1, e] -= weight[t] * won[t]
            p, q, x, y = games[0, e], games[1, e], wins[0, e], wins[1, e]
            term = 0.0
            if min(p, q) > 1 + 1e-9:
                term = q * (q - 1) * x * (x - 1) + p * (p - 1) * y * (y - 1)
                term -= 2 * (p - 1) * (q - 1) * x * y
                # The sum is over ordered pairs, and counting the other item's wins gives the same.
                term *= 2 / ((p - 1) * (q - 1) * (p + q))
            total += term - terms[e]
            terms[e] = term
        path[k], reached = total, splits[k]
    return path


@kernel
def _borda(
    pair: Codes, won: Floats, weight: Floats, left: Codes, right: Codes, n: int, splits: Rows
) -> Floats:
    sums, whole = np.zeros((2, n)), 0.0
    for t in range(len(pair)):
        sums[1, left[pair[t]]] += weight[t] * (2 * won[t] - 1)
        sums[1, right[pair[t]]] -= weight[t] * (2 * won[t] - 1)
        whole += weight[t]
    path, before, reached = np.zeros(len(splits)), 0.0, 0
    for k in range(len(splits)):
        for t in range(reached, splits[k]):
            sums[0, left[pair[t]]] += weight[t] * (2 * won[t] - 1)
            sums[0, right[pair[t]]] -= weight[t] * (2 * won[t] - 1)
            before += weight[t]
        reached = splits[k]
        if 0 < before < whole * (1 - 1e-12):
            for i in range(n):
                path[k] += (sums[0, i] - before / whole * sums[1, i]) ** 2
            path[k] *= whole / (before * (whole - before))
    return path
