"""The comparisons of several tables as one record."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import union_categoricals

from cpdbt.comparisons import Comparisons, time_kind
from cpdbt.errors import InputError
from cpdbt.io.layouts.games import Part
from cpdbt.io.refusals import UnclearError
from cpdbt.support import limits
from cpdbt.support.counting import counted

# A rematch has the time and the pair of another row, but another result or order. A few may be
# slips. Even if the favourite wins nine in ten, chance gives under five repeats for each.
_FEWEST_REMATCHES, _REPEATS_FOR_A_REMATCH = 10, 5
# A pair can win, tie or lose, listed in either order.
_RESULTS = 6


def join(parts: list[Part], names: list[str]) -> Comparisons:
    """All the comparisons, in the order of the files, with one list of items."""
    _check_times(parts, names)
    tables = [part.data for part in parts]
    spell: Any = int if all(isinstance(table.items[0], int) for table in tables) else str
    items = tuple(sorted({spell(item) for table in tables for item in table.items}))
    limits.check_items(len(items))
    position = {item: k for k, item in enumerate(items)}
    codes = [np.array([position[spell(item)] for item in t.items], np.int32) for t in tables]

    def joined(arrays: list[Any]) -> Any:
        return arrays[0] if len(arrays) == 1 or arrays[0] is None else np.concatenate(arrays)

    neutral = [table.neutral for table in tables]
    if any(flags is not None for flags in neutral):
        neutral = [np.zeros(len(t), bool) if t.neutral is None else t.neutral for t in tables]
    data = Comparisons(
        items,
        joined([code[table.first] for code, table in zip(codes, tables, strict=True)]),
        joined([code[table.second] for code, table in zip(codes, tables, strict=True)]),
        joined([table.outcome for table in tables]),
        joined([table.time for table in tables]),
        joined([table.weight for table in tables]),
        joined(neutral),
        covariates=_by_name([table.covariates for table in tables], joined),
        context=_by_name([table.context for table in tables], union_categoricals),
        margin=joined([table.margin for table in tables]),
        unused_margin=tables[0].unused_margin if all(t.unused_margin for t in tables) else None,
        **_groups(parts),
    )
    if data.weight is not None and not data.weight.any():
        raise InputError("every weight is 0, so there is nothing to fit")
    return data


def _by_name(tables: list[Mapping[str, Any]], join: Callable[[Any], Any]) -> dict[str, Any]:
    """Columns given by position may have other headers in later files; the first names them."""
    columns = zip(*(table.values() for table in tables), strict=True)
    return {name: join(list(parts)) for name, parts in zip(tables[0], columns, strict=True)}


def _groups(parts: list[Part]) -> dict[str, Any]:
    """A label means the same group in every file, as if they were one; but races are apart."""
    if all(part.data.group is None for part in parts):
        return {}
    labels: list[pd.Index] = []
    codes = []
    for k, part in enumerate(parts):
        own, group = part.data.group_labels, part.data.group
        if own is None or group is None:  # Beside a file of races, each game is its own group.
            group = np.arange(len(part.data), dtype=np.int32)
            own = pd.Index(group).astype(str)
        if labels and (part.own_groups or part.data.group is None):
            own = own.where(~own.isin(labels[0].append(labels[1:])), own + f" (file {k + 1})")
        codes.append(group + sum(map(len, labels)))
        labels.append(own)
    merged, names = labels[0].append(labels[1:]).factorize()
    return {"group": merged.astype(np.int32)[np.concatenate(codes)], "group_labels": names}


def _check_times(parts: list[Part], names: list[str]) -> None:
    advice = "use --row-order to take the files one after another"
    for (one, name), (other, next_name) in pairwise(zip(parts, names, strict=True)):
        kind, next_kind = time_kind(one.data), time_kind(other.data)
        if kind != next_kind:
            raise UnclearError(
                f"{name} has {kind}, but {next_name} has {next_kind}; {advice}", {"row_order": True}
            )
        before, after = one.data.time, other.data.time
        if before is None or after is None or not other.in_rounds:
            continue
        if after.min() < before.max() and before.min() < after.max():
            raise UnclearError(
                f"the rounds of {name} and {next_name} overlap, as those of two seasons would; "
                f"{advice}, or --time to merge them",
                {"row_order": True},
            )


def duplicates(data: Comparisons, parts: list[Part], names: list[str]) -> list[str]:
    """A warning, if some of the joined rows look like copies of others."""
    only_grouped = data.time is None and data.group is not None
    if only_grouped or not all(part.one_for_one for part in parts):
        return []
    code = _codes(data)
    again = _repeats(np.sort(code))
    if not again.any():
        return []
    if data.time is None or _are_coarse(np.sort(code)):
        # Here equal rows are normal; only runs of them beyond chance are a sign.
        again = _repeats(code)
        codes, counts = np.unique(code, return_counts=True)
        moment = codes // (_RESULTS * len(data.items) ** 2)
        expected = (counts * (counts - 1) / np.bincount(moment, counts)[moment]).sum()
        if data.group is not None or again.sum() <= expected + 4 * np.sqrt(expected):
            return []
        what = "the items and result of the row before"
    else:
        again[np.argsort(code, kind="stable")] = again.copy()
        what = "the time, items and result of an earlier row"
    start = 0
    for name, part in zip(names, parts, strict=True):
        if (own := again[start : start + len(part.data)]).any():
            place = f"{name} {part.places.place(own)}".strip()
            kept = counted(again.sum(), "possible duplicate")
            return [f"kept {kept} with {what} (first: {place})"]
        start += len(part.data)
    return []


def _codes(data: Comparisons) -> NDArray[np.int64]:
    """Each row's time, pair and result as one number. It is built in place, to spare memory."""
    time = np.zeros(len(data), bool) if data.time is None else data.time
    code = np.searchsorted(np.sort(time), time)
    for item in (np.minimum, np.maximum):
        code *= len(data.items)
        code += item(data.first, data.second)
    code *= _RESULTS
    code += (2 * data.outcome).astype(np.int8) + np.int8(3) * (data.first > data.second)
    return code


def _repeats(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.append(False, values[1:] == values[:-1])


def _are_coarse(sorted_codes: NDArray[np.int64]) -> bool:
    """Whether pairs often meet again at one time, as within a year, in rows that are no copies."""
    again = _repeats(sorted_codes)
    repeated = np.count_nonzero(again & ~_repeats(again))
    rematches = np.count_nonzero(_repeats(sorted_codes // _RESULTS) & ~again)
    return bool(rematches >= max(_FEWEST_REMATCHES, repeated / _REPEATS_FOR_A_REMATCH))
