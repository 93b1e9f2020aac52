"""Finished trials on disk, keyed by the code and the parameters that produced them."""

import hashlib
import io
import json
import os
import sys
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

PACKAGE = Path(__file__).resolve().parents[1]
# Any trial may depend on these. Plots, readers and the command line cannot affect one.
CORE = ("comparisons.py", "records.py", "results.py", "support/parallel.py", "btl/", "search/")
SIMULATION = ("study/designs.py", "study/graphs.py", "study/published.py", "study/runner.py")
# These only arrange finished trials.
REPORTING = tuple(f"study/{m}.py" for m in ("nba", "notebook", "scorecard", "tables", "views"))
# Trials built from these modules alone never call `detect`.
PAPER_ONLY = {"cpdbt.study.designs", "cpdbt.study.methods", "cpdbt.study.settings"}
# Other trials may depend on these too.
BEYOND_PAPER = (
    *("fitting.py", "dynamics/", "forecasting/", "inference/", "monitor/", "study/"),
    *(f"views/{m}.py" for m in ("curves", "forecast", "movers", "standings")),
)

# Read on import: an edit made while Python runs must not relabel what the old code computes.
_SOURCES = {
    path.relative_to(PACKAGE).as_posix(): path.read_bytes() for path in PACKAGE.rglob("*.py")
}


def project_folder() -> Path | None:
    """The checkout that holds this package or the working directory, if there is one."""
    places = (PACKAGE.parent, Path.cwd(), *Path.cwd().parents)
    return next((p for p in places if (p / "cpdbt").is_dir() and (p / "data").is_dir()), None)


def cache_folder() -> Path:
    """``CPDBT_CACHE`` if it is set, else ``.cache`` in the checkout, else the user's cache."""
    if named := os.environ.get("CPDBT_CACHE"):
        return Path(named).expanduser()
    if project := project_folder():
        return project / ".cache"
    import pooch  # Not before cpdbt.study.notebook has silenced its progress bar.

    return Path(pooch.os_cache("cpdbt"))


def fingerprint(*parts: object) -> str:
    """Digest the objects' values, the files that define them, and the engine beneath them."""
    stream = io.BytesIO()
    pickler = _Describer(stream)
    pickler.dump(parts)
    libraries = {*sys.stdlib_module_names, "numpy", "cloudpickle"}
    modules = {name for name in pickler.modules if name.partition(".")[0] not in libraries}
    wanted = CORE + SIMULATION + (() if modules <= PAPER_ONLY else BEYOND_PAPER)
    files = sorted(name for name in _SOURCES if name.startswith(wanted) and name not in REPORTING)
    sources = [_SOURCES[name] for name in files]
    sources += [_source(name) for name in sorted(modules)]
    versions = " ".join(version(name) for name in ("numpy", "scipy", "numba"))
    return hashlib.sha256(b"\0".join([stream.getvalue(), versions.encode(), *sources])).hexdigest()


def _source(module: str) -> bytes:
    file = getattr(sys.modules.get(module), "__file__", None)
    if file is None or not (path := Path(file).resolve()).is_file():
        return b""
    if path.is_relative_to(PACKAGE):
        return _SOURCES.get(path.relative_to(PACKAGE).as_posix(), b"")
    return _SOURCES.setdefault(f"/{module}", path.read_bytes())


class _Describer(cloudpickle.Pickler):
    """Pickles to bytes that are equal in every process, and notes the modules that it meets."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.modules: set[str] = set()

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType):
            self.modules.add(value.__module__ or "__main__")
        elif isinstance(value, ModuleType):
            self.modules.add(value.__name__)
        elif isinstance(value, CodeType):  # a notebook cell's file name differs in every kernel
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        elif isinstance(value, str):  # pickle would tell equal strings apart by their identity
            return b"text " + value.encode(errors="surrogatepass")
        return None


class Journal:
    """The finished trials of one design, method and seed: a line of JSON for each."""

    def __init__(self, key: str) -> None:
        self.path = cache_folder() / "trials" / f"{key[:32]}.jsonl"

    def read(self) -> dict[int, list[dict[str, Any]]]:
        """Each finished trial's rows."""
        finished = {}
        for line in self.path.read_bytes().splitlines() if self.path.exists() else []:
            try:
                trial, rows = json.loads(line)
            except (TypeError, ValueError):
                continue  # cut short by an interruption, so that trial runs again
            finished[trial] = rows
        return finished

    def append(self, line: str) -> None:
        """Record ``[trial, rows]``, starting a new line in case the last was cut short."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a", encoding="utf-8") as file:
            file.write("\n" + line)
