"""An improving field, scores against an anchor, and margins."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import cpdbt
from benchmarks.monitor import Versions
from benchmarks.scores import Margins
from cpdbt import InputError
from cpdbt.study import simulate
from cpdbt.study.detection import Steady


def unpenalised(data):
    """scikit-learn's scores relative to item 0, and their standard errors."""
    sides = np.eye(len(data.items))[:, 1:]
    x = sides[data.first] - sides[data.second]
    model = LogisticRegression(C=1e9, fit_intercept=False, solver="newton-cholesky", tol=1e-10)
    chance = model.fit(x, data.outcome).predict_proba(x)[:, 1]
    errors = np.linalg.inv(x.T * (chance * (1 - chance)) @ x).diagonal() ** 0.5
    return np.append(0, model.coef_[0]), np.append(0, errors)


@pytest.mark.parametrize(
    "design",
    [Versions(3, 120, 0.25, chain=True), Versions(8, 200, 0.15), Steady(8, 2000, unequal=True)],
    ids=["chain", "arena", "steady"],
)
def test_anchored_scores_and_errors_are_those_of_an_unpenalised_fit(design):
    data = simulate(design).data
    result = cpdbt.detect(data)
    assert result.verdict == "stable"
    table, (scores, errors) = result.ranking(anchor=0).sort_values("item"), unpenalised(data)
    np.testing.assert_allclose(table["score"], scores, atol=0.04 * np.ptp(scores))
    np.testing.assert_allclose(table["se"], errors, rtol=0.06)
    assert result.scores[0].sum() == pytest.approx(0, abs=1e-6)
    assert (
        cpdbt.Result.from_json(result.to_json()).ranking(anchor=0).equals(result.ranking(anchor=0))
    )


def test_a_jump_is_still_found_in_an_improving_field_with_a_covariate():
    data, rng = simulate(Versions(8, 400, 0.15, n=24)).data, np.random.default_rng(0)
    broken = (np.arange(len(data)) > 3600) & ((data.first == 12) | (data.second == 12))
    data = replace(data, outcome=np.where(broken, 1.0 * (data.second == 12), data.outcome))
    result = cpdbt.detect(data.described({"noise": rng.normal(size=len(data))}))
    assert result.turning_points["item"][0] == 12
    assert result.ranking(anchor=0).set_index("item").loc[23, "score"] > 2.5


def test_the_papers_fit_keeps_its_ridge():
    data = simulate(Versions(2, 40, 0.25, chain=True)).data
    assert np.ptp(cpdbt.fit_scores(data)) < 0.8 * np.ptp(cpdbt.detect(data).scores[0])


def test_an_anchor_must_have_played_and_says_nothing_of_other_pools():
    result = cpdbt.detect([("Ash", "Elm"), ("Elm", "Ash"), ("Oak", "Yew")] * 20)
    table = result.ranking(anchor="Ash").set_index("item")
    assert table.loc["Ash", ["score", "se"]].tolist() == [0, 0]
    assert table["score"].isna().to_dict() == {"Ash": False, "Elm": False, "Oak": True, "Yew": True}
    with pytest.raises(InputError, match="'Fir' is not an item"):
        result.ranking(anchor="Fir")


def test_margins_give_surer_scores_in_log_odds_of_winning():
    sample = simulate(Margins("normal", rows=6000))
    wins, margins = cpdbt.detect(replace(sample.data, margin=None)), cpdbt.detect(sample.data)
    truth, scores = sample.scores[0], margins.scores[0]
    assert scores @ truth / (truth @ truth) == pytest.approx(1, abs=0.12)
    assert 0.7 < margins.standard_errors[0].mean() / wins.standard_errors[0].mean() < 0.9
    assert margins.settings["margin"] and "margin" not in wins.settings


def test_equal_margins_are_plain_wins_and_a_margin_has_no_unit():
    data = simulate(Margins("normal", jump=2)).data
    plain = cpdbt.detect(replace(data, margin=None))
    equal = cpdbt.detect(replace(data, margin=7 * np.sign(data.margin)))
    assert equal.turning_points.equals(plain.turning_points)
    np.testing.assert_allclose(equal.scores, plain.scores, atol=1e-4)
    small, large = (cpdbt.detect(replace(data, margin=k * data.margin)) for k in (1e-6, 1e9))
    np.testing.assert_allclose(small.scores, large.scores, atol=1e-4)


def test_a_mistyped_score_moves_nothing():
    data = simulate(Margins("goals")).data
    margin = data.margin.copy()
    margin[np.flatnonzero(margin)[700]] *= 1e6
    usual, mistyped = cpdbt.detect(data), cpdbt.detect(replace(data, margin=margin))
    assert mistyped.change_points == usual.change_points
    assert len(mistyped.turning_points) == len(usual.turning_points)
    np.testing.assert_allclose(mistyped.scores, usual.scores, atol=0.02)


def test_records_stay_counts_of_wins_and_sizes_stay_in_log_odds():
    data = simulate(Margins("five grades", jump=2)).data
    result = cpdbt.detect(data)
    point = result.turning_point_records[0]
    rows = data[point.index : point.until + 1]
    won = rows.outcome[rows.first == 0].sum() + (1 - rows.outcome[rows.second == 0]).sum()
    assert (point.item, point.won_after, result.ties) == (0, won, data.ties)
    assert point.size == pytest.approx(2, abs=0.5)


def test_a_margin_that_was_not_asked_for_is_pointed_out(tmp_path):
    games = simulate(Margins("goals", rows=200)).data.to_frame()
    scores = {
        "home_score": games["margin"].clip(lower=0),
        "away_score": (-games["margin"]).clip(lower=0),
    }
    games = games.assign(home_team=games["first"], away_team=games["second"], **scores)
    games[["home_team", "away_team", *scores]].to_csv(path := tmp_path / "games.csv", index=False)
    assert any("--margin" in note for note in cpdbt.detect(path).notes)
    assert not any("--margin" in note for note in cpdbt.detect(path, margin=True).notes)
