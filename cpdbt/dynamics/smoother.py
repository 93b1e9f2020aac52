"""A Kalman filter for scores that only drift: what the chain reduces to with no jump or trend."""

import numpy as np

from cpdbt.support.arrays import Floats


def forward(
    pull: Floats, precision: Floats, added: Floats, mean: Floats, variance: Floats
) -> tuple[Floats, Floats, float, float]:
    """From a normal belief before the first block, the means and variances at each block's start.

    Arrays are by block and item. A block's games say ``exp(pull * θ - precision * θ² / 2)`` about a
    score θ, which gains the variance ``added`` just before the block. Also returns two parts of the
    log-likelihood, which is the first less the second.
    """
    means, variances, fit, cost = np.empty(pull.shape), np.empty(pull.shape), 0.0, 0.0
    for b in range(len(pull)):
        means[b], variances[b] = mean, variance + added[b]
        excess = pull[b] - precision[b] * mean
        variance = variances[b] / (1 + variances[b] * precision[b])
        mean = mean + variance * excess
        fit += float(np.sum(means[b] * pull[b] + mean * excess)) / 2
        cost += float(np.log1p(variances[b] * precision[b]).sum()) / 2
    return means, variances, fit, cost
