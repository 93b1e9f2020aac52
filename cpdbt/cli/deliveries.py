"""From the files of one run of ``cpdbt monitor`` to the comparisons that are new."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpdbt.cli import growing
from cpdbt.cli.terminal import tell
from cpdbt.comparisons import DATES, NO_TIMES, NUMBERS, Comparisons, time_kind
from cpdbt.errors import InputError
from cpdbt.io import NoComparisonsError, Reading
from cpdbt.io.options import flag
from cpdbt.monitor import labels, schema_1
from cpdbt.monitor.ledger import Ledger
from cpdbt.monitor.overlap import Record, find_overlaps
from cpdbt.monitor.watch import Monitor, move_clock, read_for
from cpdbt.support.counting import counted

_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_DURATION = re.compile(r"(\d+\.?\d*|\.\d+) ?(|s|min|h|d|w)(?:ec|econd|ute|our|ay|eek)?s?")


@dataclass
class _File:
    """A file's comparisons and their record, both oldest first."""

    name: str
    data: Comparisons
    record: Record
    warnings: list[str]


@dataclass
class Delivery:
    """One run's reading. It brings the monitor's ``job`` up to date, but does not save it."""

    monitor: Monitor
    state: str
    flags: dict[str, Any]
    finished: bool
    accept_edits: bool

    def __post_init__(self) -> None:
        monitor, self.job = self.monitor, self.monitor.job
        self.ledger = Ledger.unpack(self.job.get("ledger", {}))
        self.kind = labels.kind_of(monitor.time) if monitor.rows else None
        monitor.settled = schema_1.implied_reading(monitor.time) | monitor.settled
        if self.ledger.counted != monitor.rows and monitor.time is not None:
            # An earlier release, or a program, has counted what the ledger does not know.
            self.ledger.forgotten = labels.as_number(monitor.time)
        self.kept_flags = self.job.get("flags", self.flags)
        self.flags = _joined(self.kept_flags, self.flags)

    def new_comparisons(self, names: list[str]) -> Comparisons | None:
        """What to count next, in order of time."""
        keys = {_key(name, self.state): name for name in names}
        files, timed = self._read_all(keys), self.kind != NO_TIMES
        lateness = _lateness(self.job.get("lateness"), self.kind)
        if len(files) > 1:  # The end of a rotated log comes before the file that took its name.
            files.sort(key=lambda file: not find_overlaps(self.ledger.records, file.record, timed))
        taken = [self._take(file, timed, lateness) for file in files]
        arrivals = np.concatenate([[], *(times for _, times in taken)])
        newest = self.ledger.arrive(arrivals) if len(arrivals) else 0.0
        parts = [part for part, _ in taken if len(part)]
        data = self._in_step(_merged(parts), newest, lateness) if parts else None
        self.ledger.forget({*keys}, lateness)
        self.ledger.counted = self.monitor.rows + (len(data) if data else 0)
        self.job["ledger"] = self.ledger.pack()
        return data

    def _read_all(self, keys: dict[str, str]) -> list[_File]:
        files: list[_File] = []
        for key, name in keys.items():
            base = self._base()
            files += filter(None, [self._read(name, key)])
            if self._base() and not base and self.monitor.rows:
                base = schema_1.settle_base(self.monitor, files[0].data, self._base())
            elif base in (0, self._base()):
                continue
            # Season 2024, round 99 was 202499. With round 100 it has become 2024099.
            widen = partial(labels.widened, base=base, wider=self._base())
            move_clock(self.monitor, widen)
            self.ledger.move_clock(widen)
            return self._read_all(keys)
        for file in files:
            schema_1.adopt(
                self.job.get("files", {}), file.data, file.record, self.ledger, self._base()
            )
        return files

    def _base(self) -> int:
        digits = self.monitor.settled.get("round digits")
        return 10 ** int(digits) if digits else 0

    def _read(self, name: str, key: str) -> _File | None:
        own, old = self.ledger.named(key), self.job.get("files", {}).get(key, {})
        with growing.snapshot(name, self.state, self.finished) as (copy, checksum):
            if own and own.checksum == checksum and self.flags == self.kept_flags:
                return None
            is_whole = checksum in (own and own.checksum, old.get("checksum"))
            if not (self.finished or is_whole) and growing.cut_unfinished_line(copy):
                checksum = ""
                tell(
                    f"{name}: the last line has no line end, so it waits for the next run; "
                    "if the file is complete, add --finished"
                )
            size = copy.stat().st_size
            if not (reading := self._reading(name, copy, self.flags, self.finished)):
                return None
            self._check_new_flags(name, copy, reading.data)
            checksum = checksum if size == copy.stat().st_size else ""
        if self.kind is None:
            for line in (f"Read {name}", *reading.account[1:]):
                tell(line)
        data = labels.oldest_first(reading.as_listed or reading.data)
        self.kind = self.kind or time_kind(data)
        if time_kind(data) != self.kind:
            raise InputError(f"{name} has {time_kind(data)}, but the log has {self.kind}")
        self.monitor.settled, self.job["flags"] = dict(reading.settled), self.flags
        record = Record.of(key, checksum, labels.digests(data, self._base()), labels.times(data))
        record.alike = labels.chance_of_equality(data)
        return _File(name, data, record, [w.replace(str(copy), name) for w in reading.warnings])

    def _reading(self, name: str, copy: Path, flags: Any, finished: bool) -> Reading | None:
        try:
            return read_for(self.monitor, copy, flags)
        except NoComparisonsError:
            tell(f"{name} has no comparisons yet")
            return None
        except InputError as error:
            if not finished and growing.cut_open_quotation(copy):
                with suppress(InputError):
                    reading = self._reading(name, copy, flags, finished=True)
                    tell(f"{name}: the last row stops within quotes, so it waits for the next run")
                    return reading
            error.args = (error.args[0].replace(str(copy), name), *error.args[1:])
            raise

    def _check_new_flags(self, name: str, copy: Path, data: Comparisons) -> None:
        """A new flag may explain what could not be read without it, such as a new outcome."""
        added = [key for key, value in self.flags.items() if value != self.kept_flags.get(key)]
        try:
            earlier = added and self._reading(name, copy, self.kept_flags, finished=True)
        except InputError:
            return
        if earlier and not np.array_equal(labels.digests(earlier.data), labels.digests(data)):
            raise _contradiction(added[0])

    def _take(self, file: _File, timed: bool, lateness: float | None) -> tuple[Comparisons, Any]:
        """The comparisons to count, and the times of all that are new."""

        def say(message: str) -> None:
            tell(f"{file.name}: {message}")

        try:
            schema_1.check(self.job.get("files", {}), file.record, self.ledger, self.accept_edits)
            new, in_time = self.ledger.take(file.record, say, timed, lateness, self.accept_edits)
        except InputError as error:
            raise InputError(f"{file.name}: {error}") from None
        for warning in file.warnings if new.any() else []:
            tell(f"Warning: {warning}")
        if (late := new & ~in_time).any():
            say(
                f"skipped {counted(late.sum(), 'comparison')} too old to count, or to tell from "
                f"those counted long ago (first: {_in_words(file.data[late])}); --lateness sets "
                "how late one may be"
            )
        return file.data[new & in_time], file.record.kept["time"][new]

    def _in_step(self, data: Comparisons, newest: float, lateness: float | None) -> Comparisons:
        """The monitor's clock only goes forward, so late comparisons take its present time."""
        if data.time is None:
            return data
        time = labels.times(data)
        limit = newest + (max(newest - self.ledger.earliest, 0) if lateness is None else lateness)
        if (ahead := time > limit).any():
            tell(
                f"Warning: {counted(ahead.sum(), 'comparison')} dated far ahead of the next, and "
                f"counted at the latest time of the others (first: {_in_words(data[ahead])})"
            )
            time = np.where(ahead, newest, time)
        order = np.argsort(time, kind="stable")
        time = time[order]
        if self.monitor.time is not None:
            if labels.as_number(self.monitor.time) > limit:  # An earlier run ended on such a date.
                move_clock(self.monitor, partial(np.minimum, time[0]))
            time = np.maximum(time, labels.as_number(self.monitor.time))
        is_dates = self.kind == DATES
        return replace(data[order], time=time.astype("datetime64[us]") if is_dates else time)


