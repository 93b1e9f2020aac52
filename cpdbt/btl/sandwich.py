"""Variances that allow for groups of comparisons, as a bootstrap over the groups would."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpdbt.btl.cost import Fit, SegmentCost
from cpdbt.support import parallel
from cpdbt.support.arrays import Floats


def group_variances(
    cost: SegmentCost, fit: Fit, rows: slice, played: NDArray[np.intp], inverse: Floats
) -> tuple[Floats, Floats]:
    """The sandwich variance of each score and effect, and the share of the truth that it misses.

    ``inverse`` is the inverse information, or its diagonal: for the items that ``played``, the
    advantage, and the covariates in their typical units. The fit takes one group's worth out of the
    residuals, so the share missed is one over the effective number of groups.
    """
    from scipy.sparse import csr_array  # SciPy is slow to import.

    data, weight = cost.data[rows], cost.weight[rows]
    assert data.group is not None
    effects = np.array([cost.left[cost.pair[rows]] >= cost.n, *data.covariates.values()], float)
    odds = fit.scores[data.first] - fit.scores[data.second]
    chance = (1 + np.tanh((odds + np.append(fit.advantage, fit.effects) @ effects) / 2)) / 2
    design = np.vstack([np.ones((2, len(data))), effects / np.append(1, cost.typical)[:, None]])
    design[1] = -1
    columns = np.indices(design.shape)[0] + cost.n - 2
    columns[:2] = data.first, data.second
    cells = np.tile(pd.factorize(data.group)[0], len(design)), columns.ravel()
    wanted = np.append(played, cost.n + np.arange(len(effects)))
    excess, games = (
        csr_array((values.ravel(), cells), (len(data), cost.n + len(effects)))[:, wanted]
        for values in (design * weight * (data.outcome - chance), design**2 * weight)
    )
    if inverse.ndim == 1:
        sandwich = inverse**2 * excess.power(2).sum(axis=0)
    else:
        with parallel.serial_blas():
            sandwich = (((excess.T @ excess).toarray() @ inverse) * inverse).sum(axis=0)
    return sandwich, (games.power(2).sum(axis=0) + 1e-300) / (games.sum(axis=0) ** 2 + 1e-300)
