"""Names, groups and times as numbers that mean the same in every batch."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpdbt.btl.kernels import Floats
from cpdbt.comparisons import Comparisons
from cpdbt.results import Time

DATES, NUMBERS, NO_TIMES = "dates", "numbers for times", "no times"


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


def time_kind(data: Comparisons) -> str:
    """``DATES``, ``NUMBERS`` or ``NO_TIMES``."""
    return NO_TIMES if data.time is None else DATES if data.time.dtype.kind == "M" else NUMBERS


def as_numbers(time: NDArray[Any]) -> Floats:
    """Dates become microseconds since 1970."""
    return (time.astype("datetime64[us]") if time.dtype.kind == "M" else time).astype(float)


def as_time(number: float, kind: str) -> Time:
    """The reverse of :func:`as_numbers`, for one time."""
    if kind == DATES:
        return pd.Timestamp(np.datetime64(int(number), "us"))
    return None if kind == NO_TIMES else int(number) if number % 1 == 0 else float(number)
