"""The two records that everything passes around, and the threads that work on them."""

import dataclasses
import pickle
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import cpdbt
from cpdbt import Comparisons, InputError, progress
from cpdbt.support import parallel

GOOD = {"first": ["a", "b", "c"], "second": ["b", "c", "a"], "outcome": [1, 0.5, 0]}


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"first": [], "second": [], "outcome": []}, "empty"),
        ({"second": ["b", "b", "a"]}, "row 1: an item is compared with itself"),
        ({"second": ["b", None, "a"]}, "row 1: the second item is missing"),
        ({"first": ["a", "b", " "]}, "row 2: the first item is missing"),
        ({"outcome": [1, np.nan, 0]}, "row 1: the outcome"),
        ({"outcome": [1, 0, "won"]}, "row 2: the outcome.*'won'"),
        ({"outcome": [2, 0, 1]}, "row 0: the outcome"),
        ({"outcome": [1, 0]}, "outcome has 2 values"),
        ({"first": "abc"}, "first must be a sequence"),
        ({"time": [1, None, 3]}, "row 1: the time is missing"),
        ({"time": ["2020-01-01", "01/02/2020", "2020-01-03"]}, "row 1: the time"),
        ({"weight": [1, -1, 1]}, "row 1: a weight"),
        ({"weight": [0, 0, 0]}, "every weight is 0"),
        ({"neutral": [0, 1, 2]}, "row 2: neutral"),
    ],
)
def test_bad_columns_name_the_row_or_argument(bad, message):
    with pytest.raises(InputError, match=message):
        Comparisons.from_arrays(**GOOD | bad)


def test_rows_are_sorted_stably_by_instant():
    times = ["2020-01-01T12:00+00:00", "2020-01-01T13:00+05:00", "2020-01-01T07:00-05:00"]
    assert Comparisons.from_arrays(**GOOD, time=times).to_frame()["first"].tolist() == list("bac")


def test_input_is_copied_and_the_copy_is_read_only():
    outcome = np.array([1.0, 0.0, 1.0])
    data = Comparisons.from_arrays(pd.Series([3, 1, 2], [9, 8, 7]), [1.0, 2.0, 3.0], outcome)
    outcome[0] = 0
    assert (data.items, data.first.tolist(), data.outcome[0]) == ((1, 2, 3), [2, 0, 1], 1)
    with pytest.raises(ValueError, match="read-only"):
        data.outcome[0] = 0


def test_results_are_frozen_and_survive_pickling():
    result = cpdbt.fit_segments(Comparisons.from_arrays(**GOOD), [1])
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.method = "other"
    with pytest.raises(TypeError):
        result.settings["ridge"] = 1
    result.change_points.clear()
    assert result.change_points == [1]
    assert pickle.loads(pickle.dumps(result)) == result
    with pytest.raises(InputError, match="k is 1"):
        result.movers(1)


def test_importing_loads_no_plotting_or_learning_library():
    code = "import cpdbt, sys; cpdbt.detect; print({'matplotlib', 'sklearn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_threads_keep_order_and_report_progress():
    heard = []
    with progress.listening(lambda *news: heard.append(news)):
        assert parallel.each(abs, range(0, -50, -1), 3, "Work") == list(range(50))
    assert heard[-1] == ("Work", 50, 50)


def test_an_interruption_stops_every_thread():
    finished = []

    def work(task):
        if task == 1:
            raise KeyboardInterrupt
        for _ in range(5000):
            parallel.checkpoint()
            time.sleep(0.001)
        finished.append(task)

    with pytest.raises(KeyboardInterrupt):
        parallel.each(work, range(4), 2)
    assert not finished


@pytest.mark.parametrize(("outcome", "margin"), [(1, -2), (0, 0.1), (1, np.nan), (1, "wide")])
def test_a_margin_is_a_number_that_does_not_favour_the_loser(outcome, margin):
    with pytest.raises(cpdbt.InputError, match="row 1: the margin"):
        Comparisons.from_arrays(["a", "b"], ["b", "c"], [1, outcome], margin=[3, margin])


def test_the_monitor_refuses_margins():
    games = Comparisons.from_arrays([*"aba"], [*"bcc"], [1, 0, 1], margin=[3, -1, 0])
    with pytest.raises(cpdbt.InputError, match="takes no margins"):
        cpdbt.Monitor().update(games)
