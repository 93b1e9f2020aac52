"""The prior on the scores of a field that turns over: each item is like its contemporaries.

To draw every score toward one zero would flatten a field in which each newcomer beats the last.
So the scores are ``levels @ β + δ``, where β and δ have the usual prior, and the columns of
``levels`` are the slow ways in which the field of one time can differ from that of another.
"""

import numpy as np

from cpdbt.btl.cost import DEFAULT_RIDGE, SegmentCost
from cpdbt.inference.blocks import block_edges
from cpdbt.support import parallel
from cpdbt.support.arrays import Floats, Rows

#: Items are contemporaries if they play in one period. A period has at least this many rows.
PERIOD_ROWS, MOST_PERIODS = 50, 128
# Eras that share no item are still held, very loosely, to one level.
_MOST_ALIKE = 1 - 1e-4
# The centres need only be right to a small part of the prior's spread.
_TOLERANCE, _MOST_STEPS = 0.01, 50


def centred(cost: SegmentCost, cuts: Rows) -> SegmentCost:
    """The cost with each item drawn toward its contemporaries, if that is not just the field."""
    with parallel.serial_blas():
        levels = _levels(cost, cuts)
        if not levels.size:
            return cost
        return cost.replaced(levels=levels, centres=_centres(cost, levels))


def _levels(cost: SegmentCost, cuts: Rows) -> Floats:
    """The patterns of scores that mostly survive when each item takes its contemporaries' mean.

    A pattern of which the share λ survives has the prior variance 1 / (1 - λ) when items are held
    only to their contemporaries. Up to twice the usual variance, that makes no odds.
    """
    data, rows = cost.data, len(cost)
    edges = block_edges(0, rows, cuts, min(rows // PERIOD_ROWS, MOST_PERIODS))
    games = np.zeros((cost.n, len(edges) - 1))
    for k, period in enumerate(map(slice, edges[:-1], edges[1:])):
        for side in (data.first, data.second):
            games[:, k] += np.bincount(side[period], cost.weight[period], cost.n)
    played = games.any(axis=1)
    shares = games[played] / games[played].sum(axis=1, keepdims=True)
    shares /= np.sqrt(shares.sum(axis=0)) + 1e-12
    shares -= shares.mean(axis=0)
    alike, patterns = np.linalg.eigh(shares.T @ shares)
    patterns, alike = patterns[:, alike > 0.5], alike[alike > 0.5]
    levels = np.zeros((cost.n, len(alike)))
    levels[played] = (
        shares @ patterns * np.sqrt((1 / (1 - alike.clip(max=_MOST_ALIKE)) - 2) / alike)
    )
    return levels


def _centres(cost: SegmentCost, levels: Floats) -> Floats:
    """``levels @ β`` at the whole log's fit: Newton steps, with any effects held where they are."""
    # SciPy is slow to import, and a command that only prints its help should be quick.
    from scipy.sparse import csgraph, csr_array, diags_array, linalg

    fit, n, left, right = cost.fit(0, len(cost)), cost.n, cost.left % cost.n, cost.right
    scores, odds = fit.scores.copy(), cost.log_odds(fit)
    games, wins = (np.bincount(cost.pair, x) for x in (cost.weight, cost.weight * cost.won))
    # The columns are orthogonal, so this is the posterior mean of the levels, given the scores.
    weighed = levels / (1 + np.square(levels).sum(axis=0))
    prior = linalg.LinearOperator((n, n), lambda x: DEFAULT_RIDGE * (x - levels @ (x @ weighed)))
    for _ in range(_MOST_STEPS):
        chance = (1 + np.tanh(odds / 2)) / 2
        excess = wins - games * chance
        slope = np.bincount(left, excess, n) - np.bincount(right, excess, n) - prior @ scores
        met = csr_array((games * chance * (1 - chance), (left, right)), shape=(n, n))
        information = csgraph.laplacian(met + met.T).tocsr()
        scaling = diags_array(1 / (information.diagonal() + DEFAULT_RIDGE))
        step = linalg.cg(linalg.aslinearoperator(information) + prior, slope, rtol=1e-4, M=scaling)[
            0
        ]
        reach = np.abs(step[left] - step[right]).max()
        step *= 1 if reach < 1.5 else np.log1p(reach) / reach  # as in ``kernels._damping``
        scores, odds = scores + step, odds + step[left] - step[right]
        if np.abs(step).max() < _TOLERANCE:
            break
    return levels @ (scores @ weighed)
