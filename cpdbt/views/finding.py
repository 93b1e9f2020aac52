"""What a result says, in the plain sentences that every view prints.

Names in these sentences stand between Unicode's isolating marks, which no printable name holds.
A page turns the marks into tags, and ``plain`` drops them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from cpdbt.comparisons import Item
from cpdbt.results import NEVER_MEET, Result, Time
from cpdbt.views import standings
from cpdbt.views.wording import (
    BAND,
    CLEAR_MOVE,
    Scale,
    chance,
    counted,
    headline,
    listed,
    p_value,
    readable_time,
    shortened,
)

NAME_START, NAME_END = "\u2068", "\u2069"
_LONGEST_NAME = 48
_MOST_RIVALS = 3
_METHODS = {
    "auto": "detect",
    "given": "scores at changes that were supplied",
    "refine": "local refinement",
    "single": "the best single change",
    "dplr": "DPLR",
    "wbs-glr": "WBS-GLR",
    "wbs-sst": "WBS-SST",
    "wbs-mean": "WBS-Mean",
}
GRADUAL = "A gradual change is a step in a summary of the drift; its date marks no event."


def named(item: Item) -> str:
    """A name as it stands in a sentence."""
    return f"{NAME_START}{shortened(item, _LONGEST_NAME)}{NAME_END}"


def plain(sentence: str) -> str:
    """The sentence without the marks around its names."""
    return sentence.replace(NAME_START, "").replace(NAME_END, "")


@dataclass(frozen=True)
class Finding:
    """The sentences about one result. One that has nothing to say is empty."""

    result: Result
    scale: Scale
    _moved: dict[int, pd.DataFrame] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def now(self) -> pd.DataFrame:
        """The latest ranking."""
        return standings.ranking(self.result)

    @cached_property
    def events(self) -> list[int]:
        """The changes whose dates may mark an event (all but the gradual ones), biggest first."""
        return self._by_size(gradual=False)

    @cached_property
    def shifts(self) -> list[int]:
        """The gradual changes, biggest first."""
        return self._by_size(gradual=True)

    @property
    def event(self) -> str:
        """The word for one of ``events``."""
        return "jump" if any(change.kind for change in self.result.breaks) else "change"

    @property
    def headline(self) -> str:
        """The verdict in a few words, with no full stop."""
        verdict, changes, jumps = self.result.verdict, len(self.result.breaks), len(self.events)
        often = {0: "", 1: " once", 2: " twice"}.get(jumps, f" {jumps:,} times")
        if verdict == "drift":
            return "The ranking drifts, with no clear jump"
        if verdict == "jumps":
            return f"The ranking jumped{often}"
        if verdict == "drift and jumps":
            return f"The ranking drifts, and it jumped{often}"
        if verdict and changes:
            return "No jump or drift found"
        return headline(changes)

    @property
    def scope(self) -> str:
        """How much was analysed, and its span."""
        result = self.result
        text = f"{counted(result.comparisons, 'comparison')} of "
        text += counted(len(result.items), "item")
        if result.ties:
            text += f", with {counted(result.ties, 'tie')}"
        timed = result.segments[0].start_time is not None
        text += f", from {self.span(0, -1)}." if timed else ", in the order of the rows."
        worth = result.effective_comparisons
        if worth is not None and worth < result.comparisons:
            text += (
                f" As some rows go together, they are worth about {float(f'{worth:.3g}'):,.0f} "
                "independent comparisons."
            )
        return text

    @property
    def method(self) -> str:
        """The method, and the setting that decides how many changes it reports."""
        settings = self.result.settings
        text = f"Method: {_METHODS.get(self.result.method, self.result.method)}"
        if settings.get("n_changes") is not None:
            return f"{text}, with as many changes as were asked for, significant or not."
        if "alpha" in settings:
            return f"{text}, at a false-alarm level of {settings['alpha']:g}."
        if settings.get("chosen_penalty") is not None:
            return f"{text}, with penalty {settings['chosen_penalty']:.4g}."
        return f"{text}."

    @property
    def pace(self) -> str:
        """What the ranking does when it does not jump."""
        result, drift = self.result, self.result.drift
        if drift is not None:
            return (
                f"In {drift.period}, an item typically drifts up or down by "
                f"{self.scale.amount(drift.rate)}; after such a rise, it beats a former equal "
                f"{chance(drift.rate)} of the time."
            )
        if result.verdict == "stable":
            return "The results fit one ranking throughout, with no sign of a jump or of drift."
        if result.verdict is None and result.breaks:
            return "Drift was not tested, so a change may be sudden or one step in a slow movement."
        return "There is no sign of drift otherwise." if result.verdict == "jumps" else ""

    @property
    def biggest(self) -> str:
        """The biggest jumps and who moved in them or, with none, the biggest gradual change."""
        if not self.events:
            if not (self.shifts and self.result.drift) or self.moved(k := self.shifts[0]).empty:
                return ""
            step = self.when(k) + self._as_movers(k)
            return f"The biggest step came {step}, but drift alone can explain it."
        shown = sorted(self.events[:2])
        clauses = [self.when(k, worded=True) + self._as_movers(k) for k in shown]
        subject = f"The {self.event}{'s' * (len(shown) > 1)}"
        if len(self.events) > len(shown):
            subject = f"The two biggest {self.event}s"
        joint = ", and " if any(", when " in clause for clause in clauses) else " and "
        return f"{subject} came {joint.join(clauses)}."

    @property
    def leader(self) -> str:
        """Who leads now, in each of the main pools."""
        pools = standings.main_pools(self.now)
        if len(pools) > 1:
            heads = [named(pool["item"].iloc[0]) for pool in pools]
            return f"Each pool has its own leader: {listed(heads, 4)}."
        if not pools:
            return ""
        first, *rest = pools[0].itertuples()
        level = [named(row.item) for row in (first, *rest) if row.rank == 1]
        if len(level) > 1:
            return f"{listed(level, _MOST_RIVALS)} are level at the top."
        text = f"{named(first.item)} leads{' now' * self.changing}"
        close = [
            named(row.item)
            for row in rest
            if first.score - row.score < BAND * math.hypot(first.se, row.se)
        ]
        if len(close) > _MOST_RIVALS:
            return (
                f"There is no clear leader{' now' * self.changing}: {named(first.item)} has the "
                f"highest score, but {len(close):,} others are within the margin of error."
            )
        if close:
            verb = "is" if len(close) == 1 else "are"
            return f"{text}, but {listed(close)} {verb} within the margin of error."
        return f"{text}, clearly ahead of {named(rest[0].item)}." if rest else f"{text}."

    @property
    def changing(self) -> bool:
        """Whether the ranking differs from one time to another."""
        return bool(self.result.breaks or self.result.drift)

    @property
    def sentences(self) -> list[str]:
        """The finding, to follow the headline."""
        first = [self.biggest, self.pace] if self.events else [self.pace, self.biggest]
        return list(filter(None, [*first, self.leader]))

    @property
    def notes(self) -> list[str]:
        """What limits the finding, apart from the reader's cautions."""
        notes = [note for note in self.result.notes if note != NEVER_MEET]
        return list(filter(None, [*notes, self._apart()]))

    @property
    def cautions(self) -> list[str]:
        """The reader's warnings."""
        return [f"In reading the data: {text.rstrip('.')}." for text in self.result.cautions]

    def span(self, first: int, last: int) -> str:
        """From the start of one segment to the end of another."""
        start, end = self.result.segments[first], self.result.segments[last]
        return self._range(start.start_time, end.end_time, start.start, end.stop - 1)

    def when(self, k: int, *, worded: bool = False) -> str:
        """The date of a change, with its preposition if ``worded``."""
        change = self.result.breaks[k]
        if change.pause_start is not None:
            ends = [self._moment(time, 0) for time in (change.pause_start, change.time)]
            if ends[0] == ends[1]:
                ends = [readable_time(time) for time in (change.pause_start, change.time)]
            return "between {} and {}".format(*ends)
        moment = self._moment(change.time, change.index)
        if change.kind == "gradual":
            return f"around {moment}"
        if not worded:
            return moment
        # "On" would claim too much for an estimate, unless its interval is a single moment.
        if self.result.method != "given" and self.interval(k) != moment:
            return f"around {moment}"
        return f"{'on' if isinstance(change.time, pd.Timestamp) else 'at'} {moment}"

    def interval(self, k: int) -> str:
        """The 95% interval of a change, if it has one that says more than its date."""
        c = self.result.breaks[k]
        if c.lower is None or c.upper is None or c.kind == "gradual":
            return ""
        if c.pause_start is None:
            return self._range(c.lower_time, c.upper_time, c.lower, c.upper)
        times: Any = c.pause_start, c.lower_time
        interval = self._range(min(times), c.upper_time, c.lower, c.upper)
        return "" if interval == self._range(c.pause_start, c.time, c.lower, c.upper) else interval

    def test(self, k: int) -> str:
        """The p-value of a jump against drift, or else of a change against none."""
        change = self.result.breaks[k]
        p = change.p_value if change.p_abrupt is None else change.p_abrupt
        return "" if p is None or change.kind == "gradual" else p_value(p)

    def moved(self, k: int) -> pd.DataFrame:
        """The rows of ``result.movers(k)`` for the items that clearly moved."""
        if k not in self._moved:
            movers = self.result.movers(k)
            self._moved[k] = movers[movers["p_value"] <= CLEAR_MOVE]
        return self._moved[k]

    def movers(self, k: int, most: int = 3) -> str:
        """The items that clearly moved at a change, each with the size of its move."""
        rows = self.moved(k).itertuples()
        return listed([f"{named(row.item)} {self.scale.move(row.relative)}" for row in rows], most)

    def _by_size(self, *, gradual: bool) -> list[int]:
        """By the largest move that is sure, then by evidence, then the latest first."""
        sizes = {}
        for k, change in enumerate(self.result.breaks):
            if (change.kind == "gradual") == gradual:
                least = self.moved(k)["relative"].abs() - BAND * self.moved(k)["se"]
                sizes[k] = round(max(least, default=0), 6), change.evidence or 0, k
        return sorted(sizes, key=sizes.__getitem__, reverse=True)

    def _apart(self) -> str:
        pools = [list(map(named, pool["item"])) for _, pool in self.now.groupby("pool")]
        if len(pools) < 2:
            return NEVER_MEET if NEVER_MEET in self.result.notes else ""
        late = " after the last change" if self.result.breaks and not self.result.snapshots else ""
        if len(standings.main_pools(self.now)) == 1:
            strays = [name for pool in sorted(pools, key=len, reverse=True)[1:] for name in pool]
            return (
                f"{listed(strays, 2)} never met the main pool of items{late}, even through "
                "others, and are ranked apart."
            )
        examples = "; ".join(listed(pool, 3) for pool in pools[:3])
        return (
            f"The items fall into {len(pools):,} pools that never met{late}, even through others, "
            f"so each is ranked apart ({examples}{'; and so on' * (len(pools) > 3)})."
        )

    def _as_movers(self, k: int) -> str:
        movers = self.moved(k)
        ways = {"rose": movers["relative"] > 0, "fell": movers["relative"] < 0}
        parts = [
            f"{listed(list(map(named, movers.loc[rows, 'item'])), 2)} {verb}"
            for verb, rows in ways.items()
            if rows.any()
        ]
        return f", when {' while '.join(parts)}" if parts else ""

    def _range(self, start: Time, end: Time, first: int, last: int) -> str:
        if start is None:
            return f"comparisons {first:,} to {last:,}" if first < last else f"comparison {first:,}"
        ends = self._moment(start, first), self._moment(end, last)
        return ends[0] if ends[0] == ends[1] else f"{ends[0]} to {ends[1].removeprefix('time ')}"

    def _moment(self, time: Time, index: int) -> str:
        if time is None:
            return f"comparison {index:,}"
        if not isinstance(time, pd.Timestamp):
            return f"time {readable_time(time)}"
        ends: Any = self.result.segments[0].start_time, self.result.segments[-1].end_time
        # Over weeks, the hour is clutter. The CSV files and JSON keep it.
        is_long = ends[1].toordinal() - ends[0].toordinal() > 14
        return time.date().isoformat() if is_long else readable_time(time)
