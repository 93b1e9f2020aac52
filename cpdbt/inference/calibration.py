"""How much evidence chance alone produces: replay the same schedule with no change."""

import math
from functools import cached_property

import numpy as np

from cpdbt.inference.blocks import Tally
from cpdbt.inference.scan import Stretch
from cpdbt.support import parallel
from cpdbt.support.arrays import Floats, Rows, log_sum

# The replays double in number while a decision is in doubt. One pass over the rows serves a batch.
BATCH, MOST_REPLAYS = 32, 512
# A decision is in doubt while log p lies within this many standard errors of the log of its level.
DOUBT = 2.5


class Calibration:
    """Turns evidence into a p-value, given the evidence in replays where nothing happened."""

    def __init__(self, replays: Floats) -> None:
        self.replays, self.rank = np.sort(replays), math.isqrt(len(replays))
        # Beyond the replay of that rank the tail is a power law, with Hill's estimate of its index.
        top = [self._log_gain(value) for value in self.replays[-2 * self.rank - 1 :]]
        self.tail_index = float(np.mean(np.subtract(top[1:], top[0])))

    def log_p(self, evidence: float, errors: float = 0.0) -> float:
        """The log of the chance of this much evidence, plus this many of its standard errors."""
        anchor = self.replays[-self.rank]
        # The allowance makes equal values count as reached, despite rounding.
        reached = 1 + np.count_nonzero(self.replays >= min(evidence, anchor) - 1e-6)
        # A true Bayes factor's tail has an index of at most 1, but ours is approximate. Few replays
        # often overstate the index, so only the upper bound takes them at their word.
        trust = 1.0 if errors > 0 else math.sqrt(len(self.replays) / MOST_REPLAYS)
        index = max(1.0, self.tail_index**trust * math.exp(errors / math.sqrt(2 * self.rank)))
        beyond = max(self._log_gain(evidence) - self._log_gain(anchor), 0.0) / index
        return math.log(reached / (1 + len(self.replays))) + errors / math.sqrt(reached) - beyond

    def is_clear(self, evidence: float, level: float) -> bool:
        """Whether more replays could hardly move the p-value across ``level``."""
        return not self.log_p(evidence, -DOUBT) < math.log(level) < self.log_p(evidence, DOUBT)

    def _log_gain(self, evidence: float) -> float:
        """The log of the Bayes factor less its usual value, which small moves hold well above 0."""
        gap = max(evidence - self.replays[len(self.replays) // 2], 0.0)
        return gap + math.log(1.001 - math.exp(-gap))


class Replays:
    """Change-free replays of the whole log, drawn only as far as decisions need them.

    A replay keeps who met whom, the weights and the ties, and draws the decided games again from
    the fitted chances. A tie's residual keeps its size and gets a random sign.
    """

    def __init__(self, whole: Stretch, seed: int, threads: int | None) -> None:
        self.whole, self.seed, self.threads = whole, seed, threads
        self.calibration = Calibration(self._batch(0))

    def settle(self, evidence: float, level: float) -> None:
        """Draw replays until it is clear whether ``evidence`` is significant at ``level``."""
        while len(drawn := self.calibration.replays) < MOST_REPLAYS:
            if self.calibration.is_clear(evidence, level):
                break
            self.calibration = Calibration(
                np.append(drawn, self._drawn(len(drawn), 2 * len(drawn)))
            )

    def _drawn(self, first: int, last: int) -> Floats:
        batches = range(first // BATCH, last // BATCH)
        return np.concatenate(parallel.each(self._batch, batches, self.threads, "Calibrating"))

    def _batch(self, number: int) -> Floats:
        whole, bits = self.whole, np.random.PCG64([self.seed, number])
        tally = Tally(whole.n * len(whole.edges), BATCH)
        for rows, cells in whole.cells(self._order):
            chance, size = self._residuals(rows)
            draws = bits.random_raw(len(chance) * BATCH // 4).view(np.uint16).reshape(-1, BATCH)
            limits = (chance * 2**16).clip(max=2**16 - 1).astype(np.uint16)
            tally.add(cells, draws < limits[:, None], chance, size)
        return np.array(parallel.each(self._evidence, list(tally.excess.T), self.threads))

    def _evidence(self, replay: Floats) -> float:
        parallel.checkpoint()
        return float(log_sum(self.whole.weighted_evidence(replay)))

    def _residuals(self, rows: slice | Rows) -> tuple[Floats, Floats]:
        """For each row, the chance that its residual takes the favourite's side, and its range."""
        whole, cost = self.whole, self.whole.series.cost
        lead, tied = 2 * whole.chance.take(cost.pair[rows]) - 1, cost.won[rows] == 0.5
        size = np.where(tied, lead, np.copysign(whole.decisive**0.5, lead)) * cost.weight[rows]
        return np.where(tied, 0.5, (1 + np.abs(lead)) / 2), size

    @cached_property
    def _order(self) -> Rows | None:
        """Rows that share a time, sorted so that neither names nor sides affect their draws."""
        series = self.whole.series
        if not series.ties_rows:
            return None
        chance, size = self._residuals(slice(None))
        return np.argsort(series.stamps() + (chance + np.abs(size) * math.pi) % 1, kind="stable")
