"""A result as CSV tables. Changes and segments are numbered from 1, as in the summary."""

from __future__ import annotations

import csv
import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from cpdbt.results import Result, ranks_of
from cpdbt.views.standings import ranking
from cpdbt.views.wording import Scale, iso_time, printable

Row = list[Any]


def to_csv(name: str, result: Result, elo: bool) -> str:
    """One of ``TABLES``, safe to open in a spreadsheet."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows([_cell(value) for value in row] for row in TABLES[name](result, Scale(elo)))
    # Without the byte-order mark, Excel garbles accents.
    return ("" if text.getvalue().isascii() else "\ufeff") + text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, pd.Timestamp):
        return iso_time(value)
    if isinstance(value, str):
        # A spreadsheet would run such a name as a formula; the apostrophe makes it text.
        is_formula = value.lstrip().startswith(("=", "+", "-", "@", "＝", "＋", "－", "＠"))
        return "'" * is_formula + printable(value)
    return "" if pd.isna(value) else value


def _sizes(name: str, result: Result, scale: Scale) -> Iterator[Row]:
    table = _scaled(getattr(result, name), scale, [], ["size", "se"])
    # A blank among whole numbers must not turn the others into floats.
    counts = table.columns.intersection(["undone_at", "races_before", "races_after"])
    return _rows(table.astype(dict.fromkeys(counts, "Int64")).astype(object))


def _changes(result: Result, scale: Scale) -> Iterator[Row]:
    columns = list(result.changes.columns)
    yield ["change", *columns]
    for k, change in enumerate(result.breaks, 1):
        yield [k, *(getattr(change, column) for column in columns)]


def _scores(result: Result, scale: Scale) -> Iterator[Row]:
    span = ["start", "stop", "start_time", "end_time"]
    columns = ["rank", "item", "score", "se", "games", "pool", "status"]
    yield ["segment", *span, *_headings(columns, scale)]
    for k, segment in enumerate(result.segments):
        table = ranking(result, k)
        # Here every item has a rank, and its status says whether to trust it.
        table["rank"] = table.groupby("pool")["score"].transform(ranks_of).astype(int)
        table["pool"] += 1
        table = _scaled(table.sort_values(["pool", "rank"]), scale, ["score"], ["se"])
        for row in table[columns].astype(object).itertuples(index=False):
            yield [k + 1, *(getattr(segment, name) for name in span), *row]


def _movers(result: Result, scale: Scale) -> Iterator[Row]:
    levels, gaps = ["before", "after"], ["delta", "relative", "se"]
    columns = ["item", *levels, *gaps, "z", "p_value", "rank_before", "rank_after"]
    yield ["change", *columns]
    for k in range(len(result.breaks)):
        for row in _scaled(result.movers(k), scale, levels, gaps)[columns].itertuples(index=False):
            yield [k + 1, *row]


def _curves(result: Result, scale: Scale) -> Iterator[Row]:
    curves = _scaled(result.curves, scale, ["score"], ["se"])
    return _rows(curves.set_axis(_headings(list(curves.columns), scale), axis=1))


def _rows(table: pd.DataFrame) -> Iterator[Row]:
    yield list(table.columns)
    yield from map(list, table.itertuples(index=False))


def _headings(columns: list[str], scale: Scale) -> Row:
    return [scale.heading.lower() if name == "score" else name for name in columns]


def _scaled(table: pd.DataFrame, scale: Scale, levels: list[str], gaps: list[str]) -> pd.DataFrame:
    return table.assign(**scale.level(table[levels]), **scale.gap(table[gaps]))


TABLES: dict[str, Callable[[Result, Scale], Iterator[Row]]] = {
    "changes_csv": _changes,
    "scores_csv": _scores,
    "movers_csv": _movers,
    "curves_csv": _curves,
    **{f"{name}_csv": partial(_sizes, name) for name in ("turning_points", "events", "effects")},
}
