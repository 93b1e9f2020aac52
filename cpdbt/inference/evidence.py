"""The evidence that a window of blocks differs from the rest of its span."""

import math

import numpy as np

from cpdbt.btl.compiled import kernel
from cpdbt.btl.quick_exp import quick_exp
from cpdbt.inference.prior import LINEAR_FROM, LOG_WEIGHTS, SIZES, SOME_SHARE
from cpdbt.support.arrays import Codes, Floats, log_sum

# So many items' factors can be multiplied without overflow, which saves a log for each.
_ITEMS_AT_ONCE = 48


def window_evidence(excess: Floats, variances: Floats, windows: Codes) -> Floats:
    """The log Bayes factor for each window, from block ``windows[0]`` up to ``windows[1]``.

    ``excess[i, g]`` is item i's excess wins before block g, and ``variances[i, g]`` its variance.
    """
    n = len(excess)
    log_factors = LOG_WEIGHTS.T[:, :, None].repeat(windows.shape[1], axis=2)
    for first in range(0, n, _ITEMS_AT_ONCE):
        some = slice(first, first + _ITEMS_AT_ONCE)
        exponents = np.zeros((len(SIZES), windows.shape[1]))
        products = np.ones(log_factors.shape)
        _multiply(excess[some], variances[some], windows, SIZES, 1 / (n + 1), exponents, products)
        logs = np.log(products, out=products)
        log_factors += exponents - logs[-1]
        log_factors[:-1] += logs[:-1]
    return log_sum(log_factors.reshape(LOG_WEIGHTS.size, -1))


@kernel
def _multiply(
    excess: Floats,
    variances: Floats,
    windows: Codes,
    sizes: Floats,
    one_share: float,
    exponents: Floats,
    products: Floats,
) -> None:
    """Gather the items' factors B = exp(x) / root, by size and window.

    As 1 - π + πB = B (π + (1 - π) / B), it is enough to add up x and to multiply the last bracket,
    for each of the two shares π below 1, and the roots. None of these can be huge.
    """
    count = windows.shape[1]
    u, v = np.empty(count), np.empty(count)
    for i in range(len(excess)):
        wins, variance = excess[i], variances[i]
        total, per_variance = wins[-1], 1 / (variance[-1] + 1e-300)
        for w in range(count):
            start, stop = windows[0, w], windows[1, w]
            inside = variance[stop] - variance[start]
            share = inside * per_variance
            u[w], v[w] = wins[stop] - wins[start] - share * total, inside * (1 - share)
        for s in range(len(sizes)):
            prior, exponent = sizes[s] * sizes[s], exponents[s]
            # With the sizes first in ``products``, the next loop would not vectorise.
            one, some, roots = products[0, s], products[1, s], products[2, s]
            for w in range(count):
                spread = 1 + prior * v[w]
                x, root = prior / 2 * u[w] * u[w] / spread, math.sqrt(spread)
                inverse = root * quick_exp(-x if x < LINEAR_FROM else -LINEAR_FROM)
                exponent[w] += x
                one[w] *= one_share + (1 - one_share) * inverse
                some[w] *= SOME_SHARE + (1 - SOME_SHARE) * inverse
                roots[w] *= root
