"""Which column plays which role, in the layouts that publishers use."""

import numpy as np
import pytest
from tables import games, lines, read

from cpdbt import InputError

# Ann beats Bo, Bo loses to Cy, and Cy draws with Ann.
THREE = [("Ann", "Bo", 1), ("Bo", "Cy", 0), ("Cy", "Ann", 0.5)]


def three(header, *results):
    rows = (f"{a},{b},{result}" for (a, b, _), result in zip(THREE, results, strict=True))
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    "table",
    [
        ("first,second,outcome", "1", "0", "0.5"),
        ("team1,team2,result1", "1.0", "0.0", ".5"),
        ("team1,team2,result2", "0", "1", "0.5"),
        ("HomeTeam,AwayTeam,FTR", "H", "a", "D"),
        ("HOMETEAM,AWAYTEAM,RES", "1", "2", "X"),
        ("home,away,winner", "HOME_TEAM", "AWAY_TEAM", "DRAW"),
        ("home,away,result", "Home win", "Away win", "Draw"),
        ("player,opponent,result", "W", "L", "T"),
        ("player,opponent,result", "W 3-1", "L 3-1", "D 1-1"),
        ("White,Black,Result", "1-0", "0-1", "1/2-1/2"),
        ("White,Black,Result", "1 - 0", "0:1", "½–½"),
        ("white_id,black_id,winner", "white", "black", "draw"),
        ("left,right,winner", "left", "right", "tie"),
        ("left,right,choice", "L", "R", "tie"),
        ("model_a,model_b,winner", "model_a", "model_b", "tie (bothbad)"),
        ("model_a,model_b,winner", "model_a", "model_b", "both_bad"),
        ("variant_a,variant_b,preferred", "A", "B", "equal"),
        ("control,treatment,winner", "control", "treatment", "tie"),
        ("R_fighter,B_fighter,Winner", "Ann", "cy", "Draw"),
        ("player1,player2,winner", "1", "2", "draw"),
        ("wine_a,wine_b,verdict", "Ann", "Cy", "tie"),
        ("Gospodarz,Gość,Wynik", "2:1", "0:3", "1:1"),
        ("Team 1,Team 2,FT,HT", "2-1,0-1", "0-3,0-0", "1-1,1-0"),
        ("Home,Away,Score", "2–1 (0–1)", "0-3 aet", "(4) 1–1 (3)"),
        ("p1,p2,score", "6-4 3-6 7-6(5)", "4-6 4-6", "6-4 4-6"),
        ("home,away,home_score,away_score", "10,9", "9,10", "0,0"),
        ("home,away,away_goals,home_goals", "0,1", "1,0", "2,2"),
        ("Home,Away,HTHG,HTAG,HTR,FTHG,FTAG", "0,1,A,2,1", "1,0,H,1,2", "1,0,H,1,1"),
        (
            "home,away,home_ht_score,away_ht_score,home_score,away_score",
            *("0,1,2,1", "1,0,1,2", "1,0,1,1"),
        ),
        ("Heim,Gast,Tore Heim,Tore Gast", "2,1", "0,1", "1,1"),
        ("Team,Opponent,GF,GA", "2,1", "0,1", "1,1"),
        ("team,opp,pts,opp_pts", "2,1", "0,1", "1,1"),
        ("model_a,model_b,winner_model_a,winner_model_b,winner_tie", "1,0,0", "0,1,0", "0,0,1"),
        ("home,away,home_win,home_score,away_score", "1,2,1", "0,0,1", "0,1,1"),
        ("home,away,away_win,draw", "False,False", "True,False", "False,True"),
        ("home,away,winner,home_score,away_score", "Ann,2,1", "Cy,0,1", ",1,1"),
        ("home,away,winner,loser", "Ann,Bo", "Cy,Bo", "draw,draw"),
        ("home_name,away_name,home_id,away_id,result", "1,2,H", "2,3,A", "3,1,D"),
        ("home,away,winner_id,winner_name", "7,Ann", "9,Cy", ",draw"),
        ("a,b,outcome,score", "1,0.93", "0,0.12", "0.5,0.4"),
        ("R_fighter,B_fighter,Winner", "Red", "Blue", "Draw"),
        ("HomeTeam,AwayTeam,Home,Away", "2,1", "0,1", "1,1"),
        ("white,black,winner,status", "white,mate", "black,resign", ",stalemate"),
        ("", "1", "0", "0.5"),
        ("", "2,1", "0,1", "1,1"),
        ("", "Ann", "Cy", "draw"),
    ],
    ids=" ".join,
)
def test_spellings_of_the_same_three_games(table):
    assert games(read(three(*table))) == THREE


