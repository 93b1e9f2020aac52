"""The rankings and sentences that all views share, the terminal summary and the CSV files."""

import html
import io
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from handmade import make_event, make_eventful, make_judged, make_result
from rich.cells import cell_len

import cpdbt
from cpdbt.views import exports
from cpdbt.views.summary import summarise


def text_of(result, **options):
    return " ".join(summarise(result, **options).split())


def table_of(name, result, elo=False):
    return pd.read_csv(io.StringIO(exports.to_csv(name, result, elo)))


def fitted(games):
    """One segment, from (winner, loser, how often)."""
    winners, losers = zip(*((w, loser) for w, loser, n in games for _ in range(n)), strict=True)
    return cpdbt.fit_segments(cpdbt.Comparisons.from_arrays(winners, losers, [1] * len(losers)), [])


LEAGUE = [(a, b, 20 + 5 * (a < b)) for a in "ABCDEF" for b in "ABCDEF" if a != b]


@pytest.mark.parametrize(
    "strangers",
    [
        [("X", "A", 2)],
        # Many games, but only one against the league.
        [("X", "Y", 60), ("Y", "X", 20), ("Y", "A", 1)],
    ],
)
def test_a_high_score_on_thin_evidence_is_not_ranked(strangers):
    result = fitted(LEAGUE + strangers)
    ranking = result.ranking().set_index("item")
    assert result.scores[0].idxmax() == "X"
    assert ranking.at["X", "status"] == "uncertain"
    assert ranking["rank"].dropna().to_dict() == dict(zip("ABCDEF", range(1, 7), strict=True))
    assert "Too uncertain to rank: X" in text_of(result)


def test_an_unbeaten_regular_is_ranked_first_despite_its_wide_band():
    result = fitted(LEAGUE + [("X", loser, 40) for loser in "ABCDEF"])
    first = result.ranking().iloc[0]
    assert (first["item"], first["rank"], first["games"]) == ("X", 1, 240)
    assert "X leads, clearly ahead of A." in text_of(result)


def test_the_winner_of_every_game_in_a_short_season_is_ranked():
    season = [(a, b, 1) for a in "ABCDEFGH" for b in "ABCDEFGH" if a != b]
    ranking = fitted(season + [("X", loser, 1) for loser in "ABCDEFGH"]).ranking()
    assert ranking["se"][0] > 2 * ranking["se"][1]
    assert (ranking["item"][0], ranking["rank"][0]) == ("X", 1)


def test_models_tested_only_against_one_baseline_are_all_ranked():
    games = [(f"model {k}", "baseline", 5 + k) for k in range(12)]
    games += [("baseline", f"model {k}", 17 - k) for k in range(12)]
    assert fitted(games).ranking()["rank"].count() == 13


def test_a_renamed_team_is_ranked_under_its_new_name_only(public_data):
    seasons = [public_data / "nba" / f"log-{year}.csv" for year in range(2014, 2017)]
    status = cpdbt.detect(seasons, threads=1).ranking().set_index("item")["status"]
    assert (status == "ranked").sum() == 30
    assert status["LA Clippers"] == "ranked"


def test_islands_are_not_among_the_worlds_best_footballers(football):
    ranking = cpdbt.fit_segments(football, [len(football) - 7000]).ranking().set_index("item")
    assert set(ranking.loc[["Ynys Môn", "Tamil Eelam"], "status"]) == {"uncertain"}
    assert ranking.loc[["Argentina", "Spain", "France", "Brazil"], "rank"].max() <= 6


def test_items_that_never_met_are_ranked_apart():
    result = fitted([("Ash", "Elm", 4), ("Elm", "Ash", 1), ("Cod", "Eel", 3), ("Eel", "Cod", 2)])
    ranks = {"Ash": 1, "Elm": 2, "Cod": 1, "Eel": 2}
    for table in (result.ranking(), table_of("scores_csv", result)):
        assert table.set_index("item")["rank"].to_dict() == ranks
    for view in (text_of(result), result.to_html(), result._repr_html_()):
        assert "2 pools that never met" in view
    assert "Each pool has its own leader: Ash and Cod." in text_of(result)


