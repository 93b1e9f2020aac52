"""The chance of winning a comparison: now, at an earlier time or at a later one."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from cpdbt.errors import InputError, InputWarning
from cpdbt.results import ADVANTAGE, Outlook, Result
from cpdbt.support.arrays import Floats, Rows
from cpdbt.views import standings
from cpdbt.views.curves import steps
from cpdbt.views.wording import listed, readable_time


def predict(result: Result, first: Any, second: Any, neutral: Any, at: Any) -> Any:
    """See ``Result.predict``."""
    given = {"first": first, "second": second, "neutral": neutral, "at": at}
    lengths = {name: len(x) for name, x in given.items() if np.asarray(x, object).ndim == 1}
    for name in given.keys() - lengths:
        if not pd.api.types.is_scalar(given[name]):
            raise InputError(f"{name} must be one value or a sequence of values")
    if len(set(lengths.values())) > 1:
        counts = listed([f"{name} has {length:,}" for name, length in lengths.items()])
        raise InputError(f"give one value, or one for each fixture: {counts}")
    count = max(lengths.values(), default=1)
    first, second, neutral, at = (
        pd.Series(x if name in lengths else [x] * count).reset_index(drop=True).rename(name)
        for name, x in given.items()
    )
    sides = _sides(result, first, second)
    _require(neutral.isin([True, False, 0, 1]), neutral, "must be True or False")
    ahead = np.zeros(count) if given["at"] is None or not count else _ahead(result, at)

    scores, variances = _on_curves(result, sides, ahead)
    if result.outlook:
        later = _in_outlook(result.outlook, sides, ahead.clip(min=0))
        has_moved = bool(result.breaks or result.snapshots)
        scores, variances = np.where((ahead < 0) & has_moved, (scores, variances), later)
    signs = np.array([np.ones(count), -np.ones(count), ~neutral.to_numpy(bool)])
    lead, doubt = (signs * scores).sum(axis=0), (signs**2 * variances).sum(axis=0)
    # Averaging the chance over a normal error in the lead is close to shrinking the lead so.
    chances = 0.5 + 0.5 * np.tanh(lead / np.sqrt(1 + np.pi / 8 * doubt) / 2)
    return chances if lengths else float(chances[0])


def _require(good: Any, column: pd.Series, rule: str) -> None:
    if not np.all(good):
        k = int(np.argmin(good))
        place = f" (fixture {k}, counted from 0)" if len(column) > 1 else ""
        raise InputError(f"{column.name} {rule}, not {column.tolist()[k]!r}{place}")


def _sides(result: Result, first: pd.Series, second: pd.Series) -> Rows:
    """Each side's place in ``result.items``. That of a newcomer is -1."""
    for side in (first, second):
        _require(side.map(pd.api.types.is_scalar) & side.notna(), side, "must be an item's name")
    names = np.array([[*map(str, first)], [*map(str, second)]], dtype=object)
    if len(same := first[names[0] == names[1]]):
        raise InputError(f"{same.tolist()[0]!r} cannot play itself")
    sides = pd.Index(map(str, result.items)).get_indexer(names.ravel()).reshape(names.shape)
    sides[result.scores.isna().all(axis=1).to_numpy()[sides]] = -1
    if new := [*map(repr, pd.unique(names[sides < 0]))]:
        verb, pronoun = ("has", "it") if len(new) == 1 else ("have", "each")
        message = f"{listed(new, 5)} {verb} not played, so {pronoun} is forecast as a newcomer"
        warnings.warn(message, InputWarning, stacklevel=4)
    pools = standings.pools_of_log(result)[sides]
    if len(apart := names.T[(pools[0] != pools[1]) & (sides >= 0).all(axis=0)]):
        message = "{!r} and {!r} never met, even through others, so this is a guess"
        warnings.warn(message.format(*apart[0]), InputWarning, stacklevel=4)
    return sides


def _ahead(result: Result, at: pd.Series) -> Floats:
    """How long after the last comparison each time is, checked against the log's kind of time."""
    start = result.segments[0].start_time
    if isinstance(start, pd.Timestamp):
        rule = "must be a date, such as '2024-05-31', as this log has dates"
        _require([not pd.api.types.is_number(time) for time in at], at, rule)
        times = pd.to_datetime(at, format="ISO8601", utc=True, errors="coerce").dt.tz_localize(None)
        _require(times.notna(), at, rule)
    else:
        kind = "of comparisons, as this log has no" if start is None else "like this log's"
        times = pd.to_numeric(at.astype(object), errors="coerce").astype(float)
        _require(np.isfinite(times) & (at.dtype != bool), at, f"must be a number {kind} times")
    ahead, earliest = _since_end(result, times, times), _since_end(result, [0], [start])
    _require(
        ahead >= earliest, at, f"must be the log's start, {readable_time(start or 0)}, or later"
    )
    return ahead


