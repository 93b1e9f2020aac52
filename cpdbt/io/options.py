"""What a user may say about a table, where the reader would otherwise work it out."""

from __future__ import annotations

import codecs
import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from cpdbt.comparisons import named
from cpdbt.errors import InputError

ColumnName = str | int | None
MEANINGS = {"first": 1.0, "second": 0.0, "tie": 0.5, "skip": -1.0}
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_EXCLUSIVE = (
    ("row_order", "time"),
    ("winner", "outcome"),
    ("outcome_again", "outcome_swapped"),
    *(("loser", role) for role in ("first", "second", "outcome", "first_score", "second_score")),
)


@dataclass(frozen=True)
class Options:
    """The keywords of ``read_comparisons``. Each is also a flag, such as ``--first-score``.

    A column is given by its name, in any letter case, or by its position counted from 1.
    ``"codec+level"`` joins two columns into one.

    Attributes:
        first: The item listed first, which has any home advantage.
        second: Its opponent.
        outcome: The result: 1/0/0.5, H/D/A, W/L, ``2-1``, the winner's name or its side.
        winner: The winner's name, beside ``loser`` or beside ``first`` and ``second``.
        loser: The loser's name.
        first_score: The points of ``first``; the higher score wins.
        second_score: The points of ``second``.
        game: The id that joins the rows of a game or race.
        time: Dates or numbers that order the rows.
        group: The column, or columns, naming a prompt, race, bout or sitting that rows share.
        weight: What each row counts for. Weights are never read unless asked for.
        neutral: True for a game at a neutral venue.
        venue: Where ``first`` played: home, away or neutral, or ``vs.`` and ``@``.
        outcome_for: The item column that outcomes such as W, 1 or ``2-1`` speak for.
        outcome_map: What outcomes mean: each value to "first", "second", "tie" or "skip".
        row_order: Ignore all times and keep the rows in their order.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/03.
        decimal: The decimal mark, "." or ",".
        encoding: The encoding of a text file, such as "cp1250".
        separator: The character between cells, or "tab" or "space".
        header: Whether a row names the columns.
        sheet: The sheet of a workbook, by name or by position from 1, or a list in a JSON file.
        matchup: Both items in one cell, such as "Ash v Elm".
        first_wins: How often ``first`` won, where a row holds totals.
        second_wins: How often ``second`` won.
        ties: How often they tied.
        item: The finisher, where each has a row.
        place: Its place in the race, from 1 for the best.
        outcome_again: A second verdict on the pair, in the same terms as ``outcome``.
        outcome_swapped: A second verdict, whose "A" or "first" is ``second``.
        settled: An earlier ``Reading.settled``, so that a short file is read as a longer one
            from the same source was. It has no flag.
        covariates: Numbers that may sway a comparison. Each is a column that holds the first
            item's lead over the second, or a tuple of the first item's column and the second's.
            Give one, a list of them, or a dict that names them. The flag is ``--covariate``.
        context: Columns that might explain a move, such as the judge: one, a list or a dict.
        margin: Also read by how much each game was won: True for the scores, or a column of
            margins or grades. The flags are ``--margin`` and ``--margin-column``.
    """

    first: ColumnName = None
    second: ColumnName = None
    outcome: ColumnName = None
    winner: ColumnName = None
    loser: ColumnName = None
    first_score: ColumnName = None
    second_score: ColumnName = None
    game: ColumnName = None
    time: ColumnName = None
    weight: ColumnName = None
    neutral: ColumnName = None
    venue: ColumnName = None
    outcome_for: ColumnName = None
    outcome_map: Mapping[Any, str] | None = None
    row_order: bool = False
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    separator: str | None = None
    header: bool | None = None
    sheet: str | int | None = None
    group: ColumnName | Sequence[str | int] = None
    matchup: ColumnName = None
    first_wins: ColumnName = None
    second_wins: ColumnName = None
    ties: ColumnName = None
    item: ColumnName = None
    place: ColumnName = None
    outcome_again: ColumnName = None
    outcome_swapped: ColumnName = None
    settled: Mapping[str, str] | None = None
    covariates: Any = None
    context: Any = None
    margin: bool | str | int | None = None

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Options:
        """Like the constructor, but a misspelt keyword gets a suggestion."""
        known = [field.name for field in fields(cls)]
        for name in keywords.keys() - known:
            close = difflib.get_close_matches(name, known, n=1)
            advice = f"did you mean {close[0]}=?" if close else f"choose from {', '.join(known)}"
            raise InputError(f"there is no keyword {name!r}; {advice}")
        return cls(**keywords)

    def __post_init__(self) -> None:
        for role, column in self.every_column():
            if isinstance(column, bool) or not isinstance(column, str | int):
                kind = type(column).__name__
                raise InputError(f"{flag(role)} takes a column's name or position, not a {kind}")
        given = {k for k, value in vars(self).items() if value is not None and value is not False}
        for one, other in _EXCLUSIVE:
            if one in given and other in given:
                raise InputError(f"{flag(one)} and {flag(other)} cannot be used together")
        _choose("date_order", self.date_order, ("dmy", "mdy", "ymd"))
        _choose("decimal", self.decimal, (".", ","))
        if not isinstance(self.outcome_map, Mapping | None):
            raise InputError("outcome_map must be a dict, such as {'both good': 'tie'}")
        for meaning in (self.outcome_map or {}).values():
            _choose("outcome_map", str(meaning), tuple(MEANINGS))
        if self.separator is not None:
            separator = _SEPARATORS.get(self.separator, self.separator)
            if not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n\0':
                raise InputError(f"--separator takes one character or 'tab', not {separator!r}")
            object.__setattr__(self, "separator", separator)
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(f"--encoding {self.encoding!r} is not a known encoding") from None
            object.__setattr__(self, "encoding", codecs.lookup(self.encoding).name)

    def columns(self) -> dict[str, str | int]:
        """The columns that the user named, by role."""
        names = [field.name for field in fields(self) if field.type == "ColumnName"]
        names += [] if isinstance(self.margin, bool) else ["margin"]
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def groups(self) -> list[Any]:
        """The columns that name the group."""
        if self.group is None or isinstance(self.group, list | tuple):
            return list(self.group or ())
        return [self.group]

    def every_column(self) -> list[tuple[str, Any]]:
        """Each column that the user named for any purpose, after its keyword."""
        found = [*self.columns().items(), *(("group", column) for column in self.groups())]
        found += [("context", column) for _, column in named(self.context)]
        return found + [("covariates", c) for _, both in self.covariate_columns() for c in both]

    def covariate_columns(self) -> list[tuple[str | None, list[Any]]]:
        """Each covariate's name, if it has one, and its one or two columns."""
        is_pair = isinstance(self.covariates, tuple) and len(self.covariates) == 2
        is_pair = is_pair and all(isinstance(column, str | int) for column in self.covariates)
        given = named([self.covariates] if is_pair else self.covariates)
        return [(name, list(c) if isinstance(c, list | tuple) else [c]) for name, c in given]

    def earlier(self, question: str) -> str | None:
        """How an earlier reading settled the question."""
        return (self.settled or {}).get(question)

    def refuse(self, kind: str, *keywords: str) -> None:
        """Refuse, and not ignore, options that mean nothing for this kind of source."""
        for keyword in keywords:
            if getattr(self, keyword) is not None:
                raise InputError(f"{flag(keyword)} does not apply to {kind}")


def flag(keyword: str) -> str:
    """The command line's spelling of a keyword."""
    return "--covariate" if keyword == "covariates" else "--" + keyword.replace("_", "-")


def with_keywords(message: str) -> str:
    """Messages name flags; add how Python spells them."""
    found = [f.name for f in fields(Options) if re.search(rf"{flag(f.name)}(?![\w-])", message)]
    return f"{message} (in Python: {', '.join(f'{n}=' for n in found)})" if found else message


def _choose(keyword: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{flag(keyword)} takes {' or '.join(map(repr, choices))}, not {value!r}")
