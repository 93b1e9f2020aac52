"""One record of comparisons from one source or several."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError
from cpdbt.io.cells.dates import AmbiguousDatesError
from cpdbt.io.cells.names import lookalikes
from cpdbt.io.formats.opening import is_file, open_table, source_name
from cpdbt.io.layouts.games import Games, read_games
from cpdbt.io.options import Options, with_keywords
from cpdbt.support import limits
from cpdbt.support.counting import counted


class InputWarning(UserWarning):
    """The data was read, but something in it deserves a look."""


@dataclass(frozen=True)
class Reading:
    """Comparisons, with an account of how they were read and any warnings, as lines of text."""

    data: Comparisons
    account: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_comparisons(source: Any, **columns: Any) -> Comparisons:
    """Read comparisons, working out the format and what each column is for.

    Rows are sorted stably by time, and the home side is first where the table tells which it is.
    Skipped rows, duplicates and names that look alike raise an :class:`~cpdbt.io.InputWarning`.

    Args:
        source: A path, a list of paths, ``"-"`` for standard input, an open file, a pandas or
            polars frame, or a list of ``(winner, loser)`` pairs. ``Comparisons`` pass through.
        **columns: What the reader should not work out for itself, such as ``first="Home"`` or
            ``date_order="dmy"``. :class:`cpdbt.io.Options` lists them all.

    Raises:
        InputError: With the file, line and value at fault, or the readings to choose between.
    """
    try:
        reading = read_explained(source, **columns)
    except InputError as error:
        raise InputError(with_keywords(str(error))) from None
    for warning in reading.warnings:
        warnings.warn(with_keywords(warning), InputWarning, stacklevel=2)
    return reading.data


def read_explained(source: Any, **columns: Any) -> Reading:
    """Like ``read_comparisons``, but return the account and the warnings with the data."""
    options = Options.from_keywords(columns)
    if isinstance(source, Comparisons):
        if options != Options():
            raise InputError(
                f"these comparisons are already read, so {', '.join(columns)} cannot apply"
            )
        return Reading(source)
    sources = _as_list(source)
    names = [source_name(one) for one in sources]
    if len(sources) > 1:
        names = [name or f"table {k}" for k, name in enumerate(names)]
    parts = _read_all(sources, names, options)
    pa.default_memory_pool().release_unused()
    data = _join(parts, names)
    notes = [
        _about(name, w) for name, part in zip(names, parts, strict=True) for w in part.warnings
    ]
    notes += lookalikes([str(item) for item in data.items])
    notes += _duplicates(data, parts, names)
    account = list(_accounts(parts, names))
    del parts
    ordered = data.in_time_order()
    totals = (len(data), "comparison"), (len(data.items), "item"), (data.ties, "tie")
    sorting = "" if ordered is data else "; sorted by time"
    account.append(", ".join(counted(*total) for total in totals) + sorting)
    files = [os.path.basename(name) for name in map(source_name, sources)]
    cautions = list(notes)
    for name in filter(os.path.dirname, names):  # A report may be sent on; its folders stay here.
        cautions = [note.replace(name, os.path.basename(name)) for note in cautions]
    ordered = replace(
        ordered, source=_some(files) if all(files) else None, cautions=tuple(cautions)
    )
    return Reading(ordered, tuple(account), tuple(notes))


def _some(files: list[str]) -> str:
    return files[0] + (f" and {counted(len(files) - 1, 'more file')}" if len(files) > 1 else "")


def _about(name: str, message: object) -> str:
    return f"{name}: {message}" if name else str(message)


def _as_list(source: Any) -> list[Any]:
    if isinstance(source, Iterator) and not is_file(source):
        source = list(source)
    if not isinstance(source, list | tuple) or not source:
        return [source]
    if not all(
        is_file(one) or isinstance(one, pd.DataFrame) or hasattr(one, "schema") for one in source
    ):
        return [source]
    seen = set()
    for name in filter(None, map(source_name, source)):
        if (path := os.path.realpath(name)) in seen:
            raise InputError(f"{name} is given twice, which would count its games twice")
        seen.add(path)
    return list(source)


def _read_all(sources: list[Any], names: list[str], options: Options) -> list[Games]:
    def read(k: int, options: Options) -> Games:
        try:
            with open_table(sources[k], options) as table:
                return read_games(table, options)
        except InputError as error:
            raise type(error)(_about(names[k], error)) from error

    parts: dict[int, Games] = {}
    unclear: dict[int, InputError] = {}
    for k in range(len(sources)):
        try:
            parts[k] = read(k, options)
        except AmbiguousDatesError as error:
            unclear[k] = error
        limits.check_rows(sum(len(part.data) for part in parts.values()))
    # A short file's dates follow those of the files that came with it.
    orders = {part.date_order for part in parts.values()} - {None}
    for k, problem in unclear.items():
        if len(orders) != 1 or not os.path.isfile(names[k]):
            raise problem
        parts[k] = read(k, replace(options, date_order=next(iter(orders))))
    return [parts[k] for k in range(len(sources))]


def _join(parts: list[Games], names: list[str]) -> Comparisons:
    _check_times(parts, names)
    tables = [part.data for part in parts]
    spell: Any = int if all(isinstance(table.items[0], int) for table in tables) else str
    items = tuple(sorted({spell(item) for table in tables for item in table.items}))
    limits.check_items(len(items))
    position = {item: k for k, item in enumerate(items)}
    codes = [np.array([position[spell(item)] for item in t.items], np.int32) for t in tables]

    def joined(arrays: list[Any]) -> Any:
        return arrays[0] if len(arrays) == 1 or arrays[0] is None else np.concatenate(arrays)

    neutral = [table.neutral for table in tables]
    if any(flags is not None for flags in neutral):
        neutral = [np.zeros(len(t), bool) if t.neutral is None else t.neutral for t in tables]
    data = Comparisons(
        items,
        joined([code[table.first] for code, table in zip(codes, tables, strict=True)]),
        joined([code[table.second] for code, table in zip(codes, tables, strict=True)]),
        joined([table.outcome for table in tables]),
        joined([table.time for table in tables]),
        joined([table.weight for table in tables]),
        joined(neutral),
        _group_codes(parts),
    )
    if data.weight is not None and not data.weight.any():
        raise InputError("every weight is 0, so there is nothing to fit")
    return data


def _group_codes(parts: list[Games]) -> NDArray[np.int32] | None:
    """A label means the same group in every file, as it would if they were one."""
    if parts[0].data.group is None:
        return None
    known: dict[str, int] = {}
    codes = [[known.setdefault(label, len(known)) for label in part.groups] for part in parts]
    return np.concatenate(
        [np.array(own, np.int32)[part.data.group] for own, part in zip(codes, parts, strict=True)]
    )


def _check_times(parts: list[Games], names: list[str]) -> None:
    def kind(time: NDArray[Any] | None) -> str:
        return (
            "no times"
            if time is None
            else "dates"
            if time.dtype.kind == "M"
            else "numbers for times"
        )

    advice = "use --row-order to take the files one after another"
    for (one, name), (other, next_name) in pairwise(zip(parts, names, strict=True)):
        before, after = one.data.time, other.data.time
        if kind(before) != kind(after):
            raise InputError(
                f"{name} has {kind(before)}, but {next_name} has {kind(after)}; {advice}"
            )
        if before is None or after is None or not other.in_rounds:
            continue
        if after.min() < before.max() and before.min() < after.max():
            raise InputError(
                f"the rounds of {name} and {next_name} overlap, as those of two seasons would; "
                f"{advice}, or --time to merge them"
            )


def _duplicates(data: Comparisons, parts: list[Games], names: list[str]) -> list[str]:
    game = (data.first.astype(np.int64) * len(data.items) + data.second) * 3
    game += (2 * data.outcome).astype(np.int8)
    if data.time is None:
        # Without times, equal rows are normal; only runs of them beyond chance are a sign.
        again = np.append(False, game[1:] == game[:-1])
        counts = np.unique(game, return_counts=True)[1].astype(float)
        expected = (counts * (counts - 1)).sum() / len(game)
        if again.sum() <= expected + 4 * np.sqrt(expected):
            return []
        what = "the items and result of the row before"
    else:
        order = np.argsort(data.time, kind="stable")
        time = data.time[order]
        moment = np.cumsum(np.append(False, time[1:] != time[:-1]))
        del time
        if moment[-1] == len(game) - 1:
            return []
        moment *= 3 * len(data.items) ** 2
        moment += game[order]
        by_game = np.argsort(moment, kind="stable")
        moment.sort()
        again = np.zeros(len(game), dtype=bool)
        again[order[by_game[1:][moment[1:] == moment[:-1]]]] = True
        what = "the time, items and result of an earlier row"
    start = 0
    for name, part in zip(names, parts, strict=True):
        if (own := again[start : start + len(part.data)]).any():
            place = f"{name} {part.places.place(own)}".strip()
            return [
                f"kept {counted(again.sum(), 'possible duplicate')} with {what} (first: {place})"
            ]
        start += len(part.data)
    return []


def _accounts(parts: list[Games], names: list[str]) -> Iterator[str]:
    """Files that were read alike share one account."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, part in zip(names, parts, strict=True):
        alike.setdefault(part.account, []).append(name or "the table")
    for account, files in alike.items():
        yield f"Read {_some(files)}"
        yield from (f"  {line}" for line in account)
