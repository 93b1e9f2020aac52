"""Every item's and effect's own comparisons in order, as running sums."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpdbt.btl.compiled import kernel
from cpdbt.btl.landmarks import games_played
from cpdbt.dynamics import clock
from cpdbt.dynamics.blocks import CALENDAR
from cpdbt.dynamics.model import ScoreModel
from cpdbt.inference.series import Series
from cpdbt.support.arrays import Floats, Mask, Rows

#: The sums. PLAYED and WON are the plain record, and the rest are weighted as the model has them.
#: LEVEL is the information times the score's curve, and VARIANCE is that of the wins.
PLAYED, WON, GAMES, WINS, EXPECTED, INFORMATION, LEVEL, VARIANCE = range(8)
#: In a large log a step holds several comparisons, so that there are about this many in all.
MOST_STEPS = 200_000


class Careers:
    """The careers of all scores, end to end, with opponents and effects held at their curves.

    A career is a run of *steps*: the score's comparisons at one time, or in one group. Place k is
    the boundary before step k, so the window from place j to place k holds steps j to k - 1.

    Attributes:
        score: For each step, its row in the model's curves.
        opens: For each score, the place at which its career starts; and the end of the last.
        first: For each step, its first row; ``last`` has its last.
        sums: The running sums at each place, by kind of sum.
        worth: For each score, the independent comparisons that one of its own is worth.
        games: The running number of independent comparisons at each place.
        started: For each step, the share of the log's time that has passed at its first row;
            ``ended`` has that at its last.
        waits: For each step, the time since the one before, in the score's mean time per game.
        passed: How far into its career each step starts, in games: half by count and half by time.
        is_rest: Whether that wait is long, as an off-season is; ``rests_before`` counts them.
    """

    def __init__(self, series: Series, model: ScoreModel, races: Rows | None = None) -> None:
        data, scores, rows = model.data, len(model.curves), len(series)
        counts = np.append(games_played(data), np.count_nonzero(model.covariates, axis=1))
        # Two items have one gap, and one of them carries it.
        counts[model.pairs[:, 0]] = 0
        per_step = 1 + counts.sum() // MOST_STEPS
        room = np.cumsum([0, *-(-counts // per_step) + (counts > 0) * len(model.blocks)])
        new_time, forced = np.zeros((2, rows + 1), bool)
        new_time[series.cuts], forced[model.blocks.edges[:-1][model.blocks.pause > 0]] = True, True
        if races is not None:  # Those that nobody named have cuts inside.
            new_time[1:-1] &= races[1:] != races[:-1]
        games = data.first, data.second, data.outcome, series.data.outcome, series.cost.weight
        fitted = model.covariates, model.blocks.edges, model.curves
        sums, ends = _steps(*games, *fitted, new_time, forced, room, per_step)

        used = np.flatnonzero(sums[:, PLAYED])
        self.score = np.searchsorted(room, used, "right") - 1
        self.opens = np.searchsorted(self.score, np.arange(scores + 1))
        self.first, self.last = ends[used].T
        self.sums = np.zeros((sums.shape[1], len(used) + 1))
        np.cumsum(sums[used].T, axis=1, out=self.sums[:, 1:])
        self.worth = 1 / series.dependence_of(scores)
        self.group_sizes = model.group_sizes
        games_in_step = sums[used, PLAYED] * self.worth[self.score]
        self.games = np.append(0, games_in_step.cumsum())
        self.per_step = int(per_step)

        self.started = _time_passed(series, self.first, "left")
        self.ended = _time_passed(series, self.last, "right")
        waits = np.append(0, self.started[1:] - self.ended[:-1]).clip(min=0)
        waits *= np.diff(self.score, prepend=-1) == 0
        pace = np.diff(self.games[self.opens]) / (np.bincount(self.score, waits, scores) + 1e-12)
        self.waits = waits * pace[self.score]
        self.passed = (self.games[:-1] + self.waits.cumsum()) / 2
        self.passed -= self.passed[self.opens[self.score]]
        # In a log of bursts the usual wait is nearly none, so half the mean is the least.
        usual = pd.Series(self.waits).groupby(self.score).transform("median").to_numpy()
        self.is_rest = self.waits > clock.PAUSE * np.maximum(usual, 0.5)
        self.rests_before = np.append(0, self.is_rest.cumsum())

    def between(self, start: Rows | int, stop: Rows | int) -> Floats:
        """The sums over the windows between these places, by kind of sum."""
        return self.sums[:, np.atleast_1d(stop)] - self.sums[:, np.atleast_1d(start)]

    def reach(self, places: Rows, games: Floats | float) -> Rows:
        """The places at least this many games later, or earlier if negative, within the career."""
        # A hair less, so that exactly this many games is enough.
        score, wanted = self.score[places], self.games[places] + games * (1 - 1e-8)
        ends = np.searchsorted(self.games, wanted) - (games < 0)
        return ends.clip(self.opens[score], self.opens[score + 1])


def _time_passed(series: Series, rows: Rows, side: str) -> Floats:
    """Mostly by the calendar. Rows that share a time all count as the first or last of them."""
    after = np.searchsorted(series.cuts, rows, "right")
    rows = series.cuts[after - 1] if side == "left" else series.cuts[after] - 1
    by_count, time = rows / len(series), series.data.time
    if time is None:
        return by_count
    since = clock.elapsed(time[np.concatenate([[0, -1], rows])])
    return CALENDAR * since[2:] / (since[1] or 1) + (1 - CALENDAR) * by_count


@kernel
def _steps(
    first: NDArray[np.int32],
    second: NDArray[np.int32],
    outcome: Floats,
    won: Floats,
    weight: Floats,
    covariates: Floats,
    edges: Rows,
    curves: Floats,
    new_time: Mask,
    forced: Mask,
    room: Rows,
    per_step: int,
) -> tuple[Floats, Rows]:
    """Each step's sums, and its first and last row. Score i has the steps from ``room[i]`` on.

    A step ends at a new time once it has ``per_step`` comparisons, and always at a ``forced`` row.
    """
    effects = len(covariates)
    items = len(curves) - effects
    sums, ends = np.zeros((room[-1], 8)), np.zeros((room[-1], 2), np.int64)
    filled, time_began, pause_ended = np.zeros(len(curves), np.int64), 0, 0
    for b in range(len(edges) - 1):
        for t in range(edges[b], edges[b + 1]):
            time_began = t if new_time[t] else time_began
            pause_ended = t if forced[t] else pause_ended
            odds = curves[first[t], b] - curves[second[t], b]
            for e in range(effects):
                odds += curves[items + e, b] * covariates[e, t]
            p, y = 1 / (1 + np.exp(-odds)), outcome[t]
            for side in range(2 + effects):
                i = first[t] if side == 0 else second[t] if side == 1 else items + side - 2
                x = 1.0 - 2 * side if side < 2 else covariates[side - 2, t]
                if x * weight[t] == 0 or room[i] == room[i + 1]:
                    continue
                k = room[i] + filled[i]
                is_full = sums[k, PLAYED] >= per_step and ends[k, 1] < time_began
                if is_full or (sums[k, PLAYED] > 0 and ends[k, 1] < pause_ended):
                    filled[i] += 1
                    k += 1
                ends[k, 0] = ends[k, 0] if sums[k, PLAYED] else t
                ends[k, 1] = t
                signed, against = weight[t] * x, weight[t] * max(-x, 0.0)
                sums[k, PLAYED] += 1
                sums[k, WON] += won[t] if x > 0 else 1 - won[t]
                sums[k, GAMES] += abs(signed)
                sums[k, WINS] += against + signed * y
                sums[k, EXPECTED] += against + signed * p
                sums[k, INFORMATION] += signed * x * p * (1 - p)
                sums[k, LEVEL] += signed * x * p * (1 - p) * curves[i, b]
                # A result between 0 and 1, such as a tie, varies less by just y (1 - y).
                sums[k, VARIANCE] += signed * signed * (p * (1 - p) - y * (1 - y))
    return sums, ends
