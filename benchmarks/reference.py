"""DPLR and WBS-GLR written directly on scikit-learn, with the amount of work as published.

There is one ``LogisticRegression`` fit for each segment and each side of each split, repeated for
every penalty. Nothing is shared with cpdbt but the data, so the tests use it as a reference too.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression

from cpdbt import Comparisons


class Sample:
    """Comparisons as a design matrix."""

    def __init__(self, data: Comparisons, tolerance: float = 1e-4) -> None:
        rows = np.arange(len(data))
        self.x = np.zeros((len(data), len(data.items)))
        self.x[rows, data.first], self.x[rows, data.second] = 1, -1
        self.y, self.tolerance, self.fits = data.outcome, tolerance, 0

    def fit(self, start: int, stop: int) -> NDArray[np.float64]:
        x, y = self.x[start:stop], self.y[start:stop]
        if y.min() == y.max():
            # scikit-learn wants both classes, and a row of zeros does not move the fit.
            x, y = np.vstack([x, 0 * x[:1]]), np.append(y, 1 - y[0])
        self.fits += 1
        model = LogisticRegression(C=10, fit_intercept=False, tol=self.tolerance, max_iter=1000)
        return model.fit(x, y).coef_[0]

    def loss(self, scores: NDArray[np.float64], start: int, stop: int) -> float:
        odds = self.x[start:stop] @ scores
        return float(np.sum(np.logaddexp(0, odds) - self.y[start:stop] * odds))

    def cost(self, start: int, stop: int) -> float:
        return self.loss(self.fit(start, stop), start, stop)

    def grid(self, grid: int) -> list[int]:
        return [*range(0, len(self.y), len(self.y) // grid), len(self.y)]


def dplr(train: Sample, penalty: float, grid: int) -> list[int]:
    points = train.grid(grid)
    best: dict[int, tuple[float, list[int]]] = {0: (0.0, [0])}
    for stop in points[1:]:
        best[stop] = min(
            (total + penalty + train.cost(start, stop), [*ends, stop])
            for start, (total, ends) in best.items()
        )
    ends, refined = best[points[-1]][1], set()
    for a, b, c in zip(ends, ends[1:], ends[2:], strict=False):
        start, stop = (2 * a + b) // 3, (b + 2 * c) // 3
        splits = range(start + 1, stop)
        refined.add(min(splits, key=lambda t: train.cost(start, t) + train.cost(t, stop)))
    return sorted(refined)


def wbs_glr(train: Sample, penalty: float, grid: int, rng: np.random.Generator) -> list[int]:
    points = train.grid(grid)
    intervals = np.sort(rng.integers(0, len(points), size=(50, 2)), axis=1).tolist()

    def search(first: int, last: int) -> list[int]:
        best, where = penalty, None
        for a, b in intervals:
            a, b = max(a, first), min(b, last)
            if b - a < 10:
                continue
            whole = train.cost(points[a], points[b])
            for k in range(a + 5, b - 4):
                gain = whole - train.cost(points[a], points[k]) - train.cost(points[k], points[b])
                if gain > best:
                    best, where = gain, k
        if where is None:
            return []
        return [*search(first, where - 5), points[where], *search(where + 5, last)]

    return search(0, len(points) - 1)


def tuned(
    method: Callable[[float], list[int]], train: Sample, test: Sample, penalties: Sequence[float]
) -> list[int]:
    def loss(points: list[int]) -> float:
        segments = pairwise([0, *points, len(train.y)])
        return sum(test.loss(train.fit(a, b), a, b) for a, b in segments)

    return min((method(penalty) for penalty in penalties), key=loss)
