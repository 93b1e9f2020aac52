"""One record of comparisons from one source or several."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa

from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError
from cpdbt.errors import InputWarning as InputWarning
from cpdbt.io import advice
from cpdbt.io.cells.names import lookalikes
from cpdbt.io.formats.opening import is_file, open_table, plain_errors, rereadable, source_name
from cpdbt.io.layouts.games import Part, read_games
from cpdbt.io.merging import duplicates, join
from cpdbt.io.options import Options, with_keywords
from cpdbt.io.refusals import AmbiguousDatesError, UnclearError
from cpdbt.support import limits
from cpdbt.support.counting import counted


@dataclass(frozen=True)
class Reading:
    """Comparisons, and what the reader has to say about them.

    Attributes:
        data: The comparisons, in order of time.
        account: How they were read, as lines of text.
        warnings: What deserves a look.
        examples: The first few in words, each with its place in the file.
        settled: What the values decided, such as the order of day and month. Pass it as
            ``settled=`` to read a later, shorter file in the same way.
        as_listed: ``data`` in the order of the rows, if that is not the order of time.
        suggestions: Flags for unused columns that look like covariates or context.
    """

    data: Comparisons
    account: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    examples: tuple[str, ...] = ()
    settled: Mapping[str, str] = field(default_factory=dict)
    as_listed: Comparisons | None = None
    suggestions: tuple[str, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        Reading.__init__(self, **state)  # An older pickle lacks the last fields.


def read_comparisons(source: Any, **columns: Any) -> Comparisons:
    r"""Read comparisons, working out the format and what each column is for.

    Rows are sorted stably by time, and the home side is first where the table tells which it is.
    Skipped rows, duplicates and names that look alike raise an :class:`~cpdbt.io.InputWarning`.

    Args:
        source: A path, a list of paths, ``"-"`` for standard input, an open file, a pandas or
            polars frame, or a list of ``(winner, loser)`` pairs. ``Comparisons`` pass through;
            for them, ``covariates`` and ``context`` add arrays by name, or choose among their own,
            and ``margin=False`` drops their margin.
        **columns: What the reader should not work out for itself, such as ``first="Home"`` or
            ``date_order="dmy"``. :class:`cpdbt.io.Options` lists them all.

    Raises:
        InputError: With the file, line and value at fault, or the readings to choose between.

    Example:
        >>> import io
        >>> file = io.StringIO("home,away,score\nAsh,Elm,2-1\nElm,Oak,0-0\n")
        >>> cpdbt.read_comparisons(file).to_frame()
          first second  outcome
        0   Ash    Elm      1.0
        1   Elm    Oak      0.5
    """
    try:
        reading = read_explained(source, **columns)
    except InputError as error:
        error.args = (advice.for_python(error),)
        raise error from None
    for warning in reading.warnings:
        warnings.warn(with_keywords(warning), InputWarning, stacklevel=2)
    return reading.data


def read_explained(source: Any, **columns: Any) -> Reading:
    """Like ``read_comparisons``, but return the account and the warnings with the data."""
    if isinstance(source, Comparisons):
        data = source.selecting(columns.pop("covariates", None), columns.pop("context", None))
        data = _with_margin(data, columns.pop("margin", None))
        options = Options.from_keywords(columns)
        if replace(options, settled=None) != Options():
            raise InputError(
                f"these comparisons are already read, so {', '.join(columns)} cannot apply"
            )
        return Reading(data, settled=options.settled or {})
    options = Options.from_keywords(columns)
    sources = _as_list(source)
    files = [os.path.basename(source_name(one)) for one in sources]
    names = [source_name(one) or f"table {k}" * (len(sources) > 1) for k, one in enumerate(sources)]
    with ExitStack() as stack:
        for k, name in enumerate(names):
            with _naming(name):
                sources[k] = rereadable(sources[k], stack)
        try:
            data, parts = _read_all(sources, names, options)
        except UnclearError as error:
            advice.try_choices(error, options, partial(_read_all, sources, names))
            raise
    notes = [
        _about(n, w) for n, part in zip(names, parts, strict=True) for w in part.places.warnings
    ]
    notes += lookalikes([str(item) for item in data.items])
    notes += duplicates(data, parts, names)
    examples, suggestions = advice.examples(parts[0]), parts[0].suggestions
    account = [*_accounts(parts, names), *advice.first_rows(parts[0])]
    settled = {k: v for part in parts for k, v in part.places.settled.items()}
    del parts
    ordered = data.in_time_order()
    totals = (len(data), "comparison"), (len(data.items), "item"), (data.ties, "tie")
    sorting = "" if ordered is data else "; sorted by time"
    account.append(", ".join(counted(*total) for total in totals) + sorting)
    cautions = notes
    for name in filter(os.path.dirname, names):  # A report may be sent on; its folders stay here.
        cautions = [note.replace(name, os.path.basename(name)) for note in cautions]
    title = _some(files) if all(files) else None
    as_listed = None if ordered is data else data
    ordered = replace(ordered, source=title, cautions=tuple(cautions))
    settled = {**(options.settled or {}), **settled}
    return Reading(ordered, tuple(account), tuple(notes), examples, settled, as_listed, suggestions)


def _with_margin(data: Comparisons, margin: Any) -> Comparisons:
    if margin is None or (margin is True and data.margin is not None):
        return data
    if margin is False:
        return replace(data, margin=None)
    raise InputError(
        "these comparisons are already read, so a margin cannot be added; give margin= to "
        "read_comparisons with the file, or to Comparisons.from_arrays"
    )


def _some(files: list[str]) -> str:
    return files[0] + (f" and {counted(len(files) - 1, 'more file')}" if len(files) > 1 else "")


def _about(name: str, message: object) -> str:
    return f"{name}: {message}" if name else str(message)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Within the block, errors begin with the name of the source."""
    try:
        with plain_errors():
            yield
    except InputError as error:
        error.args = (_about(name, error),)
        raise


