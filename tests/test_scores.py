"""The solver against scikit-learn and scipy, and on data that breaks naive solvers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import cpdbt
from cpdbt import Comparisons, InputError
from cpdbt.btl.cost import SegmentCost
from cpdbt.study import fixed_design, simulate


def random_games(seed, n=None, rows=None):
    """Ties, weights, neutral venues, and often too few games to connect the items."""
    rng = np.random.default_rng(seed)
    n, rows = n or int(rng.integers(2, 25)), rows or int(rng.integers(4, 300))
    first = rng.integers(n, size=rows)
    second = (first + rng.integers(1, n, size=rows)) % n
    scores = rng.normal(0, rng.uniform(0.2, 3), n)
    outcome = (rng.random(rows) < expit(scores[first] - scores[second] + 0.3)).astype(float)
    outcome[rng.random(rows) < 0.1] = 0.5
    outcome[:2], neutral = [0, 1], (rng.random(rows) < 0.2) & (np.arange(rows) > 1)
    weight = rng.uniform(0.1, 3, rows) if seed % 2 else None
    return Comparisons.from_arrays(first, second, outcome, weight=weight, neutral=neutral)


def design_matrix(data, advantage=False):
    x = np.eye(len(data.items))[data.first] - np.eye(len(data.items))[data.second]
    return np.column_stack([x, ~data.neutral]) if advantage else x


def weights(data):
    return np.ones(len(data)) if data.weight is None else data.weight


def loss_and_gradient(scores, data):
    x = design_matrix(data)
    odds = x @ scores
    loss = weights(data) @ (np.logaddexp(0, odds) - data.outcome * odds)
    return loss, x.T @ (weights(data) * (expit(odds) - data.outcome))


@pytest.mark.parametrize("advantage", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_ridge_scores_match_scikit_learn(seed, advantage):
    data, ridge = random_games(seed), [0.1, 2.0, 0.005][seed % 3]
    x, shares = design_matrix(data, advantage), [data.outcome, 1 - data.outcome]
    model = LogisticRegression(
        C=1 / ridge, fit_intercept=False, solver="newton-cholesky", tol=1e-13, max_iter=500
    ).fit(np.vstack([x, x]), np.repeat([1, 0], len(x)), (weights(data) * shares).ravel())
    scores = cpdbt.fit_scores(data, ridge, advantage=advantage)
    ours = [*scores, scores.attrs["advantage"]] if advantage else scores
    np.testing.assert_allclose(ours, model.coef_[0], atol=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_bounded_scores_match_scipy(seed):
    data, bound = random_games(seed), [0.05, 0.4, 1.0, 3.0, 8.0][seed % 5]
    n = len(data.items)
    expected = minimize(
        loss_and_gradient,
        np.zeros(n),
        args=(data,),
        jac=True,
        method="SLSQP",
        bounds=[(-bound, bound)] * n,
        constraints={"type": "eq", "fun": np.sum, "jac": np.ones_like},
        options={"ftol": 1e-14, "maxiter": 2000},
    )
    scores = cpdbt.fit_scores(data, bound=bound).to_numpy()
    assert abs(scores.sum()) < 1e-9
    assert np.abs(scores).max() <= bound
    assert loss_and_gradient(scores, data)[0] == pytest.approx(expected.fun, abs=1e-6)
    if len(data) > 10 * n and bound <= 1:  # where the optimum is unique and well determined
        np.testing.assert_allclose(scores, expected.x, atol=1e-5)


@pytest.mark.parametrize("limit", [{}, {"ridge": 1e-5}, {"bound": 0.3}, {"bound": 6.0}])
@pytest.mark.parametrize("seed", range(6))
def test_warm_started_costs_equal_separate_fits(seed, limit):
    data = random_games(seed, rows=80)
    cost = SegmentCost(data, **limit)
    points = np.arange(0, 81, 4)
    table = cost.table(points)
    for i, j in zip(*np.triu_indices(len(points), 1), strict=True):
        rows = data[points[i] : points[j]]
        expected = loss_and_gradient(cost.fit(points[i], points[j]).scores, rows)[0]
        assert table[i, j] == pytest.approx(expected, abs=1e-5)
    np.testing.assert_allclose(cost.path(80, points[-2::-1]), table[-2::-1, -1], atol=1e-5)


@pytest.mark.parametrize("graph", ["cycle", "star", "barbell"])
def test_costs_are_accurate_on_badly_connected_graphs(graph):
    cost = SegmentCost(simulate(fixed_design(60, 1500, ["I"], graph=graph)).data)
    ends = np.arange(1, 3000, 37)
    np.testing.assert_allclose(cost.path(0, ends), [cost(0, end) for end in ends], atol=1e-5)


@pytest.mark.parametrize("slack", [0.0, 0.3, 30.0])
@pytest.mark.parametrize(
    "model",
    [{}, {"ridge": 3.0}, {"advantage": True}, {"bound": 0.4}, {"bound": 2.0, "ridge": 1.0}],
)
@pytest.mark.parametrize("seed", range(5))
def test_bounds_hold(seed, model, slack):
    data = random_games(seed, rows=120)
    cost, ends = SegmentCost(data, **model), np.arange(1, 121, 7)
    every = cost.path(0, np.arange(1, 121))
    least = [every[end - 1 : end + 7].min() for end in ends[:-1]]
    assert np.all(cost.floors(0, ends, slack) <= np.add(least, 1e-5))
    lower, upper = cost.bounds(0, np.arange(1, 121), slack)
    assert np.all((lower - 1e-5 <= every) & (every <= upper + 1e-5) & (upper - lower <= 2 * slack))


@pytest.mark.parametrize(
    "games",
    [
        [("a", "b")] * 5000,
        [("a", "b"), ("c", "d"), ("c", "d"), ("e", "f")],
        [(k, k + 1) for k in range(200)] * 20,
    ],
    ids=["one-sided", "disconnected", "unbeaten chain"],
)
def test_degenerate_graphs_converge(games):
    data = Comparisons.from_arrays(*zip(*games, strict=True), [1] * len(games))
    scores = cpdbt.fit_scores(data).to_numpy()
    np.testing.assert_allclose(loss_and_gradient(scores, data)[1], -0.1 * scores, atol=1e-7)
    assert np.abs(cpdbt.fit_scores(data, bound=2)).max() == 2


@pytest.mark.parametrize("seed", range(10))
def test_bounded_scores_ignore_the_unit_of_weight(seed):
    data = random_games(seed, n=12, rows=14)
    heavy = replace(data, weight=1e6 * weights(data))
    np.testing.assert_allclose(*(cpdbt.fit_scores(d, bound=2) for d in (data, heavy)), atol=1e-4)


def test_ties_are_half_a_win_and_absent_items_are_nan():
    data = Comparisons.from_arrays(["a", "a", "c"], ["b", "b", "a"], [1, 0.5, 1])
    scores = cpdbt.fit_scores(data[:2], ridge=1e-9)
    assert scores["a"] - scores["b"] == pytest.approx(np.log(3))
    assert np.isnan(scores["c"])
    assert cpdbt.fit_segments(data, [2]).scores.isna().sum().tolist() == [1, 1]


def test_elo_has_400_points_for_ten_to_one():
    data = Comparisons.from_arrays(["a"] * 11, ["b"] * 11, [1] * 10 + [0])
    assert cpdbt.fit_scores(data, 1e-9, elo=True).tolist() == pytest.approx([1700, 1300])
    assert cpdbt.fit_segments(data, [], ridge=1e-9).elo[0].tolist() == pytest.approx([1700, 1300])


def test_standard_errors_match_the_inverse_information():
    data = random_games(0, n=6, rows=300)
    result = cpdbt.fit_segments(data, [], advantage=True)
    x = design_matrix(data, advantage=True)
    p = expit(x @ [*result.scores[0], result.advantage["advantage"][0]])
    covariance = np.linalg.inv(x.T * (p * (1 - p)) @ x + 0.1 * np.eye(7))
    centre = np.eye(7)
    centre[:6, :6] -= 1 / 6
    expected = np.sqrt(np.diag(centre @ covariance @ centre))
    np.testing.assert_allclose([*result.standard_errors[0], *result.advantage["se"]], expected)


@pytest.mark.parametrize(
    "bad", [{"ridge": -1}, {"ridge": 0}, {"ridge": np.nan}, {"bound": 0}, {"bound": "2"}]
)
def test_bad_limits_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        cpdbt.fit_scores(random_games(0), **bad)


def test_advantage_needs_sides():
    with pytest.raises(InputError, match="winners are listed first"):
        cpdbt.fit_scores(Comparisons.from_arrays([1, 2], [2, 1], [1, 1]), advantage=True)


@pytest.mark.parametrize("ends", [[31], [-1], [20, 15], [12, 3]])
def test_the_kernel_refuses_to_read_outside_the_data(ends):
    with pytest.raises(IndexError):
        SegmentCost(random_games(0, rows=30)).path(10, ends)
