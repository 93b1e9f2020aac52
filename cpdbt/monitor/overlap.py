"""Which comparisons of a file repeat those of a file that was read before.

Equal comparisons are common: in one day Ash may beat Elm many times. So they are taken for repeats
only if the two files agree too well for chance, either row after row or time after time.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtrc, pdtrc

from cpdbt.monitor.blocks import Rows
from cpdbt.monitor.labels import Digests, mix

# A comparison's place in its file, its digest, its time (0 without times), and whether no other
# record answers for it.
KEPT = np.dtype([("place", "<i4"), ("digest", "<u8"), ("time", "<f8"), ("own", "?")])
NEVER = -1e300
# So many comparisons at either end of a file are never forgotten.
ENDS = 32
# Without times, a fixed schedule may give fewer equal comparisons than this by chance.
TELLING = 20
# An agreement that is less likely than this is no accident.
_CHANCE = 1e-4
# The length of the runs by which a file is recognised in spite of edits.
_RUN = 16


@dataclass
class Record:
    """What a file held when it was last read, oldest first.

    Attributes:
        name: Its path, or "" if another file has since taken that path.
        checksum: Of its bytes, or "" if some of them had to wait.
        rows: The number of comparisons.
        total: The sum of their digests.
        kept: Those that are still remembered.
        forgotten: The time of the newest of the others.
        renamed: Whether its end has been seen under another name.
    """

    name: str = ""
    checksum: str = ""
    rows: int = 0
    total: str = ""
    kept: Rows = field(default_factory=lambda: np.zeros(0, KEPT))
    forgotten: float = NEVER
    renamed: bool = False

    @classmethod
    def of(cls, name: str, checksum: str, digests: Digests, time: NDArray[np.float64]) -> Record:
        """A record from which nothing has been forgotten yet."""
        kept = np.rec.fromarrays([range(len(time)), digests, time, np.ones(len(time))], KEPT)
        return cls(name, checksum, len(time), str(digests.sum()), np.asarray(kept, KEPT))

    @cached_property
    def runs(self) -> pd.Series:
        """Where each run that occurs only once ends, by the run's digest."""
        digests, count = self.kept["digest"], max(len(self.kept) - _RUN + 1, 0)
        runs = np.zeros(count, np.uint64)
        for k in range(_RUN):
            runs = mix(runs + digests[k : k + count])
        ends = pd.Series(np.arange(count) + _RUN, runs)
        return ends[~ends.index.duplicated(keep=False)]


@dataclass
class Overlap:
    """How a file repeats a record.

    Attributes:
        shared: The record's remembered comparisons that the file holds too.
        placed: The file's comparisons that are known by their places to be the record's.
        in_order: Whether they come one for one in the same order.
        whole: Whether the file holds all of the record, and can take its place.
        edited: Whether some were changed or removed. ``placed`` is then an estimate.
    """

    record: Record
    shared: Rows
    placed: NDArray[np.bool_]
    in_order: bool = False
    whole: bool = False
    edited: bool = False


def numbered(digests: Digests) -> Digests:
    """Equal digests told apart as the first, second and so on, so that they match one to one."""
    return mix(digests + pd.Series(digests).groupby(digests).cumcount().to_numpy(np.uint64))


def find_overlaps(records: list[Record], file: Record, timed: bool) -> list[Overlap]:
    """How the file repeats each of the records that it repeats at all."""
    overlaps: list[Overlap] = []
    joins: list[int] = []
    start = file.kept["time"].min()
    for record in records:
        same_name = record.name == file.name
        if not len(record.kept) or (record.kept["time"].max() < start and not same_name):
            continue
        # A file of a single date does not show which end is its newest.
        overlap = _in_order(record, file, timed, 1, [0] if same_name else joins)
        overlap = overlap or _in_order(record, file, timed, -1, [])
        if overlap and not same_name:  # In an export of several files, the next begins here.
            joins.append(int(np.flatnonzero(overlap.placed)[-1]) + 1)
        overlaps += filter(None, [overlap or _in_any_order(record, file, timed)])
    return overlaps


def _in_order(
    record: Record, file: Record, timed: bool, step: int, expected: list[int]
) -> Overlap | None:
    """Lay the file beside the record, shifted so that every pair of comparisons agrees.

    A short agreement is believed only where the record was ``expected`` to begin.
    """
    place, known, digests = record.kept["place"], record.kept["digest"], file.kept["digest"][::step]
    shifts = [0, *(-at for at in expected), *place[-ENDS:][known[-ENDS:] == digests[0]]]
    shifts += [place[at] for at in _find(known, digests[:ENDS])]
    shifts += [-at for at in _find(digests, known[:ENDS])]
    shifts += [place[-ENDS:][0] - at for at in _find(digests, known[-ENDS:])]
    alike = _chance_of_equality(record.kept[-100:])
    for shift in shifts:
        shared = record.kept[(place >= shift) & (place < shift + file.rows)]
        span = slice(max(0, -shift), record.rows - shift)
        whole = len(shared) == len(known)
        telling = alike ** len(shared) < _CHANCE**2 and (timed or len(shared) >= TELLING)
        if (
            (telling or (-shift in expected and (whole or shift == 0)))
            and (digests[shared["place"] - shift] == shared["digest"]).all()
            and (not whole or str(digests[span].sum()) == record.total)
        ):
            placed = np.zeros(file.rows, bool)
            placed[::step][span] = True
            shortened = record.name == file.name and shift == 0 and not whole
            return Overlap(record, shared, placed, in_order=True, whole=whole, edited=shortened)
    return None


