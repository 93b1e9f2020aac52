"""``detect``: changes with no tuning, at a stated false-alarm level."""

import math
from typing import Any

import numpy as np

from cpdbt.btl.cost import SegmentCost
from cpdbt.btl.scores import build_result, time_at
from cpdbt.errors import InputError, finite_number, whole_number
from cpdbt.inference.notes import notes
from cpdbt.inference.selection import Points, Selector, Span, packed
from cpdbt.inference.series import Series
from cpdbt.io import read_comparisons
from cpdbt.results import Candidate, Change, Result
from cpdbt.support import parallel


def detect(
    data: Any,
    *,
    alpha: float = 0.05,
    advantage: bool = False,
    min_segment: int | None = None,
    n_changes: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    **columns: Any,
) -> Result:
    """Find when the ranking changed, how sure that is, and who moved.

    Rows are taken in order of time, so indices refer to ``data.in_time_order()``. Rows that share
    a time are never parted. Row weights scale the likelihood, but each row still counts as one
    observation: write repeated games as repeated rows.

    Args:
        data: Comparisons, or anything that ``read_comparisons`` takes.
        alpha: The chance of reporting any change when there is none.
        advantage: Fit an advantage for the first item (at home, or shown first) in each segment,
            except in rows marked neutral.
        min_segment: The fewest comparisons in a segment.
        n_changes: Report this many, significant or not. It is that step of ``result.path``.
        seed: For the change-free replays that calibrate the test.
        threads: How many to use; all cores by default. The result does not depend on it.
        **columns: Passed to ``read_comparisons``.

    Returns:
        A result whose changes have 95% intervals, evidence and p-values.
    """
    if finite_number("alpha", alpha, positive=True) >= 1:
        raise InputError(f"alpha must lie between 0 and 1, not {alpha!r}")
    if not isinstance(advantage, bool | np.bool_):
        raise InputError(f"advantage must be True or False, not {advantage!r}")
    settings: dict[str, Any] = {
        "alpha": float(alpha),
        "advantage": bool(advantage),
        "min_segment": 1 if min_segment is None else whole_number("min_segment", min_segment, 1),
        "n_changes": None if n_changes is None else whole_number("n_changes", n_changes),
        "seed": whole_number("seed", seed),
    }
    threads = parallel.thread_count(threads)
    series = Series(read_comparisons(data, **columns), advantage, settings["min_segment"])
    packed(series, n_changes or 0)  # refuses an impossible number before the long work

    changes, path = [], [Candidate(())]
    if len(series.splits(0, len(series))):
        selector = Selector(series, seed, threads)
        most = selector.extended(selector.significant(alpha), n_changes or 0)
        path = [_candidate(selector, points) for points in selector.thinned(most)][::-1]
        points = most if n_changes is None else path[n_changes].change_points
        changes = [
            _change(selector, *one) for one in zip(points, selector.spans(points), strict=True)
        ]
    cautions = notes(series, [change.index for change in changes])
    cost = SegmentCost(series.data, advantage=advantage)
    return build_result("auto", settings, cost, changes, path, cautions)


def _candidate(selector: Selector, points: Points) -> Candidate:
    if not points:
        return Candidate(())
    weakest = selector.spans(points)[selector.weakest(points)]
    return Candidate(points, evidence=selector.finding(weakest).step_evidence)


def _change(selector: Selector, point: int, span: Span) -> Change:
    data, location = selector.series.data, selector.location(span)
    lower, upper = min(location.lower, point), max(location.upper, point)
    return Change(
        point,
        time_at(data, point),
        lower,
        upper,
        time_at(data, lower),
        time_at(data, upper),
        selector.finding(span).step_evidence,
        math.exp(-max(selector.support(span), 0)),
    )
