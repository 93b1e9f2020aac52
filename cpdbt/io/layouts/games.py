"""From one table to its games: rows that are not games go, and two rows of a game become one."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError
from cpdbt.io import vocabulary
from cpdbt.io.cells import values
from cpdbt.io.cells.names import Items, tidy
from cpdbt.io.cells.outcomes import played
from cpdbt.io.layouts.roles.results import Roles, find_roles
from cpdbt.io.layouts.roles.times import read_times
from cpdbt.io.layouts.roles.verdicts import read_results
from cpdbt.io.options import Options
from cpdbt.io.table import Column, Floats, Mask, Rows, Table, quoted
from cpdbt.support import limits
from cpdbt.support.counting import counted

_PROSE = re.compile(r"^#|^```|:|(?i:total)|( \S+){3}")


@dataclass(frozen=True)
class Games:
    """One table's comparisons in the order of its rows, and what to tell the user about them."""

    data: Comparisons
    places: Rows
    account: tuple[str, ...]
    warnings: tuple[str, ...]
    date_order: str | None
    in_rounds: bool
    groups: list[str]


def read_games(table: Table, options: Options) -> Games:
    """Read the columns that have a role."""
    roles = find_roles(table, options)
    rows = table.load(roles.columns())
    rows = rows.keep(_are_games(rows, roles, table))
    if not len(rows):
        raise InputError("there are no comparisons: the table has no rows with two items")
    partner = None
    if roles.kind == "rows":
        partner = _partners(rows, roles)
        # The other row's cells stand under the complement of their column's position.
        mirrored = {~k: rows[k][partner] for k in (roles.first, *(k for k, _ in roles.scores))}
        rows = replace(rows, columns=rows.columns | mirrored)
    sides = roles.first, roles.second if partner is None else ~roles.first
    items = Items.of(rows[sides[0]], rows[sides[1]])
    outcome = read_results(rows, roles, items, options)
    keep = played(outcome)
    once = np.ones(len(rows), dtype=bool)
    if partner is not None:
        differ = np.where(keep, outcome + outcome[partner] != 1, keep[partner])
        problem = "the two rows of this game disagree about its result"
        rows.refuse(differ, rows[roles.others["game"]], problem)
        once = np.arange(len(rows)) < partner
    if not keep.any():
        raise InputError(
            f"there are no comparisons: none of the {counted(once.sum(), 'row')} has a result"
        )
    if not keep.all():
        skipped = counted((~keep & once).sum(), "unplayed fixture")
        table.warnings.append(f"skipped {skipped} with no result (first: {rows.place(~keep)})")
        rows, outcome, once = rows.keep(keep), outcome[keep], once[keep]
        items = Items.of(rows[sides[0]], rows[sides[1]])
        partner = None if partner is None else (np.cumsum(keep) - 1)[partner[keep]]
    for side in sides:
        rows.refuse(rows[side].equals(""), rows[side], "an item is missing")
    if (broken := rows[sides[0]].contains("\n") | rows[sides[1]].contains("\n")).any():
        table.warnings.append(
            f"{rows.place(broken)}: a name runs over several lines; check its quotation marks"
        )
    rows.refuse(items.first == items.second, rows[sides[0]], "an item is compared with itself")
    limits.check_items(len(items.names))

    times = read_times(rows, roles.time, options)
    in_rounds = (
        roles.time.kind == "rounds" and len(roles.time.columns) == 1 and options.time is None
    )
    if in_rounds and times.values is not None and (np.diff(times.values) < 0).any():
        table.warnings.append(
            f"the rows were sorted by {table.labels(roles.time.columns)}; if its count starts "
            "again for each season or event, use --row-order or another --time"
        )
    data = _assemble(rows, roles, items, outcome, times.values, partner, options)
    if all(map(table.holds_integers, (roles.first, roles.second))):
        data = replace(data, items=_as_integers(items.names))
    groups = []
    if roles.group:
        for k in roles.group:
            rows.refuse(rows[k].equals(""), rows[k], "the group is missing")
        group = Column.joined([rows[k] for k in roles.group], "\n")
        data, groups = replace(data, group=group.codes.astype(np.int32)), group.values.to_pylist()
    if partner is None and (roles.kind == "own" or "game" in roles.others):
        once = _first_tellings(rows, roles, items, outcome, times.values, table)
    places = replace(rows, columns={}).keep(once)
    foreign = [name for name in items.names if not name.isascii()]
    if table.guessed_encoding and foreign:
        table.warnings.append(
            f"the file is not UTF-8 and was read as {table.guessed_encoding}; if names such as "
            f"{quoted(foreign[0])} look wrong, give --encoding"
        )
    return Games(
        data if once.all() else data[once],
        places,
        _account(table, roles, times.account),
        tuple(table.warnings),
        times.date_order,
        in_rounds,
        groups,
    )


