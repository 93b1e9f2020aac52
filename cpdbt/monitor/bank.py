"""A bank of filters that differ in how they expect scores to move, weighted by their forecasts.

Arrays have a column for each filter. Row 0 is the home advantage, and row i is item i.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.compiled import helper, kernel
from cpdbt.monitor.blocks import Rows
from cpdbt.support.arrays import Floats, log_sum

# The variance that drift adds to a score in the time that a row takes on average.
RATES = np.append(0.0, 2e-3 / 3.5 ** np.arange(9, -1, -1))
# The first filters, the watchers, expect drift alone, and a change is judged against them. Their
# view of a newcomer is vague, so that a very strong or weak one is no surprise.
WATCHERS = len(RATES)
_FILTERS = [(rate, 1.0, 0.0, 5.0) for rate in RATES] + [
    (rate, kept, shaken, 0.5)
    for kept, shaken in [(1.0, 0.0), (0.85, 0.25), (0.7, 0.45)]
    for rate in RATES[[0, 5, 7, 8, 9]]
]
# After a pause an item has KEPT a share of its lead over the rest, and is SHAKEN by a normal move.
RATE, KEPT, SHAKEN, NEWCOMER_VARIANCE = np.array(_FILTERS).T.copy()
# Fast drift must earn its weight. Otherwise it would explain away any jump early in a log.
LOG_PRIOR = np.where(RATE == 0, 1.0, -RATE / 5e-5)
# The advantage's variance at first, and how fast it drifts beside a score.
ADVANTAGE_VARIANCE, ADVANTAGE_DRIFT = 0.25, 0.01
# A filter falls no further behind in log weight, so it can return if the log's habits change.
FURTHEST_BEHIND = 50.0
# The newcomers' average lead starts as if so many had been level with their fields.
LEVEL_NEWCOMERS = 3


def normalised(log_weights: Floats) -> Floats:
    """Log weights that add up to 1, with none too far behind."""
    return np.maximum(log_weights - log_sum(log_weights), -FURTHEST_BEHIND)


@dataclass
class Bank:
    """Each filter's belief about each score.

    Attributes:
        log_weights: How well each filter has forecast.
        calm_log_weights: The same for the watchers, leaving out the rows between each change and
            its alarm, which would pass for fast drift.
        level: The average score of the known items in the latest block: the field that a newcomer
            meets.
        joined: The number of items, the last ones, that came when there was a field to meet.
        levels_met: The sum of those fields' levels under filter 0, which shrinks scores least.
        absent: The items that have not played since the last pause.
    """

    mean: Floats = field(default_factory=lambda: np.zeros((1, len(RATE))))
    variance: Floats = field(default_factory=lambda: np.full((1, len(RATE)), ADVANTAGE_VARIANCE))
    log_weights: Floats = field(default_factory=lambda: normalised(LOG_PRIOR))
    calm_log_weights: Floats = field(default_factory=lambda: normalised(LOG_PRIOR[:WATCHERS]))
    level: Floats = field(default_factory=lambda: np.zeros(len(RATE)))
    joined: int = 0
    levels_met: float = 0.0
    absent: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))

    def __setstate__(self, state: dict[str, Any]) -> None:
        Bank.__init__(self, **state)  # An older pickle lacks the last fields.

    def meet(self, block: Rows) -> None:
        """Note who plays in the block, and add its newcomers."""
        known = len(self.mean)
        games = np.bincount(np.append(block["first"], block["second"]), minlength=known)
        self.absent = self.absent[games[self.absent] == 0]
        if total := games[:known].sum():
            self.level = games[:known] @ self.mean / total
        if newcomers := len(games) - known:
            shape = newcomers, len(RATE)
            self.mean = np.vstack([self.mean, np.full(shape, self._newcomer())])
            self.variance = np.vstack([self.variance, np.full(shape, NEWCOMER_VARIANCE)])
            self.joined += newcomers if known > 1 else 0
            self.levels_met += newcomers * float(self.level[0])

    def _newcomer(self) -> Floats:
        """A newcomer is expected to lead the field by as much as earlier ones led theirs."""
        leads = float(self.mean[len(self.mean) - self.joined :, 0].sum()) - self.levels_met
        return self.level + leads / (self.joined + LEVEL_NEWCOMERS)

    def pause(self) -> None:
        """Let those who have been playing fall back towards their average, and shake all."""
        everyone = np.arange(1, len(self.mean))
        playing, self.absent = np.setdiff1d(everyone, self.absent), everyone
        self.mean[playing] += (1 - KEPT) * (self.mean[playing].mean(axis=0) - self.mean[playing])
        self.variance[1:] = self.variance[1:] * KEPT**2 + SHAKEN**2

    def drift(self, duration: float) -> None:
        """Let scores wander for as long as this many rows take on average."""
        self.variance[0] += ADVANTAGE_DRIFT * duration * RATE
        self.variance[1:] += duration * RATE

    def discount(self, ratio: float) -> None:
        """Divide the information in all past rows by ``ratio``."""
        from_prior = np.minimum(self.variance[1:] / NEWCOMER_VARIANCE, 1)
        self.variance[1:] /= from_prior + (1 - from_prior) / ratio

    def reward(self, log_likelihoods: Floats) -> Floats:
        """Apply Bayes' rule to the weights. Returns each watcher's gain in log weight."""
        watched = log_likelihoods[:WATCHERS]
        gains = watched - log_sum(self.calm_log_weights + watched)
        self.log_weights = normalised(self.log_weights + log_likelihoods)
        self.calm_log_weights = np.maximum(self.calm_log_weights + gains, -FURTHEST_BEHIND)
        return gains

    def chance(self, first: int | None, second: int | None, at_home: bool) -> float:
        """The filters' joint forecast for one game. None is a newcomer."""
        newcomer = self._newcomer(), NEWCOMER_VARIANCE
        sides = [
            newcomer if i is None else (self.mean[i], self.variance[i]) for i in (0, first, second)
        ]
        mean, variance = (np.array(part) for part in zip(*sides, strict=True))
        chances = [_forecast(mean, variance, 1, 2, at_home, k)[0] for k in range(len(RATE))]
        return float(np.average(chances, weights=np.exp(self.log_weights)))


