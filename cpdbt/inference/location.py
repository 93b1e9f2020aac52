"""Where in a span its one change lies: the posterior's median and 95% interval."""

from typing import NamedTuple

import numpy as np

from cpdbt.inference.scan import Scan, Stretch
from cpdbt.inference.series import Series
from cpdbt.inference.sides import Sides
from cpdbt.support.arrays import Floats, Rows, log_sum

# Blocks with this much less evidence than the best, plus a share of it, hold no posterior mass.
HOPELESS, HOPELESS_SHARE = 20.0, 0.02
# A first expansion can miss a large move, so the second also looks this many cuts beyond its mass.
MARGIN = 10_000
# A cut that moves by less than this share of its shorter side leaves both sides' fits as they were.
SLIGHT = 0.02
# A pause that holds this much of the posterior is the best guess.
LIKELY_PAUSE = 0.1


class Quantiles(NamedTuple):
    """The 2.5%, 50% and 97.5% points of a change's posterior."""

    lower: int
    median: int
    upper: int


class Location(NamedTuple):
    """The same, but a likely pause takes the middle; and the rows between the quartiles."""

    lower: int
    median: int
    upper: int
    middle_half: int


def quantiles(splits: Rows, log_posterior: Floats) -> Quantiles:
    """Summarise a posterior over increasing splits, given up to a constant."""
    return Quantiles(*_points(splits, log_posterior, [0.025, 0.5, 0.975]))


def _points(splits: Rows, log_posterior: Floats, levels: list[float]) -> list[int]:
    mass = np.cumsum(np.exp(log_posterior - log_posterior.max()))
    return splits[np.searchsorted(mass, (np.array(levels) - 1e-9) * mass[-1])].tolist()


def summarised(series: Series, splits: Rows, log_posterior: Floats) -> Location:
    """The quantiles, but a pause that holds a good part of the posterior is the best guess.

    The median would put such a change in the last days of a finished season as often as not.
    """
    levels = [0.025, 0.25, 0.5, 0.75, 0.975]
    lower, early, best, late, upper = _points(splits, log_posterior, levels)
    in_pause = np.exp(log_posterior - log_sum(log_posterior)) * (series.pause_weights(splits) > 0)
    if in_pause.max() >= LIKELY_PAUSE:
        best = int(splits[in_pause.round(8).argmax()])
    return Location(lower, best, upper, late - early)


def locate(series: Series, stretch: Stretch, scan: Scan) -> Location:
    """The posterior with the scores on both sides integrated out.

    All cuts are equally likely beforehand, except that a pause counts for its length.
    """
    coarse = scan.split_evidence
    near = np.flatnonzero(coarse >= coarse.max() - HOPELESS - HOPELESS_SHARE * abs(coarse.max()))
    splits = series.splits(stretch.rows.start, stretch.rows.stop)
    low, high = np.searchsorted(splits, stretch.edges[[near[0], near[-1] + 2]])
    splits = splits[low : high + 1]
    guess = int(stretch.edges[1 + coarse.round(6).argmax()])
    log_prior, sides = np.log1p(series.pause_weights(splits)), Sides(stretch, splits[0])
    log_posterior = log_prior + sides.log_likelihood(splits, guess)
    location = summarised(series, splits, log_posterior)
    shorter = min(guess - stretch.rows.start, stretch.rows.stop - guess)
    if abs(location.median - guess) < SLIGHT * shorter:
        return location
    # The expansion is best near the answer, so it is made again there.
    near = np.flatnonzero(log_posterior >= log_posterior.max() - HOPELESS)
    kept = slice(max(near[0] - MARGIN, 0), near[-1] + MARGIN)
    splits, log_prior = splits[kept], log_prior[kept]
    return summarised(series, splits, log_prior + sides.log_likelihood(splits, location.median))