def _as_list(source: Any) -> list[Any]:
    if isinstance(source, Iterator) and not is_file(source):
        source = list(source)
    if not isinstance(source, list | tuple) or not source:
        return [source]
    if not all(
        is_file(one) or isinstance(one, pd.DataFrame) or hasattr(one, "schema") for one in source
    ):
        return [source]
    seen = set()
    for name in filter(None, map(source_name, source)):
        if (path := os.path.realpath(name)) in seen:
            raise InputError(f"{name} is given twice, which would count its games twice")
        seen.add(path)
    return list(source)


def _read_all(
    sources: list[Any], names: list[str], options: Options
) -> tuple[Comparisons, list[Part]]:
    def read(k: int, options: Options) -> Part:
        with _naming(names[k]), ExitStack() as stack:
            return read_games(open_table(sources[k], options, stack, len(sources) == 1), options)

    parts: dict[int, Part] = {}
    unclear: dict[int, InputError] = {}
    for k in range(len(sources)):
        try:
            parts[k] = read(k, options)
        except AmbiguousDatesError as error:
            unclear[k] = error
        limits.check_rows(sum(len(part.data) for part in parts.values()))
    # A short file's dates follow those of the files that came with it.
    orders = {part.places.settled.get("date order") for part in parts.values()} - {None}
    for k, problem in unclear.items():
        if len(orders) != 1:
            raise problem
        parts[k] = read(k, replace(options, date_order=next(iter(orders))))
    endings = {k: part.places.settled.get("id ending") for k, part in parts.items()}
    for k, ending in endings.items():
        if ending and "" in endings.values():  # 101.0 in one file is 101 in another.
            parts[k] = read(
                k, replace(options, settled={**parts[k].places.settled, "id ending": ""})
            )
    pa.default_memory_pool().release_unused()
    in_order = [parts[k] for k in range(len(sources))]
    return join(in_order, names), in_order


def _accounts(parts: list[Part], names: list[str]) -> Iterator[str]:
    """Files that were read alike share one account."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, part in zip(names, parts, strict=True):
        alike.setdefault(part.account, []).append(name or "the table")
    for account, files in alike.items():
        yield f"Read {_some(files)}"
        yield from (f"  {line}" for line in account)
