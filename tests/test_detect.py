"""What ``detect`` promises. The long runs behind the book's figures are in benchmarks/."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logsumexp
from scipy.stats import binom, norm

import cpdbt
from cpdbt import Comparisons, InputError
from cpdbt.inference import evidence
from cpdbt.inference import prior as search_prior
from cpdbt.inference.notes import ROW_ORDER
from cpdbt.inference.scan import Stretch
from cpdbt.inference.selection import Selector
from cpdbt.inference.series import Series
from cpdbt.study import SETTINGS, Design, draw_trials, even_scores, fixed_design, simulate
from cpdbt.study.detection import AWKWARD, OneMover, Steady, detect_trial

TRIAL = simulate(SETTINGS["i"].fixed(), seed=1)
STEADY = simulate(fixed_design(6, 600)).data


def test_window_evidence_is_the_mixture_of_normal_densities():
    rng, n = np.random.default_rng(0), 50
    variances = np.vstack([np.zeros(n), rng.uniform(0, 9, (4, n)).cumsum(axis=0)])
    steps = rng.normal(size=(4, n, 3)) * [1, 3, 40]
    sums = np.concatenate([np.zeros((1, n, 3)), steps.cumsum(axis=0)])
    share = (variances[3] - variances[1]) / variances[4]
    u = (sums[3] - sums[1] - share[:, None] * sums[4]).T
    v = share * (1 - share) * variances[4]
    kinds = []
    for size in search_prior.SIZES:
        ratio = norm.logpdf(u, 0, np.sqrt(v + size**2 * v**2)) - norm.logpdf(u, 0, np.sqrt(v))
        for moving in (1 / (n + 1), search_prior.SOME_SHARE):
            kinds.append(np.logaddexp(np.log1p(-moving), np.log(moving) + ratio).sum(axis=1))
        kinds.append(ratio.sum(axis=1))
    prior = np.outer(search_prior.SIZE_WEIGHTS, search_prior.SHARE_WEIGHTS).reshape(-1, 1)
    window = np.array([[1], [3]], np.uint32)
    found = [evidence.window_evidence(one.copy(), variances.T.copy(), window)[0] for one in sums.T]
    np.testing.assert_allclose(found, logsumexp(kinds, axis=0, b=prior), atol=1e-3)


@pytest.mark.parametrize(
    "design",
    [
        Steady(2, 200),
        Steady(8, 300, ties=0.4, batch=10),
        Steady(12, 500, unequal=True, turnover=True),
        Steady(5, 300, weighted=True, spread=1.5),
    ],
    ids=["two items", "ties", "schedule", "weights"],
)
def test_false_alarms_stay_near_alpha(design):
    trials = enumerate(draw_trials(design, 100))
    alarms = sum(bool(cpdbt.detect(t.data, alpha=0.2, seed=k).breaks) for k, t in trials)
    assert 3 <= alarms <= binom.ppf(0.99, 100, 0.2)


def test_intervals_cover_and_are_not_much_wider_than_the_oracles():
    rows = [detect_trial(trial, 0) for trial in draw_trials(SETTINGS["i"].fixed(), 40)]
    right = [row for row in rows if "covered" in row]
    assert len(right) >= 38
    assert sum(row["covered"] for row in right) >= 0.92 * 3 * len(right)
    widths, best = ([row[name] for row in right] for name in ("widths", "oracle_widths"))
    assert np.median(widths) <= 2 * np.median(best)


def test_one_mover_is_found_and_is_the_only_one_named():
    trial = simulate(OneMover(10, 20_000, rise=2.0))
    result = cpdbt.detect(trial.data)
    movers = result.movers(0)
    assert len(result.breaks) == 1
    assert movers["item"][0] == np.diff(trial.scores, axis=0).argmax()
    assert abs(movers["relative"][0] - 2) < 4 * movers["se"][0]
    assert (movers["p_value"] < 0.01).sum() == 1
    np.testing.assert_allclose(movers["delta"], movers["after"] - movers["before"])


@pytest.mark.parametrize("graph", ["complete", "star", "cycle"])
def test_a_short_episode_between_long_segments(graph):
    scores = np.random.default_rng(0).permutation(even_scores(10, 0.95))
    design = Design([3000, 150, 3000], [scores, -scores, scores], graph=graph)
    assert cpdbt.detect(simulate(design).data).change_points == pytest.approx([3000, 3150], abs=30)


def test_many_changes_are_not_capped_by_a_grid():
    scores = even_scores(4, 0.98)
    trial = simulate(Design(150, [scores, -scores] * 40))
    assert cpdbt.detect(trial.data).change_points == pytest.approx(trial.change_points, abs=40)


def test_widely_spread_scores_do_not_pull_a_change_to_the_edge():
    rng = np.random.default_rng(0)
    scores = rng.normal(0, 2.5, 150) + rng.normal(0, 0.45, (2, 150))
    result = cpdbt.detect(simulate(Design(4000, scores)).data, n_changes=1)
    assert result.change_points == pytest.approx([4000], abs=400)


def test_a_change_to_ties_is_a_change():
    data = Comparisons.from_arrays(["a"] * 400, ["b"] * 400, [1] * 200 + [0.5] * 200)
    assert cpdbt.detect(data).change_points == pytest.approx([200], abs=3)


def test_rows_that_share_a_time_are_never_parted_and_have_no_order():
    data = replace(TRIAL.data, time=np.arange(2000) // 37)
    result = cpdbt.detect(data)
    assert len(result.breaks) == 3
    assert not (result.changes[["index", "lower", "upper"]] % 37).to_numpy().any()
    assert result.changes["time"].tolist() == [point // 37 for point in result.change_points]
    assert cpdbt.detect(data[np.random.default_rng(0).permutation(2000)]) == result
    renamed = Comparisons.from_arrays(9 - data.second, 9 - data.first, 1 - data.outcome, data.time)
    pd.testing.assert_frame_equal(cpdbt.detect(renamed).changes, result.changes, rtol=1e-6)


def test_advantage_honours_neutral_venues_and_explains_a_home_stand():
    rng, rows = np.random.default_rng(0), 8000
    first = rng.integers(6, size=rows)
    second = (first + rng.integers(1, 6, size=rows)) % 6
    # Item 0 is at home in the first half and away in the second.
    swap = np.where(np.arange(rows) < rows // 2, second == 0, first == 0)
    first, second = np.where(swap, [second, first], [first, second])
    neutral, scores = rng.random(rows) < 0.3, even_scores(6)
    outcome = rng.random(rows) < expit(scores[first] - scores[second] + 0.7 * ~neutral)
    data = Comparisons.from_arrays(first, second, outcome, neutral=neutral)
    assert cpdbt.detect(data).breaks
    result = cpdbt.detect(data, advantage=True)
    assert not result.breaks
    assert abs(result.segments[0].advantage - 0.7) < 3 * result.segments[0].advantage_error


def test_weights_have_no_unit_and_zero_silences_a_row():
    plain = cpdbt.detect(TRIAL.data)
    heavy = cpdbt.detect(replace(TRIAL.data, weight=np.full(2000, 50.0)))
    assert heavy.change_points == plain.change_points
    np.testing.assert_allclose(heavy.standard_errors, plain.standard_errors, rtol=0.05)
    muted = cpdbt.detect(replace(TRIAL.data, weight=(np.arange(2000) < 1000) * 1.0))
    assert muted.change_points == pytest.approx([500], abs=30)


def test_the_path_lists_what_each_fixed_number_gives():
    result = cpdbt.detect(TRIAL.data)
    assert result.path["n_changes"].tolist() == [0, 1, 2, 3]
    for count, points in enumerate(result.path["change_points"]):
        assert cpdbt.detect(TRIAL.data, n_changes=count).change_points == points
    more = cpdbt.detect(TRIAL.data, n_changes=5)
    assert len(more.breaks) == 5
    assert more.changes["p_value"].max() > 0.05 > result.changes["p_value"].max()


@pytest.mark.parametrize(("least", "count"), [(600, None), (600, 2), (400, 4), (1000, 1)])
def test_min_segment_is_kept(least, count):
    result = cpdbt.detect(TRIAL.data, min_segment=least, n_changes=count)
    assert result.breaks
    assert count in (None, len(result.breaks))
    assert min(segment.stop - segment.start for segment in result.segments) >= least


@pytest.mark.parametrize("seed", range(60))
def test_any_small_input_gives_a_coherent_result(seed):
    rng = np.random.default_rng(seed)
    rows, n = int(rng.integers(1, 5 + seed)), int(rng.integers(2, 7))
    first = rng.integers(n, size=rows)
    data = Comparisons.from_arrays(
        first,
        (first + rng.integers(1, n, size=rows)) % n,
        rng.choice([[0, 1], [1], [0.5], [0, 0.5, 1]][seed % 4], rows),
        rng.integers(1 + seed // 3, size=rows) if seed % 3 else None,
        weight=np.append(1, rng.choice([0, 0, 1, 1e4], rows - 1)) if seed % 5 == 0 else None,
    )
    result = cpdbt.detect(data, alpha=0.9)
    assert result.comparisons == rows
    assert np.all(np.diff([0, *result.change_points, rows]) > 0)
    for k, change in enumerate(result.breaks):
        assert 0 < change.lower <= change.index <= change.upper < rows
        assert math.isfinite(change.evidence)
        assert change.p_value <= 0.9
        assert result.movers(k).notna().all(axis=None)
    assert cpdbt.Result.from_json(result.to_json()) == result


@pytest.mark.parametrize(
    ("data", "options", "note"),
    [
        (STEADY[:12], {}, "Too few"),
        (replace(STEADY, time=np.zeros(600)), {}, "same time"),
        (STEADY, {"min_segment": 301}, "min_segment"),
    ],
)
def test_hopeless_input_is_said_to_be(data, options, note):
    result = cpdbt.detect(data, **options)
    assert not result.breaks
    assert note in result.notes[0]


def test_dependent_votes_get_a_caution_and_independent_ones_do_not():
    copied = replace(simulate(Steady(6, 1500, repeats=3)).data, time=None)
    assert "Nearby comparisons agree" in cpdbt.detect(copied).notes[0]
    pair = simulate(fixed_design(2, 500, ["I"])).data
    for data in (pair, replace(pair, time=np.arange(1000) // 50), TRIAL.data):
        result = cpdbt.detect(data)
        assert result.breaks
        assert result.notes == ((ROW_ORDER,) if data.time is None else ())


@pytest.mark.parametrize(
    "bad",
    [
        {"alpha": 0},
        {"alpha": 1},
        {"n_changes": -1},
        {"n_changes": 600},
        {"min_segment": 0},
        {"seed": -1},
        {"advantage": "home"},
    ],
    ids=str,
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        cpdbt.detect(STEADY, **bad)


def selector_for(data, min_segment=1):
    return Selector(Stretch(Series(data, False, min_segment), 0, len(data)), seed=0, threads=1)


def test_replays_are_drawn_only_while_a_decision_hangs_on_them():
    replays = selector_for(STEADY).replays
    first = replays.calibration.replays
    for evidence_seen in (first.min(), 100.0):
        replays.settle(evidence_seen, 0.05)
        assert len(replays.calibration.replays) == len(first)
    replays.settle(first[-2], 0.05)
    assert set(first) < set(replays.calibration.replays)


def test_the_model_leaves_the_searchs_p_values_and_count_alone():
    searched, judged = cpdbt.detect(TRIAL.data, drift=False), cpdbt.detect(TRIAL.data)
    columns = ["index", "lower", "upper", "evidence", "p_value"]
    pd.testing.assert_frame_equal(judged.changes[columns], searched.changes[columns])
    assert judged.changes["probability"].min() > 0.9


def test_a_change_that_was_only_asked_for_is_not_called_abrupt():
    assert cpdbt.detect(STEADY, n_changes=2).jumps.empty


def test_both_ends_of_a_short_reversal_are_abrupt():
    trials = draw_trials(AWKWARD["100 rows between long segments"], 8, seed=5)
    results = [cpdbt.detect(trial.data) for trial in trials]
    assert sum(len(result.jumps) == 2 and result.verdict == "jumps" for result in results) >= 6
