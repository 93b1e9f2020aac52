"""Which comparisons of each file the monitor has counted.

A file is known by the comparisons that it held, not by its bytes. So a workbook or an archive may
be written anew with more rows, and a log may be renamed.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError
from cpdbt.monitor import labels
from cpdbt.support.counting import counted

# Fewer comparisons than this, with no times to tell them apart, may recur in a new file by chance.
_TELLING = 20
_START_OVER = "or delete the state to replay the log from the start"


@dataclass(frozen=True)
class Entry:
    """What a file held when it was last read.

    Attributes:
        checksum: Of its bytes.
        rows: The number of comparisons.
        digest: Of them all, in order.
        last_row: The digest of the last alone.
        last_time: Its time, if there were times.
        before_last_time: The number of comparisons that were older than the last.
    """

    checksum: str
    rows: int
    digest: str
    last_row: str
    last_time: float | None
    before_last_time: int


def new_rows(
    name: str, data: Comparisons, checksum: str, own: Entry | None, others: Iterable[Entry]
) -> tuple[Comparisons, Entry]:
    """The file's comparisons that have not been counted, and its new entry."""
    rows = _row_digests(data)
    beginnings = np.cumsum(_mix(rows + _mix(np.arange(len(rows), dtype=np.uint64))))
    time = None if data.time is None else labels.as_numbers(data.time)

    def begins_with(entry: Entry) -> bool:
        return entry.rows <= len(data) and f"{beginnings[entry.rows - 1]:016x}" == entry.digest

    seen = [e.rows for e in others if (e.rows >= _TELLING or e.before_last_time) and begins_with(e)]
    if own and begins_with(own):
        seen.append(own.rows)
    elif own and not _follows(own, rows, time):
        raise InputError(_what_changed(name, own, len(data), time))
    last = None if time is None else float(time[-1])
    older = 0 if time is None else int(np.count_nonzero(time < time[-1]))
    entry = Entry(checksum, len(data), f"{beginnings[-1]:016x}", f"{rows[-1]:016x}", last, older)
    return data[max(seen, default=0) :], entry


def merged(parts: dict[str, Comparisons]) -> Comparisons:
    """The new rows of several files as one record, in order of time."""
    (first_name, first), *rest = parts.items()
    if not rest:
        return first
    frames = []
    for name, part in parts.items():
        if labels.time_kind(part) != labels.time_kind(first):
            raise InputError(
                f"{first_name} has {labels.time_kind(first)}, but {name} has "
                f"{labels.time_kind(part)}; use --row-order to take the files one after another"
            )
        frames.append(frame := part.to_frame())
        if part.group is not None and part.group_labels is not None:
            frame["group"] = part.group_labels[part.group]
    table = pd.concat(frames, ignore_index=True)
    if "neutral" in table:
        table["neutral"] = table["neutral"].eq(True)
    return Comparisons.from_arrays(**table.to_dict("series"))


def _follows(entry: Entry, rows: NDArray[np.uint64], time: NDArray[np.float64] | None) -> bool:
    """Whether these are all later rows under the old name, as after a log is rotated."""
    if time is None or entry.last_time is None or time[0] < entry.last_time:
        return False
    overlaps = np.uint64(int(entry.last_row, 16)) in rows
    return time[0] > entry.last_time or (entry.before_last_time > 0 and not overlaps)


def _what_changed(name: str, entry: Entry, rows: int, time: NDArray[np.float64] | None) -> str:
    earlier = counted(entry.rows, "comparison")
    if (
        time is not None
        and entry.last_time is not None
        and rows > entry.rows
        and np.count_nonzero(time < entry.last_time) > entry.before_last_time
    ):
        return (
            f"{name} has gained rows that are older than the latest of the {earlier} already "
            f"counted; remove them, {_START_OVER}, with --row-order if rows often come late"
        )
    return (
        f"{name} no longer begins with the {earlier} already counted: its history was "
        "rewritten, or the flags read it differently. Restore it, give new rows a new file "
        f"name, {_START_OVER}"
    )


def _row_digests(data: Comparisons) -> NDArray[np.uint64]:
    names = labels.fingerprints(data.items)
    numbers = [
        data.outcome,
        0 if data.time is None else labels.as_numbers(data.time),
        1 if data.weight is None else data.weight,
        0 if data.neutral is None else data.neutral,
    ]
    digests = _mix(_mix(names[data.first]) + names[data.second]) + labels.group_fingerprints(data)
    for column in numbers:
        digests = _mix(digests + np.asarray(column, np.float64).view(np.uint64))
    return digests


def _mix(x: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's scrambler. Saved digests rest on it, so no library's hash can stand in."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
