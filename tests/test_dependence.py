"""Rows that share a prompt, race or bout raise no alarm and narrow no interval."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.special import expit

import cpdbt
from cpdbt import Comparisons, InputError
from cpdbt.btl.cost import SegmentCost
from cpdbt.study import SETTINGS, RandomDesign, draw_trials, fixed_design, simulate
from cpdbt.study.drifting import Moving

STEADY = simulate(fixed_design(6, 1500)).data


def copied(data, times):
    rows = np.arange(len(data)).repeat(times)
    return data[rows], rows


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize("groups", ["raters", "races", "bouts"])
def test_groups_seldom_raise_an_alarm(groups, labelled):
    trials = draw_trials(Moving(10, 1200, groups=groups, size=6, labelled=labelled), 15)
    results = [cpdbt.detect(trial.data, drift=False) for trial in trials]
    assert sum(bool(result.breaks) for result in results) <= 2
    assert np.median([result.effective_comparisons for result in results]) < 800


@pytest.mark.parametrize("order", ["unnamed", "named", "named and scattered"])
def test_five_copies_of_a_log_say_no_more_than_one(order):
    data, labels = copied(STEADY, 5)
    data = data if order == "unnamed" else data.grouped(labels)
    if "scattered" in order:
        data = data[np.random.default_rng(0).permutation(len(data))]
    once, result = cpdbt.detect(STEADY), cpdbt.detect(data)
    assert result.verdict == "stable"
    assert 0.65 * 1500 < result.effective_comparisons < 1.1 * 1500
    assert (result.standard_errors / once.standard_errors)[0].between(0.95, 1.25).all()


def test_a_change_still_shows_and_no_group_is_split():
    data, labels = copied(simulate(SETTINGS["i"].fixed()).data, 3)
    result = cpdbt.detect(data, group=labels)
    assert result.change_points == pytest.approx([1500, 3000, 4500], abs=150)
    assert not (result.changes[["index", "lower", "upper"]] % 3).to_numpy().any()


def test_frequent_changes_do_not_inflate_the_factor_of_short_groups():
    trial = simulate(RandomDesign(10, [600] * 8))
    result = cpdbt.detect(copied(trial.data, 2)[0], drift=False)
    assert result.effective_comparisons > 0.8 * len(trial.data)
    assert len(result.breaks) >= len(cpdbt.detect(trial.data, drift=False).breaks) - 1


@pytest.mark.parametrize("name", ["i", "iii"])
def test_changes_are_not_taken_for_dependence(name):
    for trial in draw_trials(SETTINGS[name].random(), 4):
        assert cpdbt.detect(trial.data, drift=False).effective_comparisons == len(trial.data)


@pytest.mark.parametrize("timed", [False, True])
def test_two_races_are_not_a_change(timed):
    pairs = np.array([*combinations(range(7), 2), *combinations(range(6, -1, -1), 2)])
    data = Comparisons.from_arrays(*pairs.T, np.ones(42), np.arange(42) // 21 if timed else None)
    assert cpdbt.detect(data).verdict == "stable"


def test_three_bouts_are_not_a_change():
    winner = np.arange(3).repeat(12)
    data = Comparisons.from_arrays(winner, (winner + 1 + np.arange(36) % 4) % 5, np.ones(36))
    assert cpdbt.detect(data).verdict == "stable"


def test_one_group_is_said_to_be_hopeless():
    result = cpdbt.detect(replace(STEADY, time=np.arange(1500)), group=["all"] * 1500)
    assert (result.verdict, result.change_points) == (None, [])
    assert "one group" in result.notes[0]


@pytest.mark.parametrize(("labels", "message"), [([1, 2], "2 labels"), ([None] * 1500, "missing")])
def test_bad_labels_are_named(labels, message):
    with pytest.raises(InputError, match=message):
        cpdbt.detect(STEADY, group=labels)


def test_the_prompts_of_a_real_evaluation_are_not_changes(public_file):
    votes = cpdbt.io.read_explained(public_file("files/llmfao.csv"), group="prompt").data
    assert cpdbt.detect(votes).verdict == "stable"
    unaided = cpdbt.detect(replace(votes, group=None))
    assert len(unaided.breaks) <= 2
    assert "Nearby comparisons agree" in unaided.notes[0]


def shared_difficulty(rng, prompts=200, repeats=3):
    """Four models meet one baseline on each prompt, which is as hard for all of them."""
    prompt, model = np.indices((prompts, 4, repeats))[:2].reshape(2, -1)
    odds = (
        0.4 * model
        + rng.normal(0, 1.5, prompts)[prompt]
        + rng.normal(size=(prompts, 4))[prompt, model]
    )
    won = rng.random(len(odds)) < expit(odds)
    return Comparisons.from_arrays(model, np.full(len(won), 4), won, group=prompt, items=range(5))


def bootstrap_errors(data, rng, draws=300):
    members = [np.flatnonzero(data.group == group) for group in np.unique(data.group)]
    scores = []
    for picks in rng.integers(len(members), size=(draws, len(members))):
        sample = data[np.concatenate([members[k] for k in picks])]
        scores.append(SegmentCost(sample).fit(0, len(sample)).scores)
    return np.std(scores, axis=0)


@pytest.mark.parametrize("scattered", [False, True])
def test_margins_match_a_bootstrap_over_the_groups(scattered):
    rng = np.random.default_rng(0)
    data = shared_difficulty(rng)
    data = data[rng.permutation(len(data))] if scattered else data
    errors = cpdbt.detect(data, drift=False, n_changes=0).segments[0].standard_errors
    np.testing.assert_allclose(errors, bootstrap_errors(data, rng), rtol=0.2)


def test_an_item_seen_in_one_group_keeps_a_wide_margin():
    rows = np.arange(1500)
    data = replace(STEADY, first=np.where(rows < 10, 6, STEADY.first), items=tuple(range(7)))
    plain, grouped = (cpdbt.detect(log, drift=False) for log in (data, data.grouped(rows // 10)))
    # Its residuals sum to nothing in its one group, so the sandwich alone would give it no error.
    assert grouped.standard_errors[0][6] > 2 / 3 * plain.standard_errors[0][6]
