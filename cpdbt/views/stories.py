"""One list of what happened: the turning points and the sure events, with each move in it once."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from cpdbt.comparisons import Item
from cpdbt.results import SURE, Change, Event, Result, TurningPoint
from cpdbt.views.wording import BAND, CLEAR_MOVE

# This many items that move at one change share a story.
_CROWD = 4


@dataclass(frozen=True)
class Move:
    """A turning point, or a sure event that has none. In a dip or a spike, ``back`` undid it."""

    record: TurningPoint | Event
    is_beyond_drift: bool
    back: Move | None = None

    @property
    def ends(self) -> list[Move]:
        return [self, self.back] if self.back else [self]


@dataclass(frozen=True)
class Story:
    """One move, or a change and the moves at it. A change with none has ``shifts`` instead."""

    moves: list[Move]
    change: Change | None = None
    shifts: tuple[tuple[Item, float], ...] = ()

    @property
    def items(self) -> list[Item]:
        moved = [move.record.item for move in self.moves if not move.record.is_effect]
        return list(dict.fromkeys(moved)) or [item for item, _ in self.shifts]


def moves_of(result: Result) -> list[Move]:
    """Every move: those beyond drift first, and otherwise in the order of the turning points."""

    def key(record: TurningPoint | Event) -> tuple[Item, bool, bool]:
        if len(result.items) == 2 and not record.is_effect:  # One's rise is the other's fall.
            return result.items[0], False, (record.size > 0) == (record.item == result.items[0])
        return record.item, record.is_effect, record.size > 0

    turns = result.turning_point_records
    sure = [event for event in result.event_records if event.probability >= SURE]
    alike = defaultdict(list)
    for event in sure:
        alike[key(event)].append(event)
    events = {t: [e for e in alike[key(t)] if _meets(t, e.start, e.end)] for t in turns}
    ends = {(t.item, t.is_effect, t.index): t for t in turns if t.undone_at is None}
    moves = {turn: Move(turn, bool(events[turn])) for turn in turns}
    for turn in turns:
        if back := ends.pop((turn.item, turn.is_effect, turn.undone_at or -1), None):
            moves[turn] = moves[back] = Move(turn, bool(events[turn] or events[back]), moves[back])
    told = set().union(*events.values())
    alone = [Move(event, True) for event in sure if event not in told]
    return sorted([*dict.fromkeys(moves.values()), *alone], key=lambda m: not m.is_beyond_drift)


def stories_of(result: Result, moves: list[Move]) -> list[Story]:
    """The moves, with those of one change together, and the changes that no move accounts for."""
    places = {move: place for place, move in enumerate(moves)}
    placed: list[tuple[tuple[float, float], Story]] = []
    for k, change in enumerate(result.breaks):
        is_abrupt = change.kind == "abrupt"
        if result.drift and not is_abrupt:
            continue
        near = [m for m in moves if any(is_at(end.record, change) for end in m.ends)]
        crowd = [m for m in near if m in places and _joins(m.record, change)]
        events = sum(is_at(event, change) for event in result.event_records)
        # Where scores drift, others may well turn at a change that is one or two items' own.
        is_shared = len(crowd) >= _CROWD and not (result.drift and events < _CROWD - 1)
        if is_shared or (crowd and is_abrupt and not events):
            placed.append(((min(map(places.pop, crowd)), 0), Story(crowd, change)))
        elif not near:
            movers = result.movers(k).query(f"p_value <= {CLEAR_MOVE}")
            shifts = tuple(zip(movers["item"], movers["relative"], strict=True))
            least = max(movers["relative"].abs() - BAND * movers["se"], default=0)
            place = sum(m.is_beyond_drift for m in moves) - 0.5 if is_abrupt else len(moves)
            placed.append(((place, -round(least, 6)), Story([], change, shifts)))
    placed += [((place, 0), Story([move])) for move, place in places.items()]
    return [story for _, story in sorted(placed, key=lambda pair: pair[0])]


def is_at(record: TurningPoint | Event, change: Change) -> bool:
    """Whether a move may account for a change. A trend cannot for an abrupt one."""
    lower, upper = change.lower or change.index, change.upper or change.index
    return _meets(record, lower - 1, upper) and (record.kind, change.kind) != ("trend", "abrupt")


def _joins(record: TurningPoint | Event, change: Change) -> bool:
    is_alike = record.explained_by == change.explained_by and record.kind != "trend"
    lower, upper = change.lower or change.index, change.upper or change.index
    return is_alike and not record.is_effect and record.start < upper and lower <= record.end


def _meets(record: TurningPoint | Event, start: int, end: int) -> bool:
    """Whether a move may lie between two comparisons. Two estimates of one date can differ by more
    than their spans, so a turning point reaches at least a third of the way into its windows."""
    first, last = record.start, record.end
    if isinstance(record, TurningPoint) and record.since is not None and record.until is not None:
        first = min(first, (2 * record.index + record.since) // 3)
        last = max(last, (2 * record.index + record.until) // 3)
    return first < end and start < last
