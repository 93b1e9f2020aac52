"""How the views write names, times, counts and scores."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from cpdbt.comparisons import Item
from cpdbt.results import ELO_CENTRE, ELO_PER_SCORE, Time
from cpdbt.support.counting import counted as counted

# A mover is called clear when its corrected p-value is at most this.
CLEAR_MOVE = 0.05
# A 95% band reaches this many standard errors to either side.
BAND = 1.96
# A name in a sentence stands between Unicode's isolating marks, which no printable name holds.
# A page turns the marks into tags, and ``plain`` drops them.
NAME_START, NAME_END = "\u2068", "\u2069"
_LONGEST_NAME = 48
# Control characters, lone surrogates, and the marks that reverse the text after them.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass(frozen=True)
class Scale:
    """The unit in which a view gives scores: log odds, or Elo points."""

    elo: bool = False

    @property
    def label(self) -> str:
        return "Elo rating" if self.elo else "Score (log odds)"

    @property
    def heading(self) -> str:
        return "Elo" if self.elo else "Score"

    @property
    def digits(self) -> int:
        return 0 if self.elo else 2

    @property
    def meaning(self) -> str:
        unit, lead = ("on the Elo scale", "100") if self.elo else ("in log odds", "1")
        wins = chance(100 / ELO_PER_SCORE if self.elo else 1)
        return f"Scores are {unit}: an item that leads by {lead} wins {wins} of the time."

    def level(self, scores: Any) -> Any:
        """Scores, converted from log odds."""
        return ELO_CENTRE + self.gap(scores) if self.elo else scores

    def gap(self, differences: Any) -> Any:
        """Differences of scores, or standard errors, converted from log odds."""
        return ELO_PER_SCORE * differences if self.elo else differences

    def score(self, score: float) -> str:
        return f"{self.level(score):{'' if self.elo else '+'}z.{self.digits}f}"

    def move(self, difference: float) -> str:
        return f"{self.gap(difference):+z.{self.digits}f}"

    def margin(self, error: float) -> str:
        """Half the width of the 95% band."""
        return f"{self.gap(BAND * error):.{self.digits}f}"

    def amount(self, difference: float) -> str:
        """The size of a difference, to about two figures, for a sentence."""
        size = abs(self.gap(difference))
        if self.elo:
            return f"{size:.{int(size < 5)}f} Elo points"
        return f"{size:.{1 + (size < 0.995) + (size < 0.05)}f}"

    def rise(self, difference: float) -> str:
        return f"{'rose' if difference > 0 else 'fell'} by {self.amount(difference)}"


def printable(name: Item) -> str:
    """The name, with any character that would act instead of showing written as its escape."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(name))


def shortened(name: Item, longest: int) -> str:
    """Keep both ends, since long names often differ only in a version at the end."""
    text, half = printable(name), longest // 2
    return text if len(text) <= longest else f"{text[: half - 1]}…{text[-half:]}"


def named(item: Item) -> str:
    """A name as it stands in a sentence."""
    return f"{NAME_START}{shortened(item, _LONGEST_NAME)}{NAME_END}"


def plain(sentence: str) -> str:
    """The sentence without the marks around its names."""
    return sentence.replace(NAME_START, "").replace(NAME_END, "")


def iso_time(time: Time) -> str | float | None:
    """A date in ISO 8601, without the hour at midnight. Any other time stays as it is."""
    return time.isoformat().removesuffix("T00:00:00") if isinstance(time, pd.Timestamp) else time


def readable_time(time: Time) -> str:
    """A date to the second at most, or a number."""
    if isinstance(time, pd.Timestamp):
        return time.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return f"{time:.15g}" if isinstance(time, float) else str(time)


def listed(words: Sequence[str], most: int | None = None) -> str:
    """``a, b and c``, or with ``most`` of a long list, ``a, b and 5 more``."""
    if most is not None and len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def chance(lead: float) -> str:
    """How often an item wins with this lead in log odds."""
    return percent(round(0.5 + 0.5 * math.tanh(lead / 2), 2))


def percent(probability: float) -> str:
    """A probability, rounded down so that it never reads as surer than it is."""
    rounded = math.floor(100 * probability + 1e-9)
    return {0: "under 1%", 100: "over 99%"}.get(rounded, f"{rounded}%")


def p_value(value: float) -> str:
    """``p = 0.012`` or ``p < 0.001``."""
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def ranks(best: object, worst: object) -> str:
    """``2 to 5``, or ``2``."""
    return str(best) if best == worst else f"{best} to {worst}"
