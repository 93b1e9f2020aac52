"""Values that have a type of their own, or lost it on the way: ids, durations, errors, blanks."""

import io
import json
import uuid
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from tables import games, lines, read

from cpdbt import InputError
from cpdbt.io import read_explained

CASES = Path(__file__).parent / "fixtures" / "cases"
GAMES = {"first": ["A", "B", "C"], "second": ["B", "C", "A"], "outcome": [1, 0, 1]}


def parquet(**columns):
    file = io.BytesIO()
    pq.write_table(pa.table(GAMES | columns), file)
    return file.getvalue()


def offered(text, **columns):
    with pytest.raises(InputError) as refusal:
        read(text, **columns)
    return [offer.keywords for offer in refusal.value.offers]


@pytest.mark.parametrize(
    ("text", "columns", "items"),
    [
        ("first,second,outcome / 101.0,102,1 / 102.0,101,0", {}, ("101", "102")),
        ("a,b,winner / 7,8,7.0 / 8,9,9.0 / 9,7,", {}, ("7", "8", "9")),
        ("winner;loser / 7,0;8 / 8,0;7", {}, ("7", "8")),
        ("winner,loser / 1.10,1.1 / 1.1,1.0 / 1.0,1 / 1,1.10", {}, ("1", "1.0", "1.1", "1.10")),
        ("winner,loser / 1.0,2.0 / 2.0,1.0", {}, ("1.0", "2.0")),
        (
            "w1,w2,l1,l2 / 1,2.0,3,4 / 3,4.0,1,2",
            {"winner": "w1+w2", "loser": "l1+l2"},
            ("1 2", "3 4"),
        ),
    ],
)
def test_ids_that_became_floats(text, columns, items):
    assert read(lines(text), **columns).data.items == items


def test_ids_keep_one_spelling_across_files_and_readings():
    whole, floats = lines("winner,loser / 7,8"), lines("winner,loser / 8.0,7.0")
    assert read_explained([io.StringIO(floats), io.StringIO(whole)]).data.items == ("7", "8")
    assert read(floats, settled=read(whole).settled).data.items == ("7", "8")
    assert read(whole, settled=read(floats).settled).data.items == ("7.0", "8.0")


def test_known_names_decide_between_ids_and_texts_and_keep_joined_names():
    def items(text, known, **columns):
        return read(lines(text), settled={"known names": json.dumps(known)}, **columns).data.items

    text = "winner_id,loser_id,winner_text,loser_text / 7,8,Ash,Elm / 8,7,Elm,Ash"
    assert (items(text, []), items(text, ["7", "9"])) == (("Ash", "Elm"), ("7", "8"))
    text, teams = "w1,w2,l1,l2 / Y,X,P,Q", {"winner": "1+2", "loser": "3+4"}
    assert items(text, [], **teams) == ("P & Q", "X & Y")
    assert items(text, ["Y X"], **teams) == ("P Q", "Y X")


def test_long_ids_in_a_column_of_floats():
    ids = 12345678901 + np.arange(3)
    data = read(parquet(first=ids.astype(float), second=np.roll(ids, 1))).data
    assert data.items == tuple(map(str, ids))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["TRUE", "NA", "FALSE"], "line 3: 'x' holds 'NA'"),
        (["NA", "NA", "NA"], "line 2: 'x' holds 'NA'"),
        (["1", "2", "1e300"], "line 4: 'x' holds '1e300': this is too large"),
    ],
)
def test_a_covariate_needs_a_usable_number(cells, message):
    with pytest.raises(InputError, match=message):
        read(pd.DataFrame(GAMES | {"x": cells}).to_csv(index=False), covariates="x")


@pytest.mark.parametrize("keyword", ["covariates", "margin"])
def test_a_lone_huge_number_gets_a_warning(keyword):
    text = lines("winner,loser,x / A,B,410 / B,C,999999999 / C,A,272 / A,C,3")
    (warning,) = read(text, **{keyword: "x"}).warnings
    assert "'999999999'" in warning
    assert "line 3" in warning


def test_a_spreadsheet_s_errors_are_read_as_in_csv():
    for meanings in (None, {"": "tie"}):
        with pytest.raises(InputError, match="row 3: 'winner' holds '#REF!'"):
            read_explained(CASES / "error-winner.xlsx", outcome_map=meanings)
    reading = read(lines("winner,loser / A,B / #REF!,A / B,C / C,A"))
    assert reading.data.items == ("A", "B", "C")
    assert "without two items (first: line 3)" in reading.warnings[0]


END_OF_TIME = pa.array([253402300799 * 10**6] * 3, pa.timestamp("us", "Europe/Berlin"))


