"""Who moved at a change, and how surely."""

import math

import numpy as np
import pandas as pd

from cpdbt.errors import InputError, whole_number
from cpdbt.results import Result, by_item, ranks_of


def movers(result: Result, k: int) -> pd.DataFrame:
    """See ``Result.movers``."""
    if whole_number("k", k) >= len(result.breaks):
        raise InputError(f"k is {k}, but there are {len(result.breaks)} changes, counted from 0")
    table = _across(result, k).dropna()
    table.insert(2, "delta", table["after"] - table["before"])
    table.insert(3, "relative", table["delta"])
    for _, pool in table.groupby(["pool_before", "pool_after"]):
        usual = _weighted_median(pool["delta"], pool["se"] ** -2)
        table.loc[pool.index, "relative"] -= usual
    ranks = table[["rank_before", "rank_after"]].astype(int)
    table = table[["before", "after", "delta", "relative", "se"]].copy()
    table["z"] = table["relative"] / table["se"]
    table = table.sort_values("z", key=lambda z: -z.abs().round(8), kind="stable")
    tails = np.array([math.erfc(abs(z) / math.sqrt(2)) for z in table["z"]])
    table["p_value"] = np.maximum.accumulate(tails * np.arange(len(table), 0, -1)).clip(max=1)
    return table.join(ranks).reset_index()


def _across(result: Result, k: int) -> pd.DataFrame:
    """Each item's score, pool and rank on the two sides of a change, and its move's error."""
    sides, moves = result.segments[k : k + 2], result.breaks[k].moves
    if moves is None:
        table = by_item(result.items, [side.scores for side in sides])
        errors = by_item(result.items, [side.standard_errors for side in sides])
        table["se"] = np.hypot(errors[0], errors[1])
    else:
        table = by_item(result.items, [moves.before, moves.after, moves.errors])
    table = table.set_axis(["before", "after", "se"], axis=1)
    for name, side in zip(("before", "after"), sides, strict=True):
        # A curve carries over from other segments, where its item met the main pool.
        pools = [pool or 0 for pool in side.pools] if side.pools else 0
        table[f"pool_{name}"] = pools
        table[f"rank_{name}"] = table.groupby(f"pool_{name}")[name].transform(ranks_of)
    return table


def _weighted_median(values: pd.Series, weights: pd.Series) -> float:
    ordered = values.sort_values()
    mass = weights.loc[ordered.index]
    return float(np.interp(mass.sum() / 2, mass.cumsum() - mass / 2, ordered))
