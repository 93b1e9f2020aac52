"""cpdbt beside scikit-learn, choix and evalica, in one run: ``python -m benchmarks.speed``."""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import choix
import evalica
import numpy as np
from threadpoolctl import threadpool_limits

import cpdbt
from benchmarks import reference
from benchmarks.measure import in_new_process, publish, timed
from cpdbt.study import SETTINGS, Setting, fixed_design, simulate

REPEATS = 21
ALONE = """
import cpdbt, cpdbt.study as study
setting = study.SETTINGS[{name!r}]
trial = study.simulate(setting.fixed())
cpdbt.{method}(trial.data, penalty=setting.penalties, grid={grid}, validation=trial.validation)
"""


def grid_of(method: str, setting: Setting) -> int:
    return setting.grid if method == "dplr" else setting.wbs_grid


def cpu_timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The answer, and the median CPU time on one thread, which other programs hardly change."""
    seconds = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = time.process_time()
            answer = work()
            seconds.append(time.process_time() - start)
    return answer, float(np.median(seconds))


@cache
def first_trial(method: str, setting: Setting, threads: int | None) -> tuple[list[int], float]:
    """Our changes and seconds, measured once so that every table quotes the same time."""
    trial = simulate(setting.fixed())
    options = {"grid": grid_of(method, setting), "validation": trial.validation, "threads": threads}
    run = partial(getattr(cpdbt, method), trial.data, penalty=setting.penalties, **options)
    run()
    result, seconds = (cpu_timed if threads == 1 else timed)(run, REPEATS)
    return result.change_points, seconds


def against_scikit_learn(method: str, setting: Setting, all_cores: bool) -> dict[str, Any]:
    """The first published trial of a setting, tuning and all. ``ratio`` is on one thread each."""
    trial, grid = simulate(setting.fixed()), grid_of(method, setting)
    train, test = reference.Sample(trial.data), reference.Sample(trial.validation)
    direct = partial(reference.dplr, train, grid=grid)
    if method == "wbs":
        direct = partial(reference.wbs_glr, train, grid=grid, rng=np.random.default_rng(0))
    # More BLAS threads only slow fits this small.
    expected, slow = cpu_timed(partial(reference.tuned, direct, train, test, setting.penalties))
    found, fast = first_trial(method, setting, 1)
    also, fastest = first_trial(method, setting, None if all_cores else 1)
    if not found == also == expected:
        raise AssertionError(f"{method} ({setting.name}): {found}, {also} != {expected}")
    # A table takes minutes, so an interrupted run should leave what it has measured.
    print(f"{method} ({setting.name}): {slow:.1f} s against {1000 * fast:.1f} ms", flush=True)
    memory = in_new_process("-c", ALONE.format(name=setting.name, method=method, grid=grid))[2]
    both = {"all cores, ms": round(1000 * fastest, 1), "all cores, ratio": round(slow / fastest)}
    return {
        "setting": f"({setting.name})",
        "scikit-learn fits": train.fits,
        "scikit-learn, s": round(slow, 1),
        "cpdbt, ms": round(1000 * fast, 1),
        "ratio": round(slow / fast),
        **(both if all_cores else {}),
        "cpdbt, MB": memory,
    }


def single_fit(n: int, rows: int) -> dict[str, Any]:
    """Each library gets the input form that it asks for, prepared beforehand, and one thread."""
    data = simulate(fixed_design(n, rows)).data
    won = data.outcome == 1
    winners = np.where(won, data.first, data.second).tolist()
    losers = np.where(won, data.second, data.first).tolist()
    pairs, sides = list(zip(winners, losers, strict=True)), [evalica.Winner.X] * rows
    fits = {
        "cpdbt": lambda: cpdbt.fit_scores(data, ridge=1e-9).to_numpy(),
        "choix": lambda: choix.ilsr_pairwise(n, pairs),
        "evalica": lambda: np.log(
            evalica.bradley_terry(winners, losers, sides).scores.sort_index()
        ),
    }
    row: dict[str, Any] = {"items": n, "comparisons": rows}
    expected = fits["cpdbt"]()
    for name, fit in fits.items():
        scores, seconds = cpu_timed(fit, 5)
        np.testing.assert_allclose(scores - scores.mean(), expected, atol=1e-3)
        row[f"{name}, ms"] = round(1000 * seconds, 2)
    return row


def against_dplr(setting: Setting) -> dict[str, Any]:
    """``detect``, calibration included, beside a tuned DPLR trial, both on all cores."""
    trial = simulate(setting.fixed())
    paper = first_trial("dplr", setting, None)[1]
    auto = timed(partial(cpdbt.detect, trial.data), REPEATS)[1]
    times = {"DPLR, ms": round(1000 * paper, 1), "detect, ms": round(1000 * auto, 1)}
    return {"setting": f"({setting.name})", **times, "ratio": round(auto / paper, 2)}


def start_up() -> list[dict[str, Any]]:
    """The demo with an empty cache of compiled kernels, then again."""
    with tempfile.TemporaryDirectory() as cache:
        run = partial(in_new_process, "-m", "cpdbt", "demo", env={"NUMBA_CACHE_DIR": cache})
        return [{"cpdbt demo": when, "seconds": round(run()[1], 1)} for when in ("first", "again")]


def tables(all_cores: bool) -> dict[str, Callable[[], list[dict[str, Any]]]]:
    """What makes each table, by the name of its file."""
    settings, sizes = SETTINGS.values(), [(20, 2000), (100, 10**5), (500, 10**5)]
    return {
        "dplr": lambda: [against_scikit_learn("dplr", s, all_cores) for s in settings],
        "wbs_glr": lambda: [against_scikit_learn("wbs", s, all_cores) for s in settings],
        "single_fit": lambda: [single_fit(*size) for size in sizes],
        "detect_time": lambda: [against_dplr(setting) for setting in settings],
        "start_up": start_up,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=tables(True), default=list(tables(True)))
    parser.add_argument(
        "--shared",
        action="store_true",
        help="other programs are using the cores: leave out the columns for all cores. "
        "detect_time and start_up are wall times, and need an idle machine",
    )
    asked = parser.parse_args()
    for part in asked.only:
        publish(part, tables(not asked.shared)[part]())
