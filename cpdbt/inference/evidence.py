"""The evidence that a window of rows differs from the rest of its stretch."""

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.compiled import kernel
from cpdbt.btl.kernels import Floats
from cpdbt.dynamics.jumps import LOG_WEIGHTS, SIZES, mean_over_kinds, weigh


@kernel
def window_evidence(excess: Floats, variances: Floats, windows: NDArray[np.int64]) -> Floats:
    """The log Bayes factor for each window of blocks against the rest, in each series.

    ``excess[g, i, r]`` is item i's excess wins before block g in series r, and ``variances[g, i]``
    its variance. u and v are as in the manual.
    """
    last, n, series = excess.shape[0] - 1, excess.shape[1], excess.shape[2]
    evidence = np.zeros((len(windows), series))
    u, v = np.zeros((n, series)), np.zeros(n)
    log_factors, work = np.zeros((len(SIZES), 3, series)), np.zeros((3, series))
    for w in range(len(windows)):
        start, stop = windows[w, 0], windows[w, 1]
        for i in range(n):
            inside = variances[stop, i] - variances[start, i]
            share = inside / (variances[last, i] + 1e-300)
            v[i] = inside * (1 - share)
            for r in range(series):
                u[i, r] = excess[stop, i, r] - excess[start, i, r] - share * excess[last, i, r]
        weigh(u, v, SIZES, n, 1.0, log_factors, work)
        for r in range(series):
            evidence[w, r] = mean_over_kinds(log_factors, LOG_WEIGHTS, r)
    return evidence
