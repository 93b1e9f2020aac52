"""The stories of a result in words, so that each line can be checked against the record."""

from __future__ import annotations

import math

from cpdbt.comparisons import Item
from cpdbt.results import ADVANTAGE, Change, Event, Result, TurningPoint
from cpdbt.views.dates import Dates
from cpdbt.views.effects import Unit
from cpdbt.views.stories import Move, Story, moves_of, stories_of
from cpdbt.views.wording import Scale, counted, listed, named, printable

# A summary tells this many stories. A headline, or one story in it, names this many items.
_TOLD, _NAMED = 6, 3
_VERBS = {"abrupt": "jumped", "gradual": "changed, perhaps gradually", None: "changed"}


class Telling:
    """The stories of one result: those that a summary tells, and the rest."""

    def __init__(self, result: Result, scale: Scale) -> None:
        self.result, self.scale, self.dates = result, scale, Dates(result)
        self.moves = moves_of(result)
        #: The same with each dip and spike as its two ends.
        self.ends = [end for move in self.moves for end in move.ends]
        self.stories = stories_of(result, self.moves)
        self.told, self.rest = self.stories[:_TOLD], self.stories[_TOLD:]
        if not self.moves:  # Changes alone read best as a history.
            self.told.sort(key=lambda story: story.change.index if story.change else 0)

    def room(self, story: Story) -> int:
        """How many of a change's moves a summary lists: its share of the lines, or all those
        that are more striking than a move with a story of its own."""
        alone = [self.moves.index(other.moves[0]) for other in self.told if not other.change]
        ahead = set(self.moves[: max(alone, default=0)]).intersection(story.moves)
        return min(max(_TOLD // len(self.told), len(ahead)), _NAMED)

    @property
    def items(self) -> list[Item]:
        """The items that a summary names as having moved."""
        movers = (story.items[: _NAMED + (len(story.items) == _NAMED + 1)] for story in self.told)
        return list(dict.fromkeys(item for items in movers for item in items))

    @property
    def headline(self) -> str:
        """Such as "Cavaliers and Bulls fell; Celtics rose". There must be a story."""
        causes = [(story.change or story.moves[0].record).explained_by for story in self.told]
        stories = [story for story, cause in zip(self.told, causes, strict=True) if cause is None]
        if not stories:
            names = [named(str(cause)) for cause in dict.fromkeys(causes)]
            return f"The results moved, which is explained by {listed(names)}"
        if change := stories[0].change:
            others = sum(story.change is not None for story in self.stories) - 1
            when = self.dates.change(change)
            when += f", and at {counted(others, 'other time')}" * bool(others)
            return f"{'Many items moved' if stories[0].moves[1:] else 'The ranking moved'} {when}"
        verbs: dict[str, str] = {}
        for story in (story for story in stories if story.moves):
            verbs.setdefault(self._who(story.moves[0].record), _verb(story.moves[0]))
        subjects: dict[str, list[str]] = {}
        for who, verb in list(verbs.items())[:_NAMED]:
            subjects.setdefault(verb, []).append(who)
        return _opened("; ".join(f"{listed(who)} {verb}" for verb, who in subjects.items()))

    def story(self, story: Story) -> str:
        """A story's own line. For a change, those of its moves follow."""
        change = story.change
        if change is None:
            return self.move(story.moves[0])
        when, interval = self.dates.change(change), self.dates.interval(change)
        when += f" (95% interval: {interval})" * (interval not in when)
        shifts = [f"{named(item)} {self.scale.rise(size)}" for item, size in story.shifts]
        who = listed(shifts, _NAMED) + " moved" * (len(shifts) > _NAMED + 1)
        if story.moves:
            who = f"{listed(list(map(named, story.items)), _NAMED)} clearly moved"
        who = who or "no one item's move is clear enough to name"
        return _opened(f"{when}, the ranking {_VERBS[change.kind]}: {who}.{why(change)}")

    def move(self, move: Move, *, with_cause: bool = True) -> str:
        """Such as "Bulls fell around 5 February 1999: 44 wins in 60 before, 10 in 60 after."."""
        record, items = move.record, self.result.items
        text = f"{self._who(record)} {_verb(move)}"
        if isinstance(record, Event):
            text += f" by {self.scale.amount(record.size * self.unit(record).amount)}"
        if len(items) == 2 and not record.is_effect:
            text += f" against {named(items[1 - items.index(record.item)])}"
        if isinstance(record, Event):
            text += f" {self.dates.window(record)}."
        elif move.back and isinstance(back := move.back.record, TurningPoint):
            text += f" {self.dates.spell(record, back)}: {self._record(record, back)}."
        else:
            text += f" {self.dates.turn(record)}: {self._record(record)}."
        # An explained move is not the item's own, however large it is.
        if move.is_beyond_drift and record.explained_by is None:
            text += " This is beyond ordinary drift."
        return _opened(text) + why(record) * with_cause

    def unit(self, record: TurningPoint | Event) -> Unit:
        """The amount for which a move's size is given: 1, except for a covariate."""
        return Unit.of(self.result, str(record.item)) if record.is_effect else Unit("")

    def _who(self, record: TurningPoint | Event) -> str:
        return f"the {self.unit(record).title}" if record.is_effect else named(record.item)

    def _record(self, turn: TurningPoint, back: TurningPoint | None = None) -> str:
        """The wins, or the places in races, on the two sides of a turn; or the three of a dip."""
        later = (turn, back) if back else (turn,)
        if turn.races_before:
            first = f"a median place of {turn.place_before:g} in {turn.races_before:,} races"
            then, *last = (f"{one.place_after:g} in {one.races_after:,}" for one in later)
        else:
            wins = f"{turn.won_before:,.10g} {'win' if turn.won_before == 1 else 'wins'}"
            first = f"{wins} in {turn.played_before:,}"
            then, *last = (f"{one.won_after:,.10g} in {one.played_after:,}" for one in later)
        if turn.is_effect:
            first = f"the side with {'it' if turn.item == ADVANTAGE else 'more'} had {first}"
        if back:
            return f"{first} before, then {then}, and {last[0]} after"
        is_span = turn.kind != "jump" and self.dates.turn(turn) == self.dates.window(turn)
        date = f" {self.dates.moment(turn.time, turn.index)}" * is_span
        text = f"{first} before{date}, {then} after"
        shown = _log_odds(turn.won_after, turn.played_after)
        shown -= _log_odds(turn.won_before, turn.played_before)
        if not turn.is_effect and not turn.races_before and shown / turn.size < 0.5:
            # The record alone would seem to contradict the line.
            covariates = any(effect.name != ADVANTAGE for effect in self.result.effect_records)
            text += f", against {'stronger' if turn.size > 0 else 'weaker'} opponents"
            text += " or with other covariates" * covariates
        return text


def why(move: TurningPoint | Event | Change) -> str:
    """A sentence, after a space, on what explains a move or a change; or nothing."""
    if move.explained_by is None:
        return ""
    detail = f": {printable(move.explanation)}" if move.explanation else ""
    return f" This is explained by {named(move.explained_by)}{detail}."


def _verb(move: Move) -> str:
    if move.back:
        return "spiked" if move.record.size > 0 else "dipped"
    verb = "rose" if move.record.size > 0 else "fell"
    return f"{verb} gradually" if move.record.kind == "trend" else verb


def _log_odds(won: float, played: int) -> float:
    return math.log((won + 0.5) / (played - won + 0.5))


def _opened(text: str) -> str:
    """With a capital first. A name keeps its case, since it begins with a mark."""
    return text[0].upper() + text[1:]
