"""A Kalman filter for levels and forms, and the joint estimate that corrects its last means.

Each item and each effect is a *chain*. A state has a row for each chain, with the columns below.
"""

import math
from typing import NamedTuple

import numpy as np

from cpdbt.btl.compiled import helper, kernel
from cpdbt.support.arrays import Codes, Floats, Rows

# The means, their covariances, and the two clocks at which they hold.
LEVEL, FORM, LEVEL_VARIANCE, COVARIANCE, FORM_VARIANCE, PLAY, PAUSES = range(7)
# The form's variance in the long run, the level's drift, the variance of jumps since the chain's
# last row, the level with which it began, and its number of rows.
FORM_SPREAD, DRIFT, JUMPED, FIRST_LEVEL, GAMES = range(7, 12)
# The field is the average side in about this many of the latest rows.
_FIELD_ROWS = 200
# A field is established once its members have had about this many games each.
_ESTABLISHED = 10
_MOST_STEPS, _LEAST_GAIN = 100, 0.01


class Games(NamedTuple):
    """Rows as the filter takes them.

    Attributes:
        chains: By row: the first item, the second, and each effect.
        signs: What each of those counts for in the row's lead.
        blocks: The edges of the stretches that are each forecast whole before any of it is learnt.
        jumps: In order, the row, chain and variance of each known jump.
        told: Filled by the filter: each row's forecast lead and its variance, and a normal stand-in
            for its likelihood, as a precision and that times the mean.
        steps: Filled likewise, for each chain in a row: the share of its form that was kept since
            its last row, and the variance that its level gained.
    """

    chains: Codes
    signs: Floats
    blocks: Rows
    jumps: Floats
    told: Floats
    steps: Floats
    outcome: Floats
    weight: Floats
    play: Floats
    pauses: Floats


class Rates(NamedTuple):
    """What is fitted to a log; book/forecasts.md gives the equations."""

    newcomer_variance: float
    drift: float
    form_variance: float
    fading: float
    fading_in_pause: float
    effect_drift: float
    newcomer_offset: float
    newcomer_pull: float


@helper
def _lead(state: Floats, chains: Codes, signs: Floats, t: int) -> tuple[float, float]:
    """The mean and the variance of a row's lead."""
    lead = doubt = 0.0
    for k in range(chains.shape[1]):
        i, sign = chains[t, k], signs[t, k]
        variance = state[i, LEVEL_VARIANCE] + 2 * state[i, COVARIANCE] + state[i, FORM_VARIANCE]
        lead += sign * (state[i, LEVEL] + state[i, FORM])
        doubt += sign * sign * variance
    return lead, doubt


@kernel
def forward(games: Games, rates: Rates, precision: float, state: Floats, field: Floats) -> None:
    """Bring ``state`` and ``field`` (its score, its games, and the rows seen) through the games."""
    chains, signs, blocks, jumps, told, steps, outcome, weights, play, pauses = games
    jump = 0
    for block in range(len(blocks) - 1):
        for t in range(blocks[block], blocks[block + 1]):
            while jump < len(jumps) and jumps[jump, 0] <= t:
                state[int(jumps[jump, 1]), JUMPED] += jumps[jump, 2]
                jump += 1
            for k in range(chains.shape[1]):
                i, is_item = chains[t, k], k < 2
                if is_item and state[i, PLAY] < 0:
                    j = chains[t, 1 - k]
                    above = (state[j, LEVEL] + state[j, FORM] - field[0]) * (state[j, GAMES] > 0)
                    offset = rates.newcomer_offset * field[1] / (field[1] + _ESTABLISHED)
                    state[i, LEVEL] = field[0] + rates.newcomer_pull * above + offset
                    state[i, FIRST_LEVEL] = state[i, LEVEL]
                    state[i, PLAY], state[i, PAUSES] = play[t], pauses[t]
                played, paused = play[t] - state[i, PLAY], pauses[t] - state[i, PAUSES]
                fading = rates.fading * played + rates.fading_in_pause * paused
                kept, spread = math.exp(-fading) if is_item else 0.0, state[i, FORM_SPREAD]
                steps[t, k, 0], steps[t, k, 1] = kept, state[i, DRIFT] * played + state[i, JUMPED]
                state[i, FORM] *= kept
                state[i, LEVEL_VARIANCE] += steps[t, k, 1]
                state[i, COVARIANCE] *= kept
                state[i, FORM_VARIANCE] = spread + kept * kept * (state[i, FORM_VARIANCE] - spread)
                state[i, PLAY], state[i, PAUSES], state[i, JUMPED] = play[t], pauses[t], 0.0
            told[0, t], told[1, t] = _lead(state, chains, signs, t)
        for t in range(blocks[block], blocks[block + 1]):
            lead, doubt = _lead(state, chains, signs, t)
            damping, weight = 1 / math.sqrt(1 + math.pi / 8 * doubt), precision * weights[t]
            chance = 1 / (1 + math.exp(-lead * damping))
            curvature = damping * damping * chance * (1 - chance)
            weight /= 1 + (weight - 1) * doubt * curvature
            slope, curvature = weight * damping * (outcome[t] - chance), weight * curvature
            told[2, t] = curvature / (1 - doubt * curvature)
            told[3, t] = (curvature * lead + slope) / (1 - doubt * curvature)
            field[2] += field[2] < _FIELD_ROWS
            for k in range(chains.shape[1]):
                i, share = chains[t, k], (k < 2) * 0.5 / field[2]
                to_level = signs[t, k] * (state[i, LEVEL_VARIANCE] + state[i, COVARIANCE])
                to_form = signs[t, k] * (state[i, COVARIANCE] + state[i, FORM_VARIANCE])
                state[i, LEVEL] += to_level * slope
                state[i, FORM] += to_form * slope
                state[i, LEVEL_VARIANCE] -= to_level * to_level * curvature
                state[i, COVARIANCE] -= to_level * to_form * curvature
                state[i, FORM_VARIANCE] -= to_form * to_form * curvature
                state[i, GAMES] += 1
                field[0] += share * (state[i, LEVEL] + state[i, FORM] - field[0])
                field[1] += share * (state[i, GAMES] - field[1])


