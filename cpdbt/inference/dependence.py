"""How many rows are worth one independent comparison.

Cut the log into blocks, and compare each item's results in one block with those in its next. Under
independence the squared differences average their variance. Rows that share an effect inflate them
by the *dependence factor*, once the blocks are longer than the groups. Drift and jumps inflate them
too, but 5/2 times as much between blocks two apart as between neighbours, so they can be taken out.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpdbt.btl.compiled import kernel
from cpdbt.btl.kernels import Codes, Floats
from cpdbt.inference.groups import Rows, bout_edges, race_edges
from cpdbt.inference.scan import Stretch
from cpdbt.inference.series import Series

# An item's blocks are compared with the next, the one after that and a far one.
_LAGS = np.array([1, 2, 6])
_FEWEST_BLOCKS = 8
# Over more games than this, an item's swings are taken for changes unless shorter ones show too.
_SHORT = 16
# Frequent changes alone can make successive games nearly this much more alike than distant ones.
_ALIKE = 0.1
# A longer run of one item's games is a way of scheduling, not a bout.
_LONGEST_BOUT = 30


class Scale(NamedTuple):
    """What blocks of one length show, each figure with its standard error.

    Attributes:
        games: An item's mean number of games in a block in which it plays.
        neighbours: The factor by the differences between neighbouring blocks alone.
        factor: The same with drift and jumps taken out.
        floor: The same with as much taken out as they could ever add, as when games come in bursts.
        likeness: How much more alike neighbouring blocks are than distant ones.
        own: For each item, its own ``neighbours`` over the common one.
        differences: For each item, the number of differences that this rests on.
    """

    rows: int
    blocks: int
    games: float
    neighbours: tuple[float, float]
    factor: tuple[float, float]
    floor: tuple[float, float]
    likeness: tuple[float, float]
    own: Floats
    differences: NDArray[np.int64]


def estimate(series: Series, whole: Stretch) -> Floats:
    """Each item's dependence factor: exactly 1 unless groups are named or evident."""
    data, total = series.data, len(series)
    races = None if data.group is not None else race_edges(data)
    known = data.group is not None or races is not None
    guessed = races if known else bout_edges(data)
    cuts = series.cuts if guessed is None else np.intersect1d(series.cuts, guessed, True)

    def measure(rows: int) -> Scale:
        edges = cuts if rows == 1 else np.unique(cuts[np.searchsorted(cuts, range(0, total, rows))])
        return _measure(series, whole, np.union1d(edges, [total]) if rows > 1 else edges)

    finest = measure(1)
    if finest.blocks < _FEWEST_BLOCKS:
        if known or (guessed is not None and finest.rows <= _LONGEST_BOUT):
            # So few groups cannot tell their own effects from a change.
            return np.full(len(data.items), max(1.0, sum(finest.neighbours)))
        return np.ones(len(data.items))

    longest = total // _FEWEST_BLOCKS
    if known:
        # Blocks in which each item can take part in a few groups are long enough.
        span = finest.rows if data.group is None else _group_span(data.group)
        longest = min(longest, 4 * span * whole.n)
    lengths = [m for m in 2 ** np.arange(3, 32) if 1.5 * finest.rows < m <= longest]
    scales = [finest]
    # Runs of one item's games are a sign already, so less is asked, and in longer blocks.
    short, errors, alike = _SHORT, 3, _ALIKE
    if guessed is not None:
        short, errors, alike = max(_SHORT, 2 * finest.rows), 2, _ALIKE / 4
    while lengths and scales[-1].games < short / 1.5:
        scales.append(measure(int(lengths.pop(0))))
    likeness = (finest if guessed is None else _measure(series, whole, series.cuts)).likeness
    evident = (
        known
        or (guessed is not None and _less(finest.floor, 1.5) > 1)
        or (likeness[0] > alike and _less(likeness, 3) > 0)
        or any(
            _less(scale.floor, errors) > 1 and scale.blocks >= 1.5 * _FEWEST_BLOCKS
            for scale in scales
        )
    )
    if not evident:
        return np.ones(len(data.items))
    while lengths and not _level(scales):
        scales.append(measure(int(lengths.pop(0))))
    # The estimate grows with the blocks until they hold whole groups, then only gets noisier.
    best = max(scales, key=lambda scale: round(_less(scale.factor, 1), 8))
    # Too small a factor raises false alarms, so err upward by one standard error.
    factors = np.full(len(data.items), sum(best.factor))
    if not series.by_pair:
        factors[whole.played] *= _own_shares(best)
    return factors.clip(min=1)


def _less(estimate: tuple[float, float], errors: float) -> float:
    """An estimate less this many of its standard errors."""
    return estimate[0] - errors * estimate[1]


def _level(scales: Sequence[Scale]) -> bool:
    """Whether the factor has surely levelled off, so that longer blocks can only add changes."""
    last = scales[-1]
    return (
        len(scales) > 2
        and last.games >= _SHORT
        and _less(last.factor, -2) < 1.6 * scales[-3].factor[0]
    )


