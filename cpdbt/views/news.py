"""What happened, as a sentence for each event, or for each time that many items moved."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from cpdbt.results import CONFIRMED, SURE, Change, Event, Result
from cpdbt.views import effects
from cpdbt.views.dates import Dates
from cpdbt.views.wording import BAND, CLEAR_MOVE, Scale, listed, named, percent, printable

#: How many stories a summary tells.
STORIES = 5
# A shared sentence names this many items, and fewer events each get their own sentence.
_NAMED = 3
_KINDS = {"jump": "a jump", "trend": "a trend", "unclear": "unclear whether a jump or a trend"}
_VERBS = {"abrupt": "jumped", "gradual": "changed, perhaps gradually", None: "changed"}


@dataclass(frozen=True)
class Story:
    """One event, several with the same window, or a change (counted from 0) with its events."""

    index: int
    events: list[Event]
    change: int | None = None


class News:
    """The stories of one result, and their sentences."""

    def __init__(self, result: Result, scale: Scale) -> None:
        self.result, self.scale, self.dates = result, scale, Dates(result)
        self._moved: dict[int, pd.DataFrame] = {}

    @cached_property
    def stories(self) -> list[Story]:
        """Sure events and abrupt changes first, and within those the surest or the biggest."""
        places = {event: k for k, event in enumerate(self.result.event_records)}
        alone, stories = dict(places), []
        for k, change in enumerate(self.result.breaks):
            near = [event for event in alone if is_near(event, change)]
            if change.kind == "gradual":
                # Drift, or an event, already accounts for most gradual changes.
                if not self.result.drift and not any(is_near(e, change) for e in places):
                    stories.append(Story(change.index, [], k))
                continue
            members = [e for e in near if e.kind != "trend" and not e.is_effect]
            members = [e for e in members if e.explained_by == change.explained_by]
            # A window that meets two abrupt changes cannot be dated at either.
            others = [c for c in self.result.breaks if c.kind == "abrupt" and c is not change]
            members = [e for e in members if not any(is_near(e, other) for other in others)]
            if len(members) >= _NAMED or not any(map(is_clear_jump, near)):
                stories.append(Story(change.index, members, k))
                alone = {event: place for event, place in alone.items() if event not in members}

        windows = defaultdict(list)
        for event in alone:
            windows[event.start, event.end, event.is_effect, event.explanation].append(event)
        for (start, end, *_), events in windows.items():
            parts = [events] if len(events) >= _NAMED else [[event] for event in events]
            stories += [Story((start + end) // 2, part) for part in parts]

        def order(story: Story) -> tuple[float, ...]:
            place = places[story.events[0]] if story.events else len(places)
            if story.change is None:
                return story.events[0].probability < SURE, place
            is_gradual = self.result.breaks[story.change].kind == "gradual"
            return is_gradual, place, -self._least_move(story.change)

        return sorted(stories, key=order)

    @property
    def main(self) -> list[str]:
        """The sentences of the first stories, in order of time."""
        chosen = sorted(self.stories[:STORIES], key=lambda story: story.index)
        more = len(self.stories) - len(chosen)
        rest = [f"And {more:,} more, smaller or less sure."] if more else []
        return [*map(self._told, chosen), *rest]

    def event(self, event: Event) -> str:
        """Such as "Bulls fell by 2.6 between April 1998 and February 1999 (a jump; ...)."."""
        when = self.window(event)
        facts = f"{_KINDS[event.kind]}; probability {percent(event.probability)}"
        return f"{self._move(event)} {when} ({facts}).{why(event)}"

    def window(self, event: Event) -> str:
        """When an event came."""
        return self.dates.between(event.start_time, event.end_time, event.start, event.end)

    def moved(self, k: int) -> pd.DataFrame:
        """The rows of ``result.movers(k)`` for the items that clearly moved."""
        if k not in self._moved:
            movers = self.result.movers(k)
            self._moved[k] = movers[movers["p_value"] <= CLEAR_MOVE]
        return self._moved[k]

    def movers(self, k: int, most: int) -> str:
        """The items with an event at an abrupt change, then others that clearly moved."""
        change = self.result.breaks[k]
        near = [e for e in self.result.event_records if is_near(e, change) and is_clear_jump(e)]
        sizes = {e.item: e.size for e in near if change.kind == "abrupt" and not e.is_effect}
        for item, size in zip(self.moved(k)["item"], self.moved(k)["relative"], strict=True):
            sizes.setdefault(item, size)
        return listed([f"{named(item)} {self.scale.move(x)}" for item, x in sizes.items()], most)

    def _told(self, story: Story) -> str:
        moves = list(map(self._move, story.events))
        if story.change is None:
            first = story.events[0]
            if len(moves) == 1:
                return self.event(first)
            opening, reason = f"{self.window(first)},", why(first)
        else:
            change = self.result.breaks[story.change]
            when, interval = self.dates.change(change), self.dates.interval(change)
            when += f" (95% interval: {interval})" * (interval not in when)
            opening, reason = f"{when}, the ranking {_VERBS[change.kind]}:", why(change)
            rows: Any = self.moved(story.change).itertuples()
            moves = moves or [f"{named(row.item)} {self.scale.rise(row.relative)}" for row in rows]
        doubt = " probably" * any(event.probability < SURE for event in story.events[_NAMED:])
        who = listed(moves, _NAMED) + f"{doubt} moved" * (len(moves) > _NAMED + 1)
        who = who or "no one item's move is clear enough to name"
        return f"{opening[0].upper()}{opening[1:]} {who}.{reason}"

    def _move(self, event: Event) -> str:
        doubt = "probably " * (event.probability < SURE)
        if event.is_effect:
            unit = effects.Unit.of(self.result, str(event.item))
            return f"The {unit.title} {doubt}{self.scale.rise(event.size * unit.amount)}"
        text, items = f"{named(event.item)} {doubt}{self.scale.rise(event.size)}", self.result.items
        if len(items) == 2:
            text += f" against {named(items[1 - items.index(event.item)])}"
        return text

    def _least_move(self, k: int) -> float:
        """The largest move at a change, less its margin."""
        moved = self.moved(k)
        return round(max(moved["relative"].abs() - BAND * moved["se"], default=0), 6)


def is_clear_jump(event: Event) -> bool:
    """Whether an event is one that makes a change near it abrupt."""
    return event.kind == "jump" and event.probability >= CONFIRMED


def is_near(event: Event, change: Change) -> bool:
    """Whether an event's window meets a change's interval."""
    lower, upper = change.lower or change.index, change.upper or change.index
    return event.start < upper and lower <= event.end


def why(move: Event | Change) -> str:
    """A sentence, after a space, on what explains an event or a change; or nothing."""
    if move.explained_by is None:
        return ""
    detail = f": {printable(move.explanation)}" if move.explanation else ""
    return f" This is explained by {named(move.explained_by)}{detail}."
