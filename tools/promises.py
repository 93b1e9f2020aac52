"""Record what a release offers, so that tests/test_promises.py can hold later ones to it.

With a checkout of the release in FOLDER:

    PYTHONPATH=FOLDER python tools/promises.py > tests/fixtures/release-N.json
"""

import ast
import contextlib
import dataclasses
import inspect
import io
import json
import os
import pkgutil
import re
import sys
import tempfile
import textwrap
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd
import typer

import cpdbt
from cpdbt.cli import main
from cpdbt.cli.commands import app

ROOT = Path(cpdbt.__file__).resolve().parents[1]
SPECIAL = ("__call__", "__getitem__", "__iter__", "__len__", "_repr_html_")
#: Between them these pass every flag that shapes the output, and meet each kind of answer.
COMMAND_LINES = (
    "--version",
    "demo --json",
    "detect games.csv --advantage --json",
    "detect games.csv --method dplr --penalty 10,20 --grid 20 --json",
    "detect games.csv --method wbs-sst --penalty 5 --grid 20 --json",
    "detect games.csv --elo --top 3 --report r.html --changes-csv changes.csv "
    "--scores-csv scores.csv --movers-csv movers.csv",
    "detect games.csv --min-segment 1000",
    "detect missing.csv",
    "detect games.csv --alpha 2",
    "detect games.csv --method dplr --alpha 0.1",
    "detect games.csv --no-such-flag",
)


def paths_in_use() -> set[str]:
    """Every dotted path that the README, the manual or a notebook imports, reaches or names."""
    pages = [p.read_text(encoding="utf-8") for p in (ROOT / "README.md", *ROOT.glob("book/*.md"))]
    programs = ["\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)) for page in pages]
    for path in ROOT.glob("notebooks/*.ipynb"):
        cells = nbformat.read(path, 4).cells
        programs.append("\n".join(cell.source for cell in cells if cell.cell_type == "code"))
        pages += [cell.source for cell in cells if cell.cell_type == "markdown"]
    paths = {f"cpdbt.{name}" for name in (*cpdbt.__all__, "__version__")}
    paths |= {path for program in programs for path in _paths_in(ast.parse(program))}
    for page in pages:
        for path in re.findall(r"\bcpdbt(?:\.\w+)+", page):
            paths |= {path, *(f"{path}.{name}" for name in _offered_by(path))}
    return {_within_package(path) for path in paths}


def _paths_in(tree: ast.Module) -> Iterator[str]:
    imported = {"cpdbt": "cpdbt"}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "cpdbt":
            imported |= {n.asname or n.name: f"{node.module}.{n.name}" for n in node.names}
    yield from imported.values()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            head, _, tail = ast.unparse(node).partition(".")
            if head in imported and re.fullmatch(r"[\w.]+", tail):
                yield f"{imported[head]}.{tail}"


def _offered_by(path: str) -> list[str]:
    """A page that names a module offers what the module defines."""
    module = pkgutil.resolve_name(path)
    if not inspect.ismodule(module):
        return []
    defined = r"^(?:def |class |(?=\w+(?::.*)? = ))([A-Za-z]\w*)"
    return getattr(module, "__all__", re.findall(defined, inspect.getsource(module), re.MULTILINE))


def _within_package(path: str) -> str:
    """Cut a path after its first name that is no module: a class's members are listed with it."""
    parts = path.split(".")
    for end in range(1, len(parts)):
        if not inspect.ismodule(pkgutil.resolve_name(".".join(parts[:end]))):
            return ".".join(parts[:end])
    return path


def describe(value: Any) -> dict[str, Any]:
    """What callers can rely on: a signature, a class's members, or a mapping's keys."""
    if typing.get_origin(value):  # A type's alias, which has only its name to keep.
        return {}
    if inspect.isclass(value):
        made = {} if issubclass(value, BaseException) else {"parameters": parameters(value)}
        bases = [base.__name__ for base in value.__mro__[1:-1]]
        return made | {"bases": bases, "members": dict(_members(value))}
    if callable(value):
        return {"parameters": parameters(value)}
    return {"keys": sorted(map(str, value))} if isinstance(value, dict) else {}


def parameters(function: Any) -> str:
    """The signature without annotations, and with ``...`` for a default that is no literal."""
    listed = []
    for parameter in inspect.signature(function).parameters.values():
        default = parameter.default
        if default is not parameter.empty and not _is_literal(default):
            default = ...
        listed.append(parameter.replace(annotation=parameter.empty, default=default))
    return str(inspect.Signature(listed)).replace("Ellipsis", "...")


def _is_literal(value: Any) -> bool:
    try:
        return bool(ast.literal_eval(repr(value)) == value)
    except (ValueError, SyntaxError):
        return False


def _members(cls: type) -> Iterator[tuple[str, dict[str, Any]]]:
    own = [base for base in cls.__mro__ if base.__module__.startswith("cpdbt")]
    names = {name for base in own for name in (*vars(base), *_set_on_self(base))}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    for name in sorted(name for name in names if name[0] != "_" or name in SPECIAL):
        member = getattr(cls, name, None)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        yield name, {"parameters": parameters(member)} if is_method else {"attribute": True}


def _set_on_self(cls: type) -> Iterator[str]:
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(cls)))):
        stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if stored and ast.unparse(node.value) == "self":
            yield node.attr


