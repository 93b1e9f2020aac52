"""Where trials run: in processes on this computer, or on the workers of a Dask cluster."""

import sys
from collections.abc import Callable, Generator, Iterable
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

import joblib

from cpdbt.errors import InputError

#: Seconds between looks at how many workers a cluster has.
PATIENCE = 1.0


def answers(
    work: Callable[..., Any], tasks: Iterable[tuple[Any, ...]], jobs: int, scheduler: str | None
) -> Generator[Any, None, None]:
    """Yield ``work(*task)`` for each task, as they finish. Tasks are drawn only as needed."""
    if scheduler:
        with _connect(scheduler) as client:
            yield from _on_cluster(client, work, tasks)
    else:
        parallel = joblib.Parallel(jobs, return_as="generator_unordered", max_nbytes=None)
        yield from parallel(joblib.delayed(work)(*task) for task in tasks)


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("scheduler needs Dask: install cpdbt with its 'cluster' extra") from None
    try:
        return Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler {scheduler!r} cannot be reached: {error}") from None


def _on_cluster(
    client: Any, work: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]
) -> Generator[Any, None, None]:
    # joblib's Dask backend is no use here: given one thread, it runs everything in the client.
    queue = iter(tasks)
    finished: SimpleQueue[Any] = SimpleQueue()
    running: set[Any] = set()
    deserted = False
    while True:
        threads = sum(client.nthreads().values())
        if not threads and not deserted:
            print(f"Waiting for a worker to join {client.scheduler.address}", file=sys.stderr)
        deserted = not threads
        # Some tasks always wait in line, which is also what makes an adaptive cluster grow.
        for task in islice(queue, max(4 * threads + 8 - len(running), 0)):
            future = client.submit(work, *task, pure=False)
            future.add_done_callback(finished.put)
            running.add(future)
        if not running:
            return
        try:
            first = finished.get(timeout=PATIENCE)
        except Empty:
            continue
        for future in [first, *(finished.get() for _ in range(finished.qsize()))]:
            running.remove(future)
            yield future.result()
