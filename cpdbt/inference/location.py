"""Where in a stretch its one change lies: the posterior's median and 95% interval."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.kernels import Floats
from cpdbt.inference.evidence import split_evidence
from cpdbt.inference.scan import Finding, Stretch
from cpdbt.inference.series import Series

# Blocks with this much less evidence than the best, plus a share of it, hold no posterior mass.
_HOPELESS, _HOPELESS_SHARE = 25.0, 0.02


class Location(NamedTuple):
    """The 2.5%, 50% and 97.5% points of a change's posterior."""

    lower: int
    median: int
    upper: int


def quantiles(splits: NDArray[np.int64], log_posterior: Floats) -> Location:
    """Summarise a posterior over increasing splits, given up to a constant."""
    mass = np.cumsum(np.exp(log_posterior - log_posterior.max()))
    levels = (np.array([0.025, 0.5, 0.975]) - 1e-9) * mass[-1]
    return Location(*splits[np.searchsorted(mass, levels)].tolist())


def locate(series: Series, stretch: Stretch, finding: Finding) -> Location:
    """The posterior under a uniform prior, with the scores on both sides integrated out."""
    coarse = finding.split_evidence
    near = np.flatnonzero(coarse >= coarse.max() - _HOPELESS - _HOPELESS_SHARE * abs(coarse.max()))
    splits = series.splits(stretch.rows.start, stretch.rows.stop)
    low, high = np.searchsorted(splits, stretch.edges[[near[0], near[-1] + 2]])
    splits = splits[low : high + 1]
    guess = int(finding.splits[coarse.round(6).argmax()])
    # The expansion is best about the fits at the answer, so it is made again there.
    for _ in range(2):
        location = quantiles(splits, _log_posterior(series, stretch, splits, guess))
        if location.median == guess:
            break
        guess = location.median
    return location


def _log_posterior(series: Series, stretch: Stretch, splits: NDArray[np.int64], at: int) -> Floats:
    cost, rows = series.cost, stretch.rows
    sides = [(rows.start, at), (at, rows.stop)]
    fits = [cost.fit(*side) for side in sides]
    centres = np.zeros((2, stretch.n))
    centres[:, : stretch.played.sum()] = [fit.scores[stretch.played] for fit in fits]
    # Each side sums to zero over its own items; line them up on those that played in both.
    before = stretch.variances[np.abs(stretch.edges - at).argmin()]
    shared = before * (1 - before / (stretch.variances[-1] + 1e-300))
    shift = (centres[1] - centres[0]) @ shared / (shared.sum() + 1e-9)
    centres += [[shift / 2], [-shift / 2]]
    odds = np.stack([cost.log_odds(fit) for fit in fits])
    games = cost.pair[rows], cost.won[rows], cost.weight[rows] * stretch.scale
    return split_evidence(*games, stretch.ends, odds, centres, splits - rows.start)
