"""Simulated logs in which single items make known moves: jumps, steady rises, learning curves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import RandomState
from scipy.special import expit

from cpdbt.comparisons import Comparisons
from cpdbt.study.drifting import STEPS, Moving, MovingSample, TrueMove
from cpdbt.support.arrays import Floats

Shape = Literal["jump", "steady", "learning", "spell"]


class Plan(NamedTuple):
    """A move that some item makes. A *spell* is a steady move over a third of the log."""

    shape: Shape
    size: float

    def draw(self, rng: RandomState) -> Floats:
        """The move at each of ``STEPS`` moments."""
        when, at = np.arange(STEPS) / STEPS, rng.uniform(0.25, 0.75)
        progress = {
            "jump": when >= at,
            "steady": when,
            "learning": -np.expm1(-when / 0.3),
            "spell": np.clip(3 * (when - at) + 0.5, 0, 1),
        }
        return self.size * progress[self.shape]


@dataclass(frozen=True)
class Movers:
    """A :class:`Moving` log in which different items, drawn at random, also make these moves."""

    plans: tuple[Plan, ...]
    field: Moving

    def draw(self, rng: RandomState) -> MovingSample:
        """Draw the moves, then the log."""
        added, truth = np.zeros((STEPS, self.field.n)), []
        for item, plan in zip(rng.permutation(self.field.n), self.plans, strict=False):
            added[:, item] = path = plan.draw(rng)
            # A learning curve never quite ends, so a move lasts while it makes its middle 80%.
            ends = np.searchsorted(path / path[-1], [0.1, 0.9]) * self.field.rows // STEPS
            truth.append(TrueMove(int(item), plan.size, *ends.tolist()))
        return replace(self.field.draw(rng, added), moves=tuple(truth))


@dataclass(frozen=True)
class Mixture:
    """Each trial has its own items, schedule and drift, and up to four moves of ``shapes``."""

    shapes: tuple[Shape, ...] = ("jump", "jump", "steady", "learning")

    def draw(self, rng: RandomState) -> MovingSample:
        """Draw a design, then one trial of it."""
        n = int(rng.choice([6, 12, 20, 40]))
        schedule = rng.choice(["uniform", "unequal", "seasons"])
        field = Moving(n, 500 * n, rng.choice([0, 0.3, 0.6, 1.2]), schedule=schedule)
        shapes = rng.choice(self.shapes, rng.randint(5))
        plans = [Plan(shape, rng.choice([-1, 1]) * rng.uniform(0.5, 3)) for shape in shapes]
        return Movers(tuple(plans[: n // 3]), field).draw(rng)


@dataclass(frozen=True)
class RollingArena:
    """Models that each play in half of the log, with ties. One falls in the middle of its time.

    Scores are on the scale that ``detect`` fits, on which a tie is half a win each.
    """

    n: int = 40
    rows: int = 200_000
    ties: float = 0.3
    fall: float = 0.17

    def draw(self, rng: RandomState) -> MovingSample:
        """Draw the scores, the schedule and the outcomes."""
        step = np.arange(self.rows) * STEPS // self.rows
        opens = np.linspace(-0.25, 0.75, self.n) * STEPS
        oldest, newest = np.searchsorted(opens, [step - STEPS / 2, step], "right")
        one = rng.randint(newest - oldest)
        other = (one + rng.randint(1, newest - oldest)) % (newest - oldest)
        first, second = oldest + one, oldest + other

        paths = np.tile(rng.normal(0, 0.4, self.n), (STEPS, 1))
        mover = int(rng.randint(self.n // 4, 3 * self.n // 4))
        at = int(opens[mover] + rng.uniform(1 / 3, 2 / 3) * STEPS / 2)
        paths[at:, mover] -= self.fall
        chance = expit(paths[step, first] - paths[step, second])
        tie, luck = 4.2 * self.ties * chance * (1 - chance), rng.uniform(size=self.rows)
        outcome = np.where(np.abs(luck - chance) < tie / 2, 0.5, luck < chance)
        row = int(np.searchsorted(step, at))
        moves = (TrueMove(mover, -self.fall, row, row),) if self.fall else ()
        paths -= paths.mean(axis=1, keepdims=True)
        data = Comparisons.from_arrays(first, second, outcome)
        return MovingSample(data, [], paths=paths, moves=moves)
