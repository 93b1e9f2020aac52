"""The commands and their flags. Each flag has the name of the Python keyword behind it.

A command imports its own machinery, so that ``--help`` loads neither pandas nor numba.
"""

from dataclasses import fields
from enum import StrEnum
from typing import Annotated, Any

import typer

import cpdbt
from cpdbt._interrupt import imports_are_done
from cpdbt.cli.reading_flags import FILES_HELP, Text, option, reads_described_files, reads_files
from cpdbt.cli.terminal import show, showing_progress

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


_OUT, _AUTO, _PAPER = "Output", "Method auto", "The paper's methods"
_FIRST = "Settings, fixed by the first run"
Json = Annotated[bool, option(_OUT, "", "Print the result as JSON, not a summary.", "--json")]
Report = Annotated[Text, option(_OUT, "PATH", "Write a self-contained HTML report.")]
Elo = Annotated[bool, option(_OUT, "", "Give scores on the Elo scale.", "--elo")]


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
@reads_described_files
def detect(
    files: Annotated[list[str] | None, typer.Argument(metavar="FILE", help=FILES_HELP)] = None,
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
    turning_points_csv: Annotated[
        Text, option(_OUT, "PATH", "Write the turning points as CSV.")
    ] = None,
    events_csv: Annotated[Text, option(_OUT, "PATH", "Write the events as CSV.")] = None,
    changes_csv: Annotated[Text, option(_OUT, "PATH", "Write the changes as CSV.")] = None,
    scores_csv: Annotated[Text, option(_OUT, "PATH", "Write each segment's scores as CSV.")] = None,
    movers_csv: Annotated[Text, option(_OUT, "PATH", "Write each change's movers as CSV.")] = None,
    curves_csv: Annotated[Text, option(_OUT, "PATH", "Write the scores over time as CSV.")] = None,
    effects_csv: Annotated[Text, option(_OUT, "PATH", "Write effects over time as CSV.")] = None,
    elo: Elo = False,
    top: Annotated[int | None, option(_OUT, "N", "Items in the ranking shown (10).")] = None,
    anchor: Annotated[Text, option(_OUT, "NAME", "Give scores relative to this item.")] = None,
    alpha: Annotated[float | None, option(_AUTO, "P", "The false-alarm level (0.05).")] = None,
    advantage: Annotated[
        bool, option(_AUTO, "", "Fit a home or first-position advantage.", "--advantage")
    ] = False,
    no_drift: Annotated[
        bool, option(_AUTO, "", "Find only changes: no turning points or curves.", "--no-drift")
    ] = False,
    min_segment: Annotated[int | None, option(_AUTO, "N", "A segment's least length.")] = None,
    n_changes: Annotated[int | None, option(_AUTO, "N", "Report the N strongest changes.")] = None,
    penalty: Annotated[
        list[str] | None, option(_PAPER, "X,Y", "A penalty, or several to choose among.")
    ] = None,
    grid: Annotated[Text, option(_PAPER, "N", "Grid steps (100); 'none' tries every row.")] = None,
    validation: Annotated[Text, option(_PAPER, "FILE", "A second sample of equal length.")] = None,
    ridge: Annotated[float | None, option(_PAPER, "X", "The ridge on the scores (0.1).")] = None,
    bound: Annotated[float | None, option(_PAPER, "X", "A bound on the scores' size.")] = None,
    intervals: Annotated[int | None, option(_PAPER, "N", "Random intervals for WBS (50).")] = None,
    *,
    columns: dict[str, Any],
) -> None:
    """Find who moved, and when, in your files or in a data set."""
    flags: dict[str, Any] = dict(locals(), advantage=advantage or None)
    flags["drift"] = False if no_drift else None
    given = {name: value for name, value in flags.items() if value is not None}
    from cpdbt.cli import run

    imports_are_done()
    run.analyse(
        files or [],
        dataset,
        method.value,
        settings={name: given[name] for name in run.SETTINGS if name in given},
        columns=columns,
        view=run.View(**{field.name: flags[field.name] for field in fields(run.View)}),
    )


@app.command()
@reads_described_files
def inspect(
    files: Annotated[list[str], typer.Argument(metavar="FILE", help=FILES_HELP)],
    columns: dict[str, Any],
) -> None:
    """Show how files would be read, without looking for changes."""
    from cpdbt.cli.inspection import describe
    from cpdbt.io import read_explained

    imports_are_done()
    with showing_progress():
        text = describe(read_explained(files, **columns))
    show(text)


@app.command()
@reads_files
def monitor(
    files: Annotated[list[str], typer.Argument(metavar="FILE", help=FILES_HELP)],
    state: Annotated[str, typer.Option(metavar="PATH", help="Where the monitor is kept.")],
    columns: dict[str, Any],
    as_json: Json = False,
    finished: Annotated[
        bool, typer.Option("--finished", help="Count a last line that has no line end.")
    ] = False,
    lateness: Annotated[
        Text,
        typer.Option(
            metavar="SPAN",
            help="How late a row may come and still count: 30min, 2h, 7d (1d), or a number.",
        ),
    ] = None,
    accept_edits: Annotated[
        bool, typer.Option("--accept-edits", help="Carry on although counted rows were changed.")
    ] = False,
    alpha: Annotated[
        float | None, option(_FIRST, "P", "The chance of a false alarm in the horizon (0.05).")
    ] = None,
    horizon: Annotated[int | None, option(_FIRST, "N", "In comparisons (100000).")] = None,
    advantage: Annotated[
        bool | None, option(_FIRST, "", "Learn a home or first-position advantage.", "--advantage")
    ] = None,
) -> None:
    """Take a log's new rows, and raise an alarm if the ranking changed (exit status 3)."""
    from cpdbt.cli.monitor import run_job

    imports_are_done()
    given = {"alpha": alpha, "horizon": horizon, "advantage": advantage}
    settings = {name: value for name, value in given.items() if value is not None}
    raise typer.Exit(
        run_job(
            files,
            state,
            settings=settings,
            columns=columns,
            finished=finished,
            accept_edits=accept_edits,
            lateness=lateness,
            as_json=as_json,
        )
    )


@app.command()
def demo(as_json: Json = False, report: Report = None, elo: Elo = False) -> None:
    """Analyse a simulated league with two planted changes."""
    from cpdbt.cli import run

    imports_are_done()
    view = run.View(as_json, elo, report=report)
    run.analyse([], "demo", "auto", settings={"advantage": True}, columns={}, view=view)
