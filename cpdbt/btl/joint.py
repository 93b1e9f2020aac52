"""Scores and effects fitted together, by Newton steps on the comparisons themselves.

A vector holds the n scores less their centres, the advantage, and then each covariate's effect.
Inside, a covariate is divided by its typical size, so that the ridge on its effect does not depend
on its unit.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.compiled import helper, kernel
from cpdbt.btl.cost import Fit, SegmentCost
from cpdbt.errors import InputError
from cpdbt.support import parallel
from cpdbt.support.arrays import Codes, Floats

# The size of the last Newton step. The error left is about its square.
_TOLERANCE = 1e-4
_MOST_STEPS = 200
# Rows are summed in batches that stay in the processor's cache.
_BATCH = 1024


class Derivatives(NamedTuple):
    """The negative log-likelihood, its gradient, and the information in three parts.

    Attributes:
        by_pair: What each pair's comparisons tell about the difference of its scores.
        cross: The information's entries between items and effects.
        corner: Those between effects.
    """

    loss: float
    gradient: Floats
    by_pair: Floats
    cross: Floats
    corner: Floats


class JointModel:
    """The rows ``start <= t < stop`` of a cost with covariates, under other weights if given.

    Attributes:
        units: The typical size of the advantage, which is 1, and of each covariate.
        design: Whether the advantage applies in each comparison, then each covariate in its unit.
    """

    def __init__(
        self, cost: SegmentCost, start: int, stop: int, weight: Floats | None = None
    ) -> None:
        self.cost, self.rows = cost, slice(start, stop)
        self.weight = cost.weight[self.rows] if weight is None else weight
        self.units = np.append(1.0, cost.typical)
        at_home = (cost.left >= cost.n).take(cost.pair[self.rows])
        self.design = np.empty((len(self.units), stop - start))
        for k, x in enumerate([at_home, *(x[self.rows] for x in cost.data.covariates.values())]):
            np.multiply(x, 1 / self.units[k], out=self.design[k])

    def vector(self, fit: Fit) -> Floats:
        """A fit as this model holds it."""
        effects = np.append(fit.advantage, fit.effects) * self.units
        return np.append(fit.scores - self.cost.centres, effects)

    def derivatives(self, theta: Floats) -> Derivatives:
        """The derivatives at ``theta``, without the ridge."""
        parallel.checkpoint()
        cost, data = self.cost, self.cost.data
        rows = (column[self.rows] for column in (data.first, data.second, data.outcome, cost.pair))
        theta = theta + np.append(cost.centres, np.zeros(len(self.units)))
        return Derivatives(*_derivatives(*rows, self.weight, self.design, theta, len(cost.left)))

    def fit(self) -> Fit:
        """The scores and effects that minimise the negative log-likelihood plus the ridge term."""
        near = self.cost.fit(self.rows.start, self.rows.stop)._replace(effects=self.cost.held)
        return self.descend(self.vector(near), self.derivatives(self.vector(near)), _TOLERANCE)

    def descend(self, theta: Floats, at: Derivatives, tolerance: float) -> Fit:
        """Take Newton steps from ``theta``, with derivatives ``at``, until one is this small."""
        from scipy.sparse import bmat, csgraph

        n, ridge = self.cost.n, self.cost.ridge or 0.0
        pools = csgraph.connected_components(self._among_items(at) != 0, directed=False)[1]
        noise = 1e-15 * self.weight.sum()  # The rounding error of the loss.
        for _ in range(_MOST_STEPS):
            information = bmat([[self._among_items(at), at.cross], [at.cross.T, at.corner]])
            step = _solve(information, ridge, -at.gradient - ridge * theta, _TOLERANCE)
            # Only the ridge holds a pool's level, too weakly for an inexact step to respect it.
            step[:n] -= (np.bincount(pools, (theta + step)[:n]) / np.bincount(pools))[pools]
            slope = (at.gradient + ridge * theta) @ step
            if np.abs(step).max() < tolerance or abs(slope) < noise:
                loss, theta = float(at.loss + at.gradient @ step), theta + step
                scores = self.cost.centres + theta[:n]
                return Fit(scores, float(theta[n]), loss, (theta[n:] / self.units)[1:])
            ceiling = at.loss + ridge / 2 * theta @ theta + 100 * noise
            at = self.derivatives(theta + step)
            while at.loss + ridge / 2 * np.square(theta + step).sum() > ceiling:
                step /= 2
                at = self.derivatives(theta + step)
            theta = theta + step
        raise InputError("the scores did not converge; use a larger ridge")

    def beyond_items(self, at: Derivatives, ridge: float) -> Floats:
        """The information about the effects that is left when the scores are fitted too."""
        among = self._among_items(at)
        explained = [at.cross.T @ _solve(among, ridge, column, _TOLERANCE) for column in at.cross.T]
        return at.corner - np.array(explained)

    def _among_items(self, at: Derivatives) -> Any:
        # SciPy is slow to import, and a command that only prints its help should be quick.
        from scipy.sparse import csgraph, csr_array

        cost = self.cost
        met = csr_array((at.by_pair, (cost.left % cost.n, cost.right)), shape=(cost.n, cost.n))
        return csgraph.laplacian(met + met.T)


def exact_fit(cost: SegmentCost, start: int, stop: int) -> Fit:
    """Fit the rows ``start <= t < stop``, with the effects of any covariates free."""
    return JointModel(cost, start, stop).fit() if cost.data.covariates else cost.fit(start, stop)


def _solve(matrix: Any, ridge: float, vector: Floats, accuracy: float) -> Floats:
    """Conjugate gradients, which need no dense matrix however many items there are."""
    from scipy.sparse import diags_array, eye_array, linalg

    matrix = (matrix + ridge * eye_array(len(vector))).tocsr()
    with parallel.serial_blas():
        return linalg.cg(matrix, vector, rtol=accuracy, M=diags_array(1 / matrix.diagonal()))[0]


@kernel
def _derivatives(
    first: NDArray[np.int32],
    second: NDArray[np.int32],
    outcome: Floats,
    pair: Codes,
    weight: Floats,
    design: Floats,
    theta: Floats,
    pairs: int,
) -> tuple[float, Floats, Floats, Floats, Floats]:
    effects, rows = design.shape
    n = len(theta) - effects
    loss, gradient, by_pair = 0.0, np.zeros(len(theta)), np.zeros(pairs)
    cross, corner = np.zeros((n, effects)), np.zeros((effects, effects))
    sway, residual, information = np.zeros(_BATCH), np.zeros(_BATCH), np.zeros(_BATCH)
    for start in range(0, rows, _BATCH):
        stop = min(start + _BATCH, rows)
        sway[:] = 0.0
        for k in range(effects):
            x, size = design[k, start:stop], theta[n + k]
            for r in range(len(x)):
                sway[r] += size * x[r]
        for r, t in enumerate(range(start, stop)):
            i, j = first[t], second[t]
            odds = theta[i] - theta[j] + sway[r]
            upset = math.exp(-abs(odds))
            favourite = 1 / (1 + upset)
            loss += weight[t] * (max(odds, 0.0) - outcome[t] * odds - math.log(favourite))
            residual[r] = weight[t] * ((1.0 if odds > 0 else upset) * favourite - outcome[t])
            information[r] = weight[t] * upset * favourite**2
            gradient[i] += residual[r]
            gradient[j] -= residual[r]
            by_pair[pair[t]] += information[r]
        for k in range(effects):
            x = design[k, start:stop]
            for r, t in enumerate(range(start, stop)):
                sway[r] = information[r] * x[r]
                cross[np.uint32(first[t]), k] += sway[r]
                cross[np.uint32(second[t]), k] -= sway[r]
            gradient[n + k] += _dot(x, residual)
            for other in range(effects):
                corner[k, other] += _dot(design[other, start:stop], sway)
    return loss, gradient, by_pair, cross, corner


@helper
def _dot(short: Floats, long: Floats) -> float:
    total = 0.0
    for r in range(len(short)):
        total += short[r] * long[r]
    return total
