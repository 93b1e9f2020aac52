"""CSV and its relatives. Arrow parses regular blocks of lines, and Python the irregular ones."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from cpdbt.errors import InputError
from cpdbt.io.formats.encoding import BLOCK, TextFile
from cpdbt.io.formats.header import TITLE_ROWS, grid_table, known_header
from cpdbt.io.options import Options
from cpdbt.io.table import SAMPLE_ROWS, Batch, Table, row_batches
from cpdbt.support import limits
from cpdbt.support.counting import counted

# In order of preference: a comma may also be part of a name or a number.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
Record = tuple[int, list[str]]


def delimited_table(text: TextFile, options: Options) -> Table:
    """The table in a file of separated cells."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_BYTES))
    with text.open() as stream:
        lines = stream.readlines(BLOCK // 16)[: 4 * TITLE_ROWS]
    if lines and lines[0].lstrip().startswith("<") and lines[0].rstrip().endswith(">"):
        raise InputError("this is a web page or XML, not a table; download the raw file")
    separator = options.separator or _separator(lines, options)
    with text.open() as stream:
        top = list(islice(_records(stream, separator, 1), TITLE_ROWS + SAMPLE_ROWS))

    def batches(start: int, wanted: list[int]) -> Iterator[Batch]:
        if start < len(top):
            yield from _batches(text, separator, top[start][0], wanted, table)

    table = grid_table([cells for _, cells in top], options, "line", batches)
    table.facts.insert(0, f"text separated by {_SEPARATORS.get(separator, repr(separator))}")
    return table


def _separator(lines: list[str], options: Options) -> str:
    if lines and (declared := re.fullmatch(r'"?sep=([^"\n])"?\W*', lines[0], re.IGNORECASE)):
        return declared[1]

    def merit(separator: str) -> tuple[bool, bool, float]:
        rows = [_lenient(line[:20_000], separator) for line in lines if line.strip()]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        splits = widths.total() > len(rows) / 2
        known = known_header(rows, options) is not None
        regular = max(widths.values(), default=0) / max(len(rows), 1)
        # Titles and names have spaces too, so those separate only if nothing else does.
        if separator == " ":
            return False, splits, 0.0 if splits else -1.0
        return known, splits, round(regular, 1)

    return max(_SEPARATORS, key=merit)


def _lenient(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _records(
    lines: Iterable[str], separator: str, first: int, stop: int | None = None
) -> Iterator[Record]:
    """Each record with its line, until one ends at or after line ``stop``; then that line."""
    latest = ""

    def remembered() -> Iterator[str]:
        nonlocal latest
        for line in lines:
            latest = line
            yield line
        latest = ""

    reader = csv.reader(remembered(), delimiter=separator, skipinitialspace=True, strict=True)
    number = first
    while stop is None or number < stop:
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            # Text after a closing quote is harmless, but an open quote would swallow rows.
            if not latest or first + reader.line_num > number + 1:
                raise InputError(f"line {number}: a quotation mark is never closed") from error
            cells = _lenient(latest, separator)
        yield number, cells
        number = first + reader.line_num
    yield number, []


def _batches(
    text: TextFile, separator: str, line: int, wanted: list[int], table: Table
) -> Iterator[Batch]:
    width = len(table.header)
    overlong: list[int] = []

    def watched(records: Iterator[Record]) -> Iterator[Record]:
        nonlocal line
        for line, cells in records:
            if len(cells) > width and "".join(cells[width:]).strip():
                overlong.append(line)
            if cells:
                yield line, cells

    with text.open() as stream:
        for _ in range(line - 1):
            stream.readline()
        while block := stream.read(BLOCK):
            block += stream.readline()
            lines = block.count("\n") + (not block.endswith("\n"))
            arrays = _regular(block, lines, separator, width, wanted)
            if arrays is not None:
                yield np.arange(line, line + lines), arrays
                line += lines
            else:
                # A quoted cell may run on past the block.
                onward = chain(io.StringIO(block), iter(stream.readline, ""))
                records = _records(onward, separator, line, line + lines)
                yield from row_batches(watched(records), wanted)
    if overlong:
        table.warnings.append(
            f"{counted(len(overlong), 'row')} had more cells than the header (first: line "
            f"{overlong[0]}); the extra cells were ignored, so check for an unquoted {separator!r}"
        )


def _regular(
    block: str, lines: int, separator: str, width: int, wanted: list[int]
) -> list[pa.Array] | None:
    """The wanted columns, if each line of the block is one row as wide as the header."""
    if separator == " " or not separator.isascii():
        return None
    last_line = block[block.rfind("\n", 0, -1) + 1 :]
    padded_quote = '"' in block and (f'{separator} "' in block or '  "' in block or '\n "' in block)
    if padded_quote or last_line.count('"') % 2 or block.startswith(' "'):
        return None
    names = [str(k) for k in range(width)]
    chosen = [names[k] for k in wanted]
    content = block.encode()
    try:
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(
                column_names=names, block_size=len(content) + 1, use_threads=False
            ),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                include_columns=chosen, column_types=dict.fromkeys(chosen, pa.string())
            ),
        )
    except pa.ArrowInvalid:
        return None
    return [c.combine_chunks() for c in parsed.columns] if parsed.num_rows == lines else None
