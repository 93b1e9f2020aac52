"""Where the rows are within nested JSON, and what they take from the records around them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

from cpdbt.errors import InputError
from cpdbt.io import vocabulary as words
from cpdbt.io.cells.dates import looks_like_date
from cpdbt.io.options import Options
from cpdbt.io.refusals import UnclearError
from cpdbt.io.table import quoted

#: How many top-level values are looked at.
SEEN = 50
_DEPTH = 4
_COUNTING_KEY = re.compile(r"(?i)(round|week|matchday|season)?[ _]?\d{1,4}([-/]\d{1,4})?")
_LIST_OF_GAMES = re.compile("games|matches|results|battles|comparisons|votes|bouts|pairs|teams")
Field = tuple[Any, ...]
#: A list of rows: its path, the rows, and the fields of the records that hold it.
_Nested = tuple[str, list[Any], dict[str, Any]]


@dataclass(frozen=True)
class Found:
    """The rows, the name of their list if it is an inner one, and the lists passed over."""

    rows: Callable[[], Iterable[Any]]
    name: str = ""
    others: list[str] = field(default_factory=list)


def find_rows(
    head: list[Any], values: Callable[[], Iterable[Any]], options: Options, alone: bool
) -> Found:
    """The rows among a file's top-level ``values``, the first of which are ``head``."""
    whole = len(head) == 1
    records = (lambda: head) if whole else values
    wrapped = bool(head) and isinstance(head[0], dict) and not _is_game(head[0])
    if wrapped and whole and (laid_out := _keyed_rows(head[0])):
        return Found(lambda: laid_out)
    nested = [found for record in head for found in _lists(record, "", {})] if wrapped else []
    sizes: dict[str, int] = defaultdict(int)
    for path, rows, _ in nested:
        sizes[path] += len(rows)
    first = {path: rows[0] for path, rows, _ in reversed(nested)}
    names = [path for path in sizes if _is_game(first[path])]
    if options.sheet is not None:
        names = [path for path in sizes if path == options.sheet]
        if not names:
            known = f"one of {', '.join(map(quoted, sizes))}" if sizes else "a list in this file"
            raise InputError(f"--sheet {quoted(options.sheet)} is not {known}")
    if len(names) > 1:
        raise UnclearError(
            f"there are games under {' and '.join(map(quoted, names[:4]))}; choose with --sheet",
            *({"sheet": name} for name in names),
        )
    others = []
    if not names:
        # A record among many is more likely a game with unfamiliar names than a list of games.
        likely = [path for path in sizes if whole or _holds_games(head[0], path, first[path])]
        names = sorted(likely, key=lambda path: -sizes[path])
        others = [path for path in names[1:] if not names[0].startswith(f"{path}.")]
    if not names:
        if wrapped and whole and all(isinstance(part, list) for part in head[0].values()):
            return Found(lambda: [list(head[0]), *zip_longest(*head[0].values())])
        return Found(records)
    around = [fields for path, _, fields in nested if path == names[0]]
    # What all the rows share, such as the day of an export, does not order them.
    shared = [name for name in around[0] if all(f.get(name) == around[0][name] for f in around)]
    kept = [name for name in shared if not alone and words.DATE.fullmatch(words.key(name))]
    dropped = set(shared) - set(kept) if len(head) < SEEN else set()
    own = first[names[0]]
    if any(looks_like_date(str(v)) for v in (own.values() if isinstance(own, dict) else own)):
        dropped |= {name for name, value in around[0].items() if looks_like_date(str(value))}

    def inner_rows() -> Iterator[Any]:
        for record in records():
            for path, rows, fields in _lists(record, "", {}):
                if path == names[0]:
                    fields = {name: fields[name] for name in fields if name not in dropped}
                    yield from (_with_fields(row, fields) for row in rows)

    return Found(inner_rows, names[0], others)


def fields_of(record: Mapping[Any, Any], path: Field = ()) -> Iterator[Field]:
    """The path to each value in a record."""
    for name, value in record.items():
        if isinstance(value, dict) and len(path) < _DEPTH:
            yield from fields_of(value, (*path, name))
        else:
            yield (*path, name)


