"""How kernels are compiled, and the notice that goes out when they are."""

import gc
import threading
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

from cpdbt import progress
from cpdbt.btl.machine_code import Kernel

# Reordering sums lets loops use vector instructions; infinities must keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that only Python calls, and keep the machine code on disk."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    return Kernel(function, _OPTIONS)


def helper(function: Callable[..., Any]) -> Any:
    """Let kernels and other helpers call a function, from any file. Python runs it uncompiled."""
    return register_jitable(**_OPTIONS)(function)


class _Compiling(event.Listener):
    """Hears when numba compiles a kernel, as opposed to loading it from disk."""

    announced = collecting = False

    def on_start(self, event: event.Event) -> None:
        if ours := getattr(event.data["dispatcher"].py_func, "cpdbt_kernel", None):
            ours.sealer = threading.get_ident()
            if not self.announced:
                self.announced = True
                progress.report(progress.NOTICE, 0)
            # Looking for garbage among the compiler's millions of objects is a ninth of its time.
            self.collecting = gc.isenabled()
            gc.disable()

    def on_end(self, event: event.Event) -> None:
        if self.collecting and hasattr(event.data["dispatcher"].py_func, "cpdbt_kernel"):
            gc.enable()


event.register("numba:compile", _Compiling())
