"""The command, as a user runs it."""

import io
import json
import math
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import cpdbt
from cpdbt import progress
from cpdbt.cli import main
from cpdbt.cli.terminal import showing_progress
from cpdbt.progress import NOTICE

DEMO = cpdbt.datasets.load_demo()
COMMAND = [sys.executable, "-m", "cpdbt"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder with games.csv; gives the status and both streams."""
    monkeypatch.chdir(tmp_path)
    DEMO.to_frame().to_csv("games.csv", index=False)

    def command(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return command


def test_the_demo_names_the_teams_that_were_moved(run):
    status, out, err = run("demo")
    news = " ".join(out.split("\n\n")[0].split())
    assert status == 0
    assert "1,716 comparisons of 12 items" in out
    assert news.count(" wins in ") == 4
    assert all(
        name in news for name in ("Amber Foxes", "Kelp Seals", "Ivy Badgers", "Cedar Wolves")
    )
    assert "630 and 1,110" in err


@pytest.mark.parametrize(
    ("flags", "method"),
    [
        (
            "--alpha 0.01 --advantage --min-segment 50 --seed 3",
            lambda: cpdbt.detect(DEMO, alpha=0.01, advantage=True, min_segment=50, seed=3),
        ),
        ("--no-drift", lambda: cpdbt.detect(DEMO, drift=False)),
        (
            "--method dplr --penalty 9,20 --penalty 40 --grid 20 --validation games.csv",
            lambda: cpdbt.dplr(DEMO, [9, 20, 40], grid=20, validation=DEMO),
        ),
        (
            "--method wbs-mean --penalty 5 --intervals 9 --seed 1 --threads 1",
            lambda: cpdbt.wbs(DEMO, "mean", 5, intervals=9, seed=1),
        ),
    ],
)
def test_json_is_exactly_what_the_library_gives(run, flags, method):
    status, out, err = run(f"detect games.csv --json {flags}")
    assert (status, out.strip()) == (0, method().to_json().strip())
    assert "'first' (first) and 'second' (second)" in err


def test_standard_input_with_column_flags_and_too_few_rows(run, monkeypatch):
    piped = io.TextIOWrapper(io.BytesIO(b"p;q;r\nX;Y;up\nY;Z;down\nX;Z;\n"))
    monkeypatch.setattr(sys, "stdin", piped)
    status, out, err = run(
        "detect - --first q --second 1 --outcome r --outcome-map up=first --outcome-map down=tie"
    )
    assert status == 0
    assert out.startswith("No change found")
    assert "2 comparisons of 3 items" in out
    assert "Too few comparisons" in out
    assert "Warning: standard input: skipped 1 unplayed fixture" in err


def test_a_covariate_reaches_the_fit(run):
    table = DEMO.to_frame().assign(rest=[k % 7 - 3 for k in range(len(DEMO))])
    table.to_csv("rest.csv", index=False)
    status, out, _ = run("detect rest.csv --covariate rest --no-drift --effects-csv e.csv")
    assert status == 0
    assert "The effect of 2 more in rest is" in out
    assert set(pd.read_csv("e.csv")["effect"]) == {"rest"}


def test_an_anchor_is_at_zero_and_other_pools_keep_their_scores(run):
    apart = pd.DataFrame({"first": "X", "second": "Y", "outcome": [1, 1, 0] * 9})
    table = pd.concat([DEMO.to_frame()[:600].drop(columns="time"), apart])
    table.replace("Birch Owls", "Owls").to_csv("pools.csv", index=False)
    status, out, _ = run("detect pools.csv --anchor Owls --top 20 --report r.html")
    scores = cpdbt.detect("pools.csv").ranking().set_index("item")["score"]
    assert status == 0
    assert re.search(r"Owls +\+0.00 +\+/-0.00", out)
    assert re.search(rf"Amber Foxes +\{scores['Amber Foxes'] - scores['Owls']:+.2f}", out)
    page = Path("r.html").read_text(encoding="utf-8")
    assert "relative to <bdi>Owls</bdi>" in page
    assert f"{scores['X']:+.2f} \\u00b1" in page


def test_margins_are_pointed_out_and_used_only_when_asked(run):
    games = DEMO.to_frame()[:300]
    points = (2 * games.pop("outcome") - 1) * (1 + games.index % 5)
    games.assign(first_score=9 + points, second_score=9).to_csv("points.csv", index=False)
    without, asked = (" ".join(run(f"detect points.csv {f}")[1].split()) for f in ("", "--margin"))
    assert "--margin" in without and "margins of the wins were used" not in without
    assert "--margin" not in asked and "margins of the wins were used" in asked


def test_the_nba_takes_the_papers_settings_unless_told_otherwise(run, public_data):
    found = json.loads(run("detect --dataset nba --method dplr --json")[1])
    assert found["change_points"] == [4254, 8692, 14156, 18572, 20916, 23424, 25476]
    assert run("detect --dataset nba --method dplr --penalty 9999 --grid 5")[1].startswith(
        "No change"
    )


def test_files_are_written_beside_the_summary(run):
    flags = "--elo --report r.html --changes-csv c.csv --scores-csv s.csv --movers-csv m.csv"
    flags += " --curves-csv t.csv --events-csv e.csv --turning-points-csv p.csv"
    status, out, _ = run(f"detect --dataset demo --n-changes 1 {flags}")
    result = cpdbt.detect(DEMO, n_changes=1)
    assert status == 0
    assert "Elo scale" in out
    assert Path("r.html").read_text(encoding="utf-8") == result.to_html(elo=True)
    assert list(pd.read_csv("c.csv")["index"]) == result.change_points
    scores = pd.read_csv("s.csv").pivot(index="item", columns="segment", values="elo")
    assert scores.to_numpy() == pytest.approx(result.elo.to_numpy())
    assert len(pd.read_csv("t.csv")) == len(result.curves)
    assert list(pd.read_csv("e.csv")["item"]) == list(result.events["item"])
    turns = pd.read_csv("p.csv")
    assert list(turns["index"]) == list(result.turning_points["index"]) != []
    assert turns["size"].tolist() == pytest.approx(
        result.turning_points["size"] * 400 / math.log(10)
    )
    mover = pd.read_csv("m.csv").iloc[0]
    assert mover["item"] == result.movers(0)["item"][0]
    assert mover["after"] == pytest.approx(scores.at[mover["item"], 2])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "give a FILE"),
        ("absent.csv", "absent.csv: there is no such file"),
        (".", "this is a folder"),
        ("games.csv --dataset demo", "not both"),
        ("--dataset chess", "nba, football, nfl, parakeets or demo"),
        ("--dataset demo --first home", "--first says how to read a file"),
        ("games.csv --method dplr --no-drift", "drift is not used by --method dplr"),
        ("games.csv --method dplr --context judge", "--context is not used by --method dplr"),
        ("games.csv --no-drift --events-csv e.csv", "--events-csv needs --method auto"),
        ("games.csv --method dplr --turning-points-csv t.csv", "needs --method auto"),
        ("games.csv --method dplr --margin", "--margin is not used by --method dplr"),
        ("--dataset demo --margin", "--dataset demo has no margins"),
        ("games.csv --anchor foxes --report r.html", "did you mean 'Amber Foxes'?"),
        ("games.csv --anchor Ash --json", "not to --json"),
        ("games.csv --penalty 5", "--penalty is not used by --method auto"),
        ("games.csv --method dplr --seed 0", "--seed is not used by --method dplr"),
        ("games.csv --method wbs-sst --advantage", "--advantage is not used"),
        ("games.csv --method dplr --penalty -1", "--penalty must be a finite number"),
        ("games.csv --method dplr --grid many", "--grid must be a whole number"),
        ("--dataset demo --alpha 2", "alpha must lie between 0 and 1"),
        ("games.csv --outcome first", "games.csv: "),
        ("games.csv --outcome-map tie", "VALUE="),
        ("games.csv --json --elo", "--json always gives log odds"),
        ("games.csv --report ./games.csv", "would overwrite an input"),
        ("games.csv --scores-csv linked.csv", "would overwrite an input"),
        ("--dataset demo --method dplr --validation games.csv --report games.csv", "overwrite"),
        ("games.csv --report old.html --scores-csv old.html", "would both write"),
        ("absent.csv --report nowhere/r.html", "there is no folder nowhere"),
        ("absent.csv --report old.html", "no such file"),
    ],
)
def test_bad_input_gets_one_message_and_changes_no_file(run, line, message):
    os.link("games.csv", "linked.csv")
    Path("old.html").write_text("earlier")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, out, err = run(f"detect {line}")
    assert (status, out, err.count("Error: ")) == (2, "", 1)
    assert message in err.splitlines()[-1]
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_version_and_help(run):
    assert run("--version")[:2] == (0, f"cpdbt {cpdbt.__version__}\n")
    assert run("detect --help")[0] == 0
    assert run("detect --no-such-flag")[0] == 2


def test_the_manual_lists_every_flag():
    from typer.main import get_command

    from cpdbt.cli.commands import app

    book = Path(__file__).parents[1] / "book"
    manual = "".join((book / page).read_text(encoding="utf-8") for page in ("cli.md", "input.md"))
    flags = [name for p in get_command(app).commands["detect"].params for name in p.opts]
    assert [name for name in flags if name.startswith("--") and f"`{name}" not in manual] == []


def test_the_compile_notice_is_shown_in_a_log(capsys):
    with showing_progress():
        progress.report(NOTICE, 0)
    assert capsys.readouterr().err.startswith("Compiling")


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "demo"], stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert done.returncode == 0
    assert "Error" not in done.stderr


def test_ctrl_c_stops_long_work_and_writes_nothing(tmp_path):
    line = [*COMMAND, "detect", "--dataset=demo", "--method=dplr", "--penalty=9", "--grid=none"]
    with subprocess.Popen(
        [*line, "--report", tmp_path / "r.html"],
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert not list(tmp_path.iterdir())
