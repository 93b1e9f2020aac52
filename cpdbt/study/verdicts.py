"""The designs on which ``detect``'s verdicts are judged, and how a trial of one is scored."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cpdbt.comparisons import Comparisons, Item
from cpdbt.inference.detector import detect
from cpdbt.study.designs import Sample
from cpdbt.study.drifting import Moving, MovingSample

# A jump counts as found if it is placed within this many rows.
NEAR = 500

DRIFT_ALONE = {
    **{f"walk of {size}": Moving(drift=size) for size in (0.3, 0.6, 1.2)},
    "straight trends": Moving(drift=0.6, shape="trend"),
    "waves": Moving(drift=0.6, shape="wave"),
    "mean-reverting": Moving(drift=0.6, shape="reverting"),
    **{f"{n} items": Moving(n, drift=0.6) for n in (2, 5, 100)},
    "unequal schedule": Moving(drift=0.6, schedule="unequal"),
    "seasons": Moving(drift=0.6, schedule="seasons"),
}
DRIFT_AND_JUMP = {
    "one item jumps by 2": Moving(drift=0.6, one_jumps=2),
    "all jump by N(0, 0.6²)": Moving(drift=0.6, all_jump=0.6),
    "one jumps, 2 items": Moving(2, drift=0.6, one_jumps=2),
    "one jumps, unequal schedule": Moving(drift=0.6, one_jumps=2, schedule="unequal"),
    "all jump, 100 items": Moving(100, drift=0.6, all_jump=0.6),
    "all jump, seasons": Moving(drift=0.6, all_jump=0.6, schedule="seasons"),
}
GROUPS = {
    "five raters": Moving(groups="raters"),
    "races of 10": Moving(groups="races", size=10),
    "bouts of 10": Moving(groups="bouts", size=10),
    "five raters, 2 items": Moving(2, 3000, groups="raters"),
    "bouts, 100 items, unequal schedule": Moving(100, groups="bouts", size=10, schedule="unequal"),
    "five raters; all jump by N(0, 1)": Moving(groups="raters", all_jump=1),
}


def verdict_trial(sample: Sample, seed: int) -> dict[str, Any]:
    """Run ``detect`` on a trial of a :class:`Moving` design, for ``run_trials``."""
    assert isinstance(sample, MovingSample)
    result = detect(sample.data, seed=seed, threads=1)
    curves, jumps = result.curves, result.jumps
    truth = sample.scores_at(curves["index"].to_numpy())[curves.index, curves["item"]]
    row = {
        "change_points": result.change_points,
        "verdict": result.verdict,
        "jumps": len(jumps),
        "bands": np.mean(np.abs(curves["score"] - truth) <= 1.96 * curves["se"]),
        "worth": (result.effective_comparisons or 0) / result.comparisons,
    }
    for point in sample.change_points:
        row["seen"] = any(abs(found - point) <= NEAR for found in result.change_points)
        row["exact"] = len(jumps) == 1 and abs(jumps["index"].iloc[0] - point) <= NEAR
        if len(jumps) == 1:
            row["covered"] = float(jumps["lower"].iloc[0] <= point <= jumps["upper"].iloc[0])
        if row["exact"] and sample.mover is not None:
            movers = result.movers(jumps.index[0]).query("p_value <= 0.05")["item"]
            # With two items, one's rise is the other's fall.
            row["named"] = float(sample.mover in movers[: 1 + (len(result.items) == 2)].tolist())
    return row


def rates(results: pd.DataFrame) -> pd.DataFrame:
    """Reduce trials to percentages, a row for each ``design``."""
    columns = {
        "any change": results["found"] > 0,
        "not stable": results["verdict"] != "stable",
        "an abrupt change": results["jumps"] > 0,
        "drift named": results["verdict"].str.contains("drift"),
        "change found": results.get("seen"),
        "just that jump": results.get("exact"),
        "mover named": results.get("named"),
        "interval covers": results.get("covered"),
        "bands cover": results["bands"],
        "worth": results["worth"],
    }
    table = pd.DataFrame(columns, dtype=float).groupby(results["design"], sort=False).mean()
    return 100 * table.dropna(axis=1, how="all")


def names_traded(data: Comparisons, one: Item, other: Item, row: int) -> Comparisons:
    """The log with two items playing under each other's names from this row on."""
    name = np.arange(len(data.items), dtype=np.int32)
    pair = [data.items.index(one), data.items.index(other)]
    name[pair] = pair[::-1]
    first, second = (np.append(side[:row], name[side[row:]]) for side in (data.first, data.second))
    return replace(data, first=first, second=second)
