"""Names for the kinds of array that the package passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
#: Positions: of rows, blocks or items.
Rows = NDArray[np.int64]
#: Unsigned, so that indexing in compiled code needs no check for negative positions.
Codes = NDArray[np.uint32]
Mask = NDArray[np.bool_]


def log_sum(values: Floats) -> Floats:
    """``log(sum(exp(values)))`` down the first axis."""
    top = values.max(axis=0)
    return top + np.log(np.exp(values - top).sum(axis=0))
