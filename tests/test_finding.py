"""The sentences that all views share, and the terminal summary."""

import html
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from handmade import make_event, make_eventful, make_judged, make_result, make_turn
from rich.cells import cell_len
from shown import table_of, text_of

import cpdbt
from cpdbt.results import LastSeen, Pause
from cpdbt.views.summary import summarise
from cpdbt.views.telling import Telling
from cpdbt.views.wording import Scale


def test_drift_is_given_in_plain_units():
    text = text_of(make_judged(kinds=["gradual"]), elo=True)
    assert text.startswith("The ranking drifts, but no sure move was found. In a year, ")
    assert "69 Elo points" in text  # 0.4 * 400 / ln 10
    assert "a former equal 60% of the time" in text  # 1 / (1 + exp(-0.4))


def test_every_view_leads_with_one_list_and_gives_effects_in_round_units():
    result = make_eventful()
    for view in (text_of(result), result._repr_html_(), result.to_html().partition("</header>")[0]):
        text = html.unescape(re.sub("</?bdi>", "", view))
        lines = [
            "Team 1 fell; the effect of 200 more in length and Team 2 rose",
            "Team 1 fell around 18 September 1994: 44 wins in 60 before, 10 in 60 after. This is "
            "beyond ordinary drift.",
            "The effect of 200 more in length rose by 0.80 between 20 February and 12 March 1994.",
            "Team 2 rose around 11 January 1994: 10 wins in 60 before, 44 in 60 after.",
            "In a year",
            # 200 * 0.0035 and 200 * 0.0002; then 1 / (1 + exp(-0.7)) and 1 / (1 + exp(-1)).
            "+0.70 (standard error 0.040)",
            "wins 67% of the time. At the end of the log, it wins 73%",
        ]
        assert sorted(lines, key=text.index) == lines
        assert text.count("beyond ordinary drift") == 2
        assert "Team 0 rose" not in text
        assert "jumped" not in text


def with_turns(*turns, **more):
    return replace(make_judged(12, ["gradual"] * 5), turning_point_records=turns, **more)


def with_events(*events, verdict="jumps", kind="abrupt", items=12, turns=()):
    result = replace(make_judged(items, [kind]), turning_point_records=tuple(turns))
    return replace(result, event_records=events, verdict=verdict, drift=None)


@pytest.mark.parametrize(
    ("turn", "line"),
    [
        (
            make_turn("Team 3", 200, 2, "trend"),
            "rose gradually between 20 February and 12 March 1994: 10 wins in 60 before 2 March "
            "1994, 44 in 60 after.",
        ),
        (
            make_turn(
                "Team 3", 200, -2, races_before=8, place_before=2.0, races_after=7, place_after=11.5
            ),
            "1994: a median place of 2 in 8 races before, 11.5 in 7 after.",
        ),
        (
            make_turn("Team 3", 200, 2, won_before=1.0, won_after=40.5),
            "1 win in 60 before, 40.5 in",
        ),
        (make_turn("Team 3", 200, 2, won_after=9), "9 in 60 after, against stronger opponents."),
        (make_turn("advantage", 200, -2), "1994: the side with it had 44 wins in 60 before"),
        (make_turn("Team 3", 200, 2, clock="none"), "Team 3 rose around comparison 200: 10 wins"),
    ],
)
def test_a_turning_point_is_told_in_its_own_terms(turn, line):
    assert line in text_of(with_turns(turn))


def test_a_fall_that_is_soon_undone_is_one_dip():
    fall, rise = make_turn("Team 3", 200, -2, undone_at=220), make_turn("Team 3", 220, 2)
    events = make_event("Team 3", 199, 201, -2), make_event("Team 3", 219, 222, 2)
    text = text_of(with_turns(rise, make_turn("Team 5", 220, 1), fall, event_records=events))
    assert text.startswith(
        "Team 3 dipped; Team 5 rose. - Team 3 dipped from around 2 March 1994 until 22 March 1994: "
        "44 wins in 60 before, then 10 in 60, and 44 in 60 after. This is beyond ordinary drift. "
        "- Team 5 rose"
    )
    assert "Team 3 rose" not in text


@pytest.mark.parametrize(
    ("event", "is_same"),
    [
        (make_event("Team 3", 205, 260, -2), True),
        (make_event("Team 3", 215, 220, -2), True),
        (make_event("Team 3", 500, 520, -2), False),
        (make_event("Team 3", 195, 205, 2), False),
        (make_event("Team 4", 195, 205, -2), False),
    ],
)
def test_a_sure_event_is_told_with_its_turning_point_or_else_alone(event, is_same):
    text = text_of(with_turns(make_turn("Team 3", 200, -2), event_records=(event,)))
    assert text.count(" - Team") == 2 - is_same
    assert text.count("beyond ordinary drift") == 1
    assert ("after. This is beyond" in text) == is_same


