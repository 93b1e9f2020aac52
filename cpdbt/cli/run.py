"""One analysis: check the flags, read, search, then write and print."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import combinations
from typing import Any

from cpdbt import datasets
from cpdbt.cli.reading_flags import read_aloud
from cpdbt.cli.terminal import show, showing_progress, tell
from cpdbt.comparisons import Comparisons, Item
from cpdbt.errors import InputError, finite_number, whole_number
from cpdbt.inference.detector import detect
from cpdbt.io.options import flag
from cpdbt.results import Result
from cpdbt.search.competitors import wbs
from cpdbt.search.methods import dplr
from cpdbt.support.files import check_writable, write_whole
from cpdbt.views import exports
from cpdbt.views.summary import TOP, summarise

_WBS = ("wbs-glr", "wbs-sst", "wbs-mean")
#: Each setting, and the methods that use it.
SETTINGS = {
    **dict.fromkeys(("alpha", "advantage", "drift", "min_segment", "n_changes"), ("auto",)),
    **dict.fromkeys(("penalty", "grid", "validation", "ridge", "bound"), ("dplr", *_WBS)),
    "intervals": _WBS,
    "seed": ("auto", *_WBS),
    "threads": ("auto", "dplr", *_WBS),
}
_DATASETS: dict[str, tuple[Callable[..., Comparisons], str]] = {
    "nba": (datasets.load_nba, "NBA games of the paper's 24 teams, 1980-81 to 2015-16."),
    "football": (datasets.load_football, "Men's international football matches since 1872."),
    "nfl": (datasets.load_nfl, "NFL games from 1920 to February 2021."),
    "parakeets": (datasets.load_parakeets, "Aggression in a group of 20 monk parakeets, in 2021."),
    "demo": (
        datasets.load_demo,
        "A simulated league. The true changes are at comparisons {:,} and {:,}.".format(
            *datasets.DEMO_CHANGE_POINTS
        ),
    ),
}
_DATASET_NAMES = " or ".join(", ".join(_DATASETS).rsplit(", ", 1))
_PAPER_NBA: dict[str, Any] = {"penalty": [60.0, 80.0, 100.0], "grid": 100}


@dataclass(frozen=True)
class View:
    """What to print, and which files to write."""

    as_json: bool = False
    elo: bool = False
    top: int | None = None
    report: str | None = None
    changes_csv: str | None = None
    scores_csv: str | None = None
    movers_csv: str | None = None
    curves_csv: str | None = None
    events_csv: str | None = None
    effects_csv: str | None = None
    turning_points_csv: str | None = None
    anchor: str | None = None

    @property
    def paths(self) -> dict[str, str]:
        """The files to write, by the name of their flag."""
        names = ("report", *exports.TABLES)
        return {n: os.path.expanduser(p) for n in names if (p := getattr(self, n)) is not None}


def analyse(
    files: list[str],
    dataset: str | None,
    method: str,
    *,
    settings: dict[str, Any],
    columns: dict[str, Any],
    view: View,
) -> None:
    """Do what the flags ask. Whatever can be refused without reading is refused first."""
    inputs = [*files, *([settings["validation"]] if "validation" in settings else [])]
    _check_source(files, dataset, inputs, columns)
    _check_view(view, inputs)
    settings = _parse_settings(settings, method)
    for name in ("covariates", "context", "margin"):
        if name in columns and method != "auto":
            raise InputError(f"{flag(name)} is not used by --method {method}, only by auto")
    for name in sorted(view.paths.keys() & {"turning_points_csv", "events_csv"}):
        if method != "auto" or "drift" in settings:
            raise InputError(f"{flag(name)} needs --method auto, without --no-drift")
    if (dataset, method) == ("nba", "dplr"):
        settings = {**_PAPER_NBA, **settings}
    with showing_progress():
        if dataset is None:
            data = read_aloud(files, columns)
        else:
            load, description = _DATASETS[dataset]
            data = load(margin=True) if columns.get("margin") is True else load()
            tell(description)
        anchor = None if view.anchor is None else _item_named(view.anchor, data)
        if "validation" in settings:
            settings["validation"] = read_aloud([settings["validation"]], columns)
        result = _search(data, method, settings)
    _deliver(result, view, anchor)


def _check_source(
    files: list[str], dataset: str | None, inputs: list[str], columns: dict[str, Any]
) -> None:
    if dataset is None and not files:
        raise InputError(f"give a FILE, - for standard input, or --dataset {_DATASET_NAMES}")
    if dataset is not None and files:
        raise InputError(f"give either files or --dataset, not both ({files[0]!r} is a file)")
    if dataset is not None and dataset not in _DATASETS:
        raise InputError(f"--dataset takes {_DATASET_NAMES}, not {dataset!r}")
    if columns.get("margin") and dataset in ("parakeets", "demo"):
        raise InputError(f"--dataset {dataset} has no margins")
    for name, value in () if inputs else columns.items():
        if (name, value) != ("margin", True):
            given = "--margin-column" if name == "margin" else flag(name)
            raise InputError(f"{given} says how to read a file, not a --dataset")
    if inputs.count("-") > 1:
        raise InputError("standard input can be read only once")


def _check_view(view: View, inputs: list[str]) -> None:
    if view.top is not None:
        whole_number("--top", view.top, 1)
        if view.as_json:
            raise InputError("--top shortens the summary; --json always has every item")
    if view.elo and view.as_json and not view.paths.keys() - {"changes_csv"}:
        raise InputError("--json always gives log odds; use --elo with --scores-csv or --report")
    if view.anchor is not None and view.as_json and view.report is None:
        raise InputError("--anchor applies to the summary and to --report, not to --json")
    for name, path in view.paths.items():
        if path in ("", "-"):
            raise InputError(f"{flag(name)} needs the name of a file")
        if any(_same_file(path, source) for source in inputs):
            raise InputError(f"{flag(name)} {path} would overwrite an input; choose another name")
        check_writable(path)
    for (one, path), (other, other_path) in combinations(view.paths.items(), 2):
        if _same_file(path, other_path):
            raise InputError(f"{flag(one)} and {flag(other)} would both write {path}")


def _same_file(path: str, other: str) -> bool:
    other = os.path.expanduser(other)
    try:
        return os.path.samestat(os.stat(path), os.fstat(0) if other == "-" else os.stat(other))
    except OSError:
        return os.path.realpath(path) == os.path.realpath(other)


def _parse_settings(given: dict[str, Any], method: str) -> dict[str, Any]:
    for name in given:
        if method not in SETTINGS[name]:
            users = ", ".join(SETTINGS[name])
            name = "no_drift" if name == "drift" else name
            raise InputError(f"{flag(name)} is not used by --method {method}, only by {users}")
    settings = dict(given)
    if "penalty" in given:
        values = [_number(text) for part in given["penalty"] for text in part.split(",")]
        penalties = [finite_number("--penalty", value) for value in values]
        settings["penalty"] = penalties if len(penalties) > 1 else penalties[0]
    if "grid" in given:
        every = given["grid"].lower() == "none"
        settings["grid"] = None if every else whole_number("--grid", _number(given["grid"]), 1)
    return settings


def _number(text: str) -> object:
    """The number, or else the text itself for the check that follows to refuse."""
    for kind in (int, float):
        try:
            return kind(text[:100])
        except ValueError:
            continue
    return text


def _search(data: Comparisons, method: str, settings: dict[str, Any]) -> Result:
    if method == "auto":
        return detect(data, **settings)
    if method == "dplr":
        return dplr(data, **settings)
    return wbs(data, method.removeprefix("wbs-"), **settings)


def _item_named(name: str, data: Comparisons) -> Item:
    items = {str(item): item for item in data.items}
    if name not in items:
        folded = {text.casefold(): text for text in items}
        near = [text for text in folded if name.casefold() in text]
        near = [*dict.fromkeys([*get_close_matches(name.casefold(), folded), *near])][:3]
        hint = f"; did you mean {' or '.join(repr(folded[text]) for text in near)}?" * bool(near)
        raise InputError(f"--anchor {name!r} is not an item of this log{hint}")
    return items[name]


def _deliver(result: Result, view: View, anchor: Item | None) -> None:
    # Everything is made before anything is written, so that a failure changes no file.
    texts = {
        path: result.to_html(elo=view.elo, anchor=anchor)
        if name == "report"
        else exports.to_csv(name, result, view.elo)
        for name, path in view.paths.items()
    }
    for path, text in texts.items():
        write_whole(path, text)
        tell(f"Wrote {path}")
    if view.as_json:
        for note in result.notes:
            tell(f"Note: {note}")
        show(result.to_json(), encoding="utf-8")
    else:
        if sys.stderr is not None and sys.stderr.isatty():
            tell("")
        show(summarise(result, elo=view.elo, top=view.top or TOP, anchor=anchor))
