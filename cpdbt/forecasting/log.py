"""A log as the filter sees it: its rows, its known jumps, and two clocks."""

from dataclasses import astuple
from itertools import pairwise

import numpy as np

from cpdbt.btl.cost import SegmentCost
from cpdbt.comparisons import DATES, time_kind
from cpdbt.dynamics import clock
from cpdbt.forecasting.kalman import Games
from cpdbt.results import ADVANTAGE, Result
from cpdbt.support.arrays import Floats, Rows

# A gap is half a pause if it is this many times as long as nine in ten of the gaps.
_HALF_A_PAUSE = 5
_SHORTEST_BLOCK, _YEAR = 16, 365.25


class Log:
    """The rows of ``cost``, whose outcomes any margins have graded, with ``result``'s jumps.

    Attributes:
        spread: The outcomes' mean square about a half, as a share of that of plain wins.
        play: By row, the time spent in play so far, in careers of the usual length.
        pauses: By row, the number of pauses so far. A gap of middling length is part of one.
        cycle: The time in which the calendar repeats.
        units: Each effect's usual distance from 0, by name.
    """

    def __init__(
        self, result: Result, cost: SegmentCost, wins: Floats, cuts: Rows, dependence: Floats
    ) -> None:
        data = self.data = cost.data
        self.n, self.wins, self.drifts = len(data.items), wins, result.drift is not None
        self.weight = cost.weight * 2 / (dependence[data.first] + dependence[data.second])
        # Rows that may share their luck must not be forecast from one another.
        marks = np.arange(0, len(data), _SHORTEST_BLOCK * np.median(dependence) ** 2)
        self.blocks = np.unique(cuts[cuts.searchsorted(marks)])
        self.spread = max(float(np.mean((2 * data.outcome - 1) ** 2)), 0.01)
        self.units = {effect.name: effect.typical or 1.0 for effect in result.effect_records}
        self.jumps = np.array(sorted(self._jumps(result))).reshape(-1, 3) * [1, 1, self.spread]
        self._set_clocks()

    def games(self, start: int, stop: int) -> Games:
        """The rows ``start <= t < stop``."""
        rows, data, width = slice(start, stop), self.data[start:stop], 2 + len(self.units)
        chains = np.tile(np.arange(width, dtype=np.uint32) + (self.n - 2), (len(data), 1))
        signs = np.ones(chains.shape)
        chains[:, 0], chains[:, 1], signs[:, 1] = data.first, data.second, -1
        effects = {ADVANTAGE: 1.0 if data.neutral is None else ~data.neutral, **data.covariates}
        for k, (name, unit) in enumerate(self.units.items()):
            signs[:, 2 + k] = effects[name] / unit
        columns = np.array([data.outcome, self.weight[rows], self.play[rows], self.pauses[rows]])
        blocks = np.unique(np.append(self.blocks, stop).clip(start, stop)) - start
        jumps = self.jumps[(start <= self.jumps[:, 0]) & (self.jumps[:, 0] < stop)] - [start, 0, 0]
        told, steps = np.empty((4, len(data))), np.empty((*chains.shape, 2))
        return Games(chains, signs, blocks, jumps, told, steps, *columns)

    def _set_clocks(self) -> None:
        data = self.data
        self.time = np.arange(float(len(data)))
        if data.time is not None and data.time[0] != data.time[-1]:
            self.time = clock.elapsed(data.time)
        gaps = np.diff(self.time, prepend=0)
        long = _HALF_A_PAUSE * np.quantile(gaps[gaps > 0], 0.9, method="lower")
        paused = 1 - 1 / (1 + np.square(np.square(gaps / long)))
        self.play, self.pauses = np.cumsum(gaps + paused * (long - gaps)), np.cumsum(paused)
        first, last, games = np.full(self.n, self.play[-1]), np.zeros(self.n), np.zeros(self.n)
        for side in (data.first, data.second):
            np.minimum.at(first, side, self.play)
            np.maximum.at(last, side, self.play)
            games += np.bincount(side, minlength=self.n)
        self.play /= np.average(last - first, weights=games) or self.play[-1]
        seasons = np.diff(self.time[paused > 0.5])
        self.cycle = float(np.median(seasons) if len(seasons) else self.time[-1])
        if time_kind(data) == DATES and self.time[-1] >= _YEAR:
            self.cycle = _YEAR

    def _jumps(self, result: Result) -> list[tuple[int, int, float]]:
        """Where a chain may have moved by more than drift, and that move's variance."""
        jumps = []
        for event in result.event_records:
            names = [*self.units] if event.is_effect else result.items
            chain = names.index(event.item) + self.n * event.is_effect  # type: ignore[arg-type]
            size = event.size * (self.units[str(event.item)] if event.is_effect else 1)
            rows = np.linspace(event.start + 1, event.end, 3 if event.kind == "jump" else 6)[1:-1]
            jumps += [(int(row), chain, event.probability * size**2 / len(rows)) for row in rows]
        for change, (old, new) in zip(result.breaks, pairwise(result.segments), strict=True):
            if change.kind != "abrupt":
                continue
            # Many items may have moved together, each too little for an event of its own.
            errors = np.hypot(*np.array([old.standard_errors, new.standard_errors], float))
            sides = astuple(change.moves) if change.moves else (old.scores, new.scores, errors)
            before, after, errors = np.array(sides, float)
            told = {e.item for e in result.event_records if e.start < change.index <= e.end}
            others = ~np.isnan(after - before) & [item not in told for item in result.items]
            if others.any():
                variance = np.var((after - before)[others]) - np.mean(errors[others] ** 2)
                jumps += [(change.index, i, variance) for i in range(self.n) if variance > 0]
        return jumps
