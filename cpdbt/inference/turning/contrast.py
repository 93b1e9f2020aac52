"""Compare a score in the windows on the two sides of a place in its career."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, rel_entr

from cpdbt.dynamics.model import degrees_of_freedom
from cpdbt.inference.blocks import LARGEST_SCALE
from cpdbt.inference.turning.careers import (
    EXPECTED,
    GAMES,
    INFORMATION,
    LEVEL,
    PLAYED,
    VARIANCE,
    WINS,
    Careers,
)
from cpdbt.support.arrays import Floats, Rows

# The windows' own share of ties is mixed with this much information at the whole log's share.
_USUAL_TIES = 8.0
_NEWTON_STEPS = 3
# With this many degrees of freedom, Student's t is the normal distribution.
_ENDLESS = 1e12


class Contrast(NamedTuple):
    """Two windows compared.

    Attributes:
        size: The later score less the earlier.
        variance: That of ``size``, as the likelihood ratio implies it.
        z: The signed root of twice the log likelihood ratio; less, if a window has few groups.
    """

    size: Floats
    variance: Floats
    z: Floats


def scale_of(careers: Careers, sums: Floats, place: Rows | int, usual: float) -> Floats:
    """What a unit of log-likelihood is worth, given ties, weights and dependence."""
    variance = sums[VARIANCE].clip(min=0) + _USUAL_TIES / usual
    scale = np.minimum((sums[INFORMATION] + _USUAL_TIES) / variance, LARGEST_SCALE)
    return scale * careers.worth[careers.score[place]]


def rough_z(careers: Careers, since: Rows, place: Rows, until: Rows, usual: float) -> Floats:
    """The size of ``z`` if the log-likelihood were quadratic: a quick first look."""
    score = careers.sums[LEVEL] + careers.sums[WINS] - careers.sums[EXPECTED]
    information = careers.sums[INFORMATION]
    before = information[place] - information[since] + 1e-9
    after = information[until] - information[place] + 1e-9
    size = (score[until] - score[place]) / after - (score[place] - score[since]) / before
    precision = usual * careers.worth[careers.score[place]] / (1 / before + 1 / after)
    return np.abs(size) * np.sqrt(precision)


def contrast(
    careers: Careers, since: Rows | int, place: Rows, until: Rows | int, usual: float
) -> Contrast:
    """Compare the windows from ``since`` to ``place``, and from there to ``until``.

    As in the model's blocks, a window's games are taken as all against one opponent: the log odds
    of its share of wins is a straight line in the score, which is right at the score's curve.
    """
    sums = np.stack([careers.between(since, place), careers.between(place, until)], axis=1)
    games, information = sums[GAMES], sums[INFORMATION] + 1e-9
    wins, level = sums[WINS].clip(0, games), sums[LEVEL] / information
    expected = (sums[EXPECTED] / games).clip(1e-9, 1 - 1e-9)
    slope = information / (games * expected * (1 - expected))
    at_zero = logit(expected) - slope * level

    alone = (logit((wins + expected) / (games + 1)) - at_zero) / slope
    common = np.average(alone, axis=0, weights=information)
    for _ in range(_NEWTON_STEPS):
        chance = expit(at_zero + slope * common).clip(1e-9, 1 - 1e-9)
        curvature = np.sum(games * chance * (1 - chance) * slope, axis=0)
        common += (np.sum(wins - games * chance, axis=0) / curvature).clip(-1, 1)
    chance = expit(at_zero + slope * common).clip(1e-9, 1 - 1e-9)

    # One more game at the common chance keeps a window with no wins from proving too much.
    share = (wins + chance) / (games + 1)
    gain = (games + 1) * (rel_entr(share, chance) + rel_entr(1 - share, 1 - chance))
    moves = (logit(share) - logit(chance)) / slope
    scale = scale_of(careers, sums.sum(axis=1), place, usual)
    size, square = moves[1] - moves[0], 2 * scale * (gain / slope).sum(axis=0).clip(min=0)
    freedom = degrees_of_freedom(
        sums[PLAYED].min(axis=0), careers.group_sizes[careers.score[place]]
    )
    freedom = freedom.clip(max=_ENDLESS)
    z = np.sign(size) * np.sqrt((freedom + 1) * np.log1p(square / freedom))
    return Contrast(size, (size**2 + 1e-12) / (square + 1e-12), z)