@helper
def _forecast(
    mean: Floats, variance: Floats, i: int, j: int, at_home: float, k: int
) -> tuple[float, float]:
    """Filter k's chance that i beats j, and the factor by which doubt damps the lead."""
    lead = mean[i, k] - mean[j, k] + at_home * mean[0, k]
    doubt = variance[i, k] + variance[j, k] + at_home * variance[0, k]
    damping = 1 / math.sqrt(1 + math.pi / 8 * doubt)
    return 1 / (1 + math.exp(-min(max(lead * damping, -30.0), 30.0))), damping


@helper
def _information(won: float, p: float) -> float:
    """p(1 - p), adjusted so that a normal curve also fits the likelihood of a large move.

    A third of the squared residual matches the third derivative, and keeps upsets from passing for
    more evidence than they are. Less is needed past a lead of 1.5, as a move must undo that first.
    """
    lead = abs(math.log(p / (1 - p)))
    return (2 * p * (1 - p) + (won - p) ** 2 / max(1.0, lead / 1.5)) / 3


@helper
def _trust(rows: Rows, information: Floats, variance: Floats) -> Floats:
    """What each row counts for, for either side.

    A run of games against a little-known opponent says more about the opponent than the item.
    """
    trust, pair = np.zeros((2, len(rows))), np.zeros(len(rows), np.int64)
    for t in range(len(rows)):
        i, j = rows[t]["first"], rows[t]["second"]
        pair[t] = min(i, j) * len(variance) + max(i, j)
    for t in range(len(rows)):
        together = 0.0
        for other in range(len(rows)):
            together += information[other] * (pair[other] == pair[t])
        trust[0, t] = 1 / (1 + together * variance[rows[t]["second"]])
        trust[1, t] = 1 / (1 + together * variance[rows[t]["first"]])
    return trust


@kernel
def judge_forecasts(
    mean: Floats, variance: Floats, rows: Rows, weight: Floats, leader: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Forecast a whole block from before its start, so that repeated rows give nothing away.

    Returns each filter's log-likelihood, each item's excess wins under each watcher, and, under
    the ``leader``, the information in each item's games and each row's residual and information.
    """
    log_likelihoods = np.zeros(mean.shape[1])
    excess, information = np.zeros((len(mean), WATCHERS)), np.zeros(len(mean))
    by_row = np.zeros((2, len(rows)))
    for t in range(len(rows)):
        i, j, won, w = rows[t]["first"], rows[t]["second"], rows[t]["outcome"], weight[t]
        p = _forecast(mean, variance, i, j, rows[t]["at_home"], leader)[0]
        by_row[0, t], by_row[1, t] = w * (won - p), w * w * _information(won, p)
    trust = _trust(rows, by_row[1], variance[:, leader])
    for t in range(len(rows)):
        information[rows[t]["first"]] += trust[0, t] * by_row[1, t]
        information[rows[t]["second"]] += trust[1, t] * by_row[1, t]
    for t in range(len(rows)):
        i, j, won, w = rows[t]["first"], rows[t]["second"], rows[t]["outcome"], weight[t]
        # Where a block says more than was known, its rows repeat one surprise. It counts once.
        doubt = information[i] * variance[i, leader] + information[j] * variance[j, leader]
        counts_for = w / max(1.0, doubt, 1 / min(trust[0, t], trust[1, t]) - 1)
        for k in range(mean.shape[1]):
            p = _forecast(mean, variance, i, j, rows[t]["at_home"], k)[0]
            likelihood = p if won == 1 else 1 - p if won == 0 else math.sqrt(p * (1 - p))
            log_likelihoods[k] += counts_for * math.log(likelihood)
            if k < WATCHERS:
                excess[i, k] += trust[0, t] * w * (won - p)
                excess[j, k] -= trust[1, t] * w * (won - p)
    return log_likelihoods, excess, information, by_row


@helper
def absorb(mean: float, variance: float, excess: float, information: float) -> tuple[float, float]:
    """The Kalman filter's step: a normal belief about a score, after some games.

    ``excess`` is the wins less those expected, and ``information`` the sum of p(1 - p).
    """
    variance /= 1 + variance * information
    return mean + variance * excess, variance


@kernel
def learn(mean: Floats, variance: Floats, rows: Rows, weight: Floats) -> None:
    """Update every filter, a row at a time."""
    for t in range(len(rows)):
        i, j, at_home = rows[t]["first"], rows[t]["second"], rows[t]["at_home"]
        for k in range(mean.shape[1]):
            p, damping = _forecast(mean, variance, i, j, at_home, k)
            excess = weight[t] * (rows[t]["outcome"] - p) * damping
            information = weight[t] * p * (1 - p) * damping**2
            mean[i, k], variance[i, k] = absorb(mean[i, k], variance[i, k], excess, information)
            mean[j, k], variance[j, k] = absorb(mean[j, k], variance[j, k], -excess, information)
            if at_home:
                mean[0, k], variance[0, k] = absorb(mean[0, k], variance[0, k], excess, information)
