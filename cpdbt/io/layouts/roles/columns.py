"""A table's columns while their roles are worked out: which are named, taken or free."""

import difflib
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations
from typing import Any

from cpdbt.comparisons import named
from cpdbt.errors import InputError
from cpdbt.io import vocabulary as words
from cpdbt.io.cells.values import filled, is_number, mostly
from cpdbt.io.options import Options, flag
from cpdbt.io.refusals import Choice, NoComparisonsError, UnclearError
from cpdbt.io.table import Column, Derivation, Table, fold, quoted


class Columns:
    """The header as keys, the columns that the user asked for, and those that have a role.

    ``others`` holds the columns that say where a game was played, whether it was, and the like.
    Questions about a column's cells are answered from the table's sample.
    """

    def __init__(self, table: Table, options: Options) -> None:
        if not table.sample or not table.header:
            raise NoComparisonsError("the table has no rows")
        self.table, self.options, self.cells = table, options, table.cells
        self.keys = ["" if table.numbered else words.key(name) for name in table.header]
        # A column that was added since an earlier reading gets no role unless it is asked for.
        earlier = json.loads(options.earlier("columns") or json.dumps(table.header))
        table.settled["columns"] = json.dumps(earlier)
        self.as_earlier = {*earlier} <= {*table.header}
        self.added = {k for k, n in enumerate(table.header) if self.as_earlier and n not in earlier}
        self.pairs = words.pairs(["" if k in self.added else n for k, n in enumerate(self.keys)])
        self.width = len(self.keys)
        #: The items of a monitor that was saved before readings were settled, and must keep them.
        self.familiar = {*json.loads(options.earlier("known names") or "[]")}
        given = {role: name for role, name in options.columns().items() if role != "outcome_for"}
        self.asked = {role: self.position(role, name) for role, name in given.items()}
        self.group = [self.position("group", name) for name in options.groups()]
        self.context = [(name, self.position("context", c)) for name, c in named(options.context)]
        self.covariates = [(name, self._sides(c)) for name, c in options.covariate_columns()]
        #: These may have another role too, as a season may be both the time and context.
        self.described = {k for _, k in self.context} | {k for _, ks in self.covariates for k in ks}
        self.taken = {s for k in self.asked.values() for s in (k, *table.sources(k))}
        self.others: dict[str, int] = {
            role: k for role, k in self.asked.items() if role in ("neutral", "venue", "weight")
        }
        for (one, k), (other, same) in combinations(self.asked.items(), 2):
            if k == same and {one, other} not in ({"game", "time"}, {"outcome", "margin"}):
                raise InputError(f"{flag(one)} and {flag(other)} name the same column")

    def position(self, role: str, name: str | int) -> int:
        """The column that the user means. Names with + between them make a new one."""
        header, text = self.table.header, str(name).strip()
        letters = "" if "+" in text else "".join(filter(str.isalnum, fold(text)))
        for found in (
            [k for k in range(len(header)) if text in (header[k], self.table.label(k))],
            [k for k, own in enumerate(header) if fold(own) == fold(text)],
            [int(text) - 1] if text.isdecimal() and 0 < int(text[:9]) <= self.width else [],
            [k for k in range(self.width) if letters and self.keys[k] == letters],
        ):
            if len(found) > 1 and text:
                places = " and ".join(str(k + 1) for k in found)
                raise InputError(
                    f"{quoted(text)} names columns {places}; give {flag(role)} a number"
                )
            if found and text:
                return found[0]
        if len(parts := text.split("+")) > 1 and all(map(str.strip, parts)):
            sources = [s for part in parts for s in self.table.sources(self.position(role, part))]
            is_team = role in ("first", "second", "winner", "loser") and self._is_team(
                text, sources
            )
            join = Column.team if is_team else Column.joined
            return self.derive(text, self.keys[sources[0]], sources, join)
        close = difflib.get_close_matches(text, header, n=1)
        advice = f"did you mean {quoted(close[0])}?" if close else self.listing()
        raise InputError(f"there is no column {quoted(name)} for {flag(role)}; {advice}")

    def _is_team(self, name: str, parts: list[int]) -> bool:
        """Whether joined columns hold partners, and not parts of one name such as codec+level."""
        question = f"join of {name}"
        alike = len({re.sub(r"\d", "", self.keys[k]) for k in parts}) == 1 and self.keys[parts[0]]
        partners = not self.numeric(parts[0]) and (alike or self.share_names(*parts[:2]))
        partners = partners and (not self.familiar or any(" & " in n for n in self.familiar))
        answer = self.options.earlier(question) or ("team" if partners else "name")
        self.table.settled[question] = answer
        if answer == "team":
            self.table.facts.append(f"{quoted(name)} as a team in any order")
        return answer == "team"

    def _sides(self, names: list[Any]) -> list[int]:
        if len(names) == 1 and names[0] not in self.table.header:
            names = str(names[0]).split(",")
        if len(names) not in (1, 2):
            raise InputError(f"--covariate takes one column, or one for each side, not {names}")
        return [self.position("covariates", name) for name in names]

    def derive(self, name: str, key: str, sources: list[int], make: Derivation) -> int:
        """Add a column made from others, to be treated as if its name had this key."""
        self.keys.append(key)
        return self.table.derive(name, sources, make)

    def choice(self, **roles: int | Sequence[int]) -> Choice:
        """The keywords that would give columns these roles; several columns are joined."""

        def reference(k: int) -> str:
            name = self.table.header[k]
            is_plain = name == self.table.label(k) and name.isprintable() and len(name) <= 60
            return name if is_plain else str(k + 1)

        listed = {role: [ks] if isinstance(ks, int) else ks for role, ks in roles.items()}
        return {role: "+".join(map(reference, ks)) for role, ks in listed.items()}

    def rivals(self, role: str, found: Sequence[int], question: str, *more: Choice) -> UnclearError:
        """The refusal to choose among columns that "could each" have one role."""
        choices = (self.choice(**{role: k}) for k in found)
        return UnclearError(f"{self.names(*found)} could each {question}", *choices, *more)

    def names(self, *positions: int) -> str:
        return self.table.labels(positions, " and ")

    def listing(self) -> str:
        shown = [k for k, name in enumerate(self.table.header[: self.width]) if name]
        if not shown:
            return f"there is no header, so give columns as numbers from 1 to {self.width}"
        return f"the columns are {self.table.labels(shown[:30])}{', ...' * (len(shown) > 30)}"

    def free(self, pattern: re.Pattern[str] | None = None) -> list[int]:
        """The columns without a role, or those among them whose keys match."""
        found = range(self.width) if pattern is None else words.matching(pattern, self.keys)
        free = [k for k in found if k not in self.taken | self.added and k < self.width]
        # An event's winner, say, is not that of its games.
        return [k for k in free if not self.table.header[k].startswith(words.PARENT)]

    def pairs_among(self, positions: list[int]) -> list[words.Pair]:
        return [pair for pair in self.pairs if {*pair.both} <= {*positions}]

    def called(self, k: int, pattern: re.Pattern[str]) -> bool:
        return pattern.fullmatch(self.keys[k]) is not None

    def mostly(self, k: int, test: Callable[[str], object], share: float = 0.8) -> bool:
        return mostly(self.cells(k), test, share)

    def numeric(self, k: int) -> bool:
        return self.mostly(k, is_number)

    def share_names(self, one: int, other: int) -> bool:
        names = [{*self.cells(k)} - {""} for k in (one, other)]
        return len(filled(names[0] & names[1])) >= max(1, 0.3 * min(map(len, names)))

    def filled(self, k: int) -> list[str]:
        return filled(self.cells(k))

    def side_by_side(self, positions: Iterable[int]) -> Iterator[tuple[str, ...]]:
        return zip(*map(self.cells, positions), strict=True)

    def texts(self, k: int) -> set[str]:
        return {fold(cell) for cell in set(self.cells(k))}
