"""Margins: an outcome from 0 to 1 for each comparison, and the way back to log odds of winning."""

from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np

from cpdbt.btl.cost import SegmentCost
from cpdbt.comparisons import Comparisons
from cpdbt.inference.blocks import LARGEST_SCALE
from cpdbt.support.arrays import Floats

#: A margin beyond this share of all margins counts as no larger, so a blowout is one clear win.
LARGEST = 0.95
#: The slope of the logistic curve, for a margin of one standard deviation.
STEEPNESS = 1.6
# The fields of a result and of its records that are in log odds, or hold records that have some.
_IN_LOG_ODDS = {
    *("breaks", "segments", "snapshots", "drift", "moves"),
    *("event_records", "effect_records", "turning_point_records"),
    *("scores", "standard_errors", "shared_errors", "before", "after", "errors", "size", "se"),
    *("advantage", "advantage_error", "effects", "effect_errors", "rate", "overall"),
}


def graded(data: Comparisons) -> Comparisons:
    """The comparisons with outcomes from 0 to 1 by their margins. Equal margins give plain wins."""
    if data.margin is None or not data.margin.any():
        return data
    largest = np.quantile(np.abs(data.margin[data.margin != 0]), LARGEST, method="lower")
    margin = (data.margin / largest).clip(-1, 1)
    slope = STEEPNESS / 2 / np.sqrt(np.mean(np.square(margin)))
    return replace(data, outcome=(1 + np.tanh(slope * margin) / np.tanh(slope)) / 2)


def scale_of_margins(cost: SegmentCost) -> float:
    """The wins that one graded outcome is worth: an outcome y varies less by just y (1 - y)."""
    odds = cost.log_odds(cost.fit(0, len(cost)))
    information = np.bincount(cost.pair, cost.weight) @ (1 / (2 + 2 * np.cosh(odds)))
    spared = cost.weight @ (cost.won * (1 - cost.won))
    return float(information / max(information - spared, information / LARGEST_SCALE))


def stretch_to_wins(cost: SegmentCost, wins: Floats) -> float:
    """What turns log odds that were fitted to graded outcomes into log odds of winning.

    It is the slope of the wins on the fitted log odds over that of the graded outcomes
    themselves, so that what the fit has learnt by heart cancels.
    """
    odds = cost.log_odds(cost.fit(0, len(cost)))
    swapped = (cost.left % cost.n)[cost.pair] != cost.data.first
    games, slopes = np.bincount(cost.pair, cost.weight), []
    for outcome in (np.where(swapped, 1 - wins, wins), cost.won):
        won, slope = np.bincount(cost.pair, cost.weight * outcome), 1.0
        for _ in range(20):
            # A weak prior at 1 keeps the slope finite if the favourite always wins.
            chance = (1 + np.tanh(slope * odds / 2)) / 2
            curvature = np.sum(games * chance * (1 - chance) * odds**2) + 1
            slope += np.clip((np.sum((won - games * chance) * odds) + 1 - slope) / curvature, -1, 1)
        slopes.append(slope)
    return round(float(slopes[0] / slopes[1]), 6)


def stretched(value: Any, factor: float) -> Any:
    """A result, or a part of one, with all that is in log odds multiplied by ``factor``."""
    if isinstance(value, tuple):
        return tuple(stretched(part, factor) for part in value)
    if is_dataclass(value) and not isinstance(value, type):
        names = _IN_LOG_ODDS.intersection(vars(value))
        return replace(value, **{name: stretched(getattr(value, name), factor) for name in names})
    return None if value is None else value * factor
