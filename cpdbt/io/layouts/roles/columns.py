"""A table's columns while their roles are worked out: which are named, taken or free."""

from __future__ import annotations

import difflib
import re
from itertools import combinations

from cpdbt.errors import InputError
from cpdbt.io import vocabulary as words
from cpdbt.io.cells.values import is_number, mostly
from cpdbt.io.options import Options, flag
from cpdbt.io.table import Table, fold, quoted


class Columns:
    """The header as keys, the columns that the user asked for, and those that have a role."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.keys = ["" if table.numbered else words.key(name) for name in table.header]
        self.pairs = words.pairs(self.keys)
        self.asked = {role: self._position(role, name) for role, name in options.columns().items()}
        self.group = [self._position("group", name) for name in options.groups()]
        self.taken = {k for role, k in self.asked.items() if role != "outcome_for"}
        for (one, k), (other, same) in combinations(self.asked.items(), 2):
            if k == same and "outcome_for" not in (one, other) and {one, other} != {"game", "time"}:
                raise InputError(f"{flag(one)} and {flag(other)} name the same column")

    def _position(self, role: str, name: str | int) -> int:
        header, text = self.table.header, str(name).strip()
        for found in (
            [k for k in range(len(header)) if text in (header[k], self.table.label(k))],
            [k for k, own in enumerate(header) if fold(own) == fold(text)],
            [int(text) - 1] if text.isdecimal() and 0 < int(text[:9]) <= len(header) else [],
            [
                k
                for k, own in enumerate(self.keys)
                if own == "".join(filter(str.isalnum, fold(text)))
            ],
        ):
            if len(found) > 1 and text:
                places = " and ".join(str(k + 1) for k in found)
                raise InputError(
                    f"{quoted(text)} names columns {places}; give {flag(role)} a number"
                )
            if found and text:
                return found[0]
        close = difflib.get_close_matches(text, header, n=1)
        advice = f"did you mean {quoted(close[0])}?" if close else self.listing()
        raise InputError(f"there is no column {quoted(name)} for {flag(role)}; {advice}")

    def listing(self) -> str:
        shown = [k for k, name in enumerate(self.table.header) if name]
        if not shown:
            return f"there is no header, so give columns as numbers from 1 to {len(self.keys)}"
        return f"the columns are {self.table.labels(shown[:30])}{', ...' * (len(shown) > 30)}"

    def free(self, pattern: re.Pattern[str] | None = None) -> list[int]:
        found = range(len(self.keys)) if pattern is None else words.matching(pattern, self.keys)
        return [k for k in found if k not in self.taken]

    def numeric(self, k: int) -> bool:
        return mostly(self.table.cells(k), is_number)

    def texts(self, k: int) -> set[str]:
        return {fold(cell) for cell in set(self.table.cells(k))}
