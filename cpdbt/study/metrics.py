"""How far estimated change points are from the truth."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


def hausdorff(estimate: ArrayLike, truth: ArrayLike) -> float:
    """The farthest that a point of either set lies from the other set.

    It is 0 if both are empty and infinite if just one is.
    """
    gaps = np.abs(np.subtract.outer(np.asarray(estimate, float), np.asarray(truth, float)))
    if not gaps.size:
        return math.inf if any(gaps.shape) else 0.0
    return float(max(gaps.min(axis=0).max(), gaps.min(axis=1).max()))


def summarise(
    results: pd.DataFrame, by: str | Sequence[str], cap: float = math.inf
) -> pd.DataFrame:
    """Reduce per-trial results to the columns of the paper's tables, in order of appearance.

    Args:
        results: What ``run_trials`` returns, with columns that label the rows.
        by: Those columns.
        cap: The most that one trial's Hausdorff distance counts for.

    Returns:
        The ``mean`` and ``sd`` (``ddof=0``, as published) of the Hausdorff distance; the trials
        with too few changes (``under``), the right number (``exact``) and too many (``over``);
        the number of ``trials``; and the median ``seconds``, which leaves out compilation.
    """

    def row(trials: pd.DataFrame) -> pd.Series:
        distance = trials["hausdorff"].clip(upper=cap)
        excess = trials["found"] - trials["changes"]
        sd = distance.std(ddof=0) if np.isfinite(distance).all() else math.nan
        counts = {"under": excess < 0, "exact": excess == 0, "over": excess > 0}
        figures = {"mean": distance.mean(), "sd": sd} | {k: v.sum() for k, v in counts.items()}
        seconds = trials["seconds"].median() if "seconds" in trials else math.nan
        return pd.Series(figures | {"trials": len(trials), "seconds": seconds})

    keys = [by] if isinstance(by, str) else list(by)
    table = results.groupby(keys, sort=False, dropna=False)[results.columns].apply(row)
    return table.astype(dict.fromkeys(["under", "exact", "over", "trials"], int))
