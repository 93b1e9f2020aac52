"""Simulated logs whose scores drift, or whose rows come in groups."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import RandomState
from numpy.typing import NDArray
from scipy.signal import lfilter
from scipy.special import expit

from cpdbt.comparisons import Comparisons
from cpdbt.study.designs import Sample
from cpdbt.support.arrays import Floats

# The scores are drawn at this many equally spaced moments, and hold from one to the next.
STEPS = 1000


class TrueMove(NamedTuple):
    """One item's move. For a jump, ``start`` and ``end`` are both the first row after it."""

    item: int
    size: float
    start: int
    end: int


@dataclass(frozen=True, eq=False)
class MovingSample(Sample):
    """A trial with scores that move.

    Attributes:
        paths: The true scores, centred, at each of ``STEPS`` moments.
        mover: The item that jumped, if just one did.
        moves: The moves of single items, beyond the drift.
    """

    paths: Floats | None = None
    mover: int | None = None
    moves: tuple[TrueMove, ...] = ()

    def scores_at(self, rows: NDArray[np.int64]) -> Floats:
        """The true scores at these comparisons, rows by items."""
        assert self.paths is not None
        return self.paths[np.asarray(rows) * STEPS // len(self.data)]


@dataclass(frozen=True)
class Moving:
    """Scores that start as N(0, 0.6²), then drift, jump once in the middle half, or both.

    Attributes:
        n: The number of items.
        rows: The number of comparisons.
        drift: The standard deviation of an item's movement from the start to the end.
        shape: A random ``"walk"``, a straight ``"trend"``, a ``"wave"`` of one or two cycles, or a
            walk ``"reverting"`` to the item's own level within a tenth of the log.
        one_jumps: How far one item rises.
        all_jump: The standard deviation of a jump by every item.
        schedule: Pairs are ``"uniform"``; or ``"unequal"``, where some items play far more than
            others; or uniform within five ``"seasons"`` on a calendar, with pauses between.
        groups: ``"raters"`` vote on one pair and share a N(0, 1.5²) effect; ``"races"`` are listed
            as all their pairs; in ``"bouts"`` one item meets others and has such an effect.
        size: The raters, runners or fights in a group.
        labelled: Whether the data names the groups.
    """

    n: int = 20
    rows: int = 10_000
    drift: float = 0.0
    shape: Literal["walk", "trend", "wave", "reverting"] = "walk"
    one_jumps: float = 0.0
    all_jump: float = 0.0
    schedule: Literal["uniform", "unequal", "seasons"] = "uniform"
    groups: Literal["raters", "races", "bouts"] | None = None
    size: int = 5
    labelled: bool = False

    def draw(self, rng: RandomState, added: Floats | float = 0.0) -> MovingSample:
        """Draw the scores, the schedule and the outcomes. ``added`` goes on top of the scores."""
        first, second, group = (column[: self.rows] for column in self._pairs(rng))
        step = np.arange(self.rows) * STEPS // self.rows
        days = None
        if self.schedule == "seasons":
            days = step + 100 * (step * 5 // STEPS)
        paths = rng.normal(0, 0.6, self.n) + self.drift * self._wander(rng, days) + added

        points, mover = [], None
        if self.one_jumps or self.all_jump:
            at = int(rng.randint(STEPS // 4, 3 * STEPS // 4))
            points = [int(np.searchsorted(step, at))]
            paths[at:] += rng.normal(0, self.all_jump, self.n)
            if self.one_jumps:
                mover = int(rng.randint(self.n))
                paths[at:, mover] += self.one_jumps
        paths -= paths.mean(axis=1, keepdims=True)

        odds = paths[step, first] - paths[step, second]
        if self.groups == "races":
            luck = rng.gumbel(size=(group[-1] + 1, self.n))
            won = odds + luck[group, first] - luck[group, second] > 0
        else:
            shared = rng.normal(0, 1.5, group[-1] + 1)[group] if self.groups else 0
            won = rng.uniform(size=self.rows) < expit(odds + shared)
        time = None if days is None else np.datetime64("2020-01-01") + days
        data = Comparisons.from_arrays(
            first, second, won, time, group=group if self.labelled else None, items=range(self.n)
        )
        moves = () if mover is None else (TrueMove(mover, self.one_jumps, points[0], points[0]),)
        return MovingSample(data, points, paths=paths, mover=mover, moves=moves)

    def _wander(self, rng: RandomState, days: NDArray[np.int64] | None) -> Floats:
        """Each item's movement, with a variance of 1 between the two ends."""
        when = np.linspace(0, 1, STEPS)
        if days is not None:
            when = np.interp(when, np.linspace(0, 1, len(days)), days / days[-1])
        if self.shape == "trend":
            return when[:, None] * rng.normal(size=self.n)
        if self.shape == "wave":
            cycles, phase = rng.uniform(1, 2, self.n), rng.uniform(size=self.n)
            return np.sin(2 * np.pi * (cycles * when[:, None] + phase))
        shocks = rng.normal(size=(STEPS, self.n))
        if self.shape == "walk":
            return np.cumsum(shocks * np.diff(when, prepend=0)[:, None] ** 0.5, axis=0)
        kept = 1 - 10 / STEPS
        shocks[1:] *= (1 - kept**2) ** 0.5
        return lfilter([0.5**0.5], [1, -kept], shocks, axis=0)

    def _pairs(self, rng: RandomState) -> tuple[NDArray[np.int64], ...]:
        """The first items, the second items and the groups, for at least ``rows`` rows."""
        size = self.size if self.groups else 1
        activity = rng.lognormal(size=self.n) if self.schedule == "unequal" else np.ones(self.n)
        if self.groups == "races":
            pairs = np.array(list(combinations(range(size), 2)))
            races = -(-self.rows // len(pairs))
            keys = rng.exponential(size=(races, self.n)) / activity
            fields = np.argsort(keys, axis=1)[:, :size]
            return *fields[:, pairs].reshape(-1, 2).T, np.arange(races).repeat(len(pairs))

        def pick(count: int) -> NDArray[np.int64]:
            return rng.choice(self.n, count, p=activity / activity.sum())

        count = -(-self.rows // size)
        group = np.arange(count).repeat(size)
        first = pick(count)[group] if self.groups == "bouts" else pick(count)
        second = first.copy()
        while (same := first == second).any():
            second[same] = pick(int(same.sum()))
        return (
            (first, second, group)
            if self.groups == "bouts"
            else (first[group], second[group], group)
        )
