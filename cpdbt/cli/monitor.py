"""One run of ``cpdbt monitor``: lock the state, take the new rows, save, then print."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from typing import IO, Any

import filelock
import pandas as pd

from cpdbt.cli import growing, ledger
from cpdbt.cli.terminal import showing_progress, tell
from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError
from cpdbt.io import NoComparisonsError, Reading, read_explained
from cpdbt.monitor.watch import Alarm, Monitor
from cpdbt.results import Time
from cpdbt.support.counting import counted
from cpdbt.support.files import check_writable
from cpdbt.views.wording import iso_time, printable

ALARM_STATUS = 3
_MOVERS_SHOWN = 10


def run_job(
    files: list[str],
    state: str,
    *,
    settings: dict[str, Any],
    columns: dict[str, Any],
    finished: bool,
    as_json: bool,
) -> int:
    """Do one run, and return its exit status."""
    state = os.path.realpath(os.path.expanduser(state)) if state not in ("", "-") else ""
    if not state or (os.path.exists(state) and not os.path.isfile(state)):
        raise InputError("--state needs the name of an ordinary file")
    check_writable(state)
    with _locked(state):
        monitor = _open(state, settings)
        before, books = monitor.rows, dict(monitor.job)
        with showing_progress():
            parts = _read_new(files, os.path.dirname(state), monitor, columns, finished)
            raised = monitor.update(ledger.merged(parts)) if parts else []
        if left_over := monitor.job.get("unprinted", []):
            tell(
                f"An earlier run stopped before it had printed {counted(len(left_over), 'alarm')}."
            )
        # An alarm is saved with its rows, and struck out only when it has been printed.
        alarms = monitor.job["unprinted"] = [*left_over, *map(_as_json, raised)]
        if monitor.job != books:
            monitor.save(state)
        answer = {"alarms": alarms, "new": monitor.rows - before, "comparisons": monitor.rows}
        answer |= {"time": _time(monitor.time), "scores": monitor.scores.to_dict()}
        # A closed pipe must fail here, or its alarms would pass for printed.
        print(json.dumps(answer, indent=1) if as_json else _as_text(answer), flush=True)
        if alarms:
            monitor.job["unprinted"] = []
            monitor.save(state)
    return ALARM_STATUS if alarms else 0


@contextmanager
def _locked(state: str) -> Iterator[None]:
    """The system frees the lock when its process ends, however that happens."""
    try:
        held = filelock.FileLock(f"{state}.lock").acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"another run is using {state}; try again when it has finished") from None
    with held:
        yield


def _open(state: str, settings: dict[str, Any]) -> Monitor:
    if not os.path.exists(state):
        monitor = Monitor(**settings)
        tell(f"Starting a new monitor in {state}")
        return monitor
    monitor = Monitor.load(state)
    for name, value in settings.items():
        if value != monitor.settings[name]:
            raise InputError(
                f"{state} was started with {name}={monitor.settings[name]}; leave out --{name}, "
                "or replay the log into a new state"
            )
    return monitor


def _read_new(
    files: list[str], folder: str, monitor: Monitor, columns: dict[str, Any], finished: bool
) -> dict[str, Comparisons]:
    """Each file's uncounted rows. The monitor's books are brought up to date, but not saved."""
    earlier = {key: ledger.Entry(**entry) for key, entry in monitor.job.get("files", {}).items()}
    entries, parts = dict(earlier), {}
    for name in files:
        own = entries.get(key := _key(name, folder))
        with growing.snapshot(name) as copy:
            if not finished and growing.cut_unfinished_line(copy):
                tell(
                    f"{name}: the last line has no line end, so it waits for the next run; "
                    "if the file is complete, add --finished"
                )
            checksum = growing.checksum(copy)
            if own and own.checksum == checksum:
                continue
            reading = _read(name, copy, columns | {"settled": monitor.settled}, finished)
        if reading is None:
            continue
        monitor.settled = dict(reading.settled)
        known = [*earlier.values(), *entries.values()]
        new, entries[key] = ledger.new_rows(name, reading.data, checksum, own, known)
        if not known:
            for line in (f"Read {name}", *reading.account[1:]):
                tell(line)
        if not own and (repeated := len(reading.data) - len(new)):
            tell(f"{name} begins with {counted(repeated, 'comparison')} counted from another file")
        if len(new):
            parts[name] = new
            for warning in reading.warnings:
                tell(f"Warning: {name}: {warning}")
    monitor.job["files"] = {key: asdict(entry) for key, entry in entries.items()}
    return parts


def _read(name: str, copy: IO[bytes], columns: dict[str, Any], finished: bool) -> Reading | None:
    try:
        copy.seek(0)
        return read_explained(copy, **columns)
    except NoComparisonsError:
        tell(f"{name} has no comparisons yet")
        return None
    except InputError as error:
        if not finished and growing.cut_open_quotation(copy):
            with suppress(InputError):
                reading = _read(name, copy, columns, finished=True)
                tell(f"{name}: the last row stops within quotes, so it waits for the next run")
                return reading
        error.args = (f"{name}: {error.args[0]}", *error.args[1:])
        raise


def _key(name: str, folder: str) -> str:
    """The path from the state's folder, so that the two can move together."""
    path = os.path.abspath(os.path.expanduser(name))
    path = os.path.join(os.path.realpath(os.path.dirname(path)), os.path.basename(path))
    with suppress(ValueError):  # On Windows, no such path leads to another drive.
        path = os.path.relpath(path, folder)
    return name if name == "-" else path.replace(os.sep, "/")


def _time(time: Time) -> Any:
    return iso_time(time) if isinstance(time, pd.Timestamp) else time


def _as_json(alarm: Alarm) -> dict[str, Any]:
    return asdict(alarm) | {
        "time": _time(alarm.time),
        "change_time": _time(alarm.change_time),
        "moves": {str(item): move for item, move in alarm.moves.items()},
        "standard_errors": {str(item): error for item, error in alarm.standard_errors.items()},
    }


def _as_text(answer: dict[str, Any]) -> str:
    def dated(index: int, time: Any) -> str:
        return f"{index:,}" if time is None else f"{index:,} ({str(time).replace('T', ' ')})"

    lines = []
    for alarm in answer["alarms"]:
        lines.append(
            f"Alarm at comparison {dated(alarm['index'], alarm['time'])}: the ranking changed "
            f"near {dated(alarm['change_index'], alarm['change_time'])}."
        )
        for item in map(str, alarm["items"][:_MOVERS_SHOWN]):
            move, error = alarm["moves"][item], alarm["standard_errors"][item]
            lines.append(
                f"  {printable(item)} {'rose' if move > 0 else 'fell'} by {abs(move):.2f} "
                f"in log odds (standard error {error:.2f})"
            )
        if (more := len(alarm["items"]) - _MOVERS_SHOWN) > 0:
            lines.append(f"  and {more:,} more, which --json would list")
    verdict = counted(len(answer["alarms"]), "new alarm") if lines else "No new alarms"
    new = counted(answer["new"], "new comparison")
    return "\n".join([*lines, f"{verdict}; {new}, {answer['comparisons']:,} in all."])
