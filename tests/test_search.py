"""The paper's searches against brute force, a direct implementation and published numbers."""

from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest

import cpdbt
from benchmarks import reference
from cpdbt import Comparisons, InputError
from cpdbt.btl.cost import SegmentCost
from cpdbt.search.partition import best_partition, best_partitions
from cpdbt.search.refinement import best_split
from cpdbt.search.segmentation import draw_intervals, segment
from cpdbt.search.statistics import LikelihoodRatio
from cpdbt.search.tuning import validation_loss
from cpdbt.study import SETTINGS, RandomDesign, draw_trials, fixed_design, hausdorff, simulate

TRIAL = simulate(SETTINGS["i"].fixed())
SMALL = simulate(fixed_design(4, 60, ["I"], p=0.95), seed=1)


@pytest.mark.parametrize("limit", [{}, {"bound": 1.0}])
@pytest.mark.parametrize("seed", range(8))
def test_the_partition_equals_brute_force(seed, limit):
    data = simulate(RandomDesign(3, [5, 6], p=0.99), seed).data
    cost, penalty = SegmentCost(data, **limit), [0.2, 0.7, 1.5, 3][seed % 4]
    costs = {span: cost(*span) for span in combinations(range(12), 2)}

    def total(points):
        return sum(costs[span] + penalty for span in pairwise([0, *points, 11]))

    best = min(total(points) for k in range(11) for points in combinations(range(1, 11), k))
    found = cpdbt.dplr(data, penalty, grid=None, refine=False, **limit)
    assert total(found.change_points) == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_lazy_fitting_gives_the_answer_of_the_full_table(seed):
    n = [4, 10, 25, 60][seed % 4]
    cost = SegmentCost(simulate(RandomDesign(n, [200, 150, 250]), seed).data)
    points, penalties = np.arange(0, 601, 12), [0.4 * n, 0.7 * n, 2.0 * n]
    table = cost.table(points)
    expected = [points[best_partition(table, value)[-2:0:-1]].tolist() for value in penalties]
    assert best_partitions(cost, points, penalties, None) == expected


@pytest.mark.parametrize("seed", range(12))
def test_ceilings_give_the_answer_of_fitting_every_split(seed):
    n = [4, 10, 25, 60][seed % 4]
    cost = SegmentCost(simulate(RandomDesign(n, [200, 150, 250]), seed).data)
    exact, rough = (LikelihoodRatio(cost, np.arange(0, 601, 12), slack) for slack in (0.0, n / 4))
    search = draw_intervals(50, 20, np.random.default_rng(seed)), 0.6 * n, 3, None
    everywhere = segment(exact, lambda a, b, splits: np.full(len(splits), np.inf), *search)
    assert segment(exact, rough, *search) == everywhere != []


@pytest.mark.parametrize("seed", range(24))
def test_skipping_splits_gives_the_answer_of_trying_all(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, 500, size=1 + seed % 3).tolist()
    design = RandomDesign(int(rng.integers(2, 40)), lengths, p=rng.choice([0.6, 0.9, 0.999]))
    cost = SegmentCost(simulate(design, seed).data, *[[0.1], [2.0], [None, 1.0], []][seed % 4])
    splits = np.arange(1, len(cost))
    totals = cost.path(0, splits) + cost.path(len(cost), splits[::-1])[::-1]
    assert totals[best_split(cost, 0, len(cost)) - 1] == pytest.approx(totals.min(), abs=1e-5)


def test_dplr_and_wbs_equal_their_scikit_learn_versions():
    train = reference.Sample(SMALL.data, tolerance=1e-8)
    assert cpdbt.dplr(SMALL.data, 4, grid=12).change_points == reference.dplr(train, 4, 12) != []
    expected = reference.wbs_glr(train, 4, 24, np.random.default_rng(3))
    assert cpdbt.wbs(SMALL.data, "glr", 4, grid=24, seed=3).change_points == expected != []


def test_the_first_published_trials():
    trials = draw_trials(SETTINGS["i"].fixed(), 3)
    found = [cpdbt.dplr(t.data, [20, 40], grid=90, validation=t.validation) for t in trials]
    expected = [[492, 991, 1500], [500, 1002, 1501], [503, 992, 1516]]
    assert [result.change_points for result in found] == expected


def test_the_nba_changes(nba):
    result = cpdbt.dplr(nba, penalty=[60, 80, 100], grid=100)
    assert result.change_points == [4254, 8692, 14156, 18572, 20916, 23424, 25476]
    assert result.scores[0].isna().sum() == 4


