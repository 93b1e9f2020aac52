"""From one table to its comparisons: choose a layout, then add what all layouts share."""

from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError
from cpdbt.io import vocabulary as words
from cpdbt.io.cells import values
from cpdbt.io.cells.names import id_ending, respelt
from cpdbt.io.formats.encoding import telling_names
from cpdbt.io.layouts import finishers, one_cell, one_row, two_orders, two_rows, win_totals
from cpdbt.io.layouts.interface import Games, Layout
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.layouts.roles.described import read_described, suggestions
from cpdbt.io.layouts.roles.items import find_items, no_items
from cpdbt.io.layouts.roles.times import plan_time, read_times, unread_times
from cpdbt.io.options import Options, flag
from cpdbt.io.refusals import NoComparisonsError
from cpdbt.io.table import Column, Rows, Table, quoted
from cpdbt.support import limits
from cpdbt.support.arrays import Mask
from cpdbt.support.counting import counted

#: The first that fits is used.
LAYOUTS = (
    finishers.find,
    two_rows.find,
    one_cell.find,
    two_orders.find,
    win_totals.find,
    one_row.find,
)


@dataclass(frozen=True)
class Part:
    """One table's comparisons in the order of its rows, and what to tell the user about them.

    Attributes:
        data: The comparisons.
        places: Where each stands in the file, with the warnings and what was settled.
        account: How the table was read.
        in_rounds: Whether the times are a count that may start again in another file.
        own_groups: Whether the groups are races, which no other file shares.
        one_for_one: As for :class:`Layout`.
        suggestions: As for :class:`cpdbt.io.Reading`.
    """

    data: Comparisons
    places: Rows
    account: tuple[str, ...]
    in_rounds: bool
    own_groups: bool
    one_for_one: bool
    suggestions: tuple[str, ...]


def read_games(table: Table, options: Options) -> Part:
    """Read the columns that have a role."""
    columns = Columns(table, options)
    layout = _choose_layout(columns)
    plan = plan_time(columns)
    used = columns.taken | plan.used() | {*columns.group} | columns.described
    rows = table.load(used, partial(_respell_ids, columns, layout))
    rows = rows.keep(_are_games(rows, layout, table))
    if not len(rows):
        raise NoComparisonsError("the table has no rows with two items")
    games = layout.read(rows).home_first(columns.others.get("venue"))
    rows, items = games.rows, games.items
    limits.check_items(len(items.names))
    times, time_account = read_times(rows, plan, columns)
    in_rounds = plan.kind == "rounds" and len(plan.columns) == 1 and options.time is None
    restarts = in_rounds and not columns.called(plan.columns[0], words.SEASON)
    if restarts and times is not None and (np.diff(times) < 0).any():
        table.warnings.append(
            f"the rows were sorted by {table.labels(plan.columns)}; if its count starts "
            "again for each season or event, use --row-order or another --time"
        )
    table.warnings += unread_times(columns, plan)
    if "encoding" in table.settled and (shown := telling_names(items.names)):
        table.warnings.append(
            f"the file is not UTF-8 and was read as {table.settled['encoding']}; if names such as "
            f"{', '.join(map(quoted, shown))} look wrong, give --encoding"
        )
    typed = all(issubclass(kind, Integral) for k in layout.items for kind in table.types(k))
    names = _as_integers(items.names) if typed else tuple(items.names)
    data = Comparisons(names, items.first, items.second, games.outcome, times)
    described, described_account = read_described(games, columns, layout)
    data = replace(data, **_more_columns(games, columns, layout), **described)
    account = (
        f"format: {', '.join(table.facts or ['a list of rows'])}",
        *layout.account,
        f"time: {time_account}",
        *(f"{role}: {columns.names(k)}" for role, k in columns.others.items()),
        *_optional_roles(games, columns, layout),
        *described_account,
    )
    own_groups = layout.joined_by is not None and not columns.group
    places, hints = replace(rows, columns={}), suggestions(columns, layout, plan.used())
    return Part(data, places, account, in_rounds, own_groups, layout.one_for_one, hints)


def _choose_layout(columns: Columns) -> Layout:
    asked, items = list(columns.asked), find_items(columns)
    layout = next(filter(None, (find(columns, items) for find in LAYOUTS)), None)
    if layout is None:
        raise no_items(columns)
    columns.table.settled["items"] = columns.names(*layout.items)
    for role in asked:
        if role not in (*layout.keywords.split(), "time", "weight", "neutral"):
            raise InputError(f"{flag(role)} does not apply to this table ({layout.account[0]})")
    if columns.options.margin and not layout.margin:
        raise InputError(
            "--margin needs scores, and none were found; name them with --first-score and "
            f"--second-score, or a column of margins with --margin-column; {columns.listing()}"
        )
    return layout


