"""The designs on which ``detect`` is judged, and the oracle that it is judged against."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import RandomState
from scipy.special import expit, log_expit

from cpdbt.comparisons import Comparisons
from cpdbt.inference.detector import detect
from cpdbt.inference.location import Location, quantiles
from cpdbt.study.designs import Design, Sample, even_scores
from cpdbt.study.metrics import hausdorff


@dataclass(frozen=True)
class Steady:
    """No change, with the awkward features of real logs.

    Attributes:
        n: The number of items, with N(0, ``spread``²) scores.
        rows: The number of comparisons.
        spread: The scores' standard deviation.
        ties: The share of ties between equals, under Davidson's model.
        unequal: Some items play far more than others, and neighbours in a random order meet
            more in the first half, as in a season that opens with local games.
        turnover: Each item plays only in its own half of the time.
        batch: The rows that share each time stamp.
        weighted: Give rows log-normal weights.
        repeats: Write each outcome this many times running, which breaks independence.
        drift: Each score also moves steadily by N(0, ``drift``²) in all, which breaks constancy.
    """

    n: int
    rows: int
    spread: float = 0.7
    ties: float = 0.0
    unequal: bool = False
    turnover: bool = False
    batch: int = 1
    weighted: bool = False
    repeats: int = 1
    drift: float = 0.0

    def draw(self, rng: RandomState) -> Sample:
        """Draw the scores, the schedule and the outcomes."""
        rows = self.rows // self.repeats
        scores, slopes = rng.normal(size=(2, self.n)) * [[self.spread], [self.drift]]
        when = np.arange(rows) / rows
        first, second = self._schedule(rng, when)
        odds = scores[first] - scores[second] + (when - 0.5) * (slopes[first] - slopes[second])
        outcome = (rng.uniform(size=rows) < expit(odds)).astype(float)
        tie = self.ties / (self.ties + (1 - self.ties) * np.cosh(odds / 2))
        outcome[rng.uniform(size=rows) < tie] = 0.5
        weight = rng.lognormal(size=rows) if self.weighted else None
        time = np.arange(rows) // self.batch
        data = Comparisons.from_arrays(first, second, outcome, time, weight=weight)
        return Sample(data[np.arange(rows).repeat(self.repeats)], [])

    def _schedule(self, rng: RandomState, when: Any) -> tuple[Any, Any]:
        activity = rng.lognormal(size=self.n) if self.unequal else np.ones(self.n)
        opens = np.linspace(-0.25, 0.75, self.n)
        pairs = np.zeros((2, len(when)), int)
        todo = np.arange(len(when))
        while len(todo):
            i, j = pairs[:, todo] = rng.choice(self.n, (2, len(todo)), p=activity / activity.sum())
            wrong = i == j
            if self.unequal:
                wrong |= (when[todo] < 0.5) & (np.abs(i - j) > 1 + self.n // 5)
            if self.turnover:
                wrong |= (np.abs(when[todo] - opens[[i, j]] - 0.25) > 0.25 + 1 / self.n).any(axis=0)
            todo = todo[wrong]
        return pairs[0], pairs[1]


@dataclass(frozen=True)
class OneMover:
    """One item, drawn at random, rises at a time in the middle half."""

    n: int = 50
    rows: int = 20_000
    rise: float = 1.0

    def draw(self, rng: RandomState) -> Sample:
        """Draw the item, the time and the outcomes."""
        scores = np.tile(even_scores(self.n), (2, 1))
        scores[1, rng.randint(self.n)] += self.rise
        at = int(rng.randint(self.rows // 4, 3 * self.rows // 4))
        return Design([at, self.rows - at], scores).draw(rng)


def oracle(sample: Sample) -> list[Location]:
    """Each change's posterior given the true scores and its true neighbours."""
    data, ends, found = sample.data, [0, *sample.change_points, len(sample.data)], []
    for k, (start, stop) in enumerate(zip(ends, ends[2:], strict=False)):
        assert sample.scores is not None
        rows, scores = data[start:stop], sample.scores[k : k + 2]
        odds = scores[:, rows.first] - scores[:, rows.second]
        before, after = rows.outcome * log_expit(odds) + (1 - rows.outcome) * log_expit(-odds)
        found.append(quantiles(np.arange(start + 1, stop), np.cumsum(before - after)[:-1]))
    return found


def detect_trial(sample: Sample, seed: int) -> dict[str, Any]:
    """Run ``detect`` for ``run_trials``; if it finds the right number, add the oracle's figures."""
    result, truth = detect(sample.data, seed=seed, threads=1), sample.change_points
    row: dict[str, Any] = {"change_points": result.change_points}
    if not truth or sample.scores is None:
        return row
    moves = np.diff(sample.scores, axis=0)[0]
    if result.breaks:
        nearest = int(np.abs(np.subtract(result.change_points, truth[0])).argmin())
        row["named"] = bool(result.movers(nearest)["item"][0] == np.abs(moves).argmax())
    if len(result.breaks) == len(truth):
        lower, upper = result.changes[["lower", "upper"]].to_numpy().T
        best = np.array(oracle(sample))
        row["covered"] = int(np.sum((lower <= truth) & (truth <= upper)))
        row["widths"] = (upper - lower).tolist()
        row["oracle_widths"] = (best[:, 2] - best[:, 0]).tolist()
        row["oracle_hausdorff"] = hausdorff(best[:, 1], truth)
    return row
