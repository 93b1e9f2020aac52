"""From segments to a result: their scores, with standard errors."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.cost import Fit, SegmentCost
from cpdbt.btl.kernels import Floats
from cpdbt.btl.landmarks import last_seen, named_groups
from cpdbt.btl.landmarks import time_at as time_at
from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError, whole_number
from cpdbt.results import Candidate, Change, Result, Segment
from cpdbt.support import parallel

# Above this many items in a segment, inverting the information matrix costs more than the search.
_MOST_FOR_INVERSE = 2500
# Keeps the standard errors of bounded scores finite when the graph is disconnected.
_LEAST_PRECISION = 1e-6


def checked_change_points(change_points: Sequence[int], rows: int) -> list[int]:
    """A user's change points, sorted, or an error that says what is wrong with them."""
    if np.ndim(change_points) != 1:
        raise InputError(f"change_points must be a list of row numbers, not {change_points!r}")
    points = sorted(whole_number("each of change_points", point, 1) for point in change_points)
    if len(set(points)) < len(points) or (points and points[-1] >= rows):
        raise InputError(f"change_points must differ and lie in 1 to {rows - 1}, not {points}")
    return points


def plain_changes(data: Comparisons, change_points: Sequence[int]) -> list[Change]:
    """Changes with a time but no interval."""
    return [Change(int(point), time_at(data, point)) for point in change_points]


def build_result(
    method: str,
    settings: Mapping[str, Any],
    cost: SegmentCost,
    changes: Sequence[Change],
    candidates: Sequence[Candidate] = (),
    notes: Sequence[str] = (),
    dependence: Floats | float = 1.0,
) -> Result:
    """Fit the segments between ``changes`` and gather everything into a result.

    ``dependence`` is, for each pair, the number of its games that are worth an independent one.
    """
    bounds = [0, *(change.index for change in changes), len(cost)]
    return Result(
        method,
        {**settings, "ridge": cost.ridge, "bound": cost.bound},
        cost.data.items,
        cost.data.ties,
        tuple(changes),
        tuple(_segment(cost, start, stop, dependence) for start, stop in pairwise(bounds)),
        tuple(candidates),
        tuple(notes),
        source=cost.data.source,
        cautions=cost.data.cautions,
        last_seen=last_seen(cost.data),
        groups=named_groups(cost.data),
    )


def _segment(cost: SegmentCost, start: int, stop: int, dependence: Floats | float) -> Segment:
    fit = cost.fit(start, stop)
    pools = pools_of(cost, start, stop)
    errors = standard_errors(cost, fit, start, stop, pools, dependence)
    scores = np.where(np.isnan(errors[:-1]), np.nan, fit.scores)
    return Segment(
        start,
        stop,
        optional(scores),
        optional(errors[:-1]),
        time_at(cost.data, start),
        time_at(cost.data, stop - 1),
        fit.advantage if cost.advantage else None,
        float(errors[-1]) if cost.advantage else None,
        tuple(_games(cost.data[start:stop]).tolist()),
        tuple(None if pool < 0 else pool for pool in pools.tolist()) if pools.max() > 0 else None,
    )


def _games(data: Comparisons) -> NDArray[np.int64]:
    counted = slice(None) if data.weight is None else data.weight > 0
    n = len(data.items)
    return np.bincount(data.first[counted], minlength=n) + np.bincount(
        data.second[counted], minlength=n
    )


def pools_of(cost: SegmentCost, start: int, stop: int) -> NDArray[np.int64]:
    """Number the sets of items that games connect, the largest first; -1 for an absent item."""
    # SciPy is slow to import, and a command that only prints its help should be quick.
    from scipy.sparse import coo_array, csgraph

    met = np.bincount(cost.pair[start:stop], cost.weight[start:stop], len(cost.left)) > 0
    ends = cost.left[met] % cost.n, cost.right[met]
    graph = coo_array((np.ones(met.sum()), ends), shape=(cost.n, cost.n))
    labels = csgraph.connected_components(graph, directed=False)[1]
    sizes = np.bincount(labels)
    places = np.argsort(np.argsort(-sizes, kind="stable"))
    return np.where(sizes > 1, places, -1)[labels]


def optional(values: Floats) -> tuple[float | None, ...]:
    """The values as a result keeps them, with None for NaN."""
    return tuple(None if value != value else value for value in values.tolist())


def standard_errors(
    cost: SegmentCost,
    fit: Fit,
    start: int,
    stop: int,
    pools: NDArray[np.int64],
    dependence: Floats | float = 1.0,
) -> Floats:
    """From the inverse information: for the centred scores (NaN if absent), then the advantage."""
    weight = cost.weight[start:stop]
    games = np.bincount(cost.pair[start:stop], weight, len(cost.left)) / dependence
    seen = np.flatnonzero(games)
    curve = games[seen] / (2 + 2 * np.cosh(cost.log_odds(fit)[seen]))
    ends = np.concatenate([cost.left[seen] % cost.n, cost.right[seen]])
    played = np.flatnonzero(np.bincount(ends, minlength=cost.n))
    ends, m = np.searchsorted(played, ends), len(played)
    ridge = max(cost.ridge or 0, _LEAST_PRECISION)
    errors = np.full(cost.n + 1, np.nan)
    if m == 0:
        errors[-1] = ridge**-0.5
        return errors
    if cost.data.weight is not None:
        # A row is one observation however heavy, so precision follows Kish's effective size.
        curve *= weight.sum() / np.square(weight).sum()
    home = curve * (cost.left[seen] >= cost.n)
    diagonal = np.append(np.bincount(ends, np.tile(curve, 2), m), home.sum()) + ridge
    if m > _MOST_FOR_INVERSE:
        variance = 1 / diagonal
    else:
        information = np.zeros((m + 1, m + 1))
        np.add.at(information, tuple(ends.reshape(2, -1)), -curve)
        information[m, :m] = np.bincount(ends, np.concatenate([home, -home]), m)
        information += information.T + np.diag(diagonal)
        # Each pool is centred, so the variance of its level is not theirs: pin it, then drop it.
        pools = pools[played]
        sizes = np.bincount(pools)[pools]
        pin = diagonal[:m].mean() / sizes
        information[:m, :m] += pin * (pools[:, None] == pools)
        with parallel.serial_blas():
            variance = np.linalg.inv(information).diagonal().astype(float)
        variance[:m] -= 1 / (sizes * (ridge + sizes * pin))
    errors[np.append(played, cost.n)] = np.sqrt(variance)
    return errors
