"""Small invented files, each modelled on a public one that was once misread or refused."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from tables import games

from cpdbt import InputError
from cpdbt.cli import main
from cpdbt.io import read_explained

ORDER = ["Ash", "Elm", "Oak", "Yew"]


@pytest.fixture(autouse=True)
def in_cases(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "fixtures" / "cases")


@pytest.fixture
def run(capsys):
    def command(line):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        return stop.value.code, *capsys.readouterr()

    return command


def better_always_wins(reading):
    return all((ORDER.index(a) < ORDER.index(b)) == y for a, b, y in games(reading))


@pytest.mark.parametrize(
    "name",
    [
        *("chosen-with-side", "rank-beside-name-1", "rank-beside-name-2", "running-record"),
        *("self-match", "actor-recipient", "chosen-notchosen", "is-a-selected", "one-cell-bout"),
    ],
)
def test_twelve_games_that_the_better_item_wins(name):
    reading = read_explained(f"{name}.csv")
    assert len(reading.data) == 12
    assert better_always_wins(reading)
    assert reading.examples[0].startswith("line 2: Ash beat Elm")
    assert f"  {reading.examples[0]}" in reading.account
    skipped = "self-match.csv: skipped 1 row of an item against itself (first: line 7)"
    assert reading.warnings == (skipped,) * (name == "self-match")


@pytest.mark.parametrize(
    ("name", "size", "first"),
    [
        ("win-totals.csv", (90, 4, 0), "Ash beat Elm at time 1"),
        ("split-season.csv", (12, 4, 4), "Elm beat Ash at time 2010"),
        ("generator-preference.json", (8, 2, 1), "Elm beat Ash"),
        ("two-order-judge.jsonl", (8, 2, 2), "Ash beat Elm on 2023-11-14 at 22:13:20"),
        ("club.pgn", (5, 4, 1), "Ash beat Elm on 2020-03-01"),
        ("race-results.csv", (18, 4, 0), "Ash beat Elm at time 202001"),
        ("nested-dates.json", (12, 4, 0), "Elm beat Ash on 2020-06-20"),
        ("cp1254.csv", (60, 6, 13), "Göztepe beat Fenerbahçe on 2023-01-01"),
        ("cp932.csv", (60, 6, 13), "名古屋 beat 浦和 on 2023-01-01"),
        *(
            (name, (60, 6, 13), "Yew beat Elm on 2023-01-01")
            for name in (
                *("period.parquet", "polars.arrow", "chartsheet.xlsx", "stray-cell.xlsx"),
                "far-cell-on-other-sheet.xlsx",
            )
        ),
    ],
)
def test_files_that_need_no_flags(name, size, first):
    reading = read_explained(name)
    assert (len(reading.data), len(reading.data.items), reading.data.ties) == size
    assert reading.examples[0].split(": ")[1] == first


def test_times_that_were_once_missed():
    assert list(read_explained("split-season.csv").data.time[::4]) == [2008, 2009, 2010]
    assert games(read_explained("nested-dates.json"))[0] == ("Ash", "Elm", 1)
    columns = {"first": 6, "second": 4, "first_score": 7, "second_score": 5}
    times = read_explained("headerless-dates.csv", **columns).data.time
    assert times[-1] == np.datetime64("2020-03-12")


@pytest.mark.parametrize(
    ("name", "columns", "warning"),
    [
        ("two-lists.json", {}, "read 'events.bots' and not 'events.clubs'"),
        ("cp1254.csv", {}, "read as cp1254; if names such as 'Kasımpaşa'"),
        ("stray-cell.xlsx", {}, "'Notes' reaches to cell XFD1048576"),
        ("win-totals.csv", {"first_score": 4, "second_score": 5}, "--first-wins"),
    ],
)
def test_what_is_doubtful_is_said(name, columns, warning):
    assert warning in read_explained(name, **columns).warnings[0]


def test_choosing_a_list_or_a_sheet():
    assert read_explained("two-lists.json", sheet="events.clubs").data.items == tuple(ORDER)
    assert not read_explained("stray-cell.xlsx", sheet="Games").warnings
    with pytest.raises(InputError, match="XFD1048576"):
        read_explained("stray-cell.xlsx", sheet="Notes")


def test_ranks_are_not_the_items_of_two_files():
    files = ["rank-beside-name-1.csv", "rank-beside-name-2.csv"]
    reading = read_explained(files, outcome="win1", row_order=True)
    assert better_always_wins(reading)
    assert reading.data.source == "rank-beside-name-1.csv and 1 more file"


@pytest.mark.parametrize(
    ("arguments", "right"),
    [
        ("zero-based-index.csv", "Ash beat Elm; 12 comparisons"),
        ("zero-based-index.csv --outcome pickedIndex", "Ash beat Elm; 12 comparisons"),
        ("two-part-items.csv", "Elm 1 beat Elm 3; 12 comparisons of 10 items"),
        ("--first=4 --second 6 -- headerless-dates.csv", "Elm beat Ash on 2020-03-01"),
    ],
)
def test_every_command_that_a_refusal_offers_does_what_it_says(run, arguments, right):
    status, out, err = run(f"inspect {arguments}")
    assert (status, out) == (2, "")
    lines = [line.strip() for line in err.splitlines()[2:]]
    assert lines[1].startswith(right)
    for command, example in zip(lines[::2], lines[1::2], strict=True):
        status, out, _ = run(command.removeprefix("cpdbt "))
        begins, size = example.split("; ")
        assert status == 0
        assert f": {begins.split(', then')[0]}\n" in out
        assert size.replace(" of", ",") in out


def test_inspect_shows_a_reversed_file_at_once(run):
    right = run("inspect chosen-notchosen.csv")[1]
    wrong = run("inspect chosen-notchosen.csv --winner 2 --loser 1")[1]
    assert all(text in right for text in ("line 6: Elm beat Yew", "1. Ash (won 6, lost 0)"))
    assert all(text in wrong for text in ("line 2: Elm beat Ash", "1. Yew (won 6, lost 0)"))


def test_inspect_suggests_flags_that_work(run, tmp_path):
    path = tmp_path / "votes.csv"
    path.write_text("a,b,winner,len a,len b,judge\nX,Y,X,5,3,u1\nY,X,X,2,9,u2\n")
    flags = run(f"inspect {path.as_posix()}")[1].split("add the flag:")[1]
    status, out, _ = run(f"inspect {path.as_posix()} {flags}")
    assert status == 0
    assert "covariate: 'len' is 'len a' less 'len b'\n  context: 'judge'" in out
    assert "add the flag" not in out
