"""The model of a finished log: every score is a hidden Markov chain, given the others' curves."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cpdbt.comparisons import Comparisons
from cpdbt.dynamics import chain
from cpdbt.dynamics.blocks import EXPECTED, GAMES, INFORMATION, Blocks, tally
from cpdbt.support.arrays import Floats, Rows

#: A lattice's spacing is this many of the score's smallest standard errors, up to WIDEST_SPACING.
SPACING, WIDEST_SPACING = 1.2, 0.3
#: It reaches this many spacings beyond the score's range, and has at most MOST_VALUES.
MARGIN, MOST_VALUES = 18, 256
#: A step is an outlier beyond this many median absolute deviations from its pool's median.
OUTLYING = 5.0


def degrees_of_freedom(games: Floats, group_size: Floats | float) -> Floats:
    """Those of Student's t for the evidence in these games. They are infinite without groups.

    A whole group can go wrong at once, as when a car breaks down, so a few prove little.
    """
    with np.errstate(divide="ignore"):
        return (2 + games / group_size) / (1 - 1 / np.asarray(group_size))


class Track:
    """One item's or effect's score, over the blocks from its first comparison to its last.

    Attributes:
        score: Its row in the model's curves.
        blocks: Those blocks.
        information: The precision that its comparisons would give to a score that never moved.
        share: Its share of its pool's level, which no comparison shows: 1 / n among n items.
        values: The lattice.
    """

    def __init__(self, model: "ScoreModel", score: int, sums: Floats, lattice: Floats) -> None:
        seen = sums[:, INFORMATION].nonzero()[0].tolist()
        self.score, self.blocks = score, slice(seen[0], seen[-1] + 1)
        self._sums, self._weight = sums[self.blocks], model.weights[score]
        self._curve = model.curves[score, self.blocks].copy()
        self._group_size = model.group_sizes[score]
        self._centre, self._first_variance = model.centres[score], model.first_variance[score]
        self.share = 1 - 1 / model.overlap[score]
        self.information = self._weight * self._sums[:, INFORMATION].sum()
        lowest, self.spacing, size = lattice.tolist()
        self.values = lowest + self.spacing * np.arange(size)

    @cached_property
    def played(self) -> Rows:
        """For each of its blocks, the number before it in which it had comparisons."""
        has_games = self._sums[:, INFORMATION] > 0
        return has_games.cumsum() - has_games

    @cached_property
    def _given(self) -> tuple[Floats, Floats]:
        # Student's t with three degrees of freedom: a score far out need not have jumped there.
        first = (3 + (self.values - self._centre) ** 2 / self._first_variance) ** -2
        freedom = degrees_of_freedom(self._sums[:, GAMES], self._group_size)
        evidence = chain.block_evidence(self._sums, self._curve, self.values, self._weight, freedom)
        return evidence, first / first.sum()

    def log_likelihood(self, moves: Floats) -> float:
        """The log-likelihood of its comparisons under this table of moves, up to a constant."""
        return self._forward(moves, np.empty((1, 3, len(self.values))))

    def smoothed(self, moves: Floats, sizes: ArrayLike = ()) -> Floats:
        """What ``chain.smooth`` finds, for its own blocks."""
        past = np.empty((len(self._curve), 3, len(self.values)))
        self._forward(moves, past)
        return chain.smooth(self._given[0], past, moves[self.blocks], self.values, np.array(sizes))

    def levelled(self) -> "Track":
        """The track as it would be if every block's results were just those of a steady score."""
        level = copy(self)
        level.forget()
        level._sums = self._sums[:, [GAMES, EXPECTED, EXPECTED, INFORMATION]].copy()
        level._curve = np.full(len(self._curve), np.median(self._curve))
        return level

    def forget(self) -> None:
        """Free the blocks' likelihoods, which thousands of items could not all keep."""
        vars(self).pop("_given", None)

    def _forward(self, moves: Floats, past: Floats) -> float:
        return chain.forward(*self._given, moves[self.blocks], self.spacing, past)


