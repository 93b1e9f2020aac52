"""How many rows are worth one independent row, learnt as they come."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.compiled import kernel
from cpdbt.monitor.blocks import Rows
from cpdbt.support.arrays import Floats

# So many pairs of a group and an item are remembered; a new one may push an old one out.
SLOTS = 16_384
# The rows after which old evidence has faded to 1/e.
MEMORY = 50_000
# The estimate's variance is about 3 / contrasts. An excess over 1 whose square is within this many
# variances is put down to chance, and a larger one is shrunk a little.
CHANCE = 2.0
# A group that straddles two blocks hides part of its dependence, so the excess is enlarged.
CAUTION = 1.25


@dataclass
class Dependence:
    """The variance of excess wins, over what independent rows would give.

    Attributes:
        latest: Each item's excess wins and information in the last block in which it played.
        between: Squared differences between an item's neighbouring blocks, and their expectation
            for independent rows. Drift and jumps hardly touch such differences.
        within: The same for each item's excess wins in each named group, wherever its rows lie.
        contrasts: The number of differences behind the estimate.
        keys: The group and item whose excess wins each slot of ``totals`` holds.
    """

    latest: Floats = field(default_factory=lambda: np.zeros((1, 2)))
    between: Floats = field(default_factory=lambda: np.full(2, 4.0))
    within: Floats = field(default_factory=lambda: np.full(2, 4.0))
    contrasts: float = 1.0
    keys: NDArray[np.uint64] = field(default_factory=lambda: np.zeros(0, np.uint64))
    totals: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def factor(self) -> float:
        """The larger of the two estimates, and at least 1."""
        excess = float(max(self.between[0] / self.between[1], self.within[0] / self.within[1]) - 1)
        noise = CHANCE * 3 / self.contrasts
        return 1 + CAUTION * (excess - noise / excess) if excess > noise**0.5 else 1.0

    def admit(self, newcomers: int) -> None:
        """Add items that have yet to play."""
        self.latest = np.vstack([self.latest, np.zeros((newcomers, 2))])

    def observe(self, rows: Rows, excess: Floats, information: Floats, by_row: Floats) -> None:
        """Take in a block's residuals."""
        fading = math.exp(-len(rows) / MEMORY)
        self.between *= fading
        self.contrasts = self.contrasts * fading + max(int(np.count_nonzero(information)) - 1, 1)
        _compare_blocks(self.latest, excess, information, self.between)
        if rows["group"].any():
            if not len(self.keys):
                self.keys, self.totals = np.zeros(SLOTS, np.uint64), np.zeros(SLOTS)
            self.within *= fading
            _add_to_groups(self.keys, self.totals, rows, by_row, self.within)


@kernel
def _compare_blocks(latest: Floats, excess: Floats, information: Floats, sums: Floats) -> None:
    for i in range(len(latest)):
        if information[i] > 0:
            earlier_excess, earlier_information = latest[i, 0], latest[i, 1]
            share = information[i] / (information[i] + earlier_information)
            sums[0] += (excess[i] * (1 - share) - earlier_excess * share) ** 2
            sums[1] += information[i] * (1 - share)
            latest[i, 0], latest[i, 1] = excess[i], information[i]


@kernel
def _add_to_groups(
    keys: NDArray[np.uint64], totals: Floats, rows: Rows, by_row: Floats, sums: Floats
) -> None:
    for t in range(len(rows)):
        for side in range(2 if rows[t]["group"] else 0):
            key = rows[t]["group"] + np.uint64(rows[t]["second"] if side else rows[t]["first"])
            slot, residual = key % np.uint64(len(keys)), by_row[0, t] * (1 - 2 * side)
            if keys[slot] != key:
                keys[slot], totals[slot] = key, 0.0
            sums[0] += residual * (residual + 2 * totals[slot])
            sums[1] += by_row[1, t]
            totals[slot] += residual
