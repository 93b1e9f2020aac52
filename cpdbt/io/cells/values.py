"""Cells as numbers, flags and venues."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cpdbt.io.table import SAMPLE_ROWS, Column, Rows, fold, quoted
from cpdbt.support.arrays import Floats, Mask

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "\\n", "-", "--", "---", "–", "—"}
UNPLAYED = MISSING | {
    *("*", "v", "vs", "vs.", "-:-", "- : -", "p-p", "p - p", "pp", "ppd", "tbd", "tba"),
    *("postponed", "cancelled", "canceled", "abandoned", "suspended", "void", "no result"),
    *("no contest", "scheduled", "timed", "upcoming", "unplayed", "not played", "not started"),
    *("error", "nc/nc", "na-na"),
}
SHEET_ERRORS = "#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!"
YES = {"1", "1.0", "1,0", "true", "t", "yes", "y", "wahr", "vrai", "verdadero", "ja", "oui", "si"}
NO = {"0", "0.0", "0,0", "false", "f", "no", "n", "falsch", "faux", "falso", "nein", "non"}
FLAGS = YES | NO | {""}
HOME, AWAY, NEUTRAL = 1.0, 0.0, 0.5

_LARGEST, _DWARFING = 1e30, 1000
_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_NUMBER = re.compile(r"[+−-]?(\d[\d.,'’\s]*|[.,]\d+)([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"\d{1,3}|[1-9]\d{0,2}\.\d{3}")
_WHICH_MARK = "is the decimal mark '.' or ','? Say which with --decimal"
_GROUPED = r"^[+-]?[1-9]\d{0,2}(%s\d{3})+(%s\d*)?$"


def is_number(text: str) -> bool:
    """Whether the text is a number in some country's spelling."""
    return _NUMBER.fullmatch(text) is not None and not re.fullmatch(r"\d+\.\d\d?\.\d+.*", text)


def filled(cells: Iterable[str], most: int | None = None) -> list[str]:
    """The cells that hold something, or the first so many of them."""
    return list(islice((cell for cell in cells if fold(cell[:20]) not in UNPLAYED), most))


def mostly(cells: list[str], test: Callable[[str], object], share: float = 0.8) -> bool:
    """Whether some cells are filled and most of those pass; a few bad ones are errors later."""
    cells = filled(cells, 200)
    return bool(cells) and sum(bool(test(cell)) for cell in cells) >= share * len(cells)


def numbers(rows: Rows, column: Column, decimal: str | None) -> Floats:
    """The cells as numbers, with NaN for any other text."""
    column = column.compact()
    texts = column.values
    some = texts[:SAMPLE_ROWS].to_pylist() if decimal is None else []
    # 2.926 beside 597 may be a thousand times what it seems.
    if all(map(_THOUSANDS.fullmatch, some)) and {3, 5} <= set(map(len, some)):
        rows.refuse(column.contains("."), column, _WHICH_MARK)
    if decimal != ",":
        with suppress(pa.ArrowInvalid):
            return _finite(texts.cast(pa.float64()))[column.codes]
    texts = pc.replace_substring(pc.utf8_normalize(texts, "NFKC"), "−", "-")
    texts = pc.replace_substring_regex(texts, r"['’ ](\d{3})\b", r"\1")
    point, comma = _with_mark(texts, ".", ","), _with_mark(texts, ",", ".")
    if decimal is None:
        only_point = (np.isnan(comma) & ~np.isnan(point)).sum()
        only_comma = (np.isnan(point) & ~np.isnan(comma)).sum()
        if not only_point and not only_comma and pc.any(pc.match_substring(texts, ",")).as_py():
            unclear = (np.abs(point - comma) > 0)[column.codes]
            rows.refuse(unclear, column, _WHICH_MARK)
        decimal = "," if only_comma > only_point else "."
    return (comma if decimal == "," else point)[column.codes]


def check_sizes(rows: Rows, column: Column, numbers: Floats, noun: str) -> None:
    """Refuse numbers too large to fit, and warn of a few that dwarf all the others."""
    size = np.abs(numbers)
    rows.refuse(size > _LARGEST, column, f"this is too large for a {noun}")
    if (size > 0).any():
        far = size > _DWARFING * np.quantile(size[size > 0], 0.9, method="lower")
        message = f"{quoted(column.name)} is far beyond its other values in {{}}, as with "
        rows.warn(far, message + f"{quoted(column.first(far))}; check for a slip or a code")


def flag(text: str) -> float:
    """1 for yes, 0 for no or nothing, NaN for other text."""
    word = fold(text)
    return 1.0 if word in YES or word == "x" else 0.0 if word in NO | MISSING else np.nan


def flags(rows: Rows, column: Column) -> Mask:
    """A column of yes and no."""
    values = column.map(flag)
    words = set(map(fold, column.distinct().values[:9].to_pylist()))
    if words == {"n", ""}:  # N marks a neutral venue where the other cells are empty.
        return ~column.equals("")
    rows.refuse(np.isnan(values), column, "expected true or false, yes or no, or 1 or 0")
    return values == 1


def venue(text: str) -> float:
    """HOME, AWAY or NEUTRAL, from a word or a line such as "BOS vs. CLE"; else NaN."""
    word = fold(text)
    if word in ("a", "away", "road", "visitor", "black") or re.search(r"(^| )(@|at( |$))", word):
        return AWAY
    if word in ("h", "home", "white") or re.search(r"(^| )vs?\.?( |$)", word):
        return HOME
    return NEUTRAL if word in ("n", "neutral") else np.nan


def venues(rows: Rows, column: Column, hosts: Floats) -> Floats:
    """Where the first item played. A column of yes and no says whether it was at home.

    ``hosts`` is 1 or 0 where the cell is the name of the first or the second item.
    """
    if not np.isnan(hosts).any():
        return hosts
    words = set(map(fold, column.distinct().values[:9].to_pylist()))
    if words <= YES | NO:
        return column.map(flag)
    where = column.map(venue)
    if "@" in words:  # Such a column leaves home games empty.
        where[column.equals("")] = HOME
    rows.refuse(np.isnan(where), column, "a venue is home, away, neutral, 'vs.' or '@'")
    return where


def _with_mark(texts: pa.ChunkedArray, decimal: str, thousands: str) -> Floats:
    grouped = pc.match_substring_regex(texts, _GROUPED % (f"[{thousands}]", f"[{decimal}]"))
    texts = pc.if_else(grouped, pc.replace_substring(texts, thousands, ""), texts)
    texts = pc.replace_substring(pc.replace_substring(texts, thousands, "?"), decimal, ".")
    plain = pc.match_substring_regex(texts, _PLAIN)
    return _finite(pc.if_else(plain, texts, None).cast(pa.float64()))


def _finite(values: pa.ChunkedArray) -> Floats:
    array = values.to_numpy()
    return np.where(np.isfinite(array), array, np.nan)
