"""A kernel's machine code on disk, used only while it is intact and up to date.

numba's cache watches the kernel's file alone, and trusts whatever it reads. So a kernel is cached
under a name that holds a hash of all that it uses, and a seal holds the checksum of its files.
"""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, update_wrapper
from pathlib import Path
from pickle import UnpicklingError
from threading import get_ident
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np


class Kernel:
    """A function under numba's cache. Any trouble with the files means compiling it again."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.function, self.options = function, options
        self.name = _digest([function.__module__, function.__name__, sys.implementation.cache_tag])
        #: The thread that has just compiled the kernel, and so must seal what numba saved.
        self.sealer: int | None = None
        self.seal: Path | None = None

    def __reduce__(self) -> str:
        return self.function.__qualname__  # Pickled by name, as a function is.

    @cached_property
    def compiled(self) -> Any:
        """Made at the first call, when all that the function uses has been defined."""
        function, code = self.function, self.function.__code__
        settings = {key: sorted(v) if isinstance(v, set) else v for key, v in self.options.items()}
        recipe = [settings, os.environ.get("NUMBA_BOUNDSCHECK"), *_ingredients(function, set())]
        twin = FunctionType(
            code, function.__globals__, None, function.__defaults__, function.__closure__
        )
        twin.__qualname__ = f"{function.__name__}_{self.name}_{_digest(recipe)}"
        vars(twin)["cpdbt_kernel"] = self
        try:
            compiled = numba.njit(cache=True, **self.options)(twin)
            seal = Path(compiled.stats.cache_path, f"{twin.__qualname__}.sha256")
            if not seal.exists() or seal.read_bytes() != _checksum(seal):
                # Earlier versions of the kernel go too.
                for file in seal.parent.glob(f"*_{self.name}_*"):
                    file.unlink(missing_ok=True)
        except Exception:  # Most likely no writable folder: slower to start, but it works.
            return numba.njit(**self.options)(twin)
        self.seal = seal
        return compiled

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return self.compiled(*args, **kwargs)
        except (OSError, EOFError, UnpicklingError):  # numba's, as kernels touch no files.
            with suppress(OSError):
                for file in _files(self.seal) if self.seal else ():
                    file.unlink(missing_ok=True)
            return self.compiled(*args, **kwargs)
        finally:
            if self.sealer == get_ident() and self.seal:
                self.sealer = None
                with suppress(OSError):
                    self.seal.write_bytes(_checksum(self.seal))


def _files(seal: Path) -> list[Path]:
    return sorted(seal.parent.glob(f"*{seal.stem}*.nb[ic]"))


def _checksum(seal: Path) -> bytes:
    return hashlib.sha256(b"".join(file.read_bytes() for file in _files(seal))).digest()


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def _ingredients(value: Any, seen: set[Any]) -> Iterator[Any]:
    """The bytecode of a function and of all that it calls, and the constants that they freeze."""
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType) and value not in seen:
        seen.add(value)
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        for part in (value.__code__, value.__defaults__, *enclosed, *_globals_used(value)):
            yield from _ingredients(part, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield getattr(value, "_fields", len(value))
        for part in value:
            yield from _ingredients(part, seen)
    elif isinstance(value, np.ndarray):
        yield value.shape, value.dtype, value.tobytes()
    elif callable(value):  # Among them the classes of named tuples and of enumerations.
        yield [getattr(value, key, None) for key in ("__name__", "_fields", "__members__")]
    else:
        yield type(value), value


def _globals_used(function: FunctionType) -> Iterator[Any]:
    """What a function's names stand for, also as ``module.name`` within its own package."""
    names = sorted(set(_names(function.__code__)))
    package = function.__module__.partition(".")[0]
    scopes = [function.__globals__]
    for scope in scopes:
        for value in (scope[name] for name in names if name in scope):
            if not isinstance(value, ModuleType):
                yield value
            elif value.__name__.partition(".")[0] == package and all(
                vars(value) is not known for known in scopes
            ):
                scopes.append(vars(value))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
