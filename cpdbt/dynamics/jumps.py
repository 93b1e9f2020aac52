"""The Bayes factor for "some items jumped": the one test behind ``detect`` and the monitor.

An item with excess wins u, of variance v, has the log factor (τ²u² / (1 + τ²v) - log(1 + τ²v)) / 2
for a move drawn from N(0, τ²). A *kind* of jump is a size τ and a share π of the items that move.
Items are taken as independent, so a kind's factor is the product of 1 - π + π * factor over the
items. The evidence is the log of the kinds' weighted mean.
"""

import math

import numpy as np

from cpdbt.btl.compiled import helper
from cpdbt.btl.kernels import Floats

# Typical moves in log odds, and their prior weights.
SIZES = np.array([0.12, 0.4, 1.0])
SIZE_WEIGHTS = np.array([0.1, 0.25, 0.65])
# The three shares of the items that move, and their prior weights.
ABOUT_ONE, SOME, ALL = range(3)
SHARE_WEIGHTS = np.array([0.3, 0.35, 0.35])
SOME_SHARE = 0.35
LOG_WEIGHTS = np.log(np.outer(SIZE_WEIGHTS, SHARE_WEIGHTS))
# Past this log factor an item has surely moved, and log(1 - π + π * factor) is linear in it.
SURE = 30.0
# So many factors below exp(SURE) can be multiplied without overflow.
_RUN = 22


@helper
def share_moving(kind: int, n: int) -> float:
    """π: the chance that a given one of n items moves."""
    return 1 / (n + 1) if kind == ABOUT_ONE else SOME_SHARE if kind == SOME else 1.0


@helper
def log_factor(u: float, v: float, size: float) -> float:
    """One item's log Bayes factor for a move drawn from N(0, size²)."""
    return (size**2 * u**2 / (1 + size**2 * v) - math.log1p(size**2 * v)) / 2


@helper
def mean_over_kinds(log_factors: Floats, log_weights: Floats, r: int) -> float:
    """The log of the weighted mean of ``exp(log_factors[size, share, r])``."""
    top, total = -np.inf, 0.0
    for s in range(len(log_factors)):
        for k in range(3):
            top = max(top, log_factors[s, k, r])
    for s in range(len(log_factors)):
        for k in range(3):
            total += math.exp(log_weights[s, k] + log_factors[s, k, r] - top)
    return top + math.log(total)


@helper
def quick_exp(x: float) -> float:
    """exp(x) to 1e-4 for |x| <= SURE, from arithmetic alone so that loops vectorise."""
    y = x / 256
    y = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y / 24)))
    for _ in range(8):
        y *= y
    return y


@helper
def weigh(
    u: Floats, v: Floats, sizes: Floats, items: int, free: float, log_factors: Floats, work: Floats
) -> None:
    """Fill ``log_factors[size, share, r]`` from ``u[item, r]`` and ``v[item]``.

    r runs over series that share a schedule, such as replays. ``items`` is how many could move,
    ``free`` the share of their scores that can move freely, and ``work`` three rows of scratch.
    """
    n, series = u.shape
    product_one, product_some, beyond_cap = work[0], work[1], work[2]
    one_share = share_moving(ABOUT_ONE, items)
    for s in range(len(log_factors)):
        log_one, log_some = log_factors[s, ABOUT_ONE], log_factors[s, SOME]
        log_all = log_factors[s, ALL]
        for r in range(series):
            log_one[r] = log_some[r] = log_all[r] = beyond_cap[r] = 0.0
            product_one[r] = product_some[r] = 1.0
        for i in range(n):
            # The two parts of log_factor that do not depend on u.
            spread = 1 + sizes[s] ** 2 * v[i]
            gain, cost = sizes[s] ** 2 / spread / 2, free * math.log(spread) / 2
            for r in range(series):
                term = gain * u[i, r] * u[i, r] - cost
                capped = term if term < SURE else SURE
                factor_less_one = quick_exp(capped) - 1
                product_one[r] *= 1 + factor_less_one * one_share
                product_some[r] *= 1 + factor_less_one * SOME_SHARE
                beyond_cap[r] += term - capped
                log_all[r] += term
            # Multiplying, with a log only now and then, is what makes this fast.
            if i % _RUN == _RUN - 1 or i == n - 1:
                for r in range(series):
                    log_one[r] += math.log(product_one[r])
                    log_some[r] += math.log(product_some[r])
                    product_one[r] = product_some[r] = 1.0
        for r in range(series):
            log_one[r] += beyond_cap[r]
            log_some[r] += beyond_cap[r]


def log_sum(values: Floats) -> Floats:
    """``log(sum(exp(values)))`` down the first axis."""
    top = values.max(axis=0)
    return top + np.log(np.exp(values - top).sum(axis=0))
