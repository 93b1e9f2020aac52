"""Carry on from a state of schema 1, which kept only an entry of a few digests for each file."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpdbt.comparisons import Comparisons
from cpdbt.monitor import labels
from cpdbt.monitor.ledger import Ledger, edit_error
from cpdbt.monitor.overlap import TELLING, Record
from cpdbt.monitor.watch import Monitor
from cpdbt.results import Time


def implied_reading(clock: Time) -> dict[str, str]:
    """What the monitor's latest time shows of how the times were read."""
    if isinstance(clock, pd.Timestamp):
        return {} if clock == clock.normalize() else {"time of day": "yes"}
    return {} if clock is None else {"times": "numbers"}


def settle_base(monitor: Monitor, data: Comparisons, base: int) -> int:
    """The base in which rounds were written: the one that puts the clock in the file's season."""
    clock, season = labels.as_number(monitor.time), labels.times(data).max() // base
    digits = min(range(2, 9), key=lambda digits: abs(clock // 10**digits - season))
    monitor.settled["round digits"] = str(max(digits, int(monitor.settled["round digits"])))
    for entry in monitor.job.get("files", {}).values():
        entry["base"] = 10**digits
    return int(10**digits)


def adopt(
    entries: dict[str, Any], data: Comparisons, file: Record, ledger: Ledger, base: int
) -> None:
    """Turn each entry whose comparisons are found in the file into a record of the ledger."""
    for name, entry in list(entries.items()):
        time = file.kept["time"]
        as_read = (
            replace(data, time=labels.widened(time, base, entry.get("base", base)))
            if base
            else data
        )
        places = _counted(entry, labels.digests(as_read), labels.times(as_read), name == file.name)
        if places is not None:
            ledger.records.append(_part(name, file, np.sort(places)))
            del entries[name]


def check(entries: dict[str, Any], file: Record, ledger: Ledger, accept_edits: bool) -> None:
    """A file in which its own entry was not found has been rotated, or else edited."""
    entry, time = entries.pop(file.name, None), file.kept["time"]
    if entry is None or (entry["last_time"] is not None and time.min() >= entry["last_time"]):
        return
    if not accept_edits:
        raise edit_error(entry["rows"], file.name)
    end = np.count_nonzero(time < (entry["last_time"] or 0)) + _at_last_time(entry)
    ledger.records.append(_part(file.name, file, np.sort(np.argsort(time, kind="stable")[:end])))


def _at_last_time(entry: Any) -> Any:
    return entry["rows"] - entry["before_last_time"]


def _part(name: str, file: Record, chosen: NDArray[Any]) -> Record:
    return Record.of(name, "", file.kept["digest"][chosen], file.kept["time"][chosen])


def _counted(entry: Any, digests: labels.Digests, time: Any, same_name: bool) -> Any:
    """The places of the comparisons that the entry stands for, or None."""
    rows, by_time, places = entry["rows"], np.argsort(time, kind="stable"), np.arange(len(time))
    if same_name or rows >= TELLING or entry["before_last_time"]:
        for chosen in (places[:rows], places[:rows][::-1], places[-rows:], by_time[:rows]):
            in_order = digests[chosen[np.argsort(time[chosen], kind="stable")]]
            digest = labels.mix(in_order + labels.mix(places[: len(chosen)].astype("u8"))).sum()
            if f"{digest:016x}" == entry["digest"]:
                return chosen
    if entry["last_time"] is None:
        return None
    # A file that begins elsewhere may still hold the last comparison, at its place in its date.
    older = np.count_nonzero(time < entry["last_time"])
    end = older + _at_last_time(entry)
    if end > len(time) or (same_name and older >= entry["before_last_time"]):
        return None
    is_last = f"{digests[by_time[end - 1]]:016x}" == entry["last_row"]
    return by_time[max(0, end - rows) : end] if is_last else None
