"""Times in their many spellings."""

import numpy as np
import pandas as pd
import pytest
from tables import games, lines, read

from cpdbt import InputError
from cpdbt.io import read_explained


def timed(*times, name="date"):
    return "\n".join([f"{name}\twinner\tloser", *(f"{t}\tP{k}\tQ" for k, t in enumerate(times))])


@pytest.mark.parametrize(
    "text",
    [
        *("2023-10-24", "2023/10/24", "2023.10.24", "20231024", "20231024.0", "24/10/2023"),
        *("24.10.23", "10/24/2023", "10-24-23", "Tue Oct 24 2023", "24-Oct-23", "24OCT2023"),
        *("Tuesday, October 24th, 2023", "24. Oktober 2023", "24 de octubre de 2023"),
        *("2023年10月24日", "45223", "1698105600", "1698105600000", "1.6981056e18"),
    ],
)
def test_spellings_of_a_day(text):
    assert read(timed(text)).data.time[0] == np.datetime64("2023-10-24")


@pytest.mark.parametrize(
    "text",
    [
        *("2023-10-24T19:30:00", "2023-10-24 19:30", "2023-10-24T19:30:00.000000000Z"),
        *("2023-10-24T21:30:00+02:00", "2023-10-25 01:00:00 +0530", "2023-10-24 19:30:00 UTC"),
        *("10/24/2023 7:30 PM", "24.10.2023, 19:30 Uhr", "Oct 24, 2023 at 3:30 p.m. EDT"),
        *("Tue, 24 Oct 2023 19:30:00 GMT", "Tue Oct 24 19:30:00 +0000 2023", "20231024T193000Z"),
        *("2023-10-24T21:30+02:00[Europe/Paris]", "45223.8125", "1698175800.0", "20231024193000"),
        "2023-10-24_19h30.00.000",
        "Tue Oct 24 2023 12:30:00 GMT-0700 (Pacific Daylight Time)",
    ],
)
def test_spellings_of_a_moment(text):
    assert read(timed(text)).data.time[0] == np.datetime64("2023-10-24T19:30")


def test_zones_are_compared_in_utc_and_equal_times_keep_their_order():
    times = (
        "2024-01-01T12:00Z",
        "2024-01-01T13:00+02:00",
        "2024-01-01 06:00 EST",
        "1 Jan 2024 12:15 am",
    )
    assert [game[0] for game in games(read(timed(*times)))] == ["P3", "P1", "P2", "P0"]


def test_one_clear_date_settles_the_column_and_none_is_an_error():
    assert read(timed("01/02/2024", "13/02/2024")).data.time[0] == np.datetime64("2024-02-01")
    assert read(timed("01/02/2024", "02/13/2024")).data.time[0] == np.datetime64("2024-01-02")
    unclear = timed("01/01/2024", "01/02/2024")
    with pytest.raises(InputError, match=r"line 3.*2024-02-01 \(--date-order dmy\) or 2024-01-02"):
        read(unclear)
    assert read(unclear, date_order="mdy").data.time[1] == np.datetime64("2024-01-02")


def test_short_years_that_may_come_first_are_not_guessed():
    unclear = timed("23-01-15", "23-01-22", "23-02-05")
    with pytest.raises(InputError, match="--date-order ymd"):
        read(unclear)
    assert read(unclear, date_order="ymd").data.time[0] == np.datetime64("2023-01-15")
    century = read(timed("31/12/99", "01/01/00")).data.time
    assert list(pd.DatetimeIndex(century).year) == [1999, 2000]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (("2024-01-01", "2024-02-30", "2024-03-01"), "line 3: 'date' holds '2024-02-30'"),
        (("2024-01-01", "", "2024-03-01"), "line 3: 'date' is empty"),
        (("13/01/2024", "14/01/2024", "01/15/2024"), "line 4.*day first"),
        (("2024-01-01 10:00", "2024-01-01 10:00 XYZ"), "line 3"),
        (("20240101", "20241301"), "line 3: 'date' holds '20241301'"),
        (("24102023", "25102023"), "line 2.*yyyymmdd"),
        (("Oct 24", "Oct 25"), "line 2.*--row-order"),
        (("1", "soon", "3"), "line 3: 'date' holds 'soon'"),
    ],
)
def test_a_bad_time_is_an_error(times, message):
    with pytest.raises(InputError, match=message):
        read(timed(*times))
    assert read(timed(*times), row_order=True).data.time is None


