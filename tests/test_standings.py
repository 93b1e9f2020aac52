"""Who is still playing, and the ranks that items could hold."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from shown import text_of

import cpdbt
from cpdbt.views.summary import summarise


def played(scores, size, random):
    first = random.integers(len(scores), size=size)
    second = (first + random.integers(1, len(scores), size=size)) % len(scores)
    won = random.random(size) < expit(scores[first] - scores[second])
    return cpdbt.Comparisons.from_arrays(first, second, won.astype(float))


def coverage(items, spread, trials):
    """The share of ranges that hold the true rank, and their mean number of ranks."""
    random, held, widths = np.random.default_rng(0), [], []
    for _ in range(trials):
        scores = -np.sort(random.normal(0, spread, items))
        table = cpdbt.fit_segments(played(scores, 100 * items, random), []).ranking()
        held += list((table["item"] + 1).between(table["rank_lower"], table["rank_upper"]))
        widths += list(table["rank_upper"] - table["rank_lower"] + 1)
    return np.mean(held), np.mean(widths)


@pytest.mark.parametrize(("items", "trials"), [(3, 200), (30, 40)])
def test_ranges_of_ranks_cover_95_percent_in_the_worst_case_of_nearly_equal_items(items, trials):
    assert coverage(items, 1e-6, trials)[0] == pytest.approx(
        1 - 0.05 * (items - 1) / items, abs=0.02
    )


def test_ranges_of_ranks_are_narrow_and_still_cover_when_items_differ():
    held, width = coverage(20, 1, 20)
    assert held >= 0.95
    assert width < 7


def test_a_leader_that_stopped_long_ago_does_not_lead():
    data = played(np.array([3.0, 1, 0, -1, -1]), 3000, np.random.default_rng(0))
    data = replace(data, time=np.arange(3000))[
        (np.arange(3000) < 750) | ((data.first > 0) & (data.second > 0))
    ]
    text = text_of(cpdbt.fit_segments(data, []))
    assert "1 leads, clearly ahead of 2. 0 last played at time 74" in text
    assert "would rank 1." in text
    # With no times, the rows may only be sorted.
    text = text_of(cpdbt.fit_segments(replace(data, time=None), []))
    assert "0 leads, clearly ahead of 1. 0 last played at comparison 74" in text


def test_an_item_that_sat_out_the_last_segment_is_still_listed():
    data = cpdbt.Comparisons.from_arrays([*"abcc"], [*"bcbb"], [1, 1, 0, 1])
    result = cpdbt.fit_segments(data, [2])
    last = result.ranking().iloc[-1]
    assert last[["item", "score", "status"]].tolist() == ["a", result.scores.at["a", 0], "left"]


@pytest.mark.parametrize(("missed", "status"), [(2, "ranked"), (12, "left")])
def test_a_racer_may_miss_a_few_races_and_races_are_called_by_name(missed, status):
    random, rows = np.random.default_rng(0), []
    for k, letter in enumerate("ABCDEFGHIJKLMNOPQRSTUVWX"):
        order = np.argsort(np.arange(20) / 3 - random.gumbel(size=20))
        order = order[order > 0] if k >= 24 - missed else order
        rows += [(f"Town{letter}", place, f"Racer {n}") for place, n in enumerate(order, 1)]
    data = cpdbt.read_comparisons(pd.DataFrame(rows, columns=["Track", "Position", "Driver"]))
    dated = cpdbt.fit_segments(replace(data, time=data.group), [])
    assert dated.ranking().set_index("item")["status"]["Racer 0"] == status
    result = cpdbt.fit_segments(data, [12 * 190])
    assert "At TownM, the ranking changed" in summarise(result)
    assert "TownM" in [label.get_text() for label in result.plot().axes[0].get_xticklabels()]
    assert cpdbt.Result.from_json(result.to_json()) == result
