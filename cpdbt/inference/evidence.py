"""The Bayes factor for "some items moved", in compiled form.

An item with excess wins u, of variance v, has the factor ``exp(_item(u, v, size))`` for a move
drawn from N(0, size²). A kind of change is a size and a share of the items that move. Items are
taken as independent, so a kind's factor is a product over items; the evidence averages the kinds.
"""

import math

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


@helper
def _item(u: float, v: float, size: float) -> float:
    spread = 1 + size**2 * v
    return (size**2 * u**2 / spread - math.log(spread)) / 2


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


@helper
def _update_item(i: int, state: Floats, centres: Floats, terms: Floats, kinds: Floats) -> None:
    """Replace item i's terms in ``kinds``, integrating out its scores on the two sides."""
    n, shared = state.shape[2], 0.0
    for side in range(2):
        slope, curve, centre = state[0, side, i], state[1, side, i], centres[side, i]
        shared -= centre * (slope + curve * centre / 2)
    # Each side's likelihood as a normal curve, with its half of the N(0, 1) prior on the level.
    pull_a = state[0, 0, i] + state[1, 0, i] * centres[0, i]
    pull_b = state[0, 1, i] + state[1, 1, i] * centres[1, i]
    a, b = state[1, 0, i] + 0.5, state[1, 1, i] + 0.5
    shared += ((pull_a + pull_b) ** 2 / (a + b) - math.log(a + b)) / 2
    u, v = (pull_b * a - pull_a * b) / (a + b), a * b / (a + b)
    for s in range(len(SIZES)):
        term = _item(u, v, SIZES[s]) - _item(0.0, 0.25, SIZES[s])
        capped = min(term, _SURE)
        odds = math.exp(capped) - 1
        for k in range(3):
            share = 1 / (n + 1) if k == 0 else SOME
            new = shared + (term if k == 2 else math.log1p(share * odds) + term - capped)
            kinds[s, k, 0] += new - terms[i, s, k]
            terms[i, s, k] = new


@kernel
def split_evidence(
    pair: Codes,
    won: Floats,
    weight: Floats,
    ends: Codes,
    odds: Floats,
    centres: Floats,
    splits: NDArray[np.int64],
) -> Floats:
    """The log marginal likelihood, up to a constant, of splitting these rows at each of ``splits``.

    The likelihood is expanded to second order about ``centres[side, item]``, at which pair e has
    the log odds ``odds[side, e]`` and the items ``ends[:, e]``. Moving a row across the split
    changes two items' terms, so the whole path takes one pass.
    """
    n = centres.shape[1]
    chance, norm = np.zeros(odds.shape), np.zeros(odds.shape)
    for side in range(2):
        for e in range(odds.shape[1]):
            chance[side, e] = 1 / (1 + math.exp(-odds[side, e]))
            norm[side, e] = max(odds[side, e], 0) + math.log1p(math.exp(-abs(odds[side, e])))
    state = np.zeros((2, 2, n))  # slope and curvature, for each side and item
    terms, kinds = np.zeros((n, len(SIZES), 3)), np.zeros((len(SIZES), 3, 1))
    for t in range(len(pair)):
        _count(state, np.int64(t >= splits[0]), weight[t], won[t], pair[t], ends, chance)
    for i in range(n):
        _update_item(i, state, centres, terms, kinds)
    path, likelihood = np.zeros(len(splits)), 0.0
    for k in range(len(splits)):
        for t in range(splits[max(k - 1, 0)], splits[k]):
            e = pair[t]
            for side in range(2):
                signed = weight[t] * (1 - 2 * side)
                likelihood += signed * (won[t] * odds[side, e] - norm[side, e])
                _count(state, side, signed, won[t], e, ends, chance)
            for end in range(2):
                _update_item(np.int64(ends[end, e]), state, centres, terms, kinds)
        path[k] = likelihood + _average(kinds, np.int64(0))
    return path


@helper
def _count(
    state: Floats, side: int, weight: float, won: float, e: int, ends: Codes, chance: Floats
) -> None:
    n, p = state.shape[2], chance[side, e]
    for end in range(2):
        state[0, side, ends[end, e]] += weight * (won - p) * (1 - 2 * end)
        # n items have n - 1 free scores; this factor is exact when all pairs meet equally.
        state[1, side, ends[end, e]] += weight * p * (1 - p) * n / (n - 1)
