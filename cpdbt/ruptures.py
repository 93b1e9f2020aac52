"""The segment cost in the form that the ``ruptures`` library takes. Needs ``cpdbt[ruptures]``."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from ruptures.base import BaseCost
from ruptures.exceptions import NotEnoughPoints

from cpdbt.btl.cost import SegmentCost
from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError
from cpdbt.inputs import read_wins


def to_signal(data: Any, **columns: Any) -> NDArray[np.float64]:
    """Comparisons as a signal: a row of first item, second item, outcome and any weight.

    Items are their positions in ``data.items``. Takes what ``read_comparisons`` takes.
    """
    data = read_wins(data, **columns)
    data.refuse_covariates()
    weight = [] if data.weight is None else [data.weight]
    return np.column_stack([data.first, data.second, data.outcome, *weight])


class CostBTL(BaseCost):
    """A segment's negative log-likelihood at its own Bradley-Terry-Luce scores.

    Use it as ``ruptures.Dynp(custom_cost=CostBTL()).fit(to_signal(data))``.

    Args:
        ridge: The paper's λ; 0.1 unless a bound is given.
        bound: The paper's B, a limit on the size of the scores.
    """

    model = "btl"
    min_size = 1

    def __init__(self, ridge: float | None = None, bound: float | None = None) -> None:
        self.ridge, self.bound = ridge, bound
        self._cost: SegmentCost | None = None

    def fit(self, signal: ArrayLike) -> CostBTL:
        """Take a signal as :func:`to_signal` gives it."""
        rows = np.empty(0) if isinstance(signal, Comparisons) else np.asarray(signal)
        if rows.ndim != 2 or rows.shape[1] not in (3, 4):
            raise InputError(
                "the signal needs the columns first, second and outcome; use to_signal"
            )
        weight = rows[:, 3] if rows.shape[1] == 4 else None
        data = Comparisons.from_arrays(rows[:, 0], rows[:, 1], rows[:, 2], weight=weight)
        self.signal = rows
        self._cost = SegmentCost(data, self.ridge, self.bound)
        return self

    def error(self, start: int, end: int) -> float:
        """The cost of the rows ``start <= t < end``."""
        if self._cost is None:
            raise InputError("call fit(signal) before error(start, end)")
        if start < 0 or end > len(self._cost):
            raise InputError(f"rows {start} to {end} lie outside the {len(self._cost)} comparisons")
        if end - start < self.min_size:
            raise NotEnoughPoints
        return self._cost(start, end)