@pytest.mark.parametrize(
    "text",
    [
        "Visitor,PTS,Home,PTS / Bo,1,Ann,2 / Cy,1,Bo,0 / Ann,1,Cy,1",
        "Visitor,G,Home,G / Bo,1,Ann,2 / Cy,1,Bo,0 / Ann,1,Cy,1",
        "winner,loser,home,result / Ann,Bo,Ann,win / Cy,Bo,Bo,win / Ann,Cy,Cy,draw",
        "1,Ann,Bo,1 / 2,Bo,Cy,0 / 3,Cy,Ann,0.5",
        "away,home,result / Bo,Ann,H / Cy,Bo,A / Ann,Cy,D",
        "away,home,home_win,tie / Bo,Ann,1,0 / Cy,Bo,0,0 / Ann,Cy,0,1",
        "Black,White,Result / Bo,Ann,1-0 / Cy,Bo,0-1 / Ann,Cy,1/2-1/2",
        "Team,Opponent,Venue,Result / Bo,Ann,Away,L / Bo,Cy,Home,L / Ann,Cy,Away,D",
        "Winner/tie,,Loser/tie,PtsW,PtsL / Ann,,Bo,9,3 / Cy,@,Bo,7,0 / Cy,,Ann,3,3",
        "game_id,team,matchup,wl / 1,Bo,B @ A,L / 1,Ann,A vs. B,W / 2,Bo,B vs. C,L / "
        "3,Cy,C vs. A,T / 2,Cy,C @ B,W / 3,Ann,A @ C,T",
        "match,team,is_home,goals / x,Bo,0,0 / x,Ann,1,1 / y,Bo,1,0 / y,Cy,0,1 / "
        "z,Ann,0,2 / z,Cy,1,2",
        "game_id,team,opponent,location,result / 1,Bo,Ann,A,L / 1,Ann,Bo,H,W / 2,Bo,Cy,H,L / "
        "2,Cy,Bo,A,W / 3,Ann,Cy,A,D / 3,Cy,Ann,H,D",
        "week,team,opponent,venue,result / 1,Bo,Ann,A,L / 1,Ann,Bo,H,W / 2,Bo,Cy,H,L / "
        "2,Cy,Bo,A,W / 3,Ann,Cy,A,D / 3,Cy,Ann,H,D",
    ],
)
def test_the_home_side_ends_up_first_and_each_game_counts_once(text):
    assert games(read(lines(text))) == THREE


@pytest.mark.parametrize(
    "text",
    [
        "winner,loser / Ann,Bo / Cy,Ann",
        "loser,winner / Bo,Ann / Ann,Cy",
        "winner_id,winner_name,loser_id,loser_name,score / 1,Ann,2,Bo,6-2 RET / 3,Cy,1,Ann,W/O",
        "Winner,Loser,WPts,LPts,Wsets,Lsets / Ann,Bo,900,4000,2,0 / Cy,Ann,900,900,1,1",
        "chosen_model,rejected_model / Ann,Bo / Cy,Ann",
        "Ann,Bo / Cy,Ann",
    ],
)
def test_winner_and_loser(text):
    assert games(read(lines(text))) == [("Ann", "Bo", 1), ("Cy", "Ann", 1)]


def test_items_that_are_called_like_a_header_or_a_missing_value():
    assert games(read(lines("A,B / B,C / A,C / C,B / A,B"))) == [
        (*pair, 1) for pair in ("AB", "BC", "AC", "CB", "AB")
    ]
    odd = read(lines("home,away,winner / NA,None,NA / 007,7,7 / null,NA,tie"))
    assert games(odd) == [("NA", "None", 1), ("007", "7", 0), ("null", "NA", 0.5)]


