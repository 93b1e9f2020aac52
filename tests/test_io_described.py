"""Covariates and context: each comparison gets its own row's values, with the right sign."""

import io

import numpy as np
import pandas as pd
import pytest
from tables import read

from cpdbt import Comparisons, read_comparisons
from cpdbt.errors import InputError
from cpdbt.io import InputWarning

VOTES = """date,model_a,model_b,winner,len_a,len_b,gap,judge
2024-01-03,Ash,Elm,model_a,10,4,1.5,u1
2024-01-02,Elm,Oak,,,,,u9
2024-01-01,Oak,Ash,model_b,3,8,-2,
"""


def leads(data):
    """Each comparison's first item, and its lead in the only covariate."""
    (values,) = data.covariates.values()
    return [(data.items[k], x) for k, x in zip(data.first, values, strict=True)]


def test_values_follow_their_rows_through_skipping_and_sorting():
    data = read(
        VOTES, covariates={"length": ("len_a", "len_b"), "rest": "gap"}, context="judge"
    ).data
    assert {name: list(x) for name, x in data.covariates.items()} == {
        "length": [-5, 6],
        "rest": [-2, 1.5],
    }
    assert list(data.context["judge"]) == ["(missing)", "u1"]


@pytest.mark.parametrize(
    ("given", "names"),
    [
        ("gap", ["gap"]),
        (("len_a", "len_b"), ["len"]),
        (["LEN_A,len_b", 7], ["len", "gap"]),
        ([("len_a", "gap")], ["len_a less gap"]),
    ],
)
def test_a_covariate_is_named_after_its_columns(given, names):
    assert list(read(VOTES, covariates=given).data.covariates) == names


@pytest.mark.parametrize(
    ("text", "covariate", "expected"),
    [
        ("team,opponent,venue,result,x\nA1,B1,away,W,3\nA1,C1,home,L,2", "x", ["B1", -3, "A1", 2]),
        ("away,home,winner,away_x,home_x\nA1,B1,A1,1,5", "away_x,home_x", ["B1", 4]),
        ("away,home,winner,away_x,home_x\nA1,B1,A1,1,5", "home_x,away_x", ["B1", 4]),
        ("game,team,venue,points,x\n1,A1,away,3,1\n1,B1,home,2,5", "x", ["B1", 4]),
        ("game,team,venue,points,x\n1,A1,away,3,-4\n1,B1,home,2,4", "x", ["B1", 4]),
        ("race,driver,place,x\n1,A1,2,1\n1,B1,1,5\n1,C1,3,0", "x", ["B1", 4, "B1", 5, "A1", 1]),
        ("week,a,b,wins_a,wins_b,x\n1,A1,B1,1,1,7", "x", ["A1", 7, "A1", 7]),
        ("winner,loser,x\nA1,B1,true\nB1,A1,false", "x", ["A1", 1, "B1", 0]),
    ],
)
def test_the_sign_is_that_of_the_first_item_in_every_layout(text, covariate, expected):
    assert [
        part for lead in leads(read(text, covariates=covariate).data) for part in lead
    ] == expected


def test_several_files_merge():
    tables = [pd.read_csv(io.StringIO(VOTES)).iloc[[row]] for row in (0, 2)]
    data = read_comparisons(tables, covariates=("len_a", "len_b"), context=["judge"])
    assert leads(data) == [("Oak", -5), ("Ash", 6)]
    assert list(data.context["judge"]) == ["(missing)", "u1"]


@pytest.mark.parametrize("covariate", ["len_a", ("len_b", "len_a")])
def test_a_column_that_seems_to_be_for_another_side_is_pointed_out(covariate):
    table = pd.read_csv(io.StringIO(VOTES)).iloc[[0, 2]]
    with pytest.warns(InputWarning, match="was taken as"):
        read_comparisons(table, covariates=covariate)


RACE = "race,driver,place,x,team\n1,A1,1,1,red\n1,B1,2,?,blue"


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (VOTES, {"covariates": "gaps"}, "no column 'gaps' for --covariate; did you mean 'gap'"),
        (VOTES, {"context": "jury"}, "no column 'jury' for --context"),
        (VOTES.replace("1.5", ""), {"covariates": "gap"}, "line 2: 'gap' is empty"),
        (VOTES.replace("1.5", "inf"), {"covariates": "gap"}, "line 2: 'gap' holds 'inf'"),
        (VOTES.replace("1.5", "1.500").replace("-2", "950"), {"covariates": "gap"}, "--decimal"),
        (VOTES, {"covariates": ["gap", "gap"]}, "'gap' is given twice"),
        (VOTES, {"covariates": "len_a,len_b,gap"}, "one column, or one for each side"),
        (VOTES, {"covariates": {"x": np.ones(3)}}, "takes a column's name"),
        (RACE, {"covariates": "x"}, "line 3: 'x' holds '[?]'"),
        (RACE, {"covariates": "place,race"}, "each finisher has a row"),
        (RACE, {"context": "team"}, "'team' holds 'red': context must be the same"),
    ],
)
def test_refusals_name_the_column(text, columns, message):
    with pytest.raises(InputError, match=message):
        read(text, **columns)


def test_comparisons_take_arrays_and_names_choose_among_them():
    data = Comparisons.from_arrays(["a", "b"], ["b", "a"], [1, 0], covariates={"x": [1, 2]})
    data = read_comparisons(data, covariates={"y": [3, 4]}, context={"judge": ["u", "v"]})
    assert list(data.covariates) == ["x", "y"]
    chosen = read_comparisons(data, covariates="y", context=[])
    assert (leads(chosen), chosen.context) == ([("a", 3), ("b", 4)], {})
    with pytest.raises(InputError, match="'z' is not among the covariates"):
        read_comparisons(data, covariates=["z"])


def test_context_is_tidied_as_names_are():
    reading = read("winner,loser,judge\nX,Y,Zo\xeb\nY,X,Zoe\u0308\nX,Z,ZO\xcb", context="judge")
    assert list(reading.data.context["judge"]) == ["Zoë", "Zoë", "ZOË"]
    assert "different values of 'judge'" in reading.warnings[0]


def test_likely_columns_are_suggested_and_not_used():
    reading = read(VOTES)
    assert reading.suggestions == ("--covariate len_a,len_b", "--context judge")
    assert not reading.data.covariates
    assert not reading.data.context
    assert read(VOTES, context="judge").suggestions == ("--covariate len_a,len_b",)
