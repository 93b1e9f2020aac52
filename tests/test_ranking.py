"""Who is ranked, and who is named the leader."""

from dataclasses import replace

import pytest
from handmade import make_judged
from shown import table_of, text_of

import cpdbt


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


def test_equal_scores_have_no_leader():
    result = cpdbt.detect([("Ash", "Elm"), ("Elm", "Ash")] * 5)
    assert "are level at the top" in result.to_html()
