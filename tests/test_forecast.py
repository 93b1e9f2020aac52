"""``Result.predict``: lists of fixtures, times, and results of every kind."""

import datetime
import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from handmade import far_dates, make_eventful, make_result
from numpy.random import RandomState
from scipy.special import expit, logit

import cpdbt
from cpdbt.errors import InputWarning
from cpdbt.study.drifting import Moving


@pytest.fixture(scope="module")
def drifting():
    data = Moving(8, 2500, drift=1.2, schedule="seasons").draw(RandomState(0)).data
    result = cpdbt.detect(data, advantage=True, threads=1)
    assert result.outlook
    return result


@pytest.mark.parametrize("neutral", [True, False])
def test_a_forecast_averages_over_the_doubt_in_the_latest_scores(neutral):
    result = make_eventful()
    scores = result.snapshots[-1].scores
    lead, variance = scores[2] - scores[3], 2 * 0.15**2
    if not neutral:
        lead, variance = lead + 0.3, variance + 0.05**2
    exact = expit(np.random.default_rng(0).normal(lead, variance**0.5, 10**6)).mean()
    assert result.predict("Team 2", "Team 3", neutral=neutral) == pytest.approx(exact, abs=0.001)


def test_forecasts_that_rest_on_nothing_say_so():
    result = make_result((1, 2, 3), method="dplr")
    assert result.predict(1, 2) + result.predict("2", "1") == pytest.approx(1)
    with pytest.warns(InputWarning, match="'Oak' has not played"):
        assert result.predict(result.ranking()["item"][0], "Oak") > 0.5
    with pytest.raises(cpdbt.InputError, match="cannot play itself"):
        result.predict(1, 1)
    apart = cpdbt.fit_segments(cpdbt.Comparisons.from_arrays([*"ac"], [*"bd"], [1, 1]), [])
    with pytest.warns(InputWarning, match="never met"):
        apart.predict("a", "c")


def test_a_list_of_fixtures_is_forecast_as_each_would_be(drifting):
    end = drifting.segments[-1].end_time
    fixtures = [(0, 1, False, end), (5, 2, True, end - pd.Timedelta(days=300))]
    fixtures.append((7, 0, False, end + pd.Timedelta(days=500)))
    table = pd.DataFrame(fixtures, index=[9, 4, 4])
    for result in (drifting, replace(drifting, outlook=None), replace(drifting, snapshots=())):
        singly = [result.predict(*fixture) for fixture in fixtures]
        assert {type(chance) for chance in singly} == {float}
        assert result.predict(*(table[k] for k in table)) == pytest.approx(singly)
        assert result.predict(0, np.array([1, 2]))[0] == pytest.approx(singly[0])
        assert result.predict([], [], at=[]).shape == (0,)


def test_a_saved_result_forecasts_alike(drifting):
    times = pd.date_range(drifting.segments[0].start_time, periods=30, freq="90D")
    for again in (cpdbt.Result.from_json(drifting.to_json()), pickle.loads(pickle.dumps(drifting))):
        assert again == drifting
        assert np.array_equal(again.predict(0, 1, at=times), drifting.predict(0, 1, at=times))


@pytest.mark.parametrize("damage", [{"cycle": 0}, {"drift": []}, {"forms": [0]}, {"fading": "no"}])
def test_a_damaged_outlook_is_refused(drifting, damage):
    document = json.loads(drifting.to_json())
    document["outlook"] |= damage
    with pytest.raises(cpdbt.InputError, match="damaged"):
        cpdbt.Result.from_json(json.dumps(document))


@pytest.mark.parametrize("clock", ["dates", "fractions", "none"])
def test_an_earlier_time_uses_the_curves_there(clock):
    result = make_eventful(clock=clock)
    for point in result.snapshots:
        lead = point.scores[0] - point.scores[1]
        doubt = point.standard_errors[0] ** 2 + point.standard_errors[1] ** 2
        exact = expit(np.random.default_rng(0).normal(lead, doubt**0.5, 10**5)).mean()
        at = point.index if point.time is None else point.time
        assert result.predict("Team 0", "Team 1", True, at) == pytest.approx(exact, abs=0.003)


def test_a_time_may_be_spelt_in_any_way(drifting):
    day = drifting.segments[1].start_time.date()
    spellings = [str(day), day, np.datetime64(day), f"{day}T02:00+02:00"]
    spellings.append(datetime.datetime(day.year, day.month, day.day))
    assert len({drifting.predict(0, 1, at=at) for at in spellings}) == 1
    assert np.ptp(drifting.predict(0, 1, at=spellings)) == 0


