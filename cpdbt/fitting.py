"""Fit scores without looking for changes: to all the data, or between given change points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cpdbt.btl.covariates import checked_cost
from cpdbt.btl.joint import exact_fit
from cpdbt.btl.scores import build_result, checked_change_points, plain_changes
from cpdbt.inputs import read_wins
from cpdbt.results import ELO_CENTRE, ELO_PER_SCORE, Result


def fit_scores(
    data: Any,
    ridge: float | None = None,
    *,
    bound: float | None = None,
    advantage: bool = False,
    elo: bool = False,
    **columns: Any,
) -> pd.Series:
    """Fit one Bradley-Terry-Luce model to all the comparisons. A tie is half a win each.

    Args:
        data: Comparisons, or anything that ``read_comparisons`` takes.
        ridge: The paper's λ: the scores minimise ``NLL + ridge / 2 * |scores|²``. It is 0.1
            unless a bound is given.
        bound: The paper's B: no score is larger than this in size.
        advantage: Also fit an advantage for the first item; it is in ``attrs["advantage"]``.
        elo: Give Elo ratings with mean 1500.
        **columns: Passed to ``read_comparisons``. With ``covariates``, ``attrs["effects"]`` maps
            each name to what one unit adds. The ridge acts on an effect times its covariate's
            root mean square, so the unit does not matter.

    Returns:
        Scores by item, in log odds, that sum to zero; NaN for an item that did not play.

    Example:
        >>> wins = [("Ash", "Elm"), ("Ash", "Oak"), ("Elm", "Oak")]
        >>> cpdbt.fit_scores(wins).rank(ascending=False).to_dict()
        {'Ash': 1.0, 'Elm': 2.0, 'Oak': 3.0}
    """
    data = read_wins(data, **columns)
    cost = checked_cost(data, ridge, bound, advantage)
    fit = exact_fit(cost, 0, len(data))
    games = np.bincount(data.first, cost.weight, cost.n)
    games += np.bincount(data.second, cost.weight, cost.n)
    centre, unit = (ELO_CENTRE, ELO_PER_SCORE) if elo else (0.0, 1.0)
    values = np.where(games > 0, centre + unit * fit.scores, np.nan)
    scores = pd.Series(values, pd.Index(list(data.items), name="item"), name="score")
    if advantage:
        scores.attrs["advantage"] = unit * fit.advantage
    if data.covariates:
        sizes = (unit * fit.effects).tolist()
        scores.attrs["effects"] = dict(zip(data.covariates, sizes, strict=True))
    return scores


def fit_segments(
    data: Any,
    change_points: Sequence[int],
    *,
    ridge: float | None = None,
    bound: float | None = None,
    advantage: bool = False,
    **columns: Any,
) -> Result:
    """Fit scores between changes that you supply. Other arguments are as for ``fit_scores``.

    Example:
        >>> games = cpdbt.datasets.load_demo()
        >>> result = cpdbt.fit_segments(games, [630, 1110])
        >>> result.scores.loc["Amber Foxes"].round().tolist()
        [1.0, -1.0, -1.0]
    """
    data = read_wins(data, **columns)
    points = checked_change_points(change_points, len(data))
    cost = checked_cost(data, ridge, bound, advantage)
    return build_result("given", {"advantage": advantage}, cost, plain_changes(data, points))
