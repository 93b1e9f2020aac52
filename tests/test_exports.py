"""The tables that are written as CSV files."""

import math

import numpy as np
import pytest
from handmade import make_eventful, make_judged, make_result
from shown import table_of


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
