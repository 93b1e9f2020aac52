"""Every item's score through time, as the points that a result keeps."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.kernels import Floats
from cpdbt.btl.scores import optional, standard_errors, time_at
from cpdbt.comparisons import Comparisons
from cpdbt.dynamics import clock
from cpdbt.dynamics.model import DriftModel, Jumps
from cpdbt.results import Snapshot

# Points on a curve: enough for a picture, and fewer with many items to keep saved results small.
_FEWEST_POINTS, _MOST_POINTS, _MOST_VALUES = 10, 200, 50_000
# A curve runs past an item's first and last game by this many of its usual gaps, at most.
_GAPS, _LONGEST_OVERHANG = 10, 0.05
_DIGITS = 4


def snapshots(
    model: DriftModel, data: Comparisons, drifts: Mapping[float, float], jumps: Jumps
) -> tuple[Snapshot, ...]:
    """The smoothed scores, averaged over ``drifts`` with these weights, as the speed is unsure."""
    rows = _rows(data, model.edges[list(jumps)])
    blocks = np.searchsorted(model.edges, rows, "right") - 1
    means, squares = np.zeros((2, len(rows), model.cost.n))
    for drift, weight in drifts.items():
        mean, variance = (part[blocks] for part in model.views(drift, jumps)[0].smoothed())
        means += weight * mean
        squares += weight * (variance / model.overlap + mean**2)
    errors = np.sqrt((squares - means**2).clip(min=0) + _opponents_variance(model))
    # An absent item holds its nearest score, so that coming and going shifts nobody else.
    for pool in range(model.pools.max() + 1):
        members = model.pools == pool
        means[:, members] -= means[:, members].mean(axis=1, keepdims=True)
    table = np.where(_active(data, rows) & (model.pools >= 0), [means, errors], np.nan)
    # Adding 0 turns -0.0 into 0.0.
    scores, errors = table.round(_DIGITS) + 0.0
    return tuple(
        Snapshot(row, time_at(data, row), optional(scores[k]), optional(errors[k]))
        for k, row in enumerate(rows.tolist())
    )


def _rows(data: Comparisons, jumps: NDArray[np.int64]) -> NDArray[np.int64]:
    """Rows spread evenly by count and by the clock, and one on each side of each jump."""
    count = int(np.clip(_MOST_VALUES // len(data.items), _FEWEST_POINTS, _MOST_POINTS))
    progress = np.linspace(0, 1, len(data))
    if data.time is not None:
        since = clock.elapsed(data.time)
        progress = (progress + since / since[-1]) / 2
    evenly = np.searchsorted(progress, np.linspace(0, 1, count))
    return np.unique(np.concatenate([evenly, jumps - 1, jumps]))


def _active(data: Comparisons, rows: NDArray[np.int64]) -> NDArray[np.bool_]:
    """By point and item: whether the item is playing then. Each has at least one point."""
    n, when = len(data.items), np.arange(len(data))
    first, last, games = np.full(n, len(data)), np.zeros(n, np.int64), np.zeros(n)
    for side in (data.first, data.second):
        np.minimum.at(first, side, when)
        np.maximum.at(last, side, when)
        games += np.bincount(side, minlength=n)
    overhang = (_GAPS * (last - first) / games.clip(min=1)).clip(0, _LONGEST_OVERHANG * len(data))
    active = (first - overhang <= rows[:, None]) & (rows[:, None] <= last + overhang)
    active[np.searchsorted(rows, first).clip(max=len(rows) - 1), np.arange(n)] = True
    return active


def _opponents_variance(model: DriftModel) -> Floats:
    """What one filter for each item leaves out: that its opponents' level is unsure too.

    It is taken from one fit to the whole log, and matters for items that keep to a small circle.
    """
    cost = model.cost
    joint = standard_errors(cost, model.steady, 0, len(cost))[:-1] ** 2
    alone = 1 / (model.steady_information * model.overlap + (cost.ridge or 0)) / model.overlap
    return np.nan_to_num(joint - alone).clip(min=0) / model.worth
