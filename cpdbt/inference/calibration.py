"""How much evidence chance alone produces: replay the same schedule with no change."""

import math

import numpy as np
from numpy.typing import NDArray

from cpdbt import parallel
from cpdbt.btl.compiled import kernel
from cpdbt.btl.kernels import Codes, Floats
from cpdbt.inference.scan import Stretch, log_sum
from cpdbt.inference.series import Series

# Replays run side by side in batches, so that one pass over the rows serves many.
_BATCHES, _BATCH = 13, 32
REPLAYS = _BATCHES * _BATCH
_ROWS_AT_ONCE = 2**14
# Beyond the replay of this rank, the tail is extended by an exponential.
_TAIL_RANK = 20
# A stretch that holds the share s of the rows is tested at about alpha * s**_STRICTNESS.
_STRICTNESS = 2.0


class Calibration:
    """The evidence that a scan of all the rows finds in change-free replays.

    A replay keeps who met whom, the weights and the ties, and draws the decided games again from
    the fitted chances. A tie's residual keeps its size and gets a random sign.
    """

    def __init__(self, series: Series, whole: Stretch, seed: int, threads: int | None) -> None:
        rows = _replay_rows(series, whole)

        def replay(batch: int) -> Floats:
            bits = np.random.PCG64([seed, batch])
            sums = np.zeros((len(whole.edges), whole.n, _BATCH))
            for start in range(0, len(series), _ROWS_AT_ONCE):
                parallel.checkpoint()
                some = [column[start : start + _ROWS_AT_ONCE] for column in rows]
                draws = bits.random_raw(len(some[0]) * _BATCH // 4).view(np.uint16)
                _add_residuals(sums, whole.ends, *some, draws.reshape(-1, _BATCH))
            return log_sum(whole.weighted_evidence(np.cumsum(sums, axis=0, out=sums)))

        replays = parallel.each(replay, range(_BATCHES), threads, "Calibrating")
        self.replays = np.sort(np.concatenate(replays))
        # The log of a true Bayes factor has a tail no heavier than exp(-x); ours is approximate.
        top = self.replays[-2 * _TAIL_RANK - 1 :]
        self.tail_scale = max(1.0, float(np.mean(top[1:] - top[0])))

    def adjusted(self, evidence: float, share: float) -> float:
        """Evidence from a stretch with this share of the rows, less the price of looking there."""
        return evidence + _STRICTNESS * self.tail_scale * math.log(share)

    def p_value(self, evidence: float) -> float:
        """The chance of this much evidence or more without a change."""
        anchor = self.replays[-_TAIL_RANK]
        # The allowance makes equal values count as reached, despite rounding.
        reached = REPLAYS - np.searchsorted(self.replays, min(evidence, anchor) - 1e-6)
        beyond = max(evidence - anchor, 0.0) / self.tail_scale
        return float((1 + reached) / (1 + REPLAYS) * math.exp(-beyond))


def _replay_rows(series: Series, whole: Stretch) -> list[NDArray[np.generic]]:
    """For each row: its block, pair, and the size and chance of its residual's upward jump.

    Jumps are told from the favourite's side, and rows that share a time are ordered by their
    chances, so that neither names nor who is listed first affect the draws.
    """
    cost = series.cost
    chance, tied = whole.chance[cost.pair], cost.won == 0.5
    lead = np.abs(2 * chance - 1)
    jump = np.copysign(cost.weight * np.where(tied, lead, whole.decisive**0.5), chance - 0.5)
    block = np.repeat(np.arange(1, len(whole.edges), dtype=np.uint32), np.diff(whole.edges))
    rows = [block, cost.pair, jump, np.where(tied, 0.5, (1 + lead) / 2)]
    if not series.shares_times:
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
        for end in range(2):
            i, size = ends[end, pair[t]], jump[t] * (1 - 2 * end)
            up, down = size * (1 - chance[t]), -size * chance[t]
            for r in range(draws.shape[1]):
                sums[g, i, r] += up if draws[t, r] < limit else down
