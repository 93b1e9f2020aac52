"""A kernel's machine code on disk, used only while it is intact and up to date.

numba's own cache watches the kernel's file alone, and fails on a damaged entry or a full disk.
"""

import hashlib
import inspect
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.extending import is_jitted

from cpdbt.support.files import replace_whole

Function = Callable[..., Any]

_recipes: dict[Function, bytes] = {}


def record_recipe(function: Function, options: dict[str, Any]) -> None:
    """Note a function's file and options now: the file may be edited before the first call."""
    settings = {key: sorted(v) if isinstance(v, set) else v for key, v in options.items()}
    try:
        source = Path(inspect.getfile(function)).read_bytes()
    except OSError:  # Defined in a notebook, or imported from an archive.
        source = dumps(function.__code__)
    _recipes[function] = hashlib.sha256(source + repr(settings).encode()).digest()


class KernelCache(FunctionCache):
    """numba's cache, with one checked file for each signature. Any failure means recompiling."""

    def __init__(self, function: Function) -> None:
        super().__init__(function)
        self._cache_file = _Entries(function, Path(self.cache_path, self._impl.filename_base))

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # Unpickling can raise anything.
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _Entries:
    """Each file begins with a seal: a hash of its content and of all that went into making it."""

    def __init__(self, function: Function, stem: Path) -> None:
        self.function, self.stem = function, stem

    def load(self, key: Any) -> Any:
        stored = self._path(key).read_bytes()
        seal, content = stored[:32], stored[32:]
        if seal != self._seal(content):
            return None
        stored_key, code = pickle.loads(content)
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        content = dumps((key, code))
        replace_whole(self._path(key), self._seal(content) + content)

    def flush(self) -> None:
        for path in self.stem.parent.glob(f"{self.stem.name}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        return Path(f"{self.stem}.{hashlib.sha256(repr(key[:2]).encode()).hexdigest()[:12]}.nbc")

    def _seal(self, content: bytes) -> bytes:
        compiler = repr((numba.__version__, os.environ.get("NUMBA_BOUNDSCHECK"))).encode()
        parts = [compiler, *_ingredients(self.function, set()), content]
        return hashlib.sha256(b"\0".join(parts)).digest()


def _ingredients(function: Function, seen: set[Function]) -> Iterator[bytes]:
    """The recipes of a function and of all that it calls, and the constants that they freeze."""
    if function in seen:
        return
    seen.add(function)
    yield _recipes.get(function, b"")
    for value in _globals_used(function):
        if is_jitted(value):
            yield from _ingredients(value.py_func, seen)
        elif isinstance(value, np.ndarray):
            yield repr((value.shape, value.dtype)).encode() + value.tobytes()
        elif isinstance(value, int | float | str | tuple | np.generic):
            yield repr(value).encode()
        elif isinstance(value, type):
            yield repr(getattr(value, "_fields", None)).encode()


def _globals_used(function: Function) -> Iterator[Any]:
    """What a function's names stand for, also as ``module.name`` within its own package."""
    names = sorted(set(_names(function.__code__)))
    package = function.__module__.partition(".")[0]
    scopes = [function.__globals__]
    yield from function.__defaults__ or ()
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
