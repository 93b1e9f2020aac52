"""The trial runner: workers, resuming, the cache's key, files and Dask."""

import io
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pandas as pd
import pytest
from distributed import LocalCluster, get_worker
from numba.core.event import trigger_event

from cpdbt import InputError
from cpdbt.study import SETTINGS, Study, cache, fixed_design, run_trials, save_trials
from cpdbt.study.methods import dplr_method, wbs_method

DESIGN = SETTINGS["i"].random()
SMALL = fixed_design(3, 20, ["I"])


@pytest.fixture(autouse=True)
def own_folders(tmp_path, monkeypatch):
    monkeypatch.setenv("CPDBT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("CPDBT_RESULTS", str(tmp_path / "results"))


def wins(sample, seed, log=None, stop=None):
    """A stand-in method that notes its calls, and is interrupted while the file `stop` exists."""
    if log is not None:
        if stop is not None and stop.exists() and log.exists() and len(log.read_text()) == 3:
            raise KeyboardInterrupt
        with log.open("a") as file:
            file.write(".")
    return {"change_points": [int(sample.data.outcome.sum())], "seed": seed}


def untimed(results):
    return results.drop(columns="seconds")


def test_processes_and_a_dask_cluster_give_the_local_results():
    run = partial(run_trials, DESIGN, wbs_method(SETTINGS["i"]), 6, 3, cache=False)
    local = untimed(run(jobs=1))
    pd.testing.assert_frame_equal(untimed(run(jobs=2)), local)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        remote = run(scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    pd.testing.assert_frame_equal(untimed(remote), local)


def test_trials_wait_for_a_lone_worker_and_run_there(capsys):
    def where(sample, seed):
        return {"change_points": [], "worker": get_worker().address}

    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    with LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **options) as cluster:
        run = partial(run_trials, SMALL, scheduler=cluster.scheduler_address, cache=False)
        with ThreadPoolExecutor(1) as pool:
            waiting = pool.submit(run, where, 30)
            while not cluster.scheduler.tasks and not waiting.done():
                time.sleep(0.01)
            cluster.scale(1)
        assert list(waiting.result()["worker"]) == [*cluster.scheduler.workers] * 30
        assert capsys.readouterr().err.count("Waiting for a worker to join tcp://127.0.0.1") == 1
        with pytest.raises(InputError, match="method must return"):
            run(lambda sample, seed: None, 2)


def test_compiling_does_not_count_as_a_trials_time(monkeypatch):
    now = [0.0]

    def method(sample, seed):
        now[0] += 2
        with trigger_event("numba:compiler_lock"), trigger_event("numba:compiler_lock"):
            now[0] += 30
        return []

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    seconds = run_trials(SMALL, method, 2, jobs=1, cache=False)["seconds"]
    assert list(seconds) == pytest.approx([2, 2])


def test_an_interrupted_run_resumes_even_after_a_torn_write(tmp_path):
    log, stop = tmp_path / "log", tmp_path / "stop"
    run = partial(run_trials, SMALL, partial(wins, log=log, stop=stop), 8, jobs=1)
    stop.touch()
    with pytest.raises(KeyboardInterrupt):
        run()
    stop.unlink()
    (journal,) = (tmp_path / "cache" / "trials").iterdir()
    journal.write_bytes(journal.read_bytes()[:-9])

    resumed = run()
    assert len(log.read_text()) == 8 + 1
    pd.testing.assert_frame_equal(run(), resumed)
    assert len(log.read_text()) == 8 + 1
    pd.testing.assert_frame_equal(untimed(resumed), untimed(run(cache=False)))
    assert resumed["seed"].is_unique


def test_rows_that_tables_share_are_computed_once(tmp_path):
    def computed():
        return sum(path.read_text().count("\n") for path in tmp_path.rglob("*.jsonl"))

    study = Study(trials=1, settings="ii", jobs=1)
    totals = []
    for number in (1, 7, 3, 4):
        study.table(number)
        totals.append(computed())
    assert totals == [2, 4, 6, 10]


def test_the_key_follows_parameters_and_function_bodies():
    one, two = SETTINGS["i"], SETTINGS["ii"]
    parts = [
        (one.random(), dplr_method(one), 0),
        (one.random(), dplr_method(one), 1),
        (one.random(p=0.95), dplr_method(one), 0),
        (two.random(), dplr_method(one), 0),
        (one.random(), dplr_method(one, grid=91), 0),
        (one.random(), lambda sample, seed: [1], 0),
        (one.random(), lambda sample, seed: [2], 0),
    ]
    assert len({cache.fingerprint(*part) for part in parts}) == len(parts)


def test_the_key_is_the_same_in_another_process():
    code = (
        "from cpdbt.study import SETTINGS, cache, methods; s = SETTINGS['i'];"
        "print(cache.fingerprint(s.random(), methods.dplr_method(s)))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "123"}
    other = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert other.strip() == cache.fingerprint(DESIGN, dplr_method(SETTINGS["i"]))


@pytest.mark.parametrize(
    ("file", "papers", "others"),
    [
        ("btl/kernels.py", True, True),
        ("search/tuning.py", True, True),
        ("study/designs.py", True, True),
        ("study/methods.py", True, True),
        ("inference/detector.py", False, True),
        ("dynamics/clock.py", False, True),
        ("study/views.py", False, False),
        ("views/plot.py", False, False),
    ],
)
def test_an_edit_discards_only_what_it_can_affect(file, papers, others, monkeypatch):
    def keys():
        return [cache.fingerprint(DESIGN, method) for method in (dplr_method(SETTINGS["i"]), wins)]

    before = keys()
    monkeypatch.setitem(cache._SOURCES, file, cache._SOURCES[file] + b"# edited")
    assert [old != new for old, new in zip(before, keys(), strict=True)] == [papers, others]


def test_results_are_saved_as_tidy_csv_without_timings(tmp_path):
    def two_rows(sample, seed):
        return [{"change_points": [5, 22], "note": "a"}, {"change_points": [], "note": "b"}]

    path = save_trials(Study(1, jobs=1).run(SMALL, two_rows, design="small"), "mine")
    assert path == tmp_path / "results" / "mine.csv"
    assert path.read_text().splitlines() == [
        "design,trial,changes,found,hausdorff,change_points,truth,note",
        "small,0,1,2,15,5 22,20,a",
        "small,0,1,0,inf,,20,b",
    ]


def test_the_progress_bar_shows_only_in_a_terminal(monkeypatch):
    for name in ("CPDBT_QUIET", "FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TERM", "xterm")
    for terminal in (True, False):
        stream = io.StringIO()
        stream.isatty = lambda terminal=terminal: terminal
        monkeypatch.setattr(sys, "stderr", stream)
        run_trials(SMALL, wins, 2, jobs=1, cache=False, label="[my] row")
        assert "[my] row" in stream.getvalue() if terminal else not stream.getvalue()


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (wins, {"trials": 0}, "trials"),
        (wins, {"jobs": 0}, "jobs"),
        (lambda sample, seed: None, {}, "method must return"),
        (lambda sample, seed: {"found": 1}, {}, "method must return"),
        (lambda sample, seed: {"change_points": [], "more": object()}, {}, "columns must hold"),
    ],
)
def test_bad_arguments_are_named(method, options, message):
    with pytest.raises(InputError, match=message):
        run_trials(SMALL, method, **{"trials": 1, "jobs": 1} | options)
