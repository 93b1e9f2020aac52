"""Tables that are not one plain row a game, as various publishers write them."""

import json
from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from tables import games, lines, read

from cpdbt import InputError, read_comparisons
from cpdbt.io import NoComparisonsError, read_explained


def wins(reading):
    """Each game in words, without its time."""
    return [
        f"{a}={b}" if y == 0.5 else f"{a}>{b}" if y else f"{b}>{a}" for a, b, y in games(reading)
    ]


def offers(text, **columns):
    """The games under each reading that the refusal offers."""
    with pytest.raises(InputError) as refusal:
        read(text, **columns)
    return [wins(read(text, **columns | offer.keywords)) for offer in refusal.value.offers]


@pytest.mark.parametrize(
    "text",
    [
        "generator_1,generator_2,preference / X,Y,1.02 / Y,Z,1.97 / Z,X,1.5",
        "system_a,system_b,rating / X,Y,A is much better / Y,Z,B is better / Z,X,About the same",
        "model_a,model_b,preferred_response / X,Y,Response A / Y,Z,Response B / Z,X,Tie",
        "model_a,model_b,verdict / X,Y,[[A>>B]] / Y,Z,[[B>A]] / Z,X,[[A=B]]",
        "initiator,recipient,outcome / X,Y,win / Y,Z,loss / Z,X,draw",
        "bout,outcome / X  vs. Y,W/L / Y vs Z,L/W / Z VS X,D/D",
        "Match,Winner / X v Y,X / Y v Z,Z / Z v X,drawn",
        "Spiel,Ergebnis / X - Y,2:0 / Y - Z,0:1 / Z - X,1:1",
        "id,line / 1,X 2-0 Y / 2,Y 0-1 Z / 3,Z 1-1 X",
        "game,winner / Y @ X,home / Z @ Y,away / X @ Z,tie",
        "model_1,model_2,g1_winner,g2_winner,g1_judgment,g2_judgment / X,Y,model_1,model_1,so,no / "
        "Y,Z,model_2,model_2,if,or / Z,X,model_1,model_2,as,at / X,Z,error,model_1,,by",
        "a,b,winner_original,winner_swapped / X,Y,X,X / Y,Z,Z,Z / Z,X,tie,X",
    ],
)
def test_a_win_for_each_side_and_a_tie(text):
    assert wins(read(lines(text))) == ["X>Y", "Z>Y", "Z=X"]


@pytest.mark.parametrize(
    "text",
    [
        "left_stim,right_stim,chose_left / X,Y,True / Y,Z,False",
        "choice_a,choice_b,winner / X,Y,X / Y,Z,Z / Z,X,",
        "home,away,home_picked,result / X,Y,0,H / Y,Z,1,A",
        "item_a,item_b,b_preferred / X,Y,0 / Y,Z,1",
        "essay_picked,essay_other,side / X,Y,right / Z,Y,left",
        "unselected_script,selected_script,choice / Y,X,left / Y,Z,right",
        "Aggressor,Victim,Behaviour,Intensity / X,Y,bite,1 / Z,Y,chase,2",
        "initiator,recipient,initiator_won / X,Y,1 / Y,Z,0",
        "match,score / X def. Y,6-4 6-2 / Z def. Y,7-5 6-0",
        "home,away,home_wins,away_wins,home_score,away_score / X,Y,7,9,1,0 / Y,Z,9,3,0,1",
    ],
)
def test_two_wins(text):
    assert wins(read(lines(text))) == ["X>Y", "Z>Y"]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("model_a,model_b,winner / X,Y,0 / Y,Z,1", {"outcome": "winner"}),
        ("stim1,stim2,response,rt / X,Y,0,.5 / Y,Z,1,.7", {"outcome": "response"}),
        ("model_a,model_b,label / X,Y,0 / Y,Z,1 / Z,Z,2", {}),
        ("model_1,model_2,overall_preference / X,Y,-3 / Y,Z,2", {}),
        ("a,b,result / X,Y,up / Y,Z,down", {}),
        ("model_a,model_b,verdict_ab,verdict_ba / X,Y,A,B / Y,Z,B,A", {}),
        ("model_a,model_b,winner,winner_swapped / X,Y,model_a,model_b / Y,Z,model_b,model_a", {}),
        ("actor,receiver,behavior / X,Y,chase / Z,Y,submit", {}),
        ("game,score / X @ Y,2-0 / Y @ Z,0-1", {}),
        ("regatta,crew,pos / one,X,1 / one,Y,2 / two,Z,1 / two,Y,2", {}),
    ],
)
def test_a_doubt_is_put_to_the_user_with_the_right_reading_among_the_offers(text, columns):
    assert ["X>Y", "Z>Y"] in offers(lines(text), **columns)


