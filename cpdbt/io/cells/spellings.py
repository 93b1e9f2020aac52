"""The ways to spell one outcome. Each reader gives 1, 0, 0.5, or None for other text."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from cpdbt.io.cells.values import NO, UNPLAYED, YES
from cpdbt.io.options import MEANINGS
from cpdbt.io.table import fold

SKIP = MEANINGS["skip"]
Reader = Callable[[str], float | None]
_TIES = {
    *("tie", "tied", "draw", "drawn", "tiebothbad", "tiebothgood", "bothbad", "bothgood"),
    *("equal", "winnerdraw", "unentschieden", "remis", "empate", "stalemate"),
    *("a=b", "same", "aboutthesame", "nopreference", "neither", "equallygood", "equallybad"),
}
_WINS = {
    **dict.fromkeys(("w", "win", "won", "wins", "winner", "victory", "otw", "sow"), 1.0),
    **dict.fromkeys(("l", "loss", "lost", "lose", "loser", "defeat", "otl", "sol"), 0.0),
    **dict.fromkeys(("d", "t", "d/d"), 0.5),
    **{"w/l": 1.0, "l/w": 0.0, "beat": 1.0, "beats": 1.0, "defeated": 1.0},
}
# The words for the first side, for the second, and for a tie.
SIDE_WORDS = (
    ("h home", "a away visitor", "d x"),
    ("left l", "right r", ""),
    ("a a>b a>>b b<a b<<a", "b b>a b>>a a<b a<<b", ""),
    ("1", "2", "x"),
    ("first", "second", ""),
    ("white", "black", ""),
    ("red", "blue", ""),
    ("winnerx", "winnery", ""),
)
# "Response A is slightly better" comes down to "a".
_AROUND_SIDE = re.compile(
    "^(model|response|answer|assistant|output|option|system|image|prefer)(?=.)|"
    "(?<=.)(wins?|won|(is)?(much|slightly|clearly|somewhat)?(better|preferred))$"
)
_POINT = r"(?:\d*1/2|\d+(?:[.,]\d+)?)"
_SCORE = re.compile(rf"({_POINT}) ?[-:–—−] ?({_POINT})")
_AFTER_SCORE = re.compile(r"[ ,;]*(\d?ot|so|a\.?e\.?t\.?|n\.?v\.?|ft)?")


def is_tie(text: str) -> bool:
    """Whether the text is a word for a tie."""
    return _letters(fold(text)) in _TIES


def _letters(text: str) -> str:
    return re.sub(r"[\s_().:/[\]]", "", re.sub(r"(?<=\d)[.,]0+$|(?<=[a-z])-", "", text))


def or_common(outcome: float | None, text: str) -> float:
    """The outcome or, failing that, what every spelling shares: ties and unplayed games."""
    if outcome is not None:
        return outcome
    return SKIP if text in UNPLAYED else 0.5 if _letters(text) in _TIES else np.nan


def by_side(one: Any, other: Any, tie: set[str]) -> Reader:
    """A reader of the words for the first side, the second and a tie."""

    def read(text: str) -> float | None:
        if "/" in text and text[:1].isdigit():
            return None
        for word in (_letters(text), _AROUND_SIDE.sub("", _letters(text))):
            if word in one or word in other or word in tie:
                return 1.0 if word in one else 0.0 if word in other else 0.5
        # A side's own name may begin like a filler, as model_x does.
        word = re.sub("(wins?|won|(is)?better)$", "", _letters(text))
        return 1.0 if word in one else 0.0 if word in other else None

    return read


def as_number(text: str) -> float | None:
    """A number, perhaps with a decimal comma or a half."""
    text = text.replace("⁄", "/").replace(",", ".").replace("−", "-")
    try:
        return float(text[:-3] or 0) + 0.5 if text.endswith("1/2") else float(text)
    except ValueError:
        return None


def as_share(text: str) -> float | None:
    """The first item's share of the point."""
    number = 0.5 if text == "=" else as_number(text)
    return number if number in (0, 0.5, 1) else None


def _sign(text: str) -> float | None:
    number = as_number(text)
    return (number + 1) / 2 if number is not None and number in (-1, 0, 1) else None


def one_or_two(text: str) -> float | None:
    """The winner's number, 0 for a tie, or a leaning between 1 and 2, as AlpacaEval writes."""
    number = as_number(text)
    if number is None or not (number == 0 or 1 <= number <= 2):
        return None
    return 0.5 if number in (0, 1.5) else float(number < 1.5)


def _yes_or_no(text: str) -> float | None:
    return 1.0 if text in YES else 0.0 if text in NO else None


def _win_or_score(text: str) -> float | None:
    """W or L, perhaps with a score after it; a score; or the scores of several sets."""
    word = re.match(r"([a-z/]+)(?:$|[ ,]+[\d(])", text)
    if word:
        return _WINS.get(word[1])
    lead = score_lead(text)
    return None if lead is None else float(np.sign(lead) + 1) / 2


def score_lead(text: str) -> float | None:
    """The first number of a score less the second; for several sets, those won less those lost."""
    # Round brackets hold the half-time score, a tie-break or a shoot-out.
    text = re.sub(r"^[a-z/]+[ ,]+|\([^)]*\)|[][]", "", text[:200]).replace("⁄", "/").strip()
    if not _AFTER_SCORE.fullmatch(_SCORE.sub("", text)):
        return None
    sets = [(as_number(a) or 0) - (as_number(b) or 0) for a, b in _SCORE.findall(text)]
    return None if not sets else sets[0] if len(sets) == 1 else float(np.sign(sets).sum())


#: The spellings that speak for one item, and so depend on which.
VIEWS = {"share": as_share, "win or score": _win_or_score, "yes or no": _yes_or_no, "sign": _sign}
