"""Where in a stretch its one change lies: the posterior's median and 95% interval."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.kernels import Floats
from cpdbt.dynamics.jumps import log_sum
from cpdbt.inference.scan import Finding, Stretch
from cpdbt.inference.series import PRIOR_PRECISION, Series
from cpdbt.inference.sides import centre_sides, new_sides, split_evidence

# Blocks with this much less evidence than the best, plus a share of it, hold no posterior mass.
_HOPELESS, _HOPELESS_SHARE = 20.0, 0.02
_LIKELY_PAUSE = 0.1


class Location(NamedTuple):
    """The 2.5%, 50% and 97.5% points of a change's posterior. A likely pause takes the middle."""

    lower: int
    median: int
    upper: int


def quantiles(splits: NDArray[np.int64], log_posterior: Floats) -> Location:
    """Summarise a posterior over increasing splits, given up to a constant."""
    mass = np.cumsum(np.exp(log_posterior - log_posterior.max()))
    levels = (np.array([0.025, 0.5, 0.975]) - 1e-9) * mass[-1]
    return Location(*splits[np.searchsorted(mass, levels)].tolist())


def summarised(series: Series, splits: NDArray[np.int64], log_posterior: Floats) -> Location:
    """The quantiles, but a pause that holds a good part of the posterior is the best guess.

    The median would put such a change in the last days of a finished season as often as not.
    """
    location = quantiles(splits, log_posterior)
    in_pause = np.exp(log_posterior - log_sum(log_posterior)) * (series.pause_weights(splits) > 0)
    if in_pause.max() < _LIKELY_PAUSE:
        return location
    return location._replace(median=int(splits[in_pause.round(8).argmax()]))


def locate(series: Series, stretch: Stretch, finding: Finding) -> Location:
    """The posterior with the scores on both sides integrated out.

    All cuts are equally likely beforehand, except that a pause counts for its length.
    """
    coarse = finding.split_evidence
    near = np.flatnonzero(coarse >= coarse.max() - _HOPELESS - _HOPELESS_SHARE * abs(coarse.max()))
    splits = series.splits(stretch.rows.start, stretch.rows.stop)
    low, high = np.searchsorted(splits, stretch.edges[[near[0], near[-1] + 2]])
    splits = splits[low : high + 1]
    guess = int(stretch.edges[1 + coarse.round(6).argmax()])
    log_prior = np.log1p(series.pause_weights(splits))
    # The expansion is best at the answer, so it is made again there.
    for _ in range(2):
        location = summarised(
            series, splits, log_prior + _log_likelihood(series, stretch, splits, guess)
        )
        if location.median == guess:
            break
        guess = location.median
    return location


def _log_likelihood(series: Series, stretch: Stretch, splits: NDArray[np.int64], at: int) -> Floats:
    cost, rows = series.cost, stretch.rows
    pair, won = cost.pair[rows], cost.won[rows]
    weight = (stretch.scale / series.pair_dependence())[pair]
    weight *= cost.weight[rows]
    halves = slice(at - rows.start), slice(at - rows.start, None)
    games, wins = (
        np.array([np.bincount(pair[half], values[half], len(cost.left)) for half in halves])
        for values in (weight, weight * won)
    )
    sides = new_sides(
        stretch.ends, stretch.overlap, stretch.scores, PRIOR_PRECISION * stretch.scale
    )
    odds = np.tile(stretch.odds, (2, 1))
    centre_sides(sides, games, wins, odds)
    log_chances = np.minimum([odds, -odds], 0) - np.log1p(np.exp(-np.abs(odds)))
    return split_evidence(sides, pair, won, weight, log_chances, splits - rows.start)