def value_at(value: Any, path: Field) -> Any:
    """What a record holds at a path, or None."""
    for name in path:
        try:
            value = value.get(name)
        except AttributeError:
            return None
    return value


def _keyed_rows(document: dict[str, Any]) -> list[Any] | None:
    """The rows of an object in one of pandas' layouts, or with a game under each key."""
    parts = list(document.values())
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return [document["columns"], *document["data"]]
    if parts and all(isinstance(part, dict) for part in parts):
        if _is_by_column(document):
            return [{name: part[k] for name, part in document.items()} for k in parts[0]]
        if _is_game(parts[0]):
            return parts
        if not any(isinstance(cell, list | dict) for cell in parts[0].values()):
            return [list(document), *([part.get(k) for part in parts] for k in parts[0])]
    return None


def _is_by_column(document: dict[str, dict[str, Any]]) -> bool:
    """Whether this is pandas' default layout: named columns, each with the same numbered rows."""
    first, *others = document.values()
    if not others or any(part.keys() != first.keys() for part in others):
        return False
    numbered = all(map(str.isdigit, first)) and not any(name[:1].isdigit() for name in document)
    cells = (next(iter(part.values()), None) for part in document.values())
    return numbered and not all(isinstance(cell, list) or _is_game(cell) for cell in cells)


def _is_game(record: Any) -> bool:
    if not isinstance(record, dict):
        return False
    paths = [path for path in fields_of(record) if not isinstance(value_at(record, path), list)]
    keys = [words.key(".".join(path)) for path in paths[:500]]
    lists = [name for name, value in record.items() if isinstance(value, list)]
    if not words.item_pairs(keys) and any(_LIST_OF_GAMES.search(name.lower()) for name in lists):
        return False  # An event has an id and a name too.
    return words.names_items(keys) and not any(path[-1].isdigit() for path in paths)


def _holds_games(record: dict[str, Any], path: str, row: Any) -> bool:
    keys = [words.key(name) for name in record]
    named = _LIST_OF_GAMES.search(path.lower()) or (isinstance(row, list) and len(keys) < 4)
    return bool(named) and not words.pairs(keys)


def _lists(value: Any, path: str, around: dict[str, Any], depth: int = 0) -> Iterator[_Nested]:
    """Every list of rows. The games of all rounds have one path, and so come together."""
    if isinstance(value, dict) and depth <= _DEPTH:
        plain = {name: v for name, v in value.items() if not isinstance(v, dict | list)}
        around = around | {_outer_name(name): v for name, v in plain.items()}
        for name, inner in value.items():
            if name not in plain:
                # A key may itself be a time, as in {"2020-03-01": [...], "2020-03-08": [...]}.
                kind = "date" if looks_like_date(name) else "season" if len(name) == 4 else "round"
                time = {kind: name} if kind == "date" or _COUNTING_KEY.fullmatch(name) else {}
                within = f"{path}.{'*' if time else name}".lstrip(".")
                yield from _lists(inner, within, around | time, depth + 1)
    elif isinstance(value, list) and value and isinstance(value[0], dict | list):
        yield path, value, around
        if isinstance(value[0], dict) and not _is_game(value[0]):
            for inner in value:
                yield from _lists(inner, path, around, depth)


def _outer_name(name: str) -> str:
    """An event's date is that of its games, but its winner is not theirs."""
    times = words.DATE, words.DATE_LIKE, words.SEASON, words.ROUND, words.GAME
    is_time = any(pattern.fullmatch(words.key(name)) for pattern in times)
    return name if is_time else words.PARENT + name


def _with_fields(row: Any, fields: dict[str, Any]) -> Any:
    if not fields or not isinstance(row, dict | list):
        return row
    if isinstance(row, dict):
        return fields | row
    if len(row) == 2:
        return {"winner": row[0], "loser": row[1]} | fields
    return [*row, *(v for v in fields.values() if isinstance(v, str) and looks_like_date(v))]
