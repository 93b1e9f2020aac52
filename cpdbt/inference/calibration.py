"""How much evidence chance alone produces: replay the same schedule with no change."""

import math

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.compiled import kernel
from cpdbt.btl.kernels import Codes, Floats
from cpdbt.dynamics.jumps import log_sum
from cpdbt.inference.scan import Stretch
from cpdbt.inference.series import Series
from cpdbt.support import parallel

# Replays run side by side in batches, so that one pass over the rows serves many.
_BATCHES, _BATCH = 13, 32
_ROWS_AT_ONCE = 2**14
# Beyond the replay of this rank, the tail is extended by a power law.
_TAIL_RANK = 20


class Calibration:
    """Turns evidence into a p-value, given the evidence in replays where nothing happened."""

    def __init__(self, replays: Floats) -> None:
        self.replays = np.sort(replays)
        top = [self._excess(value) for value in self.replays[-2 * _TAIL_RANK - 1 :]]
        # A true Bayes factor has a tail no heavier than 1 / x, but ours is approximate.
        self.tail_scale = max(1.0, float(np.mean(top[1:]) - top[0]))

    def surprise(self, evidence: float, allowed: float) -> float:
        """Minus the log p-value of ``evidence`` in a test ``allowed`` this part of alpha."""
        anchor = self.replays[-_TAIL_RANK]
        # The allowance makes equal values count as reached, despite rounding.
        reached = len(self.replays) - np.searchsorted(self.replays, min(evidence, anchor) - 1e-6)
        beyond = max(self._excess(evidence) - self._excess(anchor), 0.0) / self.tail_scale
        return beyond - math.log((1 + reached) / (1 + len(self.replays)) / allowed)

    def _excess(self, evidence: float) -> float:
        """The log of the Bayes factor less its usual value, which small moves hold well above 0."""
        gap = max(evidence - self.replays[len(self.replays) // 2], 0.0)
        return gap + math.log(1.001 - math.exp(-gap))


def replayed_evidence(series: Series, whole: Stretch, seed: int, threads: int | None) -> Floats:
    """The evidence that a scan of all the rows finds in change-free replays.

    A replay keeps who met whom, the weights and the ties, and draws the decided games again from
    the fitted chances. A tie's residual keeps its size and gets a random sign.
    """
    rows = _replay_rows(series, whole)

    def replay(batch: int) -> Floats:
        bits = np.random.PCG64([seed, batch])
        sums = np.zeros((len(whole.edges), whole.n, _BATCH))
        for start in range(0, len(series), _ROWS_AT_ONCE):
            parallel.checkpoint()
            some = [column[start : start + _ROWS_AT_ONCE] for column in rows]
            draws = bits.random_raw(len(some[0]) * _BATCH // 4).view(np.uint16)
            _add_residuals(sums, whole.ends, *some, draws.reshape(-1, _BATCH))
        for block in range(1, len(sums)):  # several times faster than cumsum on this axis
            sums[block] += sums[block - 1]
        sums /= np.sqrt(whole.dependence)[:, None]
        return log_sum(whole.weighted_evidence(sums))

    return np.concatenate(parallel.each(replay, range(_BATCHES), threads, "Calibrating"))


def _replay_rows(series: Series, whole: Stretch) -> list[NDArray[np.generic]]:
    """For each row: its block, pair, and the size and chance of its residual's upward jump.

    Jumps are told from the favourite's side, and rows that share a time are ordered by their
    chances, so that neither names nor who is listed first affect the draws.
    """
    cost = series.cost
    chance, tied = whole.chance[cost.pair], cost.won == 0.5
    lead = np.abs(2 * chance - 1)
    jump = np.where(tied, lead, whole.decisive**0.5) * cost.weight * whole.scale
    np.copysign(jump, chance - 0.5, out=jump)
    block = np.repeat(np.arange(1, len(whole.edges), dtype=np.uint32), np.diff(whole.edges))
    rows = [block, cost.pair, jump, np.where(tied, 0.5, (1 + lead) / 2)]
    if not series.ties_rows:
        return rows
    order = np.argsort(series.stamps() + (lead + np.abs(jump) * math.pi) % 1, kind="stable")
    return [column[order] for column in rows]


@kernel
def _add_residuals(
    sums: Floats,
    ends: Codes,
    block: Codes,
    pair: Codes,
    jump: Floats,
    chance: Floats,
    draws: NDArray[np.uint16],
) -> None:
    for t in range(len(pair)):
        g, limit = block[t], np.int32(chance[t] * 2**16)
        for end in range(len(ends)):
            i, size = ends[end, pair[t]], jump[t] * (1 - 2 * end)
            up, down = size * (1 - chance[t]), -size * chance[t]
            for r in range(draws.shape[1]):
                sums[g, i, r] += up if draws[t, r] < limit else down
