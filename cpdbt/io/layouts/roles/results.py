"""What each column is for, from the options, the header and a sample of the values."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from cpdbt.errors import InputError
from cpdbt.io import vocabulary as words
from cpdbt.io.cells import values
from cpdbt.io.cells.names import Items
from cpdbt.io.cells.outcomes import Sides, played, rank_spellings
from cpdbt.io.cells.values import filled, is_number, mostly
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.layouts.roles.items import describe_sides, find_game, find_items
from cpdbt.io.layouts.roles.times import TimePlan, plan_time
from cpdbt.io.options import Options
from cpdbt.io.table import Column, Table, fold
from cpdbt.io.vocabulary import Pair

_RESULT = re.compile("result|outcome")
_FLAGS = values.YES | values.NO | {""}


@dataclass
class Roles:
    """Positions of columns. With two rows a game, ``second`` is the same column as ``first``.

    ``outcomes`` and ``scores`` list every column that tells the result; they must agree.
    ``kind`` is that of the items' :class:`Pair`, or "rows" for two rows a game.
    """

    first: int
    second: int
    kind: str
    sides: Sides
    outcomes: list[int] = field(default_factory=list)
    scores: list[tuple[int, int]] = field(default_factory=list)
    time: TimePlan = field(default_factory=TimePlan)
    others: dict[str, int] = field(default_factory=dict)
    group: list[int] = field(default_factory=list)

    def columns(self) -> set[int]:
        """Every column that has a role."""
        clock = [] if self.time.clock is None else [self.time.clock]
        scores = [k for pair in self.scores for k in pair]
        listed = [*self.outcomes, *scores, *self.time.columns, *clock, *self.others.values()]
        return {self.first, self.second, *listed, *self.group}


def find_roles(table: Table, options: Options) -> Roles:
    """Give the columns their roles, or say which flag would."""
    if not table.sample or not table.header:
        raise InputError("there are no comparisons: the table has no rows")
    columns = Columns(table, options)
    pair, flipped = find_items(columns)
    roles = Roles(pair.one, pair.other, pair.kind, describe_sides(columns, pair, flipped))
    columns.taken |= roles.columns()
    roles.others = _others(columns, roles)
    columns.taken |= roles.columns()
    _named_results(columns, roles, pair)
    columns.taken |= roles.columns()
    if not columns.options.row_order:
        roles.time = plan_time(
            columns.table, columns.keys, columns.free(), columns.asked.get("time")
        )
    columns.taken |= roles.columns()
    if not (roles.outcomes or roles.scores or roles.kind == "winner"):
        _unnamed_results(columns, roles)
    if not roles.outcomes:
        options.refuse("a table with no column of outcomes", "outcome_map", "outcome_for")
    roles.group = columns.group
    return roles


def _named_results(columns: Columns, roles: Roles, items: Pair) -> None:
    asked = columns.asked
    if "first_score" in asked or "second_score" in asked:
        second = asked.get("first_score" if roles.kind == "rows" else "second_score")
        if "first_score" not in asked or second is None:
            raise InputError("give both --first-score and --second-score")
        roles.scores = [(asked["first_score"], second)]
    outcome = asked.get("outcome", asked.get("winner"))
    roles.outcomes = [] if outcome in (None, roles.first) else [outcome]
    if roles.scores or roles.outcomes:
        roles.kind = "plain" if roles.kind == "winner" else roles.kind
        return
    if roles.kind == "winner":
        if not {"winner", "loser"} & set(asked):
            roles.scores = _scores(columns, roles, items)
            roles.outcomes = [k for k in columns.free(words.SCORE) if _winning_scores(columns, k)]
        return
    roles.scores = _scores(columns, roles, items)
    columns.taken |= roles.columns()
    for k in columns.free():
        key = columns.keys[k]
        likely = words.MAYBE_OUTCOME.fullmatch(key) or roles.sides.named_in(key) is not None
        if words.OUTCOME.fullmatch(key) or (likely and _reads_as(columns, k, roles)):
            roles.outcomes.append(k)
    # A winner's id beside the winner's name is not a second opinion, nor is a result in prose.
    readable = [k for k in roles.outcomes if _reads_as(columns, k, roles)]
    if roles.scores:  # Nor is a margin of victory.
        readable = [k for k in readable if not columns.numeric(k) or len(columns.texts(k)) < 6]
    if readable or roles.scores:
        roles.outcomes = readable
    certain = [k for k in roles.outcomes if not words.MAYBE_OUTCOME.fullmatch(columns.keys[k])]
    if certain or roles.scores:
        roles.outcomes = [k for k in roles.outcomes if columns.keys[k] not in ("label", "y")]


def _scores(columns: Columns, roles: Roles, items: Pair) -> list[tuple[int, int]]:
    def usable(*pair: int) -> bool:
        cells = columns.table.cells
        return all(
            k not in columns.taken and (mostly(cells(k), is_number, 0.5) or not filled(cells(k)))
            for k in pair
        )

    lone = [k for k in columns.free(words.SCORE) if usable(k) and columns.keys[k] != "result"]
    if roles.kind == "rows":
        return [(k, k) for k in lone if columns.keys[k] != "g"]
    family = {items.kind} if items.kind in ("winner", "own") else {"home", "plain"}
    family |= {"own"} if items.kind == "unnamed" else set()
    pairs = [p for p in columns.pairs if p.kind in family and usable(p.one, p.other)]
    # A player who retires may be level on sets, and has still lost.
    pairs = [p for p in pairs if (p.kind, p.stem) != ("winner", "sets")]
    found = [p for p in pairs if words.SCORE.fullmatch(p.stem)]
    found = found or [p for p in pairs if p.kind in ("own", "home") and not p.stem]
    found = found or [
        p
        for p in pairs
        if words.WIN.fullmatch(p.stem)
        and columns.texts(p.one) | columns.texts(p.other) <= {"0", "1", ""}
    ]
    scores = [(p.other, p.one) if roles.sides.flipped else (p.one, p.other) for p in found]
    # Two columns with one name follow the order of the items.
    twins = [(a, b) for a, b in combinations(lone, 2) if columns.keys[a] == columns.keys[b]]
    scores = scores or [pair if items.one < items.other else pair[::-1] for pair in twins]
    return [pair for pair in scores if roles.kind != "winner" or _never_behind(columns, *pair)]


def _never_behind(columns: Columns, winner: int, loser: int) -> bool:
    """Points that a winner has fewer of are ranking points, not the score."""
    cells = zip(columns.table.cells(winner), columns.table.cells(loser), strict=True)
    leads = [float(a) >= float(b) for a, b in cells if a.isdecimal() and b.isdecimal()]
    return bool(leads) and sum(leads) >= 0.95 * len(leads)


def _winning_scores(columns: Columns, k: int) -> bool:
    """Whether every cell is a score such as 2-1, with the winner's part first."""
    scores = [
        re.fullmatch(r"(\d{1,9}) ?[-:–] ?(\d{1,9})", c) for c in filled(columns.table.cells(k))
    ]
    return bool(scores) and all(score and int(score[1]) >= int(score[2]) for score in scores)


