"""Containers, encodings, untidy text, several files, and the limits."""

import bz2
import gzip
import io
import json
import lzma
import subprocess
import sys
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from tables import games, lines, read

from cpdbt import InputError, read_comparisons
from cpdbt.io import InputWarning, read_explained
from cpdbt.io.formats import delimited, json_records
from cpdbt.support import limits

ROWS = [
    {"date": "2024-01-13", "home": "Köln", "away": "São Paulo", "result": "H"},
    {"date": "2024-01-14", "home": "São Paulo", "away": "NA", "result": "A"},
    {"date": "2024-01-15", "home": "NA", "away": "Köln", "result": "D"},
]
FRAME = pd.DataFrame(ROWS)
CSV = FRAME.to_csv(index=False)
GAMES = [("Köln", "São Paulo", 1), ("São Paulo", "NA", 0), ("NA", "Köln", 0.5)]
DATES = np.array(FRAME["date"], dtype="datetime64[D]")


def check(reading):
    assert games(reading) == GAMES
    np.testing.assert_array_equal(reading.data.time, DATES)


def zipped(*names):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, CSV)
    return content.getvalue()


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def feather():
    FRAME.to_feather(content := io.BytesIO())
    return content.getvalue()


SHEET = [list(FRAME), *([datetime.fromisoformat(d), *rest] for d, *rest in FRAME.to_numpy())]
NESTED = [
    {
        "utcDate": r["date"],
        "homeTeam": {"id": 1, "name": r["home"]},
        "awayTeam": {"id": 2, "name": r["away"]},
        "score": {"halfTime": {"home": 0, "away": 9}, "fullTime": {"home": h, "away": 1}},
    }
    for r, h in zip(ROWS, (2, 0, 1), strict=True)
]
ROUNDS = [
    {
        "name": f"Round {k}",
        "matches": [
            {
                "date": r["date"],
                "team1": r["home"],
                "team2": r["away"],
                "score": {"ht": [0, 9], "ft": [h, 1]},
            }
        ],
    }
    for k, (r, h) in enumerate(zip(ROWS, (2, 0, 1), strict=True))
]
ARENA = [
    {
        "model_a": r["home"],
        "model_b": r["away"],
        "winner": winner,
        "tstamp": pd.Timestamp(r["date"]).timestamp(),
        "conversation_a": [{"role": "user", "content": "a\nb"}],
        "conversation_b": [],
        "meta": {"tokens_a": 3, "tokens_b": 4},
    }
    for r, winner in zip(ROWS, ("model_a", "model_b", "tie"), strict=True)
]
FILES = {
    "gzip": lambda: gzip.compress(CSV.encode()),
    "bzip2": lambda: bz2.compress(CSV.encode()),
    "xz": lambda: lzma.compress(CSV.encode()),
    "zip": lambda: zipped("games.csv"),
    "parquet": lambda: FRAME.astype({"date": "datetime64[ns]", "home": "category"}).to_parquet(),
    "nested parquet": lambda: pd.DataFrame(NESTED).to_parquet(),
    "feather": feather,
    "xlsx": lambda: workbook(
        Notes=[["About"]], Games=[["Results"], [], *([None, *r] for r in SHEET)]
    ),
    "json lines": lambda: "\n".join(map(json.dumps, ARENA)),
    "json lines of lists": lambda: "\n".join(
        map(json.dumps, [list(FRAME), *FRAME.to_numpy().tolist()])
    ),
    "nested json": lambda: json.dumps(
        {"count": 3, "teams": [{"id": k} for k in range(9)], "matches": NESTED}
    ),
    "json in rounds": lambda: json.dumps({"name": "League", "rounds": ROUNDS}, indent=1),
    "pasted json": lambda: f"```json\n// games\n{json.dumps(ROWS)}\n```\n",
    "json of columns": lambda: json.dumps(FRAME.to_dict("list")),
    **{
        f"json {o}": lambda o=o: FRAME.to_json(orient=o)
        for o in ("records", "columns", "index", "split", "table", "values")
    },
    **{
        e: lambda e=e: CSV.encode(e)
        for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")
    },
    "pandas index": lambda: FRAME.to_csv(),
    "R row names": lambda: FRAME.to_csv(index_label=False, sep=" "),
    "old line ends": lambda: CSV.replace("\n", "\r"),
    "declared separator": lambda: "sep=;\n" + CSV.replace(",", ";"),
    "titles": lambda: "League results, 2024\n# exported today\n,,,\n\n" + CSV,
    "padded quotes": lambda: "\n".join(
        " , ".join(f'"{c}"' for c in r.split(",")) for r in CSV.splitlines()
    ),
    "decomposed accents": lambda: CSV.replace("ö", "o\u0308", 1).replace("o P", "o\xa0P", 1),
    "no header": lambda: FRAME.to_csv(index=False, header=False),
}


