"""The one solver: Newton steps on pair counts, each by preconditioned conjugate gradients."""

import math

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl import likelihood
from cpdbt.btl.compiled import helper, kernel
from cpdbt.btl.likelihood import PairCounts, fold, lift
from cpdbt.support.arrays import Codes, Floats

PLAYED, POWER, GRADIENT, DIAGONAL, INVERSE = likelihood.ROWS
# The solver adds these rows to the scratch matrix.
STEP, RESIDUAL, DIRECTION, IMAGE = range(5, 9)


@helper
def _newton_step(
    tally: PairCounts, pairs: int, n: int, ridge: float, accuracy: float, work: Floats
) -> float:
    """Solve for a step that sums to zero and moves only entries with a non-zero ``INVERSE``.

    Returns the Newton decrement, twice the fall in the objective that the step promises.
    """
    size = work.shape[1]
    total = 1e-300
    for i in range(n):
        total += work[INVERSE, i]
    for i in range(size):
        work[STEP, i] = 0.0
        work[DIRECTION, i] = 0.0
        work[RESIDUAL, i] = -work[GRADIENT, i]
    decrement, previous, enough = 0.0, 1.0, 0.0
    for iteration in range(2 * size + 20):
        # Taking out this mean, the constraint's multiplier, keeps the step's sum at zero.
        mean = 0.0
        for i in range(n):
            mean += work[INVERSE, i] * work[RESIDUAL, i]
        mean /= total
        for i in range(n):
            work[RESIDUAL, i] -= mean
        norm = 0.0
        for i in range(size):
            norm += work[INVERSE, i] * work[RESIDUAL, i] ** 2
        if iteration == 0:
            enough = max(accuracy**2 * norm, 1e-30)
        if norm <= enough:
            break
        carry = norm / previous
        for i in range(size):
            work[DIRECTION, i] = work[INVERSE, i] * work[RESIDUAL, i] + carry * work[DIRECTION, i]
            work[IMAGE, i] = 0.0
        lift(work, np.int64(DIRECTION), n)
        for e in range(pairs):
            u, v = tally.left[e], tally.right[e]
            flow = tally.curve[e] * (work[DIRECTION, u] - work[DIRECTION, v])
            work[IMAGE, u] += flow
            work[IMAGE, v] -= flow
        fold(work, np.int64(IMAGE), n)
        for i in range(n, size - 1):
            work[DIRECTION, i] = 0.0
        bend = 0.0
        for i in range(size):
            work[IMAGE, i] += ridge * work[DIRECTION, i]
            bend += work[IMAGE, i] * work[DIRECTION, i]
        length = norm / bend
        for i in range(size):
            work[STEP, i] += length * work[DIRECTION, i]
            work[RESIDUAL, i] -= length * work[IMAGE, i]
        decrement += length * norm
        previous = norm
    return decrement


@helper
def _hold_at_bound(n: int, theta: Floats, bound: float, work: Floats) -> None:
    """Freeze the scores that the gradient presses against the bound."""
    level, total, highest, lowest = 0.0, 0.0, -np.inf, np.inf
    for i in range(n):
        if theta[i] >= bound:
            highest = max(highest, work[GRADIENT, i])
        elif theta[i] <= -bound:
            lowest = min(lowest, work[GRADIENT, i])
        else:
            level += work[INVERSE, i] * work[GRADIENT, i]
            total += work[INVERSE, i]
    level = level / total if total > 0 else (highest + lowest) / 2
    for i in range(n):
        if abs(theta[i]) >= bound and theta[i] * (work[GRADIENT, i] - level) < 0:
            work[INVERSE, i] = 0.0


@helper
def _room(n: int, theta: Floats, bound: float, work: Floats) -> float:
    """How much of the step fits in the bound. Scores that leave no room at all are frozen."""
    room = 1.0
    for i in range(n):
        step = work[STEP, i]
        if step != 0:
            fits = (math.copysign(bound, step) - theta[i]) / step
            room = min(room, fits)
            if fits <= 0:
                work[INVERSE, i] = 0.0
    return room


@helper
def _glide(n: int, theta: Floats, ridge: float, work: Floats) -> None:
    """Move each entry as if the others stood still: a good start that needs no pass over pairs."""
    fold(work, np.int64(GRADIENT), n)
    fold(work, np.int64(DIAGONAL), n)
    for i in range(len(theta)):
        step = work[GRADIENT, i] / (work[DIAGONAL, i] + ridge)
        theta[i] -= max(-1.0, min(step, 1.0))
    total, played = 0.0, 1e-300
    for i in range(n):
        total += theta[i]
        played += work[PLAYED, i]
    for i in range(n):
        theta[i] -= work[PLAYED, i] * total / played


