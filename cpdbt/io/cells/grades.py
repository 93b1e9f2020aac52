"""By how much, from one cell: a score such as 3-1, or a grade such as "much better"."""

import re

from cpdbt.io.cells.spellings import score_lead
from cpdbt.io.table import fold

# Fixed sizes, so that a grade means the same in a file that lacks some of the others.
_DEGREES = {
    2.0: r"much|far|a lot|(strong|significant|clear|decisive|substantial|definite)(ly)?|large",
    0.5: r"(slight|weak|marginal|narrow|mild)(ly)?|somewhat|a (little|bit)|small",
    0.25: r"negligibl[ey]|barely",
    1.0: r"moderate(ly)?|medium",
}
_DEGREE = {size: re.compile(rf"\b({words})\b") for size, words in _DEGREES.items()}
_OF_A_SIDE = re.compile(r"([\w-]+ ){1,3}(better|preferred|wins?)|(prefer )?(\w+ )?\w|(prefer )?\w+")


def size(text: str) -> float:
    """How large a lead the text tells of, whoever has it. A plain "better" is 1."""
    if (lead := score_lead(fold(text))) is not None:
        return abs(lead)
    if ">>" in text or "<<" in text:
        return 2.0
    return next((size for size, degree in _DEGREE.items() if degree.search(_words(text))), 1.0)


def is_worse(text: str) -> bool:
    """Whether the grade speaks against the side that ``verdict`` gives."""
    return "worse" in _words(text).split()


def verdict(text: str) -> str:
    """A grade as a plain outcome: "A is much better" is "a is better", and "much better" a win."""
    plain = words = _words(text)
    for degree in _DEGREE.values():
        plain = degree.sub("", plain)
    plain = " ".join(re.sub(r"\bworse\b", "better", plain).split())
    if plain in ("", "better") and words:
        return "win"
    return plain if plain != words and _OF_A_SIDE.fullmatch(plain) else text


def are_graded(texts: set[str]) -> bool:
    """Whether these outcomes say more than who won, as 1-0 in chess does not."""
    return any(size(text) not in (0, 1) for text in texts)


def _words(text: str) -> str:
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", text))
