"""The drift model of a finished log: each score takes a random walk, and may also jump."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.compiled import kernel
from cpdbt.btl.cost import SegmentCost
from cpdbt.btl.kernels import Codes, Floats
from cpdbt.btl.scores import pools_of
from cpdbt.dynamics.smoother import Views, backward, forward

#: For each block that opens with a jump, the variance of each item's move.
Jumps = Mapping[int, Floats]


class DriftModel:
    """A log cut into blocks, with each item's games in each block as one normal observation.

    An observation is the likelihood to second order about the current ``scores``, with the
    opponents held there. *Drift* is the standard deviation of a score's walk over the whole log.

    Args:
        cost: The games.
        edges: The blocks' boundaries.
        steps: The share of the log's time that passes before each block.
        worth: For each item, what a row's log-likelihood counts for, given ties and dependence.

    Attributes:
        steady: One fit to the whole log; ``steady_information`` is each item's there.
        free: The share of the scores that can move freely, as each pool's sum to zero.
        started: Whether an item has played before a block. Until then it neither drifts nor jumps.
    """

    def __init__(
        self, cost: SegmentCost, edges: NDArray[np.int64], steps: Floats, worth: Floats
    ) -> None:
        self.cost, self.edges, self.steps, self.worth = cost, edges, steps, worth
        self.steady = fit = cost.fit(0, len(cost))
        self._advantage = np.exp(fit.advantage * (cost.left >= cost.n))
        self.pools = pools_of(cost, 0, len(cost))
        played = self.pools >= 0
        sizes = np.bincount(self.pools + 1)[self.pools + 1].clip(min=2)
        # This factor makes separate filters exact when a pool's pairs all meet equally often.
        self.overlap = sizes / (sizes - 1)
        self.free = float(np.mean(1 / self.overlap[played]))
        self.first_variance = np.full(cost.n, 0.25 + np.mean(fit.scores[played] ** 2))
        self.scores = np.tile(fit.scores, (len(steps), 1))
        self._observe()
        self.steady_information = self.precision.sum(axis=0) / (worth * self.overlap)
        playing = self.precision > 0
        self.started = playing.cumsum(axis=0) - playing > 0
        self._walk = self.steps[:, None] * self.started

    def added(self, drift: float, jumps: Jumps) -> Floats:
        """The variance that each score gains before each block."""
        added = drift**2 * self._walk
        for block, variances in jumps.items():
            added[block] += variances * self.started[block]
        return added

    def likelihood(self, drift: float, jumps: Jumps) -> float:
        """The log-likelihood, up to a constant."""
        seen = self.pull, self.precision, self.added(drift, jumps)
        *_, fit, cost = forward(*seen, np.zeros(self.cost.n), self.first_variance)
        return float(fit - self.free * cost)

    def views(self, drift: float, jumps: Jumps) -> tuple[Views, float]:
        """Past and future at each block, and the log-likelihood up to a constant."""
        seen = self.pull, self.precision, self.added(drift, jumps)
        nothing = np.zeros(self.cost.n)
        means, variances, fit, cost = forward(*seen, nothing, self.first_variance)
        return Views(means, variances, *backward(*seen, nothing, nothing)), fit - self.free * cost

    def views_between(self, whole: Views, drift: float, start: int, stop: int) -> Views:
        """The views at blocks ``start < b < stop``, had ``whole`` been made with no jump there."""
        rows = slice(start, stop)
        added = drift**2 * self._walk[rows]
        added[0] = 0  # The belief at the start already has it.
        seen = self.pull[rows], self.precision[rows], added
        means, variances, *_ = forward(*seen, whole.mean[start], whole.variance[start])
        # Later blocks spoke to the last one through its view, less its own games.
        beyond = whole.pull[stop - 1] - seen[0][-1], whole.precision[stop - 1] - seen[1][-1]
        return Views(*(part[1:] for part in (means, variances, *backward(*seen, *beyond))))

    def refit(self, drift: float, jumps: Jumps) -> float:
        """Take one Newton step to the smoothed scores, and return its typical size."""
        step = self.views(drift, jumps)[0].smoothed()[0] - self.scores
        # All items step at once, so a full step could overshoot.
        self.scores += 0.8 * step.clip(-1.5, 1.5)
        size = np.average(step**2, weights=self.precision + 1e-12) ** 0.5
        self._observe()
        return float(size)

    def _observe(self) -> None:
        cost = self.cost
        games = cost.pair, cost.won, cost.weight, cost.left % cost.n, cost.right, self._advantage
        excess, information = _tally(*games, self.edges, np.exp(self.scores))
        self.precision = information * self.worth * self.overlap
        self.pull = excess * self.worth + self.precision * self.scores


@kernel
def _tally(
    pair: Codes,
    won: Floats,
    weight: Floats,
    left: Codes,
    right: Codes,
    advantage: Floats,
    edges: NDArray[np.int64],
    strength: Floats,
) -> tuple[Floats, Floats]:
    """Excess wins and information by block and item, at the scores ``log(strength)``."""
    excess, information = np.zeros(strength.shape), np.zeros(strength.shape)
    for b in range(len(edges) - 1):
        for t in range(edges[b], edges[b + 1]):
            i, j = left[pair[t]], right[pair[t]]
            own = strength[b, i] * advantage[pair[t]]
            p = own / (own + strength[b, j])
            excess[b, i] += weight[t] * (won[t] - p)
            excess[b, j] -= weight[t] * (won[t] - p)
            information[b, i] += weight[t] * p * (1 - p)
            information[b, j] += weight[t] * p * (1 - p)
    return excess, information
