"""What every format becomes: a header, a sample of rows, and columns of text loaded on demand."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, time, timedelta
from itertools import filterfalse, islice
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cpdbt import progress
from cpdbt.io.refusals import Choice, NoComparisonsError, UnclearError
from cpdbt.support import limits
from cpdbt.support.arrays import Mask
from cpdbt.support.counting import counted

SAMPLE_ROWS = 1000
BATCH_ROWS = 100_000
PADDING = " \t\r\n\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"

#: Some rows: the number by which a message calls each, and an array for each column asked for.
Batch = tuple[NDArray[Any], list[pa.Array]]


@dataclass(frozen=True)
class Column:
    """Cells as positions in a list of texts, so that a repeated text is parsed once."""

    name: str
    codes: NDArray[Any]
    values: pa.ChunkedArray

    @classmethod
    def of(cls, name: str, cells: Sequence[str]) -> Column:
        """A column of the given texts."""
        codes = np.arange(len(cells), dtype=np.int32)
        return cls(name, codes, pa.chunked_array([cells], pa.string()))

    @classmethod
    def joined(cls, columns: Sequence[Column], joint: str = " ") -> Column:
        """The cells of several columns side by side, with each text listed once."""
        whole = columns[0].distinct()
        for column in (column.distinct() for column in columns[1:]):
            size = len(column.values)
            codes, pairs = pd.factorize(whole.codes.astype(np.int64) * size + column.codes)
            parts = whole.values.take(pairs // size), column.values.take(pairs % size)
            texts = pc.utf8_trim(pc.binary_join_element_wise(*parts, joint), PADDING)
            whole = cls(f"{whole.name} + {column.name}", codes, texts).distinct()
        return whole

    @classmethod
    def team(cls, columns: Sequence[Column]) -> Column:
        """The names in several columns as one name, whatever their order."""
        whole = cls.joined(columns, "\0")
        return whole.rewritten("", lambda text: " & ".join(sorted(filter(None, text.split("\0")))))

    def __getitem__(self, rows: NDArray[Any]) -> Column:
        return replace(self, codes=self.codes[rows])

    def cell(self, row: int) -> str:
        """The text in one row."""
        return self.values[int(self.codes[row])].as_py()

    def first(self, rows: Mask) -> str:
        """The text in the first of ``rows``."""
        return self.cell(int(np.argmax(rows)))

    def texts(self) -> list[str]:
        """The texts that the codes point to."""
        return self.values.to_pylist()

    def compact(self) -> Column:
        """The same cells, without the texts that no row uses any more."""
        used = np.zeros(len(self.values), dtype=bool)
        used[self.codes] = True
        if used.all():
            return self
        codes = (np.cumsum(used, dtype=np.int32) - 1)[self.codes]
        return Column(self.name, codes, self.values.filter(used))

    def distinct(self) -> Column:
        """The same cells, with each text listed once."""
        column = self.compact()
        values = pc.unique(column.values)
        codes = pc.index_in(column.values, values).to_numpy()[column.codes]
        return Column(self.name, codes, pa.chunked_array([values]))

    def map(self, read: Callable[[str], Any], dtype: Any = np.float64) -> NDArray[Any]:
        """``read`` of each cell, called once for each distinct text."""
        column = self.distinct()
        return np.array([read(text) for text in column.texts()], dtype)[column.codes]

    def equals(self, *texts: str) -> Mask:
        """Which cells hold exactly one of the ``texts``."""
        return pc.is_in(self.values, pa.array(texts)).to_numpy()[self.codes]

    def contains(self, text: str) -> Mask:
        """Which cells have ``text`` in them."""
        return pc.match_substring(self.values, text).to_numpy()[self.codes]

    def rewritten(self, name: str, rewrite: Callable[[str], str]) -> Column:
        """A column of each cell's text rewritten."""
        column = self.distinct()
        return Column.of(name, list(map(rewrite, column.texts())))[column.codes]


