"""``cpdbt monitor`` as a scheduled job: each row counts once, and no alarm is lost."""

import errno
import gzip
import io
import os
import subprocess
import sys
from pathlib import Path

import filelock
import pandas as pd
import pyarrow as pa
import pytest

from cpdbt import Monitor, datasets
from cpdbt.support.files import draft_beside

DEMO = datasets.load_demo()
TABLE = DEMO.to_frame()
HEADER, *LINES = TABLE.to_csv(index=False, lineterminator="\n").splitlines(keepends=True)
STATE = Path("state.json")
# Saved by the second release, after the first 700 games in log.csv.
SCHEMA_1 = Path(__file__).parent / "fixtures" / "monitor-1.json"


@pytest.fixture
def run(run_monitor):
    return run_monitor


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
    assert answer["new"] == 100 and "100 comparisons had been counted already" in told


def test_an_archive_may_be_written_anew(run):
    for rows in (100, 150):
        Path("log.gz").write_bytes(gzip.compress((HEADER + "".join(LINES[:rows])).encode()))
        assert run("log.gz")[1]["comparisons"] == rows


def test_equal_small_files_without_times_are_separate_games(run):
    for name in ("a.csv", "b.csv"):
        assert run(write(["Ash,Elm\n"], name, "winner,loser\n"))[1]["new"] == 1


def test_two_files_that_grow_by_an_equal_row_both_count(run):
    header, starts = "date,winner,loser\n", {"a.csv": "Ash,Elm", "b.csv": "Elm,Ash"}
    for more in ([], ["2024-03-02,Ash,Elm\n"]):
        files = [write([f"2024-03-01,{r}\n", *more], name, header) for name, r in starts.items()]
        assert run(*files)[1]["new"] == 2


def test_a_run_of_rematches_may_straddle_two_files(run):
    lines = [f"2024-03-01,m{k // 4},m{k // 4 + 1}\n" for k in range(400)]
    for name, part in (("a.csv", lines[:202]), ("b.csv", lines[202:])):
        assert run(write(part, name, "date,winner,loser\n"))[1]["new"] == len(part)


def test_a_backup_that_grows_with_its_log_adds_nothing(run):
    for rows in (5, 6, 40):
        files = write(LINES[:rows], "backup.csv"), write(LINES[: rows + 1])
        assert run(*files)[1]["comparisons"] == rows + 1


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
        ("log.csv", [LINES[1], *LINES[1:120]], [], "--accept-edits"),
        ("log.csv", LINES[:50], [], "changed or removed"),
        ("export.csv", [*LINES[:60], LINES[0], *LINES[61:120]], [], "counted from log.csv"),
        ("log.csv", LINES[:120], ["--row-order"], "--row-order contradicts"),
        ("log.csv", LINES[:120], ["--lateness", "5"], "give a unit"),
        ("log.csv", LINES[:120], ["--lateness", "soon"], "a duration such as"),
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


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_drive_without_locks_is_not_taken_for_another_run(run, monkeypatch, code):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    status, _, told = run(write(LINES[:10]))
    assert status == 2 and "cannot lock files" in told and not STATE.exists()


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


def votes(minutes):
    """A log with a vote at each of these minutes."""
    times = pd.Timestamp("2024-10-20") + pd.to_timedelta(minutes, "min")
    lines = [
        f"{time},m{m % 5},m{(m + 1 + m % 3) % 5}\n" for time, m in zip(times, minutes, strict=True)
    ]
    return write(lines, header="time,winner,loser\n")


def test_late_rows_count_and_very_late_ones_are_skipped_aloud_once(run):
    # The clock goes back an hour, and then a row comes two days late.
    minutes = [*range(3000, 3300), *range(3240, 3280), 400, 3280]
    run(votes(minutes[:300]))
    status, answer, told = run(votes(minutes))
    assert (status, answer["new"]) == (0, 41) and "skipped 1 comparison" in told
    _, answer, told = run(votes([*minutes, 3281, 3250]), "--lateness", "10 min")
    assert answer["new"] == 1 and "skipped 1 comparison" in told
    _, answer, told = run(votes([*minutes, 3281, 3250, 3251, 3282]))
    assert answer["new"] == 1 and "2024-10-22 06:11" in told


@pytest.mark.parametrize("first_run", [150, 201, 250])
def test_a_mistyped_future_date_does_not_stop_the_clock(run, first_run):
    minutes = [*range(200), 10**7, *range(200, 400)]
    for rows in (first_run, 300, 401):
        status, answer, _ = run(votes(minutes[:rows]))
    assert (status, answer["comparisons"], answer["time"]) == (0, 401, "2024-10-20T06:39:00")


def test_a_rotation_that_may_have_hidden_rows_is_reported(run):
    run(votes(range(100)))
    Path(votes(range(130))).rename("log.csv.1")
    _, answer, told = run(votes(range(130, 200)))
    assert answer["new"] == 70 and "rotated" in told
    _, answer, told = run("log.csv", "log.csv.1")
    assert answer["comparisons"] == 200 and "rotated" not in told


def test_the_first_runs_flags_are_kept_and_may_only_be_added_to(run):
    header = "player1,player2,label\n"
    run(write(["Ash,Elm,1\n", "Elm,Ash,0\n"], "a.csv", header), "--outcome-for", "player2")
    _, answer, _ = run(write(["Ash,Elm,1\n"] * 9, "b.csv", header))
    assert list(answer["scores"]) == ["Elm", "Ash"]
    status, _, told = run("b.csv", "--outcome-for", "player1")
    assert status == 2 and "--outcome-for contradicts" in told
    assert run(write(["Oak,Elm,1\n", "Oak,Ash,meh\n"], "c.csv", header))[0] == 2
    assert run("c.csv", "--outcome-map", "meh=tie")[1]["new"] == 2
    assert run(write(["Elm,Oak,meh\n"], "d.csv", header))[1]["new"] == 1


