"""Simulated designs, the distance between change points, and the theory's quantities."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import directed_hausdorff

from cpdbt import InputError, study
from cpdbt.study import SETTINGS, Design, RandomDesign, fixed_design, simulate


def test_the_first_published_trial_is_drawn_again():
    sample = simulate(SETTINGS["i"].fixed())
    rows = sample.data.to_frame().head().to_numpy().tolist()
    assert rows == [[8, 9, 0], [0, 1, 0], [0, 4, 0], [0, 4, 0], [6, 7, 0]]
    assert (sample.data.outcome.sum(), sample.validation.outcome.sum()) == (1007, 988)
    assert sample.change_points == [500, 1000, 1500]


def test_a_seed_fixes_the_trials_and_a_longer_run_extends_a_shorter():
    def outcomes(trials, seed):
        drawn = study.draw_trials(SETTINGS["i"].random(), trials, seed)
        return [sample.data.outcome.tolist() for sample in drawn]

    assert outcomes(3, 7)[:2] == outcomes(2, 7)
    assert outcomes(1, 7) != outcomes(1, 8)


@pytest.mark.parametrize(
    ("kind", "even", "odd"),
    [
        ("I", [6, 5, 4, 3, 2, 1], [5, 4, 3, 2, 1]),
        ("II", [3, 2, 1, 6, 5, 4], [2, 1, 5, 4, 3]),
        ("III", [4, 5, 6, 1, 2, 3], [3, 4, 5, 1, 2]),
    ],
)
def test_the_types_of_change(kind, even, odd):
    assert study.changed_scores(range(1, 7), kind).tolist() == even
    assert study.changed_scores(range(1, 6), kind).tolist() == odd


@pytest.mark.parametrize("subset", ["first", "random"])
def test_a_partial_permutation_moves_only_its_share(subset):
    scores = simulate(RandomDesign(20, [5] * 30, share=0.25, subset=subset, p=0.8)).scores
    moved = ~np.isclose(scores[1:], scores[:-1])
    assert moved.sum(axis=1).max() == 5
    assert moved[:, 5:].any() == (subset == "random")
    assert np.allclose(np.sort(scores), np.sort(scores[0]))
    assert study.win_probabilities(scores[0]).max() == pytest.approx(0.8)


def test_win_rates_follow_any_matrices_on_any_graph_and_lengths():
    cyclic = np.array([[0.5, 0.9, 0.2], [0.1, 0.5, 0.7], [0.8, 0.3, 0.5]])
    design = Design([8000, 5000], probabilities=[cyclic, cyclic.T], graph=[(2, 1), (0, 1), (1, 0)])
    sample = simulate(design)
    assert (len(sample.data), sample.change_points, sample.scores) == (13000, [8000], None)
    for rows, chances in ((slice(8000), [0.9, 0.7]), (slice(8000, None), [0.1, 0.3])):
        pairs = sample.data[rows].to_frame().groupby(["first", "second"])["outcome"]
        assert list(pairs.groups) == [(0, 1), (1, 2)]
        assert pairs.mean().tolist() == pytest.approx(chances, abs=0.03)
        assert pairs.size().iloc[0] / pairs.size().sum() == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("graph", "edges", "d_max", "lambda_2"),
    [
        ("complete", 45, 9, 10),
        ("star", 9, 9, 1),
        ("cycle", 10, 2, 2 - 2 * math.cos(2 * math.pi / 10)),
        ("barbell", 21, 5, (7 - math.sqrt(41)) / 2),
    ],
)
def test_graphs_have_their_known_spectra(graph, edges, d_max, lambda_2):
    found = study.quantities(fixed_design(10, 100, ["I"], graph=graph))
    assert (found.edges, found.d_max) == (edges, d_max)
    assert found.lambda_2 == pytest.approx(lambda_2)


def test_the_quantities_of_a_design_worked_by_hand():
    found = study.quantities(Design([30, 20, 50], [[1, -1], [0, 0], [-2, 2]]))
    p, log = 1 / (1 + math.exp(4)), math.log(200)
    assert (found.spacing, found.bound) == (20, 2)
    assert (found.jump, found.p_lb) == pytest.approx((math.sqrt(2), p))
    assert found.penalty_scale == pytest.approx(3 * log / p**2)
    assert found.refined_rate == pytest.approx(log / (4 * p**2))
    assert found.dp_rate == pytest.approx(log / (2 * p**4))
    assert found.snr == pytest.approx(40 * p**4 / log)


def test_without_a_change_only_the_penalty_has_a_scale():
    found = study.quantities(fixed_design(4, 100), bound=2)
    assert math.isnan(found.jump) and math.isnan(found.snr) and found.penalty_scale > 0


def test_the_probability_bound_is_an_eighth_and_is_attained():
    rng = np.random.default_rng(0)
    ratios = [study.probability_ratio(*rng.normal(0, s, (2, 7))) for s in np.geomspace(1e-3, 5, 99)]
    assert 1 / 8 - 1e-6 < max(ratios) <= 1 / 8


def test_hausdorff_agrees_with_scipy():
    rng = np.random.default_rng(0)
    for _ in range(50):
        a, b = (rng.integers(0, 999, (rng.integers(1, 6), 1)) for _ in range(2))
        expected = max(directed_hausdorff(a, b)[0], directed_hausdorff(b, a)[0])
        assert study.hausdorff(a.ravel(), b.ravel()) == expected
    assert study.hausdorff([], []) == 0
    assert study.hausdorff([], [3]) == study.hausdorff([3], []) == math.inf


def test_a_summary_caps_distances_and_divides_by_the_number_of_trials():
    trials = {"row": "a", "changes": 2, "found": [0, 2, 3], "hausdorff": [math.inf, 1, 4]}
    capped = study.summarise(pd.DataFrame(trials), "row", cap=7).loc["a"]
    assert capped.iloc[:6].tolist() == pytest.approx([4, math.sqrt(6), 1, 1, 1, 3])
    assert study.summarise(pd.DataFrame(trials), "row").loc["a", "mean"] == math.inf


@pytest.mark.parametrize("names", ["iii, i", "(I) (iii)", ["iii", "i", "i"]])
def test_settings_can_be_named_as_on_a_command_line(names):
    assert [setting.name for setting in study.named_settings(names)] == ["i", "iii"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Design(5), "either scores or probabilities"),
        (lambda: Design(5, [[0, 1], [0]]), "scores must be"),
        (lambda: Design(5, [[0, math.nan]]), "scores must be"),
        (lambda: Design([5], [[0, 1], [1, 0]]), "1 values for 2 segments"),
        (lambda: Design([5, 0], [[0, 1], [1, 0]]), "lengths"),
        (lambda: Design(10**9, [[0, 1]]), "limit"),
        (lambda: Design(5, probabilities=[[[0.5, 0.6], [0.6, 0.5]]]), r"segment 0: \[0, 1\]"),
        (lambda: fixed_design(4, 5, graph=[(0, 1), (2, 3)]), "items 0 and 2"),
        (lambda: fixed_design(3, 5, graph=[(0, 1), (1, 3)]), "from 0 to 2"),
        (lambda: fixed_design(3, 5, graph="ring"), "'ring'"),
        (lambda: fixed_design(3, 5, ["IV"]), "'IV'"),
        (lambda: fixed_design(3, 5, p=1), "p must"),
        (lambda: RandomDesign(10, [5, 5], share=0.1), "share"),
        (lambda: RandomDesign(10, 5), "lengths"),
        (lambda: simulate(fixed_design(3, 5), seed=-1), "seed"),
        (lambda: study.named_settings(["v"]), "settings"),
        (lambda: study.named_settings(1), "settings"),
        (lambda: study.quantities(RandomDesign(4, [5, 5])), "fixed scores"),
        (lambda: study.quantities(fixed_design(4, 5), bound=0.5), "bound is 0.5"),
        (lambda: study.quantities(fixed_design(4, 5, ["I", "I"])), "change 1"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
