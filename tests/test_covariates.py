"""Covariates in the fits and in the search, against scikit-learn and dense algebra."""

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import cpdbt
from cpdbt import Comparisons, InputError
from cpdbt.btl import scores as scores_module
from cpdbt.btl.cost import SegmentCost
from cpdbt.inference.series import Series


def log(seed=0, n=8, rows=1500, time=None, **more):
    rng = np.random.default_rng(seed)
    first = rng.integers(n, size=rows)
    second = (first + rng.integers(1, n, rows)) % n
    scores, wordiness = rng.normal(0, 0.6, (2, n))
    length = 100 * (wordiness[first] - wordiness[second] + rng.normal(size=rows))
    rest = rng.integers(-2, 3, rows)
    odds = scores[first] - scores[second] + 0.3 + 0.006 * length - 0.2 * rest
    outcome = np.where(rng.random(rows) < 0.1, 0.5, rng.random(rows) < expit(odds))
    covariates = {"length": length, "rest": rest}
    return Comparisons.from_arrays(first, second, outcome, time, covariates=covariates, **more)


def design(data, advantage):
    items = np.eye(len(data.items))
    x = np.column_stack(list(data.covariates.values()))
    units = np.sqrt(np.average(x**2, axis=0, weights=data.weight))
    home = [np.ones(len(data)) if data.neutral is None else ~data.neutral] if advantage else []
    return np.column_stack([items[data.first] - items[data.second], *home, x / units]), units


@pytest.mark.parametrize("advantage", [False, True])
@pytest.mark.parametrize(("seed", "ridge"), [(0, 0.1), (1, 1e-6), (2, 3.0)])
def test_scores_and_effects_match_scikit_learn(seed, ridge, advantage):
    rng = np.random.default_rng(seed)
    data = log(seed, weight=rng.integers(0, 4, 1500), neutral=rng.random(1500) < 0.3)
    x, units = design(data, advantage)
    model = LogisticRegression(C=1 / ridge, fit_intercept=False, solver="newton-cg", tol=1e-12)
    shares = np.concatenate([data.outcome, 1 - data.outcome]) * np.tile(data.weight, 2)
    theirs = model.fit(np.vstack([x, x]), np.repeat([1, 0], len(x)), shares).coef_[0]
    scores = cpdbt.fit_scores(data, ridge, advantage=advantage)
    home = [scores.attrs["advantage"]] if advantage else []
    ours = [*scores, *home, *(units * list(scores.attrs["effects"].values()))]
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


@pytest.mark.parametrize("many_items", [False, True])
def test_standard_errors_invert_the_information(many_items, monkeypatch):
    if many_items:
        monkeypatch.setattr(scores_module, "_MOST_FOR_INVERSE", 3)
    data = log()
    result = cpdbt.fit_segments(data, [], advantage=True)
    x, units = design(data, True)
    units = np.append(1, units)
    p = expit(x @ [*result.scores[0], *(units * result.segments[0].effects)])
    variance = np.linalg.inv((x.T * p * (1 - p)) @ x + 0.1 * np.eye(11)).diagonal()
    assert [effect.name for effect in result.effect_records] == ["advantage", "length", "rest"]
    np.testing.assert_allclose(
        [e.se for e in result.effect_records], variance[8:] ** 0.5 / units, 1e-4
    )
    if not many_items:
        np.testing.assert_allclose(result.standard_errors[0], (variance[:8] - 10 / 8) ** 0.5)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_a_covariate_does_not_matter(unit):
    data = log()
    other = data.described({"length": data.covariates["length"] * unit})
    one, two = (cpdbt.fit_segments(rows, [700]) for rows in (data, other))
    np.testing.assert_allclose(one.scores, two.scores, atol=1e-8)
    assert one.effect_records[0].size == pytest.approx(two.effect_records[0].size * unit)
    assert one.effect_records[0].se == pytest.approx(two.effect_records[0].se * unit)


