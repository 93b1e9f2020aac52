"""Where a grid of cells starts: below any titles, with or without a header."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from cpdbt.errors import InputError
from cpdbt.io import vocabulary
from cpdbt.io.cells.dates import looks_like_date
from cpdbt.io.cells.values import is_number
from cpdbt.io.options import Options
from cpdbt.io.refusals import RECIPES, NoComparisonsError
from cpdbt.io.table import SAMPLE_ROWS, Batch, Table, cell_text
from cpdbt.support.counting import counted

TITLE_ROWS = 50
MAX_COLUMNS = 20_000
Grid = Sequence[Sequence[Any]]


def grid_table(
    top: Grid, options: Options, unit: str, batches: Callable[[int, list[int]], Iterator[Batch]]
) -> Table:
    """The table that begins with ``top``; ``batches(start, columns)`` reads from a row on."""
    top = top[: TITLE_ROWS + SAMPLE_ROWS]
    check_width(max(map(len, top), default=0))
    texts = [[cell_text(cell) for cell in row] for row in top]
    if not any(map(any, texts)):
        raise NoComparisonsError("the input is empty")
    at = known_header(texts, options) if options.header is not False else None
    named = at is not None
    if at is None:
        at = _first_full_row(texts)
        named = not _is_data(texts, at) if options.header is None else options.header
    start = at + named
    header = texts[at] if named else [""] * max(map(len, texts[at:]))
    body = [k for k in range(start, len(top)) if any(texts[k]) and texts[k] != header]
    if named and _has_row_names(header, [texts[k] for k in body]):
        header = ["", *header]
    sample = [top[k] for k in body[:SAMPLE_ROWS]]
    table = Table(header, sample, lambda wanted: batches(start, wanted), unit)
    if not named:
        table.facts.append("no header")
    if titles := sum(map(any, texts[:at])):
        table.facts.append(f"{counted(titles, 'title row')} passed over")
    return table


def check_width(columns: int) -> None:
    """Refuse a table that must be lying on its side."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"there are over {MAX_COLUMNS:,} columns; give each comparison a row. {RECIPES}"
        )


def known_header(texts: list[list[str]], options: Options) -> int | None:
    """The first row that names the user's columns, or columns that hold items."""
    asked = {vocabulary.key(c) for c in map(str, options.columns().values()) if not c.isdigit()}
    for at, row in enumerate(texts[:TITLE_ROWS]):
        keys = [vocabulary.key(cell) for cell in row]
        known = vocabulary.names_items(keys) or (asked and asked <= set(keys) and len(keys) > 1)
        # Items may be called A and B, but then they come again further down.
        if known and (options.header or _repeats(texts, at) < 2) and not _is_game(texts, at):
            return at
    return None


def _is_game(texts: list[list[str]], at: int) -> bool:
    """Whether a row such as "A, B" is a game: it has a value, or follows others like it."""
    row = texts[at]
    if not all(len(cell) <= 1 or _is_value(cell) for cell in row[:2]):
        return False
    above = any(sum(map(bool, other)) >= sum(map(bool, row)) for other in texts[:at])
    return above or any(map(_is_value, row))


def _first_full_row(texts: list[list[str]]) -> int:
    filled = [0 if row and row[0].startswith("# ") else sum(map(bool, row)) for row in texts]
    usual = Counter(n for n in filled if n).most_common(1)
    least = min(usual[0][0], max(2, usual[0][0] / 2 + 0.5)) if usual else 0
    return next(at for at, n in enumerate(filled) if n >= least)


def _repeats(texts: list[list[str]], at: int) -> int:
    """In how many columns the row's cell comes again in a different row."""
    row = texts[at]
    others = (other for other in texts[at + 1 :] if other != row)
    pairs = (pair for other in others for pair in enumerate(zip(row, other, strict=False)))
    return len({k for k, (a, b) in pairs if a and a == b})


def _is_data(texts: list[list[str]], at: int) -> bool:
    row = [cell for cell in texts[at] if cell]
    if any(map(_is_value, row)):
        return True
    below = {cell for other in texts[at + 1 :] if other != texts[at] for cell in other}
    if sum(cell in below for cell in row) >= len(row) / 2:
        return not any(vocabulary.OUTCOME.fullmatch(vocabulary.key(cell)) for cell in row)
    return False


def _is_value(cell: str) -> bool:
    is_score = re.fullmatch(r"[\d/½]+ ?[-:–] ?[\d/½]+", cell) is not None
    return is_score or is_number(cell) or looks_like_date(cell)


def _has_row_names(header: list[str], body: list[list[str]]) -> bool:
    """R writes a number before each row, and no name for that column."""
    longer = all(len(row) == len(header) + 1 and row[0].isdigit() for row in body)
    return longer and any(row[-1] for row in body) and len({row[0] for row in body}) == len(body)
