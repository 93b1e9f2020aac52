"""The monitor's step: forecast a block, weigh the evidence, learn, and perhaps raise an alarm."""

from __future__ import annotations

import math
from copy import deepcopy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from cpdbt.monitor.bank import Bank, judge_forecasts, learn
from cpdbt.monitor.blocks import ROW, Clock, Rows, block_ends, block_length
from cpdbt.monitor.dependence import Dependence
from cpdbt.monitor.guesses import EVERY, FEW, FEW_ITEMS, ONE, SIZES, Guesses
from cpdbt.support.arrays import Floats, log_sum

# Were the model exact, a threshold of horizon / alpha would keep the promise by Ville's inequality.
# That bound is loose, so a part of its slack is spent on earlier alarms.
THRESHOLD_SHARE = 0.5
# In horizons. Rows that say nothing either way bring the statistic to about one.
LEAST_THRESHOLD = 4


class Trigger(NamedTuple):
    """What lies behind an alarm. ``moves`` and ``errors`` have an entry for each item."""

    row: int
    time: float
    change_row: int
    change_time: float
    moves: Floats
    errors: Floats


@dataclass
class Engine:
    """All that the monitor has learnt, with items as numbers.

    Attributes:
        weighed: The number of rows in finished blocks.
        weighed_until: The time of the last of them.
        waiting: The rows of the block that is not yet finished.
        weight_sums: The sum of the rows' weights, and of their squares.
    """

    alpha: float
    horizon: int
    weighed: int = 0
    weighed_until: float = 0.0
    waiting: Rows = field(default_factory=lambda: np.zeros(0, ROW))
    weight_sums: Floats = field(default_factory=lambda: np.zeros(2))
    clock: Clock = field(default_factory=Clock)
    bank: Bank = field(default_factory=Bank)
    dependence: Dependence = field(default_factory=Dependence)
    guesses: Guesses = field(default_factory=Guesses)

    @property
    def rows(self) -> int:
        """The number of rows taken."""
        return self.weighed + len(self.waiting)

    def take(self, rows: Rows) -> list[Trigger]:
        """Take the next rows, and weigh each block that they finish."""
        if not self.rows:
            self.clock.start = self.clock.latest = self.weighed_until = float(rows["time"][0])
        rows["resumes"] = self.clock.mark_pauses(rows["time"])
        rows = np.concatenate([self.waiting, rows], dtype=ROW)
        log_threshold = math.log(self.horizon * max(THRESHOLD_SHARE / self.alpha, LEAST_THRESHOLD))
        triggers, start = [], 0
        for end in block_ends(rows, self._block_length):
            parts = self._weigh(rows[start:end])
            if log_sum(self.guesses.evidence) >= log_threshold:
                triggers.append(self._accept_jump(parts, float(rows["time"][end])))
            start = end
        self.waiting = rows[start:].copy()
        return triggers

    def current_bank(self) -> Bank:
        """A copy of the filters that has also learnt from the waiting rows."""
        bank = deepcopy(self.bank)
        if len(self.waiting):
            weight, _ = self._prepare(bank, self.waiting)
            learn(bank.mean, bank.variance, self.waiting, weight / self.dependence.factor)
        return bank

    def _block_length(self) -> int:
        return block_length(len(self.bank.mean) - 1, self.dependence.factor)

    def _prepare(self, bank: Bank, block: Rows) -> tuple[Floats, Floats]:
        """Bring ``bank`` up to the block's time. Returns its weights, and the new weight sums."""
        if block["resumes"][0]:
            bank.pause()
        # Time is counted in rows of average length, so that its unit does not matter.
        until, rows = float(block["time"][-1]), self.weighed + len(block)
        span = until - self.clock.start
        bank.drift(rows * (until - self.weighed_until) / span if span else len(block))
        bank.meet(block)
        # Only the weights' ratios count: they are scaled to add up to their effective number.
        weight = block["weight"]
        sums = self.weight_sums + np.array([weight.sum(), weight @ weight])
        return weight * (sums[0] / sums[1] if sums[1] else 0.0), sums

    def _weigh(self, block: Rows) -> Floats:
        bank, guesses, known = self.bank, self.guesses, len(self.bank.mean)
        guesses.add(self.weighed, block, bank.calm_log_weights, self.horizon)
        weight, self.weight_sums = self._prepare(bank, block)
        if newcomers := len(bank.mean) - known:
            guesses.admit(newcomers)
            self.dependence.admit(newcomers)

        leader = int(bank.calm_log_weights.argmax())
        log_likelihoods, excess, information, by_row = judge_forecasts(
            bank.mean, bank.variance, block, weight, leader
        )
        # While a score is in doubt, its errors say little about dependence.
        sureness, earlier = 1 / (1 + information * bank.variance[:, leader]), self.dependence.factor
        self.dependence.observe(block, excess[:, leader] * sureness, information * sureness, by_row)
        factor = self.dependence.factor
        if factor != earlier:
            bank.discount(factor / earlier)
            guesses.discount(factor / earlier)
        guesses.follow(
            bank.variance, block, by_row[1] / factor, excess / factor, information / factor
        )
        gains = bank.reward(log_likelihoods / factor)
        learn(bank.mean, bank.variance, block, weight / factor)
        self.weighed, self.weighed_until = self.weighed + len(block), float(block["time"][-1])
        return guesses.weigh(gains)

    def _accept_jump(self, parts: Floats, time: float) -> Trigger:
        """Estimate the jump, move the filters to the new ranking, and start guessing afresh."""
        bank, guesses = self.bank, self.guesses
        by_age = np.argsort(guesses.row)
        g = by_age[np.searchsorted(np.cumsum(softmax(guesses.evidence[by_age])), 0.5)]
        u, v = guesses.excess[1:, g], guesses.information[1:, g]
        unabsorbed = guesses.unabsorbed[1:, g]
        belief = softmax(parts[:, :, g])
        prior = max(1.0, belief.sum(axis=1) @ SIZES**2)
        variance = 1 / (v + 1 / prior)
        moves = u * variance

        # Each item goes to its new score as far as it is likely to have moved.
        kinds = belief.sum(axis=0)
        log_factors = (u * moves + np.log(variance / prior)) / 2
        moved = kinds[ONE] * softmax(log_factors) + kinds[EVERY]
        moved += kinds[FEW] * expit(log_factors + math.log(FEW_ITEMS / (len(u) + FEW_ITEMS)))
        new_scores = bank.mean[1:, guesses.watcher[g]] + unabsorbed * moves
        bank.mean[1:] += moved[:, None] * (new_scores[:, None] - bank.mean[1:])
        # Twice the move's variance, since the alarm came just when the move looked largest.
        bank.variance[1:] += (moved * 2 * variance * unabsorbed**2)[:, None]
        bank.calm_log_weights = guesses.log_weights[:, g].copy()
        change = int(guesses.row[g]), float(guesses.time[g])
        guesses.row[:] = -1
        return Trigger(self.weighed, time, *change, moves, np.sqrt(variance))
