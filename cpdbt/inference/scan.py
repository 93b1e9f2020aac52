"""Test a stretch of rows: fit one model to it, then look for windows where items stray from it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.compiled import kernel
from cpdbt.btl.kernels import Codes, Floats
from cpdbt.dynamics.jumps import log_sum
from cpdbt.inference.evidence import window_evidence
from cpdbt.inference.series import Series
from cpdbt.support import parallel

# The prior chance that what happened is a passing episode (two changes), not a lasting step.
EPISODE = 0.15
_FEWEST_BLOCKS, _MOST_BLOCKS, _MOST_CELLS = 48, 2048, 200_000


class Finding(NamedTuple):
    """What a scan saw. Evidence is the log of a Bayes factor against no change."""

    evidence: float
    proposal: tuple[int, ...]
    step_evidence: float
    split_evidence: Floats


class Stretch:
    """The rows ``start <= t < stop`` under one set of scores, cut into blocks.

    Attributes:
        scores: The fitted scores of the items that played here.
        played: Which items those are.
        dependence: Their dependence factors.
        ends: The two items of each pair, numbered among those that played here.
        odds: For each pair, the fitted log odds that its first end wins; ``chance`` follows.
        overlap: n / (n - 1), as n items have n - 1 free scores. With it the items' statistics
            add up exactly when all pairs meet equally often.
        edges: The blocks' boundaries.
        windows: Runs of blocks to compare with the rest. Steps, which start at 0, come first.
        decisive: The variance of a decided game over p(1 - p); ties lower it.
        scale: Information over variance, which puts excess wins on the scale of a likelihood.
    """

    def __init__(self, series: Series, start: int, stop: int) -> None:
        cost, self.rows = series.cost, slice(start, stop)
        fit = cost.fit(start, stop)
        self.odds = cost.log_odds(fit)
        self.chance = (1 + np.tanh(self.odds / 2)) / 2
        ends, scores = np.stack([cost.left % cost.n, cost.right]), fit.scores
        if series.by_pair:
            plain = self.odds if cost.offset is None else self.odds - cost.offset
            ends, scores = cost.matchup[None], plain[cost.examples]
        seen = np.bincount(cost.pair[self.rows], cost.weight[self.rows], len(cost.left)) > 0
        played = np.bincount(ends[:, seen].ravel(), minlength=len(scores)) > 0
        self.scores = scores[played] if played.any() else np.zeros(2)
        self.n, self.played = len(self.scores), played
        dependence = (
            series.pair_dependence()[cost.examples] if series.by_pair else series.dependence
        )
        self.dependence = dependence[played] if played.any() else np.ones(2)
        self.overlap = 1.0 if series.by_pair else self.n / (self.n - 1)
        # Rows of weight 0 add nothing, so it does not matter which item they are counted for.
        self.ends = (np.cumsum(played) - 1).clip(0).astype(np.uint32)[ends]
        self.edges = _block_edges(series, start, stop, self.n)
        self.windows, self.log_prior = _windows(self.edges, series.min_segment)

        rows = cost.pair, cost.won, cost.weight
        moments, totals = _moments(*rows, self.ends, self.chance, self.edges, self.n)
        sums, decided, tied = moments.cumsum(axis=1)
        information, squares, expected, ties = totals
        # One pseudo-game keeps the ratio near 1 when few games were decided.
        self.decisive = (squares + 0.25) / (expected + 0.25) if ties else 1.0
        variances = self.decisive * decided + tied
        self.scale = min((information + 0.25) / (variances[-1].sum() / len(ends) + 0.25), 4.0)
        self.sums = sums * self.scale / self.dependence
        self.variances = variances * self.scale**2 * self.overlap / self.dependence

    def weighted_evidence(self, sums: Floats) -> Floats:
        """For each window and each series in ``sums``, the log of prior times Bayes factor."""
        parallel.checkpoint()
        factors = window_evidence(sums, self.variances, self.windows)
        return factors + self.log_prior[:, None]

    def scan(self) -> Finding:
        """The evidence in the observed outcomes."""
        evidence = self.weighted_evidence(self.sums[:, :, None])[:, 0]
        steps = len(self.edges) - 2
        best = self.windows[evidence.round(6).argmax()]
        return Finding(
            float(log_sum(evidence)),
            tuple(int(self.edges[edge]) for edge in best if edge > 0),
            float(log_sum(evidence[:steps]) - log_sum(self.log_prior[:steps])),
            evidence[:steps],
        )


def _block_edges(series: Series, start: int, stop: int, n: int) -> NDArray[np.int64]:
    """Blocks of about two games an item, which is too few for a change to hide in."""
    blocks = max(_FEWEST_BLOCKS, min((stop - start) // (n + 10), _MOST_BLOCKS, _MOST_CELLS // n))
    splits = series.splits(start, stop)
    wanted = start + (stop - start) * np.arange(1, blocks) // blocks
    inner = np.unique(splits[np.searchsorted(splits, wanted).clip(max=len(splits) - 1)])
    return np.concatenate([[start], inner, [stop]])


def _windows(edges: NDArray[np.int64], min_segment: int) -> tuple[NDArray[np.int64], Floats]:
    """Every step, and episodes of 1, 2, 4, ... blocks, with the log of their prior weights."""
    blocks = len(edges) - 1
    episodes, weights = [np.empty((0, 2), np.int64)], [np.empty(0)]
    for power in range((blocks - 2).bit_length()):
        length, stride = 2**power, max(1, 2**power // 4)
        starts = np.arange(1, blocks - length, stride)
        starts = starts[edges[starts + length] - edges[starts] >= min_segment]
        episodes.append(np.column_stack([starts, starts + length]))
        weights.append(np.full(len(starts), float(length * stride)))
    weight = np.concatenate(weights)
    share = EPISODE if len(weight) else 0.0
    steps = np.column_stack([np.zeros(blocks - 1, np.int64), np.arange(1, blocks)])
    prior = [np.full(blocks - 1, (1 - share) / (blocks - 1)), share * weight / (weight.sum() or 1)]
    return np.concatenate([steps, *episodes]), np.log(np.concatenate(prior))


@kernel
def _moments(
    pair: Codes,
    won: Floats,
    weight: Floats,
    ends: Codes,
    chance: Floats,
    edges: NDArray[np.int64],
    n: int,
) -> tuple[Floats, tuple[float, float, float, int]]:
    """By block and item: excess wins, and the variances of decided and of tied games.

    Also in total: the information, decided games' squared residuals and their model variance, and
    the number of ties.
    """
    moments = np.zeros((3, len(edges), n))
    information, squares, expected, ties = 0.0, 0.0, 0.0, 0
    for g in range(1, len(edges)):
        for t in range(edges[g - 1], edges[g]):
            p, w = chance[pair[t]], weight[t]
            residual, tied = w * (won[t] - p), won[t] == 0.5
            variance = residual**2 if tied else w**2 * p * (1 - p)
            for end in range(len(ends)):
                moments[0, g, ends[end, pair[t]]] += residual * (1 - 2 * end)
                moments[1 + tied, g, ends[end, pair[t]]] += variance
            information += w * p * (1 - p)
            if tied:
                ties += w > 0
            else:
                squares += residual**2
                expected += variance
    return moments, (information, squares, expected, ties)
