"""What a result remembers of its log's rows: when each item last played, and the groups' names."""

import numpy as np
import pandas as pd

from cpdbt.comparisons import Comparisons
from cpdbt.results import Group, LastSeen, Time

# More groups than this are prompts or sittings, whose names would tell a reader nothing.
_MOST_NAMED = 2000


def time_at(data: Comparisons, row: int) -> Time:
    """The time of a row as a plain value."""
    if data.time is None:
        return None
    return pd.Timestamp(data.time[row]) if data.time.dtype.kind == "M" else data.time[row].item()


def last_seen(data: Comparisons) -> tuple[LastSeen, ...]:
    """The last comparison of each item that played."""
    rows, last = np.arange(len(data)), np.full(len(data.items), -1)
    for side in (data.first, data.second):
        np.maximum.at(last, side, rows)
    starts = rows if data.group is None else np.flatnonzero(np.diff(data.group, prepend=-1))
    since = len(starts) - np.searchsorted(starts, last, "right")
    return tuple(
        LastSeen(item, row, time_at(data, row), groups)
        for item, row, groups in zip(data.items, last.tolist(), since.tolist(), strict=True)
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