@pytest.mark.parametrize(
    "times",
    [
        ["2100", "2150", "2200"],
        pytest.param(["2100", "2500", "9000"], marks=far_dates(cpdbt.InputError)),
    ],
)
def test_time_brings_doubt_only_where_scores_have_moved(drifting, times):
    steps = cpdbt.fit_segments(cpdbt.datasets.load_demo(), cpdbt.datasets.DEMO_CHANGE_POINTS)
    for result in (drifting, replace(drifting, outlook=None), steps):
        best, *_, worst = result.ranking()["item"]
        chances = [result.predict(best, worst, True), *result.predict(best, worst, True, times)]
        assert np.all(np.diff(logit(chances)) < 0) and chances[-1] > 0.5
    steady = cpdbt.fit_segments(cpdbt.datasets.load_demo(), [])
    assert np.ptp(steady.predict("Birch Owls", "Elm Herons", at=times)) == 0


@pytest.mark.parametrize(
    ("clock", "arguments", "message"),
    [
        ("dates", {"at": 2024}, "at must be a date.*not 2024"),
        ("dates", {"at": "03/04/2024"}, "at must be a date"),
        ("dates", {"at": ["2024-01-01", None]}, "at must be a date.*fixture 1"),
        ("dates", {"at": "1815-06-18"}, "at must be the log's start, 19.*, or later"),
        pytest.param(
            "dates",
            {"at": "1066-10-14"},
            "at must be the log's start, 19.*, or later",
            marks=far_dates(AssertionError),
        ),
        ("fractions", {"at": pd.Timestamp("2024-01-01")}, "a number like this log's times"),
        ("fractions", {"at": np.inf}, "a number like this log's times"),
        ("none", {"at": "2024-01-01"}, "a number of comparisons, as this log has no times"),
        ("none", {"at": True}, "a number of comparisons"),
        ("none", {"at": -1}, "the log's start, 0, or later"),
        ("none", {"neutral": "no"}, "neutral must be True or False, not 'no'"),
        ("none", {"first": ["Team 0", None]}, "first must be an item's name, not .*fixture 1"),
        ("none", {"first": {"Team 0", "Team 2"}}, "first must be one value or a sequence"),
        ("none", {"first": np.zeros((2, 2))}, "first must be one value or a sequence"),
        ("none", {"at": [1, 2, 3], "neutral": [True]}, "neutral has 1 and at has 3"),
    ],
)
def test_a_bad_fixture_is_named(clock, arguments, message):
    with pytest.raises(cpdbt.InputError, match=message):
        make_result(clock=clock).predict(**{"first": "Team 0", "second": "Team 1"} | arguments)


def test_newcomers_share_one_warning(drifting):
    with pytest.warns(InputWarning, match="'Oak' and 'Elm' have not played") as caught:
        chances = drifting.predict(["Oak", "Elm", "Oak"], [0, "Oak", 0], neutral=True)
    assert [warning.filename for warning in caught] == [__file__]
    assert chances[1] == 0.5 and chances[0] == chances[2] != 0.5


@pytest.mark.filterwarnings("ignore::cpdbt.errors.InputWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(40))
def test_any_small_log_gives_chances_that_add_up(seed):
    random = RandomState(seed)
    n, rows = random.randint(2, 7), random.choice([1, 2, 9, 60, 300])
    first = random.randint(n, size=rows)
    second = (first + random.randint(1, n, size=rows)) % n
    turned = np.where(np.arange(rows) < rows / 2, 1, random.choice([-1, 1]))
    margin = np.rint(random.choice([0, 3]) * turned * (first - second) + random.normal(size=rows))
    columns = {
        "time": np.sort(random.randint(random.choice([1, 3, 1000]), size=rows)) ** 3,
        "weight": np.append(1, random.choice([0, 1, 50], rows - 1)),
        "neutral": random.uniform(size=rows) < 0.5,
        "group": np.arange(rows) // 4,
        "margin": margin,
    }
    columns = {name: column for name, column in columns.items() if random.uniform() < 0.5}
    won = (np.sign(margin) + 1) / 2
    data = cpdbt.Comparisons.from_arrays(first, second, won, items=[n], **columns)
    result = cpdbt.detect(
        data, advantage=bool(rows > 9 and seed % 2), drift=seed % 5 > 0, threads=1
    )
    result = cpdbt.Result.from_json(result.to_json())
    one, other = np.triu_indices(n + 2, 1)
    for at in (None, result.segments[0].start_time or 0, 1e12):
        chances = result.predict(one, other, True, at)
        assert chances + result.predict(other, one, True, at) == pytest.approx(1)
        assert np.all(abs(result.predict(one, other, at=at) - 0.5) <= 0.5)


def test_names_and_the_order_within_a_time_hardly_matter():
    data = Moving(8, 2500, drift=1.2, schedule="seasons").draw(RandomState(0)).data
    mixed = data[RandomState(1).permutation(len(data))]
    mixed = cpdbt.Comparisons.from_arrays(
        7 - mixed.second, 7 - mixed.first, 1 - mixed.outcome, mixed.time
    )
    one, other = np.triu_indices(8, 1)
    chances = cpdbt.detect(data, threads=1).predict(one, other)
    again = cpdbt.detect(mixed, threads=1).predict(7 - one, 7 - other)
    assert again == pytest.approx(chances, abs=0.005)
