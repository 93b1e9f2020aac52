"""The recomputed tables against the paper's, and the rules that judge them."""

import math

import pandas as pd
import pytest

import cpdbt
from cpdbt.study import (
    SETTINGS,
    Study,
    beside_printed,
    draw_trials,
    printed,
    scorecard,
    simulate,
    views,
)
from cpdbt.study import nba as nba_tables
from cpdbt.study.methods import dplr_method, odd_even_method, wbs_method


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CPDBT_CACHE", str(tmp_path))


def dplr_row(number, name, design):
    method = dplr_method(SETTINGS[name])
    results = Study(jobs=1).run(design, method, setting=name, method="DPLR")
    return results[results["variant"] == "published"], beside_printed(results, number)


def test_table_1_in_setting_i_has_the_printed_digits():
    results, summary = dplr_row(1, "i", SETTINGS["i"].fixed())
    first = [[492, 991, 1500], [500, 1002, 1501], [503, 992, 1516]]
    assert results["change_points"].head(3).tolist() == first
    assert summary[["mean", "sd"]].iloc[0].tolist() == pytest.approx([9.24, 9.14], abs=0.005)
    assert scorecard.verdict(summary.iloc[0]) == scorecard.SAME
    assert views.layout(summary).iloc[0].tolist() == ["9.2 (9.1)", "0/100/0"] * 2


@pytest.mark.parametrize(
    ("p", "figures", "verdict"),
    [(0.9, [48.27, 116.27, 6, 94, 0], "differs"), (0.95, [12.09, 13.32, 0, 100, 0], "same digits")],
)
def test_the_first_row_of_table_3_was_drawn_with_another_p(p, figures, verdict):
    row = dplr_row(3, "i", SETTINGS["i"].random(p=p))[1].iloc[0]
    assert row.iloc[:5].tolist() == pytest.approx(figures, abs=0.005)
    assert scorecard.verdict(row) == verdict


def test_table_3_has_both_values_of_p():
    results = Study(trials=1, settings="i", jobs=1).table(3).query("method == 'DPLR'")
    found = results.set_index("variant")["change_points"]
    for variant, p in (("published", 0.95), ("p = 0.9", 0.9)):
        sample = simulate(SETTINGS["i"].random(p=p))
        assert found[variant] == dplr_method(SETTINGS["i"])(sample, 0)[0]["change_points"]
    assert found["published"] != found["p = 0.9"]


def test_rescored_variants_equal_runs_of_their_own():
    setting = SETTINGS["ii"]
    for seed, sample in enumerate(draw_trials(setting.fixed(), 3)):
        own = {"penalty": setting.penalties, "grid": setting.grid}
        tuned = own | {"validation": sample.validation}
        found = [
            {row["variant"]: row["change_points"] for row in method(setting)(sample, seed)}
            for method in (wbs_method, dplr_method, odd_even_method)
        ]
        for variant, criterion in (("fair", "sum"), ("sorted", "mean")):
            alone = wbs_method(setting, criterion=criterion)(sample, seed)[0]
            assert found[0][variant] == alone["change_points"]
        assert found[1]["mean"] == cpdbt.dplr(sample.data, criterion="mean", **tuned).change_points
        assert found[2]["odd/even"] == cpdbt.dplr(sample.data, **own).change_points


def judged(ours, paper):
    names = ["mean", "sd", "under", "exact", "over"]
    row = dict(zip([*names, *(f"paper_{name}" for name in names)], [*ours, *paper], strict=True))
    return scorecard.verdict(row | {"trials": 100})


def test_the_scorecards_rule():
    paper, never = (10.0, 10.0, 0, 100, 0), (math.inf, math.nan, 100, 0, 0)
    assert judged((10.04, 9.96, 0, 100, 0), paper) == judged(never, never) == scorecard.SAME
    assert judged((111.85, 10, 0, 100, 0), (111.9, 10, 0, 100, 0)) == scorecard.SAME
    # The standard error of the difference in means is the root of 2.
    assert judged((13.6, 10, 0, 100, 0), paper) == scorecard.CLOSE
    assert judged((13.7, 10, 0, 100, 0), paper) == scorecard.DIFFERS
    assert judged((10, 10, 0, 94, 6), paper) == scorecard.CLOSE
    assert judged((10, 10, 0, 93, 7), paper) == scorecard.DIFFERS
    assert judged((math.inf, math.nan, 1, 99, 0), paper) == scorecard.DIFFERS


def test_a_method_is_ahead_only_by_a_clear_paired_difference():
    one = pd.DataFrame({"row": list("aaabbb"), "trial": [0, 1, 2] * 2, "method": "one"})
    one["hausdorff"] = [10, 500, 90, 10, 20, 30]
    other = one.assign(method="other", hausdorff=[15, 506, 95, 30, 5, 31])[::-1]
    assert scorecard.head_to_head(one, other, ["row"])["ahead"].tolist() == ["one", "neither"]
    assert scorecard.head_to_head(other, one, ["row"])["ahead"]["a"] == "one"


def test_the_printed_tables_are_whole_and_consistent():
    assert [len(printed(k)) for k in range(1, 8)] == [8, 192, 8, 6, 5, 120, 16]
    for number in (1, 3, 4, 7):
        assert (printed(number)[["under", "exact", "over"]].sum(axis=1) == 100).all()
    assert len(printed(1).merge(printed(7))) == 8
    for number in (2, 6):
        assert printed(number).groupby("era")["score"].sum().abs().max() < 0.002


def test_the_nba_changes_are_on_the_published_games(nba):
    published = [4240, 8596, 14144, 18568, 20900, 23424, 25464]
    assert [index - 2 for index in nba_tables.dplr_eras(nba).change_points] == published
    plain = [4254, 8692, 14156, 18572, 20916, 23424, 25476]
    assert cpdbt.dplr(nba, [60, 80, 100]).change_points == plain


def test_nba_scores_at_the_published_changes(nba):
    table2, table6 = nba_tables.table2(nba), nba_tables.table6(nba)
    assert table2["ours"].equals(table2["refitted"])
    for scores, alike in ((table2, 5), (table6, 3)):
        gap = (scores["refitted"] - scores["paper"]).abs()
        assert scores["refitted"].isna().equals(scores["paper"].isna())
        assert gap.max() < 0.035
        assert gap[scores["segment"] >= alike].max() < 1e-4
        verdicts = scorecard.score_verdicts(scores)
        assert len(verdicts) == scores["paper"].count()
        assert set(verdicts) == {scorecard.SAME, scorecard.DIFFERS}


def test_table_5(nba):
    table = nba_tables.table5(nba)
    assert table["change_points"].tolist() == [[7728, 14628, 20700, 24564]] * 5
    assert table["test_error"].tolist() == pytest.approx([1794.5] * 5, abs=0.05)
    ratio = table["refitted_test_error"] / table["paper_test_error"]
    assert ratio.tolist() == pytest.approx([1] * 5, abs=0.002)


def test_table_4_caps_only_what_the_paper_capped():
    row = {"setting": "ii", "share": 0.5, "hausdorff": 2000.0, "changes": 3, "found": 1}
    cases = [("DPLR", "published"), ("WBS-GLR", "published"), ("WBS-GLR", "fair")]
    results = pd.DataFrame([row | {"method": m, "variant": v} for m, v in cases])
    assert beside_printed(results, 4)["mean"].tolist() == [1600, 2000]
    assert beside_printed(results, 4, "fair")["mean"].tolist() == [1600]
    assert list(views.readable(beside_printed(results, 4)).index[0]) == ["(ii)", "50%", "DPLR"]
