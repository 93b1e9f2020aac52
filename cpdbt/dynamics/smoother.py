"""Scores through time: the filter run forward over the past, and backward over the future.

Arrays are indexed by block and item. A block's games say ``exp(pull * θ - precision * θ² / 2)``
about an item's score θ, and ``added`` is the variance that θ gains just before the block.
"""

import math
from typing import NamedTuple

import numpy as np

from cpdbt.btl.compiled import kernel
from cpdbt.btl.kernels import Floats

# So many factors of 1 + variance * precision can be multiplied without overflow.
_RUN = 16


class Views(NamedTuple):
    """Two views of each score at the start of each block.

    The earlier blocks give a normal belief with this ``mean`` and ``variance``. This block and the
    later ones give a likelihood with this ``pull`` and ``precision``.
    """

    mean: Floats
    variance: Floats
    pull: Floats
    precision: Floats

    def smoothed(self) -> tuple[Floats, Floats]:
        """The mean and variance given all the games."""
        variance = self.variance / (1 + self.variance * self.precision)
        return self.mean + variance * (self.pull - self.precision * self.mean), variance

    def surprise(self) -> tuple[Floats, Floats]:
        """The excess wins u from here on, against what the past predicts, and their variance v."""
        discount = 1 + self.variance * self.precision
        return (self.pull - self.precision * self.mean) / discount, self.precision / discount


@kernel
def forward(
    pull: Floats, precision: Floats, added: Floats, mean: Floats, variance: Floats
) -> tuple[Floats, Floats, float, float]:
    """From a belief before the first block, the means and variances at each block's start.

    Also the two parts of the log-likelihood: the fit, and the cost of the scores' freedom.
    """
    blocks, n = pull.shape
    means, variances = np.empty((blocks, n)), np.empty((blocks, n))
    mean, variance, product = mean.copy(), variance.copy(), np.ones(n)
    fit, cost = 0.0, 0.0
    for b in range(blocks):
        for i in range(n):
            before, spread = mean[i], variance[i] + added[b, i]
            means[b, i], variances[b, i] = before, spread
            excess = pull[b, i] - precision[b, i] * before
            variance[i] = spread / (1 + spread * precision[b, i])
            mean[i] = before + variance[i] * excess
            fit += (before * pull[b, i] + mean[i] * excess) / 2
            product[i] *= 1 + spread * precision[b, i]
        if b % _RUN == _RUN - 1 or b == blocks - 1:
            for i in range(n):
                cost += math.log(product[i]) / 2
                product[i] = 1.0
    return means, variances, fit, cost


@kernel
def backward(
    pull: Floats, precision: Floats, added: Floats, last_pull: Floats, last_precision: Floats
) -> tuple[Floats, Floats]:
    """What each block and all later ones say, given what those after the last block say."""
    blocks, n = pull.shape
    pulls, precisions = np.empty((blocks, n)), np.empty((blocks, n))
    later_pull, later_precision = last_pull.copy(), last_precision.copy()
    for b in range(blocks - 1, -1, -1):
        for i in range(n):
            pulls[b, i] = later_pull[i] + pull[b, i]
            precisions[b, i] = later_precision[i] + precision[b, i]
            fading = 1 / (1 + precisions[b, i] * added[b, i])
            later_pull[i], later_precision[i] = pulls[b, i] * fading, precisions[b, i] * fading
    return pulls, precisions
