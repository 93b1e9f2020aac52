"""Simulated comparisons with known changes.

The order of the random draws is that of the published experiments, so that seed 0 gives the
paper's own trials. It relies on ``RandomState``, whose stream NumPy keeps fixed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.random import RandomState
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logit

from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError, finite_number, whole_number
from cpdbt.study.graphs import graph_edges
from cpdbt.support import limits
from cpdbt.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Sample:
    """One trial's data with the truth behind it.

    Attributes:
        data: The comparisons, between items ``0 … n-1``.
        change_points: The first comparison of each new segment.
        scores: The true scores, segments by items; None if the design gave probabilities.
        validation: A second, independent sample with the same truth.
        origin: The seed and the trial's number, if :func:`draw_trials` drew it. They say which of
            the published random intervals belong to this trial.
    """

    data: Comparisons
    change_points: list[int]
    scores: Floats | None = None
    validation: Comparisons | None = None
    origin: tuple[int, int] | None = None


class Drawable(Protocol):
    """What the trial runner asks of a design."""

    def draw(self, rng: RandomState) -> Sample:
        """Draw one trial, taking all randomness from ``rng``."""


class Design:
    """Segments with fixed scores or win probabilities; pairs are uniform on a graph's edges.

    Args:
        lengths: The number of comparisons in each segment, or one number for all.
        scores: Segments by items. Each segment's are centred.
        probabilities: In place of scores, a matrix for each segment whose entry ``[i, j]`` is
            the chance that i beats j. They need not follow the Bradley-Terry-Luce model.
        graph: A name or a list of pairs; see :func:`graph_edges`.
    """

    def __init__(
        self,
        lengths: int | Sequence[int],
        scores: ArrayLike | None = None,
        *,
        probabilities: ArrayLike | None = None,
        graph: str | ArrayLike = "complete",
    ) -> None:
        if (scores is None) == (probabilities is None):
            raise InputError("give either scores or probabilities")
        self.scores = None if scores is None else _centred(scores)
        self.probabilities = None if probabilities is None else _matrices(probabilities)
        given: Any = self.probabilities if scores is None else self.scores
        self.n: int = given.shape[1]
        self.lengths = _lengths(lengths, len(given))
        self.edges = graph_edges(graph, self.n)

    @property
    def change_points(self) -> list[int]:
        """The first comparison of each new segment."""
        return np.cumsum(self.lengths)[:-1].tolist()

    def draw(self, rng: RandomState) -> Sample:
        """Draw the data, then the validation sample."""
        data = self._comparisons(rng)
        return Sample(data, self.change_points, self.scores, self._comparisons(rng))

    def _comparisons(self, rng: RandomState) -> Comparisons:
        pairs = [self.edges[rng.choice(len(self.edges), length)] for length in self.lengths]
        wins = [rng.binomial(1, self._chance(k, *pair.T)) for k, pair in enumerate(pairs)]
        first, second = np.concatenate(pairs).T.copy()
        return Comparisons(tuple(range(self.n)), first, second, np.concatenate(wins, dtype=float))

    def _chance(self, segment: int, i: NDArray[np.int32], j: NDArray[np.int32]) -> Floats:
        if self.scores is not None:
            return expit(self.scores[segment, i] - self.scores[segment, j])
        assert self.probabilities is not None
        return self.probabilities[segment, i, j]


class RandomDesign:
    """Scores drawn afresh in each trial and permuted at each change.

    Args:
        n: The number of items.
        lengths: The number of comparisons in each segment.
        share: The share of the items that are permuted.
        subset: Which ones: the ``"first"``, as in the published trials, or a ``"random"`` subset
            at each change, as the paper's text has it.
        p: The chance that the best item beats the worst.
        graph: A name or a list of pairs; see :func:`graph_edges`.
    """

    def __init__(
        self,
        n: int,
        lengths: Sequence[int],
        *,
        share: float = 1.0,
        subset: str = "first",
        p: float = 0.9,
        graph: str | ArrayLike = "complete",
    ) -> None:
        self.n = whole_number("n", n, 2)
        if np.ndim(lengths) != 1:
            raise InputError("lengths must list the number of comparisons in each segment")
        self.lengths = _lengths(lengths, len(lengths))
        # The small term keeps 0.29 of 100 items from rounding down to 28.
        self.moved = int(n * finite_number("share", share) + 1e-9)
        if share > 1 or self.moved < 2:
            raise InputError(f"share must be at most 1 and cover two items or more, not {share!r}")
        if subset not in ("first", "random"):
            raise InputError(f"subset must be 'first' or 'random', not {subset!r}")
        self.subset = subset
        self.spread = _spread(p)
        self.edges = graph_edges(graph, n)

    def realise(self, rng: RandomState) -> Design:
        """Draw the scores alone."""
        start = rng.uniform(0, 1, self.n)
        rows = [(start - start.mean()) * self.spread / np.ptp(start)]
        for _ in self.lengths[1:]:
            order = rng.permutation(self.n) if self.subset == "random" else np.arange(self.n)
            moved, row = order[: self.moved], rows[-1].copy()
            row[moved] = rng.permutation(row[moved])
            rows.append(row)
        return Design(self.lengths, rows, graph=self.edges)

    def draw(self, rng: RandomState) -> Sample:
        """Draw the scores, the data and the validation sample."""
        return self.realise(rng).draw(rng)


def even_scores(n: int, p: float = 0.9) -> Floats:
    """Equally spaced, rising scores that sum to zero; the best beats the worst with chance p."""
    return np.linspace(-0.5, 0.5, whole_number("n", n, 2)) * _spread(p)


def changed_scores(scores: ArrayLike, kind: str) -> Floats:
    """Apply one of the paper's changes: I reverses, II reverses each half, III swaps the halves.

    With an odd number of items the second half is the longer one.
    """
    values = np.asarray(scores, dtype=float)
    low, high = np.split(values, [len(values) // 2])
    blocks = {"I": [values[::-1]], "II": [low[::-1], high[::-1]], "III": [high, low]}
    if kind not in blocks:
        raise InputError(f"a change must be of type 'I', 'II' or 'III', not {kind!r}")
    return np.concatenate(blocks[kind])


def fixed_design(
    n: int,
    lengths: int | Sequence[int],
    changes: Sequence[str] = (),
    *,
    p: float = 0.9,
    graph: str | ArrayLike = "complete",
) -> Design:
    """Start from :func:`even_scores`; each of ``changes`` is a type applied to those scores."""
    start = even_scores(n, p)
    kinds = [changes] if isinstance(changes, str) else changes
    return Design(lengths, [start, *(changed_scores(start, kind) for kind in kinds)], graph=graph)


def draw_trials(design: Drawable, trials: int, seed: int = 0) -> Iterator[Sample]:
    """Draw trials in order from one stream, so that a longer run extends a shorter one."""
    if whole_number("seed", seed) >= 2**32:
        raise InputError(f"seed must be below 2**32, not {seed}")
    rng, numbers = RandomState(seed), range(whole_number("trials", trials, 1))
    return (replace(design.draw(rng), origin=(int(seed), trial)) for trial in numbers)


def simulate(design: Drawable, seed: int = 0) -> Sample:
    """Draw one trial: the first that :func:`draw_trials` gives."""
    return next(draw_trials(design, 1, seed))


def win_probabilities(scores: ArrayLike) -> Floats:
    """The matrix of the chances that i beats j under the Bradley-Terry-Luce model."""
    values = np.asarray(scores, dtype=float)
    return expit(values[..., :, None] - values[..., None, :])


def _spread(p: float) -> float:
    if not 0.5 <= finite_number("p", p) < 1:
        raise InputError(f"p must be at least 0.5 and below 1, not {p!r}")
    return float(logit(p))


def _lengths(lengths: Any, segments: int) -> tuple[int, ...]:
    given = [lengths] * segments if np.ndim(lengths) == 0 else lengths
    if len(given) != segments or not segments:
        raise InputError(f"lengths has {len(given)} values for {segments} segments")
    checked = tuple(whole_number("each of lengths", length, 1) for length in given)
    if sum(checked) > limits.MAX_ROWS:
        raise InputError(f"lengths add up to more than the limit of {limits.MAX_ROWS:,} rows")
    return checked


def _array(values: ArrayLike, dimensions: int, problem: str) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(problem) from None
    if array.ndim != dimensions or not array.size or not np.isfinite(array).all():
        raise InputError(problem)
    return array


def _centred(scores: ArrayLike) -> Floats:
    table = _array(scores, 2, "scores must be finite numbers, a row for each segment")
    table -= table.mean(axis=1, keepdims=True)
    table.flags.writeable = False
    return table


def _matrices(probabilities: ArrayLike) -> Floats:
    problem = "probabilities must hold one square matrix of finite numbers for each segment"
    stack = _array(probabilities, 3, problem)
    if stack.shape[1] != stack.shape[2]:
        raise InputError(problem)
    wrong = (stack < 0) | (stack > 1) | ~np.isclose(stack + stack.transpose(0, 2, 1), 1)
    wrong &= ~np.eye(stack.shape[1], dtype=bool)
    if wrong.any():
        k, i, j = np.argwhere(wrong)[0]
        raise InputError(
            f"probabilities of segment {k}: [{i}, {j}] and [{j}, {i}] must lie in [0, 1] "
            "and add up to 1"
        )
    return stack
