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
# An item counts as there from the start, or to the end, if it misses no more than this many of its
# usual gaps between games, and no more than this share of the log.
_GAPS, _LONGEST_ABSENCE = 10, 0.05
_DIGITS = 4


def snapshots(
    model: DriftModel, data: Comparisons, drifts: Mapping[float, float], jumps: Jumps
) -> tuple[Snapshot, ...]:
    """The smoothed scores, averaged over ``drifts`` with these weights, as the speed is unsure."""
    count = int(np.clip(_MOST_VALUES // len(data.items), _FEWEST_POINTS, _MOST_POINTS))
    progress, after = _progress(data), model.edges[list(jumps)]
    evenly = np.searchsorted(progress, np.linspace(0, 1, count))
    rows = np.unique(np.concatenate([evenly, after - 1, after]))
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
    table = np.where(_active(data, progress, rows) & (model.pools >= 0), [means, errors], np.nan)
    # Adding 0 turns -0.0 into 0.0.
    scores, errors = table.round(_DIGITS) + 0.0
    return tuple(
        Snapshot(row, time_at(data, row), optional(scores[k]), optional(errors[k]))
        for k, row in enumerate(rows.tolist())
    )


def _progress(data: Comparisons) -> Floats:
    """How far through the log each row is, half by count and half by the clock."""
    progress = np.linspace(0, 1, len(data))
    if data.time is not None:
        progress += clock.elapsed(data.time) / clock.elapsed(data.time[[0, -1]])[1]
        progress /= 2
    return progress


def _active(data: Comparisons, progress: Floats, rows: NDArray[np.int64]) -> NDArray[np.bool_]:
    """By point and item: whether the item is playing then. Each has at least one point."""
    n, when = len(data.items), progress[rows, None]
    first, last, games = np.ones(n), np.zeros(n), np.zeros(n)
    for side in (data.first, data.second):
        np.minimum.at(first, side, progress)
        np.maximum.at(last, side, progress)
        games += np.bincount(side, minlength=n)
    allowed = (_GAPS * (last - first) / games.clip(min=1)).clip(0, _LONGEST_ABSENCE)
    active = ((first <= when) | (first <= allowed)) & ((when <= last) | (1 - last <= allowed))
    active[np.searchsorted(when[:, 0], first), np.arange(n)] = True
    return active


def _opponents_variance(model: DriftModel) -> Floats:
    """What one filter for each item leaves out: that its opponents' level is unsure too.

    It is taken from one fit to the whole log, and matters for items that keep to a small circle.
    """
    cost = model.cost
    joint = standard_errors(cost, model.steady, 0, len(cost), model.pools)[:-1] ** 2
    alone = 1 / (model.steady_information * model.overlap + (cost.ridge or 0)) / model.overlap
    return np.nan_to_num(joint - alone).clip(min=0) / model.worth