def _own_shares(scale: Scale) -> Floats:
    """Each item's factor over the common one: 1, unless its own is clearly larger.

    When groups are long, an item that plays a great deal in each has a far larger factor.
    """
    # Neighbouring differences share a block, so three are worth two independent ones.
    freedom = scale.differences.clip(min=1) * 2 / 3
    clear = np.log(scale.own.clip(min=1)) > 2.5 * np.sqrt(2 / freedom)
    return np.where(clear, scale.own, 1.0)


def for_scores(series: Series, change_points: Sequence[int]) -> Floats:
    """For each pair, the factor by which dependence widens the variances of the scores.

    A named group whose rows are scattered over the log mimics no change, and cancels from the
    differences. It still makes the scores less sure, as its summed residuals show.
    """
    data, cost, factors = series.data, series.cost, series.pair_dependence()
    if data.group is None or np.count_nonzero(np.diff(data.group)) < len(np.unique(data.group)):
        return factors
    residuals = cost.won.copy()
    for start, stop in pairwise([0, *change_points, len(series)]):
        chance = (1 + np.tanh(cost.log_odds(cost.fit(start, stop)) / 2)) / 2
        residuals[start:stop] -= chance[cost.pair[start:stop]]
    residuals *= cost.weight
    cells = np.tile(data.group.astype(np.int64), 2) * cost.n
    cells += np.concatenate([cost.left[cost.pair] % cost.n, cost.right[cost.pair]])
    total = np.square(np.bincount(pd.factorize(cells)[0], np.append(residuals, -residuals))).sum()
    return factors.clip(min=total / (2 * np.square(residuals).sum() + 1e-12))


def _group_span(group: NDArray[np.int32]) -> int:
    """The rows from the start to the end of all but the longest tenth of the groups."""
    rows = pd.Series(np.arange(len(group))).groupby(group)
    return int((rows.transform("max") - rows.transform("min")).quantile(0.9)) + 1


def _measure(series: Series, whole: Stretch, edges: Rows) -> Scale:
    cost, blocks = series.cost, len(edges) - 1
    rows = cost.pair, cost.won, cost.weight
    sums, counts = _differences(*rows, whole.ends, whole.chance, whole.decisive, edges, whole.n)
    own, cells = sums[:, :, 0].sum(axis=1), counts.sum()
    squares, variances = sums.sum(axis=0).T
    means = squares.sum(axis=1) / (variances.sum(axis=1) + 1e-12)
    # The scatter over time gives the errors, so one large jump cannot pass for dependence.
    scatter = (squares - means[:, None] * variances) / (variances.sum(axis=1)[:, None] + 1e-12)
    # With few blocks the scatter may be small by chance; normal theory sets a floor.
    least_error = means[0] * (2 / max(cells - whole.n, 1)) ** 0.5

    def combined(*weights: float) -> tuple[float, float]:
        error = float(np.linalg.norm(np.dot(weights, scatter)))
        return float(np.dot(weights, means)), max(error, float(least_error))

    return Scale(
        len(series) // blocks,
        blocks,
        len(whole.ends) * len(series) / max(cells, 1),
        combined(1, 0, 0),
        combined(5 / 3, -2 / 3, 0) if means[1] else combined(1, 0, 0),
        combined(2, -1, 0),
        combined(-1, 0, 1),
        own[:, 0] / (own[:, 1] * means[0] + 1e-12),
        counts - 1,
    )


@kernel
def _differences(
    pair: Codes,
    won: Floats,
    weight: Floats,
    ends: Codes,
    chance: Floats,
    decisive: float,
    edges: Rows,
    n: int,
) -> tuple[Floats, NDArray[np.int64]]:
    """By item, period and lag: the squared differences between blocks, and their variances.

    Also each item's cells: the blocks in which it played.
    """
    blocks, depth = len(edges) - 1, 8
    periods = min(blocks, 64)
    sums = np.zeros((n, periods, len(_LAGS), 2))
    # For each item, a ring of its latest cells: excess wins, their variance, and the information.
    ring, cells = np.zeros((n, depth, 3)), np.zeros(n, np.int64)
    playing = np.zeros(n, np.int64)
    for block in range(blocks):
        count, period = 0, block * periods // blocks
        for t in range(edges[block], edges[block + 1]):
            p, w = chance[pair[t]], weight[t]
            if w * p * (1 - p) == 0:
                continue
            residual = w * (won[t] - p)
            for end in range(len(ends)):
                i = ends[end, pair[t]]
                now = cells[i] % depth
                if ring[i, now, 2] == 0:
                    playing[count] = i
                    count += 1
                ring[i, now, 0] += residual * (1 - 2 * end)
                ring[i, now, 1] += residual**2 if won[t] == 0.5 else decisive * w * w * p * (1 - p)
                ring[i, now, 2] += w * p * (1 - p)
        for i in playing[:count]:
            now = cells[i] % depth
            for k, lag in enumerate(_LAGS):
                if lag <= cells[i]:
                    then = (cells[i] - lag) % depth
                    share = ring[i, now, 2] / (ring[i, now, 2] + ring[i, then, 2])
                    difference = (1 - share) * ring[i, now, 0] - share * ring[i, then, 0]
                    sums[i, period, k, 0] += difference**2
                    variance = (1 - share) ** 2 * ring[i, now, 1] + share**2 * ring[i, then, 1]
                    sums[i, period, k, 1] += variance
            cells[i] += 1
            ring[i, cells[i] % depth] = 0.0
    return sums, cells
