"""A simulated arena, in which the models, the judges and the prompts can each change."""

from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState
from numpy.typing import NDArray
from scipy.special import expit

from cpdbt.comparisons import Comparisons
from cpdbt.study.designs import Sample


@dataclass(frozen=True)
class Arena:
    """Votes between models with scores from N(0, 0.6²). Model 0 is the one that really moves.

    A pair of numbers is a value before and after a change, which falls in the log's middle half.

    Attributes:
        n: The number of models.
        rows: The number of votes.
        jump: How far model 0 rises.
        advantage: That of the answer shown first.
        taste: The effect of the covariate ``length``. An answer's length is its model's usual one,
            from N(0, 0.5²), plus N(0, 0.7²).
        wordier: How much longer model 1's answers get.
        code: The share of prompts whose ``category`` is code, at which model 2 is better by 2.
        ties: The share of ties.
        judges: The number of values of ``judge``. A third stay, a third leave and a third arrive.
        burst: The votes that one more judge casts for model 3, among ``crowd`` votes of others.
        at: When the model, the judges and the prompts change, as shares of the log, if not random.
    """

    n: int = 10
    rows: int = 6000
    jump: float = 0.0
    advantage: tuple[float, float] = (0.0, 0.0)
    taste: tuple[float, float] = (0.0, 0.0)
    wordier: float = 0.0
    code: tuple[float, float] = (0.0, 0.0)
    ties: tuple[float, float] = (0.0, 0.0)
    judges: int = 0
    burst: int = 0
    crowd: int = 500
    at: tuple[float, float, float] | None = None

    def draw(self, rng: RandomState) -> Sample:
        """Draw the votes. The sample's scores are those at the start."""
        n, rows, row = self.n, self.rows, np.arange(self.rows)
        points = (rows * np.array(self.at or rng.uniform(0.25, 0.75, 3))).astype(int)
        model, judge, prompts = (row >= points[:, None]).astype(int)
        first = rng.randint(n, size=rows)
        second = (first + rng.randint(1, n, rows)) % n
        stuffed = points[1] + rng.choice(self.burst + self.crowd, self.burst, replace=False)
        first[stuffed], second[stuffed] = 3, (3 + rng.randint(1, n, self.burst)) % n
        sides = np.eye(n)[first] - np.eye(n)[second]
        scores, usual = rng.normal(0, 0.6, n), rng.normal(0, 0.5, n)
        length = sides @ usual + self.wordier * model * sides[:, 1] + rng.normal(0, 0.99, rows)
        code = rng.uniform(size=rows) < np.take(self.code, prompts)
        odds = sides @ scores + self.jump * model * sides[:, 0] + 2 * code * sides[:, 2]
        odds += np.take(self.advantage, judge) + np.take(self.taste, judge) * length
        outcome = 1.0 * (rng.uniform(size=rows) < expit(odds))
        outcome[rng.uniform(size=rows) < np.take(self.ties, judge)] = 0.5
        outcome[stuffed] = 1
        context = {"category": np.where(code, "code", "chat")} if any(self.code) else {}
        if self.judges:
            context["judge"] = self._judges(rng)
            context["judge"][stuffed] = self.judges
        covariates = {"length": length} if any(self.taste) else {}
        data = Comparisons.from_arrays(
            first, second, outcome, covariates=covariates, context=context
        )
        return Sample(
            data, points[:1].tolist() if self.jump else [], (scores - scores.mean())[None]
        )

    def _judges(self, rng: RandomState) -> NDArray[np.int64]:
        """Draw judges, some far busier than others, and draw again while one is away."""
        activity, turn = rng.lognormal(size=self.judges), rng.randint(self.rows, size=self.judges)
        judge, away = np.zeros(self.rows, np.int64), np.arange(self.rows)
        while len(away):
            drawn = judge[away] = rng.choice(self.judges, len(away), p=activity / activity.sum())
            away = away[drawn % 3 == np.where(away < turn[drawn], 2, 1)]
        return judge
