"""From segments to a result: their scores, with standard errors."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpdbt.btl.cost import Fit, SegmentCost
from cpdbt.btl.joint import JointModel, exact_fit
from cpdbt.btl.landmarks import games_played, last_seen, named_groups
from cpdbt.btl.landmarks import time_at as time_at
from cpdbt.btl.sandwich import group_variances
from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError, whole_number
from cpdbt.results import ADVANTAGE, Candidate, Change, Effect, Result, Segment, Values
from cpdbt.support import parallel
from cpdbt.support.arrays import Floats, Rows

# Above this many items in a segment, inverting the information matrix costs more than the search.
_MOST_FOR_INVERSE = 2500
# Keeps the standard errors of bounded scores finite when the graph is disconnected.
_LEAST_PRECISION = 1e-6
#: A result keeps this many numbers for its scores' shared errors: all of them, up to 140 items.
MOST_SHARED = 20_000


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
    # The paper's methods run by the thousand, and their errors are seldom compared.
    room = MOST_SHARED // (len(changes) + 1) * (method in ("auto", "given"))
    segments = tuple(_segment(cost, *span, dependence, room) for span in pairwise(bounds))
    return Result(
        method,
        {**settings, "ridge": cost.ridge, "bound": cost.bound},
        cost.data.items,
        cost.data.ties,
        tuple(changes),
        segments,
        tuple(candidates),
        tuple(notes),
        source=cost.data.source,
        cautions=cost.data.cautions,
        last_seen=last_seen(cost.data),
        groups=named_groups(cost.data),
        effect_records=_mean_effects(cost, segments),
    )


def _mean_effects(cost: SegmentCost, segments: Sequence[Segment]) -> tuple[Effect, ...]:
    """Each effect's mean over the segments, weighted by precision.

    One fit to the whole log would credit a covariate with any change of scores that came with it.
    """
    names = [ADVANTAGE] * cost.advantage + list(cost.data.covariates)
    typical = [1.0] * cost.advantage + cost.typical.tolist()
    sizes = np.array([segment.effects for segment in segments], float)
    precisions = np.array([segment.effect_errors for segment in segments], float) ** -2
    means = (sizes * precisions).sum(axis=0) / precisions.sum(axis=0)
    errors = precisions.sum(axis=0) ** -0.5
    return tuple(map(Effect, names, means.tolist(), errors.tolist(), typical))


def _segment(
    cost: SegmentCost, start: int, stop: int, dependence: Floats | float, room: int
) -> Segment:
    fit = exact_fit(cost, start, stop)
    pools = pools_of(cost, start, stop)
    errors, shared = standard_errors(cost, fit, start, stop, pools, dependence, room)
    errors, effect_errors = np.split(errors, [cost.n])
    scores = np.where(np.isnan(errors), np.nan, fit.scores)
    if cost.levels.size:
        scores -= (np.bincount(pools + 1, scores) / np.bincount(pools + 1).clip(min=1))[pools + 1]
    fitted = slice(0 if cost.advantage else 1, None)
    return Segment(
        start,
        stop,
        optional(scores),
        optional(errors),
        time_at(cost.data, start),
        time_at(cost.data, stop - 1),
        fit.advantage if cost.advantage else None,
        float(effect_errors[0]) if cost.advantage else None,
        tuple(games_played(cost.data[start:stop]).tolist()),
        tuple(None if pool < 0 else pool for pool in pools.tolist()) if pools.max() > 0 else None,
        optional(np.append(fit.advantage, fit.effects)[fitted]),
        optional(effect_errors[fitted]),
        kept(shared),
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


def kept(shared: Floats) -> tuple[Values, ...]:
    """Shared errors as a result keeps them."""
    return tuple(map(tuple, (shared.round(6) + 0.0).tolist()))


def standard_errors(
    cost: SegmentCost,
    fit: Fit,
    start: int,
    stop: int,
    pools: NDArray[np.int64],
    dependence: Floats | float = 1.0,
    room: int = 0,
) -> tuple[Floats, Floats]:
    """From the inverse information: for the centred scores (NaN if absent), then the advantage.

    If the fit has effects of covariates, theirs follow. Under named groups, the errors come from
    the groups' summed residuals, and ``dependence`` only stands in where groups are few.
    Also returns the scores' shared errors, in at most ``room`` numbers.
    """
    pair, weight = cost.pair[start:stop], cost.weight[start:stop]
    played = np.flatnonzero(pools >= 0)
    ridge, m = max(cost.ridge or 0, _LEAST_PRECISION), len(played)
    grouped, scale = cost.data.group is not None and m > 0, 1.0
    if cost.data.weight is not None and m:
        # A row is one observation however heavy, so precision follows Kish's effective size.
        scale = weight.sum() / np.square(weight).sum()
    worth = np.full(len(cost.left), scale) / (1.0 if grouped else dependence)
    left = cost.left % cost.n
    if len(fit.effects):
        model = JointModel(cost, start, stop, weight * worth[pair])
        at, units = model.derivatives(model.vector(fit)), model.units
        curve, cross, corner = at.by_pair, at.cross, at.corner
    else:
        curve = worth * np.bincount(pair, weight, len(left)) / (2 + 2 * np.cosh(cost.log_odds(fit)))
        home, units = curve * (cost.left >= cost.n), np.ones(1)
        net = np.bincount(left, home, cost.n) - np.bincount(cost.right, home, cost.n)
        cross = net.astype(float)[:, None]
        corner = np.array([[home.sum()]])
    seen = np.flatnonzero(curve)
    ends = np.searchsorted(played, [left[seen], cost.right[seen]])
    diagonal = np.bincount(ends.ravel(), np.tile(curve[seen], 2), m) + ridge
    prior = ridge * np.eye(len(units))
    if m > _MOST_FOR_INVERSE or m == 0:
        beyond = model.beyond_items(at, ridge) if len(fit.effects) else corner
        shared = np.zeros((0, m))
        inverse = variance = np.append(1 / diagonal, np.linalg.inv(beyond + prior).diagonal())
    else:
        among = np.zeros((m, m))
        np.add.at(among, tuple(ends), -curve[seen])
        among += among.T + np.diag(diagonal)
        # Each pool is centred, so the variance of its level is not theirs: pin it, then drop it.
        pools = pools[played]
        sizes = np.bincount(pools)[pools]
        pin = diagonal.mean() / sizes
        among += pin * (pools[:, None] == pools)
        with parallel.serial_blas():
            if cost.levels.size:
                among -= ridge * _left_free(cost.levels[played], pools)
            information = np.block([[among, cross[played]], [cross[played].T, corner + prior]])
            inverse = np.linalg.inv(information).astype(float)
            variance, level = inverse.diagonal().copy(), 1 / (sizes * (ridge + sizes * pin))
            variance[:m] -= level
            shared = _correlations(inverse, variance[:m], level, pools, room // cost.n)
    if grouped:
        sandwich, missed = group_variances(cost, fit, slice(start, stop), played, scale * inverse)
        # The residuals say nothing of the doubt that only the ridge bounds.
        rest = ridge * variance**2
        # What an item's own groups cannot show is taken from the average item's.
        factor = np.mean((sandwich / variance + missed * np.median(dependence))[:m])
        variance = sandwich + rest + missed * factor * (variance - rest)
    errors = np.full(cost.n, np.nan)
    errors[played] = np.sqrt(variance[:m])
    by_item = np.zeros((len(shared), cost.n))
    by_item[:, played] = shared * errors[played]
    return np.append(errors, np.sqrt(variance[m:]) / units), by_item


def _left_free(levels: Floats, pools: Rows) -> Floats:
    """The part of the ridge that does not act, as the centres were fitted to these scores."""
    levels = levels - pd.DataFrame(levels).groupby(pools).transform("mean").to_numpy()
    return levels @ np.linalg.solve(np.eye(levels.shape[1]) + levels.T @ levels, levels.T)


def _correlations(
    inverse: Floats, variance: Floats, level: Floats, pools: Rows, rank: int
) -> Floats:
    """Rows whose products add up to the scores' correlations: a pivoted Cholesky factor."""
    m = len(variance)
    factor, left = np.zeros((min(rank, m - pools.max() - 1), m)), variance.copy()
    for k in range(len(factor)):
        i = int(left.round(9).argmax())
        column = inverse[i, :m] - level * (pools == pools[i]) - factor[:k, i] @ factor[:k]
        factor[k] = column / np.sqrt(max(left[i], 1e-12))
        left -= factor[k] ** 2
    return factor / np.sqrt(variance)