@pytest.mark.parametrize(
    ("every", "when"),
    [(365, "in the off-season between 2 January and 2 March"), (700, "between 2 January and")],
)
def test_only_a_log_that_pauses_yearly_has_seasons(every, when):
    turn = make_turn("Team 3", 200, -2, pause_start=pd.Timestamp("1994-01-02"))
    shifts = [pd.Timedelta(days=days) for days in range(0, 1000, every)]
    pauses = tuple(Pause(turn.pause_start + shift, turn.time + shift) for shift in shifts)
    result = with_turns(turn, pauses=pauses)
    result = replace(result, drift=replace(result.drift, in_pauses=0.8))
    assert f"Team 3 fell {when}" in text_of(result)
    assert text_of(result).count("season") == 2 * (every == 365)
    assert table_of("turning_points_csv", result).loc[0, ["pause_start", "time"]].tolist() == [
        "1994-01-02",
        "1994-03-02",
    ]


def test_many_moves_at_one_change_share_a_story():
    turns = [make_turn(f"Team {k}", 198 + k, k - 4.5) for k in range(10)]
    result = with_events(turns=turns)
    text = text_of(result)
    assert text.startswith("Many items moved around 2 March 1994. - Around 2 March 1994 (95% ")
    assert "Team 2 and 7 more clearly moved. - Team 0 fell around 28 February 1994: 44 wins" in text
    assert text.count("wins in 60") == 3
    assert result.to_html().partition("</header>")[0].count("wins in 60") == 10


def test_others_that_turn_at_one_items_jump_keep_their_own_lines_where_scores_drift():
    turns = tuple(make_turn(f"Team {k}", 200, 1) for k in range(5))
    events = (make_event("Team 0", 195, 205, 1, 0.8),)
    result = replace(make_judged(12, ["abrupt"]), turning_point_records=turns, event_records=events)
    assert text_of(result).startswith("Team 0, Team 1 and Team 2 rose. - Team 0 rose around")


def test_an_abrupt_change_that_no_move_accounts_for_is_told():
    result = with_events(turns=[make_turn("Team 5", 350, 1)])
    fall = -result.movers(0)["relative"][0]
    assert f"1994), the ranking jumped: Team 0 fell by {fall:.1f}. - Team 5" in text_of(result)


@pytest.mark.parametrize("seed", range(20))
def test_every_turning_point_is_in_exactly_one_story(seed):
    random, turns = np.random.default_rng(seed), []
    for item in range(8):
        rows = np.sort(random.choice(np.arange(100, 700, 10), 4, replace=False)).tolist()
        for k, (row, following) in enumerate(zip(rows, [*rows[1:], None], strict=True)):
            undone_at = following if random.uniform() < 0.4 else None
            turns.append(make_turn(f"Team {item}", row, (-1) ** k, undone_at=undone_at))
    random.shuffle(turns)
    result = make_judged(8, random.choice(["abrupt", "gradual"], 3).tolist())
    drift = result.drift if seed % 2 else None
    result = replace(result, turning_point_records=tuple(turns), drift=drift)
    stories = Telling(result, Scale()).stories
    told = [end.record for story in stories for move in story.moves for end in move.ends]
    assert Counter(told) == Counter(turns)


def test_each_line_agrees_with_a_count_of_the_games():
    games = cpdbt.datasets.load_demo()
    log, text = games.to_frame(), text_of(cpdbt.detect(games, advantage=True, threads=1))
    form = r"- ([\w ]+) (?:rose|fell) around ([\w ]+): (\d+) wins in (\d+) before, (\d+) in (\d+) "
    lines = re.findall(form, text)
    assert len(lines) == 4
    for team, date, *counts in lines:
        own = log[(log["first"] == team) | (log["second"] == team)]
        won = own["outcome"].where(own["first"] == team, 1 - own["outcome"])
        before = won[own["time"] < date].tail(int(counts[1]))
        after = won[own["time"] >= date].head(int(counts[3]))
        assert list(map(int, counts)) == [before.sum(), len(before), after.sum(), len(after)]


def test_context_that_explains_nothing_is_said_to_have_been_checked():
    turn = make_turn("Team 3", 200, 2, explained_by="judge", explanation="all from <u9>")
    text = text_of(with_turns(turn, context=("judge", "voter")))
    assert "after. This is explained by judge: all from <u9>." in text
    assert "The context in voter was checked, and explains nothing." in text


@pytest.mark.parametrize(("years", "is_recalled"), [(1, True), (90, False)])
def test_an_item_that_left_long_ago_is_not_recalled(years, is_recalled):
    result = make_result(4, 2)
    time = result.segments[-1].end_time - pd.DateOffset(years=years)
    seen = (LastSeen(result.scores[2].idxmax(), 200, time, 400),)
    assert ("last played" in text_of(replace(result, last_seen=seen))) == is_recalled


def test_the_table_of_changes_names_an_item_with_a_sure_jump_there():
    page = with_events(make_event("Team 7", 190, 210, 1)).to_html()
    assert "<bdi>Team 7</bdi>&nbsp;+1.00 and <bdi>Team 0</bdi>" in page