@kernel
def _respond(games: Games, prior: Floats, means: Floats, pulls: Floats) -> Floats:
    """Each row's lead, if the rows pull this hard on chains that start at ``means``.

    It is the prior covariance of the leads times ``pulls``. ``means`` is left at the chains' ends.
    """
    chains, signs, steps = games.chains, games.signs, games.steps
    rows, width = chains.shape
    later, felt, leads = np.zeros_like(means), np.empty_like(steps), np.zeros_like(pulls)
    for t in range(rows - 1, -1, -1):
        for k in range(width):
            i, pull = chains[t, k], signs[t, k] * pulls[t]
            felt[t, k, 0], felt[t, k, 1] = later[i, 0] + pull, later[i, 1] + pull
            later[i, 0], later[i, 1] = felt[t, k, 0], felt[t, k, 1] * steps[t, k, 0]
    for i in range(len(prior)):
        means[i, 0] += prior[i, LEVEL_VARIANCE] * later[i, 0] + prior[i, COVARIANCE] * later[i, 1]
        means[i, 1] += prior[i, COVARIANCE] * later[i, 0] + prior[i, FORM_VARIANCE] * later[i, 1]
    for t in range(rows):
        for k in range(width):
            i, kept = chains[t, k], steps[t, k, 0]
            shaken = prior[i, FORM_SPREAD] * (1 - kept * kept)
            means[i, 0] += steps[t, k, 1] * felt[t, k, 0]
            means[i, 1] = kept * means[i, 1] + shaken * felt[t, k, 1]
            leads[t] += signs[t, k] * (means[i, 0] + means[i, 1])
    return leads


def joint_means(games: Games, prior: Floats, last: Floats) -> Floats:
    """The last levels and forms that best fit all the games at once, by conjugate gradients.

    The filter never revisits a game, so what it learns later of an opponent is lost to the item.
    """
    start, (precision, weighted) = prior[:, :2].copy(), games.told[2:]
    start[:, LEVEL] = np.where(prior[:, PLAY] < 0, last[:, FIRST_LEVEL], prior[:, LEVEL])
    pulls, direction, response = np.zeros((3, len(precision)))
    residual, before = weighted - precision * _respond(games, prior, start.copy(), pulls), math.inf
    for _ in range(_MOST_STEPS):
        leads = _respond(games, prior, np.zeros_like(start), residual)
        if (size := residual @ leads) <= 0:
            break
        direction, response = residual + size / before * direction, leads + size / before * response
        change = direction + precision * response
        length, before = size / (response @ change), size
        pulls += length * direction
        residual -= length * change
        if length * size < _LEAST_GAIN:
            break
    _respond(games, prior, start, pulls)
    return start
