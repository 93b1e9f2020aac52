"""The command's memory of what it has counted, so that each comparison counts once.

The ledger holds a record of each file. It remembers the latest comparisons one by one, and forgets
those that are so old that a repeat of them would be too late to count anyway.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cpdbt.errors import InputError
from cpdbt.monitor import state
from cpdbt.monitor.overlap import (
    BEYOND_DOUBT,
    ENDS,
    NEVER,
    Overlap,
    Record,
    find_overlaps,
    numbered,
)
from cpdbt.support.arrays import Floats, Mask
from cpdbt.support.counting import counted

# The bounds on the number of comparisons remembered, besides the ends of files.
FEWEST, MOST = 5_000, 50_000
# So many files are remembered after they were last listed.
UNLISTED = 100
Say = Callable[[str], None]


@dataclass
class Ledger:
    """What has been read. Times are numbers.

    Attributes:
        records: In the order in which their files were last read.
        arrivals: The last three times to arrive. Their median is the log's present, which one
            mistyped date cannot move.
        forgotten: Comparisons older than this may have been counted and forgotten.
        counted: The monitor's number of comparisons when the ledger was saved.
    """

    records: list[Record] = field(default_factory=list)
    arrivals: list[float] = field(default_factory=list)
    forgotten: float = NEVER
    counted: int = 0

    def pack(self) -> dict[str, Any]:
        """The ledger as JSON values."""
        return vars(self) | {"records": [state.pack(record) for record in self.records]}

    @classmethod
    def unpack(cls, packed: dict[str, Any]) -> Ledger:
        """The reverse of :meth:`pack`."""
        records = [state.unpack(record, Record()) for record in packed.get("records", [])]
        return replace(cls(**packed), records=records)

    @property
    def present(self) -> float:
        """The time from which lateness is measured."""
        return sorted(self.arrivals)[(len(self.arrivals) - 1) // 2] if self.arrivals else NEVER

    @property
    def earliest(self) -> float:
        """The time of the oldest comparison that is remembered."""
        return min(record.kept["time"].min(initial=np.inf) for record in self.records)

    def move_clock(self, move: Callable[[Any], Any]) -> None:
        """Put every time through ``move``."""
        self.arrivals, self.forgotten = [*map(move, self.arrivals)], move(self.forgotten)
        for record in self.records:
            record.kept["time"] = move(record.kept["time"])
            record.forgotten = move(record.forgotten)

    def named(self, name: str) -> Record | None:
        """The record of the file that had this name."""
        return next((record for record in self.records if record.name == name), None)

    def take(
        self, file: Record, say: Say, timed: bool, lateness: float | None, accept_edits: bool
    ) -> tuple[Mask, Mask]:
        """Record the file. Returns which comparisons are new, and which of those are in time."""
        own, time = self.named(file.name), file.kept["time"]
        overlaps = find_overlaps(self.records, file, timed)
        grew = any(o.record is own and o.in_order and o.whole for o in overlaps)
        if grew and own:
            # Unless it began as a copy, a file that grows is a stream of its own.
            bar = BEYOND_DOUBT if own.kept["own"].all() else np.inf
            overlaps = [o for o in overlaps if o.record is own or (o.chance < bar and not o.edited)]
        if edits := [o for o in overlaps if o.edited]:
            if not accept_edits:
                raise edit_error(edits[-1].record.rows, edits[-1].record.name)
            say("accepted the edits; what was counted stays as it was, and only later rows count")
        new = ~_repeats(file, overlaps)
        if not overlaps:
            self._explain(file, timed, say)
        elif not edits:
            repeats = int(np.count_nonzero(~new))
            known = f"{counted(repeats, 'comparison')} had been counted already"
            if not (new | _repeats(file, [o for o in overlaps if o.chance < BEYOND_DOUBT])).all():
                say(f"assumed that {known}, though so few can agree by chance")
            elif not (grew and own and repeats == own.rows):
                say(known)

        in_time = grew | (time >= self.forgotten)
        if timed and lateness is not None:
            in_time &= time >= self.present - lateness
        if not timed and not own and len(self.records) >= UNLISTED:
            # What comes before known comparisons may be from a file that has been forgotten.
            in_time = np.logical_and.accumulate(new[::-1])[::-1]
        for o in overlaps:
            if not o.in_order and not o.edited:
                # Which of these were counted is forgotten, but not how many.
                unsure = np.flatnonzero(new & (time <= o.record.forgotten))
                remembered = np.count_nonzero(o.record.kept["time"] > o.record.forgotten)
                new[unsure[: o.record.rows - remembered]], in_time[unsure] = False, False
        self._record(file, overlaps)
        return new, in_time

    def arrive(self, time: Floats) -> float:
        """Note times in their order of arrival. Returns the latest that its neighbours bear out."""
        time = np.append(self.arrivals, time)
        time = time[np.append(True, np.diff(time) != 0)]
        self.arrivals = time[-3:].tolist()
        medians = np.median([time[:-2], time[1:-1], time[2:]], axis=0) if len(time) > 2 else time
        return float(max(medians.max(), time[-1]))

    def forget(self, listed: set[str], lateness: float | None) -> None:
        """Keep the ledger's size within bounds."""
        for record in [r for r in self.records if r.name not in listed][:-UNLISTED]:
            self.records = [r for r in self.records if r is not record]
            ends = np.sort(record.kept["time"])[-ENDS:]
            self.forgotten = min(max([self.forgotten, *ends]), self.present)
        time = np.concatenate([[], *(record.kept["time"] for record in self.records)])
        in_window = np.count_nonzero(time >= self.present - (lateness or 0))
        wanted = np.clip(in_window, FEWEST, MOST)
        keep = np.zeros(len(time), bool)
        keep[np.argsort(time, kind="stable")[-wanted:]] = True
        for record in self.records:
            kept, (mine, keep) = record.kept, np.split(keep, [len(record.kept)])
            mine |= (kept["place"] < ENDS) | (kept["place"] >= record.rows - ENDS)
            record.kept = kept[mine]
            record.forgotten = float(kept["time"][~mine].max(initial=record.forgotten))
            self.forgotten = max(self.forgotten, min(record.forgotten, self.present))

    def _explain(self, file: Record, timed: bool, say: Say) -> None:
        """Say what was assumed of a file that repeats no other."""
        own = self.named(file.name)
        if own and not own.renamed and file.name != "-":
            say(
                "the file was rotated or replaced, so its rows are taken as new. Any that the old "
                "file gained after the last run are missing; to count them, list that file too"
            )
        known = np.concatenate([file.kept[:0], *(record.kept for record in self.records)])
        if equal := int(np.isin(file.kept["digest"], known["digest"]).sum()):
            what = "time, items and result" if timed else "items and result"
            say(
                f"{counted(equal, 'comparison')} with the {what} of an earlier one counted as new, "
                "since the file as a whole does not repeat an earlier file"
            )

    def _record(self, file: Record, overlaps: list[Overlap]) -> None:
        others = [file.kept[:0]]
        for o in overlaps:
            record = o.record
            if o.edited or (o.whole and record.name in ("", file.name)):
                record.kept = record.kept[:0]
                continue
            others.append(o.shared[o.shared["own"]])
            record.renamed |= record.name != file.name and record.rows - 1 in o.shared["place"]
        if own := self.named(file.name):
            own.name = ""
        held = numbered(np.concatenate(others)["digest"])
        if len(held):
            file.kept["own"] = ~np.isin(numbered(file.kept["digest"]), held)
        self.records = [r for r in self.records if r.name or len(r.kept)] + [file]


def edit_error(rows: int, name: str) -> InputError:
    """The refusal of a file whose history was rewritten."""
    return InputError(
        f"some of the {counted(rows, 'comparison')} counted from {name or 'an earlier file'} have "
        "been changed or removed. Restore them, or run once with --accept-edits to carry on"
    )


def _repeats(file: Record, overlaps: list[Overlap]) -> Mask:
    """The comparisons that are known by place, and enough others to match all that are shared."""
    repeats = np.logical_or.reduce([np.zeros(file.rows, bool), *(o.placed for o in overlaps)])
    if not all(o.in_order for o in overlaps):
        owned = np.concatenate([o.shared[o.shared["own"]] for o in overlaps])
        shared = [numbered(rows["digest"]) for rows in (owned, *(o.shared for o in overlaps))]
        order = np.argsort(~repeats, kind="stable")
        repeats[order] |= np.isin(numbered(file.kept["digest"][order]), np.concatenate(shared))
    return repeats
