"""A result's scores and effects through time, as long tables."""

import numpy as np
import pandas as pd

from cpdbt.results import ADVANTAGE, Result, Snapshot


def score_curves(result: Result) -> pd.DataFrame:
    """What ``Result.curves`` gives."""
    points = result.snapshots or steps(result)
    scores = np.array([point.scores for point in points], dtype=float).T
    errors = np.array([point.standard_errors for point in points], dtype=float).T
    item, at = np.nonzero(~np.isnan(scores))
    columns = {
        "item": pd.Index(result.items)[item],
        "index": pd.Index([point.index for point in points])[at],
        "time": pd.Index([point.time for point in points])[at],
    }
    return pd.DataFrame(columns | {"score": scores[item, at], "se": errors[item, at]})


def effect_curves(result: Result) -> pd.DataFrame:
    """What ``Result.effects`` gives."""
    names = [effect.name for effect in result.effect_records]
    points = [point for point in result.snapshots if point.effects] or steps(result)
    rows = [
        (name, point.index, point.time, point.effects[k], point.effect_errors[k])
        for k, name in enumerate(names or [ADVANTAGE])
        for point in points
        if point.effects and point.effects[k] is not None
    ]
    return pd.DataFrame(rows, columns=["effect", "index", "time", "size", "se"])


def steps(result: Result) -> list[Snapshot]:
    """The two ends of each segment. Earlier releases saved no effect but the advantage."""
    points = []
    for s in result.segments:
        effects = s.effects or (s.advantage,), s.effect_errors or (s.advantage_error,)
        for index, time in {s.start: s.start_time, s.stop - 1: s.end_time}.items():
            points.append(Snapshot(index, time, s.scores, s.standard_errors, *effects))
    return points