def wins(data):
    matrix = np.zeros((len(data.items),) * 2)
    np.add.at(matrix, (data.first, data.second), data.outcome)
    np.add.at(matrix, (data.second, data.first), 1 - data.outcome)
    return matrix


@pytest.mark.parametrize("split", [1, 7, 60, 119])
def test_statistics_follow_the_papers_formulas(split):
    data = SMALL.data
    x, y = wins(data[:split]), wins(data[split:])
    p, q = x + x.T, y + y.T
    top = q * (q - 1) * (x**2 - x) + p * (p - 1) * (y**2 - y) - 2 * (p - 1) * (q - 1) * x * y
    used = (p > 1) & (q > 1)
    gap = (x - x.T).sum(axis=1) / split - (y - y.T).sum(axis=1) / (120 - split)
    direct = reference.Sample(data, tolerance=1e-10)
    expected = {
        "sst": np.sum(top[used] / ((p - 1) * (q - 1) * (p + q))[used]),
        "mean": split * (120 - split) / 120 * gap @ gap,
        "glr": direct.cost(0, 120) - direct.cost(0, split) - direct.cost(split, 120),
    }
    for name, value in expected.items():
        assert cpdbt.statistic_path(data, name)[split] == pytest.approx(value, abs=1e-5)


METHODS = {
    "dplr": cpdbt.dplr,
    "bounded": lambda data, **more: cpdbt.dplr(data, bound=1.5, grid=40, **more),
    "glr": cpdbt.wbs,
    "sst": lambda data, **more: cpdbt.wbs(data, "sst", **more),
    "mean": lambda data, **more: cpdbt.wbs(data, "mean", **more),
    "detect": cpdbt.detect,
}


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_defaults_work_whatever_the_threads_names_and_sides(method):
    data, rng = TRIAL.data, np.random.default_rng(0)
    result = method(data, threads=1)
    assert len(result.breaks) == 3
    assert hausdorff(result.change_points, TRIAL.change_points) < 100
    assert method(data, threads=3) == result

    names, flip = rng.permutation(list("abcdefghij")), rng.random(len(data)) < 0.5
    first, second = np.where(flip, [data.second, data.first], [data.first, data.second])
    other = method(Comparisons.from_arrays(names[first], names[second], abs(flip - data.outcome)))
    assert other.change_points == result.change_points
    np.testing.assert_allclose(other.scores.loc[names], result.scores, atol=1e-8)


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_steady_data_gives_no_change(method):
    assert method(simulate(fixed_design(10, 2000)).data).change_points == []


def test_default_penalties_do_not_hide_changes_among_many_items():
    trials = draw_trials(SETTINGS["iii"].fixed(), 8)
    assert sum(len(cpdbt.dplr(trial.data, grid=30).breaks) == 2 for trial in trials) >= 4


def test_tuning_sums_the_validation_loss_and_prefers_the_earlier_penalty():
    result = cpdbt.dplr(SMALL.data, [1e6, 6, 6.01, 0.5], grid=12, validation=SMALL.validation)
    train, test = reference.Sample(SMALL.data, 1e-10), reference.Sample(SMALL.validation)
    for candidate in result.candidates:
        spans = list(pairwise([0, *candidate.change_points, 120]))
        expected = sum(test.loss(train.fit(*span), *span) for span in spans)
        assert candidate.loss == pytest.approx(expected, abs=1e-4)
        mean = validation_loss(SMALL.data, SMALL.validation, candidate.change_points, "mean")
        assert mean == pytest.approx(expected / len(spans), abs=1e-4)
    assert result.change_points == list(min(result.candidates, key=lambda c: c.loss).change_points)
    for tied in ([6, 6.01], [6.01, 6]):
        result = cpdbt.dplr(SMALL.data, tied, grid=12, validation=SMALL.validation)
        assert result.settings["chosen_penalty"] == tied[0]


def test_the_borda_criterion_is_a_squared_error():
    def vectors(data):
        return (np.eye(4)[data.first] - np.eye(4)[data.second]) * (2 * data.outcome - 1)[:, None]

    train, test = vectors(SMALL.data), vectors(SMALL.validation)
    expected = sum(np.sum((test[s] - train[s].mean(0)) ** 2) for s in np.s_[:50, 50:])
    assert validation_loss(SMALL.data, SMALL.validation, [50], "borda") == pytest.approx(expected)


