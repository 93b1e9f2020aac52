"""How the views write names, times and counts."""

from __future__ import annotations

import re

import pandas as pd

from cpdbt.comparisons import Item
from cpdbt.results import Time
from cpdbt.support.counting import counted as counted

# A mover is called clear when its corrected p-value is at most this.
CLEAR_MOVE = 0.05
# Control characters, lone surrogates, and the marks that reverse the text after them.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(name: Item) -> str:
    """The name, with any character that would act instead of showing written as its escape."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(name))


def iso_time(time: pd.Timestamp) -> str:
    """ISO 8601, and only the date at midnight."""
    return time.isoformat().removesuffix("T00:00:00")


def readable_time(time: Time) -> str:
    """A date to the second at most, or a number."""
    if isinstance(time, pd.Timestamp):
        return time.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return f"{time:.15g}" if isinstance(time, float) else str(time)


def headline(changes: int) -> str:
    """What was found, in a few words."""
    return f"{counted(changes, 'change')} found" if changes else "No change found"