@helper
def _solve(
    tally: PairCounts,
    tilts: Floats | None,
    pairs: int,
    n: int,
    theta: Floats,
    ridge: float,
    bound: float,
    tolerance: float,
    slack: float,
    work: Floats,
) -> tuple[float, float]:
    """Move ``theta`` to the fit, and return the loss there (NaN on failure) and its doubt.

    With ``slack``, stop as soon as the doubt is less than that; otherwise it is 0.
    """
    size = len(theta)
    bounded = bound < np.inf
    for _ in range(1000 + 10 * n):
        likelihood.set_gradient(tally, tilts, pairs, n, theta, work)
        for i in range(size):
            work[GRADIENT, i] += ridge * theta[i]
        if slack > 0 and not bounded:
            doubt = likelihood.doubt_at(theta, ridge, work)
            if doubt < slack:
                return likelihood.loss_at(tally, tilts, pairs, n, theta), doubt
        likelihood.set_hessian(tally, tilts, pairs, n, ridge, work)
        if bounded:
            _hold_at_bound(n, theta, bound, work)
        guess, noise = 0.0, 0.0
        for i in range(size):
            guess = max(guess, abs(work[GRADIENT, i] * work[INVERSE, i]))
            noise += (1e-14 * (1 + tally.wins[i])) ** 2 * work[INVERSE, i]
        # Early steps need little accuracy; only a well-solved step may be the last.
        final = bounded or guess < tolerance
        accuracy = 1e-6 if bounded else tolerance if final else 0.03
        room, decrement = 0.0, 0.0
        while room <= 0:
            decrement = _newton_step(tally, pairs, n, ridge, max(accuracy, 1e-6), work)
            room = _room(n, theta, bound, work) if bounded else 1.0
        if not math.isfinite(decrement + guess):
            break
        reach = 0.0
        for i in range(size):
            reach = max(reach, abs(work[STEP, i]))
        done = final and (decrement < noise or (room == 1 and reach < tolerance))
        loss = 0.0
        if done:
            # A second-order expansion spares another pass over the pairs.
            loss = likelihood.loss_at(tally, tilts, pairs, n, theta) - decrement / 2
            for i in range(size):
                loss -= ridge * work[STEP, i] * (theta[i] + work[STEP, i] / 2)
        elif reach > 0.5:
            room = min(room, _damping(tally, pairs, n, work))
        for i in range(size):
            theta[i] += room * work[STEP, i]
        if bounded:
            for i in range(n):
                if abs(theta[i]) > bound * (1 - 1e-13):
                    theta[i] = math.copysign(bound, theta[i])
        if done:
            for i in range(size):
                work[GRADIENT, i] = 0.0  # as it is after the step, for ``_glide``
            return max(loss, 0.0), 0.0
    return np.nan, 0.0


@helper
def _damping(tally: PairCounts, pairs: int, n: int, work: Floats) -> float:
    """A share of the step that is sure to descend, so no line search is needed.

    The logistic loss has a third derivative no larger than its second, so moving every log odds
    by at most R changes the curvature by at most exp(R) (Bach, 2010).
    """
    lift(work, np.int64(STEP), n)
    reach = 0.0
    for e in range(pairs):
        reach = max(reach, abs(work[STEP, tally.left[e]] - work[STEP, tally.right[e]]))
    for i in range(n, work.shape[1] - 1):
        work[STEP, i] = 0.0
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
    starts from the one before, and the last is left in ``theta``. Returns four rows: the losses,
    the ridge terms, the doubts, and how many items played. If a fit fails, the last loss is NaN.
    """
    size, reached = len(theta), anchor
    for end in ends:
        inside = min(end, reached) >= 0 and max(end, reached) <= len(pair)
        if not inside or (end - reached) * (reached - anchor) < 0:
            raise IndexError("a segment's ends must lie in the data and move away from its anchor")
        reached = end
    most = min(len(left), abs(ends[-1] - anchor))
    lefts, rights = np.zeros(most, np.uint32), np.zeros(most, np.uint32)
    tally = PairCounts(
        lefts, rights, np.zeros(most), np.zeros(size), np.zeros(most), np.zeros(most)
    )
    tilts = None if offset is None else np.zeros((2, most))
    place = np.zeros(len(left), np.uint32)
    work = np.zeros((9, size))
    fits = np.zeros((4, len(ends)))
    pairs, reached = np.int64(0), anchor
    for k in range(len(ends)):
        # A few new rows are added to the last fit's derivatives, for a first step towards this one.
        gliding = bound == np.inf and abs(ends[k] - reached) < pairs
        for t in range(min(reached, ends[k]), max(reached, ends[k])):
            if weight[t] == 0:
                continue
            u, v = left[pair[t]], right[pair[t]]
            if place[pair[t]] == 0:
                tally.left[pairs], tally.right[pairs] = u, v
                pairs += 1
                place[pair[t]] = pairs
                work[PLAYED, u - n if u >= n else u + 0] = 1.0
                work[PLAYED, v] = 1.0
                if u >= n:
                    work[PLAYED, 2 * n] = 1.0
            e = place[pair[t]] - 1
            if offset is not None:
                _tilt(tilts, np.int64(e), offset[pair[t]], weight[t] * won[t])
            tally.games[e] += weight[t]
            tally.wins[u] += weight[t] * won[t]
            tally.wins[v] += weight[t] * (1 - won[t])
            if gliding:
                a = work[POWER, u] * (1.0 if offset is None else math.exp(offset[pair[t]]))
                chance = a / (a + work[POWER, v])
                work[GRADIENT, u] += weight[t] * (chance - won[t])
                work[GRADIENT, v] -= weight[t] * (chance - won[t])
                work[DIAGONAL, u] += weight[t] * chance * (1 - chance)
                work[DIAGONAL, v] += weight[t] * chance * (1 - chance)
        if gliding:
            _glide(n, theta, ridge, work)
        reached = ends[k]
        fits[0, k], fits[2, k] = _solve(
            tally, tilts, pairs, n, theta, ridge, bound, tolerance, slack, work
        )
        if math.isnan(fits[0, k]):
            fits[0, -1] = np.nan
            break
        for i in range(size):
            fits[1, k] += ridge / 2 * theta[i] ** 2
            fits[3, k] += work[PLAYED, i]
    return fits
