"""``Result.predict`` against rating systems on real logs: ``python -m benchmarks.forecasts``."""

import argparse
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import expit, logit
from scipy.stats import sem

import cpdbt
from benchmarks import peers
from benchmarks.measure import RESULTS, publish
from benchmarks.peers import Windows, log_losses, rows_of
from cpdbt import Comparisons, datasets
from cpdbt.errors import InputWarning
from cpdbt.support.arrays import Floats
from cpdbt.views.style import FAINT, GREY, STYLE

# For each kind of log: the number of dates, and the games that are forecast from each.
PLANS = {"NBA": (20, 200), "NFL": (40, 64), "football": (20, 400), "leagues": (20, 60)}
COLUMNS = ["Date", "home", "visitor", "hgoal", "vgoal"]


def windows(games: Comparisons, dates: int, length: int) -> tuple[Windows, Windows]:
    """Windows to tune on, which end before the last 30% of the log, and windows within that."""

    def spaced(first: int, last: int, count: int) -> Windows:
        rows = np.linspace(first, last - length, count).astype(int)
        starts = np.unique(games.time.searchsorted(games.time[rows])).tolist()
        return [(a, min(a + length, b)) for a, b in zip(starts, [*starts[1:], last], strict=True)]

    split = int(games.time.searchsorted(games.time[int(0.7 * len(games))]))
    return spaced(split // 2, split, dates), spaced(split, len(games), dates)


def logs() -> dict[str, tuple[str, Comparisons]]:
    """Each log, after its kind. All but the leagues have their margins."""
    found = {
        "NBA": ("NBA", datasets.load_nba(margin=True).in_time_order()),
        "NFL": ("NFL", datasets.load_nfl(margin=True)),
        "football": ("football", datasets.load_football(margin=True)),
    }
    for name in datasets.registry():
        if name.startswith("leagues/"):
            table = pd.read_csv(datasets.fetch(name), usecols=COLUMNS).dropna()
            table = table[table["Date"] >= "2010-07-01"]
            lead = table["hgoal"] - table["vgoal"]
            sides = table["home"].str.strip(), table["visitor"].str.strip()
            games = Comparisons.from_arrays(*sides, (np.sign(lead) + 1) / 2, table["Date"])
            found[Path(name).stem] = "leagues", games
    return found


def fixtures(games: Comparisons) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    names = np.array(games.items, dtype=object)
    return names[games.first], names[games.second], peers.at_home(games) == 0


def predict(games: Comparisons, earlier: Windows, later: Windows) -> Floats:
    """Two rows of log odds: with each game's date given as ``at``, and without."""
    chances = []
    for start, stop in later:
        result, ahead = cpdbt.detect(games[:start], advantage=True, threads=1), games[start:stop]
        chances.append([result.predict(*fixtures(ahead), at=at) for at in (ahead.time, None)])
    return logit(np.hstack(chances))


def monitor(games: Comparisons, earlier: Windows, later: Windows) -> Floats:
    watcher, chances, done = cpdbt.Monitor(advantage=True), [], 0
    for start, stop in later:
        watcher.update(games[done:start])
        done = start
        for first, second, neutral in zip(*fixtures(games[start:stop]), strict=True):
            chances.append(watcher.predict(first, second, neutral=neutral))
    return logit(chances)


# By its name in the table: each system, and whether it can take margins.
SYSTEMS = {
    "`predict`": (predict, True),
    "monitor": (monitor, False),
    "Elo": (peers.elo, True),
    "Glicko-2": (peers.glicko2, False),
    "whole-history rating": (peers.whole_history, False),
    "kickscore": (peers.kick_score, True),
}


def forecast(
    function: Any, margins: bool, name: str, kind: str, games: Comparisons, folder: Path
) -> Floats:
    """One system's log odds for one log. They take minutes, so they are kept in ``folder``."""
    path = folder / f"{name}-{function.__name__}-{'margins' if margins else 'wins'}.npy"
    if not path.exists():
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # Newcomers.
            given = games if margins else replace(games, margin=None)
            np.save(path, function(given, *windows(games, *PLANS[kind])))
    return np.load(path)


def gap(losses: Floats, ours: Floats) -> str:
    """How much more was lost, in thousandths, with the paired standard error."""
    more = 1000 * (losses - ours)
    return f"{more.mean():+.1f} ± {more.std() / len(more) ** 0.5:.1f}".replace(
        "-", "\N{MINUS SIGN}"
    )


def fifths(won: Floats, odds: Floats) -> Floats:
    """For each fifth of the games by forecast: the mean forecast, the share won, and its error."""
    parts = np.array_split(np.argsort(odds), 5)
    return 100 * np.array([(expit(odds[k]).mean(), won[k].mean(), sem(won[k])) for k in parts]).T


def draw(curves: dict[tuple[str, bool], Floats]) -> None:
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(7.5, 5))
        for ax, kind in zip(
            figure.subplots(2, 2, sharex=True, sharey=True).flat, PLANS, strict=True
        ):
            ax.axhspan(-3, 3, color=FAINT, alpha=0.4, lw=0)
            ax.axhline(0, color=GREY, lw=0.8)
            for margins, label, marker in ((False, "wins", "o"), (True, "margins", "s")):
                if (kind, margins) in curves:
                    chance, share, error = curves[kind, margins]
                    ax.errorbar(chance, share - chance, 1.96 * error, fmt=marker, label=label)
            ax.set_title(kind)
        keys = figure.axes[0].get_legend_handles_labels()
        figure.legend(*keys, ncols=2, loc="outside upper right")
        figure.supxlabel("forecast for the home side, %", size=10)
        figure.supylabel("share won less forecast, points", size=10)
        figure.savefig(RESULTS / "calibration.png", dpi=110, metadata={"Software": None})


def compare(folder: Path) -> None:
    table, curves, every = {}, {}, logs()
    for kind, margins in [*((kind, False) for kind in PLANS), ("NBA", True), ("NFL", True)]:
        chosen = {name: games for name, (its_kind, games) in every.items() if its_kind == kind}
        won = np.hstack([g.outcome[rows_of(windows(g, *PLANS[kind])[1])] for g in chosen.values()])
        odds = {
            system: np.hstack(
                [
                    forecast(function, margins and takes_margins, name, kind, games, folder)
                    for name, games in chosen.items()
                ]
            )
            for system, (function, takes_margins) in SYSTEMS.items()
        }
        ours, odds["`predict` without `at`"] = odds.pop("`predict`")
        losses, curves[kind, margins] = log_losses(won, ours), fifths(won, ours)
        misses = abs(curves[kind, margins][0] - curves[kind, margins][1])
        table[kind + ", margins" * margins] = {
            "games": f"{len(won):,}",
            "log loss of `predict`": f"{losses.mean():.4f}",
            **{system: gap(log_losses(won, x), losses) for system, x in odds.items()},
            "mean miss of a fifth, points": f"{misses.mean():.1f}",
            "largest miss": f"{misses.max():.1f}",
        }
    publish("forecasts", pd.DataFrame(table).reset_index(names=" ").to_dict("records"))
    draw(curves)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a folder of forecasts to add to and to reuse")
    with tempfile.TemporaryDirectory() as scratch:
        kept = parser.parse_args().keep or Path(scratch)
        kept.mkdir(exist_ok=True)
        compare(kept)