def test_a_column_that_is_added_later_is_not_read(run):
    lines = [f"m{k % 3},m{(k + 1) % 3}" for k in range(50)]
    run(write([f"{line}\n" for line in lines[:30]], header="winner,loser\n"))
    dated = [f"{line},2024-01-01\n" for line in lines]
    assert run(write(dated, header="winner,loser,date\n"))[1]["new"] == 20


@pytest.mark.parametrize(
    ("header", "cells", "last"),
    [
        ("year,day", [f"2024,{day}" for day in range(50, 110)], 2024109),
        ("time", range(29_951, 30_011), 30_010),
        (
            "Date,Time",
            [f"2024-01-01,{f'08:{m:02}' * (m != 55)}" for m in range(60)],
            "2024-01-01T08:59:00",
        ),
    ],
)
@pytest.mark.parametrize("start", [0, 50])
def test_times_keep_their_meaning_as_the_log_grows(run, header, cells, last, start):
    lines = [f"{cell},m{k % 3},m{(k + 1) % 3}\n" for k, cell in enumerate(cells)]
    run(write(lines[:50], header=f"{header},winner,loser\n"))
    _, answer, _ = run(write(lines[start:], header=f"{header},winner,loser\n"))
    assert (answer["comparisons"], answer["time"]) == (60, last)


@pytest.mark.parametrize(("first", "next_day"), [(50, "2024,100"), (250, "2025,1")])
def test_a_state_without_the_digits_of_its_rounds_works_them_out(run, first, next_day):
    days = pd.DataFrame({"year": 2024, "day": range(first, first + 50), "winner": 1, "loser": 2})
    monitor = Monitor(horizon=2000)
    monitor.update(days)
    monitor.settled = {}
    monitor.save(STATE)
    lines = [f"2024,{first},1,2\n"] * (first < 100) + [f"{next_day},2,1\n"]
    _, answer, _ = run(write(lines, header="year,day,winner,loser\n"))
    assert (answer["new"], answer["time"]) == (1, 2024100 if first < 100 else 2025001)


def test_a_fixture_counts_when_its_result_is_filled_in(run):
    header = "date,home,away,home_score,away_score\n"
    played = ["2024-01-06,Oak,Yew,0,1\n", "2024-01-06,Fir,Box,1,1\n"]
    run(write(["2024-01-06,Ash,Elm,,\n", *played], header=header))
    assert run(write(["2024-01-06,Ash,Elm,2,1\n", *played], header=header))[1]["comparisons"] == 3


@pytest.mark.parametrize("codec", ["gzip", "bz2", "zstd"])
def test_a_compressed_log_is_cut_as_a_plain_one_is(run, codec):
    text = (HEADER + "".join(LINES[:200])).encode()
    cut = len(HEADER + "".join(LINES[:100])) + 9
    for part, total in ((text[:cut], 100), (text[cut:], 200)):
        with open("log", "ab") as file, pa.CompressedOutputStream(file, codec) as stream:
            stream.write(part)
        assert run("log")[1]["comparisons"] == total


def test_a_full_disk_is_not_blamed_on_the_input(run, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    monkeypatch.setattr(os, "dup2", lambda *descriptors: None)
    status, _, told = run(write(LINES[:10]))
    assert status == 1 and "No space left" in told and not STATE.exists()


def test_a_killed_runs_temporary_files_are_removed_but_not_those_of_another_state(run):
    stale, others = draft_beside(STATE), draft_beside(Path("other.json"))
    for draft in (stale, others):
        draft.touch()
    run(write(LINES[:10]))
    assert list(Path().glob(".cpdbt-*")) == [others]


@pytest.mark.parametrize(
    ("name", "start"), [("log.csv", 0), ("export.csv", 0), ("log.csv", 650), ("log.csv", 700)]
)
def test_a_state_of_schema_1_recounts_nothing(run, name, start):
    STATE.write_bytes(SCHEMA_1.read_bytes())
    assert run(write(LINES[start:900], name))[1]["comparisons"] == 900
    assert run(write(LINES[start:], name))[1]["comparisons"] == len(DEMO)


def test_a_state_of_schema_1_notices_an_edit_and_can_carry_on(run):
    STATE.write_bytes(SCHEMA_1.read_bytes())
    assert run(write([*LINES[:20], LINES[19], *LINES[21:]]))[0] == 2
    assert run("log.csv", "--accept-edits")[1]["comparisons"] == len(DEMO)


@pytest.mark.skipif(os.name == "nt", reason="the recipe is for a POSIX shell")
def test_the_manuals_script_follows_a_rotated_log_and_speaks_only_when_it_must(run):
    page = (Path(__file__).parents[1] / "book" / "monitor.md").read_text(encoding="utf-8")
    script = page.split("```sh\n")[1].split("```")[0].replace("/srv/arena", ".")
    script = f'cpdbt() {{ "{sys.executable}" -m cpdbt "$@"; }}\n{script}'

    def mail():
        return subprocess.run(["sh", "-c", script], capture_output=True, text=True).stdout

    Path(votes(range(300))).rename("votes.csv")
    assert mail() == ""
    Path("votes.csv.1.gz").write_bytes(gzip.compress(Path(votes(range(330))).read_bytes()))
    Path(votes([331, 250.5, 100.5, 332])).replace("votes.csv")
    assert mail().startswith("votes.csv: skipped 1 comparison")
    assert Path("monitor.log").read_text().endswith("33 new comparisons, 333 in all.\n")
    Path("monitor.log").unlink()
    Path("monitor.log").mkdir()  # No line can be added to it, as on a full disk.
    STATE.write_text("")
    assert "cut short" in mail()
