"""How much time passes between rows, and where play pauses."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpdbt.support.arrays import Floats

# A pause is a gap this many times as long as nine in ten of the gaps between distinct times.
PAUSE = 10
_PERIODS = {
    "a year": 365.25,
    "a month": 365.25 / 12,
    "a week": 7,
    "a day": 1,
    "an hour": 1 / 24,
    "a minute": 1 / 1440,
    "a second": 1 / 86400,
}


def elapsed(time: NDArray[Any]) -> Floats:
    """The time since the first row: in days if the times are dates."""
    since = time - time[0]
    return since / np.timedelta64(1, "D") if time.dtype.kind == "M" else since.astype(float)


def period(time: NDArray[Any] | None, rows: int) -> tuple[str, float]:
    """A familiar length of time that fits into the log a few times, and its share of the log."""
    span = float(rows if time is None else elapsed(time[[0, -1]])[1])
    if time is not None and time.dtype.kind == "M":
        name = next((name for name, days in _PERIODS.items() if 3 * days <= span), "a second")
        return name, _PERIODS[name] / span
    length = 10.0 ** math.floor(math.log10(span / 3))
    unit = "comparison{}" if time is None else "unit{} of time"
    return f"{length:,.15g} {unit.format('' if length == 1 else 's')}", length / span


def pauses(time: NDArray[Any] | None) -> NDArray[np.int64]:
    """The rows, of a log in time order, with which play resumes after a pause."""
    if time is None or time[0] == time[-1]:
        return np.zeros(0, np.int64)
    gaps = np.diff(elapsed(time))
    return 1 + np.flatnonzero(gaps > PAUSE * np.quantile(gaps[gaps > 0], 0.9, method="lower"))


def pause_weights(time: NDArray[Any] | None, resumed: NDArray[np.int64], steps: int) -> Floats:
    """The length of the pause before each of ``resumed``, in mean steps of the time in play."""
    if time is None or not len(resumed):
        return np.zeros(0)
    since = elapsed(time)
    lengths = since[resumed] - since[resumed - 1]
    return lengths * (steps - len(resumed)) / (since[-1] - lengths.sum())
