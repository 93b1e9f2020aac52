"""``detect``'s verdicts and events amid drift and groups: ``python -m benchmarks.drift``."""

import argparse
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import cpdbt
from benchmarks import verdicts
from benchmarks.measure import publish
from cpdbt import datasets
from cpdbt.study import Study
from cpdbt.study.movers import Mixture
from cpdbt.study.verdicts import names_traded

LEAGUES = {
    "NBA": datasets.load_nba,
    "NFL": datasets.load_nfl,
    "NFL, with margins": partial(datasets.load_nfl, margin=True),
    "football": datasets.load_football,
}
MIXTURES = {
    "jumps, steady moves and learning curves": Mixture(),
    "jumps and spells": Mixture(("jump", "spell")),
}


def trades(name: str, dates: int, rng: np.random.Generator) -> dict[str, Any]:
    """At random dates, the strongest and the weakest regular club of the day trade names."""
    data = LEAGUES[name]().in_time_order()
    curves = cpdbt.detect(data, advantage=True).curves
    points = np.unique(curves["index"])
    middle = points[(points > len(data) / 10) & (points < 0.9 * len(data))]
    gaps, abrupt, named, listed, turned = [], 0, 0, 0, 0
    for point in rng.choice(middle, dates, replace=False):
        row, reach = int(np.searchsorted(data.time, data.time[point])), len(data) // 30
        before, after = (
            rows.to_frame()[["first", "second"]].stack().value_counts()
            for rows in (data[row - reach : row], data[row : row + reach])
        )
        games = np.minimum(*before.align(after, fill_value=0))
        scores = curves[curves["index"] == point].set_index("item")["score"]
        scores = scores[scores.index.isin(games.index[games >= games[games > 0].median() / 2])]
        pair = {scores.idxmax(), scores.idxmin()}
        result = cpdbt.detect(names_traded(data, *pair, row), advantage=True)
        gaps.append(np.ptp(scores))
        near = result.jumps[np.abs(result.jumps["index"] - row) <= verdicts.NEAR]
        listed += _tells(result.event_records, pair, row)
        turned += _tells(result.turning_point_records, pair, row)
        abrupt += len(near) > 0
        named += any(
            pair <= set(result.movers(k).query("p_value <= 0.05")["item"]) for k in near.index
        )
    return {
        "league": name,
        "dates": dates,
        "median gap in score": round(np.median(gaps), 1),
        "a turning point for either": turned,
        "an event for either": listed,
        "abrupt there": abrupt,
        "and both named": named,
    }


def _tells(moves: Any, pair: set, row: int) -> bool:
    near = verdicts.NEAR
    return any(move.item in pair and move.start - near <= row <= move.end + near for move in moves)


def rates(study: Study, designs: dict, columns: list[str]) -> pd.DataFrame:
    runs = [study.run(design, verdicts.verdict_trial, design=n) for n, design in designs.items()]
    return verdicts.rates(pd.concat(runs, ignore_index=True))[columns].round(1)


def groups(study: Study) -> pd.DataFrame:
    labelled = {name: replace(design, labelled=True) for name, design in verdicts.GROUPS.items()}
    sides = {"no hint: ": verdicts.GROUPS, "with group: ": labelled}
    columns = ["not stable", "a sure event", "change found"]
    return pd.concat([rates(study, d, columns).add_prefix(k) for k, d in sides.items()], axis=1)


def calibration(study: Study) -> pd.DataFrame:
    """How often an event is a planted move, by its stated probability, over the mixtures."""
    trials = pd.concat(study.run(d, verdicts.verdict_trial, design=n) for n, d in MIXTURES.items())
    events = pd.DataFrame(trials["stated"].sum(), columns=["probability", "real"])
    edges = [0.5, 0.7, 0.9, 0.99, np.inf]
    names = ["0.5 to 0.7", "0.7 to 0.9", "0.9 to 0.99", "0.99 or more"]
    bands = events.groupby(pd.cut(events["probability"], edges, right=False, labels=names))
    columns = {
        "events": bands.size(),
        "mean stated, %": 100 * bands["probability"].mean(),
        "real, %": 100 * bands["real"].mean(),
    }
    return pd.DataFrame(columns).round(1)


def leagues(study: Study) -> pd.DataFrame:
    rows = [trades(name, 10, np.random.default_rng(study.seed)) for name in LEAGUES]
    return pd.DataFrame(rows).set_index("league")


PARTS = {
    "one_mover": partial(
        rates,
        designs=verdicts.ONE_MOVER,
        columns=["listed", "found", "called a jump", "called a trend", "a jump", "windows hold"],
    ),
    "mixture": partial(
        rates,
        designs=MIXTURES,
        columns=["listed", "found", "sure events real", "windows hold", "bands cover"],
    ),
    "drift_and_jump": partial(
        rates,
        designs=verdicts.DRIFT_AND_JUMP,
        columns=[
            "just that jump",
            "found",
            "called a jump",
            "called a trend",
            "interval covers",
            "bands cover",
        ],
    ),
    "drift_alone": partial(
        rates,
        designs=verdicts.DRIFT_ALONE,
        columns=["any change", "a sure event", "a jump", "drift named", "bands cover"],
    ),
    "calibration": calibration,
    "groups": groups,
    "trades": leagues,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=20261225)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    options = parser.parse_args()
    for part in options.only:
        table = PARTS[part](Study(options.trials, options.seed))
        publish(part, table.reset_index().to_dict("records"))