def test_the_leader_comes_from_the_ends_of_the_curves_among_those_still_playing():
    result = make_judged(5)
    *early, middle, last = result.snapshots
    middle = replace(middle, scores=(9.0, 0.0, 0.0, 0.0, 0.0))
    last = replace(last, scores=(None, 0.0, 3.0, 0.0, 0.0))
    result = replace(result, snapshots=(*early, middle, last))
    assert result.ranking().iloc[-1][["item", "score", "status"]].tolist() == ["Team 0", 9, "left"]
    assert "Team 2 leads now, clearly ahead" in text_of(result)
    assert result.ranking(0)["score"][0] == result.scores[0].max()
    with pytest.raises(cpdbt.InputError, match="there are 3"):
        result.ranking(3)


def test_drift_is_given_in_plain_units_with_the_biggest_movers():
    result = make_judged(kinds=["gradual"])
    text = text_of(result, elo=True)
    assert text.startswith("The ranking drifts; no sure jump was found. In a year, ")
    assert "69 Elo points" in text  # 0.4 * 400 / ln 10
    assert "a former equal 60% of the time" in text  # 1 / (1 + exp(-0.4))
    assert "2 segments by 1 gradual change" in text
    curve = result.curves.query("item == 'Team 0'")["score"]
    fall = f"fall of all: Team 0 fell by {np.ptp(curve):.1f} between 1 March and 2 March"
    assert fall in text_of(result)


@pytest.mark.parametrize(("share", "is_told"), [(0.8, True), (0.3, False), (None, False)])
def test_a_league_is_told_if_it_moves_mostly_between_seasons(share, is_told):
    result = make_judged()
    result = replace(result, drift=replace(result.drift, in_pauses=share))
    assert ("between seasons" in text_of(result)) == is_told


def test_every_view_leads_with_the_events_and_gives_effects_in_round_units():
    result = make_eventful()
    for view in (text_of(result), result._repr_html_(), result.to_html()):
        text = html.unescape(re.sub("</?bdi>", "", view))
        fall = "Team 1 fell by 2.0 between 17 September and 18 September 1994 (a jump; probability"
        assert text.index(fall) < text.index("In a year") < text.index("3 segments")
        assert "Team 0 probably rose by 1.3 between November 1993 and June 1994 (a trend" in text
        assert "explained by judge: 200 of these wins came from one judge, <u9>." in text
        assert "The effect of 200 more in length rose by 0.80" in text
        # 200 * 0.0035 and 200 * 0.0002; then 1 / (1 + exp(-0.7)) and 1 / (1 + exp(-1)).
        assert "+0.70 (standard error 0.040)" in text
        assert "wins 67% of the time. At the end of the log, it wins 73%" in text


def with_events(*events, verdict="jumps", kind="abrupt", items=12):
    result = make_judged(items, [kind])
    return replace(result, event_records=events, verdict=verdict, drift=None)


def test_many_events_at_one_change_share_a_sentence():
    text = text_of(with_events(*(make_event(f"Team {k}", 195, 204, k - 4.5) for k in range(10))))
    assert text.startswith("The ranking jumped once. - Around 2 March 1994 (95% interval: ")
    assert "Team 1 fell by 3.5, Team 2 fell by 2.5 and 7 more moved. No drift" in text


def test_an_event_that_spans_two_changes_keeps_its_own_window():
    events = [make_event(f"Team {k}", 395, 404, 1) for k in range(3)]
    result = make_judged(12, ["abrupt", "abrupt"])
    text = text_of(replace(result, event_records=(make_event("Team 9", 20, 500, -2), *events)))
    assert "Team 9 fell by 2.0 between September 1993 and December 1994" in text


def test_likely_events_with_one_window_share_a_sentence_without_a_change():
    events = [make_event(f"Team {k}", 20, 30, 1, 0.7) for k in range(6)]
    text = text_of(with_events(*events, verdict="drift", kind="gradual"))
    assert "- Between 3 September and 13 September 1993, Team 0 probably rose by 1.0," in text
    assert "and 3 more probably moved." in text


def test_the_table_of_changes_names_an_item_with_a_sure_jump_there():
    page = with_events(make_event("Team 7", 190, 210, 1)).to_html()
    assert "<bdi>Team 7</bdi>&nbsp;+1.00 and <bdi>Team 0</bdi>" in page