@pytest.mark.parametrize(
    ("text", "message", "columns", "expected"),
    [
        (
            "home,away,result,home_score,away_score / X,Y,H,1,0 / Y,X,A,1,1",
            "line 3: 'result' = 'A' disagrees with 'home_score' = '1'.*--outcome.*--first-score",
            {"outcome": "result"},
            [("X", "Y", 1), ("Y", "X", 0)],
        ),
        (
            "home,away,home_goals,away_goals,home_points,away_points / X,Y,1,0,3,9",
            "line 2.*--first-score 'home_goals'.*--first-score 'home_points'",
            {"first_score": 5, "second_score": "AWAY_POINTS"},
            [("X", "Y", 0)],
        ),
        (
            "team1,team2,player1,player2,result / X,Y,P,Q,1 / Y,X,R,P,0",
            "'team1' and 'team2', or 'player1' and 'player2'.*--first and --second",
            {"first": "player1"},
            [("P", "Q", 1), ("R", "P", 0)],
        ),
        (
            "away,home,result / X,Y,2-1",
            "could speak for either.*--outcome-for",
            {"outcome_for": "away"},
            [("Y", "X", 0)],
        ),
        (
            "left,right,winner / X,Y,0 / Y,Z,1",
            "holds 0 and 1.*--outcome-map",
            {"outcome_map": {0: "first", 1: "second"}},
            [("X", "Y", 1), ("Y", "Z", 0)],
        ),
        (
            "a,b,winner / A,B,A / B,A,A",
            "line 3.*names an item and also a column",
            {"winner": "winner"},
            [("A", "B", 1), ("B", "A", 0)],
        ),
        (
            "home,away,playoff,attendance / X,Y,1,500 / Y,X,0,700",
            "which column holds the result.*'playoff'",
            {"winner": "away", "loser": "home"},
            [("Y", "X", 1), ("X", "Y", 1)],
        ),
        (
            "a,b,result / X,Y,a / X,Y,meh / Y,X,b / Y,X,oops",
            r"line 3: 'result' holds 'meh' \(2 rows in all\)",
            {"outcome_map": {"meh": "tie", "oops": "skip"}},
            [("X", "Y", 1), ("X", "Y", 0.5), ("Y", "X", 0)],
        ),
    ],
)
def test_an_unclear_table_names_the_flag_that_settles_it(text, message, columns, expected):
    with pytest.raises(InputError, match=message):
        read(lines(text))
    assert games(read(lines(text), **columns)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the input is empty"),
        ("home,away,result", "no rows"),
        ("home,away,result / X,Y, / Y,X,", "none of the 2 rows has a result"),
        ("winner,loser / X,Y / X,X", "line 3: 'winner' holds 'X': an item is compared with itself"),
        ("home,away,result / X,Y,H / ,Y,A", "line 3: 'home' is empty"),
        ("home,away,result / X,Y,H /  / Y,X,Q / X,Y,A", "line 4: 'result' holds 'Q'"),
        ("team1,team2,result / X,Y,1 / X,Y,0 / Y,X,0 / Y,X,2", "line 5: 'result' holds '2'"),
        ("a,b,result / X,Y,1 / X,Y,0 / Y,X,0 / Y,X,-1", "line 5: 'result' holds '-1'"),
        ("a,b,result / X,Y,1 / X,Y,0 / Y,X,0.7", "line 4: 'result' holds '0.7'"),
        ("a,b,winner / X,Y,X / Y,Z,Z / Y,Z,X", "line 4: 'winner' holds 'X': not one of the row's"),
        ("home,away,hg,ag / X,Y,1,0 / Y,X,two,1", "line 3: 'hg' holds 'two'"),
        ("home,away,hg,ag / X,Y,1,0 / Y,X,2,", "line 3: 'ag' is empty"),
        ("home,away,hg,ag,result / X,Y,1,0,H / Y,X,1,1,Q", "line 3: 'result' holds 'Q'"),
        ("home,away,result,neutral / X,Y,H,maybe", "line 2: 'neutral' holds 'maybe'"),
        ("game_id,team,wl / 1,X,W / 1,Y,L / 2,X,W", "line 4.*exactly two rows"),
        ("game_id,team,wl / 1,X,W / 1,Y,W", "line 2.*disagree"),
        ("game_id,team,opp,wl / 1,X,Y,W / 1,Y,X,W / 2,X,Y,W / 2,Y,X,L", "line 3.*disagree"),
        ("winner,loser,score / X,Y,2-1 / Y,X,1-1", "line 3: 'score' = '1-1' disagrees"),
        ("city,population / Oslo,7 / Rome,9", "which columns hold the two items.*'city'"),
    ],
)
def test_bad_tables_are_refused_with_the_line_and_value(text, message):
    with pytest.raises(InputError, match=message):
        read(lines(text))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"first": "hom"}, "no column 'hom' for --first; did you mean 'home'"),
        ({"frist": "home"}, "did you mean first="),
        ({"first": "home", "second": "home"}, "same column"),
        ({"first_score": "pts", "second_score": 4}, "names columns 3 and 4"),
        ({"first_score": 3}, "both --first-score and --second-score"),
        ({"weight": "home"}, "cannot tell which columns"),
        ({"date_order": "dym"}, "--date-order takes"),
        ({"encoding": "rot13"}, "not a known encoding"),
        ({"separator": "::"}, "one character"),
        ({"time": "home", "row_order": True}, "cannot be used together"),
        ({"first": ["X"]}, "name or position"),
    ],
)
def test_bad_options(columns, message):
    with pytest.raises(InputError, match=message):
        read(lines("home,away,pts,pts / X,Y,1,0 / Y,X,1,1"), **columns)


