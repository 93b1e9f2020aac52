"""Jumps against drift. The long runs behind the book's figures are in benchmarks/."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cpdbt
from benchmarks.verdicts import verdict_trial
from cpdbt import Comparisons, InputError, datasets
from cpdbt.dynamics import clock
from cpdbt.study import SETTINGS, Design, draw_trials, even_scores, simulate
from cpdbt.study.drifting import Moving
from cpdbt.study.verdicts import names_traded

BOTH = simulate(Moving(8, 6000, drift=1.2, all_jump=1.2))


@pytest.fixture(scope="module")
def both():
    return cpdbt.detect(BOTH.data)


@pytest.mark.parametrize("shape", ["walk", "trend", "wave", "reverting"])
def test_drift_is_named_and_seldom_called_abrupt(shape):
    trials = draw_trials(Moving(6, 1500, drift=1.5, shape=shape), 15)
    rows = pd.DataFrame(verdict_trial(trial, k) for k, trial in enumerate(trials))
    assert rows["verdict"].str.contains("drift").sum() >= 13
    assert (rows["jumps"] > 0).sum() <= 2
    if shape == "walk":
        assert 0.9 < rows["bands"].mean() < 0.98


def test_the_papers_changes_are_jumps_and_stay_where_the_search_put_them():
    data = simulate(SETTINGS["i"].fixed()).data
    result, unjudged = cpdbt.detect(data), cpdbt.detect(data, drift=False)
    assert (result.verdict, result.drift, len(result.jumps)) == ("jumps", None, 3)
    assert result.change_points == unjudged.change_points
    assert (unjudged.verdict, len(unjudged.jumps)) == (None, 0)
    assert unjudged.changes["kind"].isna().all()
    assert cpdbt.detect(data[:500]).verdict == "stable"


def test_a_jump_amid_drift_is_dated_and_the_curves_jump_there(both):
    assert both.verdict == "drift and jumps"
    assert 0.8 < both.drift.overall < 1.8
    assert (both.drift.period, both.drift.rate) == (
        "1,000 comparisons",
        pytest.approx(both.drift.overall / 6**0.5),
    )
    ((k, jump),) = both.jumps.iterrows()
    assert jump["lower"] <= BOTH.change_points[0] <= jump["upper"]
    assert ((both.changes["p_abrupt"] <= 0.05) == (both.changes["kind"] == "abrupt")).all()
    assert both.path["change_points"].iloc[-1] == both.change_points

    move = np.diff(BOTH.scores_at(np.add(BOTH.change_points, [-1, 0])), axis=0)[0]
    curves = both.curves.pivot(index="index", columns="item", values="score")
    np.testing.assert_allclose(curves.diff().loc[jump["index"]], move, atol=0.8)
    np.testing.assert_allclose(curves.sum(axis=1), 0, atol=1e-3)
    movers = both.movers(k).set_index("item").sort_index()
    assert np.all(np.abs(movers["delta"] - move) < 3.5 * movers["se"])


def test_a_judged_result_is_saved_whole_and_does_not_depend_on_threads(both):
    assert cpdbt.Result.from_json(both.to_json()) == both == cpdbt.detect(BOTH.data, threads=1)


def test_a_curve_covers_only_the_time_that_its_item_plays():
    data = BOTH.data
    late = (np.arange(len(data)) >= 3000) | ((data.first != 0) & (data.second != 0))
    curves = cpdbt.detect(data[late]).curves.groupby("item")["index"].min()
    assert curves[0] >= late[:3000].sum()
    assert not curves.drop(0).any()


def test_a_change_between_seasons_is_reported_between_its_two_dates():
    scores = even_scores(8)
    days = np.arange(2400) // 10 + 200 * (np.arange(2400) // 800)
    for trial in draw_trials(Design(800, [scores, np.roll(scores, 1), np.roll(scores, 1)]), 8):
        result = cpdbt.detect(replace(trial.data, time=np.datetime64("2020-01-01") + days))
        change = result.breaks[0]
        assert change.index == 800
        assert (str(change.pause_start.date()), str(change.time.date())) == (
            "2020-03-20",
            "2020-10-07",
        )
        assert change.lower_time <= change.pause_start


def test_a_jump_is_not_put_in_a_pause_that_min_segment_rules_out():
    rows = np.arange(6000)
    data = replace(BOTH.data, time=rows + 5000 * (rows >= BOTH.change_points[0]))
    least = min(BOTH.change_points[0], 6000 - BOTH.change_points[0]) + 50
    result = cpdbt.detect(data, min_segment=least)
    assert result.breaks
    assert min(segment.stop - segment.start for segment in result.segments) >= least


def test_irregular_times_have_no_pause():
    assert not len(clock.pauses(np.random.default_rng(0).exponential(size=50_000).cumsum()))


def test_items_that_never_meet_are_measured_within_their_pools():
    one, other = (simulate(Design(400, [[1, -1], [-1, 1]]), seed).data for seed in (0, 1))
    first, second = np.tile([[0, 2], [1, 3]], 800)
    data = Comparisons.from_arrays(first, second, np.ravel([one.outcome, other.outcome], "F"))
    result = cpdbt.detect(data)
    assert "never meet" in result.notes[-1]
    assert result.pools[0].tolist() == [0, 0, 1, 1]
    assert result.games[0].sum() == 2 * result.change_points[0]
    alone = cpdbt.fit_segments(one, [(result.change_points[0] + 1) // 2])
    np.testing.assert_allclose(result.standard_errors[:2], alone.standard_errors)
    assert set(result.movers(0)["rank_after"]) == {1, 2}


def test_drift_must_be_true_or_false():
    with pytest.raises(InputError, match="drift"):
        cpdbt.detect(BOTH.data, drift=0.6)


def test_each_parakeet_removal_is_a_jump(public_file):
    public_file("files/parakeets_2021.csv")
    times = cpdbt.detect(datasets.load_parakeets()).jumps["time"]
    assert len(times) <= 8
    for removal in datasets.parakeet_removals().itertuples():
        assert times.between(removal.removed, removal.returned).any()


def test_a_change_that_could_be_anywhere_in_a_year_of_tennis_is_not_abrupt(public_file):
    result = cpdbt.detect(public_file("files/atp_matches_2023.csv"))
    (change,) = result.breaks
    assert change.upper - change.lower > 0.9 * result.comparisons
    assert change.kind == "gradual"


def test_a_trade_of_names_in_a_real_league_is_a_jump_that_names_both(nba):
    games = nba.in_time_order()[:9000]
    row = np.searchsorted(games.time, np.datetime64("1988-02-01"))
    result = cpdbt.detect(names_traded(games, "Celtics", "Clippers", row), advantage=True)
    ((k, jump),) = result.jumps.iterrows()
    assert jump["lower"] <= row <= jump["upper"]
    assert set(result.movers(k)["item"][:2]) == {"Celtics", "Clippers"}