def test_a_side_beside_the_item_that_was_picked_is_not_taken_for_the_result():
    text = lines("script_preferred,script_discarded,choice / X,Y,right / Y,Z,left")
    assert offers(text) == [["X>Y", "Y>Z"], ["Y>X", "Y>Z"]]


def test_more_than_three_readings_are_not_offered():
    text = lines("date,a,b,choice / 01/02/2024,X,Y,0 / 01/03/2024,Y,Z,1")
    assert offers(text) == []
    assert len(offers(text, date_order="dmy")) == 2


def test_advice_that_would_fail_is_not_offered():
    text = lines("date,a,b,choice / 2024-01-13,X,Y,0 / 2024-01-14,Y,Y,1")
    assert offers(text) == []
    with pytest.raises(InputError, match=r"Once that is settled.*compared with itself"):
        read(text)


def test_an_item_that_is_called_like_a_side():
    text = lines("left,right,result / Option B,Option A,Option A / Option A,Option B,Option A")
    assert wins(read(text)) == ["Option A>Option B"] * 2


def test_python_is_offered_keywords():
    frame = pd.DataFrame({"a": ["X", "Y"], "b": ["Y", "Z"], "choice": [0, 1]})
    with pytest.raises(InputError, match=r"outcome_map=\{'0': 'first', '1': 'second'\} \(X beat Y"):
        read_comparisons(frame)


def test_a_one_under_a_vague_name_is_read_aloud():
    text = lines("a,b,label / X,Y,1 / Y,Z,0")
    assert "took '1' in 'label' as a win for 'a'" in read(text).warnings[0]
    turned = read(text, outcome_for="b")
    assert (wins(turned), turned.warnings) == (["Y>X", "Y>Z"], ())


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("year,player1,player2,win1,win2,ties / 1,X,Y,3,1,1 / 2,Y,Z,0,2,0", {}),
        ("year,home.team,away.team,away.wins,home.wins / 1,X,Y,1.5,3.5 / 2,Y,Z,2,0", {}),
        ("year,team,opponent,wins,losses,draws / 1,X,Y,3,1,1 / 2,Y,Z,,2,", {}),
        ("year,a,b,n_prefer_a,n_prefer_b,n_ties / 1,X,Y,3,1,1 / 1,X,Z,0,0,0 / 2,Y,Z,0,2,0", {}),
        (
            "year,a,b,p,q,r / 1,X,Y,3,1,1 / 2,Y,Z,0,2,0",
            {"first_wins": 4, "second_wins": 5, "ties": 6},
        ),
    ],
)
def test_each_win_in_a_total_is_a_comparison(text, columns):
    reading = read(lines(text), **columns)
    assert Counter(wins(reading)) == {"X>Y": 3, "Y>X": 1, "X=Y": 1, "Z>Y": 2}
    assert list(reading.data.time) == [1] * 5 + [2] * 2
    assert reading.data.group is None
    assert not any("duplicate" in warning for warning in reading.warnings)


def test_totals_without_a_period_do_not_make_a_run_of_wins():
    reading = read(lines("a,b,wins_a,wins_b / X,Y,40,20"))
    assert reading.data.outcome[:30].sum() == 20
    assert "no period" in reading.warnings[0]


@pytest.mark.parametrize("time", ["month", "season"])
def test_the_period_of_a_total_is_not_a_score(time):
    text = lines(f"{time},a,b,wins_a,wins_b / 2008-09,X,Y,2,1 / 2009-10,X,Y,0,1")
    assert Counter(wins(read(text))) == {"X>Y": 2, "Y>X": 2}


def test_a_count_beside_winner_and_loser():
    text = lines("day,winner,loser,count / 1,X,Y,2 / 2,Y,X,1")
    assert "--first-wins" in read(text).warnings[0]
    assert wins(read(text, first_wins="count")) == ["X>Y", "X>Y", "Y>X"]