class ScoreModel:
    """The present curve of every score, and the tracks that weigh each against the others' curves.

    Args:
        data: The comparisons, in order of time.
        blocks: Their blocks.
        changes: The search's changes.
        row_weights: What each comparison counts for.
        covariates: By effect and row, the advantage's 1 or 0 and each scaled covariate.
        steady: Each item's score, then each effect, in one fit to the whole log.
        centres: For each item, the score of its contemporaries.
        weights: For each item and effect, what a row's log-likelihood counts for.
        group_sizes: For each of these, its mean number of comparisons in one group.
        pools: For each item, the number of the set of items that games connect it to.
    """

    def __init__(
        self,
        data: Comparisons,
        blocks: Blocks,
        changes: Sequence[int],
        row_weights: Floats,
        covariates: Floats,
        steady: Floats,
        centres: Floats,
        weights: Floats,
        group_sizes: Floats,
        pools: Rows,
    ) -> None:
        self.data, self.blocks, self.covariates = data, blocks, covariates
        self.weights, self.pools, self.n = weights, pools, len(data.items)
        self.group_sizes = group_sizes
        self.curves = np.tile(steady[:, None], len(blocks))
        self._segments = np.searchsorted(blocks.edges, [0, *changes])
        self._row_weights = row_weights
        sizes = np.bincount(pools + 1)[pools + 1]
        # Two items have just one gap, so one of them holds still and the other carries it.
        paired = np.flatnonzero(sizes == 2)
        self.pairs = paired[np.argsort(pools[paired], kind="stable")].reshape(-1, 2)
        # n items have n - 1 free scores. This makes separate chains exact for an even schedule.
        self.overlap = np.ones(len(steady))
        self.overlap[: self.n][sizes > 2] += 1 / (sizes[sizes > 2] - 1)
        self.first_variance = np.maximum(1, steady**2)
        self.first_variance[: self.n] = 0.25 + np.mean(
            (steady[: self.n] - centres)[pools >= 0] ** 2
        )
        self.centres = np.append(centres, np.zeros(len(covariates)))

    def tracks(self, scores: Sequence[int]) -> list[Track]:
        """Fresh tracks, at the present curves, for one effect or for the items that can move."""
        data = self.data
        rows = data.first, data.second, data.outcome, self._row_weights, self.covariates
        sums = tally(*rows, self.blocks.edges, self.curves, max(scores[0] - self.n, -1))
        sums[:, :, INFORMATION] *= self.overlap[:, None]
        chosen = np.setdiff1d(np.flatnonzero(sums[:, :, INFORMATION].any(axis=1)), self.pairs[:, 0])
        lattices = zip(chosen.tolist(), self._lattices(chosen, sums[chosen]), strict=True)
        return [Track(self, score, sums[score], lattice) for score, lattice in lattices]

    def follow(self, tracks: Sequence[Track], means: Sequence[Floats]) -> None:
        """Take these as the tracks' curves. Outside its blocks, a score holds its nearest value."""
        for track, mean in zip(tracks, means, strict=True):
            self.curves[track.score] = held(mean, track.blocks, len(self.blocks))
        items = [track for track in tracks if track.score < self.n]
        items.sort(key=lambda track: self.pools[track.score])
        for _, pool in groupby(items, lambda track: self.pools[track.score]):
            if len(members := list(pool)) > 1:
                self._steady_the_field(members)

    def _lattices(self, scores: Rows, sums: Floats) -> Floats:
        """For each of these scores, its lattice's lowest value, spacing and number of values."""
        _, wins, expected, information = np.add.reduceat(sums, self._segments, axis=1).T
        # A Newton step for each segment shows how far the score may lie from its present curve.
        steps, curves = (wins - expected) / (information + 1), self.curves[scores]
        low = curves.min(axis=1) + steps.min(axis=0, initial=0)
        high = curves.max(axis=1) + steps.max(axis=0, initial=0)
        error = (self.weights[scores] * information.max(axis=0)) ** -0.5
        spacing = np.minimum(SPACING * error, WIDEST_SPACING)
        spacing = np.maximum(spacing, (high - low) / (MOST_VALUES - 2 * MARGIN))
        # A score that never moves then lies on its lattice.
        centre = np.median(curves, axis=1)
        below, above = np.round([centre - low, high - centre] / spacing) + MARGIN
        return np.column_stack([centre - below * spacing, spacing, below + above + 1])

    def _steady_the_field(self, tracks: Sequence[Track]) -> None:
        """Only gaps are seen, so take out the movement that a pool's items share.

        That is their mean step, after pulling in any outliers: a lone jump must shift nobody else.
        """
        scores = [track.score for track in tracks]
        playing = np.zeros((len(tracks), len(self.blocks) - 1), bool)
        for row, track in zip(playing, tracks, strict=True):
            row[track.blocks.start : track.blocks.stop - 1] = True
        steps = np.diff(self.curves[scores])
        median = _median(steps, playing)
        reach = OUTLYING * _median(np.abs(steps - median), playing)
        usual = np.clip(steps, median - reach, median + reach) * playing
        shared = usual.sum(axis=0) / playing.sum(axis=0).clip(min=1)
        self.curves[scores, 1:] -= np.cumsum(shared * playing, axis=1)


def _median(values: Floats, counted: NDArray[np.bool_]) -> Floats:
    """Each column's median among the values that count, or 0 if none does."""
    ordered, count = np.sort(np.where(counted, values, np.inf), axis=0), counted.sum(axis=0)
    middle = np.take_along_axis(ordered, np.array([count - 1, count]) // 2, axis=0)
    return np.where(count > 0, middle.mean(axis=0), 0)


def held(values: Floats, blocks: slice, count: int) -> Floats:
    """Values for some of ``count`` blocks, with the first and last repeated to fill the rest."""
    return values.take(np.arange(-blocks.start, count - blocks.start), mode="clip")
