"""One run of ``cpdbt monitor``: lock the state, take the new rows, save, then print."""

from __future__ import annotations

import errno
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import asdict
from pathlib import Path
from typing import Any

import filelock

from cpdbt.cli.deliveries import Delivery
from cpdbt.cli.terminal import showing_progress, tell
from cpdbt.errors import InputError
from cpdbt.monitor.watch import Alarm, Monitor
from cpdbt.support.counting import counted
from cpdbt.support.files import check_writable, remove_drafts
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
    accept_edits: bool,
    lateness: str | None,
    as_json: bool,
) -> int:
    """Do one run, and return its exit status."""
    state = os.path.realpath(os.path.expanduser(state)) if state not in ("", "-") else ""
    if not state or (os.path.exists(state) and not os.path.isfile(state)):
        raise InputError("--state needs the name of an ordinary file")
    with _blaming_the_disk(), _locked(state):
        remove_drafts(Path(state))
        monitor = _open(state, settings)
        before, books = monitor.rows, deepcopy(monitor.job)
        if lateness is not None:
            monitor.job["lateness"] = lateness
        with showing_progress():
            delivery = Delivery(monitor, state, columns, finished, accept_edits)
            new = delivery.new_comparisons(files)
            raised = monitor.update(new) if new else []
        if left_over := monitor.job.get("unprinted", []):
            tell(
                f"An earlier run stopped before it had printed {counted(len(left_over), 'alarm')}."
            )
        # An alarm is saved with its rows, and struck out only when it has been printed.
        alarms = monitor.job["unprinted"] = [*left_over, *map(_as_json, raised)]
        if monitor.job != books:
            monitor.save(state)
        answer = {"alarms": alarms, "new": monitor.rows - before, "comparisons": monitor.rows}
        answer |= {"time": iso_time(monitor.time), "scores": monitor.scores.to_dict()}
        # A closed pipe must fail here, or its alarms would pass for printed.
        print(json.dumps(answer, indent=1) if as_json else _as_text(answer), flush=True)
        if alarms:
            monitor.job["unprinted"] = []
            monitor.save(state)
    return ALARM_STATUS if alarms else 0


@contextmanager
def _blaming_the_disk() -> Iterator[None]:
    """A full disk is the computer's failure, not the input's, and has its own exit status."""
    try:
        yield
    except InputError as error:
        if getattr(error.__cause__, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise OSError(str(error)) from error
        raise


@contextmanager
def _locked(state: str) -> Iterator[None]:
    """The system frees the lock when its process ends, however that happens."""
    check_writable(state)
    try:
        held = filelock.FileLock(f"{state}.lock").acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"another run is using {state}; try again when it has finished") from None
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP):
            raise
        raise InputError(f"the drive of {state} cannot lock files; keep it on another") from None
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


def _as_json(alarm: Alarm) -> dict[str, Any]:
    return asdict(alarm) | {
        "time": iso_time(alarm.time),
        "change_time": iso_time(alarm.change_time),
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