def _in_any_order(record: Record, file: Record, timed: bool) -> Overlap | None:
    """Match the comparisons of each time, as in an export that was sorted or filled in.

    The two are *nested* if one holds all that the other does, over the times that both cover. A
    file that is not nested, yet plainly resembles the record, has been edited.
    """
    kept, rows, same_name = record.kept, file.kept, record.name == file.name
    start, end = rows["time"].min(), np.inf if same_name else rows["time"].max()
    recent = kept[kept["time"] > record.forgotten]
    old = recent[(recent["time"] >= start) & (recent["time"] <= end)]
    new = rows[np.isin(rows["time"], old["time"])]
    found = np.isin(numbered(old["digest"]), numbered(new["digest"]))
    old_totals, new_totals = (pd.Series(r["digest"]).groupby(r["time"]).sum() for r in (old, new))
    equal_times = np.count_nonzero(old_totals.isin(new_totals))
    from_start, last = start <= kept["time"].min(), kept["time"].max()
    same_start = same_name and _agree_in_place(kept, rows)

    # An export of the latest rows may begin part of the way through a date.
    needed = (old["time"] > start) | same_start | (old["time"] == start).all()
    within = (rows["time"] >= recent["time"].min(initial=np.inf)) & (rows["time"] <= last)
    is_part = found.sum() == within.sum() and not (same_name and from_start)
    nested = found.any() and (found[needed].all() or is_part)
    whole = from_start and np.count_nonzero(found) == len(recent) > 0
    filled_in = same_name and whole and pd.Index(new["digest"]).is_unique
    nested = nested and (filled_in or equal_times > 0 or _chance_of_nesting(old, new) < _CHANCE)
    nested &= timed or same_name or np.count_nonzero(found) >= TELLING

    runs = record.runs[record.runs.index.isin(file.runs.index)]
    in_runs = len(runs) > max(min(len(record.runs), len(file.runs)) / 2, TELLING - _RUN)
    # Where every name was changed, the times alone show that the file is the same.
    alike_times = len(new_totals) if same_name and from_start else equal_times
    if not (nested or in_runs or same_start or alike_times > max(2, len(old_totals) / 2)):
        return None
    if nested:
        edited = in_runs and not is_part and _last_time_is_broken(old, new)
    else:
        edited = not timed or (not found.all() and (same_name or from_start))
    if edited or (same_start and _forgotten_part_differs(record, file)):
        return _edited(record, file, runs, timed)
    return Overlap(record, old[found], np.zeros(file.rows, bool), whole=whole)


def _edited(record: Record, file: Record, runs: pd.Series, timed: bool) -> Overlap:
    """Find where the record's end now lies, from the last of the ``runs`` that both hold."""
    kept, time = record.kept, file.kept["time"]
    last, end = kept["time"].max(), record.rows
    if len(runs):
        end = file.runs[runs.index[-1]] + record.rows - 1 - kept["place"][runs.iloc[-1] - 1]
    placed = (file.kept["place"] < end) & (time <= last)
    if timed and not len(runs):
        placed = time < last
        placed[np.flatnonzero(time == last)[: np.count_nonzero(kept["time"] == last)]] = True
    return Overlap(record, kept[:0], placed, edited=True)


def _find(digests: Digests, run: Digests) -> list[int]:
    at = digests.tobytes().find(run.tobytes())
    return [at // digests.itemsize] if at >= 0 else []


def _chance_of_equality(rows: Rows) -> float:
    """That of two comparisons of the same time."""
    equal, at_once = (np.unique(rows[key], return_counts=True)[1] for key in ("digest", "time"))
    return max(int(equal @ (equal - 1)) / max(int(at_once @ (at_once - 1)), 1), 1e-3)


def _agree_in_place(kept: Rows, new: Rows) -> bool:
    """Whether comparisons in the same places are equal more often than chance allows."""
    kept = kept[kept["place"] < len(new)]
    tries, equal = (np.sum(new[key][kept["place"]] == kept[key]) for key in ("time", "digest"))
    return bool(bdtrc(equal - 1, tries, _chance_of_equality(kept)) < _CHANCE)


def _chance_of_nesting(one: Rows, other: Rows) -> float:
    """Roughly, the chance that a separate log would hold all of the smaller set of comparisons."""
    small, large = (pd.Series(r["digest"]).value_counts() for r in sorted((one, other), key=len))
    wanted, held = small.align(large, "inner")
    # A comparison's other copies show how often it occurs. One with none is rare, not impossible.
    return float(pdtrc(wanted - 1, np.maximum(held - 1, 0.1)).prod())


def _last_time_is_broken(old: Rows, new: Rows) -> bool:
    """New comparisons of the last date could stand in for edited ones, but not in their order."""
    last = old["time"].max()
    earlier, later = (rows["digest"][rows["time"] == last].tolist() for rows in (old, new))
    remaining = iter(later)
    return len(earlier) > _RUN and not all(digest in remaining for digest in earlier)


def _forgotten_part_differs(record: Record, file: Record) -> bool:
    """Their number and their sum are all that is known of forgotten comparisons."""
    recent = record.kept["digest"][record.kept["time"] > record.forgotten]
    now = file.kept["digest"][file.kept["time"] <= record.forgotten]
    total = str(np.append(now, recent).sum())
    return len(now) + len(recent) <= record.rows and total != record.total
