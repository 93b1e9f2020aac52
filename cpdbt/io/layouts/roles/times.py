"""Which columns order the rows, and their values as dates or numbers."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpdbt.io import vocabulary as words
from cpdbt.io.cells.dates import DAY, ORDERS, clock_seconds, looks_like_date, read_dates
from cpdbt.io.cells.values import is_number, mostly, numbers
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.options import Options
from cpdbt.io.refusals import UnclearError
from cpdbt.io.table import Column, Rows, quoted
from cpdbt.support.arrays import Floats

# "Round 7", or a season: "2019-20", "2008/9", "19/20".
_COUNTED = re.compile(r"\D*?(\d+)\D*|\D*?(\d{4}) ?[-/–_] ?\d{1,4}\D*|(\d\d)[-/–]\d\d")
_LIKE_TIME = re.compile(".*(season|semester|yearmonth).*|term|era|wave|created.*")
# Seconds or milliseconds since 1970, or something that begins with a year and a month.
_STAMP = re.compile(r"1\d{9}(\d{3})?(\.\d+)?$|(19|20)\d\d[-/.][01]?\d[-/.]")
_COMPACT_DATE = re.compile(r"(18|19|20)\d\d(0\d|1[0-2])[0-3]\d")
_ROW_ORDER = {"row_order": True}
_EXCEL_EPOCH = 25_569


@dataclass(frozen=True)
class TimePlan:
    """Columns that order the rows.

    ``kind`` is "stamp" (rival columns of dates or numbers), "calendar" (year, month and day),
    "rounds" (a count, or a season and a count within it) or "none".
    """

    kind: str = "none"
    columns: tuple[int, ...] = ()
    clock: int | None = None

    def used(self) -> set[int]:
        """The columns to load."""
        return {*self.columns, *([] if self.clock is None else [self.clock])}


def plan_time(columns: Columns) -> TimePlan:
    """Choose among the free columns, unless the user or an earlier reading has chosen."""
    header, earlier = columns.table.header, columns.options.earlier("time columns")
    if columns.options.row_order or "time" in columns.asked or len({*header}) < len(header):
        return _choose_time(columns)
    if earlier and columns.as_earlier:
        kind, names, clock = json.loads(earlier)
        if {*names, clock} <= {*header, None}:
            return TimePlan(kind, tuple(map(header.index, names)), clock and header.index(clock))
    plan = _choose_time(columns)
    if not earlier:
        clock = None if plan.clock is None else header[plan.clock]
        choice = plan.kind, [header[k] for k in plan.columns], clock
        columns.table.settled["time columns"] = json.dumps(choice)
    return plan


def _choose_time(columns: Columns) -> TimePlan:
    table, keys, asked = columns.table, columns.keys, columns.asked.get("time")
    if columns.options.row_order:
        return TimePlan()
    if asked is not None:
        parts = table.sources(asked)
        if len(parts) > 1 and all(columns.mostly(k, _is_count) for k in parts):
            is_day = [keys[k] for k in parts] == ["year", "month", "day"]
            return TimePlan("calendar" if is_day else "rounds", tuple(parts))
        is_season = columns.called(asked, words.SEASON)
        counts = is_season or columns.called(asked, words.ROUND)
        counts = counts or columns.mostly(asked, lambda c: _is_count(c) and not is_number(c))
        is_dates = not is_season and columns.mostly(asked, looks_like_date)
        return TimePlan("rounds" if counts and not is_dates else "stamp", (asked,))
    free = _candidates(columns)

    def named(pattern: re.Pattern[str]) -> list[int]:
        return [k for k in free if columns.called(k, pattern)]

    def holding(test: Callable[[str], object], among: list[int], share: float = 0.8) -> list[int]:
        return [k for k in among if columns.mostly(k, test, share)]

    clocks = [k for k in named(words.CLOCK) if columns.mostly(k, _is_clock) or _lasts(columns, k)]
    clock = next(iter(clocks), None)
    dated = holding(looks_like_date, [k for k in free if k not in named(words.SEASON)], 0.5)
    numeric = holding(is_number, named(words.DATE_LIKE))
    calendar = [k for part in ("year", "month", "day") for k in free if keys[k] == part]
    if len(calendar) == 3 and not dated:
        return TimePlan("calendar", tuple(calendar), clock)
    for stamps in (
        [k for k in named(words.DATE) if k in dated + numeric],
        [k for k in named(words.DATE_LIKE) if k in dated],
        [k for k in numeric if keys[k] != "day"] if not dated else [],
        dated,
        [k for k in holding(_COMPACT_DATE.fullmatch, free, 1) if not keys[k].endswith("id")],
        # A column that is called a date must not be passed over for being unreadable.
        [k for k in named(words.DATE) if keys[k] != "data"],
    ):
        if stamps:
            return TimePlan("stamp", tuple(stamps), clock)
    seasons = holding(_is_count, named(words.SEASON))
    rounds = holding(_is_count, named(words.ROUND) + numeric)
    if len(rounds) > 1:
        raise _rivals(columns, rounds)
    if not rounds and seasons and keys[seasons[0]] == "year":
        rounds = holding(_is_count, named(words.PART_OF_YEAR))[:1]
    # A fight's last round, or the round of a cup, counts within its event.
    events = [k for k in columns.free(words.EVENT) if len(columns.texts(k)) > 1]
    order = [_count(cell) for k in rounds for cell in columns.filled(k)]
    if events and not seasons and order != sorted(order) and _in_runs(table.cells(events[0])):
        return TimePlan()
    return TimePlan("rounds", (*seasons[:1], *rounds)) if seasons or rounds else TimePlan()


def unread_times(columns: Columns, plan: TimePlan) -> list[str]:
    """A warning, if no dates order the rows and a column that looks like a time was not used."""
    if plan.kind in ("stamp", "calendar") or columns.options.row_order or "time" in columns.asked:
        return []
    patterns = [words.DATE_LIKE, words.SEASON, words.PART_OF_YEAR, _LIKE_TIME]
    patterns += [] if plan.columns else [words.ROUND]
    unread = [
        f"{columns.names(k)} ({quoted(columns.filled(k)[0])})"
        for k in _candidates(columns)
        if any(columns.called(k, pattern) for pattern in patterns)
        or columns.mostly(k, _STAMP.match)
        if k not in plan.used()
    ]
    if not unread:
        return []
    order = f"follow {columns.names(*plan.columns)}" if plan.columns else "keep their order"
    return [
        f"could not use {' or '.join(unread[:3])} as the time, so the rows {order}; "
        "if that is wrong, give --time, or sort the file and give --row-order"
    ]


def _candidates(columns: Columns) -> list[int]:
    # A game or a race may be known by its date.
    game = columns.table.sources(columns.asked["game"]) if "game" in columns.asked else []
    named = [k for k in game if not columns.keys[k].endswith("id") and columns.keys[k]]
    free = sorted({*columns.free(), *named})
    # Databases mark a record that has not expired with the year 9999.
    free = [k for k in free if not columns.mostly(k, lambda cell: cell.startswith("9999-"), 0.5)]
    return [k for k in free if not columns.called(k, words.NOT_TIME) and columns.filled(k)]


def _in_runs(cells: list[str]) -> bool:
    return len(set(cells)) == len(list(groupby(cells)))


def read_times(rows: Rows, plan: TimePlan, found: Columns) -> tuple[NDArray[Any] | None, str]:
    """Follow the plan: each row's time, if any, and how it was read."""
    options = found.options
    columns = [rows[k] for k in plan.columns]
    if not columns:
        return None, "none, so the rows keep their order"
    for column in columns[:1] if plan.kind == "stamp" else columns:
        problem = "the time is missing; fill it in or use --row-order"
        rows.refuse(column.equals(""), column, problem, _ROW_ORDER)
    names = " and ".join(quoted(column.name) for column in columns)
    if plan.kind == "rounds":
        return _rounds(rows, columns, options), f"{names} (numbers)"
    if plan.kind == "calendar":
        times, _ = read_dates(rows, Column.joined(columns, "-"), "ymd")
        account = f"{names} (dates)"
    elif _lasts(found, plan.columns[0]):
        return _rounds(rows, columns[:1], options), f"{quoted(columns[0].name)} (seconds)"
    else:
        times, kind = _stamps(rows, columns[0], options)
        rows.settled["times"] = options.earlier("times") or kind
        account = f"{quoted(columns[0].name)} ({kind})"
        for rival in columns[1:]:
            if not rival.equals("").any() and _clash(times, _stamps(rows, rival, options)[0]):
                raise _rivals(found, plan.columns)
    if plan.clock is not None and times.dtype.kind == "M":
        seconds = rows[plan.clock].map(clock_seconds)
        if _lasts(found, plan.clock):
            seconds = np.fmin(seconds, numbers(rows, rows[plan.clock], "."))
        complete = "no" if np.isnan(seconds).any() else "yes"
        rows.settled["time of day"] = used = options.earlier("time of day") or complete
        if used == "yes" and (times == times.astype("datetime64[D]")).all():
            rows.warn(np.isnan(seconds), "took midnight for {} with no time of day")
            times = times + np.nan_to_num(seconds).astype("timedelta64[s]")
            account += f" with the time of day in {quoted(rows[plan.clock].name)}"
    return times, account


