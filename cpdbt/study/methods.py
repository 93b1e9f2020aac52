"""The paper's methods in the form that the trial runner takes.

Each searches once and returns a row for every ``variant`` of the tuning, the ``"published"`` one
first, so that the tables and the audit rest on the same searches.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from cpdbt.btl.cost import SegmentCost
from cpdbt.errors import InputError
from cpdbt.search.competitors import statistic_path, wbs
from cpdbt.search.methods import dplr, refine, single_change
from cpdbt.search.partition import first_minimum
from cpdbt.search.tuning import default_penalties
from cpdbt.study import published
from cpdbt.study.designs import Sample
from cpdbt.study.settings import Setting

Rows = list[dict[str, Any]]
Runnable = Callable[[Sample, int], Rows]

PUBLISHED_CRITERION = {"glr": "unsorted mean", "mean": "borda", "sst": "pairs"}


def dplr_method(setting: Setting, **options: Any) -> Runnable:
    """DPLR as published; ``options`` replace arguments of :func:`cpdbt.dplr`.

    The other variants are ``"mean"`` (tuned by the mean loss of a segment), ``"fit on validation"``
    (as the text describes the tuning) and ``"thinned"`` (close estimates are dropped again after
    refinement, so that none is repeated).
    """
    own: dict[str, Any] = {"penalty": setting.penalties, "grid": setting.grid}
    return partial(_dplr, **own | options)


def wbs_method(setting: Setting, statistic: str = "glr", **options: Any) -> Runnable:
    """WBS as published; ``options`` replace arguments of :func:`cpdbt.wbs`.

    The variant ``"fair"`` is tuned as DPLR is. GLR also has ``"fair, refined"``, and each of the
    two faults in its tuning mended alone: ``"sorted"`` and ``"summed"``.
    """
    penalties = {"mean": setting.mean_penalties, "sst": setting.sst_penalties}
    own: dict[str, Any] = {
        "penalty": penalties.get(statistic, setting.penalties),
        "grid": setting.wbs_grid,
    }
    return partial(_wbs, statistic=statistic, **own | options)


def plain_method(setting: Setting, name: str) -> Runnable:
    """:func:`cpdbt.dplr` or :func:`cpdbt.wbs` at the published grid and penalties, without quirks.

    Args:
        setting: The grid and the penalties.
        name: ``"DPLR"`` or ``"WBS-GLR"``.
    """
    if name not in ("DPLR", "WBS-GLR"):
        raise InputError(f"name must be 'DPLR' or 'WBS-GLR', not {name!r}")
    grid = setting.grid if name == "DPLR" else setting.wbs_grid
    return partial(_plain, name=name, penalty=setting.penalties, grid=grid)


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


def _dplr(
    sample: Sample,
    seed: int,
    penalty: float | Sequence[float],
    grid: int | None,
    criterion: str = "sum",
    refine: bool = True,
    ridge: float | None = None,
    bound: float | None = None,
) -> Rows:
    assert sample.validation is not None
    start = time.thread_time()
    cost = SegmentCost(sample.data, ridge, bound)
    found = published.dplr_solutions(cost, penalty, grid, refine=refine)
    judge = published.Judge(cost, sample.validation)
    variants = {"published": judge.best(found, criterion)}
    seconds = time.thread_time() - start
    on_validation = published.Judge(SegmentCost(sample.validation, ridge, bound), sample.validation)
    variants["mean"] = judge.best(found, "mean")
    variants["fit on validation"] = on_validation.best(found, "sum")
    variants["thinned"] = judge.best([published.thinned(points) for points in found], "sum")
    return _rows(variants, seconds=seconds)


def _wbs(
    sample: Sample,
    seed: int,
    statistic: str,
    criterion: str | None = None,
    ridge: float | None = None,
    bound: float | None = None,
    **search: Any,
) -> Rows:
    assert sample.validation is not None
    start = time.thread_time()
    cost = SegmentCost(sample.data, ridge, bound)
    seed, trial = sample.origin or (seed, 0)
    found = published.wbs_solutions(cost, statistic, seed=seed, trial=trial, **search)
    judge = published.Judge(cost, sample.validation)
    variants = {"published": judge.best(found, criterion or PUBLISHED_CRITERION[statistic])}
    seconds = time.thread_time() - start
    variants["fair"] = judge.best(found, "sum")
    if statistic == "glr":
        variants["fair, refined"] = published.refined(cost, [variants["fair"]])[0]
        variants["sorted"] = judge.best(found, "mean")
        variants["summed"] = judge.best(found, "unsorted sum")
    return _rows(variants, seconds=seconds)


def _plain(sample: Sample, seed: int, name: str, **options: Any) -> Rows:
    search: Any = dplr if name == "DPLR" else partial(wbs, seed=seed)
    result = search(sample.data, validation=sample.validation, threads=1, **options)
    return _rows({"plain": result.change_points})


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


def _rows(variants: dict[str, list[int]], **more: float) -> Rows:
    return [{"variant": name, "change_points": points} | more for name, points in variants.items()]
