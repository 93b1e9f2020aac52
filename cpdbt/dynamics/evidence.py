"""The evidence for a jump at one place, against drift alone.

The past gives each item a ``mean`` score, and the future has excess wins ``u`` over that, of
variance ``v``. The kinds of jump are those of ``jumps``, and one more: two items trade scores.
"""

import math

import numpy as np

from cpdbt.btl.compiled import helper, kernel
from cpdbt.btl.kernels import Floats
from cpdbt.dynamics.jumps import SURE, log_factor, mean_over_kinds, share_moving, weigh

# Small moves cannot be told from drift. The others are closely spaced, as the drift that they
# compete with is fitted freely.
SIZES = np.array([0.35, 0.55, 0.8, 1.2, 2.5])
# Prior weights by size and share (about one item, some, all), and that of a trade.
WEIGHTS = np.array(
    [
        [0.01, 0.02, 0.07],
        [0.01, 0.03, 0.11],
        [0.02, 0.04, 0.11],
        [0.06, 0.05, 0.08],
        [0.20, 0.02, 0.02],
    ]
)
TRADE_WEIGHT = 0.15
_LOG_WEIGHTS = np.log(WEIGHTS)


@helper
def _best_trade(mean: Floats, u: Floats, v: Floats) -> tuple[float, int, int]:
    """The log of prior times likelihood ratio for the likeliest trade, and its two items.

    Only trades by the item with the largest surprise are tried, which can but lower the evidence.
    """
    one, largest, items = 0, -1.0, 0
    for i in range(len(v)):
        items += v[i] > 0
        if v[i] > 0 and u[i] ** 2 > largest * v[i]:
            one, largest = i, u[i] ** 2 / v[i]
    other, best = one, -np.inf
    for j in range(len(v)):
        gap = mean[j] - mean[one]
        ratio = gap * (u[one] - u[j]) - gap**2 * (v[one] + v[j]) / 2
        if v[j] > 0 and j != one and ratio > best:
            other, best = j, ratio
    return best + math.log(TRADE_WEIGHT / max(items * (items - 1) / 2, 1)), one, other


@helper
def weigh_jump(mean: Floats, u: Floats, v: Floats, free: float, evidence: Floats) -> Floats:
    """Fill ``evidence`` with each series' log Bayes factor, given ``u[item, series]``.

    Returns the log factors by size, share and series.
    """
    series = len(evidence)
    log_factors = np.zeros((len(SIZES), 3, series))
    weigh(u, v, SIZES, np.count_nonzero(v), free, log_factors, np.zeros((3, series)))
    for r in range(series):
        moves = mean_over_kinds(log_factors, _LOG_WEIGHTS, r)
        evidence[r] = np.logaddexp(moves, _best_trade(mean, u[:, r], v)[0])
    return log_factors


@kernel
def jump_evidence(mean: Floats, u: Floats, v: Floats, free: float) -> Floats:
    """The log Bayes factor at each place, from arrays by place and item."""
    evidence = np.zeros((len(u), 1))
    for place in range(len(u)):
        weigh_jump(mean[place], u[place].reshape(-1, 1), v[place], free, evidence[place])
    return evidence[:, 0]


@kernel
def move_variances(mean: Floats, u: Floats, v: Floats, free: float) -> Floats:
    """Given a jump at this place, the variance that lets the filter follow each item's move."""
    evidence, variances = np.zeros(1), np.zeros(len(u))
    log_factors = weigh_jump(mean, u.reshape(-1, 1), v, free, evidence)
    for s, size in enumerate(SIZES):
        for k in range(3):
            belief = WEIGHTS[s, k] * math.exp(log_factors[s, k, 0] - evidence[0])
            share = share_moving(k, np.count_nonzero(v))
            for i in range(len(u)):
                factor = math.exp(min(log_factor(u[i], v[i], size), SURE))
                moved = share * factor / (1 - share + share * factor)
                variances[i] += belief * moved * size**2
    trade, one, other = _best_trade(mean, u.reshape(-1, 1)[:, 0], v)
    for i in (one, other):
        variances[i] += math.exp(trade - evidence[0]) * (mean[one] - mean[other]) ** 2
    return variances