def _rivals(columns: Columns, rivals: Sequence[int]) -> UnclearError:
    question = "order the rows; choose with --time, or use --row-order"
    return columns.rivals("time", rivals, question, _ROW_ORDER)


def _clash(one: NDArray[Any], other: NDArray[Any]) -> bool:
    ordered = other[np.lexsort((other, one))]
    return bool((ordered[1:] < ordered[:-1]).any())


def _lasts(columns: Columns, k: int) -> bool:
    """Whether a column holds durations, which have become numbers of seconds."""
    return any(issubclass(kind, timedelta | np.timedelta64) for kind in columns.table.types(k))


def _is_clock(text: str) -> bool:
    return not np.isnan(clock_seconds(text))


def _is_count(text: str) -> bool:
    # R16 and R32 count a knockout down, not up.
    return is_number(text) or bool(
        _COUNTED.fullmatch(text) and not re.match(r"(?i)r\d|round of", text)
    )


def _count(text: str) -> float:
    match = None if text.endswith("!") else _COUNTED.fullmatch(text[:60])  # Not Excel's #DIV/0!
    if match and match[3]:
        return datetime.strptime(match[3], "%y").year
    return float(match[1] or match[2]) if match else np.nan


def _rounds(rows: Rows, columns: list[Column], options: Options) -> NDArray[Any]:
    total = np.zeros(len(rows))
    for column in columns:
        values = numbers(rows, column, options.decimal)
        if (worded := np.isnan(values)).any():
            values[worded] = column[worded].map(_count)
        problem = "not a number; choose --time, or use --row-order"
        rows.refuse(np.isnan(values), column, problem, _ROW_ORDER)
        if column is not columns[-1] and (values % 1).any():  # A year and month, as 1983.01.
            values = np.rint(values * 100)
        # Season 2019, round 7 becomes 201907.
        digits = max(2, len(f"{values.max():.0f}"))
        if column is columns[-1] and len(columns) > 1:
            digits = max(digits, int(options.earlier("round digits") or 0))
            rows.settled["round digits"] = str(digits)
        total = total * 10**digits + values
    return _whole_if_possible(total)