@pytest.mark.parametrize(
    "text",
    [
        "raceId,driverId,grid,position,positionOrder,rank,time / 1,X,2,1,1,3,1:34:50 / "
        "1,Y,1,2,2,1,+5.4 / 1,Z,3,\\N,3,2,\\N / 2,Z,1,1,1,2,1:31:18 / 2,X,2,2,2,1,+9.5",
        "date,horse,jockey,finishing_position,time / 2020-01-13,Z,p,3rd,61.2 / "
        "2020-01-13,X,q,1st,60.1 / 2020-01-13,Y,r,2nd,60.3 / 2020-01-14,Z,q,1st,50.0 / "
        "2020-01-14,Y,p,PU, / 2020-01-14,X,r,2nd,50.1",
        "respondent_id,sushi,rank / 1,X,0 / 2,X,1 / 1,Y,1 / 1,Z,2 / 2,Z,0",
        "game_id,player,placement,score / 1,X,1,9 / 1,Y,2,8 / 1,Z,3,1 / 2,Z,1,5 / 2,X,2,4",
    ],
)
def test_a_row_for_each_finisher(text):
    reading = read(lines(text))
    assert wins(reading) == ["X>Y", "X>Z", "Y>Z", "Z>X"]
    assert list(reading.data.group) == [0, 0, 0, 1]


def test_rows_that_add_no_comparison_are_pointed_out():
    race = read(lines("race,driver,place / 1,X,1 / 1,Y,2 / 1,W,DNF / I,Z,3"))
    assert race.warnings == (
        "left out 1 row with no place, such as 'DNF' (first: line 4)",
        "left out 1 row with no rival in the race (first: line 5)",
    )
    assert (
        "counted 0 in 1 row"
        in read(lines("t,a,b,wins_a,wins_b / 1,X,Y,NA,2 / 2,X,Y,3,1")).warnings[0]
    )


def test_races_against_every_pair_listed_by_hand():
    random = np.random.default_rng(0)
    rows = [
        (race, name, random.integers(1, 7))
        for race in range(30)
        for name in random.choice(list("PQRSTUVW"), random.integers(1, 9), replace=False)
    ]
    frame = pd.DataFrame(rows, columns=["round", "runner", "place"]).sample(frac=1, random_state=0)
    data = read_explained(frame).data
    found = [
        (t, *sorted((a, b)), y if a < b else 1 - y)
        for t, (a, b, y) in zip(data.time, games(data), strict=True)
    ]
    expected = [
        (r, a, b, (np.sign(q - p) + 1) / 2)
        for (r, a, p), (s, b, q) in combinations(sorted(rows), 2)
        if r == s
    ]
    assert sorted(found) == expected
    assert list(data.group_labels[data.group].astype(int)) == list(data.time)


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("season,driver,position / 1,X,1 / 1,Y,2 / 1,X,2 / 1,Y,1", {}, "already in this.*--game"),
        ("race,driver,position / 1,X,1 / 1,Y,2x / 1,Z,3", {}, "line 3.*not a place"),
        ("a,b,wins_a,wins_b / X,Y,3,-1", {}, "line 2.*0 or more"),
        ("a,b,wins_a,wins_b / X,Y,3.5,1", {}, "must be whole"),
        ("a,b,wins_a,wins_b / X,Y,1e12,1", {}, "more rows than the limit"),
        ("a,b,result,n / X,Y,1,0", {"ties": "n"}, "--ties does not apply"),
        ("a,b,result,prompt / X,Y,1,", {"group": "prompt"}, "the group is missing"),
        ("bout,outcome / X v Y,W/L", {"matchup": "outcome"}, "does not hold two names"),
    ],
)
def test_bad_tables(text, columns, message):
    with pytest.raises(InputError, match=message):
        read(lines(text), **columns)


def test_a_group_is_mentioned_but_not_guessed():
    text = lines("prompt,turn,a,b,result / p,1,X,Y,1 / q,1,X,Y,0 / p,2,Y,Z,1 / p,1,Z,X,1")
    plain = read(text)
    assert plain.data.group is None
    assert any("--group 'prompt'" in line for line in plain.account)
    assert list(read(text, group="prompt").data.group) == [0, 1, 0, 0]
    for both in (["prompt", "turn"], "prompt+turn"):
        assert list(read(text, group=both).data.group) == [0, 1, 2, 0]


