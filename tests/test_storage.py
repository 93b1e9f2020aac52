import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from handmade import AWKWARD, CLOCKS, make_eventful, make_result
from hypothesis import given, settings
from hypothesis import strategies as st

import cpdbt
from cpdbt import InputError, Result

SCHEMA_1 = Path(__file__).parent / "fixtures" / "schema-1.json"


def strictly(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("items", [AWKWARD, (7, 10, 300), ("007", "7", "NaN", "Infinity")])
def test_a_result_loads_back_equal(items, clock):
    result = make_result(items, 2, clock)
    text = result.to_json()
    assert strictly(text)["items"] == len(items)
    loaded = Result.from_json(text)
    assert loaded == result
    assert type(loaded.breaks[0].time) is type(result.breaks[0].time)


@pytest.mark.parametrize(
    "method",
    [
        lambda data: cpdbt.dplr(data, grid=20),
        lambda data: cpdbt.wbs(data, "mean", grid=30),
        lambda data: cpdbt.refine(data, np.array([600])),
        lambda data: cpdbt.single_change(data, bound=2),
        lambda data: cpdbt.fit_segments(data, [2], advantage=True),
    ],
)
def test_what_the_methods_return_loads_back_and_renders(method):
    result = method(cpdbt.datasets.load_demo())
    assert Result.from_json(result.to_json()) == result
    assert "1,716 comparisons of 12 items" in result._repr_html_()


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.text(min_size=1), min_size=2, max_size=5, unique=True), st.integers(0, 3))
def test_any_names_load_back(names, changes):
    result = make_result(names, changes, method="dplr")
    assert Result.from_json(result.to_json()) == result


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("items", [("Infinity", "2020", "length "), (7, 10, 300)])
def test_events_and_effects_load_back(items, clock):
    result = make_eventful(items, clock)
    explained = replace(result.breaks[0], explained_by="ties", explanation="Infinity")
    result = replace(result, breaks=(explained, result.breaks[1]))
    assert strictly(result.to_json())["events"][0]["item"] == items[1]
    assert Result.from_json(result.to_json()) == result


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d["events"][0].update(kind="abrupt"), "'kind' cannot hold 'abrupt'"),
        (lambda d: d["events"][0].update(size=None), "'size' cannot hold None"),
        (lambda d: d["events"][0].update(item="Nobody"), "names 'Nobody'"),
        (lambda d: d["snapshots"][0]["effects"].pop(), "do not match 'effects'"),
    ],
)
def test_damage_to_events_and_effects_is_named(damage, message):
    document = json.loads(make_eventful().to_json())
    damage(document)
    with pytest.raises(InputError, match=message):
        Result.from_json(json.dumps(document))


def test_infinity_stays_strict_json():
    result = make_result()
    result = replace(
        result,
        settings={"penalty": [1.0, math.inf]},
        breaks=tuple(replace(change, evidence=math.inf) for change in result.breaks),
    )
    assert strictly(result.to_json())["changes"][0]["evidence"] == "Infinity"
    assert Result.from_json(result.to_json()) == result


def test_schema_1_still_opens():
    result = Result.from_json(SCHEMA_1)
    assert result.change_points == [200]
    assert result.breaks[0].time == pd.Timestamp("1994-03-02")
    assert (result.breaks[0].lower, result.breaks[0].upper) == (188, 225)
    assert result.items == (1, 2, 3, 10)
    assert result.scores.isna().loc[10].tolist() == [True, False]
    assert result.movers(0)["item"][0] == 1


def test_schema_1_is_still_what_is_written():
    stored, written = strictly(SCHEMA_1.read_text()), strictly(Result.from_json(SCHEMA_1).to_json())
    assert within(written, stored) == stored


def within(value, model):
    """``value`` without the keys that ``model`` lacks, at any depth."""
    if isinstance(model, dict):
        return {key: within(value[key], inner) for key, inner in model.items()}
    if isinstance(model, list):
        return [within(*pair) for pair in zip(value, model, strict=True)]
    return value


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_in_the_encodings_that_shells_write(tmp_path, encoding):
    result, path = make_result(AWKWARD), tmp_path / "saved.json"
    path.write_text(result.to_json(), encoding=encoding)
    assert Result.from_json(path) == Result.from_json(str(path)) == result


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(schema=2), "schema 2.*upgrade"),
        (lambda d: d.pop("schema"), "not a saved cpdbt result"),
        (lambda d: d.pop("segments"), "'segments' is missing"),
        (lambda d: d.update(segments=[]), "do not meet"),
        (lambda d: d.update(changes=3), "'changes' cannot hold 3"),
        (lambda d: d.update(change_points=[5]), "'change_points' disagrees"),
        (lambda d: d["changes"][0].update(index=7), "do not meet"),
        (lambda d: d["changes"][0].update(time="now"), "'time' cannot hold 'now'"),
        (lambda d: d["changes"][0].update(time="1994-13-45"), "damaged"),
        (lambda d: d["segments"][1].update(stop=200), "empty"),
        (lambda d: d["segments"][0]["scores"].pop("2"), "items in 'scores'"),
        (lambda d: d["segments"][0]["scores"].update({"2": "high"}), "cannot hold 'high'"),
        (lambda d: d["segments"][0]["scores"].update({"2": math.nan}), "cannot hold nan"),
    ],
)
def test_damage_is_named(damage, message):
    document = json.loads(SCHEMA_1.read_text())
    damage(document)
    with pytest.raises(InputError, match=message):
        Result.from_json(json.dumps(document))


@pytest.mark.parametrize("content", [b"", SCHEMA_1.read_bytes()[:300], b"\x89PNG\xff", b"[1]"])
def test_other_files_are_refused_by_name(tmp_path, content):
    (tmp_path / "other.json").write_bytes(content)
    with pytest.raises(InputError, match=r"other\.json is not"):
        Result.from_json(tmp_path / "other.json")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.json"):
        Result.from_json(tmp_path / "absent.json")


@pytest.mark.parametrize("clock", CLOCKS)
def test_tables_with_no_rows_have_the_same_kind_of_times(clock):
    empty, full = make_result(changes=0, clock=clock), make_eventful(clock=clock)
    assert empty.events.empty and empty.changes.empty and len(full.events) and len(full.changes)
    for table, columns in (("events", ["start_time", "end_time"]), ("changes", ["time"])):
        assert getattr(empty, table)[columns].dtypes.equals(getattr(full, table)[columns].dtypes)
    if clock == "dates":
        assert empty.events["start_time"].dt.year.tolist() == []