@pytest.mark.parametrize(
    "unused",
    [
        END_OF_TIME,
        pa.ListArray.from_arrays([0, 1, 2, 3], END_OF_TIME),
        pa.array([2**31 - 1] * 3, pa.date32()),
        pa.array([2**62] * 3, pa.duration("s")),
        pa.array([b"\xff\xfe"] * 3),
        pa.array([[("k", 1)]] * 3, pa.map_(pa.string(), pa.int8())),
    ],
    ids=lambda array: str(array.type),
)
def test_a_column_that_is_not_used_does_no_harm(unused):
    reading = read(parquet(valid_to=unused))
    assert games(reading) == list(zip(*GAMES.values(), strict=True))
    assert reading.data.time is None


UUIDS = [uuid.uuid5(uuid.NAMESPACE_OID, name) for name in "ABC"]


@pytest.mark.parametrize(
    ("ids", "names"),
    [
        (pa.array([u.bytes for u in UUIDS], pa.binary(16)), sorted(map(str, UUIDS))),
        (pa.array([b"A", b"B", b"\xe9"]), ["A", "B", "\\xe9"]),
        (pa.array(np.array([1, 2, 3], np.float16)), ["1", "2", "3"]),
        (pa.array(map(Decimal, "123"), pa.decimal128(5, 0)), ["1", "2", "3"]),
        (pa.array("ABC").dictionary_encode(), ["A", "B", "C"]),
    ],
)
def test_items_of_any_type(ids, names):
    assert list(read(parquet(first=ids, second=ids.take([1, 2, 0]))).data.items) == names


@pytest.mark.parametrize("seconds", [[1200, 1500, 1800], [40_000, 50_000, 60_000], [2e8, 3e8, 4e8]])
def test_durations_are_seconds_however_long(seconds):
    elapsed = pd.to_timedelta(seconds, "s")
    frame = pd.DataFrame(GAMES | {"elapsed": elapsed})
    for source in (frame, frame.to_dict("records"), io.BytesIO(parquet(elapsed=elapsed))):
        assert read_explained(source, time="elapsed").data.time.tolist() == seconds


def test_a_duration_beside_a_date_is_the_time_of_day():
    times = read_explained(CASES / "date-duration.xlsx").data.time - np.datetime64("2023-03-15")
    assert times.tolist() == [timedelta(hours=h) for h in (2.4, 6, 12, 19.5)]


def test_a_rare_character_far_down_a_legacy_file():
    names = np.random.default_rng(0).choice(["陳志明", "林美玲", "張家豪", "王小華"], 600)
    text = "winner,loser\n" + "".join(f"{name},中華台北\n" for name in names) + "王志恒,陳志明\n"
    assert games(read(text.encode("cp950")))[-1] == ("王志恒", "陳志明", 1)


@pytest.mark.parametrize(
    "error",
    [
        pa.ArrowMemoryError("malloc of size 64 failed"),
        pa.ArrowException("Unknown error: Failed to launch worker thread"),
    ],
)
def test_running_out_of_memory_is_not_blamed_on_the_file(monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(pq.ParquetFile, "iter_batches", fail)
    with pytest.raises(MemoryError):
        read(parquet())


def test_pandas_default_json_with_nested_cells():
    text = (CASES / "nested-columns.json").read_text()
    table = json.loads(text)
    rows = [(table["home"][k], table["away"][k]) for k in table["home"]]
    assert games(read(text)) == [
        (home["team"], away["team"], (np.sign(home["score"] - away["score"]) + 1) / 2)
        for home, away in rows
    ]


def test_pandas_default_json_with_an_index_of_labels():
    sides = {"home": [{"team": "X", "score": 1}] * 60, "away": [{"team": "Y", "score": 2}] * 60}
    frame = pd.DataFrame(sides, index=[f"game {k}" for k in range(60)])
    assert games(read(frame.to_json())) == [("X", "Y", 0)] * 60


def test_only_the_final_scores_count_among_those_of_quarters():
    header = "team_1_name,team_1_q1_goals,team_1_q2_goals,{}," * 2
    header = header.replace("team_1", "team_2", 3).format("team_2_{0}", "team_1_{0}")[:-1]
    rows = " / X,1,2,9,Y,3,4,5 / Y,4,5,6,Z,1,2,7 / Z,2,3,4,X,5,6,8"
    wins = games(read(lines(header.format("final_goals") + rows)))
    assert wins == [("Y", "X", 0), ("Z", "Y", 1), ("X", "Z", 1)]
    assert offered(lines(header.format("q3_goals") + rows)) == []


def test_a_column_of_signs_is_offered_and_not_the_order_of_the_items():
    text = lines("901,Ash,Elm,-1 / 457,Elm,Oak,1 / 388,Oak,Ash,0 / 712,Ash,Oak,-1")
    assert offered(text) == [{"outcome": "4"}]


def test_two_entries_of_a_team_are_told_from_two_races_run_together():
    cars = lines("race,team,place / 1,X,1 / 1,Y,2 / 1,X,3 / 1,Y,4")
    with pytest.raises(InputError, match=r"two entries in one race.*book/recipes\.md"):
        read(cars)
    with pytest.raises(InputError, match="--game"):
        read(cars.replace("3", "1").replace("4", "2"))
