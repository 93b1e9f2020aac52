"""The curves and the changes on one horizontal axis, for the plot and for the page's script."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axis import Axis
from numpy.typing import NDArray

from cpdbt.results import Event, Result, Time, TurningPoint
from cpdbt.views.wording import shortened


@dataclass(frozen=True)
class Mark:
    """A change's place on the axis. Its band covers the 95% interval and any pause of play."""

    number: int
    kind: str | None
    x: float
    band: tuple[float, float] | None


class Timeline:
    """Positions are times where these rise, and otherwise row numbers.

    Attributes:
        label: What the axis measures: ``"Date"``, ``"Time"``, ``"Group"`` or ``"Comparison"``.
        indices: The comparison at each point of the curves.
        x: The position of each point.
        scores: Items by points, in log odds; NaN where an item was not playing.
        errors: Their standard errors.
        marks: The changes.
        debuts: The position of each item's first comparison, before which nothing is drawn.
        limits: The two ends of the axis.
    """

    def __init__(self, result: Result) -> None:
        curves = result.curves
        self.indices, first, point = np.unique(
            curves["index"].to_numpy(int), return_index=True, return_inverse=True
        )
        item = pd.Index(result.items).get_indexer(curves["item"])
        self.scores, self.errors = np.full((2, len(result.items), len(first)), np.nan)
        self.scores[item, point], self.errors[item, point] = curves["score"], curves["se"]

        start, end = result.segments[0].start_time, result.segments[-1].end_time
        x = np.array([_position(time) for time in (start, *curves["time"].iloc[first], end)])
        # A span that is lost in the rounding of its own ends cannot be drawn.
        timed = bool(np.all(np.diff(x) >= 0) and x[-1] - x[0] > 1e-12 * abs(x[-1]))
        dated = isinstance(start, pd.Timestamp)
        untimed = "Group" if result.groups else "Comparison"
        self.label = untimed if not timed else "Date" if dated else "Time"
        self.x: NDArray[np.float64] = x[1:-1] if timed else self.indices.astype(float)
        self.limits = (x[0], x[-1]) if timed else (0.0, float(result.comparisons))

        self._result, self._timed = result, timed
        self.debuts = dict.fromkeys(result.items, self.limits[0]) | {
            seen.item: self.place(seen.first_time, seen.first_index)
            for seen in result.last_seen
            if seen.first_index is not None
        }
        self.marks = []
        for number, c in enumerate(result.breaks, 1):
            here = self.place(c.time, c.index)
            ends = (c.lower_time, c.upper_time, c.pause_start) if timed else (c.lower, c.upper)
            known = [_position(end) for end in ends if end is not None and c.kind != "gradual"]
            band = (min(*known, here), max(*known, here)) if known else None
            self.marks.append(Mark(number, c.kind, here, band))

    def place(self, time: Time, index: int) -> float:
        """The position of a comparison."""
        return _position(time if self._timed else index)

    def span(self, move: TurningPoint | Event) -> tuple[float, float, float]:
        """The positions of a move's earliest, likeliest and latest dates."""
        start, end = self.place(move.start_time, move.start), self.place(move.end_time, move.end)
        if isinstance(move, Event):
            return start, (start + end) / 2, end
        here = self.place(move.time, move.index)
        is_paused = self._timed and move.pause_start is not None
        return start, (_position(move.pause_start) + here) / 2 if is_paused else here, end

    def tick(self, axis: Axis, most: int) -> None:
        """Put about ``most`` round dates, numbers or names of groups on a Matplotlib axis."""
        if groups := self._result.groups:
            shown = groups[:: math.ceil(len(groups) / most)]
            names = [shortened(group.name, 14) for group in shown]
            axis.set_ticks([group.start for group in shown], names, parse_math=False)
            return
        if self.label == "Date":
            locator = dates.AutoDateLocator(minticks=2, maxticks=most + 2)
            axis.set_major_locator(locator)
            formatter = dates.ConciseDateFormatter(locator)
            formatter.formats[2] = formatter.zero_formats[2] = "%d %b"  # A bare day is a riddle.
            axis.set_major_formatter(formatter)
        else:
            axis.set_major_locator(ticker.MaxNLocator(most, integer=True))
            if self.label == "Comparison":
                axis.set_major_formatter("{x:,.0f}")
        axis.set_label_text(self.label)


def _position(time: Time) -> float:
    if isinstance(time, pd.Timestamp):
        return float(dates.date2num(time.to_datetime64()))
    return np.nan if time is None else float(time)
