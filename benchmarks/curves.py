"""The NBA's curves, beside one fit by kickscore: ``python -m benchmarks.curves``."""

import kickscore
import numpy as np
import pandas as pd
from cpdbt.inference.abruptness import drift_model

import cpdbt
from benchmarks.measure import publish, timed
from cpdbt.dynamics import speed
from cpdbt.dynamics.clock import elapsed
from cpdbt.dynamics.curves import snapshots
from cpdbt.inference.scan import Stretch
from cpdbt.inference.series import Series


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


def curves_alone(games: cpdbt.Comparisons) -> object:
    """The part of ``detect`` that does kickscore's job, and also fits the speed of drift."""
    series = Series(games, advantage=True, min_segment=1)
    model = drift_model(series, Stretch(series, 0, len(series)), [])
    speed.expand(model, {}, 1)
    return snapshots(model, series.data, speed.drift_weights(speed.profile_of(model, {}, 1)), {})


if __name__ == "__main__":
    games = cpdbt.datasets.load_nba().in_time_order()
    result = cpdbt.detect(games, advantage=True)
    kickscore_fit(games[:200], result.drift.rate)  # Both sides are timed after compiling.
    curves, ours = timed(lambda: cpdbt.detect(games, advantage=True, threads=1).curves, 5)
    alone = timed(lambda: curves_alone(games), 5)[1]
    model, theirs = timed(lambda: kickscore_fit(games, result.drift.rate))

    years = (curves["time"] - games.time[0]) / pd.Timedelta(days=365.25)
    other = years.groupby(curves["item"]).transform(
        lambda times: model.item[times.name].predict(times.to_numpy())[0]
    )
    row = {
        "kickscore, s": round(theirs, 1),
        "curves alone, s": round(alone, 2),
        "ratio": round(theirs / alone, 1),
        "all of detect, s": round(ours, 2),
        "its ratio": round(theirs / ours, 1),
        "correlation of the curves": round(np.corrcoef(curves["score"], other)[0, 1], 3),
    }
    publish("curves", [row])
