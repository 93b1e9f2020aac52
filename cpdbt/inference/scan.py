"""Test a span of rows: fit one model to it, then look for windows where items stray from it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpdbt.inference.blocks import LARGEST_SCALE, Tally, block_edges
from cpdbt.inference.evidence import window_evidence
from cpdbt.inference.series import Series
from cpdbt.support import parallel
from cpdbt.support.arrays import Codes, Floats, Rows, log_sum

# The prior chance that what happened is a passing episode (two changes), not a lasting step.
EPISODE = 0.15
# A block holds this many comparisons and one more for each item: too few for a change to hide in.
BLOCK_ROWS = 10
# Short logs get a finer grid than that, and long ones a coarser, which bounds the work.
FEWEST_BLOCKS, MOST_BLOCKS, MOST_CELLS = 48, 2048, 200_000
# The variance of one even game. Added to both sides, it keeps a ratio of small sums near 1.
_EVEN_GAME = 0.25
# Few enough for the arrays made from them to stay in the processor's cache.
_ROWS_AT_ONCE = 2**13


class Scan(NamedTuple):
    """What a scan saw. Evidence is the log of a Bayes factor against no change."""

    evidence: float
    proposal: tuple[int, ...]
    step_evidence: float
    split_evidence: Floats


class Stretch:
    """The rows ``start <= t < stop`` under one set of scores, cut into blocks.

    Attributes:
        fit: That one fit.
        scores: The fitted scores, less their centres, of the items that played here.
        played: Which items those are.
        ends: The two items of each pair, numbered among those that played here.
        odds: For each pair, the fitted log odds that its first end wins; ``chance`` follows.
        overlap: n / (n - 1), as n items have n - 1 free scores. With it the items' statistics
            add up exactly when all pairs meet equally often.
        edges: The blocks' boundaries.
        windows: Runs of blocks to compare with the rest. Steps, which start at 0, come first.
        decisive: The variance of a decided game over p(1 - p); ties and margins lower it.
        scale: Information over variance, which puts excess wins on the scale of a likelihood.
    """

    def __init__(self, series: Series, start: int, stop: int) -> None:
        self.series, self.rows, cost = series, slice(start, stop), series.cost
        self.fit = cost.fit(start, stop)
        self.odds = cost.log_odds(self.fit)
        self.chance = (1 + np.tanh(self.odds / 2)) / 2
        ends, scores = np.stack([cost.left % cost.n, cost.right]), self.fit.scores - cost.centres
        if series.by_pair:
            plain = self.odds if cost.offset is None else self.odds - cost.offset
            ends, scores = cost.matchup[None], plain[cost.examples]
        seen = np.zeros(len(cost.left), bool)
        seen[cost.pair[self.rows][cost.weight[self.rows] > 0]] = True
        played = np.bincount(ends[:, seen].ravel(), minlength=len(scores)) > 0
        self.scores = scores[played] if played.any() else np.zeros(2)
        self.n, self.played = len(self.scores), played
        self.overlap = 1.0 if series.by_pair else self.n / (self.n - 1)
        # Rows of weight 0 add nothing, so it does not matter which item they are counted for.
        self.ends = (np.cumsum(played) - 1).clip(0).astype(np.uint32)[ends]
        blocks = min((stop - start) // (self.n + BLOCK_ROWS), MOST_BLOCKS, MOST_CELLS // self.n)
        self.edges = block_edges(
            start, stop, series.splits(start, stop), max(blocks, FEWEST_BLOCKS)
        )
        self.windows, self.log_prior = _windows(self.edges, series.min_segment)

        tally = Tally(self.n * len(self.edges))
        for rows, cells in self.cells():
            tally.add(cells, cost.won[rows], self.chance.take(cost.pair[rows]), cost.weight[rows])
        one = _EVEN_GAME * len(ends)
        won = cost.won[self.rows]
        ties = np.any((won > 0) & (won < 1) & (cost.weight[self.rows] > 0))
        self.decisive = (tally.decided.sum() + one) / (tally.modelled.sum() + one) if ties else 1.0
        variance = tally.variance(self.decisive)
        self.scale = min((tally.information.sum() + one) / (variance.sum() + one), LARGEST_SCALE)
        self._excess = tally.excess.reshape(self.n, -1).cumsum(axis=1)
        self._variances = variance.reshape(self.n, -1).cumsum(axis=1)

    def cells(self, order: Rows | None = None) -> Iterator[tuple[slice | Rows, Codes]]:
        """The rows, some at a time, and their cells. ``order`` may shuffle rows within blocks.

        Cells are numbered by item, then by the edge at which the block ends.
        """
        firsts = np.ascontiguousarray(self.ends.T) * np.uint32(len(self.edges))
        numbers = np.arange(1, len(self.edges), dtype=np.uint32)
        for start in range(self.rows.start, self.rows.stop, _ROWS_AT_ONCE):
            parallel.checkpoint()
            stop = min(start + _ROWS_AT_ONCE, self.rows.stop)
            rows = slice(start, stop) if order is None else order[start:stop]
            cells = firsts.take(self.series.cost.pair[rows], axis=0)
            blocks = numbers.repeat(np.diff(self.edges.clip(start, stop)) * len(self.ends))
            yield rows, cells + blocks.reshape(cells.shape)

    def weighted_evidence(self, replay: Floats | None = None) -> Floats:
        """For each window, the log of prior times Bayes factor: as observed, or in a replay.

        ``replay`` holds each cell's excess wins, from comparisons that were drawn independently.
        """
        series = self.series
        factors = series.dependence
        if series.by_pair:
            factors = series.pair_dependence()[series.cost.examples]
        factors = factors[self.played, None] if self.played.any() else np.ones((self.n, 1))
        variances = self._variances * (self.scale**2 * self.overlap / factors)
        if replay is None:
            excess = self._excess * (self.scale / factors)
        else:
            excess = replay.reshape(self.n, -1).cumsum(axis=1) * (self.scale / np.sqrt(factors))
        return window_evidence(excess, variances, self.windows) + self.log_prior

    def scan(self) -> Scan:
        """The evidence in the observed outcomes."""
        evidence = self.weighted_evidence()
        steps = len(self.edges) - 2
        best = self.windows[:, evidence.round(6).argmax()]
        return Scan(
            float(log_sum(evidence)),
            tuple(int(self.edges[edge]) for edge in best if edge > 0),
            float(log_sum(evidence[:steps]) - log_sum(self.log_prior[:steps])),
            evidence[:steps].copy(),
        )


def _windows(edges: Rows, min_segment: int) -> tuple[Codes, Floats]:
    """Every step, and episodes of 1, 2, 4, ... blocks, with the log of their prior weights."""
    blocks = len(edges) - 1
    episodes, weights = [], [np.empty(0)]
    for power in range((blocks - 2).bit_length()):
        length, stride = 2**power, max(1, 2**power // 4)
        starts = np.arange(1, blocks - length, stride)
        starts = starts[edges[starts + length] - edges[starts] >= min_segment]
        episodes.append(np.array([starts, starts + length]))
        weights.append(np.full(len(starts), float(length * stride)))
    weight = np.concatenate(weights)
    share = EPISODE if len(weight) else 0.0
    steps = np.array([np.zeros(blocks - 1, np.int64), np.arange(1, blocks)])
    prior = [np.full(blocks - 1, (1 - share) / (blocks - 1)), share * weight / (weight.sum() or 1)]
    return np.hstack([steps, *episodes]).astype(np.uint32), np.log(np.concatenate(prior))