def test_a_jump_away_from_any_change_is_counted():
    jumps = [make_event(f"Team {k}", start, start + 9, 1) for k, start in enumerate([195, 50, 55])]
    assert text_of(with_events(*jumps)).startswith("The ranking jumped twice.")


def test_an_effects_jump_is_not_called_the_rankings():
    result = with_events(make_event("advantage", 190, 210, -0.5))
    assert text_of(result).startswith("The advantage jumped. - The home or first-position")
    assert "Team 0 fell" not in text_of(result)
    assert "advantage" in result.plot().axes[0].get_ylabel()


def test_an_explained_jump_says_so_in_the_headline():
    result = with_events(make_event("Team 0", 190, 210, 1, explained_by="judge"))
    assert text_of(result).startswith("The results jumped once, which is explained by judge.")


def test_a_move_not_shown_to_be_sudden_is_told_once_and_not_called_drift():
    trend = make_event("Team 0", 100, 300, -2, kind="trend")
    for events, told in (([], "perhaps gradually: Team 0 fell"), ([trend], "- Team 0 fell")):
        text = text_of(with_events(*events, verdict="drift", kind="gradual"))
        assert text.startswith("The ranking moved; no sure jump was found.")
        assert told in text
        assert text.count("Team 0 fell") == 1


def test_one_event_stands_for_both_of_two_items():
    result = with_events(make_event("Team 1", 190, 210, 1), items=2)
    assert "Team 1 rose by 1.0 against Team 0 between" in text_of(result)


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
    lines = summarise(make_judged(300, ["abrupt", "gradual"] * 6, clock)).splitlines()
    assert len(lines) <= 45
    assert max(map(len, lines)) <= 100
    assert "  and 290 more" in lines
    assert "--report" in lines[-2]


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


def test_csv_files_add_columns_only_after_the_released_ones():
    result = make_judged()
    changes, scores = table_of("changes_csv", result), table_of("scores_csv", result)
    assert ",".join(changes).startswith(
        "change,index,time,lower,upper,lower_time,upper_time,evidence,p_value,kind,p_abrupt"
    )
    assert changes["kind"].tolist() == ["gradual", "abrupt"]
    assert ",".join(scores) == (
        "segment,start,stop,start_time,end_time,rank,item,score,se,games,pool,status"
    )
    assert len(scores) == result.scores.count().sum()
    curves = table_of("curves_csv", result, elo=True)
    assert np.allclose(curves["elo"], 1500 + result.curves["score"] * 400 / math.log(10))
    assert np.allclose(curves["se"], 0.15 * 400 / math.log(10))


def test_every_view_takes_a_result_saved_by_the_first_release():
    result = cpdbt.Result.from_json(Path(__file__).parent / "fixtures" / "schema-1.json")
    assert result.ranking()["games"].isna().all()
    assert table_of("scores_csv", result)["games"].isna().all()
    for view in (summarise(result), result.to_html(), result._repr_html_()):
        assert "Drift was not tested" in view
        assert "Games" not in view


def test_equal_scores_have_no_leader():
    result = cpdbt.detect([("Ash", "Elm"), ("Elm", "Ash")] * 5)
    assert "are level at the top" in result.to_html()


def test_events_and_effects_are_written_as_csv():
    result = make_eventful(("=1+1", "Ash", "Elm"))
    events, effects = table_of("events_csv", result, elo=True), table_of("effects_csv", result)
    assert events["item"].tolist() == ["Ash", "length", "'=1+1"]
    assert events["size"][0] == pytest.approx(-2.04 * 400 / math.log(10))
    assert events["explained_by"].fillna("").tolist() == ["", "", "judge"]
    assert list(effects) == list(result.effects) == ["effect", "index", "time", "size", "se"]
    assert effects.query("effect == 'length'")["size"].tolist() == [0.001] * 3 + [0.005] * 6


def test_without_curves_the_effects_are_the_segments_steps():
    assert make_result(changes=1).effects["size"].tolist() == [0.3] * 4
    assert make_result(method="dplr").effects.empty
