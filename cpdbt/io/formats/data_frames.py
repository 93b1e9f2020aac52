"""Tables that already have typed columns: pandas, polars, Arrow and Parquet, or plain lists."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cpdbt.errors import InputError
from cpdbt.io.formats.json_records import records_table
from cpdbt.io.options import Options
from cpdbt.io.table import BATCH_ROWS, SAMPLE_ROWS, Batch, Table, cell_text, encode, text_array
from cpdbt.support import limits


def memory_table(source: Any, options: Options) -> Table:
    """The table in a Python object. Messages count its rows from 0."""
    if type(source).__module__.startswith("polars") and hasattr(source, "lazy"):
        source = source.lazy().collect().to_arrow()
    if isinstance(source, pa.Table):
        return _arrow_table(source)
    if isinstance(source, Mapping | np.ndarray):
        try:
            source = pd.DataFrame(dict(source) if isinstance(source, Mapping) else source)
        except ValueError as error:
            raise InputError(f"the columns do not make a table: {error}") from error
    if isinstance(source, pd.DataFrame):
        return _pandas_table(source)
    if not isinstance(source, Iterable) or isinstance(source, bytes):
        raise InputError(
            f"cannot read comparisons from the type {type(source).__name__}; "
            "give a path, a list of paths, a data frame or (winner, loser) pairs"
        )
    rows = [row.tolist() if isinstance(row, np.ndarray) else row for row in source]
    if rows and hasattr(rows[0], "_asdict"):
        rows = [row._asdict() if hasattr(row, "_asdict") else row for row in rows]
    if rows and isinstance(rows[0], list | tuple):
        width = len(rows[0])
        if width == 2 and options.header is None:
            options = replace(options, header=False)
        for number, row in enumerate(rows):
            if isinstance(row, list | tuple) and len(row) != width:
                raise InputError(f"row {number} has {len(row)} values, but row 0 has {width}")
    return records_table(lambda: rows, options, "row", 0)


def parquet_table(file: pa.NativeFile, is_parquet: bool) -> Table:
    """The table in a Parquet or Feather file."""
    if not is_parquet:
        return replace(_arrow_table(pa.ipc.open_file(file).read_all(), 1), facts=["Feather"])
    import pyarrow.parquet

    parquet = pyarrow.parquet.ParquetFile(file)
    limits.check_rows(parquet.metadata.num_rows)
    top = next(parquet.iter_batches(SAMPLE_ROWS), None)
    head = _arrow_table(pa.table(top) if top else parquet.schema_arrow.empty_table())

    def batches(wanted: list[int]) -> Iterator[Batch]:
        names = [head.header[k] for k in wanted]
        outer = [
            column
            for column in parquet.schema_arrow.names
            if any(f"{name}.".startswith(f"{column.strip()}.") for name in names)
        ]
        parts = (_flat(pa.table(b)) for b in parquet.iter_batches(BATCH_ROWS, columns=outer))
        return _numbered(([part[name].combine_chunks() for name in names] for part in parts), 1)

    return replace(head, batches=batches, facts=["Parquet"])


def _numbered(parts: Iterable[list[pa.Array]], first: int) -> Iterator[Batch]:
    for arrays in parts:
        yield np.arange(first, first + len(arrays[0])), arrays
        first += len(arrays[0])


def _flat(table: pa.Table) -> pa.Table:
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    for k, field in enumerate(table.schema):
        if frequency := _period_frequency(field):
            counts = pa.chunked_array([getattr(c, "storage", c) for c in table[k].chunks], "int64")
            ordinals = counts.fill_null(pd.NaT.value).to_numpy()
            periods = pd.PeriodIndex.from_ordinals(ordinals, freq=frequency)
            table = table.set_column(k, field.name, pa.array(periods.start_time))
    return table.rename_columns([name.strip() for name in table.column_names])


def _period_frequency(field: pa.Field) -> str | None:
    """pandas stores periods as counts. Arrow knows their type only once pandas has written one."""
    notes = field.metadata or {}
    if notes.get(b"ARROW:extension:name") == b"pandas.period":
        return json.loads(notes[b"ARROW:extension:metadata"])["freq"]
    return getattr(field.type, "freq", None)


def _arrow_table(table: pa.Table, first: int = 0) -> Table:
    table = _flat(table)

    def batches(wanted: list[int]) -> Iterator[Batch]:
        return _numbered((p.columns for p in table.select(wanted).to_batches(BATCH_ROWS)), first)

    sample = list(
        zip(*(_cells(c.combine_chunks()) for c in table[:SAMPLE_ROWS].columns), strict=True)
    )
    return Table(table.column_names, sample, batches, "row", ["a data frame"])


def _cells(array: pa.Array) -> list[Any]:
    """Text, unless the type matters: Python has no value for some of Arrow's, as far-off dates."""
    kind = getattr(array.type, "value_type", array.type)
    try:
        if pa.types.is_integer(kind) or pa.types.is_duration(kind):
            return array.to_pylist()
        codes, texts = encode(array)
    except (OverflowError, ValueError):  # Within a list, say; the column may never be used.
        return [f"({array.type})"] * len(array)
    return texts.take(codes).to_pylist()


def _pandas_table(frame: pd.DataFrame) -> Table:
    numbered = list(frame.columns) == list(range(frame.shape[1]))
    header = [cell_text(name) for name in frame.columns]
    columns = [frame.iloc[:, k] for k in range(frame.shape[1])]
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        is_time = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        if (name is not None or is_time) and name not in header:
            header.append("date" if name is None else str(name))
            columns.append(pd.Series(index))
    columns = [c.dt.start_time if isinstance(c.dtype, pd.PeriodDtype) else c for c in columns]

    def batches(wanted: list[int]) -> Iterator[Batch]:
        parts = (slice(start, start + BATCH_ROWS) for start in range(0, len(frame), BATCH_ROWS))
        return _numbered(([_array(columns[k].iloc[part]) for k in wanted] for part in parts), 0)

    sample = list(zip(*(c.iloc[:SAMPLE_ROWS].tolist() for c in columns), strict=True))
    return Table(header, sample, batches, "row", ["a data frame"], numbered=numbered)


def _array(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        return _array(pd.Series(column.cat.categories)).take(pa.array(codes, mask=codes < 0))
    typed = column.dtype.kind in "biufM" and not isinstance(column.dtype, pd.SparseDtype)
    if typed or isinstance(column.dtype, pd.StringDtype):
        array = pa.array(column, from_pandas=True)
        return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
    return text_array(column.tolist())
