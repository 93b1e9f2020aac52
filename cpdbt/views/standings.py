"""Rankings that set apart what cannot be ranked: unsure scores, and items that have left."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cpdbt.comparisons import Item
from cpdbt.errors import InputError, whole_number
from cpdbt.results import Result, ranks_of
from cpdbt.support.arrays import Floats
from cpdbt.views.wording import BAND

RANKED, UNCERTAIN, LEFT = "ranked", "uncertain", "left"
# A standard error is wide if it exceeds both this value and a multiple of the usual one, which is
# smaller for an occasional item: one with under half the usual games.
_WIDE_ERROR, _TIMES_USUAL, _TIMES_IF_OCCASIONAL = 0.4, 2, 1.5
# The prior caps standard errors, so games are counted too: few is under both this number and
# this share of the usual number.
_FEW_GAMES, _SHARE_OF_USUAL = 10, 1 / 3
# An item has stopped if it missed this share of the log, this many comparisons of an average item,
# and this many groups. One race holds dozens of an item's comparisons, and anyone may miss a few.
_ABSENT_SHARE, _ABSENT_GAMES, _ABSENT_GROUPS = 0.03, 20, 5


def ranking(result: Result, segment: int | None = None) -> pd.DataFrame:
    """``Result.ranking``, without the ranges of ranks."""
    if segment is not None and whole_number("segment", segment) >= len(result.segments):
        raise InputError(
            f"segment is {segment}, but there are {len(result.segments)}, counted from 0"
        )
    if segment is None and result.snapshots:
        table = ends_of_curves(result)
    else:
        table = _of_segment(result, -1 if segment is None else segment)
    if segment is None:
        # Rows with no times may be sorted by item, so absence counts only if scores move.
        if result.snapshots or result.segments[0].start_time is not None:
            table.loc[have_stopped(result), "status"] = LEFT
        # An item that sat out the last segment keeps its last score.
        table.loc[table["score"].isna(), "status"] = LEFT
        table = table.fillna(_last_points(result)[["score", "se"]].assign(pool=0))
    table = table.dropna(subset="score").astype({"pool": int, "games": "Int64"})
    for _, pool in table[table["status"] == RANKED].groupby("pool"):
        table.loc[pool.index[_uncertain(pool)], "status"] = UNCERTAIN
    ranked = table["score"].where(table["status"] == RANKED)
    table.insert(0, "rank", ranked.groupby(table["pool"]).transform(ranks_of).astype("Int64"))
    status = table["status"].map({RANKED: 0, UNCERTAIN: 1, LEFT: 2})
    order = np.lexsort((-table["score"].round(8), table["pool"], status))
    return table.iloc[order].reset_index(drop=True)


def with_ranges(result: Result, table: pd.DataFrame, segment: int | None = None) -> pd.DataFrame:
    """A ranking with the best and worst rank that each item could hold.

    The best is one more than the number of items that are clearly ahead, and the worst is found
    likewise. A range is likeliest to miss when items are nearly equal. Even then, each item is
    wrongly put behind 2.5% of the others and ahead of 2.5%, so about 5% of the ranges miss.
    """
    ranges = pd.DataFrame(pd.NA, table.index, ["rank_lower", "rank_upper"], dtype="Int64")
    for _, pool in table.dropna(subset="rank").groupby("pool"):
        ahead, behind = np.zeros((2, len(pool)), int)
        for k, beaten in enumerate(clearly_behind(result, pool, segment)):
            ahead += beaten
            behind[k] = np.count_nonzero(beaten)
        ranges.loc[pool.index] = np.column_stack([1 + ahead, len(pool) - behind])
    return table.join(ranges)


def clearly_behind(
    result: Result, pool: pd.DataFrame, segment: int | None = None
) -> Iterator[np.ndarray]:
    """For each item in turn, which items trail it by more than the 95% margin of the gap."""
    scores, errors = pool["score"].to_numpy(), GapErrors(result, pool, segment)
    for k, score in enumerate(scores):
        yield score - scores > BAND * np.sqrt(errors.variances(k))


def anchored(
    result: Result, table: pd.DataFrame, anchor: Item, segment: int | None
) -> pd.DataFrame:
    """A ranking with scores and errors relative to one item; NaN for items in other pools."""
    at = np.flatnonzero(table["item"].astype(str) == str(anchor))
    if not len(at):
        where = "this log" if segment is None else f"segment {segment}"
        raise InputError(f"the anchor {anchor!r} is not an item that played in {where}")
    same = table["pool"] == table["pool"].iloc[at[0]]
    errors = np.sqrt(GapErrors(result, table, segment).variances(at[0]))
    scores = table["score"] - table["score"].iloc[at[0]]
    return table.assign(score=scores.where(same), se=np.where(same, errors, np.nan))


class GapErrors:
    """The errors of the gaps between a table's items, which has their ``se`` and ``pool``.

    Two versions that met often have a sure gap, however unsure their place in the field is.
    """

    def __init__(self, result: Result, table: pd.DataFrame, segment: int | None = None) -> None:
        latest = (result.snapshots or result.segments)[-1]
        shared = (latest if segment is None else result.segments[segment]).shared_errors
        columns = pd.Index(result.items).get_indexer(table["item"])
        self.shared = np.array(shared, float).reshape(-1, len(result.items)).T[columns]
        n = table.groupby("pool")["se"].transform("size").to_numpy().clip(min=2)
        own = table["se"].to_numpy() ** 2 - np.square(self.shared).sum(axis=1)
        # Scores sum to zero, so an error upward in one is an error downward in the others.
        self.own = own.clip(min=0) * n / (n - 1)

    def variances(self, first: Any, second: Any = slice(None)) -> Floats:
        """Those of the gaps between the rows at these positions; by default, to every row."""
        rows = np.arange(len(self.own))
        shared = np.square(self.shared[first] - self.shared[second]).sum(axis=-1)
        return (shared + self.own[first] + self.own[second]) * (rows[first] != rows[second])


def main_pools(table: pd.DataFrame) -> list[pd.DataFrame]:
    """The ranked rows of each pool in a ranking, but for pools under a quarter of the largest."""
    pools = [pool for _, pool in table.dropna(subset="rank").groupby("pool")]
    largest = max(map(len, pools), default=0)
    return [pool for pool in pools if 4 * len(pool) >= largest]


def _of_segment(result: Result, k: int) -> pd.DataFrame:
    segment = result.segments[k]
    numbers = {
        "score": segment.scores,
        "se": segment.standard_errors,
        "games": segment.games,
        "pool": segment.pools or 0,
    }
    table = pd.DataFrame(numbers, dtype=float).assign(status=RANKED)
    table.insert(0, "item", pd.Index(result.items))
    return table


def ends_of_curves(result: Result) -> pd.DataFrame:
    """Each item's last score, with its comparisons and its pool over the whole log."""
    ends = _last_points(result)
    return _of_segment(result, -1).assign(
        score=ends["score"],
        se=ends["se"],
        games=result.games.sum(axis=1, min_count=1).to_numpy(),
        pool=pools_of_log(result),
    )