def test_the_two_orders_of_a_pair_on_two_rows_are_a_group():
    rows = [f"{k // 2},P,Q{k % 2},A / {k // 2},Q{k % 2},P,A" for k in range(6)]
    data = read(lines(" / ".join(["question_id,model_a,model_b,winner", *rows]))).data
    assert list(data.group) == list(np.repeat(range(6), 2))


def test_games_told_twice_without_an_id():
    rows = [f"{k},P,Q{k},1 / {k},Q{k},P,0" for k in range(10)]
    text = lines(" / ".join(["day,name1,name2,win1", *rows]))
    assert "counted twice" in read(text).warnings[0]
    assert list(read(text, game="day").data.time) == list(range(10))


def test_files_share_labelled_groups_but_not_races(tmp_path):
    one, other = tmp_path / "one.csv", tmp_path / "other.csv"
    one.write_text(lines("prompt,winner,loser / p,X,Y / q,X,Y / q,Y,Y / r,Y,X"))
    other.write_text(lines("prompt,winner,loser / q,Y,X / s,Y,X"))
    data = read_explained([one, other], group="prompt").data
    assert list(data.group_labels[data.group]) == list("pqrqs")
    assert data.group.dtype == np.int32
    assert data.cautions[0].startswith("one.csv: skipped 1 row")
    for path in (one, other):
        path.write_text(lines("race,driver,place / 1,X,1 / 1,Y,2"))
    assert list(read_explained([one, other]).data.group) == [0, 1]


def event(day, *results):
    matches = [{"home": a, "away": b, "score": [1, 0]} for a, b in results]
    return {"id": day, "name": "Cup", "date": f"2020-01-{day}", "winner": "Y", "matches": matches}


EVENTS = [event(14, "ZY"), event(13, "XY")]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(EVENTS),
        "\n".join(map(json.dumps, EVENTS)),
        json.dumps({"exported": "2024-05-06", "events": EVENTS}),
        json.dumps({e["date"]: e["matches"] for e in EVENTS}),
        json.dumps(
            [
                {
                    "date": f"2020-01-{day}",
                    "Results": [
                        {
                            "position": str(k),
                            "Driver": {"driverId": name, "dateOfBirth": "1990-01-01"},
                        }
                        for k, name in enumerate(names, 1)
                    ],
                }
                for day, names in ((14, "ZY"), (13, "XY"))
            ]
        ),
        "".join(
            f'[Event "Blitz"]\n[Date "????.??.??"]\n[White "{a}"]\n[Black "{b}"]\n[Result "{r}"]\n'
            f'[WhiteTeam "P"]\n[BlackTeam "Q"]\n[UTCDate "2020.01.{day}"]\n\n'
            f"1. e4 {{\n[%clk 0:10]}} {r}\n"
            for day, a, b, r in ((14, "Y", "Z", "0-1"), (13, "X", "Y", "1-0"), (15, "X", "Z", "*"))
        ),
    ],
)
def test_dates_that_stand_outside_the_rows(text):
    for content in (text, pa.compress(text.encode(), "zstd", asbytes=True)):
        reading = read(content)
        assert wins(reading) == ["X>Y", "Z>Y"]
        assert reading.data.time[0] == np.datetime64("2020-01-13")


def test_a_file_for_each_event_is_ordered_by_its_date(tmp_path):
    for k, record in enumerate(EVENTS):
        (tmp_path / f"{k}.json").write_text(json.dumps(record))
    assert wins(read_explained(sorted(tmp_path.iterdir()))) == ["X>Y", "Z>Y"]
    assert read_explained(tmp_path / "0.json").data.time is None


@pytest.mark.parametrize("depth", [101, 900, 5000])
def test_json_has_a_stated_depth(depth):
    with pytest.raises(InputError, match="the limit is 100 levels"):
        read('{"winner":' + "[0," * depth + "0" + "]" * depth + ',"loser":"b"}')


def test_a_short_file_is_read_as_the_longer_one_before_it():
    header = "date,a,b,result"
    long = read(lines(f"{header} / 13/01/2024,X,Y,-1 / 14/01/2024,X,Y,-1 / 15/01/2024,X,Y,0"))
    settled = json.loads(json.dumps(long.settled))
    short = read(lines(f"{header} / 01/02/2024,X,Y,0"), settled=settled)
    assert (wins(short), short.data.time[0]) == (["X=Y"], np.datetime64("2024-02-01"))
    with pytest.raises(NoComparisonsError):
        read(header, settled=settled)
