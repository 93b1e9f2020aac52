"""Simulated logs on which turning points are judged."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import RandomState
from scipy.special import expit

from cpdbt.comparisons import Comparisons
from cpdbt.study.designs import Drawable, Sample
from cpdbt.study.drifting import STEPS, MovingSample, TrueMove


@dataclass(frozen=True)
class League:
    """Teams that play weekly, hold still in a season and step each summer. One may fall then."""

    n: int = 18
    games: int = 29
    seasons: int = 20
    step: float = 0.42
    fall: float = 0.0

    def draw(self, rng: RandomState) -> MovingSample:
        """Draw the scores, the fixtures and the results."""
        rounds = self.seasons * self.games
        steps = rng.normal(0, self.step, (self.seasons, self.n))
        scores = rng.normal(0, 0.6, self.n) + steps.cumsum(axis=0)
        team, year = int(rng.randint(self.n)), rng.randint(self.seasons // 4, self.seasons * 3 // 4)
        scores[year:, team] -= self.fall
        first, second = rng.uniform(size=(rounds, self.n)).argsort(axis=1).reshape(-1, 2).T
        season, week = np.divmod(np.arange(rounds).repeat(self.n // 2), self.games)
        won = rng.uniform(size=len(first)) < expit(scores[season, first] - scores[season, second])
        time = np.datetime64("2000-03-01") + 365 * season + 7 * week
        row = int(np.searchsorted(season, year))
        return MovingSample(
            Comparisons.from_arrays(first, second, won, time),
            [],
            paths=(scores - scores.mean(axis=1)[:, None])[np.arange(STEPS) * self.seasons // STEPS],
            moves=(TrueMove(team, -self.fall, row, row),) if self.fall else (),
        )


@dataclass(frozen=True)
class Breakdown:
    """Races among steady drivers. In one of them, the three best all finish last."""

    n: int = 20
    races: int = 80
    spread: float = 2.0

    def draw(self, rng: RandomState) -> MovingSample:
        """Draw the drivers and the races. The moves, of size 0, mark the three and their race."""
        scores, race = rng.normal(0, self.spread, self.n), rng.randint(5, self.races - 5)
        pace, best = scores + rng.gumbel(size=(self.races, self.n)), np.argsort(scores)[-3:]
        pace[race, best] -= 100
        pairs = np.triu_indices(self.n, 1)
        first, second = np.tile(pairs, self.races)
        group = np.arange(self.races).repeat(len(pairs[0]))
        won, time = (
            pace[group, first] > pace[group, second],
            np.datetime64("2020-01-05") + 7 * group,
        )
        data = Comparisons.from_arrays(first, second, won, time, group=group)
        row = int(np.searchsorted(group, race))
        return MovingSample(data, [], moves=tuple(TrueMove(int(k), 0, row, row) for k in best))


@dataclass(frozen=True)
class DatesAlone:
    """Another design, whose rows are spread over this many days and have no time of day."""

    design: Drawable
    days: int

    def draw(self, rng: RandomState) -> Sample:
        """Draw the other design, and date it."""
        sample = self.design.draw(rng)
        day = np.arange(len(sample.data)) * self.days // len(sample.data)
        return replace(
            sample, data=replace(sample.data, time=np.datetime64("2024-01-01", "s") + 86400 * day)
        )
