"""By how much: scores, margins and grades."""

import io

import numpy as np
import pandas as pd
import pytest
from tables import lines, read

from cpdbt import Comparisons, InputError, read_comparisons
from cpdbt.cli import main

SCORES = "home,away,hgoal,vgoal / A,B,3,1 / B,C,0,0 / C,A,1,5"


@pytest.mark.parametrize(
    "text",
    [
        SCORES,
        "visitor,pts,home,pts / B,1,A,3 / C,0,B,0 / A,5,C,1",
        "home,away,score / A,B,3-1 (0-1) / B,C,0:0 / C,A,1-5 / A,C,postponed",
        "match / A 3-1 B / B 0-0 C / C 1-5 A",
        "team,opp,venue,result / A,B,home,W 3-1 / C,B,away,D 0-0 / A,C,away,W 5-1",
        "game,team,pts / 1,A,3 / 1,B,1 / 2,B,0 / 2,C,0 / 3,C,1 / 3,A,5",
        "game,team,pts,venue / 1,B,1,away / 1,A,3,home / 2,B,0,home / 2,C,0,away / "
        "3,A,5,away / 3,C,1,home",
        "home,away,result,margin / A,B,H,2 / B,C,D, / C,A,A,4",
    ],
)
def test_every_layout_with_scores_gives_the_same_margins(text):
    data, plain = read(lines(text), margin=True).data, read(lines(text))
    assert data.to_frame()["first"].tolist() == ["A", "B", "C"]
    assert data.margin.tolist() == [2, 0, -4]
    assert data.unused_margin is None
    assert plain.data.margin is None
    assert any(f"{plain.data.unused_margin}, give --margin" in line for line in plain.account)


def test_margins_follow_their_rows_through_merging_and_sorting():
    texts = "date,home,away,hg,ag / 2020-02-01,A,B,3,1", "date,home,away,score / 2020-01-01,B,C,0-7"
    files = [io.StringIO(lines(text)) for text in texts]
    assert read_comparisons(files, margin=True).margin.tolist() == [-7, 2]


@pytest.mark.parametrize("scores", [{}, {"first_score": "hg", "second_score": "ag"}])
def test_a_shoot_out_is_a_win_by_nothing(scores):
    text = lines("home,away,hg,ag,winner / A,B,1,1,B / B,C,2,0,B")
    data = read(text, margin=True, outcome="winner", **scores).data
    assert (data.outcome.tolist(), data.margin.tolist()) == ([0, 1], [0, 2])


def test_tennis_is_won_by_sets_and_a_retirement_by_nothing():
    text = lines("winner,loser,score / A,B,6-4 7-6(3) / B,C,3-6 6-1 [10-8] / C,A,2-6 0-1 RET")
    reading = read(text, margin=True)
    assert reading.data.margin.tolist() == [2, 1, 0]
    assert "1 game not played to the end (first: line 4)" in reading.warnings[0]


SPELLINGS = {
    "signed": ([2, 1, 0, -1, -2], 1),
    "share": ([0.9, 0.7, 0.5, 0.3, 0.1], 0.2),
    "arrows": (["A>>B", "A>B", "A=B", "B>A", "A<<B"], 1),
    "words": (["much better", "Better", "about the same", "worse", "much_worse"], 1),
    "sides": (["A is much better", "B is worse", "tie", "prefer B", "strongly prefer B"], 1),
}
NEED_OUTCOMES = {
    "unsigned": ([2, 1, 0, 1, 2], 1),
    "reversed": ([-2, -1, 0, 1, 2], 1),
    "one to five": ([1, 2, 3, 4, 5], 1),
    "five to one": ([5, 4, 3, 2, 1], 1),
    "percent": ([90, 70, 50, 30, 10], 20),
    "confidence": ([0.9, 0.7, 0.5, 0.7, 0.9], 0.2),
    "strength": (["strong", "moderate", "", "moderate", "strong"], 1),
}


def votes(spelling, leads=(2, 1, 0, -1, -2)):
    lead = np.random.default_rng(0).choice(leads, 60)
    frame = pd.DataFrame({"model_a": "x", "model_b": "y", "grade": np.array(spelling)[2 - lead]})
    return frame.assign(winner=np.array(["tie", "model_a", "model_b"])[np.sign(lead)]), lead


