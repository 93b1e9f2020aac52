"""The data for the page's item search, which ``templates/explorer.js`` draws."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from cpdbt.views.pictures import Picture
from cpdbt.views.style import COLOURS
from cpdbt.views.timeline import Timeline
from cpdbt.views.wording import BAND, plain, printable

# Beyond this many points on all the curves together, they are thinned to keep the page small.
_MOST_POINTS = 100_000


def explorer_data(picture: Picture) -> dict[str, Any]:
    """Every item's curve and moves. Positions run from 0 to 1, and scores are in hundredths."""
    finding, timeline = picture.finding, picture.timeline
    result, scale = finding.result, finding.scale
    start, end = timeline.limits

    def place(x: Any) -> Any:
        return np.round((np.asarray(x) - start) / (end - start), 4).tolist()

    telling, moves = finding.telling, defaultdict(list)
    turns: dict[Any, list[Any]] = defaultdict(list)
    for move in sorted(telling.moves, key=lambda move: timeline.span(move.record)[1]):
        if not move.record.is_effect:
            for item in result.items if len(result.items) == 2 else [move.record.item]:
                moves[item].append(plain(telling.move(move)))
            turns[move.record.item] += [
                [place(timeline.span(one.record)[1]), one.record.size > 0, one.is_beyond_drift]
                for one in move.ends
            ]
    for change, shifts in ((s.change, s.shifts) for s in telling.stories if s.change):
        for item, size in shifts:
            moves[item].append(plain(f"It {scale.rise(size)} {telling.dates.change(change)}."))
    now = {row["item"]: row for row in finding.now.to_dict("records")}
    kept = _kept_points(timeline, [*result.change_points, *(e.end for e in result.event_records)])
    items = {}
    for item, scores, errors in zip(result.items, timeline.scores, timeline.errors, strict=True):
        played = np.flatnonzero(np.isfinite(scores))
        if not len(played):
            continue
        points = np.union1d(kept[(kept > played[0]) & (kept < played[-1])], played[[0, -1]])
        row = now[item]
        items[item] = {key: row[key] for key in ("status", "rank", "pool", "games")} | {
            "name": printable(item),
            "moves": moves[item],
            "turns": turns[item],
            "debut": place(timeline.debuts[item]),
            "steps": np.diff(points, prepend=0).tolist(),
            "scores": _hundredths(scores[points]),
            "margins": _hundredths(BAND * errors[points]),
            "latest": f"{scale.score(row['score'])} ± {scale.margin(row['se'])}",
        }
    order = [item for item in now if item in items]
    first = [item for item in (*telling.items, *order[:1]) if item in items][:3]
    return {
        "items": [items[item] for item in order],
        "chosen": [order.index(item) for item in dict.fromkeys(first)],
        "x": place(timeline.x),
        "ticks": [[(place(x), text) for x, text in _ticks(timeline, most)] for most in (3, 8)],
        "marks": [
            {"number": m.number, "kind": m.kind, "x": place(m.x), "band": m.band and place(m.band)}
            for m in timeline.marks
        ],
        "axes": [timeline.label, scale.label],
        "centre": finding.level(0),
        "unit": scale.gap(0.01),
        "pools": finding.now.dropna(subset="rank")["pool"].nunique(),
        "colours": COLOURS,
    }


def _kept_points(timeline: Timeline, change_points: list[int]) -> np.ndarray:
    """Evenly spaced points, and those on either side of each change or event's end."""
    step = max(math.ceil(np.isfinite(timeline.scores).sum() / _MOST_POINTS), 1)
    after = np.searchsorted(timeline.indices, change_points)
    return np.union1d(np.arange(0, len(timeline.x), step), [after - 1, after]).astype(int)


def _hundredths(values: np.ndarray) -> list[int | None]:
    return [None if math.isnan(value) else round(100 * value) for value in values.tolist()]


def _ticks(timeline: Timeline, most: int) -> list[tuple[float, str]]:
    ax = Figure().add_subplot(xlim=timeline.limits)
    timeline.tick(ax.xaxis, most)
    start, end = timeline.limits
    ticks = [x for x in ax.get_xticks() if start <= x <= end]
    formatter: Any = ax.xaxis.get_major_formatter()
    if timeline.label == "Time":
        return [(x, f"{x:.12g}") for x in ticks]
    return list(zip(ticks, formatter.format_ticks(ticks) if ticks else [], strict=True))
