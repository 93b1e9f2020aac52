"""Dates written as text, in any usual spelling."""

import re
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cpdbt.io.refusals import AmbiguousDatesError
from cpdbt.io.table import Column, Rows, fold, quoted
from cpdbt.support.arrays import Floats

DAY = 86_400
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

# English, German, French, Spanish, Italian, Portuguese and Dutch; three letters or more will do.
_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|de|er|at|t|uhr|[年月日]|"
    r"(mon|diens|donners|frei|sams|sonn)tag|mittwoch|(lun|mar|mercre|jeu|vendre|same)di|dimanche"
)
_ZONES = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2},
    **{"eest": 3, "msk": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "est": -5, "edt": -4},
    **{"cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
_PARTS = r"^(?P<day>.*?)(?:(?P<clock>\d\d?:\d\d(?::\d\d)?)(?:[.,](?P<part>\d+))?(?P<rest>.*))?$"
_REST = re.compile(
    r" ?(?:(?P<half>[ap])\.? ?(?:m\.?)?(?![a-z]))? ?(?P<zone>[a-z]+)? ?"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)? ?(?:\[.*\]|\(.*\)|[a-z]{3,4})? ?"
    r"(?P<year>\d{4})?"
)
_PERIOD = re.compile(r"(\d{4})[- ]?([qQwW])(\d\d?)")  # A quarter or a week.
_WORDS = re.compile(r"[0-9]+|[^\W\d]+")
_DIGITS = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
_TWO_DATES = re.compile(rf"({_DIGITS}) ?(?:[-–—/]|to) ?{_DIGITS}")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")


def looks_like_date(text: str) -> bool:
    """Whether the text is a date in some order of day, month and year."""
    parts = re.match(_PARTS, text) if 6 <= len(text) <= 70 and not text.isdigit() else None
    if parts is None:
        return False
    day = _whole_day(parts["day"], parts["rest"] or "")
    return any(not np.isnan(_day(day, order)) for order in ORDERS)


def clock_seconds(text: str) -> float:
    """A time of day such as 19:30 or 7:30 PM in seconds, less any zone's offset; else NaN."""
    parts = re.match(_PARTS, text)
    if parts is None or parts["day"] or not parts["clock"]:
        return np.nan
    half, offset = _rest(parts["rest"])
    return float(_on_the_day(np.array(_clock(parts["clock"])), np.array(half)) - offset)


def read_dates(
    rows: Rows, column: Column, order: str | None, likely: str | None = None
) -> tuple[NDArray[Any], str | None]:
    """The dates, in UTC where they have a zone, and the order of day and month if it mattered.

    The ``likely`` order decides only what the dates leave open.
    """
    column = column.compact()
    if (stamps := _iso(column.values)) is not None:
        return stamps[column.codes], None
    days, seconds = _split(column.values)
    day = Column(column.name, days.codes[column.codes], days.values)
    seconds = seconds[column.codes]
    texts = day.texts()
    readings = {name: np.array([_day(text, name) for text in texts]) for name in ORDERS}
    chosen = order or _choose_order(readings, day, rows, likely)
    matters = not np.array_equal(readings["dmy"], readings["mdy"], equal_nan=True)
    since_1970 = readings[chosen][day.codes]
    problem = "not a date" + (f" with the {ORDERS[chosen]} (see --date-order)" if matters else "")
    advice = "; correct it, choose another column with --time, or use --row-order"
    rows.refuse(np.isnan(since_1970 + seconds), column, problem + advice, {"row_order": True})
    stamps = since_1970.astype(np.int64) * (DAY * 10**6) + np.rint(seconds * 1e6).astype(np.int64)
    return stamps.view("datetime64[us]"), chosen if matters else None


def _iso(texts: pa.ChunkedArray) -> NDArray[Any] | None:
    if _ISO.match(texts[0].as_py()):
        for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
            with suppress(pa.ArrowInvalid):
                texts[:1].cast(kind)  # A failing cast is slow, so try one first.
                return texts.cast(kind).to_numpy()
    return None


def _split(texts: pa.ChunkedArray) -> tuple[Column, Floats]:
    """The day as text and the seconds into it. Each part repeats, even if the whole never does."""
    pieces: dict[str, list[pa.Array]] = {"day": [], "clock": [], "rest": []}
    fractions = []
    for chunk in texts.chunks:
        # The compact ISO form, 20230102T1530, gets its colons back.
        if len(chunk) and re.match(r"\d{8}T\d{4}", chunk[0].as_py()):
            chunk = pc.replace_substring_regex(chunk, r"T(\d\d)(\d\d)(\d\d)", r"T\1:\2:\3")
            chunk = pc.replace_substring_regex(chunk, r"T(\d\d)(\d\d)", r"T\1:\2")
        # So does PsychoPy's, 2023-01-02_15h30.05.
        if len(chunk) and re.search(r"_\d\dh\d\d\.", chunk[0].as_py()):
            chunk = pc.replace_substring_regex(chunk, r"_(\d\d)h(\d\d)\.", r" \1:\2:")
        parts = pc.extract_regex(chunk, _PARTS).flatten()
        day, clock, part, rest = (array.fill_null("?") for array in parts)
        fraction = pc.binary_join_element_wise("0.", pc.utf8_trim(part, "?"), "")
        fractions.append(fraction.cast(pa.float64()).to_numpy())
        pieces["day"].append(pc.binary_join_element_wise(day, rest, "\n").dictionary_encode())
        pieces["clock"].append(clock.dictionary_encode())
        pieces["rest"].append(rest.dictionary_encode())
    day, clock, rest = (_joined(chunks) for chunks in pieces.values())
    half, offset = rest.map(_rest).T
    seconds = _on_the_day(clock.map(_clock), half) - offset + np.concatenate(fractions)
    whole = [_whole_day(*text.rsplit("\n", 1)) for text in day.texts()]
    return Column.of("", whole)[day.codes], seconds