@pytest.mark.parametrize("leads", [(2, 1, 0, -1, -2), (2, 1, -1, -2)])
@pytest.mark.parametrize("name", SPELLINGS | NEED_OUTCOMES)
def test_a_column_of_margins_beside_the_outcome(name, leads):
    spelling, unit = (SPELLINGS | NEED_OUTCOMES)[name]
    frame, lead = votes(spelling, leads)
    assert read_comparisons(frame, margin="grade").margin == pytest.approx(unit * lead)


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_column_of_margins_may_be_the_only_result(name):
    frame, lead = votes(SPELLINGS[name][0])
    data = read_comparisons(frame.drop(columns="winner"), margin="grade")
    assert data.margin == pytest.approx(SPELLINGS[name][1] * lead)
    assert data.outcome.tolist() == ((np.sign(lead) + 1) / 2).tolist()


@pytest.mark.parametrize("name", [*SPELLINGS, "one to five", "percent"])
def test_a_margin_against_the_outcome_is_refused_with_its_line(name):
    frame, lead = votes((SPELLINGS | NEED_OUTCOMES)[name][0])
    row = int(np.argmax(lead == 2))
    frame.loc[row, "winner"] = "model_b"
    with pytest.raises(InputError, match=f"line {row + 2}: .*contradicts"):
        read(frame.to_csv(index=False), margin="grade")


def test_a_preference_that_only_tends_to_agree_with_the_outcome_gets_a_warning():
    random = np.random.default_rng(0)
    chance = random.random(400)
    frame = pd.DataFrame({"first": "x", "second": "y", "outcome": random.random(400) < chance})
    assert "often contradicts" in read(frame.assign(p=chance).to_csv(), margin="p").warnings[0]
    assert not read(frame.assign(p=random.random(400)).to_csv(), margin="p").warnings


def test_a_scale_on_its_own_needs_its_direction():
    frame, lead = votes([1, 2, 3, 4, 5])
    text = frame.drop(columns="winner").to_csv(index=False)
    with pytest.raises(InputError, match=r"line \d+: .*either item.*--outcome-for 'model_b'"):
        read(text, margin="grade")
    reading = read(text, margin="grade", outcome_for="model_b")
    assert reading.data.margin.tolist() == lead.tolist()
    assert "from 1 to 5" in reading.warnings[0]


@pytest.mark.parametrize(
    ("text", "margin", "message"),
    [
        ("winner,loser / A,B", True, "needs scores"),
        ("white,black,result / A,B,1-0 / B,A,1/2-1/2 / A,B,0-1", True, "needs scores"),
        ("race,driver,place,gap / 1,A,1,0 / 1,B,2,3 / 1,C,3,4", "gap", "does not apply"),
        ("winner,loser,by / A,B,3 / B,A,", "by", "line 3: .*needs its margin"),
        ("home,away,by / A,B,3 / B,A,25", "by", "line 3: .*cannot tell who won"),
        (
            "first,second,by / A,B,much better / B,A,far worse imo",
            "by",
            "line 3: .*'far worse imo'",
        ),
        ("home,away,result,hg,ag / A,B,H,1,0 / B,A,H,,", True, "line 3: .*needs its margin"),
    ],
)
def test_margins_that_cannot_be_read(text, margin, message):
    with pytest.raises(InputError, match=message):
        read(lines(text), margin=margin)


def test_the_flags(tmp_path, capsys):
    path = tmp_path / "games.csv"
    path.write_text(lines("home,away,hg,ag,by / A,B,3,1,7"))
    for flags, told in (["--margin"], "A beat B by 2"), (["--margin-column", "by"], "by 7"):
        with pytest.raises(SystemExit):
            main(["inspect", str(path), *flags])
        assert told in capsys.readouterr().out


def test_comparisons_keep_or_drop_their_margin():
    data = Comparisons.from_arrays(["A"], ["B"], [1], margin=[3])
    assert read_comparisons(data).margin.tolist() == [3]
    assert read_comparisons(data, margin=True).margin.tolist() == [3]
    plain = read_comparisons(data, margin=False)
    assert plain.margin is None
    with pytest.raises(InputError, match="already read"):
        read_comparisons(plain, margin=True)