def _last_points(result: Result) -> pd.DataFrame:
    ends = result.curves.drop_duplicates("item", keep="last").set_index("item")
    return ends.reindex(pd.Index(result.items)).reset_index(drop=True)


def have_stopped(result: Result) -> np.ndarray:
    """Which items have long been absent. Earlier releases saved only where their curves end."""
    if result.last_seen:
        seen = pd.DataFrame(map(vars, result.last_seen)).set_index("item")
        seen = seen.reindex(pd.Index(result.items)).reset_index(drop=True)
    else:
        seen = _last_points(result).assign(groups_since=np.inf)
    last, missed = result.segments[-1], result.comparisons - 1 - seen["index"]
    playing = sum(score is not None for score in last.scores)
    # Sitting out a whole last segment counts, however small a share of the log that is.
    is_long = missed >= min(_ABSENT_SHARE * result.comparisons, last.stop - last.start)
    is_long &= missed >= _ABSENT_GAMES * playing / 2
    return (is_long & (seen["groups_since"] >= _ABSENT_GROUPS)).to_numpy()


def pools_of_log(result: Result) -> np.ndarray:
    """A curve carries what earlier segments showed, so a meeting in any of them joins two pools."""
    pools, n = result.pools.to_numpy(), len(result.items)
    item, segment = np.nonzero(~np.isnan(pools))
    meeting = n + np.unique(segment * n + pools[item, segment], return_inverse=True)[1]
    size = n + len(meeting)
    graph = coo_array((np.ones(len(item)), (item, meeting)), shape=(size, size))
    labels = connected_components(graph, directed=False)[1][:n]
    return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]


def _uncertain(pool: pd.DataFrame) -> np.ndarray:
    """Which scores are much less sure than is usual here, so that a rank would mislead."""
    scores, errors = pool["score"].to_numpy(), pool["se"].to_numpy()
    games = pool["games"].to_numpy(float, na_value=1)
    usual_games = _usual(games, games)
    few = games < min(_FEW_GAMES, _SHARE_OF_USUAL * usual_games)
    occasional = games < usual_games / 2
    times = np.where(occasional, _TIMES_IF_OCCASIONAL, _TIMES_USUAL)
    wide = errors > np.maximum(_WIDE_ERROR, times * _usual(errors, games))
    # An item that nearly always wins, or loses, has a wide band but little doubt about its place.
    sure = np.sort(scores[~few & ~wide])
    lower, upper = np.searchsorted(sure, [scores - BAND * errors, scores + BAND * errors])
    outermost = np.isin(np.searchsorted(sure, scores), [0, len(sure)])
    placed = (upper - lower <= min(2, len(sure) // 3)) | (outermost & ~occasional)
    return few | (wide & ~placed)


def _usual(values: np.ndarray, games: np.ndarray) -> float:
    """The median, with items weighted by the square root of their games.

    Equal weights would let a crowd of occasional players set it, and weights by games would let
    the one baseline that every model is tested against.
    """
    order = np.argsort(values, kind="stable")
    weights = np.sqrt(games[order]).cumsum()
    return float(values[order][np.searchsorted(weights, weights[-1] / 2)])
