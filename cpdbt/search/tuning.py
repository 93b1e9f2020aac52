"""Choose a penalty by the loss of its segments on comparisons that the search did not see."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.cost import SegmentCost
from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError, finite_number
from cpdbt.results import Candidate
from cpdbt.search.partition import first_minimum

CRITERIA = ("sum", "mean", "borda", "training")

Search = Callable[[SegmentCost, list[float]], list[list[int]]]


class Tuned(NamedTuple):
    """The chosen solution, all those weighed, and the settings to record."""

    change_points: tuple[int, ...]
    candidates: list[Candidate]
    settings: dict[str, Any]


def default_penalties(data: Comparisons, statistic: str = "glr") -> list[float]:
    """Candidates around the statistic's peak on change-free data; the largest first, to win ties.

    For the likelihood they stay close to it. With few games an item, validation prefers no change
    to overfitted segments, so a penalty large enough to offer that would win against real changes.
    """
    n, rarity = len(data.items), math.log(len(data) + 1)
    # Half a chi-squared variable: its mean, and how far above that it rarely strays.
    usual, excess = (n - 1) / 2, math.sqrt((n - 1) * rarity) + rarity
    if statistic == "glr":
        return [round(usual + excess * factor, 1) for factor in (1.5, 1, 0.7, 0.5)]
    pairs = min(n * (n - 1) / 2, len(data) / 4)
    peak = {"mean": 2 * (1 + excess / usual), "sst": math.sqrt(pairs * rarity) + rarity}
    return [round(peak[statistic] * factor, 1) for factor in (4, 2, 1.4, 1, 0.8)]


def tune(
    cost: SegmentCost, search: Search, penalty: Any, validation: Comparisons | None, criterion: str
) -> Tuned:
    """Run ``search`` for each penalty and keep the lowest loss, the earlier on a tie."""
    penalties = checked_penalties(penalty)
    _check_criterion(criterion)
    held_out = None if validation is None else _aligned(cost.data, validation)
    settings: dict[str, Any] = {"penalty": penalties, "criterion": criterion}
    if len(penalties) == 1:
        points = tuple(search(cost, penalties)[0])
        settings |= {"chosen_penalty": penalties[0], "validation": None}
        return Tuned(points, [Candidate(points, penalties[0])], settings)

    train, stride = cost, 1
    if held_out is None:
        if len(cost) < 2:
            raise InputError("one comparison is too few to choose a penalty; pass a single one")
        train = SegmentCost(cost.data[::2], cost.ridge, cost.bound)
        held_out, stride = cost.data[1::2], 2
    test = SegmentCost(held_out)
    solutions = [tuple(points) for points in search(train, penalties)]
    losses = {points: _loss(train, test, points, criterion) for points in set(solutions)}
    candidates = [
        Candidate(tuple(stride * point for point in points), value, losses[points])
        for points, value in zip(solutions, penalties, strict=True)
    ]
    best = candidates[first_minimum(np.array([losses[points] for points in solutions]))]
    source = "odd-even" if stride == 2 else "sample"
    settings |= {"chosen_penalty": best.penalty, "validation": source}
    return Tuned(best.change_points, candidates, settings)


def validation_loss(
    train: Comparisons,
    validation: Comparisons,
    change_points: Sequence[int],
    criterion: str = "sum",
    *,
    ridge: float | None = None,
    bound: float | None = None,
) -> float:
    """Fit each segment on ``train`` and score it on the same rows of ``validation``.

    Args:
        train: The sample that the search saw.
        validation: A sample of the same length, or one shorter, as half of a split log can be.
        change_points: Rows of ``train``.
        criterion: ``"sum"`` adds the negative log-likelihoods. The rest reproduce the published
            tuning of WBS: ``"mean"`` averages them over segments, which favours many changes;
            ``"borda"`` adds the squared errors of each segment's mean Borda vector;
            ``"training"`` adds the losses on ``train`` itself.
        ridge: As for ``fit_scores``.
        bound: As for ``fit_scores``.
    """
    _check_criterion(criterion)
    test = SegmentCost(_aligned(train, validation, slack=1))
    return _loss(SegmentCost(train, ridge, bound), test, change_points, criterion)


def _loss(train: SegmentCost, test: SegmentCost, points: Sequence[int], criterion: str) -> float:
    segments = list(pairwise([0, *points, len(train)]))
    if criterion == "training":
        return sum(train(a, b) for a, b in segments)
    if criterion == "borda":
        return sum(_borda_error(train.data[a:b], test.data[a:b]) for a, b in segments)
    total = sum(test.loss(train.fit(a, b), a, b) for a, b in segments)
    return total / len(segments) if criterion == "mean" else total


def _borda_error(train: Comparisons, test: Comparisons) -> float:
    def sums(data: Comparisons) -> tuple[NDArray[Any], float, float]:
        weight = np.ones(len(data)) if data.weight is None else data.weight
        margin, n = 2 * data.outcome - 1, len(data.items)
        net = np.bincount(data.first, weight * margin, n)
        net = net - np.bincount(data.second, weight * margin, n)
        return net, weight.sum(), 2 * np.sum(weight * margin**2)

    net, rows, _ = sums(train)
    mean = net / (rows or 1)
    net, rows, squares = sums(test)
    return float(squares - 2 * mean @ net + rows * mean @ mean)


def checked_penalties(penalty: Any) -> list[float]:
    """One penalty or several, as a list of numbers."""
    several = isinstance(penalty, list | tuple | range) or np.ndim(penalty) > 0
    penalties = [finite_number("penalty", value) for value in (penalty if several else [penalty])]
    if not penalties:
        raise InputError("penalty is empty; give at least one value, or None for the defaults")
    return penalties


def _check_criterion(criterion: str) -> None:
    if criterion not in CRITERIA:
        raise InputError(f"criterion must be one of {', '.join(CRITERIA)}, not {criterion!r}")


def _aligned(train: Comparisons, other: Comparisons, slack: int = 0) -> Comparisons:
    """``other`` with its items numbered as in ``train``."""
    if not 0 <= len(train) - len(other) <= slack:
        raise InputError(
            f"validation has {len(other):,} comparisons, but must match the data's {len(train):,}"
        )
    if other.items == train.items:
        return other
    position = {str(name): k for k, name in enumerate(train.items)}
    codes = np.array([position.get(str(name), -1) for name in other.items], dtype=np.int32)
    first, second = codes[other.first], codes[other.second]
    unknown = np.concatenate([other.first[first < 0], other.second[second < 0]])
    if len(unknown):
        raise InputError(
            f"validation has an item that the data lacks: {other.items[unknown[0]]!r}; if it is "
            "meant, list it in the data with Comparisons.from_arrays(..., items=...)"
        )
    return Comparisons(train.items, first, second, other.outcome, weight=other.weight)
