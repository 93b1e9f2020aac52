"""Cautions that go with a result: too little data, or votes that are not independent."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cpdbt.inference.series import Series

# With fewer rows, or fewer games for the average item, even a reversed ranking usually passes.
_FEW_ROWS, _FEW_GAMES = 30, 10
# A correlation between neighbouring rows that is large enough to matter, and its least z score.
_CORRELATED, _SURELY = 0.1, 4.0


def notes(series: Series, change_points: Sequence[int]) -> list[str]:
    """What the reader should know before trusting these changes, or their absence."""
    rows, n = len(series), len(series.data.items)
    if change_points:
        if _repeats_agree(series, change_points):
            return [
                "Consecutive comparisons of the same pair agree more than chance allows. Dependent "
                "votes look like changes: reduce each group of them to one row and run again."
            ]
    elif rows > 1 and len(series.cuts) == 2:
        return ["All comparisons have the same time, so no change can be placed."]
    elif rows > 1 and not len(series.splits(0, rows)):
        return [f"No split leaves min_segment = {series.min_segment:,} comparisons on both sides."]
    elif rows < _FEW_ROWS or 2 * rows < _FEW_GAMES * n:
        return [
            f"Too few comparisons to find a change ({rows:,}, for {n:,} items), "
            "so finding none says little."
        ]
    return []


def _repeats_agree(series: Series, change_points: Sequence[int]) -> bool:
    cost = series.cost
    # Rows that share a time were sorted by outcome, so only the others can tell.
    alone = np.zeros(len(series), bool)
    alone[series.cuts[:-1][np.diff(series.cuts) == 1]] = True
    repeats = (cost.pair[1:] == cost.pair[:-1]) & alone[1:] & alone[:-1]
    if not repeats.any():
        return False
    residuals = np.empty(len(series))
    for start, stop in pairwise([0, *change_points, len(series)]):
        chance = (1 + np.tanh(cost.log_odds(cost.fit(start, stop)) / 2)) / 2
        residuals[start:stop] = cost.won[start:stop] - chance[cost.pair[start:stop]]
    residuals *= cost.weight
    products = residuals[1:][repeats] * residuals[:-1][repeats]
    sure = _SURELY * np.sqrt(np.square(products).sum())
    return bool(products.sum() > max(sure, _CORRELATED * np.square(residuals).sum()))
