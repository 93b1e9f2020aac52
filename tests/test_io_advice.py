"""Tables that invite a wrong reading: they are read rightly, or refused without a wrong offer."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
from tables import games, lines, read

from cpdbt import InputError
from cpdbt.io import read_explained
from cpdbt.support import limits

CASES = Path(__file__).parent / "fixtures" / "cases"
NAMES = ["Ash", "Elm", "Oak", "Yew", "Fir", "Bay", "Box", "Fig"]


def offered(text, **columns):
    with pytest.raises(InputError) as refusal:
        read(text, **columns)
    return [offer.keywords for offer in refusal.value.offers]


def table(header, row, rows=60):
    """``row`` is given the names in a random order, and a random generator."""
    random = np.random.default_rng(0)
    cells = (row(random.permutation(NAMES), random) for _ in range(rows))
    return "\n".join([header, *(",".join(map(str, one)) for one in cells)])


@pytest.mark.parametrize(
    ("name", "size", "first", "warning"),
    [
        ("two-ranks.csv", (200, 6), ("Alder", "Elder", 1), "the lower as the winner"),
        ("decimal-names.csv", (150, 30), ("31.1", "29.1", 1), None),
        ("id-beside-text.csv", (100, 6), ("Plant more Damson", "Plant more Fig", 1), None),
        ("empty-date.pgn", (4, 3), ("Ash", "Elm", 1), "1 game had no date"),
        ("tags-in-comment.pgn", (4, 3), ("Ash", "Elm", 1), None),
        ("tags-on-one-line.pgn", (3, 3), ("Ash", "Elm", 1), None),
        ("double-forfeit.pgn", (3, 3), ("Ash", "Elm", 1), "skipped 1"),
    ],
)
def test_files_that_need_no_flags(name, size, first, warning):
    reading = read_explained(CASES / name)
    assert (len(reading.data), len(reading.data.items)) == size
    assert games(reading)[0] == first
    assert [warning in text for text in reading.warnings] == [True] * bool(warning)


@pytest.mark.parametrize("name", ["two-ranks.csv", "decimal-names.csv", "id-beside-text.csv"])
def test_one_row_is_read_as_the_whole_file_was(name):
    whole = read_explained(CASES / name)
    top = "\n".join((CASES / name).read_text().splitlines()[:2])
    assert games(read(top, settled=whole.settled)) == games(whole)[:1]


def test_a_comment_that_never_ends_is_refused():
    with pytest.raises(InputError, match="line 2: a comment's brace"):
        read('[White "X"] [Black "Y"] [Result "1-0"]\n1. e4 {good\n[White "Y"]\n')


def test_a_standing_is_not_a_result():
    text = table(
        "player1,rank1,player2,rank2",
        lambda n, _: (n[0], NAMES.index(n[0]) + 1, n[1], NAMES.index(n[1]) + 1),
    )
    assert offered(text) == []
    assert "if the lower wins" in read(text, first_score="rank1", second_score="rank2").warnings[0]


@pytest.mark.parametrize(
    ("header", "first"),
    [
        ("green_1,green_2,orange_1,orange_2,green_score,orange_score", "green_1+green_2"),
        ("home1,away1,home2,away2,home_goals,away_goals", "home1+home2"),
        ("team1_p1,team1_p2,team2_p1,team2_p2,score1,score2", "team1_p1+team1_p2"),
        ("red_att,red_def,blue_att,blue_def,red_score,blue_score", "red_att+red_def"),
        ("player1,player2,player3,player4,score1,score2", None),
    ],
)
def test_partners_are_never_offered_as_opponents(header, first):
    text = table(header, lambda n, random: (*n[:4], *random.integers(11, size=2)))
    assert [keywords["first"] for keywords in offered(text)] == [first] * bool(first)


def test_a_team_is_the_same_in_either_order_but_a_name_of_two_parts_is_not():
    columns = {"first": "1+2", "second": "3+4", "first_score": 5, "second_score": 6}
    doubles = read_explained(CASES / "doubles.csv", **columns)
    assert (len(doubles.data), len(doubles.data.items)) == (120, 28)
    short = lines("green_1,green_2,orange_1,orange_2,g,o / Y,X,P,Q,1,0")
    assert games(read(short, **columns, settled=doubles.settled)) == [("X & Y", "P & Q", 1)]
    sizes = lines("w1,h1,w2,h2,s1,s2 / 2,4,4,2,1,0")
    assert games(read(sizes, **columns)) == [("2 4", "4 2", 1)]


def test_clubs_come_before_their_players_and_heroes():
    def row(names, random):
        heroes = [f"hero{k}" for k in random.permutation(12)[:4]]
        return *heroes, f"p{random.integers(9)}", f"p{random.integers(9, 18)}", *names[:2], "a"

    header = (
        "a_top_hero,a_mid_hero,b_top_hero,b_mid_hero,a_top,b_top,a_squad_org,b_squad_org,winner"
    )
    assert "'a_squad_org'" in read(table(header, row)).account[2]


def test_a_result_named_by_a_side_s_initial_speaks_for_that_side():
    text = lines("blue_team,red_team,bResult / X,Y,1 / Y,X,0")
    assert games(read(text)) == [("Y", "X", 0), ("X", "Y", 1)]
    assert games(read(lines("first,second,results / X,Y,W"))) == [("X", "Y", 1)]


def test_lengths_are_not_offered_as_scores():
    text = table(
        "model_a,model_b,len_a,len_b,good",
        lambda n, random: (*n[:2], *random.integers(500, size=2), random.choice(["up", "down"])),
    )
    assert [keywords["outcome"] for keywords in offered(text)] == ["good", "good"]


def test_judges_are_not_offered_against_sides():
    text = table("marker,choice,n", lambda n, random: (n[0], random.choice(["left", "right"]), 1))
    assert offered(text) == []


@pytest.mark.parametrize(
    "text",
    [
        "a,b,winner / X,Y,X / ,Y,W / Y,Z,Z / X,Z,X",
        "game,team,points / 1,X,1 / 2,,1 / 1,Y,0 / 2,Y,0 / 3,Y,0 / 3,Z,1 / 4,X,1 / 4,Z,0",
        "race,driver,place / 1,X,1 / 1,,2 / 1,Y,3 / 2,Z,1 / 2,Y,2 / 3,X,1 / 3,Z,2",
    ],
)
def test_a_row_with_a_blank_side_is_skipped_aloud(text):
    reading = read(lines(text))
    assert [a if y else b for a, b, y in games(reading)] == ["X", "Z", "X"]
    assert "without two items (first: line 3)" in reading.warnings[0]


def test_a_meaning_holds_however_the_number_is_spelt():
    text = lines("a,b,pickedIndex,a_score,b_score / X,Y,1.0,0,1 / X,Y,0.0,1,0 / X,Y,9.0,1,0")
    meanings = {"0": "first", 1: "second", "9": "skip"}
    columns = {"outcome": 3, "first_score": 4, "second_score": 5, "outcome_map": meanings}
    assert list(read(text, **columns).data.outcome) == [0, 1]


@pytest.mark.parametrize(
    "text",
    [
        *("Dec 30-31, 2029", "30–31 December 2029", "Dec 30-Jan 2, 2030", "30 Dec to 2 Jan 2030"),
        *("Dec 30, 2029 - Jan 2, 2030", "2029-12-30/2030-01-02", "30.12.2029 - 02.01.2030"),
    ],
)
def test_a_range_of_dates_is_its_first_day(text):
    assert read(f"date\twinner\tloser\n{text}\tX\tY").data.time[0] == np.datetime64("2029-12-30")


def test_an_ods_file_is_measured_before_it_is_loaded(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 1000)

    def changed(old, new):
        copy = io.BytesIO()
        with zipfile.ZipFile(CASES / "far.ods") as source, zipfile.ZipFile(copy, "w") as target:
            for name in source.namelist():
                target.writestr(name, source.read(name).replace(old, new))
        return copy.getvalue()

    with pytest.raises(InputError, match="row 105 and column 90, over the limit"):
        read(changed(b"1048570", b"100"))
    # Spreadsheets pad a sheet with a million empty rows, which cost nothing.
    stray = b'<table:table-cell office:value-type="string"><text:p>x</text:p></table:table-cell>'
    assert len(read(changed(stray, b"")).data) == 3


def test_races_have_a_limit_and_keep_their_names(monkeypatch):
    text = lines("track,driver,place / Spa,X,1 / SPA,Y,2 / Monza,Y,1 / Monza,X,2 / Monza,Z,3")
    data = read_explained([io.StringIO(text), io.StringIO(text.replace("nza", "naco"))]).data
    assert list(data.group_labels) == ["Spa", "Monza", "Spa (file 2)", "Monaco"]
    monkeypatch.setattr(limits, "MAX_FINISHERS", 2)
    with pytest.raises(InputError, match=r"line 4: 'track' holds 'Monza'.*limited to 2 finishers"):
        read(text)
