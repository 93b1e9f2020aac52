"""``cpdbt monitor`` as a scheduled job: each row counts once, and no alarm is lost."""

import gzip
import io
import json
import sys
from pathlib import Path

import filelock
import pytest

from cpdbt import Monitor, datasets
from cpdbt.cli import main

DEMO = datasets.load_demo()
TABLE = DEMO.to_frame()
HEADER, *LINES = TABLE.to_csv(index=False, lineterminator="\n").splitlines(keepends=True)
STATE = Path("state.json")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder. Gives the status, the JSON answer and the messages."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments, as_json=True):
        flags = ["--state", str(STATE), "--horizon", "2000", *["--json"] * as_json]
        with pytest.raises(SystemExit) as stop:
            main(["monitor", *arguments, *flags])
        out, err = capsys.readouterr()
        return stop.value.code, json.loads(out) if out and as_json else out, err

    return command


def write(lines, name="log.csv", header=HEADER):
    Path(name).write_text(header + "".join(lines), newline="")
    return name


def indices(answer):
    return [alarm["index"] for alarm in answer["alarms"]]


@pytest.fixture(scope="module")
def expected():
    found = [alarm.index for alarm in Monitor(horizon=2000).update(DEMO)]
    assert found
    return found


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("layout", ["csv", "jsonl"])
def test_a_file_cut_at_any_byte_gives_the_same_alarms(run, expected, layout, encoding):
    records = TABLE.to_json(orient="records", lines=True, date_format="iso")
    content = (HEADER + "".join(LINES) if layout == "csv" else records).encode(encoding)
    found = []
    for size in (0, 9, 301, len(content) // 2 + 1, len(content) - 7, len(content), len(content)):
        Path("log").write_bytes(content[:size])
        status, answer, _ = run("log")
        assert status == (3 if answer["alarms"] else 0)
        found += indices(answer)
    assert (found, answer["comparisons"], answer["new"]) == (expected, len(DEMO), 0)


@pytest.mark.parametrize("way", ["new names", "all names", "one name", "snapshots"])
def test_new_files_are_counted_once_though_they_split_a_day(run, expected, way):
    found, names = [], []
    for start in range(0, len(LINES), 500):
        lines = LINES[0 if way == "snapshots" else start : start + 500]
        names.append(write(lines, "log.csv" if way == "one name" else f"{start}.csv"))
        _, answer, _ = run(*(names if way == "all names" else names[-1:]))
        found += indices(answer)
    assert (found, answer["comparisons"]) == (expected, len(DEMO))


def test_a_rotated_log_is_known_under_its_new_name(run):
    run(write(LINES[:100]))
    _, answer, told = run(write(LINES[130:200]), write(LINES[:130], "log.1.csv"))
    assert answer["new"] == 100 and "100 comparisons counted from another file" in told


def test_an_archive_may_be_written_anew(run):
    for rows in (100, 150):
        Path("log.gz").write_bytes(gzip.compress((HEADER + "".join(LINES[:rows])).encode()))
        assert run("log.gz")[1]["comparisons"] == rows


def test_equal_small_files_without_times_are_separate_games(run):
    for name in ("a.csv", "b.csv"):
        assert run(write(["Ash,Elm\n"], name, "winner,loser\n"))[1]["new"] == 1


def test_a_last_line_without_a_line_end_waits_until_the_file_is_called_finished(run):
    write(["Ash,Elm\n", "Oak,Elm"], header="winner,loser\n")
    _, answer, told = run("log.csv")
    assert answer["new"] == 1 and "--finished" in told
    assert run("log.csv", "--finished")[1]["new"] == 1


def test_a_row_that_stops_within_quotes_waits(run):
    header, row = "prompt,winner,loser\n", '"Write\na poem",Ash,Elm\n'
    assert run(write([row, row, row[:7]], header=header))[1]["new"] == 2
    assert run(write([row] * 3, header=header))[1]["new"] == 1


def test_a_small_file_is_read_as_earlier_ones_were(run):
    header = "date,home,away,result\n"
    run(write([f"30/01/2024,1,B,{r}\n" for r in (1, -1, -1, -1, 0)], "a.csv", header))
    small = [f"01/02/2024,{name},2,0\n" for name in "111"]
    _, answer, _ = run(write(small, "b.csv", header))
    assert answer["time"] == "2024-02-01" and set(answer["scores"]) == {"1", "2", "B"}
    assert Monitor.load(STATE)._engine.waiting["outcome"][-1] == 0.5


@pytest.mark.parametrize(
    ("name", "lines", "flags", "message"),
    [
        ("log.csv", [LINES[0].replace("Elm", "Oak"), *LINES[2:120]], [], "rewritten"),
        ("log.csv", LINES[:50], [], "rewritten"),
        ("log.csv", LINES[96:150], [], "rewritten"),
        ("log.csv", [*LINES[:110], LINES[3]], [], "has gained rows that are older"),
        ("late.csv", LINES[40:150], [], "older than the latest"),
        ("log.csv", LINES[:120], ["--alpha", "0.01"], "started with alpha=0.05"),
        ("log.csv", [*LINES[:120], "Ash,Elm,maybe,2030-01-01\n"], [], "log.csv: line 122"),
    ],
)
def test_a_refusal_leaves_the_state_intact(run, name, lines, flags, message):
    run(write(LINES[:100]))
    before = STATE.read_bytes()
    status, answer, told = run(write(lines, name), *flags)
    assert (status, answer, STATE.read_bytes()) == (2, "", before) and message in told


def test_a_second_run_at_once_is_refused(run):
    with filelock.FileLock(f"{STATE}.lock"):
        status, _, told = run(write(LINES))
    assert status == 2 and "another run" in told and not STATE.exists()


def test_another_file_is_never_taken_for_the_state(run):
    STATE.write_text(HEADER)
    assert run(write(LINES))[0] == 2 and STATE.read_text() == HEADER


def test_an_alarm_that_was_saved_but_not_printed_comes_with_the_next_run(run, expected):
    class Dying(io.StringIO):
        def write(self, text):
            raise SystemExit(137)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdout", Dying())
        assert run(write(LINES))[0] == 137
    status, answer, _ = run("log.csv")
    assert (status, indices(answer), answer["new"]) == (3, expected, 0)
    assert run("log.csv")[0] == 0


def test_the_text_names_the_movers_and_keeps_their_names_harmless(run):
    lines = [line.replace("Amber", "\x1b[2JAmber") for line in LINES]
    status, text, _ = run(write(lines), as_json=False)
    assert status == 3 and "Alarm at comparison" in text and "\\x1b[2JAmber Foxes fell by" in text


def test_the_books_of_schema_1_still_recognise_their_file(run):
    STATE.write_bytes((Path(__file__).parent / "fixtures" / "monitor-1.json").read_bytes())
    assert run(write(LINES))[1]["new"] == len(DEMO) - 700
