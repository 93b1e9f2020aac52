"""How kernels are compiled, and the notice that goes out when they are."""

import gc
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import event
from numba.core.compiler import Compiler

from cpdbt import progress
from cpdbt.btl.machine_code import KernelCache, record_recipe

# Reordering sums lets loops use vector instructions; infinities must keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep the machine code on disk."""
    compiled = _compile(function, _OPTIONS)
    with suppress(RuntimeError):  # No writable cache folder: slower to start, but it works.
        compiled._cache = KernelCache(function)
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels and other helpers call, from any file."""
    return _compile(function, _OPTIONS | {"no_cpython_wrapper": True})


def _compile(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    record_recipe(function, options)
    return numba.njit(**options, pipeline_class=_Compiler)(function)


class _Compiler(Compiler):
    """Optimises a helper and makes its machine code only as part of the kernels that call it."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        library.enable_object_caching()
        self.state.library = library

        def set_aside() -> None:
            library._finalized = True
            library._get_module_for_linking()  # It keeps a copy for the callers.
            for part in library._final_module.functions:
                if not part.is_declaration:
                    part.linkage = "available_externally"

        if self.state.flags.no_cpython_wrapper:
            library._optimize_final_module = set_aside
        # Compiling makes millions of objects, and looking for garbage among them is a ninth of it.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class _Announcer(event.Listener):
    announced = False

    def on_start(self, event: event.Event) -> None:
        if not self.announced and event.data["dispatcher"].py_func.__module__.startswith("cpdbt."):
            self.announced = True
            progress.report(progress.NOTICE, 0)

    def on_end(self, event: event.Event) -> None:
        pass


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


def seconds_compiling() -> float:
    """How long this thread has spent so far on compiling kernels and loading them from disk."""
    return _stopwatch.seconds


_stopwatch = _Stopwatch()
event.register("numba:compile", _Announcer())
event.register("numba:compiler_lock", _stopwatch)