@pytest.mark.parametrize("name", FILES)
def test_files_are_known_by_their_content(name):
    check(read(FILES[name]()))


@pytest.mark.parametrize(
    "source",
    [
        FRAME,
        FRAME.astype("category"),
        FRAME.astype(object).set_axis([9, 3, 3]),
        FRAME.drop(columns="date").set_axis(
            pd.DatetimeIndex(DATES, tz="UTC").tz_convert("Asia/Tokyo")
        ),
        pl.DataFrame(ROWS).with_columns(
            pl.col("date").str.to_date(), pl.col("home").cast(pl.Categorical)
        ),
        pl.DataFrame(ROWS).lazy(),
        ROWS,
        FRAME.to_dict("list"),
        list(FRAME.itertuples(index=False)),
        [FRAME[:1], FRAME[1:]],
    ],
    ids=lambda source: type(source).__name__,
)
def test_tables_in_memory(source):
    check(read_explained(source))


@pytest.mark.parametrize("kind", [list, iter, np.array, pd.DataFrame])
def test_choix_pairs_keep_their_numbers(kind):
    data = read_comparisons(kind([(0, 1), (10, 2), (1, 0)]))
    assert data.items == (0, 1, 2, 10)
    assert games(data) == [(0, 1, 1), (10, 2, 1), (1, 0, 1)]
    assert read_comparisons(data) is data


def test_python_gets_warnings_and_keywords():
    with pytest.warns(InputWarning, match="skipped 1 unplayed fixture.*row 1"):
        read_comparisons(FRAME.assign(result=["H", None, "A"]))
    with pytest.raises(InputError, match=r"row 0.*in Python: date_order="):
        read_comparisons(FRAME.assign(date="01/02/2024"))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", ["Łódź", "Śląsk", "Górnik Łęczna"]),
        ("cp1250", ["Plzeň", "Příbram", "Slovácko"]),
        ("cp1252", ["Peñarol", "Brøndby", "Sète"]),
        ("cp1252", ["Þór", "Breiðablik", "Víkingur"]),
        ("cp1254", ["Muğla", "Iğdır", "Ankaragücü"]),
        ("cp1257", ["Sūduva", "Panevėžys", "Žalgiris"]),
        ("cp1253", ["Ολυμπιακός", "Παναθηναϊκός", "Άρης"]),
        ("gb18030", ["北京国安", "上海申花", "山东泰山"]),
        ("cp932", ["宵蔑表ェシゥコ", "Elm", "Oak"]),
        ("cp949", ["전북", "울산", "포항"]),
        ("cp1251", ["Спартак Москва", "Зенит", "Локомотив"]),
        ("cp932", ["鹿島アントラーズ", "浦和レッズ", "ガンバ大阪"]),
    ],
)
def test_a_guessed_code_page_is_announced(encoding, names):
    content = lines("winner,loser / {0},{1} / {1},{2} / {2},{0}".format(*names)).encode(encoding)
    guessed, told = read(content), read(content, encoding=encoding)
    assert guessed.data.items == told.data.items == tuple(sorted(names))
    assert "--encoding" in guessed.warnings[0]
    assert not told.warnings


def test_untidy_rows_are_passed_over_aloud():
    header, one, two, three = CSV.splitlines()
    rows = [
        f"{header},note",
        f"{one},a,b",
        ",,,,",
        header + ",note",
        two,
        f'{three},"x\ny"',
        "Source: us",
    ]
    reading = read("\n".join(rows))
    check(reading)
    assert "1 repeated header" in reading.account[1]
    assert "more cells than the header (first: line 2)" in reading.warnings[0]
    assert "1 row without two items (first: line 8)" in reading.warnings[1]