def _respell_ids(columns: Columns, layout: Layout, loaded: dict[int, Column]) -> None:
    """Make 101.0 and 101 one item. A later reading of the same source keeps to the spelling."""
    items = {k: loaded[k].distinct() for item in layout.items for k in columns.table.sources(item)}
    names = [name for column in items.values() for name in column.texts()]
    seen_before = columns.options.earlier("items") or columns.familiar
    ending = columns.options.earlier("id ending") if seen_before else id_ending(names)
    if ending is not None:
        columns.table.settled["id ending"] = ending
        loaded |= {
            k: c.rewritten(c.name, partial(respelt, ending=ending)) for k, c in items.items()
        }


def _are_games(rows: Rows, layout: Layout, table: Table) -> Mask:
    """False for empty rows, repeats of the header, notes, and games that lack an item."""
    one, other = (rows[k] for k in layout.items)
    no_one, no_other = (side.equals("", *values.SHEET_ERRORS) for side in (one, other))
    own = {k: column for k, column in rows.columns.items() if k not in table.derived}
    header = np.full(len(rows), not table.numbered and any(table.header[k] for k in own))
    for k, column in own.items():
        header &= column.equals(table.header[k])
    if header.any():
        table.facts.append(f"{counted(header.sum(), 'repeated header')} passed over")
    broken = one.contains("\n") | other.contains("\n")
    rows.warn(broken, "a name runs over several lines in {}; check its quotation marks")
    lacks = (no_one | no_other) & ~header
    if not lacks.any() and layout.joined_by is None:
        return ~header
    cells = sum((~column.equals("")).astype(np.int16) for column in own.values())
    if layout.joined_by is not None:
        game = rows[layout.joined_by].distinct()
        lacks |= game.equals("") & (cells == 1)
        if layout.one_for_one:  # The opponent's row goes too.
            lacks |= np.isin(game.codes, game.codes[lacks & ~game.equals("")])
    # A fixture may lack both items and a note has one cell, but this is a sign of wrong columns.
    halves = (no_one != no_other) & (cells > 1)
    if 2 * halves.sum() >= np.count_nonzero(cells):
        rows.refuse(halves & no_one, one, "an item is missing")
        rows.refuse(halves & no_other, other, "an item is missing")
    rows.warn(lacks & (cells > 0), "skipped {} without two items")
    return ~(header | lacks)


def _more_columns(games: Games, columns: Columns, layout: Layout) -> dict[str, Any]:
    """The margins, weights, neutral venues and groups."""
    rows, others = games.rows, columns.others
    found: dict[str, Any] = {"neutral": games.neutral}
    if games.won_by is not None:
        found["margin"] = games.won_by * (2 * games.outcome - 1) + 0.0  # Never -0.
    elif layout.margin:
        found["unused_margin"] = _margin_in_words(columns, layout)
    if "weight" in others:
        column = rows[others["weight"]]
        found["weight"] = values.numbers(rows, column, columns.options.decimal)
        rows.refuse(~(found["weight"] >= 0), column, "a weight must be a number, 0 or more")
    if "neutral" in others:
        flags = values.flags(rows, rows[others["neutral"]])
        found["neutral"] = flags if games.neutral is None else flags | games.neutral
    for k in columns.group:
        rows.refuse(rows[k].equals(""), rows[k], "the group is missing")
    if parts := [rows[k] for k in columns.group] or list(filter(None, [games.group])):
        group = Column.joined(parts)
        found["group"] = group.codes.astype(np.int32)
        found["group_labels"] = pd.Index(group.values.to_pandas())
    return found


def _margin_in_words(columns: Columns, layout: Layout) -> str:
    kind = "scores" if len(layout.margin) == 2 else "margins"
    return f"the {kind} in {columns.names(*dict.fromkeys(layout.margin))}"


def _as_integers(names: list[str]) -> tuple[Any, ...]:
    whole = all(name.removeprefix("-").isdecimal() and str(int(name)) == name for name in names)
    return tuple(map(int, names)) if whole else tuple(names)


def _optional_roles(games: Games, columns: Columns, layout: Layout) -> list[str]:
    """The account's lines on margins, groups and weights, which are used only on request."""
    table, lines = columns.table, []
    if layout.margin:
        source = _margin_in_words(columns, layout)
        used = games.won_by is not None
        lines.append(
            f"margin: {source}" if used else f"margin: none; to use {source}, give --margin"
        )
    repeating = [k for k in columns.free(words.GROUP) if len(columns.texts(k)) < len(table.sample)]
    if columns.group:
        lines.append(f"group: {columns.names(*columns.group)}")
    elif games.group is not None:
        lines.append(f"group: {games.group.name}")
    elif repeating:
        related = columns.names(repeating[0])
        lines.append(
            f"group: none; if rows that share {related} go together, give --group {related}"
        )
    if (weights := columns.free(words.WEIGHT)) and "weight" not in columns.others:
        name = columns.names(weights[0])
        lines.append(f"weight: none; to use {name}, give --weight")
        counts = "weight" not in columns.keys[weights[0]] and columns.numeric(weights[0])
        if counts and columns.texts(weights[0]) != {"1"} and layout.keywords == one_row.KEYWORDS:
            table.warnings.append(
                f"each row counted once; if {name} says how often, give --weight or, beside a "
                "winner and a loser, --first-wins"
            )
    return lines
