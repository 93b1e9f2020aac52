"""The methods that the paper compares its own with, as users call them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cpdbt.btl.cost import SegmentCost
from cpdbt.errors import InputError, whole_number
from cpdbt.inputs import read_wins
from cpdbt.results import Result
from cpdbt.search.methods import checked_grid, held_out, tuned_result
from cpdbt.search.partition import check_work, grid_points
from cpdbt.search.segmentation import SLACK, check_search, draw_intervals, segment
from cpdbt.search.statistics import statistic_named
from cpdbt.search.tuning import default_penalties, tune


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

    Arguments not listed are as for :func:`~cpdbt.dplr`.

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
    if isinstance(margin, bool | str):
        raise InputError(
            "wbs uses wins alone, and its margin is a number of grid steps; "
            "for margins of victory use detect"
        )
    kind = statistic_named(statistic)
    settings = {
        "statistic": statistic,
        "grid": checked_grid(grid),
        "intervals": whole_number("intervals", intervals, 1),
        "margin": whole_number("margin", margin, 1),
        "seed": whole_number("seed", seed),
    }
    cost = SegmentCost(read_wins(data, **columns), ridge, bound)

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
    tuned = tune(cost, search, penalty, held_out(validation, columns), criterion)
    return tuned_result(f"wbs-{statistic}", cost, tuned, settings)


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
    cost = SegmentCost(read_wins(data, **columns), ridge, bound)
    points = grid_points(len(cost), grid)
    if statistic == "glr":
        check_work(2 * len(points), len(cost.left))
    values = kind(cost, points, 0.0)(0, len(points) - 1, np.arange(1, len(points) - 1))
    return pd.Series(values, pd.Index(points[1:-1], name="split"), name=statistic)
