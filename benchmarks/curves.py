"""The NBA's curves, beside one fit by kickscore: ``python -m benchmarks.curves``."""

import kickscore
import numpy as np
import pandas as pd

import cpdbt
from benchmarks.measure import publish, timed
from cpdbt.dynamics.clock import elapsed


def kickscore_fit(games: cpdbt.Comparisons, rate: float) -> kickscore.BinaryModel:
    """The same model, told the speed of drift: logistic, a random walk, and a home advantage."""
    model = kickscore.BinaryModel(obs_type="logit")
    walk = kickscore.kernel.Wiener(var=rate**2, t0=0.0, var_t0=0.5)
    for team in games.items:
        model.add_item(team, walk)
    model.add_item("home", kickscore.kernel.Constant(var=1.0))
    years = elapsed(games.time) / 365.25
    for first, second, won, year in zip(
        games.first, games.second, games.outcome, years, strict=True
    ):
        sides = [games.items[first], "home"], [games.items[second]]
        model.observe(*(sides if won else sides[::-1]), t=year)
    if not model.fit():
        raise RuntimeError("kickscore did not converge")
    return model


if __name__ == "__main__":
    games = cpdbt.datasets.load_nba().in_time_order()
    result = cpdbt.detect(games, advantage=True)
    kickscore_fit(games[:200], result.drift.rate)  # Both sides are timed after compiling.
    curves, ours = timed(lambda: cpdbt.detect(games, advantage=True, threads=1).curves, 5)
    model, theirs = timed(lambda: kickscore_fit(games, result.drift.rate))

    years = (curves["time"] - games.time[0]) / pd.Timedelta(days=365.25)
    other = years.groupby(curves["item"]).transform(
        lambda times: model.item[times.name].predict(times.to_numpy())[0]
    )
    row = {
        "kickscore, s": round(theirs, 1),
        "detect, s": round(ours, 2),
        "ratio": round(theirs / ours, 1),
        "correlation of the curves": round(np.corrcoef(curves["score"], other)[0, 1], 3),
    }
    publish("curves", [row])
