"""The published quirks, against figures from the paper and from an independent implementation."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest

from cpdbt import InputError
from cpdbt.btl.cost import SegmentCost
from cpdbt.search.refinement import best_split
from cpdbt.study import SETTINGS, Sample, draw_trials, published, run_trials, simulate, summarise
from cpdbt.study.cache import project_folder
from cpdbt.study.methods import dplr_method, plain_method, wbs_method

run = partial(run_trials, jobs=1, cache=False)
II = SETTINGS["ii"]


def figures(results, cap=math.inf):
    return summarise(results, "variant", cap).loc["published"].iloc[:5].tolist()


def test_the_first_wbs_trial_of_setting_ii():
    sample = simulate(II.fixed())
    cost = SegmentCost(sample.data)
    intervals = published._interval_sets(0, 200, 50, 1)[0]
    assert intervals[:3].tolist() == [[110, 114], [88, 143], [120, 197]]
    found = published.wbs_solutions(cost, "glr", (20, 40), 200)
    assert found == [[2400, 1600, 800, 480], [2400, 1600, 800]]
    judge = published.Judge(cost, sample.validation)
    losses = [judge.loss(points, "unsorted mean") for points in found]
    assert losses == pytest.approx([1772.0, 1650.4], abs=0.05)


@pytest.mark.parametrize(
    ("name", "statistic", "expected"),
    [
        ("i", "glr", [15.2, 7.9, 0, 100, 0]),
        ("ii", "glr", [240.5, 220.3, 0, 40, 60]),
        ("ii", "mean", [5.8, 11.4, 0, 100, 0]),
        ("ii", "sst", [19.4, 22.3, 0, 100, 0]),
    ],
)
def test_wbs_has_the_printed_digits(name, statistic, expected):
    results = run(SETTINGS[name].fixed(), wbs_method(SETTINGS[name], statistic))
    assert figures(results) == pytest.approx(expected, abs=0.05)


def test_dplr_has_the_printed_digits_at_half_strength():
    results = run(II.random(0.5), dplr_method(II))
    assert figures(results, 1600) == pytest.approx([362.84, 502.20, 27, 67, 6], abs=0.005)
    repeated = results.query("trial == 40 and variant == 'published'")["change_points"].item()
    assert len(set(repeated)) == len(repeated) - 1


def test_a_trial_has_the_same_intervals_however_far_ahead_they_are_drawn():
    few, many = (published._interval_sets(3, 5, 20, sets) for sets in (4, 40))
    assert (few == many[:4]).all()
    assert ((many[..., 0] >= 1) & (many[..., 0] < many[..., 1]) & (many[..., 1] < 5)).all()


def test_a_sample_made_by_hand_takes_its_intervals_from_the_seed():
    drawn = simulate(II.fixed(), seed=7)
    by_hand = Sample(drawn.data, drawn.change_points, validation=drawn.validation)
    ours, expected = (pd.DataFrame(wbs_method(II)(*args)) for args in [(by_hand, 7), (drawn, 0)])
    assert ours["change_points"].tolist() == expected["change_points"].tolist()


@pytest.mark.parametrize(("margin", "step"), [(30, 1), (30, 10), (7, 4)])
def test_a_split_with_a_margin_and_a_step_is_the_best_of_those_allowed(margin, step):
    for sample, start in zip(draw_trials(SETTINGS["i"].fixed(), 3), (380, 485, 600), strict=True):
        cost, stop = SegmentCost(sample.data), start + 200
        allowed = [t for t in range(start, stop, step) if min(t - start, stop - t) > margin]
        expected = min(allowed, key=lambda t: cost(start, t) + cost(t, stop))
        assert best_split(cost, start, stop, margin, step) == expected


def test_refinement_drops_a_close_estimate_and_leaves_one_with_no_room():
    cost = SegmentCost(simulate(SETTINGS["i"].fixed()).data[:100])
    assert published.thinned([100, 159, 300, 360]) == [100, 300, 360]
    assert published.refined(SegmentCost(cost.data[:80]), [[40], []]) == [[40], []]


def test_ties_can_go_to_the_last_split():
    cost = SegmentCost(simulate(SETTINGS["iv"].fixed()).data)
    search = partial(published.wbs_solutions, cost, "sst", 5, 250)
    assert np.subtract(search(last_of_ties=True), search()).tolist() == [[0, 128]]


@pytest.mark.parametrize(
    "options", [{"margin": 0}, {"intervals": 0}, {"grid": 3}, {"penalty": []}, {"criterion": "x"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        wbs_method(II, **options)(simulate(II.fixed()), 0)


def test_the_plain_methods_are_named():
    with pytest.raises(InputError, match="name must be"):
        plain_method(II, "detect")


# File, setting, share: WBS-GLR's figures, and its trials with the right number under the fair rule.
STORED = {
    ("fixed_changes", "i", 1): ([15.20, 7.94, 0, 100, 0], 100),
    ("fixed_changes", "ii", 1): ([240.48, 220.32, 0, 40, 60], 98),
    ("fixed_changes", "iii", 1): ([111.85, 195.56, 0, 79, 21], 100),
    ("fixed_changes", "iv", 1): ([412.32, 495.54, 0, 57, 43], 100),
    ("random_changes", "i", 1): ([94.92, 174.78, 16, 84, 0], 97),
    ("random_changes", "ii", 1): ([251.68, 219.90, 0, 40, 60], 97),
    ("random_changes", "iii", 1): ([132.95, 194.91, 0, 76, 24], 98),
    ("random_changes", "iv", 1): ([459.36, 512.79, 0, 53, 47], 100),
    ("signal_strength", "ii", 0.75): ([349.60, 261.78, 13, 28, 59], 75),
    ("signal_strength", "ii", 0.5): ([407.52, 336.79, 10, 21, 69], 38),
}


@pytest.mark.parametrize(("file", "name", "share"), STORED)
def test_the_stored_trials_have_the_independent_figures(file, name, share):
    """``make verify`` recomputes these files; here they meet figures that came from elsewhere."""
    results = pd.read_csv(project_folder() / "data" / "trials" / f"{file}.csv")
    chosen = (results["setting"] == name) & (results.get("share", 1) == share)
    results = results[chosen & (results["method"] == "WBS-GLR")]
    expected, fair = STORED[file, name, share]
    assert figures(results) == pytest.approx(expected, abs=0.005)
    assert summarise(results, "variant")["exact"]["fair"] == fair