def _joined(kept: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The first run's flags, with any that are given now."""
    flags = kept | given
    for key in kept.keys() & given.keys():
        if key == "outcome_map":
            flags[key] = given[key] | kept[key]
        if flags[key] != (flags[key] | given[key] if key == "outcome_map" else kept[key]):
            raise _contradiction(key)
    return flags


def _contradiction(keyword: str) -> InputError:
    return InputError(
        f"{flag(keyword)} contradicts the way that this state's first run read the log; leave it "
        "out, or replay the log into a new state"
    )


def _lateness(text: str | None, kind: str | None) -> float | None:
    """In the unit of the ledger's times. None leaves it to the length of the ledger's memory."""
    if text is None:
        return 1e6 * _SECONDS["d"] if kind == DATES else None
    if not (match := _DURATION.fullmatch(text.strip().lower())):
        raise InputError(f"--lateness takes a number, or a duration such as 30min, not {text!r}")
    amount, unit = float(match[1]), match[2]
    if amount and kind not in (None, DATES if unit else NUMBERS):
        advice = {DATES: "give a unit, as in 2h or 7d", NUMBERS: "give a plain number"}
        raise InputError(
            f"the log has {kind}; for --lateness, {advice.get(kind, 'it needs times')}"
        )
    return amount * 1e6 * _SECONDS[unit] if unit else amount


def _merged(parts: list[Comparisons]) -> Comparisons:
    """The comparisons of several files as one record, one file after another."""
    if len(parts) == 1:
        return parts[0]
    frames = []
    for part in parts:
        frames.append(frame := part.to_frame())
        if part.group is not None and part.group_labels is not None:
            frame["group"] = part.group_labels[part.group]
    table = pd.concat(frames, ignore_index=True)
    if "neutral" in table:
        table["neutral"] = table["neutral"].eq(True)
    return Comparisons.from_arrays(**table.to_dict("series"), sort=False)


def _in_words(data: Comparisons) -> str:
    pair = f"{data.items[data.first[0]]} v {data.items[data.second[0]]}"
    time = labels.as_time(labels.times(data)[0], time_kind(data))
    return pair if time is None else f"{pair} at {time}"


def _key(name: str, state: str) -> str:
    """The path from the state's folder, so that the two can move together."""
    path = os.path.abspath(os.path.expanduser(name))
    path = os.path.join(os.path.realpath(os.path.dirname(path)), os.path.basename(path))
    with suppress(ValueError):  # On Windows, no such path leads to another drive.
        path = os.path.relpath(path, os.path.dirname(state))
    return name if name == "-" else path.replace(os.sep, "/")
