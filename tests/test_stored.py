"""Pickles and monitors' states that earlier releases wrote still work; see fixtures/stored."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cpdbt
from cpdbt import datasets

STORED = Path(__file__).parent / "fixtures" / "stored"
DOUBLES = {
    "first": "red1+red2",
    "second": "blue1+blue2",
    "first_score": "red_score",
    "second_score": "blue_score",
}


def load(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


@pytest.fixture(params=[1, 2, 3])
def old(request):
    return load(f"results-{request.param}")


def test_comparisons_are_as_if_read_today(old):
    games, today = old["comparisons"], datasets.load_demo()[:120]
    assert games[10:].to_frame().equals(today[10:].to_frame())
    assert cpdbt.fit_scores(games).equals(cpdbt.fit_scores(today))
    assert not games.outcome.flags.writeable


def test_results_are_as_their_json_and_give_every_view(old):
    for result, saved in old["results"]:
        twin = cpdbt.Result.from_json(saved)
        assert result == twin == cpdbt.Result.from_json(result.to_json())
        assert result.ranking().equals(twin.ranking())
        assert result.curves["score"].equals(twin.curves["score"])
        assert result.predict(*result.items[:2]) == twin.predict(*result.items[:2])
        assert result.turning_points.empty and "120" in result.to_html()


def test_costs_readings_designs_and_errors_work(old):
    (cost, loss), (options, reading) = old["cost"], old["reading"]
    assert cost(10, 100) == pytest.approx(loss)
    assert options == cpdbt.io.Options(winner="a")
    assert len(reading.data[:1]) == 1 and isinstance(reading.settled, dict)
    for design, sample in old["designs"]:
        assert design.draw(np.random.RandomState(0)).data.to_frame().equals(sample.data.to_frame())
    assert [type(error) for error in old["errors"]] == [cpdbt.InputError, cpdbt.io.InputWarning]


@pytest.mark.xfail(
    np.__version__.startswith("1."),
    reason="NumPy 1 cannot read aligned records that NumPy 2 pickled, as these were",
    raises=ValueError,
)
@pytest.mark.parametrize("release", [2, 3])
def test_a_pickled_monitor_carries_on(release, tmp_path):
    monitor, (alarm,), scores = load(f"monitor-{release}")
    assert type(monitor) is cpdbt.Monitor and type(alarm) is cpdbt.Alarm
    assert alarm.items[0] == "Amber Foxes" and monitor.scores.to_dict() == pytest.approx(scores)
    monitor.save(tmp_path / "state.json")
    for one in (monitor, cpdbt.Monitor.load(tmp_path / "state.json")):
        (later,) = one.update(datasets.load_demo()[1000:])
        assert set(later.items) == {"Cedar Wolves", "Ivy Badgers"}


@pytest.mark.parametrize(("name", "columns"), [("ids", {}), ("doubles", DOUBLES)])
@pytest.mark.parametrize("way", ["grown", "new file", "python"])
@pytest.mark.filterwarnings("ignore::cpdbt.io.InputWarning")
def test_a_state_of_release_2_keeps_its_names_for_items(run_monitor, name, columns, way):
    """The states were saved after the first 28 rows of each file, which was called log.csv."""
    shutil.copyfile(STORED / f"{name}.json", "state.json")
    table = pd.read_csv(STORED / f"{name}.csv")
    if name == "ids":
        names = {*table["Winner ID"].astype(str), *table["Loser ID"].astype(str)}
    else:
        names = {*table["red1"] + " " + table["red2"], *table["blue1"] + " " + table["blue2"]}
    if way == "python":
        monitor = cpdbt.Monitor.load("state.json")
        monitor.update(table[28:], **columns)
        rows, items = monitor.rows, monitor.scores.index
    else:
        file, rest = ("log.csv", table) if way == "grown" else ("next.csv", table[28:])
        rest.to_csv(file, index=False)
        flags = [f"--{key.replace('_', '-')}={column}" for key, column in columns.items()]
        _, answer, _ = run_monitor(file, *flags)
        rows, items = answer["comparisons"], answer["scores"]
        assert "known names" not in json.loads(Path("state.json").read_text())["settled"]
    assert rows == 40 and set(items) == names


def test_a_state_of_release_3_carries_on(run_monitor):
    """It was saved after the first 700 games of the demo league."""
    shutil.copyfile(STORED / "demo.json", "state.json")
    games = datasets.load_demo()
    games.to_frame().to_csv("log.csv", index=False)
    _, answer, _ = run_monitor("log.csv")
    assert answer["new"] == len(games) - 700 and answer["alarms"][0]["items"][0] == "Amber Foxes"