def _since_end(result: Result, indices: Any, times: Any) -> Floats:
    """The time since the last comparison: in days, the log's own numbers, or comparisons."""
    end = result.segments[-1].end_time
    if isinstance(end, pd.Timestamp):
        since = pd.DatetimeIndex(times).as_unit("us") - end.as_unit("us")
        return since.to_numpy() / np.timedelta64(1, "D")
    return (
        np.array(indices, float) - (result.comparisons - 1)
        if end is None
        else np.array(times, float) - end
    )


def _on_curves(result: Result, sides: Rows, ahead: Floats) -> tuple[Floats, Floats]:
    """The two scores and the advantage at each time, and their variances."""
    points = result.snapshots or steps(result)
    # The paper's methods take rows in the order given, which need not be that of their times.
    times = _since_end(result, [p.index for p in points], [p.time for p in points])
    times = np.maximum.accumulate(times)
    table = np.array([(p.scores, p.standard_errors) for p in points], float)
    # A newcomer could be any of the field. Others hold their nearest score while they are away.
    field = np.nanmean(table[:, 0], axis=1), np.nanstd(table[:, 0], axis=1)
    table = pd.DataFrame(table.reshape(len(points), -1)).ffill().bfill().to_numpy()
    table = np.dstack([table.reshape(len(points), 2, -1), np.column_stack(field)]).swapaxes(0, 1)
    place = np.where(ahead < 0, np.interp(ahead, times, range(len(points))), len(points) - 1)
    before, after = (table[:, k.astype(int), sides] for k in (np.floor(place), np.ceil(place)))
    scores, errors = before + place % 1 * (after - before)
    # Items that met often share most of their error, which then cancels from their gap.
    ends = pd.DataFrame({"item": result.items, "se": table[1, -1, :-1], "pool": 0})
    share = standings.GapErrors(result, ends).variances(*sides) / (table[1, -1, sides] ** 2).sum(0)
    variances = errors**2 * np.where((sides >= 0).all(axis=0), share, 1)
    variances += _movement(result) * ahead.clip(min=0) / (-times[0] or np.inf)

    effects, advantage = result.effects, np.zeros((2, len(ahead)))
    if len(curve := effects[effects["effect"] == ADVANTAGE]):
        times = np.maximum.accumulate(_since_end(result, curve["index"], curve["time"]))
        advantage[:] = [np.interp(ahead, times, curve[name]) for name in ("size", "se")]
    return np.vstack([scores, advantage[0]]), np.vstack([variances, advantage[1] ** 2])


def _movement(result: Result) -> float:
    """The variance of an item's movement over the whole log, by drift or between segments."""
    if result.drift:
        return result.drift.overall**2
    errors = (result.standard_errors**2).T.rolling(2).sum()
    return float((result.scores.T.diff() ** 2 - errors).mean(axis=1).clip(lower=0).sum())


def _in_outlook(outlook: Outlook, sides: Rows, ahead: Floats) -> tuple[Floats, Floats]:
    """The same as ``_on_curves``, from the filter's last state."""
    cycles, part = np.divmod(ahead / outlook.cycle, 1)
    drift, fading = (
        cycles * total[-1] + np.interp(part, np.linspace(0, 1, len(total)), total)
        for total in (outlook.drift, outlook.fading)
    )
    kept, spread = np.exp(-fading), outlook.form_spread
    columns = [
        (*outlook.levels, outlook.newcomer_level),
        (*outlook.forms, 0),
        (*outlook.level_variances, outlook.newcomer_variance),
        (*outlook.covariances, 0),
        (*outlook.form_variances, spread),
    ]
    level, form, variance, covariance, form_variance = np.array(columns, float)[:, sides]
    scores = level + kept * form
    scores += outlook.newcomer_pull * scores[::-1] * (sides < 0) * (sides[::-1] >= 0)
    variance += drift + 2 * kept * covariance + spread + kept**2 * (form_variance - spread)
    advantage = np.outer([outlook.advantage, outlook.advantage_variance], np.ones(len(ahead)))
    return np.vstack([scores, advantage[0]]), np.vstack([variance, advantage[1]])
