"""Run kernels on several threads, with progress, and stop them promptly on Ctrl-C."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from cpdbt import progress
from cpdbt.errors import whole_number

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_local = threading.local()
_blas_lock = threading.Lock()
_blas = cache(ThreadpoolController)


def thread_count(threads: int | None) -> int:
    """The number of threads to use: as asked, or else the cores at hand, up to 16."""
    if threads is not None:
        return whole_number("threads", threads, 1)
    usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    return min(len(usable) if usable else os.cpu_count() or 1, 16)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to this thread. Its own threads spin on after a call, taking cores from ours."""
    with _blas_lock, _blas().limit(limits=1, user_api="blas"):
        yield


def checkpoint() -> None:
    """End a worker's task here if its run has failed or been interrupted."""
    failures = getattr(_local, "failures", None)
    if failures:
        raise failures[0]


def each(
    work: Callable[[Task], Answer], tasks: Sequence[Task], threads: int | None, stage: str = ""
) -> list[Answer]:
    """Return ``[work(task) for task in tasks]``. Calls made from within ``work`` run serially.

    Tasks can take microseconds, less than a pool spends on a future, so the threads, this one
    among them, draw straight from one iterator.
    """
    helpers = min(thread_count(threads), len(tasks)) - 1
    if getattr(_local, "failures", None) is not None:
        return [work(task) for task in tasks]
    answers: list[Any] = [None] * len(tasks)
    failures: list[BaseException] = []
    queue = iter(range(len(tasks)))

    def drain(reporting: bool) -> None:
        _local.failures = failures
        try:
            for k in queue:
                checkpoint()
                if reporting and stage:
                    progress.report(stage, k, len(tasks))
                answers[k] = work(tasks[k])
        except BaseException as error:
            failures.append(error)
        finally:
            _local.failures = None

    workers = [
        threading.Thread(target=copy_context().run, args=(drain, False)) for _ in range(helpers)
    ]
    try:
        for worker in workers:
            worker.start()
        drain(True)
        for worker in workers:
            worker.join()
    except BaseException as error:
        failures.append(error)
    if failures:
        raise failures[0]
    if stage and tasks:
        progress.report(stage, len(tasks), len(tasks))
    return answers
