"""Turning points against brute force, and on logs whose story is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import expit, log_expit

import cpdbt
from benchmarks.turning_designs import Breakdown, League
from cpdbt import Comparisons
from cpdbt.inference.history import History
from cpdbt.inference.scan import Stretch
from cpdbt.inference.series import Series
from cpdbt.inference.turning.careers import Careers
from cpdbt.inference.turning.contrast import contrast
from cpdbt.study import draw_trials, simulate
from cpdbt.study.arena import Arena
from cpdbt.study.detection import Steady
from cpdbt.study.drifting import Moving
from cpdbt.study.movers import Movers, Plan


def log_of(extra, n=8, seed=0, time=None):
    """Random pairs of steady items, with ``extra`` added to item 0's score in each row."""
    rng, rows = np.random.default_rng(seed), len(extra)
    first = rng.integers(n, size=rows)
    second = (first + rng.integers(1, n, rows)) % n
    odds = (second - first) / n + extra * (1 * (first == 0) - (second == 0))
    return Comparisons.from_arrays(first, second, rng.random(rows) < expit(odds), time)


def test_two_windows_compare_as_their_exact_likelihoods_do():
    series = Series(log_of(1.0 * (np.arange(3000) > 1500)), False, 1)
    model = History(Stretch(series, 0, 3000), []).model
    careers, data = Careers(series, model), series.data
    rows = careers.first[: careers.opens[1]]
    is_first = data.first[rows] == 0
    blocks = model.blocks.edges.searchsorted(rows, "right") - 1
    opponent = model.curves[np.where(is_first, data.second[rows], data.first[rows]), blocks]
    sign = np.where(is_first, 1, -1) * (2 * data.outcome[rows] - 1)

    def fit(start, stop):
        return minimize_scalar(lambda x: -log_expit(sign * (x - opponent))[start:stop].sum())

    for since, place, until in (0, 370, 700), (300, 380, 460), (100, 200, 600):
        before, after, both = fit(since, place), fit(place, until), fit(since, until)
        seen = contrast(careers, since, np.array([place]), until, 1.0)
        assert seen.size[0] == pytest.approx(after.x - before.x, abs=0.08)
        exact = np.sqrt(2 * (both.fun - before.fun - after.fun))
        assert abs(seen.z[0]) == pytest.approx(exact, abs=0.2)


@pytest.mark.parametrize("seed", range(4))
def test_each_record_can_be_counted_from_the_games(seed):
    data = simulate(League(10, 22, 10, fall=2.8), seed=seed).data
    games, result = data.to_frame(), cpdbt.detect(data)
    assert result.turning_point_records
    for point in result.turning_point_records:
        own = games[(games["first"] == point.item) | (games["second"] == point.item)]
        won = own["outcome"].where(own["first"] == point.item, 1 - own["outcome"])
        before = won[own["time"].between(point.since_time, point.time, "left")]
        after = won[own["time"].between(point.time, point.until_time)]
        assert (point.won_before, point.played_before) == (before.sum(), len(before))
        assert (point.won_after, point.played_after) == (after.sum(), len(after))
        assert own["time"].min() <= point.start_time < point.time <= point.end_time
        assert point.p_value <= 0.05
    assert cpdbt.Result.from_json(result.to_json()) == result


def test_a_collapse_is_found_in_its_off_season():
    found = 0
    for trial in draw_trials(League(12, 29, 10, fall=3.5), 6, seed=3):
        fall, points = trial.moves[0], cpdbt.detect(trial.data).turning_point_records[:3]
        found += any(
            p.item == fall.item and p.time == trial.data.time[fall.start] and p.pause_start
            for p in points
        )
    assert found >= 4


@pytest.mark.parametrize("design", [Steady(2, 600), Steady(10, 1500, ties=0.3), Steady(200, 2000)])
def test_a_steady_log_seldom_has_one(design):
    results = (cpdbt.detect(trial.data) for trial in draw_trials(design, 20, seed=1))
    assert sum(bool(result.turning_point_records) for result in results) <= 3


def test_a_higher_alpha_lists_more():
    data = simulate(Moving(12, 6000, drift=1)).data
    few, many = (len(cpdbt.detect(data, alpha=a).turning_points) for a in (1e-4, 0.5))
    assert few < many


def test_an_outage_is_one_dip_whose_inner_windows_are_the_outage():
    rows = np.arange(6000)
    data = log_of(-5.0 * ((rows >= 3000) & (rows < 3200)), time=rows // 100)
    fall, rise = sorted(cpdbt.detect(data).turning_point_records, key=lambda p: p.index)
    assert (fall.item, fall.time, rise.item, rise.time) == (0, 30, 0, 32)
    assert (fall.undone_at, rise.undone_at) == (rise.index, None)
    assert (fall.won_after, fall.played_after) == (rise.won_before, rise.played_before)


def test_a_fall_that_lasts_is_no_dip():
    rows = np.arange(6000)
    points = cpdbt.detect(log_of(-2.0 * ((rows >= 2000) & (rows < 4000)))).turning_points
    assert points["undone_at"].isna().all()
    assert sorted(points["size"][:2]) == pytest.approx([-2, 2], abs=0.5)


def test_a_steady_rise_is_a_trend_and_is_dated_within_the_items_life():
    sample = simulate(Movers((Plan("steady", 4),), Moving(8, 6000)))
    data, item = sample.data, sample.moves[0].item
    late = data[((data.first != item) & (data.second != item)) | (np.arange(6000) >= 2000)]
    debut = np.flatnonzero((late.first == item) | (late.second == item))[0]
    result = cpdbt.detect(late)
    moves = pd.concat([result.turning_points, result.events]).query("item == @item")
    assert "trend" in set(moves["kind"]) <= {"trend", "unclear"}
    assert moves["start"].min() >= debut


def test_one_breakdown_is_neither_a_turning_point_nor_a_sure_event():
    for trial in draw_trials(Breakdown(12, 60, 3), 3, seed=0):
        result = cpdbt.detect(trial.data)
        sure = result.events.query("probability >= 0.9")
        told = {*result.turning_points["item"], *sure["item"]}
        assert not told & {move.item for move in trial.moves}


@pytest.mark.parametrize("named", [True, False])
def test_races_are_told_by_places(named):
    design = Moving(8, 28 * 80, one_jumps=4, groups="races", size=8, labelled=named)
    sample = simulate(design, seed=2)
    point = cpdbt.detect(sample.data).turning_point_records[0]
    assert point.item == sample.mover
    assert (point.races_before, point.races_after) == (
        point.played_before / 7,
        point.played_after / 7,
    )
    assert point.place_after < point.place_before


def test_an_effect_turns_in_its_own_unit_and_context_explains_a_turn():
    data = simulate(Arena(taste=(0.2, 1.2), code=(0.1, 0.8), at=(0.5, 0.3, 0.7)), seed=1).data
    data = data.described({"length": 100 * data.covariates["length"]})
    points = cpdbt.detect(data).turning_points.set_index("item")
    assert points.loc["length", "size"] == pytest.approx(0.01, abs=0.003)
    assert points.loc[2, "explained_by"] == "category"


def test_the_nba_opens_with_its_famous_turnarounds(nba):
    first = cpdbt.detect(nba, advantage=True).turning_points.head(15)
    known = (
        ("Cavaliers", 2010),
        ("Bulls", 1998),
        ("Celtics", 2007),
        ("Spurs", 1989),
        ("Spurs", 1996),
        ("Suns", 2004),
    )
    assert set(known) <= {(p.item, pd.Timestamp(p.pause_start).year) for p in first.itertuples()}
