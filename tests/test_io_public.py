"""Published files, against counts that were made without this reader."""

import numpy as np
import pytest
from tables import games

from cpdbt.io import read_explained

FILES = {
    "files/international_results.csv": (
        49_520,
        337,
        11_258,
        "1872-11-30",
        ("Scotland", "England", 0.5),
    ),
    "files/nfl_games.csv": (16_810, 123, 316, "1920-09-26", ("RII", "STP", 1)),
    "files/Premier_1993-1994.csv": (462, 22, 142, "1993-08-14", ("Arsenal", "Coventry", 0)),
    "files/Premier_2004-2005.csv": (380, 20, 110, "2004-08-14", ("Aston Villa", "Southampton", 1)),
    "files/atp_matches_2023.csv": (
        2_986,
        440,
        0,
        "2023-01-02",
        ("Taylor Fritz", "Matteo Berrettini", 1),
    ),
    "files/nba_results_2023-24.csv": (
        1_231,
        30,
        0,
        "2023-10-24",
        ("Denver Nuggets", "Los Angeles Lakers", 1),
    ),
    "files/llmfao.csv": (8_931, 59, 3_471, None, ("Airoboros L2 70B", "Weaver 12k", 0.5)),
    "files/parakeets_2021.csv": (32_526, 30, 0, "2021-05-10T08:21", ("POO", "OPP", 1)),
    "nba/log-1981.csv": (943, 23, 0, "1980-10-10", ("Boston Celtics", "Cleveland Cavaliers", 1)),
}


@pytest.mark.parametrize("name", FILES)
def test_a_published_file_needs_no_flags(public_file, name):
    rows, items, ties, start, opener = FILES[name]
    data = read_explained(public_file(name)).data
    assert (len(data), len(data.items), data.ties) == (rows, items, ties)
    assert games(data[:1]) == [opener]
    if start is None:
        assert data.time is None
    else:
        assert data.time[0] == np.datetime64(start)
        assert (np.diff(data.time) >= np.timedelta64(0)).all()


def test_the_cancelled_game_is_skipped_aloud(public_file):
    reading = read_explained(public_file("nba/log-2013.csv"))
    assert (len(reading.data), len(reading.data.items), reading.data.ties) == (1_229, 30, 0)
    assert "skipped 1 unplayed fixture" in reading.warnings[0]


def test_the_reader_agrees_with_the_football_loader(public_file, football):
    data = read_explained(public_file("files/international_results.csv")).data
    assert games(data) == games(football)
    np.testing.assert_array_equal(data.neutral, football.neutral)
    np.testing.assert_array_equal(data.time, football.time)