@dataclass(frozen=True)
class Rows:
    """The loaded columns of a table, by position, and each row's number in its file.

    ``warnings`` and ``settled`` are those of the table. Where each item has a row of its own,
    the opponent's cells stand under ``~position``, and ``opposite`` numbers the opponent's row.
    """

    unit: str
    numbers: NDArray[Any]
    columns: dict[int, Column]
    warnings: list[str]
    settled: dict[str, str]
    opposite: NDArray[Any] | None = None

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, position: int) -> Column:
        return self.columns[position]

    def keep(self, chosen: NDArray[Any]) -> Rows:
        """The rows that a mask or a list of positions picks."""
        if chosen.dtype == bool and chosen.all():
            return self
        columns = {k: column[chosen] for k, column in self.columns.items()}
        opposite = None if self.opposite is None else self.opposite[chosen]
        return replace(self, numbers=self.numbers[chosen], columns=columns, opposite=opposite)

    def facing(self, own: NDArray[Any], other: NDArray[Any], wanted: Iterable[int]) -> Rows:
        """The rows ``own``, each with the wanted cells of its opponent's row in ``other``."""
        rows = self.keep(own)
        columns = rows.columns | {~k: self[k][other] for k in wanted}
        return replace(rows, columns=columns, opposite=self.numbers[other])

    def place(self, rows: Mask) -> str:
        """Where the first of ``rows`` stands, such as "line 12"."""
        return f"{self.unit} {self.numbers[np.argmax(rows)]}"

    def refuse(self, bad: Mask, column: Column, problem: str, *choices: Choice) -> None:
        """If any row is bad, raise an error with the first one's place and value."""
        if bad.any():
            value = column.first(bad)
            found = f"holds {quoted(value)}" if value else "is empty"
            total = f" ({counted(bad.sum(), 'row')} in all)" if bad.sum() > 1 else ""
            place = f"{self.place(bad)}: {quoted(column.name)}"
            raise UnclearError(f"{place} {found}{total}: {problem}", *choices)

    def warn(self, rows: Mask, message: str, noun: str = "row") -> None:
        """If there are such rows, warn of them. Their number stands for the ``{}``."""
        if rows.any():
            message = message.replace("{}", counted(rows.sum(), noun), 1)
            self.warnings.append(f"{message} (first: {self.place(rows)})")


Derivation = Callable[[list[Column]], Column]


@dataclass
class Table:
    """A table whose first rows have been seen.

    Attributes:
        header: The names of the columns; empty where there is none.
        sample: The first rows.
        batches: Given the positions of columns, yields all their cells.
        unit: What a message calls a row.
        facts: How the table was opened, such as its encoding.
        warnings: What the user should check.
        settled: What the values decided, such as a guessed encoding or the order of dates.
        numbered: Whether the header is only 0, 1, 2 and so on.
        derived: Columns made from others: their sources, and how to make them.
    """

    header: list[str]
    sample: Sequence[Sequence[Any]]
    batches: Callable[[list[int]], Iterator[Batch]]
    unit: str
    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    settled: dict[str, str] = field(default_factory=dict)
    numbered: bool = False
    derived: dict[int, tuple[list[int], Derivation]] = field(default_factory=dict)
    _cells: dict[int, list[str]] = field(default_factory=dict)

    def label(self, position: int) -> str:
        """A name for a column that tells it from the others."""
        name = self.header[position]
        own = self.header[: len(self.header) - len(self.derived)]
        if name and (position in self.derived or own.count(name) == 1):
            return name
        return f"{name} (column {position + 1})" if name else f"column {position + 1}"

    def labels(self, positions: Iterable[int], joint: str = ", ") -> str:
        """Quoted names for a message."""
        return joint.join(quoted(self.label(position)) for position in positions)

    def cells(self, position: int) -> list[str]:
        """A column of the sample, as text."""
        if position not in self._cells:
            self._cells[position] = [cell_text(cell) for cell in self._raw(position)]
        return self._cells[position]

    def column(self, position: int) -> Column:
        """A column of the sample."""
        return Column.of(self.label(position), self.cells(position))

    def derive(self, name: str, sources: list[int], make: Derivation) -> int:
        """Add a column that is made from others, and give its position."""
        position, made = len(self.header), make([self.column(k) for k in sources])
        self.header = [*self.header, name]
        self.derived[position] = sources, make
        self._cells[position] = made.values.take(made.codes).to_pylist()
        return position

    def sources(self, position: int) -> list[int]:
        """The columns of the file that a column comes from."""
        return self.derived[position][0] if position in self.derived else [position]

    def types(self, position: int) -> set[type]:
        """The types that the source itself gives a column's cells."""
        return set(map(type, self._raw(position)))

    def load(self, positions: Iterable[int], respell: Callable[[dict[int, Column]], None]) -> Rows:
        """Read the given columns in full, and ``respell`` them before others are derived."""
        wanted = sorted({s for k in {*positions, *self.derived} for s in self.sources(k)})
        numbers, total = [], 0
        codes: list[list[NDArray[Any]]] = [[] for _ in wanted]
        values: list[list[pa.Array]] = [[] for _ in wanted]
        for batch_numbers, arrays in self.batches(wanted):
            total += len(batch_numbers)
            limits.check_rows(total)
            progress.report("Reading rows", total)
            numbers.append(batch_numbers.astype(np.int32))
            for array, its_codes, its_values in zip(arrays, codes, values, strict=True):
                indices, texts = encode(array)
                its_codes.append(indices + np.int32(sum(map(len, its_values))))
                its_values.append(texts)
        if total == 0:
            raise NoComparisonsError("the table has no rows")
        columns = {
            k: Column(self.label(k), np.concatenate(codes.pop(0)), pa.chunked_array(texts))
            for k, texts in zip(wanted, values, strict=True)
        }
        respell(columns)
        for k, (sources, make) in self.derived.items():
            columns[k] = replace(make([columns[s] for s in sources]), name=self.label(k))
        return Rows(self.unit, np.concatenate(numbers), columns, self.warnings, self.settled)

    def _raw(self, position: int) -> list[Any]:
        return [row[position] if position < len(row) else None for row in self.sample]


