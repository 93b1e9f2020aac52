"""The two columns of names as positions in one list."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpdbt.io.table import Column, fold, quoted
from cpdbt.support import limits
from cpdbt.support.arrays import Floats

_PLAIN_LETTERS = str.maketrans("øłđðıħ", "olddih")
_WHOLE = re.compile(r"(-?\d+)([.,]00?)?")


@dataclass(frozen=True)
class Items:
    """Each row's two items."""

    names: list[str]
    first: NDArray[np.int32]
    second: NDArray[np.int32]

    @classmethod
    def of(cls, first: Column, second: Column) -> Items:
        """Names keep their spelling, apart from spacing and the way accents are encoded."""
        position: dict[str, int] = {}
        sides = []
        for column in (first.distinct(), second.distinct()):
            limits.check_items(len(column.values) // 2)  # Unplayed fixtures may yet take some away.
            codes = [position.setdefault(tidy(name), len(position)) for name in column.texts()]
            sides.append(np.array(codes, np.int32)[column.codes])
        return cls(list(position), *sides)

    def keep(self, chosen: NDArray[Any]) -> Items:
        """The rows that a mask or a list of positions picks, and only their names."""
        first, second = self.first[chosen], self.second[chosen]
        used = np.zeros(len(self.names), dtype=bool)
        used[first] = used[second] = True
        position = np.cumsum(used, dtype=np.int32) - 1
        return Items(list(compress(self.names, used)), position[first], position[second])

    def winners(self, column: Column) -> Floats:
        """1 where a cell names the first item, 0 where it names the second, else NaN."""
        outcomes = np.full(len(self.first), np.nan)
        for spell in (respelt, fold, tidy):  # An exact match has the last word.
            known = {spell(name): k for k, name in enumerate(self.names)}
            same = np.array([known[spell(name)] for name in self.names], np.int32)
            codes = [known.get(spell(text), -1) if text else -1 for text in column.texts()]
            named = np.array(codes, np.int32)[column.codes]
            outcomes[named == same[self.first]] = 1
            outcomes[named == same[self.second]] = 0
        return outcomes


def tidy(name: str) -> str:
    """One spelling for names that look the same."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def id_ending(names: list[str]) -> str | None:
    """How these names end a whole number: "" if any is as 7, else ".0" if any is as 7.0.

    One blank turns a column of ids into floats. Beside 1.1, though, 1.0 is a version: give None.
    """
    endings = {match[2] or "" for match in map(_WHOLE.fullmatch, names) if match}
    versions = any(re.fullmatch(r"\d+[.,]\d*[1-9][\d.]*", name) for name in names)
    return None if versions else min(endings, default=None)


def respelt(name: str, ending: str = "") -> str:
    """A whole number with the given ending, or any other name as it is."""
    return match[1] + ending if (match := _WHOLE.fullmatch(name)) else name


def lookalikes(names: list[str], kind: str = "items") -> list[str]:
    """A warning, if some names differ only in letter case or accents."""
    groups = defaultdict(list)
    for name in names:
        groups[fold(name).translate(_PLAIN_LETTERS)].append(name)
    alike = [" and ".join(map(quoted, group[:4])) for group in groups.values() if len(group) > 1]
    if not alike:
        return []
    more = f"; and {len(alike) - 3:,} more" if len(alike) > 3 else ""
    return [
        f"names that differ only in case or accents count as different {kind}: "
        f"{'; '.join(alike[:3])}{more}"
    ]
