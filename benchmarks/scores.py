"""An improving field, and margins: ``python -m benchmarks.scores``."""

import argparse
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import RandomState
from scipy.special import expit, ndtri

import cpdbt
from benchmarks.measure import publish
from benchmarks.monitor import IMPROVING
from benchmarks.turning import run
from cpdbt.results import SURE
from cpdbt.study import Sample, Study


@dataclass(frozen=True)
class Margins:
    """Items with N(0, 0.6²) scores whose games have margins. Item 0 may jump halfway."""

    kind: str
    jump: float = 0.0
    n: int = 12
    rows: int = 3000

    def draw(self, rng: RandomState) -> Sample:
        """Draw the games. With normal margins, the scores are just the log odds of winning."""
        scores, first = rng.normal(0, 0.6, self.n), rng.randint(self.n, size=self.rows)
        second = (first + rng.randint(1, self.n, self.rows)) % self.n
        jumped = self.jump * (np.arange(self.rows) >= self.rows // 2)
        odds = scores[first] - scores[second] + jumped * (1 * (first == 0) - (second == 0))
        margin = ndtri(expit(odds)) + rng.normal(size=self.rows)
        if self.kind == "goals":
            margin = rng.poisson(1.3 * np.exp(odds / 3)) - rng.poisson(1.3 * np.exp(-odds / 3))
        elif self.kind == "five grades":
            margin = np.digitize(margin, [-1.2, -0.3, 0.3, 1.2]) - 2
        elif self.kind == "heavy tails":
            margin = odds / 1.6 + rng.standard_t(2, self.rows)
        data = cpdbt.Comparisons.from_arrays(
            first, second, (1 + np.sign(margin)) / 2, margin=margin
        )
        return Sample(data, [], (scores - scores.mean())[None])


def gain_trial(sample: Sample, seed: int) -> dict[str, Any]:
    result, truth = cpdbt.detect(sample.data, seed=seed, threads=1), sample.scores[0]
    last = result.ranking(anchor=0).set_index("item").loc[len(truth) - 1]
    gain = truth[-1] - truth[0]
    return {
        "change_points": result.change_points,
        "stable": result.verdict == "stable",
        "share of the true gain": last["score"] / gain,
        "its interval covers": abs(last["score"] - gain) <= 1.96 * last["se"],
        "any turning point": bool(result.turning_point_records),
    }


def margin_trial(sample: Sample, seed: int) -> dict[str, Any]:
    row: dict[str, Any] = {"change_points": []}
    for name, data in {"wins": replace(sample.data, margin=None), "margins": sample.data}.items():
        result = cpdbt.detect(data, seed=seed, threads=1)
        moves = [event for event in result.event_records if event.probability >= SURE]
        moves += result.turning_point_records
        row[f"{name}: anything"] = bool(moves or result.breaks)
        row[f"{name}: item 0 rose"] = any(move.item == 0 and move.size > 0 for move in moves)
    return row


def improving(study: Study) -> pd.DataFrame:
    columns = ["stable", "share of the true gain", "its interval covers", "any turning point"]
    return 100 * run(study, IMPROVING, gain_trial)[columns].mean()


def margins(study: Study) -> pd.DataFrame:
    kinds = "normal", "goals", "five grades", "heavy tails"
    designs = {f"steady, {kind}": Margins(kind) for kind in kinds}
    designs["item 0 jumps by 0.8, normal"] = Margins("normal", 0.8)
    columns = [
        f"{by}: {what}" for what in ("anything", "item 0 rose") for by in ("wins", "margins")
    ]
    return 100 * run(study, designs, margin_trial)[columns].mean()


PARTS = {part.__name__: part for part in (improving, margins)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=20261228)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    options = parser.parse_args()
    for name in options.only:
        table = PARTS[name](Study(options.trials, options.seed))
        publish(f"scores_{name}", table.round(1).reset_index().to_dict("records"))
