"""However a log is cut into deliveries, the monitor counts each comparison once."""

import os
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cpdbt import Monitor
from cpdbt.monitor import ledger, watch

ROWS = 900
TIMES = ("seconds", "dates", "counter", "none")
# Set the variable to try more deliveries of each kind.
SEEDS = range(int(os.environ.get("CPDBT_DELIVERY_SEEDS", "1")))


def make_log(rng, times, late=False, rows=ROWS, items=None, a_day=200):
    """Few items, so that equal comparisons are common. Halfway, the best becomes the worst."""
    items = items or rng.integers(3, 9)
    first = rng.integers(items, size=rows)
    second = (first + rng.integers(1, items, size=rows)) % items
    scores = np.tile(np.linspace(1.5, -1, items), (rows, 1))
    scores[rows // 2 :, 0] = -3
    lead = scores[np.arange(rows), first] - scores[np.arange(rows), second]
    log = pd.DataFrame({"model_a": first, "model_b": second}).map("m{}".format)
    log["winner"] = np.where(rng.logistic(size=rows) < lead, "model_a", "model_b")
    # A fifth of the comparisons share their second with the one before.
    seconds = np.cumsum(rng.integers(1, 200_000 // a_day, rows) * (rng.random(rows) < 0.8))
    seconds -= late * (rng.random(rows) < 0.1) * rng.integers(7200, size=rows)
    time = pd.Timestamp("2024-03-01") + pd.to_timedelta(seconds, "s")
    if times != "none":
        log["time"] = {"seconds": time, "dates": time.date, "counter": seconds // 100 + 99}[times]
    return log


def put(name, rows):
    rows.to_csv(name, index=False)
    return name


def in_time_order(rows):
    return rows.sort_values("time", kind="stable") if "time" in rows else rows


def deliver(way, log, rng):
    """Write the files for each run, and yield the names to list."""
    cuts = sorted({0, len(log), *rng.integers(40, len(log), 4)})
    begun, files = 0, []
    for run, (start, stop) in enumerate(pairwise(cuts)):
        own_name = f"{run}.csv"
        name = own_name if way.endswith("new names") else "log.csv"
        if way.startswith("growing"):
            yield [put(name, log[:stop])]
        elif way.startswith("newest first"):
            yield [put(name, log[:stop][::-1])]
        elif way.startswith("overlapping"):
            begun = rng.integers(begun, max(begun, start - 40) + 1)
            yield [put(name, log[begun:stop])]
        elif way.startswith("sorted export"):
            yield [put(name, in_time_order(log[:stop]))]
        elif way == "shuffled export":
            yield [put(name, log[:stop].sample(frac=1, random_state=rng))]
        elif way == "rotated":
            if start - begun >= 40 and rng.random() < 0.6:
                middle = rng.integers(start, stop)
                for older in range(len(files), 0, -1):
                    Path(f"log.csv.{older}").rename(f"log.csv.{older + 1}")
                files.append(f"log.csv.{len(files) + 1}")
                put("log.csv.1", log[begun:middle])
                begun = middle
            yield [put(name, log[begun:stop]), *files]
        elif way == "replaced":
            yield [put(name, log[start:stop])]
        elif way == "pieces, backups and a full export":
            if run == len(cuts) - 2:
                yield [put("all.csv", log), *files]
            else:
                files.append(put(own_name, log[start:stop]))
                yield [own_name, *([put("backup.csv", log[: cuts[1] - 5])] if run else [])]


WAYS = [
    "growing",
    "growing, new names",
    "newest first",
    "newest first, new names",
    "overlapping",
    "overlapping, new names",
    "rotated",
    "replaced",
    "pieces, backups and a full export",
]


@pytest.fixture
def counted(monkeypatch, times):
    """Every comparison that reaches a monitor. The ledger is made to forget early."""
    seen, update = [], Monitor.update

    def recording(monitor, data):
        seen.extend(data.to_frame()[["first", "second", "outcome"]].itertuples(index=False))
        return update(monitor, data)

    monkeypatch.setattr(watch.Monitor, "update", recording)
    monkeypatch.setattr(ledger, "FEWEST", 300)
    if times == "none":
        monkeypatch.setattr(ledger, "MOST", 500)
    return seen


def comparisons(log):
    return list(
        zip(log["model_a"], log["model_b"], 1.0 * (log["winner"] == "model_a"), strict=True)
    )


def play(run_monitor, deliveries):
    alarms = []
    for names in deliveries:
        status, answer, told = run_monitor(*names)
        assert status in (0, 3) and "skipped" not in told, told
        alarms += answer["alarms"]
    return alarms, answer["scores"]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize("way", WAYS)
def test_random_deliveries_give_the_answer_of_one_run(run_monitor, counted, way, times, seed):
    rng = np.random.default_rng([seed, WAYS.index(way), TIMES.index(times)])
    log = make_log(rng, times)
    answer = play(run_monitor, deliver(way, log, rng))
    assert Counter(counted) == Counter(comparisons(log))
    # A newest-first file that holds one time alone does not show its order.
    if not way.startswith("newest first") or times in ("seconds", "counter"):
        Path("state.json").unlink()
        assert answer == play(run_monitor, [[put("whole.csv", log)]])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("times", TIMES[:3])
@pytest.mark.parametrize(
    "way", [*WAYS[::2], "sorted export", "sorted export, new names", "shuffled export"]
)
def test_late_comparisons_count_once_too(run_monitor, counted, way, times, seed):
    rng = np.random.default_rng([seed, len(way), TIMES.index(times)])
    log = make_log(rng, times, late=True)
    play(run_monitor, deliver(way, log, rng))
    assert Counter(counted) == Counter(comparisons(log))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("times", TIMES)
def test_two_servers_logs_are_not_taken_for_each_other(run_monitor, counted, times, seed):
    rng = np.random.default_rng([seed, TIMES.index(times)])
    log = make_log(rng, times, late=True)
    server = rng.choice(["a.csv", "b.csv"], ROWS, p=[0.7, 0.3])
    cuts = [*sorted(rng.integers(100, ROWS, 5)), ROWS]
    play(run_monitor, ([put(*part) for part in log[:n].groupby(server[:n])] for n in cuts))
    assert Counter(counted) == Counter(comparisons(log))


def small_log(seed, times, items, a_day):
    """So few rows, items and dates that separate files often agree by chance."""
    rng = np.random.default_rng([seed, TIMES.index(times), items, a_day])
    return make_log(rng, times, rows=40, items=items, a_day=a_day), rng


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("times", ["dates", "none"])
@pytest.mark.parametrize("items", [2, 3])
@pytest.mark.parametrize("a_day", [2, 5, 20])
def test_small_files_that_only_grow_lose_nothing(run_monitor, counted, times, items, a_day, seed):
    log, rng = small_log(seed, times, items, a_day)
    server = rng.choice(["a.csv", "b.csv", "c.csv"][: rng.integers(2, 4)], len(log))
    cuts = [3, 5, 8, 20, 40]
    play(run_monitor, ([put(*part) for part in log[:n].groupby(server[:n])] for n in cuts))
    assert Counter(counted) == Counter(comparisons(log))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("times", ["dates", "none"])
@pytest.mark.parametrize("items", [2, 3])
@pytest.mark.parametrize("way", ["window", "replaced", "pieces", "snapshots"])
def test_a_run_that_miscounts_says_what_it_assumed(run_monitor, counted, way, times, items, seed):
    log, rng = small_log(seed, times, items, 5)
    for start, stop in pairwise(sorted({0, 40, *rng.integers(1, 40, 4)})):
        begun = {"window": max(0, start - 10), "snapshots": 0}.get(way, start)
        name = "log.csv" if way in ("window", "replaced") else f"{stop}.csv"
        status, answer, told = run_monitor(put(name, log[begun:stop]))
        if status == 2:
            assert "--accept-edits" in told
            break
        assert answer["new"] >= stop - start or "assumed" in told
        assert answer["new"] <= stop - start or "counted as new" in told


@pytest.mark.parametrize("times", ["dates", "none"])
def test_a_file_of_the_latest_rows_of_two_items_is_followed(run_monitor, counted, times):
    rng = np.random.default_rng(0)
    log = make_log(rng, times, rows=250, items=2, a_day=20)
    log["winner"] = rng.choice(["model_a", "model_b"], len(log))
    play(run_monitor, ([put("log.csv", log[n - 100 : n])] for n in range(100, 251, 15)))
    assert counted == comparisons(log)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize("edit", ["result", "removal", "name"])
def test_an_edit_stops_the_run_until_it_is_accepted(run_monitor, counted, edit, times, seed):
    rng = np.random.default_rng([seed, len(edit), TIMES.index(times)])
    log, row = make_log(rng, times), rng.integers(40, 660)
    run_monitor(put("log.csv", log[:700]))
    if edit == "result":
        log.loc[row, "winner"] = "tie"
    log = {"removal": log.drop(row), "name": log.replace("m1", "m1-renamed")}.get(edit, log)
    status, _, told = run_monitor(put("log.csv", log[:-100]))
    assert status == 2 and "--accept-edits" in told and len(counted) == 700
    run_monitor("log.csv", "--accept-edits")
    run_monitor(put("log.csv", log))
    assert counted[700:] == comparisons(log[-200:])


@pytest.mark.parametrize("times", TIMES)
def test_the_state_stays_bounded(run_monitor, counted, monkeypatch, times):
    monkeypatch.setattr(ledger, "UNLISTED", 3)
    log, sizes = make_log(np.random.default_rng(0), times, rows=3000), []
    for start in range(0, 3000, 150):
        play(run_monitor, [[put(f"{start}.csv", log[start : start + 150])]])
        sizes.append(Path("state.json").stat().st_size)
    assert max(sizes[10:]) < 1.1 * max(sizes[:10])
    # What has been forgotten is still not counted again.
    _, answer, told = run_monitor(put("all.csv", log))
    assert answer["comparisons"] == 3000 and "to tell from those counted long ago" in told
