"""JSON, JSON Lines and lists of dicts. A nested field is a column such as ``score.home``."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import IO, Any

from cpdbt.errors import InputError
from cpdbt.io.formats.encoding import BLOCK, TextFile, check_size
from cpdbt.io.formats.header import check_width, grid_table
from cpdbt.io.formats.json_nesting import SEEN, fields_of, find_rows, value_at
from cpdbt.io.options import Options
from cpdbt.io.refusals import NoComparisonsError
from cpdbt.io.table import SAMPLE_ROWS, Batch, Table, cell_text, quoted, row_batches
from cpdbt.support import limits

MAX_DEPTH = 100
_TOO_DEEP = f"the JSON is nested too deeply: the limit is {MAX_DEPTH} levels"
# Comment lines and Markdown fences come along when JSON is pasted.
_BLANK = r"(?:\s|(?://|#|```).*)*+"
_GAP = re.compile(rf"{_BLANK}(?:[,\x1a]{_BLANK})*")
_START = re.compile(_BLANK + r'(\{\s*["}]|\[\s*([\[{"\]]|-?\d+\s*,))')


def starts_like_json(opening: str) -> bool:
    """Tell JSON from a CSV file whose first cell has a bracket."""
    return _START.match(opening) is not None


def json_table(text: TextFile, options: Options, alone: bool) -> Table:
    """The table in a JSON file. A list of records, or one on each line, is read as a stream."""

    def values() -> Iterator[Any]:
        with text.open() as stream:
            yield from _values(stream)

    options.refuse("JSON", "separator")
    head = list(islice(values(), SEEN))
    found = find_rows(head, values, options, alone)
    table = records_table(found.rows, options, "record", 1)
    table.facts.insert(0, "JSON" + (f", the list {quoted(found.name)}" if found.name else ""))
    if found.others:
        others = ", ".join(map(quoted, found.others[:5]))
        table.warnings.append(f"read {quoted(found.name)} and not {others}; --sheet names a list")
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
    fields = list(dict.fromkeys(field for record in top for field in fields_of(record)))
    check_width(len(fields))

    def batches(wanted: list[int]) -> Iterator[Batch]:
        chosen = [fields[k] for k in wanted]
        rows = ((n, [value_at(row, field) for field in chosen]) for n, row in numbered(records()))
        return row_batches(rows, list(range(len(chosen))))

    sample = [[value_at(record, field) for field in fields] for record in top[:SAMPLE_ROWS]]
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
