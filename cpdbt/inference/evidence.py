"""The Bayes factor for "some items moved", in compiled form.

An item with excess wins u, of variance v, has the log factor (τ²u² / (1 + τ²v) - log(1 + τ²v)) / 2
for a move drawn from N(0, τ²). A kind of change is a size τ and a share of the items that move.
Items are taken as independent, so a kind's factor is a product; the evidence averages the kinds.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.compiled import helper, kernel
from cpdbt.btl.kernels import Codes, Floats

# Typical moves in log odds, and their prior weights.
SIZES = np.array([0.12, 0.4, 1.0])
SIZE_WEIGHTS = np.array([0.1, 0.25, 0.65])
# The weights of the three shares: about one item, some of them, all.
SHARE_WEIGHTS = np.array([0.3, 0.35, 0.35])
SOME = 0.35
_LOG_WEIGHTS = np.log(np.outer(SIZE_WEIGHTS, SHARE_WEIGHTS))

# Past this log factor an item has surely moved, and its term is linear.
_SURE = 30.0
# So many factors below exp(_SURE) can be multiplied without overflow.
_RUN = 22
_CENTRING_STEPS = 8


@helper
def _exp(x: float) -> float:
    """exp(x) to 1e-4 for |x| <= _SURE, from arithmetic alone so that loops vectorise."""
    y = x / 256
    y = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y / 24)))
    for _ in range(8):
        y *= y
    return y


@helper
def _average(kinds: Floats, r: int) -> float:
    """The log of the weighted mean of ``exp(kinds[:, :, r])``."""
    top, total = -np.inf, 0.0
    for s in range(len(SIZES)):
        for k in range(3):
            top = max(top, kinds[s, k, r])
    for s in range(len(SIZES)):
        for k in range(3):
            total += math.exp(_LOG_WEIGHTS[s, k] + kinds[s, k, r] - top)
    return top + math.log(total)


@kernel
def window_evidence(sums: Floats, variances: Floats, windows: NDArray[np.int64]) -> Floats:
    """The log Bayes factor for each window of blocks against the rest, in each series.

    ``sums[g, i, r]`` is item i's excess wins before block g in series r, and ``variances[g, i]``
    its variance.
    """
    last, n, series = sums.shape[0] - 1, sums.shape[1], sums.shape[2]
    evidence = np.zeros((len(windows), series))
    kinds = np.zeros((len(SIZES), 3, series))
    one, some, over, every = np.ones(series), np.ones(series), np.zeros(series), np.zeros(series)
    for w in range(len(windows)):
        a, b = windows[w, 0], windows[w, 1]
        for s in range(len(SIZES)):
            for r in range(series):
                kinds[s, 0, r] = kinds[s, 1, r] = over[r] = every[r] = 0.0
            for i in range(n):
                inside = variances[b, i] - variances[a, i]
                share = inside / (variances[last, i] + 1e-300)
                spread = 1 + SIZES[s] ** 2 * inside * (1 - share)
                gain, price = SIZES[s] ** 2 / spread / 2, math.log(spread) / 2
                for r in range(series):
                    u = sums[b, i, r] - sums[a, i, r] - share * sums[last, i, r]
                    term = gain * u * u - price
                    capped = term if term < _SURE else _SURE
                    odds = _exp(capped) - 1
                    one[r] *= 1 + odds / (n + 1)
                    some[r] *= 1 + odds * SOME
                    over[r] += term - capped
                    every[r] += term
                if i % _RUN == _RUN - 1 or i == n - 1:
                    for r in range(series):
                        kinds[s, 0, r] += math.log(one[r])
                        kinds[s, 1, r] += math.log(some[r])
                        one[r] = some[r] = 1.0
            for r in range(series):
                kinds[s, 0, r] += over[r]
                kinds[s, 1, r] += over[r]
                kinds[s, 2, r] = every[r]
        for r in range(series):
            evidence[w, r] = _average(kinds, r)
    return evidence


class Sides(NamedTuple):
    """The log-likelihood on the two sides of a split, to second order in each item's score.

    ``centres``, ``slopes`` and ``curves`` are indexed by side and item. Pair e joins the items
    ``ends[:, e]``. ``terms`` and ``moves`` hold each item's log marginal likelihood and expected
    move under each kind of change, and ``kinds`` the terms' sums.
    """

    ends: Codes
    overlap: float
    level: float
    centres: Floats
    slopes: Floats
    curves: Floats
    terms: Floats
    moves: Floats
    kinds: Floats


def new_sides(ends: Codes, overlap: float, scores: Floats, level: float) -> Sides:
    """Sides with no games, both centred on ``scores``; ``level`` is the scores' prior precision."""
    slopes, curves = np.zeros((2, 2, len(scores)))
    terms, moves = np.zeros((2, len(scores), *_LOG_WEIGHTS.shape))
    kinds = np.zeros((*_LOG_WEIGHTS.shape, 1))
    centres = np.tile(scores, (2, 1))
    return Sides(ends, overlap, level, centres, slopes, curves, terms, moves, kinds)