def _joined(chunks: list[pa.Array]) -> Column:
    array = pa.chunked_array(chunks).unify_dictionaries().combine_chunks()
    return Column("", array.indices.to_numpy(), pa.chunked_array([array.dictionary]))


def _whole_day(day: str, rest: str) -> str:
    """The date with its year, which may follow the clock: Tue Oct 24 19:30:00 2023."""
    parts = _REST.fullmatch(fold(rest))
    return f"{day} {parts['year']}" if parts and parts["year"] else _first_day(day.strip())


def _first_day(text: str) -> str:
    """The start of a range such as "Mar 3-4, 2030", or any other text as it is."""
    if whole := _TWO_DATES.fullmatch(text):
        return whole[1]
    words = _WORDS.findall(fold(text[:80]))
    days = [word for word in words if word.isdecimal() and len(word) <= 2]
    years = [int(word) for word in words if word.isdecimal() and len(word) == 4]
    months = [word for word in words if word in _MONTHS]
    if len(days) != 2 or not years or not months or not re.search("[-–—/]| to ", text):
        return text
    wraps = len(years) == 1 and _MONTHS[months[0]] > _MONTHS[months[-1]]
    return f"{days[0]} {months[0]} {years[0] - wraps}"


def _clock(text: str) -> float:
    try:
        hours, minutes, seconds = [*map(int, (text or "0:0").split(":")), 0][:3]
    except ValueError:
        return np.nan
    total = 3600 * hours + 60 * minutes + seconds
    return total if total <= DAY and minutes < 60 and seconds <= 60 else np.nan


def _rest(text: str) -> tuple[float, float]:
    """What follows a clock: 0 for a.m., 1 for p.m. or else -1, and the zone's offset."""
    parts = _REST.fullmatch(fold(text).removesuffix("uhr"))
    if parts is None:
        return -1, np.nan
    offset = 3600 * _ZONES.get(parts["zone"] or "utc", np.nan)
    if parts["sign"]:
        size = 3600 * int(parts["hours"]) + 60 * int(parts["minutes"] or 0)
        offset = -size if parts["sign"] == "-" else size
    return {"a": 0, "p": 1}.get(parts["half"], -1), offset


def _on_the_day(clock: Floats, half: Floats) -> Floats:
    return np.where(half < 0, clock, clock % (DAY / 2) + half * DAY / 2)


def _day(text: str, order: str) -> float:
    """Days since 1970, or NaN. ``order`` decides only what the spelling leaves open."""
    if period := _PERIOD.fullmatch(text):
        year, nth = int(period[1]), int(period[3])
        with suppress(ValueError):
            is_week = period[2] in "wW"
            start = date.fromisocalendar(year, nth, 1) if is_week else date(year, 3 * nth - 2, 1)
            return (start - date(1970, 1, 1)).days
    words = _WORDS.findall(re.sub(r"\(.*?\)", "", fold(text[:80])))
    digits = [word for word in words if word[0] in "0123456789"]
    names = [word for word in words if word not in digits and not _FILLER.fullmatch(word)]
    if len(names) > 1 or (names and names[0] not in _MONTHS) or not digits:
        return np.nan
    if len(digits) == 1 and len(digits[0]) == 8 and not names:
        digits = [digits[0][:4], digits[0][4:6], digits[0][6:]]
    year_first = len(digits[0]) == 4
    if names:
        if len(digits) == 1 and year_first:
            digits.append("1")
        digits.insert(1, str(_MONTHS[names[0]]))
        order = "ymd" if order == "ymd" and len(digits[-1]) < 4 else "dmy"
    elif len(digits) == 2 and year_first and len(digits[1]) == 2 and "-" in text:
        digits.append("1")
    if len(digits) != 3:
        return np.nan
    part = dict(zip("ymd" if year_first else order, digits, strict=True))
    if len(part["y"]) not in (2, 4) or len(part["m"]) > 2 or len(part["d"]) > 2:
        return np.nan
    year = int(part["y"])
    if len(part["y"]) == 2:  # Results lie in the past, give or take a schedule.
        year += 2000 if 2000 + year <= date.today().year + 10 else 1900
    try:
        return (date(year, int(part["m"]), int(part["d"])) - date(1970, 1, 1)).days
    except ValueError:
        return np.nan


def _choose_order(readings: dict[str, Floats], day: Column, rows: Rows, likely: str | None) -> str:
    failures = {name: int(np.isnan(days[day.codes]).sum()) for name, days in readings.items()}
    best = [name for name in ORDERS if failures[name] == min(failures.values())]
    if likely in best:
        return likely
    # Two-digit years seldom come first: that reading counts only if it makes the span shorter.
    if len(best) > 1 and "ymd" in best and not np.ptp(readings["ymd"]) < np.ptp(readings[best[0]]):
        best.remove("ymd")
    for other in best[1:]:
        differ = (np.abs(readings[best[0]] - readings[other]) > 0)[day.codes]
        if differ.any() and not failures[other]:
            code = day.codes[np.argmax(differ)]
            meanings = " or ".join(
                f"{np.datetime64(int(readings[name][code]), 'D')} (--date-order {name})"
                for name in best
            )
            raise AmbiguousDatesError(
                f"{rows.place(differ)}: the dates in {quoted(day.name)} are ambiguous: "
                f"{quoted(day.first(differ))} could be {meanings}",
                *({"date_order": name} for name in best),
            )
    return best[0]
