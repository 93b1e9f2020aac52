"""The monitor's false alarms, delay, scores and speed: ``python -m benchmarks.monitor``."""

import argparse
import json
import math
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import RandomState
from scipy.optimize import minimize
from scipy.special import expit, log_expit, xlogy

import cpdbt
from benchmarks.measure import in_new_process, publish
from benchmarks.scale import write_log
from cpdbt import datasets
from cpdbt.study.designs import Design, Drawable, RandomDesign, Sample, draw_trials
from cpdbt.study.detection import Steady
from cpdbt.study.drifting import Moving
from cpdbt.study.settings import SETTINGS

ROWS, FALLS_AT = 20_000, 8000
NO_JUMP: dict[str, Drawable] = {
    **{f"{n} items": Steady(n, ROWS) for n in (2, 5, 30, 100)},
    "ties": Steady(20, ROWS, ties=0.35),
    "uneven schedule": Steady(20, ROWS, unequal=True),
    "every game against one item": RandomDesign(20, [ROWS], graph="star"),
    "items arrive and leave": Steady(40, ROWS, turnover=True),
    "lopsided games": Steady(20, ROWS, spread=2.5),
    "10 items, 100,000 rows": Steady(10, 100_000),
    "drift 0.6": Moving(30, ROWS, drift=0.6),
    "five raters to a prompt": Moving(30, ROWS, groups="raters"),
    "the same, with groups named": Moving(30, ROWS, groups="raters", labelled=True),
    "races of 10": Moving(30, ROWS, groups="races", size=10),
    "races of 10, named": Moving(30, ROWS, groups="races", size=10, labelled=True),
}


@dataclass(frozen=True)
class Fall:
    """Of 30 items with N(0, 0.6²) scores, item 0 falls."""

    by: float = 1.0

    def draw(self, rng: RandomState) -> Sample:
        scores = np.tile(rng.normal(0, 0.6, 30), (2, 1))
        scores[1, 0] -= self.by
        return Design([FALLS_AT, ROWS - FALLS_AT], scores).draw(rng)


@dataclass(frozen=True)
class Versions:
    """Frozen versions, each better than the last by a uniform amount that averages ``step``.

    Each release brings ``votes``, among the ``latest`` versions. In a ``chain`` they all involve
    the newest, and otherwise any pair. With ``pauses``, a long gap follows each release's votes.
    """

    latest: int
    votes: int
    step: float
    n: int = 40
    chain: bool = False
    pauses: bool = False

    def draw(self, rng: RandomState) -> Sample:
        scores = rng.uniform(0, 2 * self.step, self.n).cumsum()
        newest = np.arange(self.latest - 1, self.n).repeat(self.votes)
        age = rng.randint(1 if self.chain else self.latest, size=len(newest))
        first = newest - age
        second = newest - (age + rng.randint(1, self.latest, len(newest))) % self.latest
        won = rng.uniform(size=len(newest)) < expit(scores[first] - scores[second])
        time = np.arange(len(newest)) + 10 * self.votes * self.pauses * newest
        return Sample(cpdbt.Comparisons.from_arrays(first, second, won, time), [], scores[None])


IMPROVING = {
    "a chain: 120 votes against the two versions before": Versions(3, 120, 0.25, chain=True),
    "a chain: 40 votes against the one before": Versions(2, 40, 0.25, chain=True),
    **{
        f"an arena, {votes:,} votes a release": Versions(8, votes, 0.1)
        for votes in (100, 500, 2000)
    },
    "100 votes, and steps of 0.25": Versions(8, 100, 0.25),
    "100 votes, and a pause after each release": Versions(8, 100, 0.1, pauses=True),
}


def gain_trial(sample: Sample) -> tuple[float, float, bool]:
    """The last version's lead over the first, estimated and true, and whether an alarm came."""
    monitor = cpdbt.Monitor(horizon=len(sample.data))
    alarms, truth = monitor.update(sample.data), sample.scores[0]
    return monitor.scores[len(truth) - 1] - monitor.scores[0], truth[-1] - truth[0], bool(alarms)


def improving(trials: int, seed: int) -> None:
    table = []
    for k, (name, design) in enumerate(IMPROVING.items()):
        samples = draw_trials(design, trials, seed + 200 + k)
        found, true, alarmed = np.array([gain_trial(sample) for sample in samples]).T
        table.append(
            {
                "design": name,
                "share of the gain, %": f"{100 * np.mean(found / true):.1f}",
                "its standard deviation": f"{100 * np.std(found / true):.1f}",
                "any alarm, %": round(100 * alarmed.mean(), 1),
            }
        )
    publish("monitor_improving", table)


def false_alarms(trials: int, seed: int) -> None:
    table = []
    for k, (name, design) in enumerate(NO_JUMP.items()):
        logs = (sample.data for sample in draw_trials(design, trials, seed + k))
        share = np.mean([bool(cpdbt.Monitor(horizon=len(log)).update(log)) for log in logs])
        table.append({"design": name, "any alarm, %": round(100 * share, 1)})
    publish("monitor_false_alarms", table)


def oracle_statistic(sample: Sample) -> np.ndarray:
    """The largest of the items' CUSUMs for a fall of 1, given the true scores before it."""
    data, rows = sample.data, np.arange(len(sample.data))
    lead = sample.scores[0, data.first] - sample.scores[0, data.second]
    sign = 2 * data.outcome - 1
    steps = np.zeros((len(data), len(data.items)))
    steps[rows, data.first] = log_expit(sign * (lead - 1)) - log_expit(sign * lead)
    steps[rows, data.second] = log_expit(sign * (lead + 1)) - log_expit(sign * lead)
    sums = steps.cumsum(axis=0)
    return (sums - np.minimum(np.minimum.accumulate(sums), 0)).max(axis=1)


