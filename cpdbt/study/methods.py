"""The paper's methods in the form that the trial runner takes.

Each searches once and returns a row for every ``variant`` of the tuning, the ``"published"`` one
first, so that the tables and the audit rest on the same searches.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from cpdbt.results import Result
from cpdbt.search.methods import dplr, refine, single_change, statistic_path, wbs
from cpdbt.search.partition import first_minimum
from cpdbt.search.tuning import default_penalties, validation_loss
from cpdbt.study.designs import Sample
from cpdbt.study.settings import Setting

Rows = list[dict[str, Any]]
Runnable = Callable[[Sample, int], Rows]

PUBLISHED_CRITERION = {"glr": "mean", "mean": "borda", "sst": "training"}
# The authors' refinement drops an estimate this close to the one before.
THINNING = 60


def dplr_method(setting: Setting, **options: Any) -> Runnable:
    """DPLR as published; ``options`` replace arguments of :func:`cpdbt.dplr`.

    The other variants are ``"mean"`` (tuned as WBS-GLR was), ``"fit on validation"`` (as the text
    describes the tuning) and ``"thinned"`` (without estimates within 60 of the one before).
    """
    published: dict[str, Any] = {"penalty": setting.penalties, "grid": setting.grid}
    return partial(_dplr, **published | options)


def wbs_method(setting: Setting, statistic: str = "glr", **options: Any) -> Runnable:
    """WBS as published; ``options`` replace arguments of :func:`cpdbt.wbs`.

    The other variants are ``"fair"`` (tuned as DPLR is) and, for GLR, ``"fair, refined"``.
    """
    own = {"mean": setting.mean_penalties, "sst": setting.sst_penalties}
    penalty = own.get(statistic, setting.penalties)
    published: dict[str, Any] = {"penalty": penalty, "grid": setting.wbs_grid}
    return partial(_wbs, statistic=statistic, **published | options)


def odd_even_method(setting: Setting) -> Runnable:
    """DPLR on one sample split into odd and even rows, as the text describes.

    The published penalties were chosen for a whole sample, so a second variant adds the defaults.
    """
    return partial(_odd_even, penalties=setting.penalties, grid=setting.grid)


def stages_method(penalty: float, bound: float, grid: int | None = 100) -> Runnable:
    """The theorems' estimators, untuned and under the bound: ``"DP"``, then ``"refined"``."""
    return partial(_stages, penalty=penalty, bound=bound, grid=grid)


def single_method(bound: float | None = None) -> Runnable:
    """The estimator that knows there is one change."""
    return partial(_single, bound=bound)


def penalties_method(penalties: Sequence[float], bound: float) -> Runnable:
    """Algorithm 1 under the bound, with a row for each ``penalty``."""
    return partial(_penalties, penalties=penalties, bound=bound)


def peak_method(statistic: str, grid: int = 200) -> Runnable:
    """The split of the whole series at which a statistic is highest, with its ``height``."""
    return partial(_peak, statistic=statistic, grid=grid)


def _dplr(sample: Sample, seed: int, **options: Any) -> Rows:
    data, held_out = sample.data, sample.validation
    assert held_out is not None
    start = time.perf_counter()
    result = dplr(data, validation=held_out, threads=1, **options)
    seconds, found = time.perf_counter() - start, _solutions(result)
    thinned = [[b for a, b in pairwise([-THINNING, *c]) if b - a >= THINNING] for c in found]
    loss = partial(validation_loss, ridge=options.get("ridge"), bound=options.get("bound"))
    variants = {
        "published": result.change_points,
        "mean": _best(found, partial(loss, data, held_out, criterion="mean")),
        "fit on validation": _best(found, partial(loss, held_out, held_out)),
        "thinned": _best(thinned, partial(loss, data, held_out)),
    }
    return _rows(variants, seconds=seconds)


def _wbs(sample: Sample, seed: int, statistic: str, **options: Any) -> Rows:
    data, held_out = sample.data, sample.validation
    assert held_out is not None
    options = {"criterion": PUBLISHED_CRITERION[statistic]} | options
    start = time.perf_counter()
    result = wbs(data, statistic, validation=held_out, seed=seed, threads=1, **options)
    seconds = time.perf_counter() - start
    fair = _best(_solutions(result), partial(validation_loss, data, held_out))
    rows = _rows({"published": result.change_points, "fair": fair}, seconds=seconds)
    if statistic == "glr":
        rows += _rows({"fair, refined": refine(data, fair, threads=1).change_points})
    return rows


def _odd_even(sample: Sample, seed: int, penalties: Sequence[float], grid: int) -> Rows:
    wider = list(dict.fromkeys([*penalties, *default_penalties(sample.data)]))
    result = dplr(sample.data, wider, grid=grid, threads=1)
    own = result.path.head(len(penalties))
    narrow = own["change_points"].iloc[first_minimum(own["loss"].to_numpy())]
    return _rows({"odd/even": narrow, "odd/even, more penalties": result.change_points})


def _stages(sample: Sample, seed: int, penalty: float, bound: float, grid: int | None) -> Rows:
    rough = dplr(sample.data, penalty, grid=grid, bound=bound, refine=False, threads=1)
    refined = refine(sample.data, rough.change_points, bound=bound, threads=1)
    return _rows({"DP": rough.change_points, "refined": refined.change_points})


def _single(sample: Sample, seed: int, bound: float | None) -> Rows:
    return _rows({"single": single_change(sample.data, bound=bound).change_points})


def _penalties(sample: Sample, seed: int, penalties: Sequence[float], bound: float) -> Rows:
    held_out = sample.validation  # Without it, only half the rows would be searched.
    result = dplr(sample.data, penalties, validation=held_out, bound=bound, refine=False, threads=1)
    return [{"penalty": c.penalty, "change_points": c.change_points} for c in result.candidates]


def _peak(sample: Sample, seed: int, statistic: str, grid: int) -> Rows:
    path = statistic_path(sample.data, statistic, grid=grid)
    return [{"change_points": [path.index[first_minimum(-path.to_numpy())]], "height": path.max()}]


def _solutions(result: Result) -> list[list[int]]:
    return [list(candidate.change_points) for candidate in result.candidates]


def _best(solutions: list[list[int]], loss: Callable[[list[int]], float]) -> list[int]:
    if all(points == solutions[0] for points in solutions):
        return solutions[0]
    return solutions[first_minimum(np.array([loss(points) for points in solutions]))]


def _rows(variants: dict[str, list[int]], **more: float) -> Rows:
    return [{"variant": name, "change_points": points} | more for name, points in variants.items()]
