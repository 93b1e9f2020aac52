"""The flags that say how to read a file, declared once for every command that reads one."""

import inspect
import os
import shlex
import subprocess
from collections.abc import Callable, Sequence
from functools import wraps
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cpdbt.cli.terminal import tell
from cpdbt.errors import InputError

# The reader loads pandas, which --help does not need, so the functions below import it themselves.
if TYPE_CHECKING:
    from cpdbt.comparisons import Comparisons

Text = str | None
FILES_HELP = "CSV, xlsx, Parquet, JSON or PGN; - is standard input."


def option(panel: str, metavar: str, text: str, *names: str) -> Any:
    """A flag that ``--help`` lists in the given panel."""
    return typer.Option(*names, help=text, metavar=metavar or " ", rich_help_panel=panel)


def _column(text: str, kind: Any = Text) -> Any:
    panel = "Columns, by name or position from 1; A+B joins two (worked out if not given)"
    return Annotated[kind, option(panel, "COL", text)]


def _reading(metavar: str, text: str, *names: str, kind: Any = Text) -> Any:
    return Annotated[kind, option("Reading", metavar, text, *names)]


_SEVERAL = list[str] | None
#: The flag for each keyword of :class:`cpdbt.io.Options`.
_FLAGS = {
    "first": _column("The item at home, or listed first."),
    "second": _column("Its opponent."),
    "outcome": _column("1/0/0.5, H/D/A, W/L, 2-1, a name or a side."),
    "winner": _column("The winner's name."),
    "loser": _column("The loser's name."),
    "first_score": _column("The first item's points."),
    "second_score": _column("The second item's points."),
    "matchup": _column("Both items in one cell, as 'Ash v Elm'."),
    "first_wins": _column("In a table of totals: the first item's wins."),
    "second_wins": _column("The second item's wins."),
    "ties": _column("Their ties."),
    "item": _column("With a row for each finisher: the name."),
    "place": _column("The place, from 1 for the best."),
    "game": _column("The id that joins the rows of a game or race."),
    "outcome_again": _column("A second verdict, in the same terms as --outcome."),
    "outcome_swapped": _column("A second verdict, given with the sides swapped."),
    "time": _column("Dates or numbers that order the rows."),
    "group": _column("The prompt, race or bout that rows share. Repeatable.", _SEVERAL),
    "weight": _column("Row weights; never read unless given."),
    "neutral": _column("True at a neutral venue."),
    "venue": _column("Where the first item played: home or away."),
    "outcome_for": _column("The item that W, 1 or 2-1 speaks for."),
    "outcome_map": _reading(
        "VALUE=AS", "Read an outcome as first, second, tie or skip. Repeatable.", kind=_SEVERAL
    ),
    "row_order": _reading(
        "", "Ignore times and keep the rows' order.", "--row-order", kind=bool | None
    ),
    "date_order": _reading("ORDER", "dmy, mdy or ymd."),
    "decimal": _reading("MARK", "The decimal mark: '.' or ','."),
    "encoding": _reading("NAME", "Such as utf-8 or cp1250."),
    "separator": _reading("CHAR", "A character, 'tab' or 'space'."),
    "header": _reading("", "Whether a row names the columns.", kind=bool | None),
    "sheet": _reading("NAME", "A workbook's sheet, or a list in a JSON file."),
}
_WHY, _HOW_MUCH = "Why it moved", "By how much"
_DESCRIBING_FLAGS = {
    "covariates": Annotated[
        _SEVERAL,
        option(
            _WHY,
            "COL[,COL]",
            "A number to allow for: each side's column, or their difference. Repeatable.",
            "--covariate",
        ),
    ],
    "context": Annotated[
        _SEVERAL, option(_WHY, "COL", "What might explain a move, as the judge. Repeatable.")
    ],
    "margin": Annotated[
        bool | None, option(_HOW_MUCH, "", "Use the scores, and not only who won.", "--margin")
    ],
    "margin_column": Annotated[
        Text, option(_HOW_MUCH, "COL", "Use a column of margins, or of grades as 'much better'.")
    ],
}
Command = Callable[..., None]


def reads_files(command: Command) -> Command:
    """Give a command the reading flags. Its parameter ``columns`` gets them as keywords."""
    return _with_flags(command, _FLAGS)


def reads_described_files(command: Command) -> Command:
    """Like ``reads_files``, with the flags for covariates, context and margins too."""
    return _with_flags(command, _DESCRIBING_FLAGS | _FLAGS)


def _with_flags(command: Command, declared: dict[str, Any]) -> Command:
    @wraps(command)
    def with_flags(**flags: Any) -> None:
        given = {name: flags.pop(name) for name in declared}
        columns = {name: value for name, value in given.items() if value is not None}
        if "outcome_map" in columns:
            columns["outcome_map"] = dict(map(_meaning, columns["outcome_map"]))
        if "margin_column" in columns:
            columns["margin"] = columns.pop("margin_column")
        command(**flags, columns=columns)

    own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [parameter for parameter in own if parameter.name != "columns"] + [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in declared.items()
    ]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def read_aloud(files: list[str], columns: dict[str, Any]) -> "Comparisons":
    """Read the files, and say how on standard error."""
    from cpdbt.io import read_explained

    reading = read_explained(files, **columns)
    for line in (*reading.account, *(f"Warning: {warning}" for warning in reading.warnings)):
        tell(line)
    return reading.data


def refusal(error: InputError, arguments: Sequence[str]) -> list[str]:
    """The error's lines. Each offer is the user's own command, changed so that it works."""
    from cpdbt.io.options import flag
    from cpdbt.io.refusals import UnclearError

    if not isinstance(error, UnclearError) or not error.offers:
        return [f"Error: {error}"]
    lines = [f"Error: {error.args[0]}", "Check the games, and run the command that has them right:"]
    end = arguments.index("--") if "--" in arguments else len(arguments)
    for offer in error.offers:
        replaced = {flag(keyword) for keyword in offer.keywords} - {"--outcome-map"}
        kept = [
            word
            for before, word in pairwise(["", *arguments[:end]])
            if before not in replaced and word.partition("=")[0] not in replaced
        ]
        words = ["cpdbt", *kept, *offer.arguments(), *arguments[end:]]
        command = subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
        lines += [f"  {command}", f"      {offer.example}"]
    return lines


def _meaning(text: str) -> tuple[str, str]:
    value, equals, meaning = text.rpartition("=")
    if not equals:
        raise InputError(f"--outcome-map takes VALUE=first, second, tie or skip, not {text!r}")
    return value, meaning.strip().lower()
