"""The commands and their flags. Each flag has the name of the Python keyword behind it."""

from dataclasses import fields
from enum import StrEnum
from typing import Annotated, Any

import typer

import cpdbt
from cpdbt.cli import run
from cpdbt.io import Options

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class Method(StrEnum):
    """The choices of ``--method``."""

    AUTO = "auto"
    DPLR = "dplr"
    WBS_GLR = "wbs-glr"
    WBS_SST = "wbs-sst"
    WBS_MEAN = "wbs-mean"


def _flag(panel: str, metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar or " ", rich_help_panel=panel)


def _column(text: str) -> Any:
    return _flag("Columns, by name or by position from 1 (worked out if not given)", "COL", text)


_OUT, _AUTO, _PAPER, _FILE = "Output", "Method auto", "The paper's methods", "Reading"
Text = str | None
Json = Annotated[bool, _flag(_OUT, "", "Print the result as JSON, not a summary.", "--json")]
Report = Annotated[Text, _flag(_OUT, "PATH", "Write a self-contained HTML report.")]
Elo = Annotated[bool, _flag(_OUT, "", "Give scores on the Elo scale.", "--elo")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"cpdbt {cpdbt.__version__}")
        raise typer.Exit


@app.callback()
def _cpdbt(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Find when a ranking changed, from a sequence of pairwise comparisons."""


@app.command()
def detect(
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILE", help="CSV, xlsx, Parquet or JSON; - is standard input."),
    ] = None,
    dataset: Annotated[
        Text,
        typer.Option(
            metavar="NAME", help="nba, football, nfl, parakeets or demo, in place of files."
        ),
    ] = None,
    method: Annotated[
        Method,
        typer.Option(
            metavar="NAME", case_sensitive=False, help="auto, dplr, wbs-glr, wbs-sst or wbs-mean."
        ),
    ] = Method.AUTO,
    seed: Annotated[int | None, typer.Option(metavar="N", help="For random draws (0).")] = None,
    threads: Annotated[int | None, typer.Option(metavar="N", help="Cores to use (all).")] = None,
    as_json: Json = False,
    report: Report = None,
    changes_csv: Annotated[Text, _flag(_OUT, "PATH", "Write the changes as CSV.")] = None,
    scores_csv: Annotated[Text, _flag(_OUT, "PATH", "Write each segment's scores as CSV.")] = None,
    movers_csv: Annotated[Text, _flag(_OUT, "PATH", "Write each change's movers as CSV.")] = None,
    elo: Elo = False,
    top: Annotated[int | None, _flag(_OUT, "N", "Items in each ranking shown (12).")] = None,
    alpha: Annotated[float | None, _flag(_AUTO, "P", "The false-alarm level (0.05).")] = None,
    advantage: Annotated[
        bool, _flag(_AUTO, "", "Fit a home or first-position advantage.", "--advantage")
    ] = False,
    min_segment: Annotated[int | None, _flag(_AUTO, "N", "Fewest rows in a segment.")] = None,
    n_changes: Annotated[int | None, _flag(_AUTO, "N", "Report the N strongest changes.")] = None,
    penalty: Annotated[
        list[str] | None, _flag(_PAPER, "X,Y", "A penalty, or several to choose among.")
    ] = None,
    grid: Annotated[Text, _flag(_PAPER, "N", "Grid steps (100); 'none' tries every row.")] = None,
    validation: Annotated[Text, _flag(_PAPER, "FILE", "A second sample of equal length.")] = None,
    ridge: Annotated[float | None, _flag(_PAPER, "X", "The ridge on the scores (0.1).")] = None,
    bound: Annotated[float | None, _flag(_PAPER, "X", "A bound on the scores' size.")] = None,
    intervals: Annotated[int | None, _flag(_PAPER, "N", "Random intervals for WBS (50).")] = None,
    first: Annotated[Text, _column("The item at home, or listed first.")] = None,
    second: Annotated[Text, _column("Its opponent.")] = None,
    outcome: Annotated[Text, _column("1/0/0.5, H/D/A, W/L, 2-1, a name or a side.")] = None,
    winner: Annotated[Text, _column("The winner's name.")] = None,
    loser: Annotated[Text, _column("The loser's name.")] = None,
    first_score: Annotated[Text, _column("The first item's points.")] = None,
    second_score: Annotated[Text, _column("The second item's points.")] = None,
    game: Annotated[Text, _column("The id that joins a game's two rows.")] = None,
    time: Annotated[Text, _column("Dates or numbers that order the rows.")] = None,
    weight: Annotated[Text, _column("Row weights; never read unless given.")] = None,
    neutral: Annotated[Text, _column("True at a neutral venue.")] = None,
    venue: Annotated[Text, _column("Where the first item played: home or away.")] = None,
    outcome_for: Annotated[Text, _column("The item that W, 1 or 2-1 speaks for.")] = None,
    outcome_map: Annotated[
        list[str] | None,
        _flag(_FILE, "VALUE=AS", "Read an outcome as first, second, tie or skip. Repeatable."),
    ] = None,
    row_order: Annotated[
        bool, _flag(_FILE, "", "Ignore times and keep the rows' order.", "--row-order")
    ] = False,
    date_order: Annotated[Text, _flag(_FILE, "ORDER", "dmy, mdy or ymd.")] = None,
    decimal: Annotated[Text, _flag(_FILE, "MARK", "The decimal mark: '.' or ','.")] = None,
    encoding: Annotated[Text, _flag(_FILE, "NAME", "Such as utf-8 or cp1250.")] = None,
    separator: Annotated[Text, _flag(_FILE, "CHAR", "A character, 'tab' or 'space'.")] = None,
    header: Annotated[bool | None, _flag(_FILE, "", "Whether a row names the columns.")] = None,
    sheet: Annotated[Text, _flag(_FILE, "NAME", "A workbook's sheet, or its position.")] = None,
) -> None:
    """Find the changes in your files or in a data set."""
    flags = dict(locals(), advantage=advantage or None, row_order=row_order or None)
    given = {name: value for name, value in flags.items() if value is not None}
    run.analyse(
        files or [],
        dataset,
        method.value,
        settings={name: given[name] for name in run.SETTINGS if name in given},
        columns={field.name: given[field.name] for field in fields(Options) if field.name in given},
        view=run.View(as_json, elo, top, report, changes_csv, scores_csv, movers_csv),
    )


@app.command()
def demo(as_json: Json = False, report: Report = None, elo: Elo = False) -> None:
    """Analyse a simulated league with two planted changes."""
    view = run.View(as_json, elo, report=report)
    run.analyse([], "demo", "auto", settings={"advantage": True}, columns={}, view=view)
