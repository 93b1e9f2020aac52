"""A result as CSV tables. Changes and segments are numbered from 1, as in the summary."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from typing import Any

import pandas as pd

from cpdbt.results import ELO_CENTRE, ELO_PER_SCORE, Result, ranks_of
from cpdbt.views.wording import iso_time, printable

Row = list[Any]


def to_csv(name: str, result: Result, elo: bool) -> str:
    """One of ``TABLES``, safe to open in a spreadsheet."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows([_cell(value) for value in row] for row in TABLES[name](result, elo))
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


def _changes(result: Result, elo: bool) -> Iterator[Row]:
    columns = list(result.changes.columns)
    yield ["change", *columns]
    for k, change in enumerate(result.breaks, 1):
        yield [k, *(getattr(change, column) for column in columns)]


def _scores(result: Result, elo: bool) -> Iterator[Row]:
    yield [
        "segment",
        "start",
        "stop",
        "start_time",
        "end_time",
        "rank",
        "item",
        "elo" if elo else "score",
        "se",
    ]
    scores = result.elo if elo else result.scores
    errors = result.standard_errors * (ELO_PER_SCORE if elo else 1)
    for k, segment in enumerate(result.segments):
        span = [k + 1, segment.start, segment.stop, segment.start_time, segment.end_time]
        ranks = ranks_of(scores[k].dropna())
        for item, rank in ranks.sort_values(kind="stable").items():
            yield [*span, int(rank), item, float(scores.at[item, k]), float(errors.at[item, k])]


def _movers(result: Result, elo: bool) -> Iterator[Row]:
    scaled = ["before", "after", "delta", "relative", "se"]
    columns = ["item", *scaled, "z", "p_value", "rank_before", "rank_after"]
    yield ["change", *columns]
    for k in range(len(result.breaks)):
        movers = result.movers(k)[columns]
        if elo:
            movers[scaled] *= ELO_PER_SCORE
            movers[["before", "after"]] += ELO_CENTRE
        for row in movers.itertuples(index=False):
            yield [k + 1, *row]


TABLES = {"changes_csv": _changes, "scores_csv": _scores, "movers_csv": _movers}
