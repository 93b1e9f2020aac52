"""Jumps against drift. The long runs behind the book's figures are in benchmarks/."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

import cpdbt
from cpdbt import Comparisons, InputError, datasets
from cpdbt.dynamics import clock, evidence, jumps
from cpdbt.dynamics.smoother import Views, backward, forward
from cpdbt.study import SETTINGS, Design, draw_trials, even_scores, simulate
from cpdbt.study.drifting import Moving
from cpdbt.study.verdicts import names_traded, verdict_trial

BOTH = simulate(Moving(8, 6000, drift=1.2, all_jump=1.2))


@pytest.fixture(scope="module")
def both():
    return cpdbt.detect(BOTH.data)


def test_the_filters_agree_with_one_multivariate_normal():
    rng, blocks = np.random.default_rng(0), 40
    precision, added = rng.uniform(0.1, 3, (2, blocks))
    measured = rng.normal(size=blocks)
    seen = [column[:, None].copy() for column in (measured * precision, precision, added)]
    means, variances, fit, cost = forward(*seen, np.zeros(1), np.ones(1))
    views = Views(means, variances, *backward(*seen, np.zeros(1), np.zeros(1)))

    prior = 1 + np.minimum.outer(added.cumsum(), added.cumsum())
    noisy = prior + np.diag(1 / precision)
    inverse, steps = np.linalg.inv(noisy), np.tril(np.ones((blocks, blocks)))
    expected = [
        prior @ inverse @ measured,
        np.diag(prior - prior @ inverse @ prior),
        steps.T @ inverse @ measured,
        np.diag(steps.T @ inverse @ steps),
    ]
    np.testing.assert_allclose(np.squeeze([*views.smoothed(), *views.surprise()]), expected)
    at_zero = norm.logpdf(measured, 0, precision**-0.5).sum()
    assert fit - cost == pytest.approx(multivariate_normal(cov=noisy).logpdf(measured) - at_zero)


@pytest.mark.parametrize("traded", [False, True])
def test_the_evidence_is_the_mixture_of_normal_densities(traded):
    rng, n = np.random.default_rng(0), 12
    mean, v = np.linspace(-1, 1, n), rng.uniform(2, 9, n)
    u = rng.normal(0, v**0.5) + traded * v * np.r_[2, np.zeros(n - 2), -2]
    kinds, weights = [], [*evidence.WEIGHTS.ravel()]
    for size in evidence.SIZES:
        ratio = norm.logpdf(u, 0, np.sqrt(v + size**2 * v**2)) - norm.logpdf(u, 0, v**0.5)
        for share in (1 / (n + 1), jumps.SOME_SHARE, 1):
            kinds.append(np.log(1 - share + share * np.exp(ratio)).sum())
    without_trades = logsumexp(kinds, b=weights)
    for pair in map(list, combinations(range(n), 2)):
        shift, spread = (mean[pair[::-1]] - mean[pair]) * v[pair], v[pair] ** 0.5
        kinds.append(np.sum(norm.logpdf(u[pair], shift, spread) - norm.logpdf(u[pair], 0, spread)))
        weights.append(evidence.TRADE_WEIGHT / (n * (n - 1) / 2))
    found, exact = (
        evidence.jump_evidence(mean[None], u[None], v[None], 1.0)[0],
        logsumexp(kinds, b=weights),
    )
    # Only the best trade is counted.
    assert without_trades - 1e-3 < found < exact + 1e-3
    assert found > exact - 0.7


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


def test_a_trade_of_names_in_a_real_league_is_a_jump_that_names_both(nba):
    games = nba.in_time_order()[:9000]
    row = np.searchsorted(games.time, np.datetime64("1988-02-01"))
    result = cpdbt.detect(names_traded(games, "Celtics", "Clippers", row), advantage=True)
    ((k, jump),) = result.jumps.iterrows()
    assert jump["lower"] <= row <= jump["upper"]
    assert set(result.movers(k)["item"][:2]) == {"Celtics", "Clippers"}
