"""What must not matter: names, sides, the order of rows within a time, and how fine times are."""

from dataclasses import replace

import numpy as np
import pytest

import cpdbt
from benchmarks.turning_designs import DatesAlone
from cpdbt import Comparisons
from cpdbt.study import simulate
from cpdbt.study.detection import Steady
from cpdbt.study.drifting import Moving

DESIGNS = {
    "one day": DatesAlone(Steady(6, 400), 1),
    "three days": DatesAlone(Steady(6, 900, ties=0.2), 3),
    "a week": DatesAlone(Steady(8, 1050), 7),
    "a jump": DatesAlone(Moving(8, 2000, one_jumps=2), 60),
    "drift": DatesAlone(Moving(6, 2000, drift=1.5), 100),
    "turnover": DatesAlone(Steady(16, 1500, turnover=True), 30),
    "named raters": DatesAlone(Moving(6, 1500, groups="raters", labelled=True), 10),
}


def disguised(data, how, rng):
    """The same log in another form, and the old name behind each new one."""
    names = rng.permutation(len(data.items)) if how == "renamed" else np.arange(len(data.items))
    if how == "shuffled":
        data = data[np.lexsort((rng.random(len(data)), data.time))]
    swap = (rng.random(len(data)) < 0.5) & (how == "swapped")
    first, second = np.where(swap, [data.second, data.first], [data.first, data.second])
    outcome = np.where(swap, 1 - data.outcome, data.outcome)
    other = Comparisons.from_arrays(
        names[first], names[second], outcome, data.time, group=data.group
    )
    return other, np.argsort(names)


def answer(result, old_names):
    ranking = result.ranking().assign(item=lambda table: old_names[table["item"]])
    ranking = ranking.sort_values("item")
    turns = [
        (old_names[p.item], p.time, p.start_time, p.end_time, p.won_before, p.played_after, p.kind)
        for p in result.turning_point_records
    ]
    words = (
        result.verdict,
        result.notes,
        [(change.time, change.kind) for change in result.breaks],
        sorted(turns),
        ranking[["rank", "status"]].to_dict("list"),
    )
    return words, [*ranking["score"], *ranking["se"], result.effective_comparisons / 1000]


@pytest.mark.parametrize("how", ["renamed", "swapped", "shuffled"])
@pytest.mark.parametrize(("seed", "name"), list(enumerate(DESIGNS)))
def test_the_answer_ignores_names_sides_and_the_order_within_a_time(seed, name, how):
    data = simulate(DESIGNS[name], seed=seed).data
    other, old_names = disguised(data, how, np.random.default_rng(seed))
    words, numbers = answer(cpdbt.detect(data), np.arange(len(data.items)))
    same_words, same_numbers = answer(cpdbt.detect(other), old_names)
    assert same_words == words
    assert same_numbers == pytest.approx(numbers, abs=2e-3)


@pytest.mark.parametrize("days", [1, 3, 7, 30])
def test_coarser_times_leave_a_steady_logs_ranks_and_errors(days):
    alike = 0
    for seed in range(10):
        data = simulate(Steady(6, 1050), seed=seed).data
        fine = cpdbt.detect(data).ranking()
        coarse = cpdbt.detect(replace(data, time=data.time * days // len(data))).ranking()
        assert (coarse["status"] == "ranked").all()
        same_order = coarse["item"].tolist() == fine["item"].tolist()
        alike += same_order and np.allclose(coarse["se"], fine["se"], rtol=0.02)
    # Either run may raise a false alarm, at a rate of alpha.
    assert alike >= 8
