"""Covariates, moving effects and context: ``python -m benchmarks.effects``."""

import argparse
import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

import cpdbt
from benchmarks.measure import in_new_process, publish
from cpdbt import datasets
from cpdbt.results import SURE
from cpdbt.study import Sample, run_trials
from cpdbt.study.arena import Arena

STEADY = Arena(advantage=(0.3, 0.3), taste=(0.6, 0.6))
#: Each design, and who really moves in it.
DESIGNS: dict[str, tuple[Arena, str | int | None]] = {
    "an advantage of 0.5 vanishes": (Arena(20, 10_000, advantage=(0.5, 0)), "advantage"),
    "a taste for length rises from 0.2 to 1": (Arena(20, 10_000, taste=(0.2, 1)), "length"),
    "one item's answers get longer": (Arena(taste=(0.6, 0.6), wordier=2), None),
    "the share of code rises from 10% to 80%": (Arena(code=(0.1, 0.8)), None),
    "one voter casts 200 votes for one item": (Arena(judges=300, burst=200), None),
    "ties rise from 5% to 45%": (Arena(ties=(0.05, 0.45)), None),
    **{
        f"an item jumps by 1.2; {judges:,} judges": (Arena(jump=1.2, judges=judges), 0)
        for judges in (3, 30, 3000)
    },
}


def events_trial(sample: Sample, seed: int, design: Arena, mover: str | int | None) -> dict:
    result = cpdbt.detect(sample.data, advantage=any(design.advantage), seed=seed, threads=1)
    sure = [event for event in result.event_records if event.probability >= SURE]
    own = [event for event in sure if event.item == mover]
    others = [event for event in sure if event.item != mover and not event.is_effect]
    return {
        "change_points": result.change_points,
        "the mover's event": np.nan if mover is None else bool(own),
        "it is explained": any(event.explained_by for event in own) if own else np.nan,
        "another item's event": bool(others),
        "an unexplained one": any(not event.explained_by for event in others),
    }


def events(trials: int, seed: int, jobs: int) -> list[dict[str, Any]]:
    """The percentage of trials with each kind of sure event."""
    rows = []
    for name, (design, mover) in DESIGNS.items():
        method = partial(events_trial, design=design, mover=mover)
        found = run_trials(design, method, trials, seed, jobs=jobs, label=name).iloc[:, -4:]
        rows.append({"design": name, **(100 * found.astype(float).mean()).round(1)})
    return rows


def steady_trial(sample: Sample, seed: int) -> dict[str, Any]:
    data, truth = sample.data, np.append(sample.scores, [STEADY.advantage[0], STEADY.taste[0]])
    fitted = cpdbt.fit_segments(data, [], advantage=True).segments[0]
    ours = np.array([*fitted.scores, *fitted.effects])
    covered = np.abs(ours - truth) <= 1.96 * np.array(fitted.standard_errors + fitted.effect_errors)
    length, items = data.covariates["length"], np.eye(len(data.items))
    unit = np.sqrt(np.mean(length**2))
    x = np.column_stack([items[data.first] - items[data.second], np.ones(len(data)), length / unit])
    model = LogisticRegression(C=10, fit_intercept=False, solver="newton-cholesky", tol=1e-12)
    theirs = model.fit(x, data.outcome).coef_[0] / np.append(np.ones(len(ours) - 1), unit)
    result = cpdbt.detect(data, advantage=True, seed=seed, threads=1)
    return {
        "change_points": result.change_points,
        "difference": np.abs(ours - theirs).max(),
        "scores' intervals cover": covered[:-2].mean(),
        "effects' intervals cover": covered[-2:].mean(),
        "a sure event": any(event.probability >= SURE for event in result.event_records),
    }


def steady(trials: int, seed: int, jobs: int) -> list[dict[str, Any]]:
    """A log with an advantage and a taste for length, in which nothing moves."""
    found = run_trials(STEADY, steady_trial, trials, seed, jobs=jobs, label="steady")
    difference = {"largest difference from scikit-learn": f"{found['difference'].max():.0e}"}
    return [difference | dict((100 * found.iloc[:, -3:].mean()).round(1))]


def leagues(*_: int) -> list[dict[str, Any]]:
    """Every event of the home advantage in nine football leagues."""
    found = cpdbt.detect(datasets.load_leagues(), advantage=True).events
    columns = ["start_time", "end_time", "kind", "probability", "size", "se", "explained_by"]
    numbers = dict.fromkeys(["probability", "size", "se"], 2)
    return found.loc[found["is_effect"], columns].round(numbers).to_dict("records")


def time_a_million(covariates: int) -> None:
    """Print the CPU time of ``detect`` on a million rows among 100 items, of which one jumps."""
    for rows in (5000, 1_000_000):  # The first loads the kernels.
        rng = np.random.default_rng(0)
        first = rng.integers(100, size=rows)
        second = (first + rng.integers(1, 100, rows)) % 100
        scores, named = rng.normal(0, 0.6, (2, 100)), {}
        scores[1] = scores[0] + (np.arange(100) == 0)
        half = 2 * np.arange(rows) // rows
        odds = scores[half, first] - scores[half, second] + rng.logistic(size=rows)
        for k in range(covariates):
            named[f"x{k}"] = rng.normal(size=rows)
            odds += 0.3 * named[f"x{k}"]
        data = cpdbt.Comparisons.from_arrays(first, second, odds > 0, covariates=named)
        del first, second, half, odds, named
        start = time.process_time()
        cpdbt.detect(data, threads=1)
    print(time.process_time() - start)


def cost(*_: int) -> list[dict[str, Any]]:
    """The least of three runs, each in a new process, with no covariates and with four."""
    code = "from benchmarks.effects import time_a_million; time_a_million({})"
    runs = [(k, *in_new_process("-c", code.format(k))) for _ in range(3) for k in (0, 4)]
    table = pd.DataFrame(
        [(k, float(seconds), peak) for k, seconds, _, peak in runs],
        columns=["covariates", "CPU seconds", "peak MB"],
    )
    return table.groupby("covariates").min().round(2).reset_index().to_dict("records")


PARTS = {part.__name__: part for part in (steady, events, leagues, cost)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=20261226)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    options = parser.parse_args()
    for name in options.only:
        publish(f"effects_{name}", PARTS[name](options.trials, options.seed, options.jobs))
