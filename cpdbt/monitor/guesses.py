"""Guesses at when scores jumped, and the evidence for each.

A guess says: "the watcher that led then was right, but for a jump at that row". The watcher goes on
to absorb part of any jump, so a guess tracks the share that is still *unabsorbed*, and weighs each
item's excess wins by it (Willsky and Jones, 1976). The guesses' Bayes factors, each counted once
for every row that it stands for, add up to the statistic of Shiryaev (1963) and Roberts (1966).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.compiled import helper, kernel
from cpdbt.btl.quick_exp import quick_exp
from cpdbt.monitor.bank import WATCHERS
from cpdbt.monitor.blocks import Rows
from cpdbt.support.arrays import Floats

GUESSES = 32
# The sizes that `detect` expects, and a collapse, which fast drift would otherwise explain better.
SIZES = np.array([0.12, 0.4, 1.0, 3.0])
SIZE_WEIGHTS = np.array([0.09, 0.225, 0.585, 0.1])
# One item jumps, or a few, or every one. One item's jump is much the slowest to show, so it gets
# most of the prior weight; the others lose a few rows by that.
ONE, FEW, EVERY = range(3)
SHARE_WEIGHTS = np.array([0.7, 0.15, 0.15])
FEW_ITEMS = 3
LOG_WEIGHTS = np.log(np.outer(SIZE_WEIGHTS, SHARE_WEIGHTS))
# An item's factor stops growing at this exponent, so that a run of them cannot overflow.
_LARGEST_EXPONENT, _RUN = 60.0, 10


def _zeros(*shape: int, dtype: type = float) -> Callable[[], Any]:
    return partial(np.zeros, (*shape, GUESSES), dtype)


@dataclass
class Guesses:
    """A fixed number of slots, the last axis of every array.

    Attributes:
        row: The first row after the jump, or -1 in an empty slot.
        time: That row's time.
        log_rows: The log of the number of rows that the guess stands for, plus its watcher's gain
            in log weight since. That sets the guess against all the watchers, not just its own.
        watcher: The filter that led at that row.
        log_weights: All the watchers' log weights at that row.
        excess: Each item's excess wins since, weighed by what was unabsorbed.
        information: Their variance.
        unabsorbed: The share of a jump that the item's score does not yet show.
        overlap: For each size of jump, what a product of the items' factors counts twice, because
            every game has two sides.
        evidence: The log of each guess's term in the statistic.
    """

    row: NDArray[np.int64] = field(default_factory=lambda: np.full(GUESSES, -1, np.int64))
    time: Floats = field(default_factory=_zeros())
    log_rows: Floats = field(default_factory=_zeros())
    watcher: NDArray[np.int64] = field(default_factory=_zeros(dtype=np.int64))
    log_weights: Floats = field(default_factory=_zeros(WATCHERS))
    excess: Floats = field(default_factory=_zeros(1))
    information: Floats = field(default_factory=_zeros(1))
    unabsorbed: Floats = field(default_factory=_zeros(1))
    overlap: Floats = field(default_factory=_zeros(len(SIZES)))
    evidence: Floats = field(default_factory=_zeros())

    def admit(self, newcomers: int) -> None:
        """Add items, which cannot have jumped before they came."""
        blank = np.zeros((newcomers, GUESSES))
        self.excess, self.information, self.unabsorbed = (
            np.vstack([array, blank]) for array in (self.excess, self.information, self.unabsorbed)
        )

    def add(self, row: int, block: Rows, log_weights: Floats, horizon: int) -> None:
        """Guess that the jump came with this block, and forget guesses older than the horizon."""
        self.row[self.row < row - horizon] = -1
        slot = _free_slot(self.row, self.log_rows, self.evidence, row)
        self.row[slot], self.time[slot] = row, block["time"][0]
        self.log_rows[slot] = math.log(len(block))
        self.watcher[slot], self.log_weights[:, slot] = log_weights.argmax(), log_weights
        self.excess[:, slot] = self.information[:, slot] = self.overlap[:, slot] = 0.0
        self.unabsorbed[1:, slot] = 1.0

    def discount(self, ratio: float) -> None:
        """Divide the information in all past rows by ``ratio``."""
        for array in (self.excess, self.information, self.overlap):
            array /= ratio

    def follow(
        self, variance: Floats, block: Rows, by_row: Floats, excess: Floats, information: Floats
    ) -> None:
        """Carry every guess through a block.

        The filters had ``variance`` before it. It brings information ``by_row``, and each item's
        ``excess`` wins and ``information``.
        """
        own = self.excess, self.information, self.unabsorbed, self.overlap, self.watcher
        _follow(*own, variance, block, by_row, excess, information)

    def weigh(self, gains: Floats) -> Floats:
        """Renew ``evidence``, and return its parts by size, share and guess."""
        parts = _log_factors(self.excess, self.information, self.overlap)
        self.log_rows += gains[self.watcher]
        parts += np.where(self.row < 0, -np.inf, self.log_rows)
        self.evidence = np.logaddexp.reduce(parts.reshape(-1, GUESSES))
        return parts


@kernel
def _free_slot(row: NDArray[np.int64], log_rows: Floats, evidence: Floats, now: int) -> int:
    """An empty slot, made if need be by merging the two guesses that are closest for their age."""
    closest, dropped, heir = np.inf, 0, 0
    for g in range(len(row)):
        if row[g] < 0:
            return g
        for h in range(len(row)):
            if row[h] > row[g] and (now - row[g]) / (now - row[h]) < closest:
                closest = (now - row[g]) / (now - row[h])
                dropped, heir = (g, h) if evidence[g] < evidence[h] else (h, g)
    # The heir takes over the other's term, so that the statistic stays as it was.
    log_rows[heir] += math.log1p(math.exp(evidence[dropped] - evidence[heir]))
    return dropped


@kernel
def _follow(
    excess: Floats,
    information: Floats,
    unabsorbed: Floats,
    overlap: Floats,
    watcher: NDArray[np.int64],
    variance: Floats,
    rows: Rows,
    row_information: Floats,
    new_excess: Floats,
    new_information: Floats,
) -> None:
    leads = np.zeros((len(excess), len(SIZES), GUESSES))
    for i in range(len(excess)):
        if new_information[i] == 0:
            continue
        for g in range(GUESSES):
            doubt = new_information[i] * variance[i, watcher[g]]
            shown = unabsorbed[i, g] / (1 + doubt)
            excess[i, g] += shown * new_excess[i, watcher[g]]
            information[i, g] += shown * unabsorbed[i, g] * new_information[i]
            unabsorbed[i, g] = shown
        for s in range(len(SIZES)):
            for g in range(GUESSES):
                move = excess[i, g] / (information[i, g] + 1 / SIZES[s] ** 2)
                leads[i, s, g] = unabsorbed[i, g] * move
    for t in range(len(rows)):
        i, j = rows[t]["first"], rows[t]["second"]
        for s in range(len(SIZES)):
            for g in range(GUESSES):
                overlap[s, g] -= leads[i, s, g] * leads[j, s, g] * row_information[t]


@kernel
def _log_factors(excess: Floats, information: Floats, overlap: Floats) -> Floats:
    """The weighted log Bayes factors, by size, share and guess."""
    parts, items = np.zeros((len(SIZES), 3, GUESSES)), len(excess) - 1
    share = FEW_ITEMS / (items + 2 * FEW_ITEMS)
    for s in range(len(SIZES)):
        size, few, every = SIZES[s], parts[s, FEW], parts[s, EVERY]
        total, product, spreads = np.zeros(GUESSES), np.ones(GUESSES), np.ones(GUESSES)
        for i in range(1, items + 1):
            for g in range(GUESSES):
                u, v = excess[i, g], information[i, g]
                factor = _clear_factor(u, v, size)
                total[g] += factor
                product[g] *= 1 - share + share * factor
                # The two parts of the Bayes factor for a move from N(0, size²).
                every[g] += (size * u) ** 2 / (1 + size**2 * v) / 2
                spreads[g] *= 1 + size**2 * v
            # Multiplying, with a log only now and then, lets the loop above use vectors.
            if i % _RUN == 0 or i == items:
                for g in range(GUESSES):
                    few[g] += math.log(product[g])
                    every[g] -= math.log(spreads[g]) / 2
                    product[g] = spreads[g] = 1.0
        for g in range(GUESSES):
            parts[s, ONE, g] = LOG_WEIGHTS[s, ONE] + math.log(total[g] / items)
            few[g] += LOG_WEIGHTS[s, FEW] - max(overlap[s, g], 0.0)
            every[g] += LOG_WEIGHTS[s, EVERY] - max(overlap[s, g], 0.0)
    return parts


@helper
def _clear_factor(u: float, v: float, size: float) -> float:
    """One item's Bayes factor for a jump, where most items stay.

    A jump of nearly 0 is then no jump. So the prior is δ² times N(0, size² / 2), peaking at ±size.
    """
    shrinkage = 1 / (1 + v * size**2 / 2)
    exponent = min((u * size) ** 2 * shrinkage / 4, _LARGEST_EXPONENT)
    return quick_exp(exponent) * (1 + 2 * exponent) * shrinkage * math.sqrt(shrinkage)