def test_the_cost_with_offsets_is_the_loss_at_its_fit_and_near_the_exact_one():
    data = log(rows=6000)
    exact = cpdbt.fit_scores(data, advantage=True)
    cost = SegmentCost(data, advantage=True, held=np.array([*exact.attrs["effects"].values()]))
    assert cost(100, 900) == pytest.approx(cost.loss(cost.fit(100, 900), 100, 900))
    np.testing.assert_allclose(cost.path(100, [500, 900]), [cost(100, 500), cost(100, 900)], 1e-6)
    np.testing.assert_allclose(cost.fit(0, 6000).scores, exact, atol=0.015)


def test_rows_that_share_a_time_have_no_order():
    data = log(time=np.arange(1500) // 100)
    shuffled = data[np.random.default_rng(0).permutation(1500)]
    one, other = (Series(rows, False, 1) for rows in (data, shuffled))
    np.testing.assert_array_equal(one.data.covariates["length"], other.data.covariates["length"])
    np.testing.assert_array_equal(one.cost.offset, other.cost.offset)


@pytest.mark.parametrize("n", [2, 8])
def test_longer_answers_are_no_change_once_length_is_a_covariate(n):
    rng = np.random.default_rng(0)
    first = rng.integers(n, size=4000)
    second = (first + rng.integers(1, n, 4000)) % n
    side = (first == 0) * 1.0 - (second == 0)
    length = rng.normal(size=4000) + 2 * side * (np.arange(4000) >= 2000)
    data = Comparisons.from_arrays(first, second, rng.random(4000) < expit(0.7 * length))
    assert len(cpdbt.detect(data, drift=False).breaks) == 1
    assert not cpdbt.detect(data.described({"length": length}), drift=False).breaks


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda d: np.full(len(d), 3), "'x' is constant"),
        (lambda d: np.append(1e300, d.first[1:]), "'x' holds 1e.300, which is too large"),
        (lambda d: d.covariates["length"] / 7 + d.covariates["rest"], "with 'length' and 'rest',"),
        (lambda d: d.covariates["rest"] + 2, "'x' is collinear with the advantage and 'rest',"),
        (lambda d: d.first**2 - d.second**2, "'x' is collinear with the items"),
        (lambda d: (d.outcome - 0.5) * (1 + d.first), "'x' gives the result away"),
        (lambda d: 2 - d.outcome, "'x' gives the result away"),
        (lambda d: d.covariates["length"] + 20 * (d.outcome - 0.5), "together.*give the result"),
    ],
)
@pytest.mark.parametrize("method", [cpdbt.fit_scores, cpdbt.detect])
def test_a_covariate_whose_effect_cannot_be_told_is_named(method, make, message):
    data = log()
    with pytest.raises(InputError, match=message):
        method(data.described({"x": make(data)}), advantage=True)


def test_a_rare_covariate_may_always_lose():
    data = log()
    refused = (data.outcome == 0) & (np.arange(len(data)) % 20 == 0)
    assert cpdbt.fit_scores(data.described({"refused": refused})).attrs["effects"]["refused"] < -2


def test_no_advantage_is_fitted_when_winners_are_nearly_always_first():
    data = Comparisons.from_arrays([1, 2] * 300, [2, 1] * 300, [1] * 599 + [0])
    with pytest.raises(InputError, match="wins 599 of 600"):
        cpdbt.detect(data, advantage=True)


@pytest.mark.parametrize(
    "method",
    [
        cpdbt.dplr,
        cpdbt.wbs,
        cpdbt.single_change,
        cpdbt.statistic_path,
        lambda data: cpdbt.Monitor().update(data),
        lambda data: cpdbt.refine(data, [700]),
    ],
)
def test_other_methods_refuse_covariates(method):
    with pytest.raises(InputError, match=r"takes no covariates.*, but got .*length.*rest"):
        method(log())
