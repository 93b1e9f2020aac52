"""Names, groups, times and whole comparisons as numbers that mean the same in every batch."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpdbt.comparisons import DATES, NO_TIMES, NUMBERS, Comparisons, time_kind
from cpdbt.results import Time
from cpdbt.support.arrays import Floats

Digests = NDArray[np.uint64]


def fingerprints(labels: Iterable[Any]) -> NDArray[np.uint64]:
    """An odd 64-bit number for the text of each label."""
    texts = (str(label).encode(errors="backslashreplace") for label in labels)
    digests = b"".join(hashlib.blake2b(text, digest_size=8).digest() for text in texts)
    return np.frombuffer(digests, "<u8") | np.uint64(1)


def group_fingerprints(data: Comparisons) -> NDArray[np.uint64]:
    """Each row's group, or 0 without groups."""
    if data.group is None:
        return np.zeros(len(data), np.uint64)
    used, codes = np.unique(data.group, return_inverse=True)
    return fingerprints(used if data.group_labels is None else data.group_labels[used])[codes]


def kind_of(time: Time) -> str:
    """Like ``time_kind``, for one time."""
    return NO_TIMES if time is None else DATES if isinstance(time, pd.Timestamp) else NUMBERS


def times(data: Comparisons) -> Floats:
    """Dates become microseconds since 1970. Without times, all are 0."""
    time = np.zeros(len(data)) if data.time is None else data.time
    return (time.astype("datetime64[us]") if time.dtype.kind == "M" else time).astype(float)


def as_number(time: Any) -> float:
    """The same, for one time."""
    return float(np.datetime64(time, "us").astype(int) if kind_of(time) == DATES else time)


def as_time(number: float, kind: str) -> Time:
    """The reverse of :func:`as_number`."""
    if kind == DATES:
        return pd.Timestamp(np.datetime64(int(number), "us"))
    return None if kind == NO_TIMES else int(number) if number % 1 == 0 else float(number)


def widened(time: Any, base: int, wider: int) -> Any:
    """``season * base + round`` as ``season * wider + round``."""
    return time // base * wider + time % base


def oldest_first(data: Comparisons) -> Comparisons:
    """The comparisons as they are listed, or reversed if their times mostly fall."""
    return data[::-1] if np.sign(np.diff(times(data))).sum() < 0 else data


def digests(data: Comparisons, base: int = 0) -> Digests:
    """A number for each comparison. Given the ``base`` of rounds, it is the same in any base."""
    names = fingerprints(data.items)
    numbers = [
        data.outcome,
        *(divmod(times(data), base) if base else [times(data)]),
        1 if data.weight is None else data.weight,
        0 if data.neutral is None else data.neutral,
    ]
    total = mix(mix(names[data.first]) + names[data.second]) + group_fingerprints(data)
    for column in numbers:
        total = mix(total + np.asarray(column, np.float64).view(np.uint64))
    return total


def chance_of_equality(data: Comparisons) -> float:
    """That a separate log, equal to this one so far, also has the same next comparison.

    It must have the same items and result, after the same gap in time. Few rows show little of how
    often those recur, so games then count as equally likely, and only a time of day as rare.
    """

    def recurring(values: NDArray[Any], at_first: float) -> float:
        counts = np.unique(values, return_counts=True)[1]
        return float((counts @ (counts - 1) + at_first) / (len(values) * (len(values) - 1) + 1))

    latest = data[-1000:]
    time, items = times(latest), len(np.union1d(latest.first, latest.second))
    is_fine = time_kind(data) == DATES and (time % 86_400e6).any()
    games = digests(replace(latest, time=None))
    rematches = np.count_nonzero(games[1:] == games[:-1]) / len(games)
    game = max(recurring(games, 0), rematches, 1 / items / (items - 1))
    return game * recurring(np.diff(time), 1e-5 if is_fine else 1)


def mix(x: Digests) -> Digests:
    """SplitMix64's scrambler. Saved digests rest on it, so no library's hash can stand in."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