@pytest.mark.parametrize(
    ("header", "late", "early", "expected"),
    [
        ("round", "10", "9", 9),
        ("round", "Matchday 10", "Matchday 9", 9),
        ("season", "00/01", "99/00", 1999),
        ("period", "2021Q1", "2020-Q4", np.datetime64("2020-10-01")),
        ("week", "2021-W01", "2020-W53", np.datetime64("2020-12-28")),
        ("year,month", "2020,1", "2019,12", 201912),
        ("gameday", "20200102", "20200101", np.datetime64("2020-01-01")),
        ("time", "2.5", "1.5", 1.5),
        ("season,week", "2020,1", "2019,17", 201917),
        ("season,round", "2020-21,1", "2019-20,17", 201917),
        ("year,month,day", "2020,1,2", "2019,12,31", np.datetime64("2019-12-31")),
        ("Date,Time", "2020-01-01,20:00", "2020-01-01,9:30", np.datetime64("2020-01-01T09:30")),
        ("round,date", "1,2020-02-01", "2,2020-01-01", np.datetime64("2020-01-01")),
        (
            "birth_date,played",
            "1990-01-01,2020-02-01",
            "1999-01-01,2020-01-01",
            np.datetime64("2020-01-01"),
        ),
    ],
)
def test_other_ways_to_order_rows(header, late, early, expected):
    reading = read(lines(f"{header},winner,loser / {late},Late,X / {early},Early,X"))
    assert games(reading)[0][0] == "Early"
    assert reading.data.time[0] == expected


def test_rounds_that_start_again_are_pointed_out():
    assert not read(timed(1, 1, 2, name="round")).warnings
    assert "--row-order" in read(timed(1, 2, 1, 2, name="round")).warnings[0]


def test_a_spreadsheet_error_is_not_a_round():
    with pytest.raises(InputError, match="line 6: 'round' holds '#DIV/0!'"):
        read(timed(1, 2, 3, 4, "#DIV/0!", name="round"))


def test_knockout_rounds_are_not_a_time():
    assert read(timed("R32", "R16", "QF", name="round")).data.time is None


def test_date_columns_that_disagree_on_the_order():
    text = lines(
        "start_date,end_date,winner,loser / 2020-01-01,2020-03-01,X,Y / 2020-01-02,2020-02-01,Y,X"
    )
    with pytest.raises(InputError, match=r"'start_date' and 'end_date'.*--time"):
        read(text)
    assert games(read(text, time="end_date"))[0][0] == "Y"


@pytest.mark.parametrize(
    ("name", "cell"), [("Season", "Spring"), ("played_on", "Jan 13"), ("c7", "1700000000")]
)
def test_a_time_that_cannot_be_used_is_reported(name, cell):
    assert f"could not use {name!r} ({cell!r})" in read(timed(cell, name=name)).warnings[0]
    assert not read(timed(cell, name=name), row_order=True).warnings


def test_a_round_within_an_event_does_not_order_the_rows():
    reading = read(lines("event,round,winner,loser / A,3,X,Y / A,1,Y,Z / B,2,Z,X"))
    assert reading.data.time is None
    assert "'round'" in reading.warnings[0]


@pytest.mark.parametrize("frequency", ["D", "W", "M", "Q", "Y"])
def test_pandas_periods(frequency):
    periods = pd.period_range("2023-01-01", periods=2, freq=frequency)
    frame = pd.DataFrame({"period": periods, "winner": "X", "loser": "Y"})
    for reading in (read_explained(frame), read(frame.to_parquet())):
        np.testing.assert_array_equal(reading.data.time, periods.start_time)
