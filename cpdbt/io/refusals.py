"""Refusals that say more than a message can."""

from dataclasses import dataclass
from typing import Any

from cpdbt.errors import InputError
from cpdbt.io.options import flag

RECIPES = 'To reshape a table, see "Recipes" in the manual (book/recipes.md)'
#: Keywords that, added to the user's, would settle a question.
Choice = dict[str, Any]


@dataclass(frozen=True)
class Offer:
    """A choice that has been tried and reads the input, and a game as it reads it."""

    keywords: Choice
    example: str

    def arguments(self) -> list[str]:
        """The keywords as a command's arguments."""
        found = []
        for keyword, value in self.keywords.items():
            if isinstance(value, dict):
                found += [a for k, v in value.items() for a in (flag(keyword), f"{k}={v}")]
            else:
                found += [flag(keyword)] if value is True else [flag(keyword), str(value)]
        return found


class UnclearError(InputError):
    """The input could be read in more than one way.

    Whoever raises it gives choices. The reader tries each, and keeps those that work as offers.
    """

    def __init__(self, problem: str, *choices: Choice) -> None:
        super().__init__(problem)
        self.choices = choices
        self.offers: list[Offer] = []

    def __str__(self) -> str:
        offers = []
        for offer in self.offers:
            flags = (word if word.startswith("--") else repr(word) for word in offer.arguments())
            offers.append(f"{' '.join(flags)} ({offer.example})")
        return self.args[0] + (f". These work: {'; '.join(offers)}" if offers else "")


class AmbiguousDatesError(UnclearError):
    """Day and month could be either way round; another file may settle it."""


class NoComparisonsError(InputError):
    """The input is empty, or none of its games has been played."""

    def __init__(self, reason: str) -> None:
        lead = "there are no comparisons: "
        super().__init__(reason if lead in reason else lead + reason)
