"""The monitor: what it raises, that batches and restarts change nothing, and its saved form."""

import json
import os
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import binom, norm

from benchmarks.monitor import Versions, gain_trial
from cpdbt import Comparisons, InputError, Monitor, datasets, fit_scores, read_comparisons
from cpdbt.io import InputWarning
from cpdbt.monitor import guesses
from cpdbt.study.designs import Design, draw_trials, even_scores, simulate
from cpdbt.study.detection import Steady
from cpdbt.study.drifting import Moving
from cpdbt.study.settings import SETTINGS

# Saved after the first 700 games of the demo league, by Monitor(horizon=2000, advantage=True).
FIXTURE = Path(__file__).parent / "fixtures" / "monitor-1.json"


def one_falls(seed=0, by=2.0):
    scores = np.tile(even_scores(8), (2, 1))
    scores[1, 5] -= by
    return simulate(Design([2000, 2000], scores), seed).data


def test_an_alarm_says_when_who_and_how_much_and_the_monitor_carries_on():
    monitor = Monitor()
    (alarm,) = monitor.update(one_falls())
    assert 2000 < alarm.index < 2600 and abs(alarm.change_index - 2000) < 150
    assert alarm.items[0] == 5 and alarm.time is None
    assert abs(alarm.moves[5] + 2) < 3 * alarm.standard_errors[5] < 1.5
    assert monitor.scores.index[-1] == 5
    assert monitor.predict(5, 7) == pytest.approx(expit(-2 - 2 * np.log(9) / 7), abs=0.03)


