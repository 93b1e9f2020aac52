"""Scores and effects fitted together, by Newton steps on the comparisons themselves.

A vector holds the n scores, the advantage, and then each covariate's effect. Inside, a covariate is
divided by its typical size, so that the ridge on its effect does not depend on its unit.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.compiled import kernel
from cpdbt.btl.cost import Fit, SegmentCost
from cpdbt.btl.kernels import Codes, Floats
from cpdbt.errors import InputError
from cpdbt.support import parallel

# The size of the last Newton step. The error left is about its square.
_TOLERANCE = 1e-4
_MOST_STEPS = 200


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
        at_home = (cost.left >= cost.n)[cost.pair[self.rows]]
        self.design = np.array([at_home, *(x[self.rows] for x in cost.data.covariates.values())])
        self.design /= self.units[:, None]

    def vector(self, fit: Fit) -> Floats:
        """A fit as this model holds it."""
        return np.append(fit.scores, np.append(fit.advantage, fit.effects) * self.units)

    def derivatives(self, theta: Floats) -> Derivatives:
        """The derivatives at ``theta``, without the ridge."""
        parallel.checkpoint()
        cost, data = self.cost, self.cost.data
        rows = (column[self.rows] for column in (data.first, data.second, data.outcome, cost.pair))
        *sums, information = _derivatives(*rows, self.weight, self.design, theta, len(cost.left))
        with parallel.serial_blas():
            corner = np.array([self.design @ (information * x) for x in self.design])
        return Derivatives._make([*sums, corner])

    def fit(self, tolerance: float = _TOLERANCE) -> Fit:
        """The scores and effects that minimise the negative log-likelihood plus the ridge term."""
        from scipy.sparse import bmat, csgraph

        cost, n, ridge = self.cost, self.cost.n, self.cost.ridge or 0.0
        theta = self.vector(cost.fit(self.rows.start, self.rows.stop)._replace(effects=cost.held))
        at = self.derivatives(theta)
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
                return Fit(theta[:n], float(theta[n]), loss, (theta[n:] / self.units)[1:])
            ceiling = at.loss + ridge / 2 * theta @ theta + 100 * noise
            at = self.derivatives(theta + step)
            while at.loss + ridge / 2 * np.square(theta + step).sum() > ceiling:
                step /= 2
                at = self.derivatives(theta + step)
            theta += step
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
    cross, information = np.zeros((n, effects)), np.zeros(rows)
    for t in range(rows):
        i, j = first[t], second[t]
        odds = theta[i] - theta[j]
        for k in range(effects):
            odds += design[k, t] * theta[n + k]
        upset = math.exp(-abs(odds))
        loss += weight[t] * (math.log(1 + upset) + max(odds, 0.0) - outcome[t] * odds)
        residual = weight[t] * ((1.0 if odds > 0 else upset) / (1 + upset) - outcome[t])
        information[t] = weight[t] * upset / (1 + upset) ** 2
        gradient[i] += residual
        gradient[j] -= residual
        by_pair[pair[t]] += information[t]
        for k in range(effects):
            gradient[n + k] += residual * design[k, t]
            cross[i, k] += information[t] * design[k, t]
            cross[j, k] -= information[t] * design[k, t]
    return loss, gradient, by_pair, cross, information
