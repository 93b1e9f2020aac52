"""The filter behind ``Result.predict``, against dense algebra and simulated truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.random import RandomState
from scipy.special import expit, logit

import cpdbt
from cpdbt.forecasting import kalman, outlook
from cpdbt.forecasting.log import Log
from cpdbt.inference.series import Series
from cpdbt.results import Drift, Event
from cpdbt.study.drifting import Moving

DRIFT = Drift(1.0, "a year", 1.0)


def inputs(data, advantage=False, **findings):
    """What ``detect`` would hand to the forecaster, had it made these findings."""
    series = Series(data, advantage, 1)
    steady = cpdbt.fit_segments(replace(data, margin=None), [], advantage=advantage)
    result = replace(steady, **findings)
    return result, series.cost, series.data.outcome, series.cuts, series.dependence


def filtered(data, **findings):
    return outlook.with_outlook(*inputs(data, verdict="drift", drift=DRIFT, **findings))


def played(scores, random, **columns):
    """A game for each row of true scores, with a margin whose sign follows the model."""
    rows, n = scores.shape
    first = random.randint(n, size=rows)
    second = (first + random.randint(1, n, size=rows)) % n
    lead = scores[range(rows), first] - scores[range(rows), second] + random.logistic(size=rows)
    return cpdbt.Comparisons.from_arrays(first, second, lead > 0, margin=lead, **columns)


def miss(result, truth):
    """The root mean square error of the forecast log odds, over all pairs."""
    first, second = np.triu_indices(len(truth), 1)
    odds = logit(result.predict(first, second, neutral=True))
    return np.sqrt(np.mean((odds - truth[first] + truth[second]) ** 2))


def test_the_joint_means_are_those_of_the_dense_normal_model(monkeypatch):
    monkeypatch.setattr(kalman, "_LEAST_GAIN", 1e-12)
    data = Moving(5, 200, drift=1, schedule="seasons").draw(RandomState(0)).data
    log = Log(*inputs(data, drift=DRIFT))
    data = log.data
    rates, games = kalman.Rates(0.5, 0.3, 0.2, 3.0, 0.4, 0.0, 0.0, 0.0), log.games(0, len(data))
    state, field = outlook._start(log, rates)
    prior = state.copy()
    kalman.forward(games, rates, 1.0, state, field)

    fading, between, signs = 3.0 * log.play + 0.4 * log.pauses, [], []
    for i in range(5):
        signs.append(1.0 * (data.first == i) - (data.second == i))
        age = (log.play - log.play[np.flatnonzero(signs[i])[0]]).clip(min=0)
        form = 0.2 * np.exp(-abs(fading - fading[:, None]))
        between.append(0.5 + 0.3 * np.minimum.outer(age, age) + form)
    covariance = sum(np.outer(s, s) * k for s, k in zip(signs, between, strict=True))
    precision, weighted = games.told[2:]
    levels = state[:, kalman.FIRST_LEVEL]
    surprises = weighted / precision - levels @ signs
    pulls = np.linalg.solve(covariance + np.diag(1 / precision), surprises)
    exact = [k[np.flatnonzero(s)[-1]] @ (s * pulls) for s, k in zip(signs, between, strict=True)]
    joint = kalman.joint_means(games, prior, state).sum(axis=1)
    assert joint == pytest.approx(levels + exact, abs=1e-5)


def test_a_long_log_is_taken_in_parts_with_little_loss(monkeypatch):
    data = Moving(10, 3000, drift=0.8).draw(RandomState(1)).data
    whole = filtered(data).predict(0, range(1, 10))
    monkeypatch.setattr(outlook, "_JOINT_ROWS", 700)
    assert filtered(data).predict(0, range(1, 10)) == pytest.approx(whole, abs=0.015)


def test_margins_help_in_any_unit_and_a_mistyped_one_does_little():
    random, misses = RandomState(2), []
    for _ in range(8):
        scores = random.normal(0, 0.7, 12) + random.normal(0, 0.015, (2000, 12)).cumsum(axis=0)
        data = played(scores, random)
        misses.append([miss(filtered(d), scores[-1]) for d in (data, replace(data, margin=None))])
    with_margins, with_wins = np.mean(misses, axis=0)
    assert with_margins < 0.93 * with_wins

    def chances(margin):
        return filtered(replace(data, margin=margin)).predict(0, range(1, 12))

    assert chances(1000 * data.margin) == pytest.approx(chances(data.margin), abs=1e-5)
    typo = np.where(np.arange(2000) == np.flatnonzero(data.first == 0)[-1], 1e6, 1)
    assert chances(typo * data.margin) == pytest.approx(chances(data.margin), abs=0.03)


def test_a_jump_among_the_events_is_followed_promptly():
    random = RandomState(3)
    scores = np.tile(random.normal(0, 0.5, 10), (4000, 1))
    scores[3800:, 0] += 2.5
    data = replace(played(scores, random), margin=None)
    result = filtered(data, event_records=(Event(0, False, 0.99, "jump", 2.5, 0.4, 3780, 3820),))
    leads = logit(result.predict(0, range(1, 10))) - (scores[-1, 0] - scores[-1, 1:])
    assert abs(leads.mean()) < 0.7 and miss(result, scores[-1]) < miss(filtered(data), scores[-1])


def test_an_improving_field_keeps_its_gain():
    random, rows = RandomState(4), np.arange(12_000)
    newest = 1 + rows // 400
    other = (newest - random.randint(1, 4, len(rows))).clip(min=0)
    won = random.uniform(size=len(rows)) < expit(0.25 * (newest - other))
    result = filtered(cpdbt.Comparisons.from_arrays(newest, other, won))
    assert logit(result.predict(30, 20)) == pytest.approx(2.5, rel=0.25)


def test_forms_fade_over_the_coming_off_season_and_not_before():
    random, day = RandomState(5), np.arange(6000) // 4
    forms = np.repeat(random.normal(0, 1, (15, 10)), 400, axis=0)
    time = pd.Timestamp("2001-01-01") + pd.to_timedelta(day % 100 + day // 100 * 365, "D")
    result = filtered(played(forms, random, time=time)[:-200])
    best, worst = forms[-1].argmax(), forms[-1].argmin()
    at = time[-201] + pd.to_timedelta([0, 40, 330], "D")
    now, this_season, next_season = logit(result.predict(best, worst, at=at))
    assert this_season > 0.85 * now > 0 and abs(next_season) < 0.4 * now


def test_a_covariate_is_not_credited_to_the_item_that_has_most_of_it():
    random = RandomState(6)
    data = played(np.zeros((3000, 6)), random)
    length = 100 * ((data.first == 0) - 1.0 * (data.second == 0) + random.normal(size=3000))
    won = random.uniform(size=3000) < expit(0.01 * length + 0.4)
    data = replace(data, outcome=1.0 * won, margin=None).described({"length": length})
    result = filtered(data, advantage=True)
    assert result.predict(0, range(1, 6)).mean() == pytest.approx(expit(0.4), abs=0.05)


@pytest.mark.parametrize("labelled", [True, False])
def test_the_luck_of_one_race_is_not_taken_for_form(labelled):
    design = Moving(12, 9000, drift=1.5, groups="races", size=10, labelled=labelled)
    sample = design.draw(RandomState(7))
    result = cpdbt.detect(sample.data, threads=1)
    assert result.outlook
    truth = sample.paths[-1]
    assert miss(result, truth) < 1.15 * miss(replace(result, outlook=None), truth)


def test_unsure_steady_scores_are_shrunk_and_sure_ones_are_left_alone():
    random = RandomState(8)
    truth = random.normal(0, 0.5, 40)
    logs = played(np.tile(truth, (500, 1)), random), played(np.tile(truth[:5], (3000, 1)), random)
    few, many = (
        outlook.with_outlook(*inputs(replace(data, margin=None), verdict="stable")) for data in logs
    )
    assert many.outlook is None
    assert miss(few, truth) < miss(replace(few, outlook=None), truth)
    assert np.ptp(few.predict(0, 1, at=[0, 499, 10**6])) == 0