def test_numbers_are_not_mistaken_for_one_another():
    ids = lines("home_team_id,away_team_id,pts_home,pts_away / 7,8,99,98 / 8,9,90,97")
    assert games(read(ids)) == [("7", "8", 1), ("8", "9", 0)]
    assert games(read(lines("1,X,Y,1 / 2,Y,X,0"))) == [("X", "Y", 1), ("Y", "X", 0)]
    margins = [f"X,Y,{k},3,{k - 3}" for k in (0, 2, 2, 3, 3, 4, 5, 6)]
    data = read("\n".join(["home,away,home_score,away_score,result", *margins])).data
    assert list(data.outcome) == [0, 0, 0, 0.5, 0.5, 1, 1, 1]


def test_naming_the_visitor_as_first_keeps_each_score_with_its_side():
    text = lines("home,away,home_score,away_score,result / X,Y,2,1,H")
    assert games(read(text, first="away", second="home")) == [("Y", "X", 0)]


def test_unplayed_fixtures_are_counted_and_their_items_not_listed():
    reading = read(
        lines(
            "date,home,away,hg,ag,status / 2024-01-01,X,Y,1,0,FT / TBD,X,New,NA,NA, / "
            "2024-01-03,Y,X,0,0,Postponed / ,TBD,TBD,,,"
        )
    )
    assert reading.data.items == ("X", "Y")
    assert reading.warnings == ("skipped 3 unplayed fixtures with no result (first: line 3)",)


def test_neutral_is_picked_up_but_weights_only_on_request():
    text = lines("home;away;result;neutral;weight / X;Y;H;TRUE;1,5 / Y;X;A;FALSE;2")
    assert read(text).data.weight is None
    data = read(text, weight="weight").data
    np.testing.assert_array_equal(data.neutral, [True, False])
    np.testing.assert_array_equal(data.weight, [1.5, 2])
    with pytest.raises(InputError, match="line 3: 'weight' holds '-2'"):
        read(text.replace(";2", ";-2"), weight="weight")
    unclear = text.replace("1,5", "1,500")
    with pytest.raises(InputError, match="--decimal"):
        read(unclear, weight="weight")
    assert read(unclear, weight="weight", decimal=".").data.weight[0] == 1500


def test_warnings_about_lookalike_names_and_duplicates():
    reading = read(lines("t,winner,loser / 1,Málaga,Bo / 1,Bo,malaga / 1,Málaga,Bo / 2,Málaga,Bo"))
    assert len(reading.data) == 4
    assert reading.data.items == ("Bo", "Málaga", "malaga")
    assert "'Málaga' and 'malaga'" in reading.warnings[0]
    assert "1 possible duplicate" in reading.warnings[1]
    assert "line 4" in reading.warnings[1]


def test_with_coarse_times_only_runs_of_equal_rows_are_suspect():
    random = np.random.default_rng(0)
    pairs = [",".join(random.choice(list("PQRSTU"), 2, replace=False)) for _ in range(300)]
    yearly = [f"{2020 + k // 100},{pair}" for k, pair in enumerate(pairs)]
    assert not read("\n".join(["year,winner,loser", *yearly])).warnings
    (warning,) = read("\n".join(["year,winner,loser", *np.repeat(yearly, 2)])).warnings
    assert "possible duplicates with the items and result of the row before" in warning
    # With finer times, one copy is still found, however far from its original.
    timed = [f"{k},{pair}" for k, pair in enumerate(pairs)]
    (warning,) = read("\n".join(["time,winner,loser", *timed, timed[7]])).warnings
    assert "1 possible duplicate" in warning and "line 302" in warning


def test_without_times_only_runs_of_equal_rows_are_suspect():
    random = np.random.default_rng(0)
    rows = [",".join(random.choice(list("PQRSTU"), 2, replace=False)) for _ in range(300)]
    assert not read("\n".join(["winner,loser", *rows])).warnings
    assert read("\n".join(["winner,loser", *np.repeat(rows, 2)])).warnings
