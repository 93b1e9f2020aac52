"""The two streams: the answer on standard output, and all else on standard error."""

from __future__ import annotations

import errno
import io
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from cpdbt import progress

# Seconds between lines of progress in a log.
_LOG_EVERY = 5.0


def tell(line: str) -> None:
    """Write a line to standard error. Control characters in it stay text."""
    from cpdbt.views.wording import printable  # It loads pandas, which --help does not need.

    if sys.stderr is not None:
        _print(printable(line), sys.stderr)


def show(text: str, encoding: str | None = None) -> None:
    """Write the answer to standard output, and stop quietly if its reader has gone."""
    if encoding and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=encoding)
    _print(text.removesuffix("\n"), sys.stdout)


def _print(text: str, stream: TextIO) -> None:
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        # Windows reports a closed pipe as an invalid argument.
        if not isinstance(error, BrokenPipeError) and error.errno != errno.EINVAL:
            raise
        # Python would try the write again as it exits.
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def showing_progress() -> Iterator[None]:
    """A bar on a terminal; elsewhere, an occasional line."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    with _bar() if on_terminal else _log() as update:

        def listen(stage: str, done: int, total: int | None) -> None:
            if stage == progress.NOTICE:
                tell(f"{stage}.")
            else:
                update(stage, done, total)

        with progress.listening(listen):
            yield


def _amount(done: int, total: int | None) -> str:
    return f"{done:,} of {total:,}" if total else f"{done:,}" if done else ""


@contextmanager
def _log() -> Iterator[progress.Listener]:
    due = time.monotonic() + _LOG_EVERY

    def update(stage: str, done: int, total: int | None) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _LOG_EVERY
            tell(f"{stage}... {_amount(done, total)}".strip())

    yield update


@contextmanager
def _bar() -> Iterator[progress.Listener]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    console = Console(stderr=True, soft_wrap=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Working", total=None)

        def update(stage: str, done: int, total: int | None) -> None:
            # A bar that reaches its total stops the clock, and more stages may follow.
            bar.tasks[0].total = total and total + 1
            bar.update(task, description=f"{stage} {_amount(done, total)}", completed=done)

        yield update
