"""The designs on which ``detect`` is judged, and the oracle that it is judged against."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import RandomState
from scipy.special import expit, log_expit

from cpdbt.comparisons import Comparisons
from cpdbt.inference.detector import detect
from cpdbt.inference.location import Quantiles, quantiles
from cpdbt.results import Result
from cpdbt.search.methods import dplr
from cpdbt.study.designs import Design, Drawable, RandomDesign, Sample, even_scores
from cpdbt.study.metrics import hausdorff
from cpdbt.study.settings import SETTINGS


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


def _episode(n: int, length: int) -> Design:
    scores = even_scores(n)
    return Design([2000, length, 2000], [scores, -scores, scores])


NO_CHANGE = {
    "n = 3, T = 200": Steady(3, 200),
    "n = 3, T = 20,000": Steady(3, 20_000),
    "n = 20, T = 3,000": Steady(20, 3000),
    "n = 100, T = 200": Steady(100, 200),
    "n = 100, T = 20,000": Steady(100, 20_000),
    "ties": Steady(20, 3000, ties=0.35),
    "unequal schedule": Steady(20, 3000, unequal=True),
    "items enter and leave": Steady(40, 3000, turnover=True),
    "weights, shared times": Steady(20, 3000, weighted=True, batch=25),
    "lopsided games": Steady(20, 3000, spread=2.5),
}
PAPER: dict[str, Drawable] = {
    **{f"fixed ({name})": setting.fixed() for name, setting in SETTINGS.items()},
    **{f"random ({name})": setting.random() for name, setting in SETTINGS.items()},
    "75% permuted": SETTINGS["ii"].random(0.75),
    "50% permuted": SETTINGS["ii"].random(0.5),
}
AWKWARD: dict[str, Drawable] = {
    "unequal spacing": RandomDesign(20, [400, 2000, 600, 1200]),
    "100 rows between long segments": _episode(20, 100),
    "200 rows between long segments": _episode(20, 200),
    **{
        f"{graph} graph": RandomDesign(20, [800] * 4, graph=graph)
        for graph in ("star", "cycle", "barbell")
    },
}


def oracle(sample: Sample) -> list[Quantiles]:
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
    jumps = result.jumps["index"].to_numpy(float)
    row: dict[str, Any] = {
        "change_points": result.change_points,
        "jumps": len(jumps),
        "verdict": result.verdict,
    }
    if not truth or sample.scores is None:
        return row
    # A true change is called abrupt if a jump lies within a fifth of the shortest segment.
    reach = np.diff([0, *truth, len(sample.data)]).min() / 5
    row["abrupt"] = sum(bool(np.any(np.abs(jumps - point) <= reach)) for point in truth)
    moves = np.diff(sample.scores, axis=0)[0]
    if np.sum(np.abs(moves - np.median(moves)) > 1e-9) == 1:
        row["named"] = False
    if "named" in row and result.breaks:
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


def tuned_dplr_trial(sample: Sample, seed: int) -> Result:
    """DPLR with its default penalties and, unlike ``detect``, a second sample to choose one."""
    return dplr(sample.data, validation=sample.validation, threads=1)


def judge(results: pd.DataFrame) -> pd.DataFrame:
    """Reduce trials to a row for each ``design``.

    "Right" counts every change, abrupt or gradual, and "right by jumps" only the abrupt ones.
    Distances and intervals are judged in the trials with the right number of changes.
    """

    def row(trials: pd.DataFrame) -> dict[str, float]:
        excess = trials["found"] - trials["changes"]
        right = trials[(excess == 0) & (trials["changes"] > 0)].dropna(axis=1, how="all")
        figures = {
            "too few, %": 100 * (excess < 0).mean(),
            "right, %": 100 * (excess == 0).mean(),
            "too many, %": 100 * (excess > 0).mean(),
            "distance": right["hausdorff"].mean() if len(right) else np.nan,
        }
        if "verdict" in trials and trials["verdict"].notna().all():
            figures["not stable, %"] = 100 * (trials["verdict"] != "stable").mean()
            figures["drift named, %"] = 100 * trials["verdict"].str.contains("drift").mean()
        if "jumps" in trials and trials["jumps"].notna().all():
            figures["right by jumps, %"] = 100 * (trials["jumps"] == trials["changes"]).mean()
        if "abrupt" in trials and trials["changes"].any():
            figures["called abrupt, %"] = 100 * trials["abrupt"].sum() / trials["changes"].sum()
        if "covered" in right:
            widths = [np.median(right[name].sum()) for name in ("widths", "oracle_widths")]
            figures["distance / oracle's"] = figures["distance"] / right["oracle_hausdorff"].mean()
            figures["covered, %"] = 100 * right["covered"].sum() / right["changes"].sum()
            figures["width / oracle's"] = widths[0] / widths[1]
        if "named" in trials and trials["named"].notna().all():
            figures["mover named, %"] = 100 * trials["named"].astype(bool).mean()
        return figures

    rows = {name: row(trials) for name, trials in results.groupby("design", sort=False)}
    return pd.DataFrame(rows.values(), pd.Index(rows, name="design"))
