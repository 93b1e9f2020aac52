"""When something happened, in words: by date, by the name of a race, or by comparison."""

from __future__ import annotations

from bisect import bisect_right
from itertools import pairwise
from statistics import median
from typing import Any

import pandas as pd

from cpdbt.results import Change, Event, Result, Time, TurningPoint
from cpdbt.views.wording import named, readable_time

# In a log longer than this many days the hour is clutter, and in a longer window so is the day.
# The tables, the CSV files and JSON keep both.
_DAYS_WITH_HOURS, _DAYS_WITH_DAYS = 14, 90
# Seasons start a year apart, give or take this many days.
_YEAR, _LEEWAY = 365, 60


class Dates:
    """The phrases for the moments and periods of one result."""

    def __init__(self, result: Result) -> None:
        self.result = result
        first, last = result.segments[0].start_time, result.segments[-1].end_time
        self._has_hours = _days(first, last) <= _DAYS_WITH_HOURS
        self.off_seasons = _off_seasons(result)

    def moment(self, time: Time, index: int) -> str:
        """Such as "2 March 1994", "time 12", "Monza" or "comparison 200"."""
        if isinstance(time, pd.Timestamp):
            return _day(time) + _hour(time) * self._has_hours
        if time is not None:
            return f"time {readable_time(time)}"
        if groups := self.result.groups:
            return named(groups[bisect_right(groups, index, key=lambda g: g.start) - 1].name)
        return f"comparison {index:,}"

    def at(self, time: Time, index: int) -> str:
        """A moment with its preposition."""
        return f"{'on' if isinstance(time, pd.Timestamp) else 'at'} {self.moment(time, index)}"

    def span(self, start: Time, end: Time, first: int, last: int) -> str:
        """Such as "2 March to 9 May 1994"."""
        return " to ".join(self._ends(start, end, first, last))

    def between(self, start: Any, end: Any, first: int, last: int) -> str:
        """Such as "between April 1998 and February 1999"."""
        if _days(start, end) > _DAYS_WITH_DAYS:
            opening = start.month_name() + f" {start.year}" * (start.year != end.year)
            return f"between {opening} and {end.month_name()} {end.year}"
        ends = self._ends(start, end, first, last)
        if len(ends) == 1 and start != end:
            return f"on {_day(start)}, between{_hour(start) or ' 00:00'} and{_hour(end)}"
        return f"between {ends[0]} and {ends[1]}" if ends[1:] else self.at(start, first)

    def window(self, move: Event | TurningPoint) -> str:
        """The period in which a move came."""
        return self.between(move.start_time, move.end_time, move.start, move.end)

    def turn(self, turn: TurningPoint) -> str:
        """When a turning point came. Only a jump is given one date, and the others their span."""
        rest: Any = turn.pause_start
        if rest is None:
            is_jump = turn.kind == "jump"
            return f"around {self.moment(turn.time, turn.index)}" if is_jump else self.window(turn)
        when = self.between(rest, turn.time, turn.index - 1, turn.index)
        if turn.kind != "jump" and when != self.window(turn):
            return self.window(turn)
        is_off_season = sum(rest < resumed <= turn.time for resumed in self.off_seasons) == 1
        return f"in the off-season {when}" if is_off_season else when

    def spell(self, turn: TurningPoint, back: TurningPoint) -> str:
        """The start and end of a dip or a spike."""
        one, other = self.moment(turn.time, turn.index), self.moment(back.time, back.index)
        if one == other:
            return self.between(turn.time, back.time, turn.index, back.index)
        return f"from around {one} until {other}"

    def segment(self, first: int, last: int) -> str:
        """From the start of one segment to the end of another."""
        start, end = self.result.segments[first], self.result.segments[last]
        return self.span(start.start_time, end.end_time, start.start, end.stop - 1)

    def change(self, change: Change) -> str:
        """When a change came. Its date is an estimate, unless its interval is a single moment."""
        if change.pause_start is not None:
            return self.between(change.pause_start, change.time, change.index - 1, change.index)
        moment = self.moment(change.time, change.index)
        is_exact = self.result.method == "given" or self.interval(change) == moment
        return self.at(change.time, change.index) if is_exact else f"around {moment}"

    def interval(self, c: Change) -> str:
        """The 95% interval of a change, if it has one that says more than its date."""
        if c.lower is None or c.upper is None or c.kind == "gradual":
            return ""
        if c.pause_start is None:
            return self.span(c.lower_time, c.upper_time, c.lower, c.upper)
        times: Any = c.pause_start, c.lower_time
        interval = self.span(min(times), c.upper_time, c.lower, c.upper)
        return "" if interval == self.span(c.pause_start, c.time, c.lower, c.upper) else interval

    def _ends(self, start: Any, end: Any, first: int, last: int) -> list[str]:
        """The two ends of a period without the words that they repeat; one, if they read alike."""
        one, other = self.moment(start, first), self.moment(end, last)
        if one == other:
            return [one]
        if isinstance(start, pd.Timestamp):
            return [one if self._has_hours else one.removesuffix(f" {end.year}"), other]
        for unit in ("comparison", "time"):
            if one.startswith(unit):
                return [one.replace(unit, f"{unit}s"), other.removeprefix(f"{unit} ")]
        return [one, other]


def _off_seasons(result: Result) -> list[Any]:
    """The dates on which play resumes after each year's longest pause, if those come yearly."""
    kept: list[Any] = []
    for pause in sorted(result.pauses, key=lambda p: -_days(p.start_time, p.end_time)):
        if all(abs(_days(other, pause.end_time)) > _YEAR / 2 for other in kept):
            kept.append(pause.end_time)
    gaps = [_days(*pair) for pair in pairwise(sorted(kept))]
    years = _days(result.segments[0].start_time, result.segments[-1].end_time) / _YEAR
    is_yearly = bool(gaps) and abs(median(gaps) - _YEAR) <= _LEEWAY and len(kept) >= years / 2
    return kept if is_yearly else []


def _days(start: Any, end: Any) -> int:
    return end.toordinal() - start.toordinal() if isinstance(start, pd.Timestamp) else 0


def _day(time: pd.Timestamp) -> str:
    return f"{time.day} {time.month_name()} {time.year}"


def _hour(time: pd.Timestamp) -> str:
    return f" {time.time().isoformat('seconds')}".removesuffix(" 00:00:00").removesuffix(":00")
