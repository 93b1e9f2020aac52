"""The columns that the user named as covariates or context, and their value in each comparison."""

import re
import shlex
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from cpdbt.comparisons import MISSING
from cpdbt.errors import InputError
from cpdbt.io import vocabulary as words
from cpdbt.io.cells import values
from cpdbt.io.cells.dates import looks_like_date
from cpdbt.io.cells.names import lookalikes, tidy
from cpdbt.io.layouts.interface import Games, Layout
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.table import Column, Rows, fold, quoted
from cpdbt.support.arrays import Floats


def read_described(games: Games, columns: Columns, layout: Layout) -> tuple[Any, list[str]]:
    """The covariates and the context as fields of ``Comparisons``, and the account's lines."""
    covariates: dict[str, Floats] = {}
    context: dict[str, pd.Categorical] = {}
    account = []
    for given, positions in columns.covariates:
        name = given or _shared_name([columns.table.label(k) for k in positions])
        difference, meaning = _difference(games, positions, columns, layout)
        _add(covariates, name, np.where(games.swapped, -difference, difference))
        account.append(f"covariate: {quoted(name)} is {meaning}")
    for given, k in columns.context:
        _add(context, given or columns.table.label(k), _labels(games.rows, k, layout))
        account.append(f"context: {columns.names(k)}")
    return {"covariates": covariates, "context": context}, account


def suggestions(columns: Columns, layout: Layout, times: set[int]) -> tuple[str, ...]:
    """Arguments for the unused columns that look like covariates or context."""
    free = [k for k in columns.free()[:100] if k not in (*times, *columns.described)]
    paired = {k for pair in columns.pairs for k in pair.both}
    # Only a name can tell what was known beforehand from what gives the result away.
    sides = [p.both for p in columns.pairs_among(free) if words.MEASURE.fullmatch(p.stem)]
    found = [
        ("--covariate", ",".join(columns.choice(one=one, other=other).values()))
        for one, other in sides
        if columns.numeric(one) and columns.numeric(other)
    ]
    for k in sorted(set(free) - paired, key=lambda k: (not columns.called(k, words.CONTEXT), k)):
        kinds, name = len(set(columns.cells(k))), columns.choice(one=k)["one"]
        sparse = 2 * len(columns.filled(k)) < len(columns.cells(k))
        if kinds == 1 or sparse or columns.called(k, words.TELLS_WIN):
            continue
        repeats = 4 * kinds <= len(columns.cells(k)) and layout.joined_by is None
        if columns.called(k, words.LEAD) and columns.numeric(k):
            found.append(("--covariate", name))
        elif columns.called(k, words.CONTEXT) or (repeats and columns.mostly(k, _is_label)):
            found.append(("--context", name))
    return tuple(map(shlex.join, found))


def _is_label(cell: str) -> bool:
    return len(cell) > 1 and not cell[0].isdigit() and not looks_like_date(cell)


def _add(found: dict[str, Any], name: str, column: Any) -> None:
    if name in found:
        raise InputError(f"{quoted(name)} is given twice as a covariate or as context")
    found[name] = column


def _shared_name(headers: list[str]) -> str:
    """The words that the headers share, as len_a and len_b share "len"."""
    if len(headers) == 1:
        return headers[0]
    one, other = (re.findall(r"[A-Z]?[^\W\dA-Z_]+|[A-Z]+(?![a-z])|\d+", h) for h in headers)
    return "_".join(word for word in one if word in other) or " less ".join(headers)


def _difference(
    games: Games, positions: list[int], columns: Columns, layout: Layout
) -> tuple[Floats, str]:
    """The first item's value less the second's, and how it was found."""
    numbers = [_numbers(games.rows, k, columns.options.decimal) for k in positions]
    names, first = columns.names(*positions), columns.names(layout.items[0])
    if len(positions) == 1 and layout.joined_by is not None:
        rival = _numbers(games.rows, ~positions[0], columns.options.decimal)
        if np.array_equal(numbers[0], -rival):
            return numbers[0], f"{names}, which is already a difference"
        return numbers[0] - rival, f"an item's {names} less its opponent's"
    if len(positions) == 1:
        if any(positions[0] in pair.both for pair in columns.pairs):
            columns.table.warnings.append(
                f"{names} was taken as a difference between the sides; if it is one side's value, "
                "give --covariate both sides' columns, with a comma between them"
            )
        return numbers[0], f"{names}, taken as the lead of {first} over its opponent"
    if not layout.one_for_one and layout.joined_by is not None:
        raise InputError(f"each finisher has a row, so give --covariate one column, not {names}")
    sides = {pair.both: pair.words for pair in columns.pairs}
    sides |= {both[::-1]: marks[::-1] for both, marks in sides.items()}
    if sides.get((positions[1], positions[0]), ()) == sides.get(layout.items):
        if layout.items[0] > layout.items[1]:  # The pair follows the file, whose visitor is first.
            positions, numbers = positions[::-1], numbers[::-1]
        else:
            columns.table.warnings.append(
                f"{columns.names(positions[0])} was taken as the value for {first}; if it is the "
                "other side's, give --covariate the two columns the other way round"
            )
    return numbers[0] - numbers[1], columns.table.labels(positions, " less ")


def _numbers(rows: Rows, position: int, decimal: str | None) -> Floats:
    column = rows[position]
    numbers = values.numbers(rows, column, decimal)
    if np.isnan(numbers).all():
        missing = column.map(lambda text: fold(text) in values.MISSING, bool)
        numbers = np.where(missing, np.nan, column.map(values.flag))
    place = rows if position >= 0 else replace(rows, numbers=cast(Any, rows.opposite))
    place.refuse(np.isnan(numbers), column, "a covariate must be a number")
    values.check_sizes(place, column, numbers, "covariate")
    return numbers


def _labels(rows: Rows, position: int, layout: Layout) -> pd.Categorical:
    def read(column: Column) -> pd.Categorical:
        column = column.distinct()
        return pd.Categorical([tidy(text) or MISSING for text in column.texts()])[column.codes]

    labels = read(rows[position])
    if layout.joined_by is not None:
        differ = read(rows[~position]).set_categories(labels.categories).codes != labels.codes
        rows.refuse(differ, rows[position], "context must be the same throughout a game or race")
    rows.warnings.extend(lookalikes(list(labels.categories), f"values of {rows[position].name!r}"))
    return labels
