"""What a result remembers of its log's rows: when each item last played, and the groups' names."""

import numpy as np
import pandas as pd

from cpdbt.comparisons import Comparisons
from cpdbt.results import Group, LastSeen, Time
from cpdbt.support.arrays import Rows

# More groups than this are prompts or sittings, whose names would tell a reader nothing.
_MOST_NAMED = 2000


def time_at(data: Comparisons, row: int) -> Time:
    """The time of a row as a plain value."""
    if data.time is None:
        return None
    return pd.Timestamp(data.time[row]) if data.time.dtype.kind == "M" else data.time[row].item()


def games_played(data: Comparisons) -> Rows:
    """Each item's number of comparisons, leaving out those of weight 0."""
    counted = slice(None) if data.weight is None else data.weight > 0
    first, second = (
        np.bincount(side[counted], minlength=len(data.items)) for side in (data.first, data.second)
    )
    return first + second


def first_and_last(data: Comparisons) -> tuple[Rows, Rows]:
    """The rows at which each item comes and goes; for one that never plays, the end and -1.

    Rows that share a time have no order, so an item is there for all of them or for none.
    """
    rows = np.arange(len(data), dtype=np.int32)
    first, last = np.full((2, len(data.items)), [[len(data)], [-1]], np.int32)
    for side in (data.first, data.second):
        np.minimum.at(first, side, rows)
        np.maximum.at(last, side, rows)
    if data.time is None:
        return first.astype(np.int64), last.astype(np.int64)
    ends = np.flatnonzero(np.concatenate([[True], data.time[1:] != data.time[:-1], [True]]))
    return ends[ends.searchsorted(first, "right") - 1], ends[ends.searchsorted(last, "right")] - 1


def last_seen(data: Comparisons) -> tuple[LastSeen, ...]:
    """When each item that played did so last, and first."""
    first, last = first_and_last(data)
    since = len(data) - 1 - last
    if data.group is not None:
        starts = np.flatnonzero(np.diff(data.group, prepend=-1))
        if data.time is not None:
            # A group counts once at each time, however its rows are mixed with others'.
            times = np.cumsum(np.append(False, data.time[1:] != data.time[:-1]))[starts]
            starts = starts[~pd.Index(times * len(data) + data.group[starts]).duplicated()]
        since = len(starts) - np.searchsorted(starts, last, "right")
    return tuple(
        LastSeen(item, row, time_at(data, row), groups, debut, time_at(data, debut))
        for item, row, groups, debut in zip(
            data.items, last.tolist(), since.tolist(), first.tolist(), strict=True
        )
        if row >= 0
    )


def named_groups(data: Comparisons) -> tuple[Group, ...]:
    """The groups, if they can stand in for times: they follow one another, named in words."""
    if data.time is not None or data.group is None or data.group_labels is None:
        return ()
    starts = np.flatnonzero(np.diff(data.group, prepend=-1))
    if not 1 < len(starts) <= _MOST_NAMED:
        return ()
    names = [str(label) for label in data.group_labels[data.group[starts]]]
    in_words = all(any(map(str.isalpha, name)) for name in names)
    is_usable = in_words and len(set(names)) == len(names)
    return tuple(map(Group, starts.tolist(), names)) if is_usable else ()
