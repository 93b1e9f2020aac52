"""``detect``: changes with no tuning, at a stated false-alarm level."""

import math
from collections.abc import Sequence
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
from cpdbt.results import Candidate, Change, Event, Pause, Result, TurningPoint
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

    A *turning point* is a date after which one item or effect was surely better, or worse, than
    before it. An *event* is such a move that is also beyond the log's ordinary drift. A *change* is
    a boundary at which the ranking differs on the two sides; the changes cut the log into segments.

    Comparisons are taken in order of time, so indices refer to ``data.in_time_order()``. Those that
    share a time, and consecutive ones of a group, are never parted. Weights scale the likelihood,
    but each comparison still counts as one observation, so list a repeated game each time.

    Args:
        data: Comparisons, or anything that ``read_comparisons`` takes.
        alpha: The chance of reporting any change when there is none, and likewise any turning
            point. It also sets how likely a jump must be for its change to be called abrupt.
        advantage: Fit an advantage for the first item (at home, or shown first), except at neutral
            venues. It is an effect, so it may have events of its own.
        group: What marks the comparisons that share a prompt, race, bout or sitting: a column's
            name or, for ``Comparisons``, a label for each. Without it, dependence is estimated
            from their order.
        drift: Fit how the scores move. If False, there are changes but no turning points,
            events or verdict.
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
        A result with turning points, a verdict, events, curves, and changes with their intervals.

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
    path, findings = [Candidate(())], {}
    if len(series.splits(0, len(series))):
        whole = Stretch(series, 0, len(series))
        series.dependence, series.group_sizes = dependence.estimate(series, whole)
        selector = Selector(whole, seed, threads)
        changes = _changes(selector, selector.significant(alpha))
        history = History(whole, changes) if drift else None
        if history:
            changes = verdict.judged(history, selector, changes, alpha)
            changes = _with_evidence(selector, verdict.completed(history, changes, alpha))
            findings = verdict.findings(history, changes, alpha)
            findings["moves"] += turning_points(history, findings["moves"], alpha, threads)
        if n_changes is not None and n_changes > len(changes):
            changes = _changes(selector, selector.extended(_rows(changes), n_changes))
            changes = verdict.judged(history, selector, changes, alpha) if history else changes
        path = [_candidate(selector, points) for points in selector.thinned(_rows(changes))][::-1]
        if n_changes is not None:
            changes = [c for c in changes if c.index in path[n_changes].change_points]
        changes = verdict.with_moves(history, changes) if history else changes
    return _result(series, settings, changes, path, **findings)


def _result(
    series: Series,
    settings: dict[str, Any],
    changes: list[Change],
    path: list[Candidate],
    moves: Sequence[Event | TurningPoint] = (),
    **findings: Any,
) -> Result:
    """Fit the segments, explain the moves, and gather all that was found."""
    cost, data, has_margins = series.reported_cost(), series.data, "margin" in settings
    cautions = notes(
        series, bool(changes or moves) or findings.get("verdict", "stable") != "stable"
    )
    factors = dependence.for_scores(series, _rows(changes))
    # A margin tells more than a win, by as much as its outcome varies less.
    worth = factors / scale_of_margins(series.cost) if has_margins else factors
    moves, changes = explained(series, moves, changes)
    dated = [_dated(series, change) for change in changes]
    result = replace(
        build_result("auto", settings, cost, dated, path, cautions, worth),
        ties=data.ties,
        effective_comparisons=round(float(np.sum(np.bincount(cost.pair) / factors))),
        event_records=tuple(move for move in moves if isinstance(move, Event)),
        turning_point_records=tuple(move for move in moves if isinstance(move, TurningPoint)),
        pauses=tuple(Pause(time_at(data, k - 1), time_at(data, k)) for k in series.pauses),
        context=tuple(data.context),
        **findings,
    )
    if has_margins:
        result = stretched(result, stretch_to_wins(series.cost, data.outcome))
    return with_outlook(result, series.cost, data.outcome, series.cuts, series.dependence)


def _rows(changes: Sequence[Change]) -> Points:
    return tuple(change.index for change in changes)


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
    intervals = zip(points, map(selector.location, selector.spans(points)), strict=True)
    changes = [Change(k, lower=min(at.lower, k), upper=max(at.upper, k)) for k, at in intervals]
    return _with_evidence(selector, changes)


def _with_evidence(selector: Selector, changes: list[Change]) -> list[Change]:
    """The changes, with the search's test between its neighbours for each that lacks one."""
    return [
        change
        if change.evidence is not None
        else replace(
            change,
            evidence=selector.scan(span).step_evidence,
            p_value=math.exp(-max(selector.support(span), 0)),
        )
        for change, span in zip(changes, selector.spans(_rows(changes)), strict=True)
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
