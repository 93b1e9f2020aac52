"""Clocks, peak memory, and where results are kept."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from cpdbt.support.files import write_whole

RESULTS = Path(__file__).parent / "results"


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The answer, and the median wall time in seconds."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - start)
    return answer, statistics.median(seconds)


def in_new_process(*arguments: str, env: Mapping[str, str] | None = None) -> tuple[str, float, int]:
    """Run Python with these arguments; return its output, wall time and peak memory in MB."""
    # A child starts with its parent's peak, so a small process in between does the measuring.
    meter = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True); seconds = time.perf_counter() - start;"
        "print(seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", meter, sys.executable, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | dict(env or {}))
    if done.returncode:
        raise RuntimeError(done.stderr)
    *lines, last = done.stdout.splitlines()
    seconds, peak = map(float, last.split())
    return "\n".join(lines), seconds, round(peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def publish(name: str, rows: list[dict[str, Any]]) -> None:
    """Print a table and keep it where the book reads it."""
    table = pd.DataFrame(rows)
    print(table.to_string(index=False, na_rep=""), end="\n\n", flush=True)
    RESULTS.mkdir(exist_ok=True)
    write_whole(RESULTS / f"{name}.csv", table.to_csv(index=False, lineterminator="\n"))