def row_batches(rows: Iterable[tuple[int, Sequence[Any]]], wanted: list[int]) -> Iterator[Batch]:
    """Batches from numbered rows of any length."""
    # Wide rows are cut down as they come, so a batch holds only what is needed.
    narrow = ((n, *[row[k] if k < len(row) else "" for k in wanted]) for n, row in rows)
    while batch := list(islice(narrow, BATCH_ROWS)):
        numbers, *columns = zip(*batch, strict=True)
        yield np.array(numbers), [text_array(column) for column in columns]


def text_array(cells: Sequence[Any]) -> pa.Array:
    """Any cells as an array of text."""
    texts = [cell if type(cell) is str else cell_text(cell) for cell in cells]
    try:
        return pa.array(texts, pa.string())
    except UnicodeError:  # JSON can hold half of a surrogate pair.
        return pa.array([cell_text(text) for text in texts], pa.string())


def cell_text(cell: Any) -> str:
    """A typed cell as a text file would spell it."""
    if isinstance(cell, str):
        return cell.strip(PADDING).encode(errors="backslashreplace").decode()
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, float | np.floating):
        return "" if math.isnan(cell) else str(cell).removesuffix(".0")
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        return cell_text(cell.total_seconds())
    if isinstance(cell, bytes):
        is_uuid = len(cell) == 16 and "\ufffd" in cell.decode(errors="replace")
        return cell_text(UUID(bytes=cell) if is_uuid else cell.decode(errors="backslashreplace"))
    if isinstance(cell, list | tuple | np.ndarray):  # A pair is a score, as in [2, 1].
        is_pair = len(cell) in (0, 2) and not any(isinstance(c, list | tuple) for c in cell)
        return "-".join(map(cell_text, cell)) if is_pair else "[...]"
    return "{...}" if isinstance(cell, dict) else str(cell)


def fold(text: str) -> str:
    """Text without letter case, accents or repeated spaces."""
    if not text.isascii():
        text = "".join(filterfalse(unicodedata.combining, unicodedata.normalize("NFKD", text)))
    return " ".join(text.casefold().split())


def quoted(text: object) -> str:
    """A user's text, short and safe to show in a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def encode(array: pa.Array) -> tuple[NDArray[np.int32], pa.Array]:
    """An array of any type as positions in a list of texts."""
    codes = np.arange(len(array), dtype=np.int32)
    if pa.types.is_dictionary(array.type):
        positions, texts = encode(array.dictionary)
        array = texts.take(positions).take(array.indices)
    with suppress(pa.ArrowNotImplementedError):
        if len(array[:SAMPLE_ROWS].unique()) < SAMPLE_ROWS:  # Time stamps never repeat, for one.
            encoded = array.dictionary_encode(null_encoding="encode")
            codes, array = encoded.indices.to_numpy(), encoded.dictionary
    return codes, pc.utf8_trim(_as_text(array).fill_null(""), PADDING)


def _as_text(array: pa.Array) -> pa.Array:
    kind = array.type
    if pa.types.is_timestamp(kind):
        array = array.cast(pa.timestamp("us"), safe=False)
    # Arrow would spell an id of 11 digits as 1.2e+10, and a duration in a unit of its own.
    if pa.types.is_floating(kind):
        numbers = array.to_numpy(zero_copy_only=False)
        size, texts = np.abs(numbers, dtype=float), pa.array(numbers, from_pandas=True)
        long = (size >= 1e10) & (size < 2**63) & (np.trunc(size) == size)
        digits = pa.array(numbers[long].astype(np.int64)).cast(pa.string())
        return pc.replace_with_mask(texts.cast(pa.string()), long, digits)
    if not pa.types.is_duration(kind) and not isinstance(kind, pa.BaseExtensionType):
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return array.cast(pa.string())
    return text_array(array.to_pylist())