def changes(trials: int, seed: int) -> None:
    calm = [oracle_statistic(sample).max() for sample in draw_trials(Fall(0), trials, seed + 100)]
    threshold, named, delays = np.quantile(calm, 0.95), [], []
    for sample in draw_trials(Fall(), trials, seed + 101):
        alarms = cpdbt.Monitor(horizon=ROWS).update(sample.data)
        alarm = next((alarm for alarm in alarms if alarm.index >= FALLS_AT), None)
        named.append(alarm is not None and alarm.items[0] == 0)
        passed = np.append(oracle_statistic(sample)[FALLS_AT:] > threshold, True)
        delays.append([(alarm.index if alarm else ROWS) - FALLS_AT, passed.argmax()])
    ours, oracle = np.median(delays, axis=0)
    resampled = np.median(
        np.array(delays)[RandomState(seed).randint(trials, size=(1000, trials))], 1
    )
    table = [
        ("one of 30 falls: named first, %", f"{100 * np.mean(named):.1f}"),
        ("its median delay, rows", f"{ours:,.0f}"),
        ("the oracle's median delay, rows", f"{oracle:,.0f}"),
        ("their ratio", f"{ours / oracle:.2f}"),
        ("its bootstrap standard error", f"{np.std(np.divide(*resampled.T)):.2f}"),
    ]
    for k, setting in enumerate((SETTINGS["i"], SETTINGS["ii"])):
        right = [
            [alarm.index // setting.spacing for alarm in cpdbt.Monitor().update(sample.data)]
            == [1, 2, 3]
            for sample in draw_trials(setting.fixed(), trials, seed + 102 + k)
        ]
        name = f"fixed changes ({setting.name}): one alarm for each, in time, %"
        table.append((name, f"{100 * np.mean(right):.1f}"))
    columns = "figure", "measured"
    publish("monitor_changes", [dict(zip(columns, row, strict=True)) for row in table])


def elo_forecasts(games: cpdbt.Comparisons, step: float, advantage: float) -> np.ndarray:
    at_home = np.ones(len(games)) if games.neutral is None else ~games.neutral
    rating, chances = [0.0] * len(games.items), []
    columns = games.first, games.second, games.outcome, advantage * at_home
    for i, j, won, edge in zip(*(column.tolist() for column in columns), strict=True):
        chances.append(1 / (1 + math.exp(rating[j] - rating[i] - edge)))
        rating[i] += step * (won - chances[-1])
        rating[j] -= step * (won - chances[-1])
    return np.array(chances)


def log_losses(games: cpdbt.Comparisons, chances: np.ndarray) -> np.ndarray:
    return -xlogy(games.outcome, chances) - xlogy(1 - games.outcome, 1 - chances)


def against_elo(name: str, games: cpdbt.Comparisons) -> dict[str, Any]:
    cut = int(0.7 * len(games))
    past, future = games[:cut], games[cut:]
    tuned = minimize(
        lambda x: log_losses(past, elo_forecasts(past, *x)).mean(),
        [0.1, 0.4],
        bounds=[(0.001, 1), (0, 2)],
    )
    elo = log_losses(future, elo_forecasts(games, *tuned.x)[cut:])

    monitor, chances = cpdbt.Monitor(advantage=True), []
    monitor.update(past)
    for t in range(len(future)):
        first, second = games.items[future.first[t]], games.items[future.second[t]]
        neutral = future.neutral is not None and future.neutral[t]
        with warnings.catch_warnings(action="ignore"):  # About newcomers.
            chances.append(monitor.predict(first, second, neutral=neutral))
        monitor.update(future[t : t + 1])
    ours = log_losses(future, np.array(chances))
    return {
        "data": name,
        "games forecast": f"{len(future):,}",
        "tuned Elo": f"{elo.mean():.4f}",
        "monitor": f"{ours.mean():.4f}",
        "standard error of the gap": f"{np.std(ours - elo) / len(future) ** 0.5:.4f}",
    }


def forecasts(trials: int, seed: int) -> None:
    leagues = {
        "NBA": datasets.load_nba().in_time_order(),
        "NFL": datasets.load_nfl(),
        "international football": datasets.load_football(),
    }
    publish("monitor_forecasts", [against_elo(*league) for league in leagues.items()])


# A process of its own, so that the peak memory is that of a user's script.
TIMED_UPDATE = """
import sys, time, cpdbt
log = cpdbt.read_comparisons(sys.argv[1])
cpdbt.Monitor().update(log[:1000])
start = time.process_time()
cpdbt.Monitor().update(log)
print(time.process_time() - start)
"""


def speed(trials: int, seed: int, rows: int = 10**6) -> None:
    cpdbt.Monitor().update(datasets.load_demo())  # Compiles the kernels.
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log.csv"
        write_log(log, rows, 100, 0)
        output, _, memory = in_new_process("-c", TIMED_UPDATE, str(log))
        measured = {"Monitor.update": (float(output), memory)}
        command = ["monitor", str(log), "--state", f"{folder}/state.json", "--json"]
        output, _, memory = in_new_process(
            "-c",
            f"import time, cpdbt.cli\ntry: cpdbt.cli.main({command!r})\n"
            "except SystemExit: print(time.process_time())",
        )
    answer, seconds = output.rsplit("\n", 1)
    assert json.loads(answer)["new"] == rows
    measured["the command, with start-up and reading a CSV"] = float(seconds), memory
    table = [
        {"call": name, "rows a second": f"{round(rows / seconds, -3):,.0f}", "MB": memory}
        for name, (seconds, memory) in measured.items()
    ]
    publish("monitor_speed", table)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (false_alarms, changes, improving, forecasts, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--seed", type=int, default=20261220)
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else parts:
        parts[name](arguments.trials, arguments.seed)