def _reads_as(columns: Columns, k: int, roles: Roles) -> bool:
    """Whether a column's sample reads as outcomes; a few bad cells are errors later."""
    column, first, second = (
        Column.of(columns.table.label(c), columns.table.cells(c))
        for c in (k, roles.first, roles.second)
    )
    winners = Items.of(first, second).winners
    best = rank_spellings(column.distinct(), roles.sides, winners, columns.options.outcome_map)[0]
    known = ~np.isnan(best.outcomes[played(best.outcomes)])
    if not known.size:
        return bool(words.OUTCOME.fullmatch(columns.keys[k])) or "score" in columns.keys[k]
    return bool(known.mean() >= (0.5 if words.OUTCOME.fullmatch(columns.keys[k]) else 0.6))


def _unnamed_results(columns: Columns, roles: Roles) -> None:
    free = [k for k in columns.free() if filled(columns.table.cells(k))]
    free = [k for k in free if k > roles.first or not _counts_rows(columns.table.cells(k))]
    numeric = [k for k in free if columns.numeric(k)]
    headless = not any(columns.keys)
    # Any column of flags would pass for 1 and 0, so numbers count only if nothing else is left.
    candidates = [k for k in free if not words.PART_OF_GAME.fullmatch(columns.keys[k])]
    if len(free) > 1 or not (headless or roles.kind == "unnamed" or columns.options.outcome_map):
        candidates = [
            k for k in candidates if not mostly(columns.table.cells(k), _is_flag_or_number)
        ]
    roles.outcomes = [k for k in candidates[:100] if _reads_as(columns, k, roles)]
    if roles.outcomes:
        return
    if (
        headless
        and len(numeric) == 2
        and all(c.isdecimal() for k in numeric for c in filled(columns.table.cells(k)))
    ):
        roles.scores = [(numeric[0], numeric[1])]
    elif headless and not free:
        roles.kind = "winner"
    elif headless and len(free) == 1:
        roles.outcomes = free
    else:
        raise InputError(
            "cannot tell which column holds the result; name it with --outcome, or with "
            "--first-score and --second-score, or use --winner and --loser if one column "
            f"always has the winner; {columns.listing()}"
        )


