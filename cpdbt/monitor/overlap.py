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
from scipy.special import bdtrc, gammaln, pdtrc, xlogy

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
# An agreement that is less likely than the first is believed, and than the second, beyond doubt.
_CHANCE, BEYOND_DOUBT = 1e-4, 1e-8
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
        alike: The chance that a separate log agrees with it in one more comparison.
    """

    name: str = ""
    checksum: str = ""
    rows: int = 0
    total: str = ""
    kept: Rows = field(default_factory=lambda: np.zeros(0, KEPT))
    forgotten: float = NEVER
    renamed: bool = False
    alike: float = 1.0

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
        chance: Roughly, that a separate log would agree as well.
        in_order: Whether they come one for one in the same order.
        whole: Whether the file holds all of the record, and can take its place.
        edited: Whether some were changed or removed. ``placed`` is then an estimate.
    """

    record: Record
    shared: Rows
    placed: NDArray[np.bool_]
    chance: float = 0.0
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
    for shift in sorted(shifts, key=abs):
        shared = record.kept[(place >= shift) & (place < shift + file.rows)]
        span = slice(max(0, -shift), record.rows - shift)
        whole = len(shared) == len(known)
        chance = file.alike ** len(shared) if timed or len(shared) >= TELLING else 1.0
        if record.name == file.name and np.diff(shared["time"]).any():
            chance = 0.0  # A file that took over the name would not begin before it ended.
        if (
            (chance < _CHANCE or (-shift in expected and (whole or shift == 0)))
            and (digests[shared["place"] - shift] == shared["digest"]).all()
            and (not whole or str(digests[span].sum()) == record.total)
        ):
            placed = np.zeros(file.rows, bool)
            placed[::step][span] = True
            shortened = record.name == file.name and shift == 0 and not whole
            return Overlap(record, shared, placed, chance, True, whole, edited=shortened)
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
    equal_times, chance, by_chance = _agreement(old, new, file.alike)
    from_start, last = start <= kept["time"].min(), kept["time"].max()
    same_start = same_name and _agree_in_place(kept, rows, file.alike)

    # An export of the latest rows may begin part of the way through a date.
    needed = (old["time"] > start) | same_start | (old["time"] == start).all()
    within = (rows["time"] >= recent["time"].min(initial=np.inf)) & (rows["time"] <= last)
    is_part = found.sum() == within.sum() and not (same_name and from_start)
    nested = found.any() and (found[needed].all() or is_part)
    whole = from_start and np.count_nonzero(found) == len(recent) > 0
    filled_in = same_name and whole and pd.Index(new["digest"]).is_unique
    reaches_back = same_name and start < last and equal_times > 0
    nested = nested and (filled_in or reaches_back or chance < _CHANCE)
    nested &= timed or same_name or np.count_nonzero(found) >= TELLING

    runs = record.runs[record.runs.index.isin(file.runs.index)]
    in_runs = len(runs) > max(min(len(record.runs), len(file.runs)) / 2, TELLING - _RUN)
    in_runs &= file.alike ** (len(runs) + _RUN) < _CHANCE
    # Where every name was changed, the times alone show that the file is the same.
    times, alike_times = (len(np.unique(part["time"])) for part in (old, new))
    if not (same_name and from_start):
        alike_times = equal_times * (reaches_back or by_chance < _CHANCE)
    if not (nested or in_runs or same_start or alike_times > max(2, times / 2)):
        return None
    if nested:
        edited = in_runs and not is_part and _last_time_is_broken(old, new)
    else:
        edited = not timed or (not found.all() and (same_name or from_start))
    if edited or (same_start and _forgotten_part_differs(record, file)):
        return _edited(record, file, runs, timed)
    return Overlap(record, old[found], np.zeros(file.rows, bool), chance, whole=whole)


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


def _agree_in_place(kept: Rows, new: Rows, alike: float) -> bool:
    """Whether comparisons in the same places are equal more often than chance allows."""
    kept = kept[kept["place"] < len(new)]
    equal = np.count_nonzero(new["digest"][kept["place"]] == kept["digest"])
    return bool(bdtrc(equal - 1, len(kept), alike) < _CHANCE)


def _agreement(one: Rows, other: Rows, alike: float) -> tuple[int, float, float]:
    """The number of times at which the two hold the same comparisons, and two rough chances.

    They are that a separate log would hold all that these share, and have as many equal times.
    """
    both = np.concatenate(sorted((one, other), key=len))
    _, first, game = np.unique(both["digest"], return_index=True, return_inverse=True)
    time = np.unique(both["time"][first], return_inverse=True)[1]
    wanted = np.bincount(game[: min(len(one), len(other))], minlength=len(first))
    held = np.bincount(game) - wanted
    # A comparison's other copies show how often it occurs. One with none is rare, not impossible.
    rate = np.clip(np.bincount(time, held)[time] * alike, held - 1, held)
    equal = np.bincount(time, wanted != held) == 0
    if_equal = np.exp(np.bincount(time, xlogy(held, rate) - rate - gammaln(held + 1)))
    if_held = pdtrc(wanted - 1, rate)[(wanted * held > 0) & ~equal[time]]
    as_many = bdtrc(equal.sum() - 1, len(equal), if_equal.sum() / max(len(equal), 1))
    return int(equal.sum()), float(if_equal[equal].prod() * if_held.prod()), float(as_many)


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
