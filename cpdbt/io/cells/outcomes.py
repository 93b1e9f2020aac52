"""A column of outcomes as 1, 0 and 0.5. One spelling must explain the whole column."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cpdbt.errors import InputError
from cpdbt.io import vocabulary
from cpdbt.io.cells.values import NO, UNPLAYED, YES
from cpdbt.io.options import MEANINGS
from cpdbt.io.table import Column, Floats, Mask, Rows, cell_text, fold, quoted

SKIP = MEANINGS["skip"]
_MAX_SPELLINGS = 200_000
_MAP_ADVICE = "say what it means with --outcome-map VALUE=first|second|tie|skip"
_TIES = {
    *("tie", "tied", "draw", "drawn", "tiebothbad", "tiebothgood", "bothbad", "bothgood"),
    *("equal", "winnerdraw", "unentschieden", "remis", "empate", "stalemate"),
}
_WINS = {
    **dict.fromkeys(("w", "win", "won", "wins", "winner", "victory", "otw", "sow"), 1.0),
    **dict.fromkeys(("l", "loss", "lost", "lose", "loser", "defeat", "otl", "sol"), 0.0),
    **dict.fromkeys(("d", "t"), 0.5),
}
# The words for the first side, for the second, and for a tie.
_SIDE_WORDS = (
    ("h home", "a away visitor", "d x"),
    ("left l", "right r", ""),
    ("a modela", "b modelb", ""),
    ("1", "2", "x"),
    ("first", "second", ""),
    ("white", "black", ""),
    ("red", "blue", ""),
    ("winnerx", "winnery", ""),
)
_POINT = r"(?:\d*1/2|\d+(?:[.,]\d+)?)"
_SCORE = re.compile(rf"({_POINT}) ?[-:–—−] ?({_POINT})")
_AFTER_SCORE = re.compile(r"[ ,;]*(\d?ot|so|a\.?e\.?t\.?|n\.?v\.?|ft)?")


@dataclass(frozen=True)
class Sides:
    """What a table's header says about its two sides.

    Attributes:
        names: For each side, the words by which an outcome may point to it.
        flipped: Whether ``first`` is the side that usually comes second, such as the visitor.
        view: Whom W, 1 or 2-1 speak for: 0 for ``first``, 1 for ``second``, None if unclear.
        labels: The two columns, for messages.
    """

    names: tuple[frozenset[str], frozenset[str]] = (frozenset(), frozenset())
    flipped: bool = False
    view: int | None = 0
    labels: tuple[str, str] = ("", "")

    def named_in(self, key: str) -> int | None:
        """The side that an outcome column such as home_win or result1 is named for."""
        rest = re.sub("^is|^did|winner|wins?|won|victory|result|outcome", "", key)
        return next((k for k in (0, 1) if rest != key and rest in self.names[k]), None)


@dataclass(frozen=True)
class Spelling:
    """One way to read a column: each row's outcome for ``first``, SKIP, or NaN if unknown."""

    kind: str
    outcomes: Floats


def read_outcomes(
    rows: Rows,
    column: Column,
    sides: Sides,
    winners: Callable[[Column], Floats],
    *,
    meanings: Mapping[Any, str] | None = None,
    asked: str | None = None,
) -> Floats:
    """Each row's outcome for ``first``, or SKIP. ``asked`` is the option that named the column."""
    column = column.distinct()
    spellings = rank_spellings(column, sides, winners, meanings, asked)
    best = spellings[0]
    advice = "not one of the row's items" if best.kind == "names" else "not a known outcome"
    rows.refuse(np.isnan(best.outcomes), column, f"{advice}; correct it, or {_MAP_ADVICE}")
    name, key = quoted(column.name), vocabulary.key(column.name)
    texts = column.values.to_pylist()
    mapped = np.array([fold(text) in _keyed(meanings) for text in texts])[column.codes]
    decisive = ((best.outcomes == 0) | (best.outcomes == 1)) & ~mapped
    if not decisive.any() or (asked == "winner" and best.kind == "names"):
        return best.outcomes
    for rival in spellings[1:]:
        complete = not np.isnan(rival.outcomes).any()
        if complete and {best.kind, rival.kind} == {"names", "columns"}:
            problem = "it names an item and also a column; use --winner for the item, or else "
            rows.refuse(rival.outcomes != best.outcomes, column, problem + _MAP_ADVICE)
    view = sides.named_in(key)
    if best.kind == "number" and view is None and asked is None and _is_index(key, best, sides):
        raise InputError(
            f"{name} holds 0 and 1, which may mean that the first item lost and won (--outcome "
            f"{name}) or that the first and second won "
            "(--outcome-map 0=first --outcome-map 1=second)"
        )
    if best.kind not in ("number", "view"):
        return best.outcomes
    view = sides.view if view is None else view
    if view is None:
        one, other = map(quoted, sides.labels)
        raise InputError(
            f"{other} comes before {one}, so {quoted(column.cell(int(np.argmax(decisive))))} in "
            f"{name} could speak for either; choose --outcome-for {one} or --outcome-for {other}"
        )
    return np.where(decisive, 1 - best.outcomes, best.outcomes) if view else best.outcomes