def test_odd_and_even_rows_tune_without_a_validation_sample():
    halves = cpdbt.dplr(TRIAL.data[::2], [10, 20], validation=TRIAL.data[1::2])
    assert cpdbt.dplr(TRIAL.data, [10, 20]).change_points == [2 * t for t in halves.change_points]
    assert len(cpdbt.dplr(TRIAL.data[:-1], [10, 20]).breaks) == 3


def test_validation_items_are_matched_by_name():
    data = Comparisons.from_arrays(list("abbb"), list("bccc"), [1, 1, 1, 1])
    other = Comparisons.from_arrays(list("bbbb"), list("cccc"), [1, 1, 1, 1])
    scores = cpdbt.fit_scores(data)
    expected = 4 * np.logaddexp(0, scores["c"] - scores["b"])
    assert validation_loss(data, other, []) == pytest.approx(expected)
    with pytest.raises(InputError, match="lacks: 'a'"):
        validation_loss(other, data, [])


@pytest.mark.parametrize("method", [cpdbt.dplr, cpdbt.wbs])
def test_a_validation_table_is_read_like_the_data(method):
    # Read without the keywords, these tables would give every game to the other side.
    data, other = (sample.to_frame() for sample in (SMALL.data, SMALL.validation))
    swapped = {"first": "second", "second": "first", "outcome": "outcome"}
    read = [cpdbt.read_comparisons(table, **swapped) for table in (data, other)]
    expected = method(read[0], penalty=[4, 40], validation=read[1])
    for validation in (other, read[1]):
        assert method(data, penalty=[4, 40], validation=validation, **swapped) == expected


def test_refining_own_estimates_and_a_single_change():
    assert cpdbt.refine(TRIAL.data, [1540, 450, 1030]).change_points == [492, 991, 1500]
    cost = SegmentCost(SMALL.data)
    expected = min(range(1, 120), key=lambda t: cost(0, t) + cost(t, 120))
    assert cpdbt.single_change(SMALL.data).change_points == [expected]


@pytest.mark.parametrize(
    "bad",
    [
        {"penalty": -1},
        {"penalty": [20, np.nan]},
        {"penalty": []},
        {"penalty": "20"},
        {"grid": 0},
        {"grid": 2.5},
        {"validation": TRIAL.validation[:-1]},
        {"criterion": "best"},
        {"threads": 0},
    ],
    ids=str,
)
@pytest.mark.parametrize("method", [cpdbt.dplr, cpdbt.wbs])
def test_bad_arguments_are_named(method, bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        method(TRIAL.data, **bad)


@pytest.mark.parametrize("points", [[0], [2000], [5, 5], [1.5], 7])
def test_bad_change_points_are_named(points):
    with pytest.raises(InputError, match="change_points"):
        cpdbt.refine(TRIAL.data, points)


def test_too_much_work_is_refused():
    with pytest.raises(InputError, match="smaller grid"):
        cpdbt.dplr(simulate(fixed_design(10, 20_000)).data, 20, grid=None)


@pytest.mark.parametrize(
    "method",
    [
        cpdbt.dplr,
        cpdbt.wbs,
        cpdbt.single_change,
        cpdbt.statistic_path,
        cpdbt.fit_scores,
        lambda data, **columns: cpdbt.refine(data, [30], **columns),
        lambda data, **columns: cpdbt.fit_segments(data, [30], **columns),
    ],
)
def test_a_method_that_uses_wins_alone_refuses_margins(method):
    table = pd.DataFrame({"home": ["A", "B"], "away": ["B", "A"], "score": ["3-1", "2-0"]})
    table = pd.concat([table] * 30, ignore_index=True)
    with pytest.raises(InputError, match=r"margins.*use detect"):
        method(cpdbt.read_comparisons(table, margin=True))
    with pytest.raises(InputError, match=r"margins.*use detect"):
        method(table, margin=True)


def test_a_margin_is_refused_in_validation_data_too_unless_it_is_dropped():
    sides = [0, 1] * 30, [1, 0] * 30, [1, 1] * 30
    scored = cpdbt.Comparisons.from_arrays(*sides, margin=[2, 1] * 30)
    with pytest.raises(InputError, match="margins"):
        cpdbt.dplr(cpdbt.Comparisons.from_arrays(*sides), validation=scored)
    assert cpdbt.dplr(scored, validation=scored, margin=False).change_points == []


def test_the_competitors_are_still_where_earlier_releases_had_them():
    from cpdbt.search.methods import statistic_path, wbs

    assert (statistic_path, wbs) == (cpdbt.statistic_path, cpdbt.wbs)