def test_an_effects_jump_is_not_called_the_rankings():
    result = with_events(make_event("advantage", 190, 210, -0.5))
    assert text_of(result).startswith("The home or first-position advantage fell. - The home")
    assert "Team 0 fell" not in text_of(result)
    assert "advantage" in result.plot().axes[0].get_ylabel()


def test_an_explained_jump_says_so_in_the_headline():
    result = with_events(make_event("Team 0", 190, 210, 1, explained_by="judge"))
    assert text_of(result).startswith("The results moved, which is explained by judge.")


def test_a_move_not_shown_to_be_sudden_is_told_once_and_not_called_drift():
    trend = make_event("Team 0", 100, 300, -2, kind="trend")
    for events, told in (
        ([], "perhaps gradually: Team 0 fell"),
        ([trend], "- Team 0 fell gradually"),
    ):
        text = text_of(with_events(*events, verdict="drift", kind="gradual"))
        assert told in text
        assert text.partition(" - ")[2].count("Team 0 fell") == 1
        assert "drifts" not in text


def test_one_move_stands_for_both_of_two_items():
    result = with_events(make_event("Team 1", 190, 210, 1), items=2)
    assert "Team 1 rose by 1.0 against Team 0 between" in text_of(result)
    text = text_of(replace(result, turning_point_records=(make_turn("Team 0", 200, -1),)))
    assert "Team 0 fell against Team 1 around 2 March 1994" in text
    assert "Team 1 rose" not in text


def test_a_pause_within_one_day_is_given_with_its_hours():
    result = make_judged(kinds=["abrupt"])
    noon, evening = pd.Timestamp("1994-03-02 12:00"), pd.Timestamp("1994-03-02 18:30")
    result = replace(result, breaks=(replace(result.breaks[0], pause_start=noon, time=evening),))
    assert "On 2 March 1994, between 12:00 and 18:30" in text_of(result)


def test_a_change_in_a_pause_lies_between_its_two_dates():
    result = make_judged(kinds=["abrupt"])
    paused = replace(result.breaks[0], pause_start=pd.Timestamp("1994-01-01"))
    result = replace(result, breaks=(paused,))
    told = "Between 1 January and 2 March 1994 (95% interval: 1 January to 27 March 1994)"
    assert told in text_of(result)


def test_an_estimated_date_is_not_given_as_exact():
    result = make_result(4, 1, "none", "dplr")
    assert "Around comparison 200" in result._repr_html_()
    assert "At comparison 200" in replace(result, method="given")._repr_html_()


def test_dependent_rows_are_counted_only_when_they_are_worth_less():
    result = make_judged()
    assert "independent" not in text_of(result)
    assert "worth about 123 independent" in text_of(replace(result, effective_comparisons=123))


def test_a_movers_number_is_its_move_against_the_field():
    result = make_result(6, 1)
    before = (0.0,) * 6
    sides = zip(result.segments, (before, (0.0, *(-1.5,) * 5)), strict=True)
    segments = [replace(s, scores=scores, standard_errors=(0.1,) * 6) for s, scores in sides]
    assert ": Team 0 rose by 1.5." in text_of(replace(result, segments=tuple(segments)))


@pytest.mark.parametrize("clock", ["dates", "moments", "rounds", "none"])
def test_the_summary_fits_a_screen_and_says_how_to_get_the_rest(clock):
    turns = tuple(make_turn(f"Team {k}", 200 + 200 * (k % 12), 1, clock=clock) for k in range(99))
    result = replace(
        make_judged(300, ["abrupt", "gradual"] * 6, clock), turning_point_records=turns
    )
    lines = summarise(result).splitlines()
    assert len(lines) <= 50
    assert max(map(len, lines)) <= 100
    assert "  and 290 more" in lines
    assert "--report" in lines[-1]


def test_names_stay_text_in_the_terminal_and_in_spreadsheets():
    names = ("[bold red]x[/]", "\x1b]0;title\x07", "東京", "=1+1", "@cmd", "-2", "long" * 99)
    result = make_result(items=names, changes=1)
    text = summarise(result)
    assert "[bold red]x[/]" in text
    assert r"\x1b]0;title\x07" in text
    assert "\x1b" not in text
    ranking = [line for line in text.splitlines() if "+/-0.29" in line]
    assert len(ranking) == len(names)
    assert len({cell_len(line) for line in ranking}) == 1
    for table in ("scores_csv", "movers_csv", "curves_csv"):
        assert {"'=1+1", "'@cmd", "'-2", "東京"} <= set(table_of(table, result)["item"])


def test_every_view_takes_a_result_saved_by_the_first_release():
    result = cpdbt.Result.from_json(Path(__file__).parent / "fixtures" / "schema-1.json")
    assert result.ranking()["games"].isna().all()
    assert table_of("scores_csv", result)["games"].isna().all()
    for view in (summarise(result), result.to_html(), result._repr_html_()):
        assert "Drift was not tested" in view
        assert "Games" not in view