def rank_spellings(
    column: Column,
    sides: Sides,
    winners: Callable[[Column], Floats],
    meanings: Mapping[Any, str] | None = None,
    asked: str | None = None,
) -> list[Spelling]:
    """The readings of a column of distinct texts that leave the fewest rows unexplained."""
    texts = [fold(text) for text in column.values[:_MAX_SPELLINGS].to_pylist()]
    counts = np.bincount(column.codes, minlength=len(column.values))
    given = _keyed(meanings)

    def table(read: Callable[[str], float | None]) -> Floats:
        values = np.full(len(counts), np.nan)
        values[: len(texts)] = [given.get(text, _or_common(read(text), text)) for text in texts]
        return values

    readers = [("columns", _by_side(*sides.names, {"d"}))]
    for words in _SIDE_WORDS:
        one, other, tie = (set(side.split()) for side in words)
        readers.append(("sides", _by_side(*((other, one) if sides.flipped else (one, other)), tie)))
    views = [("number", _share), ("view", _win_or_score), ("view", _yes_or_no)]
    losses = sum(n for text, n in zip(texts, counts, strict=False) if _sign(text) == 0)
    # Among ones and zeros, a stray -1 is a mistake, and must not turn each 0 into a tie.
    if losses > max(1, len(column.codes) / 10) or not any(_sign(text) == 0.5 for text in texts):
        views.append(("view", _sign))
    points_to_winner = asked == "winner" or vocabulary.NAMES_WINNER.fullmatch(
        vocabulary.key(column.name)
    )
    readers = readers + views if points_to_winner else views + readers
    tables = [(kind, table(read)) for kind, read in readers]
    unknown = [counts[np.isnan(values)].sum() for _, values in tables]
    fewest = min(unknown)
    best = [t for t, n in zip(tables, unknown, strict=True) if n == fewest]
    best = best[:1] + [t for t in best[1:] if t[0] == "columns"]
    spellings = [Spelling(kind, values[column.codes]) for kind, values in best]
    if fewest or points_to_winner:
        by_name = winners(column)
        overruled = np.isnan(by_name) | np.isin(
            column.codes, [k for k, t in enumerate(texts) if t in given]
        )
        by_name[overruled] = table(lambda text: None)[column.codes[overruled]]
        if (left := np.isnan(by_name).sum()) <= fewest:
            return [Spelling("names", by_name), *(spellings if left == fewest else [])]
    return spellings


def played(outcomes: Floats) -> Mask:
    """Which rows have a result."""
    return outcomes != SKIP


def is_tie(text: str) -> bool:
    """Whether the text is a word for a tie."""
    return _letters(fold(text)) in _TIES


def _is_index(key: str, best: Spelling, sides: Sides) -> bool:
    """Whether 0 and 1 may number the sides, as they often do under "winner" or "choice"."""
    numbers_sides = vocabulary.NAMES_WINNER.fullmatch(key) or "0" in sides.names[0]
    return bool(numbers_sides) and key != "iswinner" and not (best.outcomes == 0.5).any()


def _keyed(meanings: Mapping[Any, str] | None) -> dict[str, float]:
    return {
        fold(cell_text(value)): MEANINGS[meaning] for value, meaning in (meanings or {}).items()
    }


def _letters(text: str) -> str:
    return re.sub(r"[\s_().:/]", "", re.sub(r"(?<=\d)[.,]0+$|(?<=[a-z])-", "", text))


def _or_common(outcome: float | None, text: str) -> float:
    if outcome is not None:
        return outcome
    return SKIP if text in UNPLAYED else 0.5 if _letters(text) in _TIES else np.nan


def _by_side(one: Any, other: Any, tie: set[str]) -> Callable[[str], float | None]:
    def read(text: str) -> float | None:
        if "/" in text and text[:1].isdigit():
            return None
        word = re.sub("(?<=.)(wins?|won|(is)?better)$", "", _letters(text))
        return 1.0 if word in one else 0.0 if word in other else 0.5 if word in tie else None

    return read


def _number(text: str) -> float | None:
    text = text.replace("⁄", "/").replace(",", ".").replace("−", "-")
    try:
        return float(text[:-3] or 0) + 0.5 if text.endswith("1/2") else float(text)
    except ValueError:
        return None


def _share(text: str) -> float | None:
    number = 0.5 if text == "=" else _number(text)
    return number if number in (0, 0.5, 1) else None


def _sign(text: str) -> float | None:
    number = _number(text)
    return (number + 1) / 2 if number is not None and number in (-1, 0, 1) else None


def _yes_or_no(text: str) -> float | None:
    return 1.0 if text in YES else 0.0 if text in NO else None


def _win_or_score(text: str) -> float | None:
    """W or L, perhaps with a score after it; a score; or the scores of several sets."""
    word = re.match(r"([a-z]+)(?:$|[ ,]+[\d(])", text)
    if word:
        return _WINS.get(word[1])
    # Brackets hold the half-time score, a tie-break or a shoot-out.
    text = re.sub(r"\([^)]*\)", "", text[:200]).replace("⁄", "/").strip()
    if not _AFTER_SCORE.fullmatch(_SCORE.sub("", text)):
        return None
    sets = [np.sign((_number(a) or 0) - (_number(b) or 0)) for a, b in _SCORE.findall(text)]
    return float(np.sign(sum(sets)) + 1) / 2 if sets else None
