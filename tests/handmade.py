"""Results of any size and kind, built without running a method."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cpdbt.results import (
    Candidate,
    Change,
    Drift,
    Effect,
    Event,
    Result,
    Segment,
    Snapshot,
    TurningPoint,
)

AWKWARD = (
    "<script>window.ran = 1</script>",
    "$x_1$",
    r"$\frac{$",
    "_x",
    'A & B\'s "team"',
    "{{ 7 * 7 }}",
    "東京ヴェルディ",
    "الأهلي",
    "Ærø",
)
CLOCKS = {
    "dates": lambda row: pd.Timestamp("1993-08-14") + pd.Timedelta(days=row),
    "moments": lambda row: pd.Timestamp("2024-01-01") + pd.Timedelta(row * 1_000_000_007, "ns"),
    "rounds": lambda row: row // 10,
    "fractions": lambda row: row / 7,
    "none": lambda row: None,
}


def make_result(items=4, changes=2, clock="dates", method="auto", seed=0):
    """Item ``k % n`` jumps at change k. Of more than three items, the last misses segment 0."""
    names = tuple(f"Team {k}" for k in range(items)) if isinstance(items, int) else tuple(items)
    random, time = np.random.default_rng(seed), CLOCKS[clock]
    level = random.normal(size=len(names))
    segments, breaks = [], []
    for k in range(changes + 1):
        start, stop = 200 * k, 200 * (k + 1)
        scores = (level + random.normal(0, 0.03, len(names))).tolist()
        errors = [0.15] * len(names)
        if k == 0 and len(names) > 3:
            scores[-1] = errors[-1] = None
        segment = (start, stop, tuple(scores), tuple(errors), time(start), time(stop - 1))
        segments.append(Segment(*segment, *((0.3, 0.05) if method == "auto" else ())))
        level[k % len(names)] += 2 if level[k % len(names)] < 0 else -2
        if k:
            extra = (start - 12, start + 25, time(start - 12), time(start + 25), 14.5, 0.005)
            breaks.append(Change(start, time(start), *(extra if method == "auto" else ())))
    points = tuple(change.index for change in breaks)
    settings = {"alpha": 0.05, "seed": 0} if method == "auto" else {"penalty": [20.0, 40.0]}
    candidates = (Candidate(()), Candidate(points, 20.0, 311.5, 14.5))
    return Result(method, settings, names, 3, tuple(breaks), tuple(segments), candidates, ("Hm.",))


def make_judged(items=4, kinds=("gradual", "abrupt"), clock="dates"):
    """The same with a verdict, games, and curves that rise by 0.1 within each segment."""
    result, time = make_result(items, len(kinds), clock), CLOCKS[clock]
    breaks = [
        replace(change, kind=kind, probability=0.98 if kind == "abrupt" else 0.4)
        for change, kind in zip(result.breaks, kinds, strict=True)
    ]
    segments = [
        replace(s, games=tuple(0 if score is None else 50 for score in s.scores))
        for s in result.segments
    ]
    snapshots = []
    for s in segments:
        for row, rise in zip(
            np.linspace(s.start, s.stop - 1, 3, dtype=int).tolist(), (0, 0.05, 0.1), strict=True
        ):
            scores = tuple(None if score is None else score + rise for score in s.scores)
            snapshots.append(Snapshot(row, time(row), scores, s.standard_errors))
    return replace(
        result,
        breaks=tuple(breaks),
        segments=tuple(segments),
        snapshots=tuple(snapshots),
        verdict="drift and jumps" if "abrupt" in kinds else "drift",
        drift=Drift(0.4, "a year", 0.5),
        effective_comparisons=result.comparisons,
    )


def make_event(item, start, end, size, probability=0.97, kind="jump", clock="dates", **more):
    times = CLOCKS[clock](start), CLOCKS[clock](end)
    is_effect = item in ("advantage", "length")
    return Event(
        item, is_effect, probability, kind, size, abs(size) / 5, start, end, *times, **more
    )


def make_turn(item, index, size, kind="jump", clock="dates", **more):
    """Its span reaches 10 comparisons to either side, and its windows 90."""
    time, wins = CLOCKS[clock], (44, 10) if size < 0 else (10, 44)
    where = index, time(index), index - 10, index + 10, time(index - 10), time(index + 10)
    record = wins[0], 60, wins[1], 60
    is_effect = item in ("advantage", "length")
    turn = TurningPoint(item, is_effect, *where, size, abs(size) / 5, 0.001, *record, kind)
    return replace(turn, **{"since": index - 90, "until": index + 90} | more)


def make_eventful(items=4, clock="dates"):
    """A judged result with two turning points, one of them a sure event, an unsure and explained
    trend, and a taste for length that grows."""
    result = make_judged(items, clock=clock)
    why = {"explained_by": "judge", "explanation": "200 of these wins came from one judge, <u9>"}
    events = (
        make_event(result.items[1], 399, 400, -2.04, clock=clock),
        make_event("length", 190, 210, 0.004, 0.95, "unclear", clock),
        make_event(result.items[0], 100, 300, 1.26, 0.7, "trend", clock, **why),
    )

    def with_effects(point, index):
        sizes = 0.3, 0.001 if index < 200 else 0.005
        return replace(point, effects=sizes, effect_errors=(0.05, 0.0004))

    return replace(
        result,
        event_records=events,
        turning_point_records=(
            make_turn(result.items[1], 400, -2.0, clock=clock),
            make_turn(result.items[2], 150, 1.5, clock=clock),
        ),
        effect_records=(Effect("advantage", 0.3, 0.03), Effect("length", 0.0035, 0.0002, 215.0)),
        segments=tuple(with_effects(s, s.start) for s in result.segments),
        snapshots=tuple(with_effects(s, s.index) for s in result.snapshots),
        drift=replace(result.drift, in_pauses=0.8),
    )


def far_dates(raises):
    """The mark of a case whose dates the oldest pandas cannot parse."""
    reason = "pandas 2 parses only the years 1677 to 2262"
    return pytest.mark.xfail(pd.__version__.startswith("2."), reason=reason, raises=raises)
