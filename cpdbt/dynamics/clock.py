"""How much time passes between rows, and where play pauses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.kernels import Floats

# A pause is a gap this many times as long as nine in ten of the gaps between distinct times.
PAUSE = 10


def elapsed(time: NDArray[Any]) -> Floats:
    """The time since the first row: in days if the times are dates."""
    since = time - time[0]
    return since / np.timedelta64(1, "D") if time.dtype.kind == "M" else since.astype(float)


def pauses(time: NDArray[Any] | None) -> NDArray[np.int64]:
    """The rows, of a log in time order, with which play resumes after a pause."""
    if time is None or time[0] == time[-1]:
        return np.zeros(0, np.int64)
    gaps = np.diff(elapsed(time))
    return 1 + np.flatnonzero(gaps > PAUSE * np.quantile(gaps[gaps > 0], 0.9, method="lower"))