def flags() -> dict[str, dict[str, str]]:
    """Each command's flags, and whether each is a switch, takes a value or can be repeated."""
    root = typer.main.get_command(app)
    return {
        name: {
            flag: "switch" if option.is_flag else "repeatable" if option.multiple else "value"
            for option in command.params
            for flag in (*option.opts, *option.secondary_opts)
            if flag.startswith("-")
        }
        for name, command in {"cpdbt": root, **root.commands}.items()
    }


def run(line: str) -> dict[str, Any]:
    """A command line's exit status, its JSON's keys and types, and the files that it writes."""
    printed = io.StringIO()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        cpdbt.datasets.load_demo().to_frame().to_csv("games.csv", index=False)
        try:
            with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(io.StringIO()):
                main(line.split())
        except SystemExit as ending:
            status = ending.code
        written = {name: _columns(Path(name)) for name in sorted(os.listdir())}
    keys = _json_keys(json.loads(printed.getvalue())) if "--json" in line and not status else []
    return {"status": status, "json": sorted(set(keys)), "files": written}


def _columns(path: Path) -> list[str]:
    return list(pd.read_csv(path, nrows=0)) if path.suffix == ".csv" else []


def _json_keys(value: Any, path: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        for key, part in value.items():
            yield from _json_keys(part, f"{path}/{key}")
    elif isinstance(value, list):
        for part in value:
            yield from _json_keys(part, f"{path}[]")
    elif value is not None:
        yield f"{path}: {'number' if type(value) in (int, float) else type(value).__name__}"


def results() -> dict[str, cpdbt.Result]:
    """One result of each method."""
    games = cpdbt.datasets.load_demo()
    return {
        "detect": cpdbt.detect(games, advantage=True),
        "dplr": cpdbt.dplr(games, penalty=[10, 20], grid=20),
        "wbs": cpdbt.wbs(games, "mean", grid=20),
        "refine": cpdbt.refine(games, [600]),
        "single_change": cpdbt.single_change(games),
        "fit_segments": cpdbt.fit_segments(games, [630]),
    }


def tables(result: cpdbt.Result) -> dict[str, list[str]]:
    """The columns of a result's tables, and the names of its settings."""
    found = {"changes": result.changes, "path": result.path, "advantage": result.advantage}
    found |= {"movers": result.movers(0), "settings": result.settings}
    return {name: list(table) for name, table in found.items() if table is not None}


def notebooks() -> dict[str, dict[str, str]]:
    """Each notebook's parameters, with their defaults."""
    return {
        path.stem: {
            ast.unparse(line.targets[0]): ast.unparse(line.value)
            for cell in nbformat.read(path, 4).cells
            if "parameters" in cell.metadata.get("tags", [])
            for line in ast.parse(cell.source).body
            if isinstance(line, ast.Assign)
        }
        for path in sorted(ROOT.glob("notebooks/*.ipynb"))
    }


def project() -> dict[str, Any]:
    """The make targets, the columns of the tables in ``data/``, and the pinned public files."""
    return {
        "make": re.findall(r"^([a-z-]+):.*## ", (ROOT / "Makefile").read_text(), re.MULTILINE),
        "data": {f"{p.parent.name}/{p.name}": _columns(p) for p in sorted(ROOT.glob("data/*/*"))},
        "public files": list(cpdbt.datasets.registry()),
    }


def record() -> dict[str, Any]:
    made = results()
    return {
        "names": {path: describe(pkgutil.resolve_name(path)) for path in sorted(paths_in_use())},
        "flags": flags(),
        "runs": {line: run(line) for line in COMMAND_LINES},
        "tables": {name: tables(result) for name, result in made.items()},
        "saved": {name: json.loads(result.to_json()) for name, result in made.items()},
        "notebooks": notebooks(),
        "project": project(),
    }


if __name__ == "__main__":
    # A line for each entry keeps the file short and its differences readable.
    sections = (
        f"{json.dumps(title)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in section.items())
        + "\n}"
        for title, section in record().items()
    )
    sys.stdout.write("{\n" + ",\n".join(sections) + "\n}\n")
