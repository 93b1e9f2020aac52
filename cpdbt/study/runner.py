"""Run a method on many trials of a design: in parallel, resumably and reproducibly."""

from __future__ import annotations

import json
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numba.core import event
from rich.console import Console
from rich.markup import escape
from rich.progress import Progress

from cpdbt.errors import InputError, whole_number
from cpdbt.results import Result
from cpdbt.study.cache import Journal, fingerprint, project_folder
from cpdbt.study.designs import Drawable, Sample, draw_trials
from cpdbt.study.metrics import hausdorff
from cpdbt.study.workers import answers
from cpdbt.support.files import write_whole

Method = Callable[[Sample, int], Any]


def run_trials(
    design: Drawable,
    method: Method,
    trials: int = 100,
    seed: int = 0,
    *,
    jobs: int = -1,
    scheduler: str | None = None,
    cache: bool = True,
    label: str = "trials",
) -> pd.DataFrame:
    """Return a row for each trial. Only ``seconds`` depends on where the trials ran.

    Args:
        design: Anything picklable whose ``draw(rng)`` returns a :class:`Sample`.
        method: A picklable ``method(sample, seed)``; it should use one thread. It returns a
            ``Result``, a list of change points, or a dict with ``change_points`` and further
            columns. A list of such dicts gives the trial several rows.
        trials: How many.
        seed: Starts the stream of trials; 0 gives the published ones.
        jobs: Worker processes; -1 is one for each core.
        scheduler: The address of a Dask scheduler, whose workers are used in their place.
            While it has none, the run waits and says so.
        cache: Keep each trial as it finishes, and reuse those that are kept.
        label: Shown beside the progress bar.

    Returns:
        ``trial``, the true number of ``changes``, the number ``found``, the ``hausdorff``
        distance, ``change_points``, ``truth``, ``seconds`` (less any compiling) and the method's
        further columns.
    """
    samples = draw_trials(design, trials, seed)
    if jobs != -1:
        whole_number("jobs, unless it is -1,", jobs, 1)
    journal = Journal(fingerprint(design, method, int(seed))) if cache else None
    finished = journal.read() if journal else {}
    missing = set(range(trials)) - set(finished)
    # The trials share one stream, so they are drawn here, in order, and sent to the workers.
    tasks = (
        (method, sample, trial, seed) for trial, sample in enumerate(samples) if trial in missing
    )
    if missing:
        with closing(answers(_trial, tasks, jobs, scheduler)) as lines, _bar(label, trials) as show:
            for done, line in enumerate(lines, trials - len(missing) + 1):
                if journal:
                    journal.append(line)
                trial, rows = json.loads(line)
                finished[trial] = rows
                show(done)
    return pd.DataFrame([_scored(t, row) for t in range(trials) for row in finished[t]])


def save_trials(results: pd.DataFrame, name: str) -> Path:
    """Write per-trial results to ``name.csv`` in the folder ``CPDBT_RESULTS``, or ``results/``.

    Timings are left out, so that equal runs give equal files. Lists are joined by spaces.
    """
    default = (project_folder() or Path.cwd()) / "results"
    folder = Path(os.environ.get("CPDBT_RESULTS") or default).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    table = results.drop(columns="seconds", errors="ignore")
    table = table.map(lambda v: " ".join(map(str, v)) if isinstance(v, list) else v)
    path = folder / f"{name}.csv"
    write_whole(path, table.to_csv(index=False, float_format="%.6g", lineterminator="\n"))
    return path


def _trial(method: Method, sample: Sample, trial: int, seed: int) -> str:
    own_seed = int(np.random.SeedSequence([seed, trial]).generate_state(1)[0])
    start = _clock()
    answer = method(sample, own_seed)
    known = {"truth": sample.change_points, "seconds": _clock() - start}
    # Fresh rows pass through JSON too, so that they cannot differ from cached ones.
    return json.dumps([trial, [known | row for row in _rows(answer)]], default=_plain)


class _Stopwatch(event.Listener, threading.local):
    """Adds up each thread's time at numba's lock, which covers compiling and loading alike."""

    depth = 0
    seconds = 0.0

    def on_start(self, event: event.Event) -> None:
        if self.depth == 0:
            self.since = time.perf_counter()
        self.depth += 1

    def on_end(self, event: event.Event) -> None:
        if self.depth == 1:
            self.seconds += time.perf_counter() - self.since
        self.depth = max(self.depth - 1, 0)


_stopwatch = _Stopwatch()
event.register("numba:compiler_lock", _stopwatch)


def _clock() -> float:
    """Seconds that stand still while kernels are compiled or loaded, which is no trial's work."""
    return time.perf_counter() - _stopwatch.seconds


def _rows(answer: Any) -> list[dict[str, Any]]:
    if isinstance(answer, Result):
        return [{"change_points": answer.change_points}]
    if isinstance(answer, Mapping) and "change_points" in answer:
        return [dict(answer)]
    if isinstance(answer, list | tuple | np.ndarray):
        if len(answer) and isinstance(answer[0], Mapping):
            return [row for part in answer for row in _rows(part)]
        return [{"change_points": answer}]
    raise InputError(
        "method must return a Result, a list of change points or a dict with 'change_points', "
        f"not {answer!r}"
    )


def _plain(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise InputError(f"method's columns must hold numbers, text or lists, not {value!r}")
    return value.tolist()


def _scored(trial: int, row: dict[str, Any]) -> dict[str, Any]:
    estimate, truth = row["change_points"], row["truth"]
    counts = {"trial": trial, "changes": len(truth), "found": len(estimate)}
    return counts | {"hausdorff": hausdorff(estimate, truth), "change_points": estimate} | row


@contextmanager
def _bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """A progress bar that leaves nothing behind, in a terminal or in a notebook's outputs."""
    if os.environ.get("CPDBT_QUIET") == "1":
        yield lambda done: None
        return
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        console = Console(stderr=True)
        with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
            task = bar.add_task(escape(label), total=total)
            yield lambda done: bar.update(task, completed=done)
        return

    from IPython.display import DisplayHandle

    # The output starts and ends empty; nbval ignores the updates between.
    handle, shown = DisplayHandle(), time.monotonic()
    handle.display({}, raw=True)

    def show(done: int) -> None:
        nonlocal shown
        if time.monotonic() - shown > 0.25:
            shown = time.monotonic()
            line = f"{label} {'█' * (30 * done // total):░<30} {done}/{total}"
            handle.update({"text/plain": line}, raw=True)

    try:
        yield show
    finally:
        handle.update({}, raw=True)
