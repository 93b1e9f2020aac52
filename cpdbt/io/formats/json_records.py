"""JSON, JSON Lines and lists of dicts. A nested field is a column such as ``score.home``."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice, zip_longest
from typing import IO, Any

from cpdbt.errors import InputError
from cpdbt.io import vocabulary
from cpdbt.io.formats.encoding import BLOCK, TextFile, check_size
from cpdbt.io.formats.header import TITLE_ROWS, grid_table
from cpdbt.io.options import Options
from cpdbt.io.table import SAMPLE_ROWS, Batch, Table, cell_text, quoted, row_batches
from cpdbt.support import limits

_DEPTH = 4
# Comment lines and Markdown fences come along when JSON is pasted.
_BLANK = r"(?:\s|(?://|#|```).*)*+"
_GAP = re.compile(rf"{_BLANK}(?:[,\x1a]{_BLANK})*")
_START = re.compile(_BLANK + r'(\{\s*["}]|\[\s*([\[{"\]]|-?\d+\s*,))')
Field = tuple[Any, ...]


def starts_like_json(text: TextFile) -> bool:
    """Tell JSON from a CSV file whose first cell has a bracket."""
    with text.open() as stream:
        return _START.match(stream.read(4096)) is not None


def json_table(text: TextFile, options: Options) -> Table:
    """The table in a JSON file. A list of records, or one on each line, is read as a stream."""

    def values() -> Iterator[Any]:
        with text.open() as stream:
            yield from _values(stream)

    options.refuse("JSON", "separator")
    head = list(islice(values(), 2))
    if len(head) == 1 and isinstance(head[0], dict) and not _is_game(head[0]):
        rows = rows_within(head[0])
        table = records_table(lambda: rows, options, "record", 1)
    else:
        table = records_table(values, options, "record", 1)
    table.facts.insert(0, "JSON")
    return table


def records_table(
    records: Callable[[], Iterable[Any]], options: Options, unit: str, first: int
) -> Table:
    """The table whose rows, numbered from ``first``, are all dicts or all sequences."""
    top = list(islice(records(), 10 * SAMPLE_ROWS))
    if not top:
        raise InputError("there are no comparisons: the input is empty")
    kind: Any = Mapping if isinstance(top[0], Mapping) else list | tuple

    def numbered(rows: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        for number, row in enumerate(rows, first):
            if not isinstance(row, kind):
                raise InputError(
                    f"{unit} {number}: expected a (winner, loser) pair or a record with named "
                    f"fields like the others, but found {quoted(cell_text(row))}"
                )
            yield number, row

    top = [row for _, row in numbered(top)]
    if kind is not Mapping:
        return grid_table(
            top[: TITLE_ROWS + SAMPLE_ROWS],
            options,
            unit,
            lambda start, wanted: row_batches(islice(numbered(records()), start, None), wanted),
        )
    fields = list(dict.fromkeys(field for record in top for field in _fields(record)))

    def batches(wanted: list[int]) -> Iterator[Batch]:
        chosen = [fields[k] for k in wanted]
        rows = ((n, [_get(row, field) for field in chosen]) for n, row in numbered(records()))
        return row_batches(rows, list(range(len(chosen))))

    sample = [[_get(record, field) for field in fields] for record in top[:SAMPLE_ROWS]]
    return Table([".".join(map(str, field)) for field in fields], sample, batches, unit)


def rows_within(document: Mapping[Any, Any]) -> Sequence[Any]:
    """The rows of one JSON object: in pandas' layouts, keyed by id, or in an inner list."""
    parts = list(document.values())
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return [document["columns"], *document["data"]]
    if parts and all(isinstance(part, dict) for part in parts):
        if _is_game(parts[0]):
            return parts
        if not any(isinstance(cell, list | dict) for cell in parts[0].values()):
            return [list(document), *([part.get(k) for part in parts] for k in parts[0])]
    found: dict[Field, list[Any]] = defaultdict(list)
    _collect(document, (), found)
    if found:
        games = [path for path, rows in found.items() if _is_game(rows[0])]
        if len(games) > 1:
            names = " and ".join(repr(".".join(path)) for path in games[:4])
            raise InputError(f"there are games under both {names}; save one list of them")
        return found[games[0]] if games else max(found.values(), key=len)
    if parts and all(isinstance(part, list) for part in parts):
        return [list(document), *zip_longest(*parts)]
    return [document]


def _is_game(record: Any) -> bool:
    if not isinstance(record, dict):
        return False
    fields = [field for field in _fields(record) if not isinstance(_get(record, field), list)]
    return vocabulary.names_items([vocabulary.key(".".join(field)) for field in fields[:500]]) and (
        not any(field[-1].isdigit() for field in fields)
    )


def _collect(value: Any, path: Field, found: dict[Field, list[Any]]) -> None:
    """Gather lists of rows by their path, so that the games of all rounds come together."""
    if len(path) > _DEPTH:
        return
    if isinstance(value, dict):
        for name, inner in value.items():
            _collect(inner, (*path, name), found)
    elif isinstance(value, list) and value and isinstance(value[0], dict | list):
        found[path] += value
        if isinstance(value[0], dict) and not _is_game(value[0]):
            for inner in value:
                _collect(inner, path, found)


def _fields(record: Mapping[Any, Any], path: Field = ()) -> Iterator[Field]:
    for name, value in record.items():
        if isinstance(value, dict) and len(path) < _DEPTH:
            yield from _fields(value, (*path, name))
        else:
            yield (*path, name)


def _get(value: Any, field: Field) -> Any:
    for name in field:
        try:
            value = value.get(name)
        except AttributeError:
            return None
    return value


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
            value, at = decode(buffer, at)
        except json.JSONDecodeError as error:
            cut_short = error.pos > len(buffer) - 10 or error.msg.startswith("Unterminated")
            pending = len(buffer) - at
            more = stream.read(max(BLOCK, pending)) if cut_short else ""
            if not more and not pending and not in_list:
                return
            if not more:
                problem = "it is cut short" if not pending else error.msg.removesuffix(" at")
                raise InputError(
                    f"line {lines + error.lineno - 1}: invalid JSON: {problem}"
                ) from None
            lines += buffer.count("\n", 0, at)
            if is_first:  # It may be one object around the whole table.
                check_size(pending + len(more), share=16)
            elif pending > limits.MAX_LINE_BYTES:
                raise InputError(
                    f"line {lines}: a record is longer than the limit of "
                    f"{limits.MAX_LINE_BYTES:,} bytes; save only the fields needed"
                ) from None
            buffer, at = buffer[at:] + more, 0
        except (RecursionError, ValueError):
            raise InputError("the JSON is nested too deeply, or has an endless number") from None
        else:
            is_first = False
            yield value
