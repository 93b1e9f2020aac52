"""Explanations by context, for events placed by hand where a simulated log really moved."""

import re
from dataclasses import replace

import numpy as np
import pytest

import cpdbt
from cpdbt.inference.context import explained
from cpdbt.inference.series import Series
from cpdbt.results import Change, Event
from cpdbt.study.arena import Arena

MIDDLE = 3000


def draw(seed=0, **design):
    return Arena(at=(0.5, 0.5, 0.5), **design).draw(np.random.RandomState(seed))


def event(item, size=1.0, at=MIDDLE, reach=60):
    return Event(item, isinstance(item, str), 1.0, "jump", size, 0.1, at - reach, at + reach)


def explain(data, *events):
    return explained(Series(data, False, 1), events, [])[0]


def percentages(subject, record):
    found = re.fullmatch(rf"{subject} went from (\d+)% to (\d+)%", record.explanation)
    return list(map(int, found.groups()))


def test_a_shift_in_the_mix_is_named_for_an_event_and_a_change():
    data = draw(code=(0.1, 0.8), judges=30).data
    change = Change(MIDDLE, lower=MIDDLE - 50, upper=MIDDLE + 50)
    (found,), (change,) = explained(Series(data, False, 1), [event(2)], [change])
    assert found.explained_by == change.explained_by == "category"
    assert percentages("the share of 'code'", found) == pytest.approx([10, 80], abs=5)


@pytest.mark.parametrize("judges", [30, 3000])
@pytest.mark.parametrize("crowd", [0, 500])
def test_both_ends_of_a_burst_belong_to_its_voter(judges, crowd):
    data = draw(judges=judges, burst=200, crowd=crowd).data
    rise, fall = explain(data, event(3), event(3, -1, MIDDLE + 200 + crowd))
    assert rise.explanation == f"200 of these wins came from one judge, {judges}"
    assert fall.explanation == f"200 of the earlier wins came from one judge, {judges}"


def test_more_ties_explain_the_leaders_fall_but_not_a_real_rise():
    sample = draw(ties=(0.05, 0.45), rows=20_000)
    (fall,) = explain(sample.data, event(int(sample.scores.argmax()), -1, 10_000))
    assert fall.explained_by == "ties"
    assert percentages("ties", fall) == pytest.approx([5, 45], abs=2)
    (rise,) = explain(draw(ties=(0.05, 0.45), jump=2.5).data, event(0))
    assert rise.explained_by is None


def test_a_new_judge_explains_a_new_taste_only_if_they_came_together():
    data, row = draw(taste=(0.2, 1.0)).data, np.arange(6000)
    for arrival, expected in ((MIDDLE, "the share of 'new' went from 0% to 100%"), (4000, None)):
        judged = data.described(context={"judge": np.where(row < arrival, "old", "new")})
        assert explain(judged, event("length"))[0].explanation == expected


def test_a_move_that_one_category_alone_shows_is_named():
    data = draw(code=(0.3, 0.3)).data
    lost = (data.context["category"] == "code") & (np.arange(6000) >= MIDDLE)
    outcome = np.where(lost & (data.first == 2), 0, data.outcome)
    outcome = np.where(lost & (data.second == 2), 1, outcome)
    (found,) = explain(replace(data, outcome=outcome), event(2, -1))
    assert found.explanation == "it shows only where category is 'code'"


@pytest.mark.parametrize("judges", [3, 30, 3000])
def test_a_real_jump_is_rarely_explained(judges):
    logs = (draw(seed, jump=1.2, judges=judges, ties=(0.2, 0.25)).data for seed in range(40))
    assert sum(explain(data, event(0))[0].explained_by is not None for data in logs) <= 2


@pytest.mark.parametrize("reach", [60, 2000])
def test_the_calendar_explains_nothing(reach):
    data = draw(jump=1.5).data.described(context={"month": np.arange(6000) // 150})
    assert explain(data, event(0, reach=reach))[0].explained_by is None


def test_a_change_in_which_an_item_surely_moved_stays_unexplained():
    series = Series(draw(jump=0.8, code=(0.1, 0.9)).data, False, 1)
    events, (change,) = explained(series, [event(0), event(2)], [Change(MIDDLE)])
    assert [found.explained_by for found in events] == [None, "category"]
    assert change.explained_by is None


def test_detect_tells_a_better_model_from_a_new_taste_and_from_new_prompts():
    arena = Arena(jump=1.5, taste=(0.2, 1.0), code=(0.1, 0.8), at=(0.25, 0.5, 0.75), rows=8000)
    result = cpdbt.detect(arena.draw(np.random.RandomState(1)).data)
    sure = {e.item: e.explained_by for e in result.event_records if e.probability >= 0.9}
    assert sure == {0: None, "length": None, 2: "category"}
    assert [change.explained_by for change in result.breaks] == [None, None, "category"]
