"""Whether turning points are true, and whether they are found: ``python -m benchmarks.turning``."""

import argparse
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import cpdbt
from benchmarks import effects, verdicts
from benchmarks.measure import publish
from benchmarks.turning_designs import Breakdown, DatesAlone, League
from cpdbt import datasets
from cpdbt.results import SURE, Result, TurningPoint
from cpdbt.study import Sample, Study
from cpdbt.study.detection import Steady
from cpdbt.study.drifting import Moving, MovingSample

STEADY = {
    "2 items, 1,000 rows": Steady(2, 1000),
    "3 items, 200 rows": Steady(3, 200),
    "20 items, no times": Moving(rows=3000),
    "1,000 items, 20,000 rows": Steady(1000, 20_000),
    "35% ties": Steady(20, 3000, ties=0.35),
    "lopsided games": Steady(20, 3000, spread=2.5),
    "items enter and leave": Steady(40, 3000, turnover=True),
    "dates alone, 7 days": DatesAlone(Steady(8, 1500), 7),
    "seasons": League(seasons=8, step=0),
    "five raters, named": Moving(rows=5000, groups="raters", labelled=True),
    "five raters, not named": Moving(rows=5000, groups="raters"),
    "races of 10, named": Moving(rows=5000, groups="races", size=10, labelled=True),
    "races of 10, not named": Moving(rows=5000, groups="races", size=10),
}
DRIFTING = {
    "walk of 0.6": Moving(drift=0.6),
    "walk of 1.2": Moving(drift=1.2),
    "five seasons, walk of 1.2": Moving(drift=1.2, schedule="seasons"),
}
#: The years after which each team is known to have turned.
KNOWN = {
    "NBA": "Cavaliers 2010, Bulls 1998, Celtics 2007, Spurs 1989, Spurs 1996, Suns 2004",
    "NFL": "MIA 1970, SF 1981, DAL 1990",
}


def true_size(sample: MovingSample, point: TurningPoint) -> float:
    """The item's mean true score in the later window, less that in the earlier."""
    data, rows = sample.data, np.arange(len(sample.data))
    own = (data.first == point.item) | (data.second == point.item)
    # The result counts rows that share a time in its own order, so times mark the windows.
    when = rows if data.time is None else data.time
    since, turn, until = when[[point.since, point.index, point.until]]
    windows = (since <= when) & (when < turn), (turn <= when) & (when <= until)
    before, after = (sample.scores_at(rows[own & w])[:, point.item].mean() for w in windows)
    return after - before


def trial(sample: Sample, seed: int, advantage: bool = False) -> dict[str, Any]:
    result = cpdbt.detect(sample.data, advantage=advantage, seed=seed, threads=1)
    points = result.turning_point_records
    row: dict[str, Any] = {"change_points": result.change_points, "listed": len(points)}
    row["unexplained"] = any(not (p.is_effect or p.explained_by) for p in points)
    if isinstance(sample, MovingSample) and sample.paths is not None:
        sizes = np.array([[p.size, true_size(sample, p)] for p in points]).reshape(-1, 2)
        row["right way"] = np.sum(sizes[:, 0] * sizes[:, 1] > 0)
        row["stated"], row["true"] = np.sum(sizes * np.sign(sizes[:, :1]), axis=0)
    return row | _planted(result, sample) if getattr(sample, "moves", ()) else row


def _planted(result: Result, sample: Any) -> dict[str, Any]:
    move, movers = sample.moves[0], {move.item for move in sample.moves}
    points = result.turning_point_records
    sure = [event for event in result.event_records if event.probability >= SURE]
    own = [p for p in points if p.item == move.item and p.size * move.size > 0]
    own = [p for p in own if p.since < move.end and move.start <= p.until]
    return {
        "found": bool(own),
        "in the first three": any(point in own for point in points[:3]),
        "span holds": own[0].start < move.start <= own[0].end if own else np.nan,
        "sudden": any(p.item == move.item and p.kind == "jump" for p in (*points, *sure)),
        "told": any(p.item in movers for p in (*points, *sure)),
    }


def run(study: Study, designs: dict, method: Any = trial) -> Any:
    runs = [study.run(design, method, design=name) for name, design in designs.items()]
    return pd.concat(runs, ignore_index=True).groupby("design", sort=False)


def percent(trials: Any, columns: list[str]) -> pd.DataFrame:
    return trials[columns].agg(lambda column: 100 * column.dropna().astype(bool).mean())


def steady(study: Study) -> pd.DataFrame:
    return percent(run(study, STEADY), ["listed"]).set_axis(["any turning point, %"], axis=1)


def drift(study: Study) -> pd.DataFrame:
    league = {"20 seasons, steps of 0.42": League()}
    sums = run(study, DRIFTING | league)[["listed", "right way", "stated", "true"]].sum()
    columns = {
        "listed in a log": sums["listed"] / study.trials,
        "true direction, %": 100 * sums["right way"] / sums["listed"],
        "mean size over the truth's, %": 100 * sums["stated"] / sums["true"],
    }
    return pd.DataFrame(columns)


def planted(study: Study) -> pd.DataFrame:
    rises = ["rises steadily by 2.5", "falls steadily by 2.5, 6 items"]
    parts = [
        ({"one of 18 teams falls by 2.8": League(fall=2.8)}, "found/in the first three/span holds"),
        ({name: verdicts.ONE_MOVER[name] for name in rises}, "found/sudden"),
        ({"three leaders break down once": Breakdown()}, "told"),
    ]
    return pd.concat(percent(run(study, d), columns.split("/")) for d, columns in parts)


def context(study: Study) -> pd.DataFrame:
    """The designs of covariates, context and ties in which no item really moves."""
    tables = [
        percent(
            run(study, {name: design}, partial(trial, advantage=any(design.advantage))),
            ["listed", "unexplained"],
        )
        for name, (design, mover) in effects.DESIGNS.items()
        if mover != 0
    ]
    names = ["any turning point, %", "an unexplained one for an item, %"]
    return pd.concat(tables).set_axis(names, axis=1)


def known(_: Study) -> pd.DataFrame:
    """Where in the list each well-known move stands: the first whose span meets that summer."""
    rows = []
    for league, load in {"NBA": datasets.load_nba, "NFL": datasets.load_nfl}.items():
        points = cpdbt.detect(load(), advantage=True).turning_points
        for team, year in map(str.split, KNOWN[league].split(", ")):
            summer = pd.Timestamp(f"{year}-07-01")
            holds = (points["start_time"] <= summer) & (summer <= points["end_time"])
            places = 1 + np.flatnonzero(holds & (points["item"] == team))
            place = str(places[0]) if len(places) else "none"
            rows.append(
                {"move": f"{team} {year}", "log": league, "place": f"{place} of {len(points)}"}
            )
    return pd.DataFrame(rows).set_index("move")


PARTS = {part.__name__: part for part in (steady, drift, planted, context, known)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=20261227)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    options = parser.parse_args()
    for name in options.only:
        table = PARTS[name](Study(options.trials, options.seed))
        publish(f"turning_{name}", table.round(1).reset_index().to_dict("records"))