@helper
def _count(sides: Sides, side: int, e: int, games: float, wins: float, p: float) -> None:
    for end in range(len(sides.ends)):
        sides.slopes[side, sides.ends[end, e]] += (wins - games * p) * (1 - 2 * end)
        sides.curves[side, sides.ends[end, e]] += games * p * (1 - p) * sides.overlap


@helper
def _integrate(sides: Sides, i: int) -> tuple[float, float]:
    """Renew item i's terms. Returns its score if it stayed, and the later side's share of data."""
    shared = 0.0
    for side in range(2):
        centre = sides.centres[side, i]
        shared -= centre * (sides.slopes[side, i] + sides.curves[side, i] * centre / 2)
    a, b = sides.curves[0, i], sides.curves[1, i]
    pull_a = sides.slopes[0, i] + a * sides.centres[0, i]
    pull_b = sides.slopes[1, i] + b * sides.centres[1, i]
    # The scores' prior is on the mean over both sides, weighted by data. On either side's own
    # score, a prior that fits badly would favour splits that leave one side empty.
    precision, later = a + b + sides.level, b / (a + b + 1e-9)
    shared += ((pull_a + pull_b) ** 2 / precision - math.log(precision)) / 2
    u, v = pull_b - later * (pull_a + pull_b), a * later
    for s in range(len(SIZES)):
        variance = SIZES[s] ** 2
        move = u * variance / (1 + variance * v)
        term = (u * move - math.log(1 + variance * v)) / 2
        capped = min(term, _SURE)
        factor = math.exp(capped)
        for k in range(3):
            share = 1 / (len(sides.terms) + 1) if k == 0 else SOME if k == 1 else 1.0
            mixed = 1 - share + share * factor
            new = shared + (term if k == 2 else math.log(mixed) + term - capped)
            sides.kinds[s, k, 0] += new - sides.terms[i, s, k]
            sides.terms[i, s, k] = new
            sides.moves[i, s, k] = move * share * factor / mixed
    return (pull_a + pull_b) / precision, later


@kernel
def centre_sides(sides: Sides, games: Floats, wins: Floats, odds: Floats) -> None:
    """Move the centres to the posterior means, and each pair's ``odds[side, e]`` with them.

    Treating items as independent is accurate only near there.
    """
    n = len(sides.terms)
    stays, later, steps = np.zeros(n), np.zeros(n), np.zeros((2, n))
    for _ in range(_CENTRING_STEPS):
        for side in range(2):
            for e in range(odds.shape[1]):
                if games[side, e] > 0:
                    p = 1 / (1 + math.exp(-odds[side, e]))
                    _count(sides, side, e, games[side, e], wins[side, e], p)
        for i in range(n):
            stays[i], later[i] = _integrate(sides, i)
            steps[0, i] = steps[1, i] = 0.0
        total = _average(sides.kinds, np.int64(0))
        for s in range(len(SIZES)):
            for k in range(3):
                belief = math.exp(_LOG_WEIGHTS[s, k] + sides.kinds[s, k, 0] - total)
                for i in range(n):
                    steps[0, i] -= belief * sides.moves[i, s, k] * later[i]
                    steps[1, i] += belief * sides.moves[i, s, k] * (1 - later[i])
        for side in range(2):
            for i in range(n):
                # All items step at once, so a full step could overshoot.
                full = stays[i] + steps[side, i] - sides.centres[side, i]
                steps[side, i] = 0.7 * max(-1.0, min(full, 1.0))
                sides.centres[side, i] += steps[side, i]
                sides.slopes[side, i] = sides.curves[side, i] = 0.0
            for end in range(len(sides.ends)):
                for e in range(odds.shape[1]):
                    odds[side, e] += steps[side, sides.ends[end, e]] * (1 - 2 * end)


@kernel
def split_evidence(
    sides: Sides,
    pair: Codes,
    won: Floats,
    weight: Floats,
    log_chances: Floats,
    splits: NDArray[np.int64],
) -> Floats:
    """The log marginal likelihood, up to a constant, of splitting these rows at each of ``splits``.

    At the centres, ``log_chances[end, side, e]`` is that of either end of pair e winning. Moving
    a row across the split changes two items' terms, so the whole path takes one pass.
    """
    chances = np.zeros((2, log_chances.shape[2]))
    for side in range(2):
        for e in range(log_chances.shape[2]):
            chances[side, e] = math.exp(log_chances[0, side, e])
    for t in range(len(pair)):
        side, e = int(t >= splits[0]), pair[t]
        _count(sides, side, np.int64(e), weight[t], weight[t] * won[t], chances[side, e])
    for i in range(len(sides.terms)):
        _integrate(sides, i)
    path, likelihood = np.zeros(len(splits)), 0.0
    for k in range(len(splits)):
        for t in range(splits[max(k - 1, 0)], splits[k]):
            e = pair[t]
            for side in range(2):
                games = weight[t] * (1 - 2 * side)
                likelihood += games * won[t] * log_chances[0, side, e]
                likelihood += games * (1 - won[t]) * log_chances[1, side, e]
                _count(sides, side, np.int64(e), games, games * won[t], chances[side, e])
            for end in range(len(sides.ends)):
                _integrate(sides, np.int64(sides.ends[end, e]))
        path[k] = likelihood + _average(sides.kinds, np.int64(0))
    return path
