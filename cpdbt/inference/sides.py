"""The likelihood of a change at each row, with the scores on its two sides integrated out."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.compiled import helper, kernel
from cpdbt.btl.kernels import Codes, Floats
from cpdbt.dynamics.jumps import (
    ALL,
    LOG_WEIGHTS,
    SIZES,
    SURE,
    log_factor,
    mean_over_kinds,
    share_moving,
)

_CENTRING_STEPS = 8


class Sides(NamedTuple):
    """The log-likelihood on the two sides of a split, to second order in each item's score.

    ``centres``, ``excess`` and ``information`` are indexed by side and item. Pair e joins the items
    ``ends[:, e]``. ``terms`` and ``moves`` hold each item's log marginal likelihood and expected
    move under each kind of change, and ``kinds`` the terms' sums.
    """

    ends: Codes
    overlap: float
    prior_precision: float
    centres: Floats
    excess: Floats
    information: Floats
    terms: Floats
    moves: Floats
    kinds: Floats


def new_sides(ends: Codes, overlap: float, scores: Floats, prior_precision: float) -> Sides:
    """Sides with no games, both centred on ``scores``."""
    excess, information = np.zeros((2, 2, len(scores)))
    terms, moves = np.zeros((2, len(scores), *LOG_WEIGHTS.shape))
    kinds = np.zeros((*LOG_WEIGHTS.shape, 1))
    centres = np.tile(scores, (2, 1))
    return Sides(ends, overlap, prior_precision, centres, excess, information, terms, moves, kinds)


@helper
def _add_games(sides: Sides, side: int, e: int, games: float, wins: float, p: float) -> None:
    for end in range(len(sides.ends)):
        sides.excess[side, sides.ends[end, e]] += (wins - games * p) * (1 - 2 * end)
        sides.information[side, sides.ends[end, e]] += games * p * (1 - p) * sides.overlap


@helper
def _integrate_score(sides: Sides, i: int) -> tuple[float, float]:
    """Renew item i's terms. Returns its score if it stayed, and the later side's share of data."""
    shared = 0.0
    for side in range(2):
        centre = sides.centres[side, i]
        shared -= centre * (sides.excess[side, i] + sides.information[side, i] * centre / 2)
    before, after = sides.information[0, i], sides.information[1, i]
    pull_before = sides.excess[0, i] + before * sides.centres[0, i]
    pull_after = sides.excess[1, i] + after * sides.centres[1, i]
    # The scores' prior is on the mean over both sides, weighted by data. On either side's own
    # score, a prior that fits badly would favour splits that leave one side empty.
    precision, later = before + after + sides.prior_precision, after / (before + after + 1e-9)
    shared += ((pull_before + pull_after) ** 2 / precision - math.log(precision)) / 2
    u, v = pull_after - later * (pull_before + pull_after), before * later
    for s in range(len(SIZES)):
        variance = SIZES[s] ** 2
        move = u * variance / (1 + variance * v)
        term = log_factor(u, v, SIZES[s])
        capped = min(term, SURE)
        factor = math.exp(capped)
        for k in range(3):
            share = share_moving(k, len(sides.terms))
            mixed = 1 - share + share * factor
            new = shared + (term if k == ALL else math.log(mixed) + term - capped)
            sides.kinds[s, k, 0] += new - sides.terms[i, s, k]
            sides.terms[i, s, k] = new
            sides.moves[i, s, k] = move * share * factor / mixed
    return (pull_before + pull_after) / precision, later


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
                    _add_games(sides, side, e, games[side, e], wins[side, e], p)
        for i in range(n):
            stays[i], later[i] = _integrate_score(sides, i)
            steps[0, i] = steps[1, i] = 0.0
        total = mean_over_kinds(sides.kinds, LOG_WEIGHTS, np.int64(0))
        for s in range(len(SIZES)):
            for k in range(3):
                belief = math.exp(LOG_WEIGHTS[s, k] + sides.kinds[s, k, 0] - total)
                for i in range(n):
                    steps[0, i] -= belief * sides.moves[i, s, k] * later[i]
                    steps[1, i] += belief * sides.moves[i, s, k] * (1 - later[i])
        for side in range(2):
            for i in range(n):
                # All items step at once, so a full step could overshoot.
                full = stays[i] + steps[side, i] - sides.centres[side, i]
                steps[side, i] = 0.7 * max(-1.0, min(full, 1.0))
                sides.centres[side, i] += steps[side, i]
                sides.excess[side, i] = sides.information[side, i] = 0.0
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
        _add_games(sides, side, np.int64(e), weight[t], weight[t] * won[t], chances[side, e])
    for i in range(len(sides.terms)):
        _integrate_score(sides, i)
    path, likelihood = np.zeros(len(splits)), 0.0
    for k in range(len(splits)):
        for t in range(splits[max(k - 1, 0)], splits[k]):
            e = pair[t]
            for side in range(2):
                games = weight[t] * (1 - 2 * side)
                likelihood += games * won[t] * log_chances[0, side, e]
                likelihood += games * (1 - won[t]) * log_chances[1, side, e]
                _add_games(sides, side, np.int64(e), games, games * won[t], chances[side, e])
            for end in range(len(sides.ends)):
                _integrate_score(sides, np.int64(sides.ends[end, e]))
        path[k] = likelihood + mean_over_kinds(sides.kinds, LOG_WEIGHTS, np.int64(0))
    return path