@pytest.mark.parametrize("block", [16, 50, 1000])
def test_blocks_may_end_anywhere(monkeypatch, block):
    monkeypatch.setattr(delimited, "BLOCK", block)
    monkeypatch.setattr(json_records, "BLOCK", block)
    notes = ["", '"two\nlines, ""quoted"""', "5'11\"", "x,ragged", '"a"']
    rows = [f"P{k},Q{k},{k % 2},{notes[k % 5]}" for k in range(60)]
    expected = [(f"P{k}", f"Q{k}", k % 2) for k in range(60)]
    text = "\n".join(["a,b,result,note", *rows])
    assert games(read(text)) == expected
    with pytest.raises(InputError, match="line 74: 'result' holds 'oops'"):
        read(text + "\nP,Q,oops,")
    as_json = [dict(zip(("a", "b", "result"), game, strict=True)) for game in expected]
    assert games(read(json.dumps(as_json, indent=1))) == expected
    assert games(read("\n".join(map(json.dumps, as_json)))) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines('a,b,result,note / X,Y,1,"open / Y,X,1, / Y,X,0,'), "line 2: a quotation mark"),
        ("winner,loser\n" + "X,Y\n" * 2000 + 'X,"Y\nY,X\n', "line 2002: a quotation mark"),
        (CSV.encode() + "2024-01-16,Köln,NA,H".encode("cp1252"), "line 5 is not valid utf-8"),
        (CSV.encode().replace(b"NA,A", b"N\xebA,A"), "line 3 is not valid utf-8"),
        (gzip.compress(CSV.encode())[:-9], "cut short"),
        (FRAME.to_parquet()[:-9], "cut short"),
        (FRAME.to_parquet().replace(b"home", b"ho\xffe"), "damaged"),
        (json.dumps(ROWS)[:-1], "cut short"),
        (json.dumps(ROWS[0]) + "\n{oops}\n", "line 2: invalid JSON"),
        (json.dumps([ROWS[0], 7]), "record 2"),
        ("[" * 100_000, "nested too deeply"),
        (zipped("a.csv", "b.csv"), "unpack it first"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a table"),
        ("<!DOCTYPE html>\n<html>", "web page"),
    ],
    ids=lambda value: value if len(value) < 30 and isinstance(value, str) else "",
)
def test_damaged_files(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_two_sheets_with_games_need_a_choice():
    content = workbook(Old=SHEET[:2], New=SHEET)
    with pytest.raises(InputError, match=r"'Old', 'New'.*--sheet"):
        read(content)
    check(read(content, sheet="new"))


def test_options_for_another_format_are_refused():
    with pytest.raises(InputError, match="--sheet does not apply"):
        read(CSV, sheet="New")
    with pytest.raises(InputError, match="--separator does not apply"):
        read_explained(FRAME, separator=";")


def test_several_files_merge_by_time_and_share_their_date_order(tmp_path):
    one, other, rounds = tmp_path / "one.csv", tmp_path / "other.tsv", tmp_path / "rounds.csv"
    one.write_text(lines("date,winner,loser / 01/02/2024,X,Y"))
    other.write_text(lines("Date\tHome\tAway\tRes\tNeutral / 13/01/2024\tY\tZ\tA\t1"))
    data = read_comparisons([one, str(other)])
    assert games(data) == [("Y", "Z", 0), ("X", "Y", 1)]
    assert list(data.neutral) == [True, False]
    with pytest.raises(InputError, match="given twice"):
        read_comparisons([one, one])
    rounds.write_text(lines("round,winner,loser / 1,X,Y / 2,Y,X"))
    with pytest.raises(InputError, match=r"has dates, but .*rounds.csv has numbers"):
        read_comparisons([other, rounds])
    one.write_text(rounds.read_text())
    with pytest.raises(InputError, match=r"overlap.*--row-order"):
        read_comparisons([one, rounds])


@pytest.mark.parametrize(
    ("limit", "value", "content", "message"),
    [
        ("MAX_ROWS", 2, CSV, "more rows than the limit of 2"),
        ("MAX_ROWS", 2, FRAME.to_parquet(), "more rows than the limit of 2"),
        ("MAX_ROWS", 2, json.dumps(ROWS), "more rows than the limit of 2"),
        ("MAX_ROWS", 99, workbook(Games=[*SHEET, [None] * 30 + ["stray"]]), "cell AE5"),
        ("MAX_ITEMS", 2, CSV, "more items than the limit of 2"),
        ("MAX_LINE_BYTES", 100, CSV + "x" * 300, "line 5 is longer"),
        ("MAX_DECOMPRESSED_BYTES", 5000, gzip.compress(CSV.encode() * 99), "when unpacked"),
        ("MAX_DECOMPRESSED_BYTES", 50_000, workbook(Games=SHEET), "when unpacked"),
    ],
    ids=lambda value: value if str(value).startswith("MAX") else "",
)
def test_limits(monkeypatch, limit, value, content, message):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=message):
        read(content)


def test_importing_the_command_loads_no_heavy_extras():
    extras = {"matplotlib", "sklearn", "pooch", "chardet", "python_calamine", "polars"}
    code = f"import sys, cpdbt.cli; print({extras} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
