"""The log cut into blocks, the time that passes between them, and each block's tally."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.compiled import kernel
from cpdbt.btl.landmarks import games_played
from cpdbt.comparisons import Comparisons
from cpdbt.dynamics import clock
from cpdbt.support.arrays import Floats, Rows

#: An item with g comparisons gets this many times √g blocks, within the limits below.
BLOCKS_PER_ROOT = 2.0
FEWEST_BLOCKS, MOST_BLOCKS = 16, 128
#: The part of the movement in play that goes by the calendar. The rest goes by the games.
CALENDAR = 0.9
GAMES, WINS, EXPECTED, INFORMATION = range(4)


class Blocks:
    """Short runs of comparisons, within which every score is taken to hold still.

    Args:
        data: The comparisons, in order of time.
        cuts: The rows at which a block may start.
        pauses: Those at which play resumes after a pause.
        changes: The search's changes. Each starts a block, as do the longest pauses.

    Attributes:
        edges: The first row of each block, and the end.
        play: The share of the time in play that passes between a block's middle and the last one's.
        pause: The share of the time in pauses that passes before each block.
    """

    def __init__(self, data: Comparisons, cuts: Rows, pauses: Rows, changes: Sequence[int]) -> None:
        self._data, rows = data, len(data)
        lengths = self._elapsed(pauses) - self._elapsed(pauses - 1)
        longest = np.sort(np.argsort(-lengths, kind="stable")[:MOST_BLOCKS])
        self._pauses, self._paused = pauses[longest], np.cumsum([0, *lengths[longest]])

        games = games_played(data)
        typical = np.average(games, weights=games)
        count = int(np.clip(BLOCKS_PER_ROOT * typical**0.5, FEWEST_BLOCKS, MOST_BLOCKS))
        # Half by the calendar and half by the count, so that a busy day and a quiet year both show.
        some = cuts[: -1 : 1 + len(cuts) // MOST_BLOCKS**2]
        even = np.searchsorted(self.progress(some), np.arange(1, count) / count)
        starts: list[Any] = [[0, rows], some[even[even < len(some)]], self._pauses, changes]
        self.edges = np.unique(np.concatenate(starts)).astype(np.int64)

        middles = self.progress((self.edges[:-1] + self.edges[1:] - 1) // 2, CALENDAR)
        self.play = np.diff(middles, prepend=middles[0]).clip(min=1e-9)
        self.pause = np.zeros(len(self.play))
        self.pause[self.edges.searchsorted(self._pauses)] = np.diff(self._paused) / self._paused[-1]

    def __len__(self) -> int:
        return len(self.play)

    def progress(self, rows: Rows, calendar: float = 0.5) -> Floats:
        """How far through the time in play these rows are: partly by calendar, partly by count."""
        rows = np.append(rows, len(self._data) - 1)
        since = self._elapsed(rows) - self._paused[self._pauses.searchsorted(rows, "right")]
        return (calendar * since / (since[-1] or 1) + (1 - calendar) * rows / rows[-1])[:-1]

    def passing(self, in_pauses: float) -> Floats:
        """The share of all movement that comes before each block, if pauses get this share."""
        return (1 - in_pauses) * self.play + in_pauses * self.pause

    def _elapsed(self, rows: Rows) -> Floats:
        time = self._data.time
        return rows.astype(float) if time is None else clock.elapsed(time[np.append(0, rows)])[1:]


@kernel
def tally(
    first: NDArray[np.int32],
    second: NDArray[np.int32],
    outcome: Floats,
    weight: Floats,
    covariates: Floats,
    edges: Rows,
    curves: Floats,
    effect: int,
) -> Floats:
    """Games, wins, expected wins and information, by score and block, at ``curves[score, block]``.

    The last scores are the effects of ``covariates[effect, row]``. An effect "plays" |x| games in a
    row, on the side that x favours. Only that ``effect`` is tallied or, if it is -1, the items.
    """
    effects = len(covariates)
    items = len(curves) - effects
    sums = np.zeros((len(curves), len(edges) - 1, 4))
    for b in range(len(edges) - 1):
        for t in range(edges[b], edges[b + 1]):
            odds = curves[first[t], b] - curves[second[t], b]
            for e in range(effects):
                odds += curves[items + e, b] * covariates[e, t]
            p, y = 1 / (1 + np.exp(-odds)), outcome[t]
            for side in range(2 if effect < 0 else 1):
                i = items + effect if effect >= 0 else second[t] if side else first[t]
                x = covariates[effect, t] if effect >= 0 else 1.0 - 2 * side
                signed, against = weight[t] * x, weight[t] * max(-x, 0.0)
                sums[i, b, GAMES] += abs(signed)
                sums[i, b, WINS] += against + signed * y
                sums[i, b, EXPECTED] += against + signed * p
                sums[i, b, INFORMATION] += signed * x * p * (1 - p)
    return sums