def _are_games(rows: Rows, roles: Roles, table: Table) -> Mask:
    """False for empty rows, repeats of the header, and notes such as a footer."""
    one, other = (
        rows[roles.first],
        rows[roles.others["game"] if roles.kind == "rows" else roles.second],
    )
    header = np.full(len(rows), any(table.header) and not table.numbered)
    for k, column in rows.columns.items():
        header &= column.equals(table.header[k])
    lacks = one.equals(""), other.equals("")
    partial = (lacks[0] | lacks[1]) & ~header
    if header.any():
        table.facts.append(f"{counted(header.sum(), 'repeated header')} passed over")
    if not partial.any():
        return ~header
    cells = sum((~column.equals("")).astype(np.int8) for column in rows.columns.values())
    names = set()
    for column in (one, other):
        names |= set(map(tidy, column[~partial].distinct().values.to_pylist()))
    known = np.zeros(len(rows), dtype=bool)
    for column in (one, other):
        known[partial] |= column[partial].map(lambda text: tidy(text) in names, bool)
    # A total comes after the last game; higher up, a row of results without items is a mistake.
    at_end = np.logical_and.accumulate((partial | header)[::-1])[::-1]
    is_total = at_end & lacks[0] & lacks[1]
    is_total[at_end] |= one[at_end].map(lambda text: "total" in text.lower(), bool)
    notes = partial & ~known & (cells > 0) & ((cells == 1) | is_total)
    if len(rows.columns) == 2:  # With nothing but names, only prose is a note.
        notes[notes] = one[notes].map(_PROSE.search, bool)
    if notes.any():
        table.warnings.append(
            f"skipped {counted(notes.sum(), 'row')} without a game (first: {rows.place(notes)})"
        )
    return ~(header | notes | (cells == 0))


def _partners(rows: Rows, roles: Roles) -> NDArray[np.intp]:
    """For each row, the other row of its game."""
    game = rows[roles.others["game"]].distinct()
    rows.refuse(game.equals(""), game, "the game's id is missing")
    odd = (np.bincount(game.codes) != 2)[game.codes]
    rows.refuse(odd, game, "a game must have exactly two rows; if this is not its id, give --game")
    order = np.argsort(game.codes, kind="stable")
    partner = np.empty_like(order)
    partner[order[::2]], partner[order[1::2]] = order[1::2], order[::2]
    return partner


def _assemble(
    rows: Rows,
    roles: Roles,
    items: Items,
    outcome: Floats,
    time: NDArray[Any] | None,
    partner: NDArray[np.intp] | None,
    options: Options,
) -> Comparisons:
    """Add the weights and venues, and put the home side first."""
    first, second, weight, neutral = items.first, items.second, None, None
    if "weight" in roles.others:
        column = rows[roles.others["weight"]]
        weight = values.numbers(rows, column, options.decimal)
        rows.refuse(~(weight >= 0), column, "a weight must be a number, 0 or more")
    if "neutral" in roles.others:
        neutral = values.flags(rows, rows[roles.others["neutral"]])
    if "venue" in roles.others:
        column = rows[roles.others["venue"]].distinct()
        venue = values.venues(rows, column, items.winners(column))
        if partner is not None:  # Where both or neither claim the ground, it was nobody's.
            venue = np.where(venue == venue[partner], values.NEUTRAL, venue)
        if (venue == values.NEUTRAL).any():
            neutral = (venue == values.NEUTRAL) | (False if neutral is None else neutral)
        away = venue == values.AWAY
        first, second = np.where(away, second, first), np.where(away, first, second)
        outcome = np.where(away, 1 - outcome, outcome)
    return Comparisons(tuple(items.names), first, second, outcome, time, weight, neutral)


