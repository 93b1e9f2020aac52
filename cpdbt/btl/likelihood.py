"""The loss of a segment and its derivatives, from the games that each pair played.

A vector holds a value for each of the n items. With a home advantage it has 2n + 1 entries: the
items, the items playing at home, and the advantage. That keeps the loops over pairs the same.

An *offset* is added to a pair's log odds. For each pair in a tally, ``tilts`` holds its
exponential, and the offset times the left end's wins. Without offsets it is None, and Numba
compiles those branches away.
"""

import math
from typing import NamedTuple

import numpy as np

from cpdbt.btl.compiled import helper
from cpdbt.support.arrays import Codes, Floats


class PairCounts(NamedTuple):
    """All that the likelihood needs of a segment: games for each pair and wins for each item."""

    left: Codes
    right: Codes
    games: Floats
    wins: Floats
    # For each pair at the present scores: the sum of the two powers, and the variance of the wins.
    sums: Floats
    curve: Floats


# Rows of the scratch matrix, which is allocated once for a whole run of fits.
PLAYED, POWER, GRADIENT, DIAGONAL, INVERSE = ROWS = range(5)
_ROOT_HALF = np.sqrt(0.5).view(np.int64)


@helper
def lift(work: Floats, row: int, n: int) -> None:
    """Give each item at home its own value plus the advantage."""
    if work.shape[1] > n:
        for i in range(n):
            work[row, n + i] = work[row, i] + work[row, 2 * n]


@helper
def fold(work: Floats, row: int, n: int) -> None:
    """The transpose of ``lift``."""
    if work.shape[1] > n:
        for i in range(n):
            work[row, i] += work[row, n + i]
            work[row, 2 * n] += work[row, n + i]
            work[row, n + i] = 0.0


@helper
def set_gradient(
    tally: PairCounts, tilts: Floats | None, pairs: int, n: int, theta: Floats, work: Floats
) -> None:
    """The loss's gradient at ``theta``. It leaves the powers and sums that later passes read."""
    size = len(theta)
    for i in range(size):
        work[POWER, i] = math.exp(theta[i])
        work[GRADIENT, i] = 0.0
    if size > n:
        for i in range(n):
            work[POWER, n + i] = work[POWER, i] * work[POWER, 2 * n]
    for e in range(pairs):
        u, v = tally.left[e], tally.right[e]
        tilt = 1.0 if tilts is None else tilts[0, e]
        total = tilt * work[POWER, u] + work[POWER, v]
        rate = tally.games[e] / total
        tally.sums[e] = total
        work[GRADIENT, u] += tilt * rate
        work[GRADIENT, v] += rate
    for i in range(size):
        work[GRADIENT, i] = work[POWER, i] * work[GRADIENT, i] - tally.wins[i]
    fold(work, np.int64(GRADIENT), n)


@helper
def set_hessian(
    tally: PairCounts, tilts: Floats | None, pairs: int, n: int, ridge: float, work: Floats
) -> None:
    """The Hessian: a graph Laplacian with edge weights ``tally.curve``, plus the ridge."""
    size = work.shape[1]
    for i in range(size):
        work[DIAGONAL, i] = 0.0
    for e in range(pairs):
        u, v = tally.left[e], tally.right[e]
        tilt, share = 1.0 if tilts is None else tilts[0, e], 1.0 / tally.sums[e]
        weight = tally.games[e] * (tilt * work[POWER, u] * share) * (work[POWER, v] * share)
        tally.curve[e] = weight
        work[DIAGONAL, u] += weight
        work[DIAGONAL, v] += weight
    fold(work, np.int64(DIAGONAL), n)
    for i in range(size):
        work[INVERSE, i] = work[PLAYED, i] / (work[DIAGONAL, i] + ridge)


@helper
def _log(x: float) -> float:
    """The logarithm of a positive number. Unlike ``math.log``, it runs on several at once."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    rest = np.int64(bits - (exponent << 52)).view(np.float64)  # between √½ and √2
    ratio, series = (rest - 1) / (rest + 1), 0.0
    for odd in range(19, 0, -2):
        series = series * ratio**2 + 2 / odd
    return exponent * math.log(2) + ratio * series


@helper
def loss_at(tally: PairCounts, tilts: Floats | None, pairs: int, n: int, theta: Floats) -> float:
    """The negative log-likelihood at the scores that ``set_gradient`` last saw."""
    loss = 0.0
    for e in range(pairs):
        loss += tally.games[e] * _log(tally.sums[e])
        if tilts is not None:
            loss -= tilts[1, e]
    for i in range(n):
        loss -= tally.wins[i] * theta[i]
    for i in range(n, len(theta) - 1):
        loss -= tally.wins[i] * (theta[i - n] + theta[2 * n])
    return loss


@helper
def doubt_at(theta: Floats, ridge: float, work: Floats) -> float:
    """How far the loss, with or without the ridge term, can be from its value at the fit.

    The ridge puts the fit in the ball whose diameter runs from here to -gradient / ridge. The loss
    is convex, so it falls no more than its slope allows, and rises no more than that term falls.
    """
    gradient, scores, both = 0.0, 0.0, 0.0
    for i in range(len(theta)):
        gradient += work[GRADIENT, i] ** 2
        scores += theta[i] ** 2
        both += work[GRADIENT, i] * theta[i]
    return gradient / ridge + (math.sqrt(gradient * scores) + abs(both)) / 2
