"""``detect``: changes with no tuning, at a stated false-alarm level."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cpdbt.btl.scores import build_result, time_at
from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError, finite_number, whole_number
from cpdbt.forecasting.outlook import with_outlook
from cpdbt.inference import dependence, verdict
from cpdbt.inference.context import explained
from cpdbt.inference.history import History
from cpdbt.inference.margins import scale_of_margins, stretch_to_wins, stretched
from cpdbt.inference.notes import notes
from cpdbt.inference.scan import Stretch
from cpdbt.inference.selection import Points, Selector, packed
from cpdbt.inference.series import Series
from cpdbt.inference.turning.telling import turning_points
from cpdbt.io import read_comparisons
from cpdbt.results import Candidate, Change, Pause, Result, TurningPoint
from cpdbt.support import parallel


def detect(
    data: Any,
    *,
    alpha: float = 0.05,
    advantage: bool = False,
    group: Any = None,
    drift: bool = True,
    min_segment: int | None = None,
    n_changes: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    **columns: Any,
) -> Result:
    """Find who moved, when, whether it was sudden, and how sure that is.

    The answer has two parts. An *event* is one item's or one effect's move beyond the log's
    ordinary drift, with its probability, its size and a window of time. A *change* is a boundary
    at which the ranking differs on the two sides; the changes cut the log into segments.

    Comparisons are taken in order of time, so indices refer to ``data.in_time_order()``. Those that
    share a time, and consecutive ones of a group, are never parted. Weights scale the likelihood,
    but each comparison still counts as one observation, so list a repeated game each time.

    Args:
        data: Comparisons, or anything that ``read_comparisons`` takes.
        alpha: The chance of reporting any change when there is none, and of calling any
            abrupt when the scores only drift.
        advantage: Fit an advantage for the first item (at home, or shown first), except at neutral
            venues. It is an effect, so it may have events of its own.
        group: What marks the comparisons that share a prompt, race, bout or sitting: a column's
            name or, for ``Comparisons``, a label for each. Without it, dependence is estimated
            from their order.
        drift: Fit how the scores move. If False, there are changes but no events or verdict.
        min_segment: The fewest comparisons in a segment.
        n_changes: Report this many, significant or not. It is that step of ``result.path``.
        seed: For the change-free replays that calibrate the test.
        threads: How many to use; all cores by default. The result does not depend on it.
        **columns: Passed to ``read_comparisons``. Three of them shape the answer.
            ``margin=True``, or a column's name, uses by how much each comparison was won. Scores
            stay in log odds of winning.
            ``covariates={"length": ("len_a", "len_b")}`` names numbers that may sway a comparison:
            their effects are fitted, and scores, changes and events allow for them.
            ``context=["judge"]`` names labels that might explain a move: one that does is given
            in ``explained_by``, and the scores stay as they are.

    Returns:
        A result with a verdict, events, curves, and changes with their 95% intervals.

    Example:
        >>> games = cpdbt.datasets.load_demo()
        >>> result = cpdbt.detect(games, advantage=True)
        >>> result.verdict
        'jumps'
        >>> sorted(result.events["item"])
        ['Amber Foxes', 'Cedar Wolves', 'Ivy Badgers', 'Kelp Seals']
    """
    if finite_number("alpha", alpha, positive=True) >= 1:
        raise InputError(f"alpha must lie between 0 and 1, not {alpha!r}")
    for name, switch in (("advantage", advantage), ("drift", drift)):
        if not isinstance(switch, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {switch!r}")
    settings: dict[str, Any] = {
        "alpha": float(alpha),
        "advantage": bool(advantage),
        "drift": bool(drift),
        "min_segment": 1 if min_segment is None else whole_number("min_segment", min_segment, 1),
        "n_changes": None if n_changes is None else whole_number("n_changes", n_changes),
        "seed": whole_number("seed", seed),
    }
    threads = parallel.thread_count(threads)
    series = Series(_read(data, group, columns), advantage, settings["min_segment"])
    settings |= {} if series.data.margin is None else {"margin": True}
    packed(series, n_changes or 0)  # refuses an impossible number before the long work

    changes: list[Change] = []
    turns: list[TurningPoint] = []
    path, findings = [Candidate(())], {}
    if len(series.splits(0, len(series))):
        whole = Stretch(series, 0, len(series))
        series.dependence, series.group_sizes = dependence.estimate(series, whole)
        selector = Selector(whole, seed, threads)
        significant = selector.significant(alpha)
        most = selector.extended(significant, n_changes or 0)
        path = [_candidate(selector, points) for points in selector.thinned(most)][::-1]
        points = most if n_changes is None else path[n_changes].change_points
        changes = _changes(selector, points)
        if drift:
            proposed = _changes(selector, significant)
            history = History(whole, proposed)
            judged = verdict.judged(history, proposed, alpha)
            changes = judged if points == significant else verdict.judged(history, changes, alpha)
            findings = verdict.findings(history, judged, alpha)
            turns = turning_points(history, findings["event_records"], alpha)
            # The path's step with these changes has them where the result does.
            rows = tuple(change.index for change in changes)
            path[len(rows)] = replace(path[len(rows)], change_points=rows)

    cautions = notes(series, bool(changes) or findings.get("verdict", "stable") != "stable")
    factors = dependence.for_scores(series, [change.index for change in changes])
    cost, data, has_margins = series.reported_cost(), series.data, "margin" in settings
    # A margin tells more than a win, by as much as its outcome varies less.
    worth = factors / scale_of_margins(series.cost) if has_margins else factors
    events = findings.pop("event_records", ())
    events, turns, changes = explained(series, events, turns, changes)
    dated = [_dated(series, change) for change in changes]
    result = replace(
        build_result("auto", settings, cost, dated, path, cautions, worth),
        ties=data.ties,
        effective_comparisons=round(float(np.sum(np.bincount(cost.pair) / factors))),
        event_records=tuple(events),
        pauses=tuple(Pause(time_at(data, k - 1), time_at(data, k)) for k in series.pauses),
        turning_point_records=tuple(turns),
        context=tuple(series.data.context),
        **findings,
    )
    if has_margins:
        result = stretched(result, stretch_to_wins(series.cost, data.outcome))
    return with_outlook(result, series.cost, data.outcome, series.cuts, series.dependence)


def _read(data: Any, group: Any, columns: dict[str, Any]) -> Comparisons:
    if group is None:
        return read_comparisons(data, **columns)
    if isinstance(data, Comparisons) and not isinstance(group, str):
        return read_comparisons(data, **columns).grouped(group)
    return read_comparisons(data, group=group, **columns)


def _candidate(selector: Selector, points: Points) -> Candidate:
    if not points:
        return Candidate(())
    weakest = selector.spans(points)[selector.weakest(points)]
    return Candidate(points, evidence=selector.scan(weakest).step_evidence)


def _changes(selector: Selector, points: Points) -> list[Change]:
    return [
        Change(
            point,
            lower=min(selector.location(span).lower, point),
            upper=max(selector.location(span).upper, point),
            evidence=selector.scan(span).step_evidence,
            p_value=math.exp(-max(selector.support(span), 0)),
        )
        for point, span in zip(points, selector.spans(points), strict=True)
    ]


def _dated(series: Series, change: Change) -> Change:
    """The change with its times. An interval that opens with a pause takes that pause in."""
    assert change.lower is not None and change.upper is not None
    data, lower = series.data, change.lower
    if lower in series.pauses:
        lower = max(1, int(series.cuts[np.searchsorted(series.cuts, lower) - 1]))
    return replace(
        change,
        time=time_at(data, change.index),
        lower=lower,
        lower_time=time_at(data, lower),
        upper_time=time_at(data, change.upper),
        pause_start=time_at(data, change.index - 1) if change.index in series.pauses else None,
    )
