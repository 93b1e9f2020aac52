"""How kernels are compiled, and the notice that goes out when they are."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from cpdbt import progress

NOTICE = "Compiling the numerical kernels; this happens once and takes some seconds"

# Reordering sums lets loops use vector instructions; infinities must keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep the machine code on disk."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No writable cache folder: slower to start, but it works.
        return numba.njit(**_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels in the same file call (the cache tracks one file)."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options)(function)


class _Announcer(event.Listener):
    announced = False

    def on_start(self, event: event.Event) -> None:
        if not self.announced and event.data["dispatcher"].py_func.__module__.startswith("cpdbt."):
            self.announced = True
            progress.report(NOTICE, 0)

    def on_end(self, event: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())
