"""JSON, JSON Lines and lists of dicts. A nested field is a column such as ``score.home``."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice, zip_longest
from typing import IO, Any

from cpdbt.errors import InputError
from cpdbt.io import vocabulary as words
from cpdbt.io.cells.dates import looks_like_date
from cpdbt.io.formats.encoding import BLOCK, TextFile, check_size
from cpdbt.io.formats.header import check_width, grid_table
from cpdbt.io.options import Options
from cpdbt.io.refusals import NoComparisonsError, UnclearError
from cpdbt.io.table import SAMPLE_ROWS, Batch, Table, cell_text, quoted, row_batches
from cpdbt.support import limits

MAX_DEPTH = 100
_TOO_DEEP = f"the JSON is nested too deeply: the limit is {MAX_DEPTH} levels"
# Comment lines and Markdown fences come along when JSON is pasted.
_BLANK = r"(?:\s|(?://|#|```).*)*+"
_GAP = re.compile(rf"{_BLANK}(?:[,\x1a]{_BLANK})*")
_START = re.compile(_BLANK + r'(\{\s*["}]|\[\s*([\[{"\]]|-?\d+\s*,))')
#: How many top-level values are looked at.
_SEEN = 50
_DEPTH = 4
_COUNTING_KEY = re.compile(r"(?i)(round|week|matchday|season)?[ _]?\d{1,4}([-/]\d{1,4})?")
_LIST_OF_GAMES = re.compile("games|matches|results|battles|comparisons|votes|bouts|pairs|teams")
Field = tuple[Any, ...]
#: A list of rows: its path, the rows, and the fields of the records that hold it.
_Nested = tuple[str, list[Any], dict[str, Any]]


def starts_like_json(opening: str) -> bool:
    """Tell JSON from a CSV file whose first cell has a bracket."""
    return _START.match(opening) is not None


def json_table(text: TextFile, options: Options, alone: bool) -> Table:
    """The table in a JSON file. A list of records, or one on each line, is read as a stream."""

    def values() -> Iterator[Any]:
        with text.open() as stream:
            yield from _values(stream)

    options.refuse("JSON", "separator")
    head = list(islice(values(), _SEEN))
    rows, lists = _find_rows(head, values, options, alone)
    table, names = records_table(rows, options, "record", 1), [*map(quoted, lists[:6])]
    table.facts.insert(0, f"JSON, the list {names[0]}" if names else "JSON")
    if others := ", ".join(names[1:]):
        table.warnings.append(f"read {names[0]} and not {others}; --sheet names a list")
    return table


def records_table(
    records: Callable[[], Iterable[Any]], options: Options, unit: str, first: int
) -> Table:
    """The table whose rows, numbered from ``first``, are all dicts or all sequences."""
    top = list(islice(records(), 10 * SAMPLE_ROWS))
    if not top:
        raise NoComparisonsError("the input is empty")
    kind: Any = Mapping if isinstance(top[0], Mapping) else list | tuple

    def numbered(rows: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        for number, row in enumerate(rows, first):
            if not isinstance(row, kind):
                raise InputError(
                    f"{unit} {number}: expected a (winner, loser) pair or a record with named "
                    f"fields like the others, but found {quoted(cell_text(row))}"
                )
            yield number, row

    def from_row(start: int, wanted: list[int]) -> Iterator[Batch]:
        return row_batches(islice(numbered(records()), start, None), wanted)

    top = [row for _, row in numbered(top)]
    if kind is not Mapping:
        return grid_table(top, options, unit, from_row)
    fields = list(dict.fromkeys(field for record in top for field in _fields_of(record)))
    check_width(len(fields))

    def batches(wanted: list[int]) -> Iterator[Batch]:
        chosen = [fields[k] for k in wanted]
        rows = ((n, [_value_at(row, field) for field in chosen]) for n, row in numbered(records()))
        return row_batches(rows, list(range(len(chosen))))

    sample = [[_value_at(record, field) for field in fields] for record in top[:SAMPLE_ROWS]]
    return Table([".".join(map(str, field)) for field in fields], sample, batches, unit)


def _values(stream: IO[str]) -> Iterator[Any]:
    """The members of a top-level list, or else the top-level values one after another."""
    decode = json.JSONDecoder().raw_decode
    buffer = stream.read(BLOCK)
    # A list of plain values on the first line is a row of JSON Lines, not the whole table.
    opening = re.match(_BLANK + r"\[(?=\s*[\[{\]])", buffer)
    in_list, at = opening is not None, opening.end() if opening else 0
    lines, is_first = 1, not in_list
    while True:
        at = _GAP.match(buffer, at).end()  # type: ignore[union-attr]
        if buffer.startswith("]" if in_list else "[", at) and opening:
            in_list, at = not in_list, at + 1
            continue
        try:
            value, end = decode(buffer, at)
        except json.JSONDecodeError as error:
            cut_short = error.pos > len(buffer) - 10 or error.msg.startswith("Unterminated")
            pending = len(buffer) - at
            more = stream.read(max(BLOCK, pending)) if cut_short else ""
            if not more and not pending and not in_list:
                return
            if not more:
                problem = "it is cut short" if not pending else error.msg.removesuffix(" at")
                line = lines + error.lineno - 1
                raise InputError(f"line {line}: invalid JSON: {problem}") from None
            lines += buffer.count("\n", 0, at)
            if is_first:  # It may be one object around the whole table.
                check_size(pending + len(more), share=16)
            elif pending > limits.MAX_LINE_BYTES:
                raise InputError(
                    f"line {lines}: a record is longer than the limit of "
                    f"{limits.MAX_LINE_BYTES:,} bytes; save only the fields needed"
                ) from None
            buffer, at = buffer[at:] + more, 0
        except RecursionError:
            raise InputError(_TOO_DEEP) from None
        except ValueError:
            raise InputError("the JSON has a number with thousands of digits") from None
        else:
            if end - at > 2 * MAX_DEPTH and (
                buffer.count("[", at, end) + buffer.count("{", at, end) > MAX_DEPTH
            ):
                _check_depth(value)
            is_first, at = False, end
            yield value


def _check_depth(value: Any) -> None:
    level = [value]
    for _ in range(MAX_DEPTH):
        inner = (v for o in level for v in (o.values() if isinstance(o, dict) else o))
        if not (level := [v for v in inner if isinstance(v, dict | list)]):
            return
    raise InputError(_TOO_DEEP)


def _find_rows(
    head: list[Any], values: Callable[[], Iterable[Any]], options: Options, alone: bool
) -> tuple[Callable[[], Iterable[Any]], list[str]]:
    """The rows among a file's top-level ``values``, the first of which are ``head``.

    If they are an inner list, its name is given too, and then those of the lists passed over.
    """
    whole = len(head) == 1
    records = (lambda: head) if whole else values
    wrapped = bool(head) and isinstance(head[0], dict) and not _is_game(head[0])
    if wrapped and whole and (laid_out := _keyed_rows(head[0])):
        return lambda: laid_out, []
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
            return lambda: [list(head[0]), *zip_longest(*head[0].values())], []
        return records, []
    around = [fields for path, _, fields in nested if path == names[0]]
    # What all the rows share, such as the day of an export, does not order them.
    shared = [name for name in around[0] if all(f.get(name) == around[0][name] for f in around)]
    kept = [name for name in shared if not alone and words.DATE.fullmatch(words.key(name))]
    dropped = set(shared) - set(kept) if len(head) < _SEEN else set()
    own = first[names[0]]
    if any(looks_like_date(str(v)) for v in (own.values() if isinstance(own, dict) else own)):
        dropped |= {name for name, value in around[0].items() if looks_like_date(str(value))}

    def inner_rows() -> Iterator[Any]:
        for record in records():
            for path, rows, fields in _lists(record, "", {}):
                if path == names[0]:
                    fields = {name: fields[name] for name in fields if name not in dropped}
                    yield from (_with_fields(row, fields) for row in rows)

    return inner_rows, [names[0], *others]


def _fields_of(record: Mapping[Any, Any], path: Field = ()) -> Iterator[Field]:
    """The path to each value in a record."""
    for name, value in record.items():
        if isinstance(value, dict) and len(path) < _DEPTH:
            yield from _fields_of(value, (*path, name))
        else:
            yield (*path, name)


def _value_at(value: Any, path: Field) -> Any:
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
    """Whether this is pandas' default layout: named columns, each with the same rows."""
    first, *others = document.values()
    if not others or any(part.keys() != first.keys() for part in others):
        return False
    numbered = all(map(str.isdigit, first)) and not any(name[:1].isdigit() for name in document)
    cells = [next(iter(part.values()), None) for part in document.values()]
    # A game has some records within it, but not dozens and nothing else.
    labelled = len(first) > _SEEN and any(
        all(isinstance(cell, dict) for cell in part.values()) for part in document.values()
    )
    return (numbered or labelled) and not all(
        isinstance(cell, list) or _is_game(cell) for cell in cells
    )


def _is_game(record: Any) -> bool:
    if not isinstance(record, dict):
        return False
    paths = [path for path in _fields_of(record) if not isinstance(_value_at(record, path), list)]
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
