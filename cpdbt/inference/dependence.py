"""The dependence factor φ: how many comparisons count as one independent comparison.

Cut the log into blocks. Let γ(k) be the mean squared difference between an item's excess wins in
one block and k blocks later, over its variance under independence. Once the blocks hold whole
groups, γ(k) is φ plus a part that drift and jumps add, which grows with k. So φ = 2γ(1) - γ(2).
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpdbt.inference.blocks import Tally
from cpdbt.inference.groups import guessed_edges
from cpdbt.inference.scan import Stretch
from cpdbt.inference.series import Series
from cpdbt.support.arrays import Floats, Rows

# With fewer blocks, a group's own effect cannot be told from a change.
FEWEST_BLOCKS = 8
# A block is short if an item has up to this many comparisons in it. Real changes come less often.
SHORT = 16
# Results this many blocks apart seldom share a group, and seldom have a change between them.
FAR = 6
# A figure is clear at this many standard errors.
CLEAR = 3.0
# While groups are longer than the blocks, φ grows by more than this as the blocks grow fourfold.
GROWTH = 1.5
# Standard errors come from the scatter over this many periods of the log.
PERIODS = 64
# This many cells give φ to about 1%, so in a long log each period lends only its first blocks.
ENOUGH_CELLS = 50_000


class Estimate(NamedTuple):
    """What blocks of one length show.

    Attributes:
        factor: φ, with the standard ``error``.
        alike: Whether γ(1) is clearly below γ(FAR).
        games: An item's mean number of comparisons in a block in which it plays.
        own: For each item, its own γ(1) over the common one if that is clearly above 1, or else 1.
    """

    factor: float
    error: float
    alike: bool
    games: float
    own: Floats


def estimate(series: Series, whole: Stretch) -> tuple[Floats, tuple[float, float]]:
    """The series' ``dependence`` and ``group_sizes``: 1, unless groups or blocks show more."""
    data, factors = series.data, np.ones(len(series.data.items))
    guessed = None if data.group is not None else guessed_edges(series)
    cuts = series.cuts if guessed is None else np.intersect1d(series.cuts, guessed, True)
    dependent = data.group is not None or guessed is not None
    estimates: list[Estimate] = []
    for edges in _doublings(cuts):
        last = _measure(whole, edges)
        estimates.append(last)
        if len(edges) > FEWEST_BLOCKS:
            dependent |= estimates[0].alike or last.factor - CLEAR * last.error > 1
        if last.games >= SHORT and (not dependent or _has_levelled_off(estimates)):
            break
    if not dependent:
        return factors, (1.0, 1.0)
    # The estimate grows until the blocks hold whole groups, and then only gets noisier.
    best = max(estimates, key=lambda step: round(step.factor - step.error, 8))
    if not series.by_pair and whole.played.any():
        factors[whole.played] = best.own
    # Too small a factor raises false alarms, so err upward.
    factors = (factors * (best.factor + best.error)).clip(min=1)
    group = data.group if guessed is None else np.arange(len(guessed) - 1).repeat(np.diff(guessed))
    if group is None:
        return factors, (float(np.median(factors)),) * 2
    entries = group.astype(np.int64) * len(factors) + [data.first, data.second]
    return factors, (
        entries.size / len(pd.unique(entries.ravel())),
        len(data) / len(pd.unique(group)),
    )


def _doublings(cuts: Rows) -> Iterator[Rows]:
    """The edges of the shortest blocks, then of blocks twice as long, while there are enough."""
    yield cuts
    while len(cuts) > 2 * FEWEST_BLOCKS:
        cuts = np.append(cuts[:-2:2], cuts[-1])
        yield cuts


def _has_levelled_off(estimates: Sequence[Estimate]) -> bool:
    """Whether φ has clearly stopped growing, so that longer blocks could only add changes."""
    last = estimates[-1]
    return len(estimates) > 2 and last.factor + CLEAR * last.error < GROWTH * estimates[-3].factor


def _measure(whole: Stretch, edges: Rows) -> Estimate:
    item, period, excess, variance, information, games = _cells(whole, edges)
    squares, variances = np.zeros((2, 3, PERIODS))
    for k, lag in enumerate((FAR, 2, 1)):
        now = lag + np.flatnonzero(item[lag:] == item[:-lag])
        then = now - lag
        # With these shares the item's score cancels, however much it played in each block.
        share = information[now] / (information[now] + information[then])
        square = ((1 - share) * excess[now] - share * excess[then]) ** 2
        expected = (1 - share) ** 2 * variance[now] + share**2 * variance[then]
        squares[k], variances[k] = (
            np.bincount(period[now], x, PERIODS) for x in (square, expected)
        )
    totals = variances.sum(axis=1, keepdims=True) + 1e-12
    gamma = squares.sum(axis=1) / totals[:, 0]
    # With very few blocks, drift and jumps cannot be taken out.
    nugget = [0, -1, 2] if len(edges) > FEWEST_BLOCKS and gamma[1] else [0, 0, 1]
    contrasts = np.array([nugget, [1, 0, -1]])
    factor, likeness = contrasts @ gamma
    # The scatter over time gives the errors, so one large jump cannot pass for dependence.
    errors = np.linalg.norm(contrasts @ ((squares - gamma[:, None] * variances) / totals), axis=1)
    # With few blocks the scatter may be small by chance; normal theory sets a floor.
    errors = errors.clip(min=gamma[2] * np.sqrt(2 / max(len(now), 1)))

    count, own, usual = (np.bincount(item[now], x, whole.n) for x in (None, square, expected))
    ratio = (own / (usual * gamma[2] + 1e-12)).clip(min=1)
    # Successive differences share a block, so the log of their mean square has variance 3 / count.
    clear = np.log(ratio) * np.sqrt(count / 3) > CLEAR
    alike = likeness > CLEAR * errors[1]
    return Estimate(factor, errors[0], alike, games, np.where(clear, ratio, 1.0))


def _cells(whole: Stretch, edges: Rows) -> tuple[Rows, Rows, Floats, Floats, Floats, float]:
    """The cells that hold comparisons, by item and then in order of time, and their mean size."""
    cost, total = whole.series.cost, len(edges) - 1
    items_in_block = min(whole.n, len(whole.ends) * len(cost) // total)
    firsts = np.arange(PERIODS) * total // PERIODS
    blocks = np.unique(firsts[:, None] + np.arange(1 + ENOUGH_CELLS // PERIODS // items_in_block))
    blocks = blocks[blocks < total]
    lengths = edges[blocks + 1] - edges[blocks]
    rows = np.arange(lengths.sum()) + np.repeat(edges[blocks + 1] - lengths.cumsum(), lengths)
    pair = cost.pair[rows]
    keys = whole.ends.T.take(pair, axis=0) * np.int64(total) + blocks.repeat(lengths)[:, None]
    cells, names = pd.factorize(keys.ravel(), sort=True)
    tally = Tally(len(names))
    cells = cells.astype(np.uint32).reshape(keys.shape)
    tally.add(cells, cost.won[rows], whole.chance.take(pair), cost.weight[rows])
    kept = tally.information > 0
    item, block = np.divmod(names[kept], total)
    sums = tally.excess[kept, 0], tally.variance(whole.decisive)[kept], tally.information[kept]
    return item, block * PERIODS // total, *sums, keys.size / len(names)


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