def _stamps(rows: Rows, column: Column, options: Options) -> tuple[NDArray[Any], str]:
    """The times in one column, and what kind they are."""
    step = max(1, len(rows) // 50)
    if not mostly([column.cell(row) for row in range(0, len(rows), step)], is_number, 0.5):
        values, order = read_dates(rows, column, options.date_order, options.earlier("date order"))
        if order:
            rows.settled["date order"] = order
        return values, f"dates, {ORDERS[order]}" if order else "dates"
    values = numbers(rows, column, options.decimal)
    rows.refuse(np.isnan(values), column, "the time is not a number, as it is in the other rows")
    if options.earlier("times") == "numbers":  # A counter may grow to look like a date.
        return _whole_if_possible(values), "numbers"
    low, high = values.min(), values.max()
    is_date = re.search("date|datum|fecha|stamp", words.key(column.name)) is not None
    middle = np.median(values[::step])
    if 1.5e7 < middle < 2.2e7 and (is_date or _all_dates(values)):
        days, codes = np.unique(_whole_if_possible(values), return_inverse=True)
        spelt = Column.of(column.name, [str(day) for day in days])[codes]
        return read_dates(rows, spelt, "ymd")[0], "dates as yyyymmdd"
    if is_date and low > 1e6 and high < 3.2e7:
        rows.refuse(values > 0, column, "dates without separators must be spelt yyyymmdd")
    if low > 1.8e13 and high < 2.2e13 and _all_dates(values // 1e6):
        digits = values.astype(np.int64).astype(str)
        stamps = pd.to_datetime(digits, format="%Y%m%d%H%M%S", errors="coerce")
        rows.refuse(stamps.isna(), column, "not a time spelt yyyymmddhhmmss")
        return stamps.to_numpy("datetime64[us]"), "dates as yyyymmddhhmmss"
    if (low >= 1e8 or (is_date and high >= 1e8)) and high < 1e19:
        # Each value's size gives its unit, since logs sometimes change from one to another.
        scale = 1e6 / 1000.0 ** np.searchsorted([1e11, 1e14, 1e17], np.abs(values))
        scale = scale if low >= 1e8 else scale.min()
        return _instants(values * scale), "time since 1970, UTC"
    if high < 80_000 and low > (3_000 if is_date else 30_000) and words.key(column.name) != "t":
        seconds = np.rint((values - _EXCEL_EPOCH) * DAY)
        return _instants(seconds * 1e6), "Excel dates"
    return _whole_if_possible(values), "numbers"


def _all_dates(values: Floats) -> bool:
    month, day = values // 100 % 100, values % 100
    return bool(((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all())


def _instants(microseconds: Floats) -> NDArray[Any]:
    return np.rint(microseconds).astype(np.int64).view("datetime64[us]")


def _whole_if_possible(values: Floats) -> NDArray[Any]:
    whole = np.abs(values).max() < 2**62 and (values == np.rint(values)).all()
    return values.astype(np.int64) if whole else values
