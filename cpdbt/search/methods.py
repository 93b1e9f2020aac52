"""The paper's methods as users call them (Li, Wang and Rinaldo, 2022)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cpdbt.btl.cost import SegmentCost
from cpdbt.btl.scores import build_result, checked_change_points, plain_changes
from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError, whole_number
from cpdbt.io import read_comparisons
from cpdbt.results import Result
from cpdbt.search.partition import best_partitions, check_work, grid_points
from cpdbt.search.refinement import best_split, refine_all
from cpdbt.search.segmentation import SLACK, check_search, draw_intervals, segment
from cpdbt.search.statistics import statistic_named
from cpdbt.search.tuning import Tuned, default_penalties, tune


def dplr(
    data: Any,
    penalty: float | Sequence[float] | None = None,
    *,
    grid: int | None = 100,
    validation: Any = None,
    criterion: str = "sum",
    refine: bool = True,
    ridge: float | None = None,
    bound: float | None = None,
    threads: int | None = None,
    **columns: Any,
) -> Result:
    """Dynamic programming with local refinement: the paper's Algorithms 1 and 2.

    Args:
        data: Comparisons, or anything that ``read_comparisons`` takes.
        penalty: The paper's γ, the price of a segment. One value is used as it is. Several, or
            None for a list that suits the number of items, are compared on validation data.
        grid: Algorithm 1 tries the multiples of ``len(data) // grid``; None tries every index,
            at a cost that grows with the square of the number of comparisons.
        validation: A second sample of the same length. Without one, comparisons 0, 2, 4, ... are
            searched, the others validate, and the estimates are doubled. That halves the data, so
            with few games for each item real changes are missed; ``detect`` needs no split.
        criterion: How to compare penalties; see ``cpdbt.search.tuning.validation_loss``.
        refine: False stops after Algorithm 1.
        ridge: The paper's λ; 0.1 unless a bound is given.
        bound: The paper's B, a limit on the size of the scores.
        threads: How many to use; all cores by default. The result does not depend on it.
        **columns: Passed to ``read_comparisons``, for ``data`` and ``validation`` alike.

    Example:
        >>> games = cpdbt.datasets.load_demo()
        >>> cpdbt.dplr(games, penalty=20).change_points
        [633, 1111]
        >>> tuned = cpdbt.dplr(games, penalty=[10, 20, 40])
        >>> tuned.path["penalty"].tolist()
        [10.0, 20.0, 40.0]
    """
    cost = SegmentCost(read_comparisons(data, **columns), ridge, bound)

    def search(train: SegmentCost, penalties: list[float]) -> list[list[int]]:
        estimates = best_partitions(train, grid_points(len(train), grid), penalties, threads)
        return refine_all(train, estimates, threads) if refine else estimates

    penalty = default_penalties(cost.data) if penalty is None else penalty
    tuned = tune(cost, search, penalty, _held_out(validation, columns), criterion)
    return _tuned_result("dplr", cost, tuned, {"grid": _grid(grid), "refine": bool(refine)})


def wbs(
    data: Any,
    statistic: str = "glr",
    penalty: float | Sequence[float] | None = None,
    *,
    grid: int | None = 100,
    intervals: int = 50,
    margin: int = 5,
    seed: int = 0,
    validation: Any = None,
    criterion: str = "sum",
    ridge: float | None = None,
    bound: float | None = None,
    threads: int | None = None,
    **columns: Any,
) -> Result:
    """Wild binary segmentation, the paper's competitors. Estimates lie on the grid.

    Arguments not listed are as for :func:`dplr`.

    Args:
        statistic: ``"glr"`` (likelihood ratio), ``"sst"`` (two-sample test) or ``"mean"`` (Borda).
        penalty: The paper's γ, which the statistic must exceed.
        intervals: The paper's M, the number of random intervals, drawn afresh for each penalty.
        margin: The grid steps that a split keeps from its interval's ends and from other splits.
        seed: For the random intervals.

    Example:
        >>> games = cpdbt.datasets.load_demo()
        >>> cpdbt.wbs(games, "glr", penalty=20).change_points
        [646, 1105]
    """
    kind = statistic_named(statistic)
    settings = {
        "statistic": statistic,
        "grid": _grid(grid),
        "intervals": whole_number("intervals", intervals, 1),
        "margin": whole_number("margin", margin, 1),
        "seed": whole_number("seed", seed),
    }
    cost = SegmentCost(read_comparisons(data, **columns), ridge, bound)

    def search(train: SegmentCost, penalties: list[float]) -> list[list[int]]:
        points = grid_points(len(train), grid)
        check_search(statistic, len(points), intervals, margin, len(train.left))
        values, ceiling = kind(train, points, 0.0), kind(train, points, SLACK * min(penalties))
        rng = np.random.default_rng(seed)
        draws = [draw_intervals(len(points) - 1, intervals, rng) for _ in penalties]
        return [
            points[segment(values, ceiling, drawn, value, margin, threads)].tolist()
            for drawn, value in zip(draws, penalties, strict=True)
        ]

    penalty = default_penalties(cost.data, statistic) if penalty is None else penalty
    tuned = tune(cost, search, penalty, _held_out(validation, columns), criterion)
    return _tuned_result(f"wbs-{statistic}", cost, tuned, settings)


def refine(
    data: Any,
    change_points: Sequence[int],
    *,
    ridge: float | None = None,
    bound: float | None = None,
    threads: int | None = None,
    **columns: Any,
) -> Result:
    """Algorithm 2 on your own estimates. Other arguments are as for :func:`dplr`.

    An estimate b between a and c moves to the best split of the comparisons from ``(2a + b) // 3``
    to ``(b + 2c) // 3``. Two that reach the same index become one.

    Example:
        >>> games = cpdbt.datasets.load_demo()
        >>> cpdbt.refine(games, [600, 1200]).change_points
        [633, 1111]
    """
    cost = SegmentCost(read_comparisons(data, **columns), ridge, bound)
    given = checked_change_points(change_points, len(cost))
    (points,) = refine_all(cost, [given], threads)
    return build_result("refine", {"estimates": given}, cost, plain_changes(cost.data, points))


def single_change(
    data: Any, *, ridge: float | None = None, bound: float | None = None, **columns: Any
) -> Result:
    """The best single split, given that there is one. Arguments are as for :func:`dplr`.

    Example:
        >>> games = cpdbt.datasets.load_demo()
        >>> cpdbt.single_change(games[:1100]).change_points
        [633]
    """
    cost = SegmentCost(read_comparisons(data, **columns), ridge, bound)
    if len(cost) < 2:
        raise InputError("one comparison is too few to hold a change")
    point = best_split(cost, 0, len(cost))
    return build_result("single", {}, cost, plain_changes(cost.data, [point]))


def statistic_path(
    data: Any,
    statistic: str = "glr",
    *,
    grid: int | None = None,
    ridge: float | None = None,
    bound: float | None = None,
    **columns: Any,
) -> pd.Series:
    """A statistic at each split of all the data, for plotting. Arguments are as for :func:`wbs`.

    Example:
        >>> games = cpdbt.datasets.load_demo()
        >>> int(cpdbt.statistic_path(games[:1100]).idxmax())
        633
    """
    kind = statistic_named(statistic)
    cost = SegmentCost(read_comparisons(data, **columns), ridge, bound)
    points = grid_points(len(cost), grid)
    if statistic == "glr":
        check_work(2 * len(points), len(cost.left))
    values = kind(cost, points, 0.0)(0, len(points) - 1, np.arange(1, len(points) - 1))
    return pd.Series(values, pd.Index(points[1:-1], name="split"), name=statistic)


def _held_out(validation: Any, columns: dict[str, Any]) -> Comparisons | None:
    if validation is None or isinstance(validation, Comparisons):
        return validation
    return read_comparisons(validation, **columns)


def _tuned_result(method: str, cost: SegmentCost, tuned: Tuned, settings: dict[str, Any]) -> Result:
    changes = plain_changes(cost.data, tuned.change_points)
    return build_result(method, tuned.settings | settings, cost, changes, tuned.candidates)


def _grid(grid: int | None) -> int | None:
    return None if grid is None else whole_number("grid", grid, 2)