def test_each_of_the_papers_changes_raises_one_alarm():
    for sample in draw_trials(SETTINGS["ii"].fixed(), 5):
        assert [alarm.index // 800 for alarm in Monitor().update(sample.data)] == [1, 2, 3]


@pytest.mark.parametrize(
    "design",
    [
        Steady(2, 3000),
        Steady(20, 3000, ties=0.35, unequal=True, weighted=True, batch=25),
        Steady(40, 3000, turnover=True, spread=2.0),
        Moving(10, 3000, drift=0.6),
        Moving(10, 3000, groups="raters"),
    ],
)
def test_false_alarms_are_rare(design):
    # At a true rate of 25% this passes less than once in 100 times; at 5% it fails as rarely.
    trials, most = 60, 7
    assert binom.cdf(most, trials, 0.25) < 0.01 and binom.sf(most, trials, 0.05) < 0.01
    logs = [sample.data for sample in draw_trials(design, trials)]
    assert sum(bool(Monitor(horizon=3000).update(log)) for log in logs) <= most


@pytest.mark.parametrize("keyword", ["covariates", "context"])
def test_covariates_and_context_are_refused(keyword):
    monitor, rows = Monitor(), pd.DataFrame({"winner": ["a", "b"], "loser": "c", "x": [1, 2]})
    with pytest.raises(InputError, match="no covariates or context, but got x"):
        monitor.update(rows, **{keyword: ["x"]})
    with pytest.raises(InputError, match="no covariates or context, but got x"):
        monitor.update(read_comparisons(rows, **{keyword: ["x"]}))
    assert monitor.rows == 0


def test_a_far_stronger_newcomer_alarms_neither_for_itself_nor_for_its_sparring_partner():
    rng, monitor = np.random.default_rng(0), Monitor()
    assert not monitor.update(one_falls(by=0))
    won = rng.random(400) < 0.97
    assert not monitor.update(Comparisons.from_arrays([99] * 400, [0] * 400, won))
    assert monitor.scores.index[0] == 99


@pytest.mark.parametrize(
    "design",
    [
        Versions(3, 120, 0.25, chain=True),
        Versions(3, 120, 0.25, chain=True, pauses=True),
        Versions(8, 100, 0.1),
        Versions(8, 100, -0.1),
    ],
)
def test_a_field_that_improves_or_worsens_keeps_its_gain(design):
    found, true, alarmed = np.sum([gain_trial(sample) for sample in draw_trials(design, 20)], 0)
    assert 0.85 < found / true < 1.1 and alarmed <= 3


@pytest.mark.filterwarnings("ignore:.*has not played")
def test_an_item_that_has_not_played_is_expected_to_do_as_newcomers_have():
    monitor = Monitor()
    monitor.update(simulate(Versions(3, 120, 0.25, chain=True)).data)
    assert monitor.predict(40, 37) > 0.55 and monitor.predict(40, 0) > 0.99


def test_a_pause_leaves_the_scores_of_those_who_have_left():
    data, monitor = simulate(Versions(8, 100, 0.1, pauses=True)).data, Monitor()
    monitor.update(data[:1500])
    before = monitor._engine.bank.mean[1:9].copy()
    monitor.update(data[1500:])
    assert np.array_equal(monitor._engine.bank.mean[1:9], before)


def test_named_groups_count_even_if_their_rows_lie_far_apart():
    data = simulate(Moving(10, 6000, groups="raters", labelled=True)).data
    scattered = data[np.arange(6000).reshape(-1, 200, 5).transpose(0, 2, 1).ravel()]
    named, unnamed = Monitor(), Monitor()
    named.update(scattered)
    unnamed.update(Comparisons.from_arrays(scattered.first, scattered.second, scattered.outcome))
    assert named._engine.dependence.factor > 1.8 > 1.3 > unnamed._engine.dependence.factor


def test_without_change_the_scores_are_those_of_a_plain_fit():
    data, monitor = one_falls(by=0), Monitor()
    monitor.update(data)
    fitted = fit_scores(data)
    assert np.abs(monitor.scores - fitted).max() < 0.06


def test_the_advantage_is_learnt_but_not_applied_at_a_neutral_venue():
    rng, monitor = np.random.default_rng(1), Monitor(advantage=True)
    first = rng.integers(2, size=3000)
    monitor.update(Comparisons.from_arrays(first, 1 - first, rng.random(3000) < 0.65))
    assert monitor.predict(0, 1) == pytest.approx(0.65, abs=0.04)
    assert monitor.predict(0, 1, neutral=True) == pytest.approx(0.5, abs=0.04)
    with pytest.warns(InputWarning, match="'Elm' has not played"):
        assert monitor.predict(0, "Elm", neutral=True) == pytest.approx(0.5, abs=0.04)


def test_the_bayes_factors_are_the_integrals_that_they_claim_to_be():
    u, v = np.random.default_rng(0).uniform([-8, 1], [8, 20], (13, 2)).T
    move, items = np.linspace(-15, 15, 6001)[:, None], 12
    likelihood = np.exp(move * u[1:] - move**2 * v[1:] / 2) * 0.005
    spread = (np.tile(x[:, None], guesses.GUESSES) for x in (u, v))
    parts = guesses._log_factors(*spread, guesses.Guesses().overlap)[..., 0] - guesses.LOG_WEIGHTS
    for size, part in zip(guesses.SIZES, parts, strict=True):
        clear = (2 * (move / size) ** 2 * norm.pdf(move, 0, size / 2**0.5) * likelihood).sum(axis=0)
        plain = (norm.pdf(move, 0, size) * likelihood).sum(axis=0)
        share = 3 / (items + 6)
        factors = [clear.mean(), np.prod(1 - share + share * clear), plain.prod()]
        assert part == pytest.approx(np.log(factors), abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_batches_and_restarts_change_nothing(seed, tmp_path):
    rng, rows = np.random.default_rng(seed), one_falls(seed, by=3).to_frame()
    # Names that only sometimes look like numbers, shared times, pauses, groups and weights.
    rows[["first", "second"]] = rows[["first", "second"]].replace({0: "Ash"})
    rows["weight"], rows["group"] = rng.uniform(0.5, 1.5, 4000), np.arange(4000) // 7
    if seed:
        days = np.arange(4000) // 30 + 90 * (np.arange(4000) // 1500)
        rows["time"] = np.datetime64("2024-01-01") + days

    def batch(start, stop):
        return Comparisons.from_arrays(**rows[start:stop].to_dict("series"))

    whole, monitor, alarms = Monitor(advantage=True), Monitor(advantage=True), []
    expected = whole.update(batch(0, 4000))
    for start, stop in pairwise(sorted({0, 1, 2, 3, 4000, *rng.integers(4000, size=25)})):
        alarms += monitor.update(batch(start, stop))
        monitor.save(tmp_path / "parts.json")
        monitor = Monitor.load(tmp_path / "parts.json")
    assert [(a.index, a.change_index, list(a.moves.values())) for a in alarms] == [
        (a.index, a.change_index, list(a.moves.values())) for a in expected
    ]
    assert alarms[0].items[0] == "5"
    whole.save(tmp_path / "whole.json")
    assert (tmp_path / "parts.json").read_text() == (tmp_path / "whole.json").read_text()


@pytest.mark.parametrize(
    ("time", "message"),
    [(["2020-01-01"], "older than the latest"), ([3], "numbers for times"), (None, "no times")],
)
def test_rows_out_of_step_are_refused_and_change_nothing(time, message):
    monitor = Monitor()
    monitor.update(datasets.load_demo()[:100])
    with pytest.raises(InputError, match=message):
        monitor.update(Comparisons.from_arrays(["New"], ["Elm Herons"], [1], time))
    assert monitor.rows == 100 and len(monitor.scores) == 12


def test_no_advantage_is_learnt_from_winners_and_losers():
    with pytest.raises(InputError, match="wins every row"):
        Monitor(advantage=True).update(Comparisons.from_arrays([1, 2] * 50, [2, 1] * 50, [1] * 100))


def test_an_empty_batch_is_no_error():
    monitor = Monitor()
    assert monitor.update(pd.DataFrame(columns=["winner", "loser"])) == []
    assert monitor.update(one_falls()[:0]) == []
    assert monitor.scores.empty and monitor.time is None


@pytest.mark.parametrize("setting", [{"alpha": 0}, {"alpha": 1}, {"horizon": 0}, {"horizon": "x"}])
def test_bad_settings_are_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Monitor(**setting)


def test_the_manuals_example_finds_the_demo_leagues_changes(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[1] / "book" / "monitor.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(page.split("```python")[1].split("```")[0], {})
    assert capsys.readouterr().out.count("00:00:00 {") == 2


def test_uncompiled_code_gives_the_same_scores():
    script = """
import numpy, cpdbt
monitor = cpdbt.Monitor(horizon=2000, advantage=True)
games = cpdbt.datasets.load_demo()[:1000].grouped(numpy.arange(1000) // 2)
answer = [alarm.index for alarm in monitor.update(games)] + monitor.scores.tolist()
"""
    exec(script, compiled := {})
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", f"{script}print(answer)"]
    printed = subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert json.loads(printed) == pytest.approx(compiled["answer"]) and len(compiled["answer"]) > 12


def test_the_state_does_not_grow_with_the_rows(tmp_path):
    monitor, data, sizes = Monitor(), simulate(Steady(30, 20_000)).data, []
    for part in (data[:1000], data[1000:]):
        monitor.update(part)
        monitor.save(tmp_path / "state.json")
        sizes.append((tmp_path / "state.json").stat().st_size)
    assert sizes[1] < 1.1 * sizes[0]


def test_a_state_of_schema_1_opens_and_carries_on():
    monitor = Monitor.load(FIXTURE)
    assert monitor.settings == {"alpha": 0.05, "horizon": 2000, "advantage": True}
    assert (monitor.rows, monitor.time) == (700, pd.Timestamp("2023-03-25"))
    alarms = monitor.update(datasets.load_demo()[700:])
    assert [set(alarm.items) for alarm in alarms] == [
        {"Amber Foxes", "Kelp Seals"},
        {"Cedar Wolves", "Ivy Badgers"},
    ]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:999], "cut short"),
        (lambda text: "[]", "not a monitor's state"),
        (lambda text: text.replace('"schema": 1', '"schema": 99'), "upgrade cpdbt"),
        (lambda text: text.replace('"weighed": ', '"weighed": 1'), "edited or damaged"),
    ],
)
def test_a_spoilt_state_is_refused(spoil, message, tmp_path):
    (tmp_path / "state.json").write_text(spoil(FIXTURE.read_text()))
    with pytest.raises(InputError, match=message):
        Monitor.load(tmp_path / "state.json")


def test_a_state_survives_new_line_ends_and_indents(tmp_path):
    text = json.dumps(json.loads(FIXTURE.read_text()), indent=4).replace("\n", "\r\n")
    (tmp_path / "state.json").write_bytes(text.encode())
    assert Monitor.load(tmp_path / "state.json").rows == 700
