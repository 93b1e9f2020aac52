"""The grid of blocks, and the tally of excess wins in each cell: one item in one block."""

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.compiled import kernel
from cpdbt.support.arrays import Codes, Floats, Rows

# A log of ties alone has no variance, and would otherwise count as infinitely informative.
LARGEST_SCALE = 4.0


def block_edges(start: int, stop: int, cuts: Rows, blocks: int) -> Rows:
    """The edges of at most this many blocks of about equal length, parted only at ``cuts``."""
    wanted = start + (stop - start) * np.arange(1, blocks) // blocks
    inner = cuts[np.searchsorted(cuts, wanted).clip(max=len(cuts) - 1)]
    return np.unique(np.concatenate([[start], inner, [stop]]))


class Tally:
    """Sums by cell over comparisons of weight w, result y and fitted chance p.

    Attributes:
        excess: Σ w (y - p), with a column for each version of the results.
        information: Σ w p (1 - p).
        modelled: Σ w² p (1 - p) over the decided comparisons.
        decided: Σ w² (y - p)² over the decided comparisons.
        tied: The same over the ties.
    """

    def __init__(self, cells: int, versions: int = 1) -> None:
        self.excess, self._spreads = np.zeros((cells, versions)), np.zeros((cells, 4))
        self.information, self.modelled, self.decided, self.tied = self._spreads.T

    def add(self, cells: Codes, won: NDArray[np.generic], chance: Floats, weight: Floats) -> None:
        """Count comparison t for the cell ``cells[t, 0]``, and against ``cells[t, 1]`` if given."""
        won = won.reshape(len(cells), -1).astype(np.float32)
        _add(cells, won, chance, weight, self.excess, self._spreads)

    def variance(self, decisive: float) -> Floats:
        """That of ``excess``, if a decided comparison has the variance decisive * p (1 - p)."""
        return decisive * self.modelled + self.tied


@kernel
def _add(
    cells: Codes,
    won: NDArray[np.float32],
    chance: Floats,
    weight: Floats,
    excess: Floats,
    spreads: Floats,
) -> None:
    for t in range(len(cells)):
        p, w = chance[t], weight[t]
        information, square = w * p * (1 - p), (w * (won[t, 0] - p)) ** 2
        decided = won[t, 0] != 0.5
        for end in range(cells.shape[1]):
            cell, signed = cells[t, end], w * (1 - 2 * end)
            for version in range(won.shape[1]):
                excess[cell, version] += signed * (won[t, version] - p)
            spreads[cell, 0] += information
            spreads[cell, 1] += decided * w * information
            spreads[cell, 3 - decided] += square
