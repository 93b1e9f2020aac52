"""The evidence for a jump that drift alone gives: draw logs from the model, and scan them."""

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.compiled import kernel
from cpdbt.btl.kernels import Floats
from cpdbt.dynamics.evidence import weigh_jump
from cpdbt.dynamics.model import DriftModel
from cpdbt.support import parallel

_BATCHES, _BATCH = 8, 32


def drift_replays(model: DriftModel, drift: float, seed: int, threads: int | None) -> Floats:
    """The log Bayes factor for a jump at each block, by block and replay."""
    views = model.views(drift, {})[0]
    kept = 1 / (1 + views.variance * model.precision)
    v = views.surprise()[1]
    # Items take their draws in order of score, so that their names do not matter.
    order = np.argsort(model.scores.mean(axis=0).round(8), kind="stable")
    columns = views.mean, model.precision, kept, v * model.started
    parts = [np.ascontiguousarray(column[:, order]) for column in columns]

    def replay(batch: int) -> Floats:
        draws = np.random.default_rng([seed, batch, 1]).standard_normal((*v.shape, _BATCH), "f4")
        return _scan(*parts, model.free, draws)

    return np.hstack(parallel.each(replay, range(_BATCHES), threads, "Replaying the drift"))


@kernel
def _scan(
    mean: Floats,
    precision: Floats,
    kept: Floats,
    v: Floats,
    free: float,
    draws: NDArray[np.float32],
) -> Floats:
    """Under the model the filter's errors are independent, and u is their fading sum from the end.

    That is the disturbance smoother of de Jong and Penzer (1998).
    """
    blocks, n, series = draws.shape
    evidence = np.zeros((blocks, series))
    sums, u, total = np.zeros((n, series)), np.zeros((n, series)), np.zeros(series)
    for b in range(blocks - 1, -1, -1):
        information = 1e-300
        for r in range(series):
            total[r] = 0.0
        for i in range(n):
            spread, counted = (precision[b, i] * kept[b, i]) ** 0.5, 1.0 if v[b, i] > 0 else 0.0
            information += v[b, i]
            for r in range(series):
                sums[i, r] = kept[b, i] * sums[i, r] + spread * draws[b, i, r]
                u[i, r] = counted * sums[i, r]
                total[r] += u[i, r]
        # Every win is another item's loss, so excess wins sum to zero.
        for i in range(n):
            for r in range(series):
                u[i, r] -= total[r] * v[b, i] / information
        weigh_jump(mean[b], u, v[b], free, evidence[b])
    return evidence