def _as_integers(names: list[str]) -> tuple[Any, ...]:
    whole = all(name.removeprefix("-").isdecimal() and str(int(name)) == name for name in names)
    return tuple(map(int, names)) if whole else tuple(names)


def _first_tellings(
    rows: Rows, roles: Roles, items: Items, outcome: Floats, time: NDArray[Any] | None, table: Table
) -> Mask:
    """A log of teams and opponents may tell each game twice. False for the second telling."""
    low = items.first < items.second
    game = {
        "low": np.minimum(items.first, items.second),
        "high": np.maximum(items.first, items.second),
        "outcome": np.where(low, outcome, 1 - outcome),
        "time": 0 if time is None else time,
    }

    def repeats(**more: NDArray[Any]) -> Mask:
        frame = pd.DataFrame(game | more)
        frame["meeting"] = frame.groupby([*frame.columns, low]).cumcount()
        return frame.duplicated().to_numpy()

    again = np.zeros(len(rows), dtype=bool)
    if "game" in roles.others:
        ids = rows[roles.others["game"]].distinct()
        again = repeats(id=ids.codes)
        if again.any():
            meeting = pd.DataFrame(game | {"id": ids.codes, "outcome": 0})
            clash = meeting.duplicated() & ~meeting.assign(outcome=game["outcome"]).duplicated()
            rows.refuse(
                clash.to_numpy(), ids, "the two rows of this game disagree about its result"
            )
    if not again.any() and roles.kind == "own":
        again = repeats()
        # Without an id, mirrored rows may be separate games, unless nearly all rows are mirrored.
        if 2 * again.sum() < (1 if time is None else 0.95) * len(rows):
            if time is not None and again.any():
                table.warnings.append(
                    f"{counted(again.sum(), 'row')} may tell an earlier game from the other side "
                    f"(first: {rows.place(again)}); all were kept, unless --game names an id"
                )
            again = np.zeros(len(rows), dtype=bool)
    if again.any():
        table.facts.append(
            f"{counted(again.sum(), 'game')} listed from both sides and counted once"
        )
    return ~again


def _account(table: Table, roles: Roles, time: str) -> tuple[str, ...]:
    one, other = table.labels([roles.first]), table.labels([roles.second])
    lines = [f"format: {', '.join(table.facts or ['a list of rows'])}"]
    if roles.kind == "rows":
        lines.append(f"items: {one}, on two rows a game")
    elif roles.kind == "winner":
        lines.append(f"items: {one} (winner) and {other} (loser)")
    else:
        lines.append(f"items: {one} (first) and {other} (second)")
    told = [table.labels([k]) for k in roles.outcomes]
    told += [f"the scores in {table.labels(dict.fromkeys(p), ' and ')}" for p in roles.scores]
    if told:
        lines.append(f"result: {', checked against '.join(told)}")
    lines.append(f"time: {time}")
    lines += [f"{role}: {table.labels([k])}" for role, k in roles.others.items()]
    if roles.group:
        lines.append(f"group: {table.labels(roles.group, ' and ')}")
    weights = vocabulary.matching(vocabulary.WEIGHT, [vocabulary.key(n) for n in table.header])
    if weights and "weight" not in roles.others:
        lines.append(f"weight: none; to use {table.labels(weights[:1])}, give --weight")
    return tuple(lines)