def _others(columns: Columns, roles: Roles) -> dict[str, int]:
    kind = roles.kind
    game = find_game(columns) if kind in ("rows", "own") else None
    found = {
        "neutral": columns.free(words.NEUTRAL),
        "tie": [k for k in columns.free(words.TIE) if columns.texts(k) <= _FLAGS],
        # Beside a winner and a loser, a result can only say that there was neither.
        "status": columns.free(words.STATUS) + (columns.free(_RESULT) if kind == "winner" else []),
        "venue": [k for k in columns.free() if _is_venue(columns, k, roles)],
        "game": [] if game is None else [game],
    }
    if {"outcome", "first_score", "loser"} & set(columns.asked):
        found["tie"] = []
    chosen = {role: ks[0] for role, ks in found.items() if ks}
    asked = {role: columns.asked.get(role) for role in ("neutral", "venue", "game", "weight")}
    return chosen | {role: k for role, k in asked.items() if k is not None}


def _is_venue(columns: Columns, k: int, roles: Roles) -> bool:
    kind, cells = roles.kind, columns.table.cells
    if kind == "home":
        return columns.texts(k) == {"home", "neutral"}
    names_host = columns.keys[k] in ("home", "hometeam", "homeside", "host")
    if names_host and set(cells(k)) <= {*cells(roles.first), *cells(roles.second)}:
        return True
    if not columns.keys[k]:
        return "@" in columns.texts(k) and columns.texts(k) <= {"@", "", "n", "vs", "vs."}
    if not words.VENUE.fullmatch(columns.keys[k]) or (
        kind in ("plain", "unnamed") and columns.keys[k] in ("side", "matchup")
    ):
        return False
    if "home" in columns.keys[k] and columns.texts(k) <= values.YES | values.NO:
        return True
    places = [values.venue(cell) for cell in filled(columns.table.cells(k))]
    return mostly(columns.table.cells(k), lambda cell: not np.isnan(values.venue(cell))) and (
        kind in ("rows", "own", "winner") or values.AWAY in places or values.NEUTRAL in places
    )


def _counts_rows(cells: list[str]) -> bool:
    counts = [int(cell[:18]) for cell in cells if cell.isdecimal()]
    return len(counts) == len(cells) and counts == sorted(counts) and counts[0] < counts[-1]


def _is_flag_or_number(text: str) -> bool:
    return is_number(text) or fold(text) in _FLAGS
