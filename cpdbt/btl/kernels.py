"""The one solver: Newton steps on pair counts, each solved by preconditioned conjugate gradients.

A vector holds a value for each of the n items. With a home advantage it has 2n + 1 entries: the
items, the items playing at home, and the advantage. That keeps the loops over pairs the same.

An *offset* is added to a pair's log odds. For each pair in a tally, ``tilts`` holds its
exponential, and the offset times the left end's wins. Without offsets it is None, and Numba
compiles those branches away.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.compiled import helper, kernel

Floats = NDArray[np.float64]
Codes = NDArray[np.uint32]  # unsigned, so that indexing needs no check for negative positions


class Tally(NamedTuple):
    """All that the likelihood needs of a segment: games for each pair and wins for each item."""

    left: Codes
    right: Codes
    games: Floats
    wins: Floats


# Rows of the scratch matrix, which is allocated once for a whole run of fits.
_PLAYED, _POWER, _GRADIENT, _DIAGONAL, _INVERSE, _STEP, _RESIDUAL, _DIRECTION, _IMAGE = range(9)


@helper
def _lift(work: Floats, row: int, n: int) -> None:
    """Give each item at home its own value plus the advantage."""
    if work.shape[1] > n:
        for i in range(n):
            work[row, n + i] = work[row, i] + work[row, 2 * n]


@helper
def _fold(work: Floats, row: int, n: int) -> None:
    """The transpose of ``_lift``."""
    if work.shape[1] > n:
        for i in range(n):
            work[row, i] += work[row, n + i]
            work[row, 2 * n] += work[row, n + i]
            work[row, n + i] = 0.0


@helper
def _derivatives(
    tally: Tally,
    tilts: Floats | None,
    pairs: int,
    n: int,
    theta: Floats,
    ridge: float,
    work: Floats,
    curve: Floats,
) -> None:
    """The gradient, and the Hessian: a graph Laplacian with edge weights ``curve``, plus ridge."""
    size = len(theta)
    for i in range(size):
        work[_POWER, i] = math.exp(theta[i])
        work[_GRADIENT, i] = -tally.wins[i]
        work[_DIAGONAL, i] = 0.0
    if size > n:
        for i in range(n):
            work[_POWER, n + i] = work[_POWER, i] * work[_POWER, 2 * n]
    for e in range(pairs):
        u, v = tally.left[e], tally.right[e]
        a, b = work[_POWER, u], work[_POWER, v]
        if tilts is not None:
            a *= tilts[0, e]
        share = 1.0 / (a + b)
        expected = tally.games[e] * a * share
        weight = expected * b * share
        curve[e] = weight
        work[_GRADIENT, u] += expected
        work[_GRADIENT, v] += tally.games[e] - expected
        work[_DIAGONAL, u] += weight
        work[_DIAGONAL, v] += weight
    for row in range(_GRADIENT, _DIAGONAL + 1):
        _fold(work, row, n)
    for i in range(size):
        work[_GRADIENT, i] += ridge * theta[i]
        work[_INVERSE, i] = work[_PLAYED, i] / (work[_DIAGONAL, i] + ridge)


@helper
def _newton_step(
    tally: Tally, pairs: int, n: int, ridge: float, accuracy: float, work: Floats, curve: Floats
) -> float:
    """Solve for a step that sums to zero and moves only entries with a non-zero ``_INVERSE``.

    Returns the Newton decrement, twice the fall in the objective that the step promises.
    """
    size = work.shape[1]
    total = 1e-300
    for i in range(n):
        total += work[_INVERSE, i]
    for i in range(size):
        work[_STEP, i] = 0.0
        work[_DIRECTION, i] = 0.0
        work[_RESIDUAL, i] = -work[_GRADIENT, i]
    decrement, previous, enough = 0.0, 1.0, 0.0
    for iteration in range(2 * size + 20):
        # Taking out this mean, the constraint's multiplier, keeps the step's sum at zero.
        mean = 0.0
        for i in range(n):
            mean += work[_INVERSE, i] * work[_RESIDUAL, i]
        mean /= total
        for i in range(n):
            work[_RESIDUAL, i] -= mean
        norm = 0.0
        for i in range(size):
            norm += work[_INVERSE, i] * work[_RESIDUAL, i] ** 2
        if iteration == 0:
            enough = max(accuracy**2 * norm, 1e-30)
        if norm <= enough:
            break
        carry = norm / previous
        for i in range(size):
            work[_DIRECTION, i] = (
                work[_INVERSE, i] * work[_RESIDUAL, i] + carry * work[_DIRECTION, i]
            )
            work[_IMAGE, i] = 0.0
        _lift(work, np.int64(_DIRECTION), n)
        for e in range(pairs):
            u, v = tally.left[e], tally.right[e]
            flow = curve[e] * (work[_DIRECTION, u] - work[_DIRECTION, v])
            work[_IMAGE, u] += flow
            work[_IMAGE, v] -= flow
        _fold(work, np.int64(_IMAGE), n)
        for i in range(n, size - 1):
            work[_DIRECTION, i] = 0.0
        bend = 0.0
        for i in range(size):
            work[_IMAGE, i] += ridge * work[_DIRECTION, i]
            bend += work[_IMAGE, i] * work[_DIRECTION, i]
        length = norm / bend
        for i in range(size):
            work[_STEP, i] += length * work[_DIRECTION, i]
            work[_RESIDUAL, i] -= length * work[_IMAGE, i]
        decrement += length * norm
        previous = norm
    return decrement


@helper
def _hold_at_bound(n: int, theta: Floats, bound: float, work: Floats) -> None:
    """Freeze the scores that the gradient presses against the bound."""
    level, total, highest, lowest = 0.0, 0.0, -np.inf, np.inf
    for i in range(n):
        if theta[i] >= bound:
            highest = max(highest, work[_GRADIENT, i])
        elif theta[i] <= -bound:
            lowest = min(lowest, work[_GRADIENT, i])
        else:
            level += work[_INVERSE, i] * work[_GRADIENT, i]
            total += work[_INVERSE, i]
    level = level / total if total > 0 else (highest + lowest) / 2
    for i in range(n):
        if abs(theta[i]) >= bound and theta[i] * (work[_GRADIENT, i] - level) < 0:
            work[_INVERSE, i] = 0.0


@helper
def _room(n: int, theta: Floats, bound: float, work: Floats) -> float:
    """How much of the step fits in the bound. Scores that leave no room at all are frozen."""
    room = 1.0
    for i in range(n):
        step = work[_STEP, i]
        if step != 0:
            fits = (math.copysign(bound, step) - theta[i]) / step
            room = min(room, fits)
            if fits <= 0:
                work[_INVERSE, i] = 0.0
    return room


@helper
def _loss(
    tally: Tally, tilts: Floats | None, pairs: int, n: int, theta: Floats, work: Floats
) -> float:
    """The negative log-likelihood at the scores that ``_derivatives`` last saw."""
    loss = 0.0
    for e in range(pairs):
        a, b = work[_POWER, tally.left[e]], work[_POWER, tally.right[e]]
        if tilts is not None:
            a *= tilts[0, e]
            loss -= tilts[1, e]
        loss += tally.games[e] * math.log(a + b)
    for i in range(n):
        loss -= tally.wins[i] * theta[i]
    for i in range(n, len(theta) - 1):
        loss -= tally.wins[i] * (theta[i - n] + theta[2 * n])
    return loss


@helper
def _greatest_fall(theta: Floats, ridge: float, work: Floats) -> float:
    """How much lower the loss can be at the fit than at ``theta``.

    The ridge puts the fit within |gradient| / ridge of here, and the loss is convex.
    """
    gradient, slope = 0.0, 0.0
    for i in range(len(theta)):
        gradient += work[_GRADIENT, i] ** 2
        slope += (work[_GRADIENT, i] - ridge * theta[i]) ** 2
    return math.sqrt(gradient * slope) / ridge


@helper
def _solve(
    tally: Tally,
    tilts: Floats | None,
    pairs: int,
    n: int,
    theta: Floats,
    ridge: float,
    bound: float,
    tolerance: float,
    slack: float,
    work: Floats,
    curve: Floats,
) -> float:
    """Move ``theta`` to the fit, and return the loss there; NaN if it did not converge.

    With ``slack``, stop as soon as a lower bound that close to the present loss can be returned.
    """
    size = len(theta)
    bounded = bound < np.inf
    for _ in range(1000 + 10 * n):
        _derivatives(tally, tilts, pairs, n, theta, ridge, work, curve)
        if bounded:
            _hold_at_bound(n, theta, bound, work)
        elif slack > 0:
            fall = _greatest_fall(theta, ridge, work)
            if fall < slack:
                return max(_loss(tally, tilts, pairs, n, theta, work) - fall, 0.0)
        guess, noise = 0.0, 0.0
        for i in range(size):
            guess = max(guess, abs(work[_GRADIENT, i] * work[_INVERSE, i]))
            noise += (1e-14 * (1 + tally.wins[i])) ** 2 * work[_INVERSE, i]
        # Early steps need little accuracy; only a well-solved step may be the last.
        final = bounded or guess < tolerance
        accuracy = 1e-6 if bounded else tolerance if final else 0.03
        room, decrement = 0.0, 0.0
        while room <= 0:
            decrement = _newton_step(tally, pairs, n, ridge, max(accuracy, 1e-6), work, curve)
            room = _room(n, theta, bound, work) if bounded else 1.0
        if not math.isfinite(decrement + guess):
            break
        reach = 0.0
        for i in range(size):
            reach = max(reach, abs(work[_STEP, i]))
        done = final and room == 1 and (reach < tolerance or decrement < noise)
        loss = 0.0
        if done:
            # A second-order expansion spares another pass over the pairs.
            loss = _loss(tally, tilts, pairs, n, theta, work) - decrement / 2
            for i in range(size):
                loss -= ridge * work[_STEP, i] * (theta[i] + work[_STEP, i] / 2)
        elif reach > 0.25:
            room = min(room, _damping(tally, pairs, n, work))
        for i in range(size):
            theta[i] += room * work[_STEP, i]
        if bounded:
            for i in range(n):
                if abs(theta[i]) > bound * (1 - 1e-13):
                    theta[i] = math.copysign(bound, theta[i])
        if done:
            return max(loss, 0.0)
    return np.nan


@helper
def _damping(tally: Tally, pairs: int, n: int, work: Floats) -> float:
    """A share of the step that is sure to descend, so no line search is needed.

    The logistic loss has a third derivative no larger than its second, so moving every log odds
    by at most R changes the curvature by at most exp(R) (Bach, 2010).
    """
    _lift(work, np.int64(_STEP), n)
    reach = 0.0
    for e in range(pairs):
        reach = max(reach, abs(work[_STEP, tally.left[e]] - work[_STEP, tally.right[e]]))
    for i in range(n, work.shape[1] - 1):
        work[_STEP, i] = 0.0
    return 1.0 if reach < 1.5 else math.log1p(reach) / reach


@helper
def _tilt(tilts: Floats, e: int, offset: float, wins: float) -> None:
    if tilts[0, e] == 0:
        tilts[0, e] = math.exp(offset)
    tilts[1, e] += wins * offset


@kernel
def sweep(
    pair: Codes,
    won: Floats,
    weight: Floats,
    left: Codes,
    right: Codes,
    offset: Floats | None,
    n: int,
    anchor: int,
    ends: NDArray[np.int64],
    theta: Floats,
    ridge: float,
    bound: float,
    tolerance: float,
    slack: float,
) -> Floats:
    """Fit the rows between ``anchor`` and each of ``ends``, which move away from it.

    Row t is a game of pair ``pair[t]``, whose ``left`` item won the share ``won[t]``. Each fit
    starts from the one before, and the last is left in ``theta``. Returns two rows: the losses,
    and the ridge terms. If a fit fails, the last loss is NaN; if ``ends`` stray, IndexError.
    """
    size, reached = len(theta), anchor
    for end in ends:
        inside = min(end, reached) >= 0 and max(end, reached) <= len(pair)
        if not inside or (end - reached) * (reached - anchor) < 0:
            raise IndexError("a segment's ends must lie in the data and move away from its anchor")
        reached = end
    most = min(len(left), abs(ends[-1] - anchor))
    tally = Tally(
        np.zeros(most, np.uint32), np.zeros(most, np.uint32), np.zeros(most), np.zeros(size)
    )
    tilts = None if offset is None else np.zeros((2, most))
    place = np.zeros(len(left), np.uint32)
    work, curve = np.zeros((9, size)), np.zeros(most)
    fits = np.zeros((2, len(ends)))
    pairs, reached = np.int64(0), anchor
    for k in range(len(ends)):
        for t in range(min(reached, ends[k]), max(reached, ends[k])):
            if weight[t] == 0:
                continue
            u, v = left[pair[t]], right[pair[t]]
            if place[pair[t]] == 0:
                tally.left[pairs], tally.right[pairs] = u, v
                pairs += 1
                place[pair[t]] = pairs
                work[_PLAYED, u - n if u >= n else u + 0] = 1.0
                work[_PLAYED, v] = 1.0
                if u >= n:
                    work[_PLAYED, 2 * n] = 1.0
            e = place[pair[t]] - 1
            if offset is not None:
                _tilt(tilts, np.int64(e), offset[pair[t]], weight[t] * won[t])
            tally.games[e] += weight[t]
            tally.wins[u] += weight[t] * won[t]
            tally.wins[v] += weight[t] * (1 - won[t])
        reached = ends[k]
        fits[0, k] = _solve(
            tally, tilts, pairs, n, theta, ridge, bound, tolerance, slack, work, curve
        )
        if math.isnan(fits[0, k]):
            fits[0, -1] = np.nan
            break
        for i in range(size):
            fits[1, k] += ridge / 2 * theta[i] ** 2
    return fits
