"""Who moved, when and how. The long runs behind the book's figures are in benchmarks/."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, log_expit
from scipy.stats import multivariate_normal, nbinom, norm

import cpdbt
from benchmarks.verdicts import verdict_trial
from cpdbt import Comparisons
from cpdbt.dynamics import blocks, chain, events, smoother
from cpdbt.study import SETTINGS, Design, draw_trials, simulate
from cpdbt.study.drifting import Moving
from cpdbt.study.movers import Movers, Plan
from cpdbt.views.summary import summarise


def table(count, **columns):
    moves = np.zeros((count, chain.DOWN + 1))
    moves[:, [chain.UP, chain.DOWN]] = 1
    for name, value in columns.items():
        moves[:, getattr(chain, name)] = value
    return moves


def passes(evidence, first, moves, values):
    past = np.empty((len(evidence), 3, len(values)))
    log_likelihood = chain.forward(evidence, first, moves, values[1] - values[0], past)
    return log_likelihood, chain.smooth(evidence, past, moves, values, np.zeros(0))


def test_a_chain_that_only_drifts_is_a_multivariate_normal_and_a_kalman_filter():
    rng, count, values = np.random.default_rng(0), 12, np.linspace(-12, 12, 481)
    precision, added, seen = *rng.uniform(0.1, 1, (2, count)), rng.normal(size=count)
    added[0] = 0
    evidence = norm.pdf(seen[:, None], values, precision[:, None] ** -0.5)
    first = norm.pdf(values) / norm.pdf(values).sum()
    log_likelihood, found = passes(evidence, first, table(count, VARIANCE=added), values)

    prior = 1 + np.minimum.outer(added.cumsum(), added.cumsum())
    noisy = prior + np.diag(1 / precision)
    gain, exact = prior @ np.linalg.inv(noisy), multivariate_normal(cov=noisy).logpdf(seen)
    assert log_likelihood == pytest.approx(exact, abs=1e-4)
    np.testing.assert_allclose(found[chain.MEAN], gain @ seen, atol=1e-4)
    np.testing.assert_allclose(found[chain.SPREAD], np.diag(prior - gain @ prior), atol=1e-4)
    columns = (column[:, None] for column in (seen * precision, precision, added))
    *_, fit, cost = smoother.forward(*columns, np.zeros(1), np.ones(1))
    assert fit - cost == pytest.approx(exact - norm.logpdf(seen, 0, precision**-0.5).sum())


def test_the_chances_of_jumps_and_spells_are_sums_over_every_path():
    size, count, start, end, jump, entry = 4, 3, 0.1, 0.3, 0.2, 0.15
    evidence = np.random.default_rng(0).uniform(size=(count, size))
    moves = table(count, JUMP=jump, JUMP_SIZE=2, START=start, END=end, STEP=0.5, ENTRY=entry)
    found = passes(evidence, np.full(size, 1 / size), moves, np.arange(float(size)))

    switch = [[1 - 2 * start, start, start], [end, 1 - end, 0], [end, 0, 1 - end]]
    gaps = np.arange(size) - np.arange(size)[:, None]
    calm = (1 - jump) * (gaps == 0) + jump / 2 * nbinom.pmf(np.abs(gaps) - 1, 3, 3 / 4)
    move = [calm, nbinom.pmf(gaps, 1, 2 / 3), nbinom.pmf(-gaps, 1, 2 / 3)]
    total = jumped_up = falling = 0
    for states, path in product(
        product(range(3), repeat=count), product(range(size), repeat=count)
    ):
        weight = (
            [1 - 2 * entry, entry, entry][states[0]] / size * evidence[range(count), path].prod()
        )
        for b in range(1, count):
            weight *= switch[states[b - 1]][states[b]] * move[states[b]][path[b - 1], path[b]]
        total += weight
        jumped_up += weight * (states[1] == chain.CALM and path[1] > path[0])
        falling += weight * (states[2] == chain.FALLING)
    assert found[0] == pytest.approx(np.log(total))
    assert found[1][chain.JUMPED, 1] == pytest.approx(jumped_up / total)
    assert found[1][chain.IN_SPELL + 1, 2] == pytest.approx(falling / total)


def test_a_blocks_tally_gives_nearly_the_likelihood_of_its_games():
    rng, games = np.random.default_rng(0), 40
    scores, values = rng.normal(size=(games + 1, 1)), np.linspace(-1, 1, 21)
    scores[0], won = 0, (rng.random(games) < 0.6) * 1.0
    sides = np.zeros(games, np.int32), np.arange(1, games + 1, dtype=np.int32)
    rest = np.ones(games), np.zeros((0, games)), np.array([0, games]), scores, -1
    tally = blocks.tally(*sides, won, *rest)[0]
    evidence = chain.block_evidence(tally, np.zeros(1), values, 1.0, np.full(1, np.inf))
    exact = log_expit((2 * won - 1)[:, None] * (values - scores[1:])).sum(axis=0)
    np.testing.assert_allclose(np.log(evidence[0]), exact - exact.max(), atol=0.15)


def trials(design, count=12):
    return pd.DataFrame(verdict_trial(t, k) for k, t in enumerate(draw_trials(design, count)))


@pytest.mark.parametrize("plan", [Plan("steady", 2.5), Plan("learning", -2.5)], ids=str)
def test_one_items_steady_move_is_found_and_is_no_jump(plan):
    rows = trials(Movers((plan,), Moving(8, 5000)))
    assert rows["caught"].sum() >= 11
    assert rows["any jump"].sum() <= 1
    assert (rows["sure"] - rows["real"]).sum() <= 1


def test_one_items_jump_amid_drift_is_a_jump_within_its_window():
    rows = trials(Moving(8, 5000, drift=0.6, one_jumps=2.5))
    assert min(rows[column].sum() for column in ("as jump", "held", "exact")) >= 10


@pytest.mark.parametrize("drift", [0, 0.6, 3])
def test_drift_alone_seldom_gives_a_sure_event(drift):
    assert (trials(Moving(8, 3000, drift=drift), 20)["sure"] > 0).sum() <= 2


def test_two_movers_among_six_are_named_and_shift_nobody_else():
    scores = np.linspace(-0.6, 0.6, 6)
    result = cpdbt.detect(simulate(Design(8000, [scores, scores + np.r_[1.1, 1.1, [0] * 4]])).data)
    sure = result.events.query("probability >= 0.9")
    assert sorted(sure["item"]) == [0, 1]
    assert np.all(np.abs(sure["size"] - 1.1) < 3 * sure["se"])
    assert np.all((sure["start"] < 8000) & (sure["end"] >= 8000))
    assert result.verdict == "jumps"


@pytest.mark.parametrize("design", [SETTINGS["iv"].random(), Moving(5, 200_000, all_jump=0.5)])
def test_many_items_or_games_do_not_turn_shared_jumps_into_drift(design):
    assert [cpdbt.detect(trial.data).verdict for trial in draw_trials(design, 3)] == ["jumps"] * 3


def test_an_advantage_that_vanishes_is_an_event_and_an_abrupt_change():
    rows, sure = 12_000, 0
    for rng in map(np.random.default_rng, range(8)):
        first = rng.integers(8, size=rows)
        second = (first + rng.integers(1, 8, size=rows)) % 8
        won = rng.random(rows) < expit((first - second) / 5 + 0.5 * (np.arange(rows) < 7000))
        result = cpdbt.detect(Comparisons.from_arrays(first, second, won), advantage=True)
        (event,) = result.event_records
        assert (event.item, event.is_effect, event.kind) == ("advantage", True, "jump")
        assert abs(event.size + 0.5) < 3 * event.se
        if event.probability >= 0.9:
            (jump,) = result.jumps.itertuples()
            assert event.start < jump.upper and jump.lower <= event.end
            sure += 1
    assert sure >= 7


def test_curves_under_groups_and_covariates_have_the_bands_of_the_plain_log():
    data = simulate(Moving(6, 3000, drift=1.5)).data
    noise = {"noise": np.random.default_rng(0).normal(size=len(data))}
    both = cpdbt.detect(data.described(noise), group=np.arange(len(data)) // 3)
    assert both.curves["se"].mean() == pytest.approx(cpdbt.detect(data).curves["se"].mean(), 0.2)


def test_a_league_is_told_how_much_of_its_movement_comes_between_seasons():
    rng = np.random.default_rng(0)
    data = simulate(Design(800, rng.normal(0, 0.35, (14, 10)).cumsum(axis=0))).data
    days = np.arange(len(data)) // 8 + 265 * (np.arange(len(data)) // 800)
    assert (
        cpdbt.detect(replace(data, time=np.datetime64("2000-01-01") + days)).drift.in_pauses > 0.6
    )


def test_the_nbas_three_famous_moves_lead_its_events(nba):
    events = cpdbt.detect(nba, advantage=True).events[:5].set_index("item")
    for team, year, sign in [("Bulls", 1998, -1), ("Celtics", 2007, 1), ("Cavaliers", 2010, -1)]:
        event = events.loc[team]
        assert event["start_time"] < pd.Timestamp(year, 7, 1) < event["end_time"]
        assert (event["kind"], np.sign(event["size"])) == ("jump", sign)


def test_each_removed_parakeet_falls_in_its_absence(public_file):
    public_file("files/parakeets_2021.csv")
    result = cpdbt.detect(cpdbt.datasets.load_parakeets())
    falls = result.events.query("size < 0")
    for removal in cpdbt.datasets.parakeet_removals().itertuples():
        assert f"- {removal.bird} fell" in summarise(result)
        event = falls[falls["item"] == removal.bird].iloc[0]
        assert event["probability"] >= 0.9
        assert event["start_time"] < removal.returned and event["end_time"] > removal.removed


def test_an_event_is_no_likelier_than_the_scenarios_that_allow_it(monkeypatch):
    seen, moves_of = [], events.moves_of
    monkeypatch.setattr(events, "moves_of", lambda *given: seen.append(given) or moves_of(*given))
    sample = Moving(5, 4000, one_jumps=3).draw(np.random.RandomState(0))
    cpdbt.detect(sample.data, threads=1)
    track, _, scenarios = next(given for given in seen if given[0].score == sample.moves[0].item)
    jumping, drifting = scenarios[0][1], table(len(scenarios[0][1]), VARIANCE=0.01, JUMP_SIZE=1)
    mixed = [(0.6, jumping), (0.4, drifting)]
    (move,) = moves_of(track, events.averaged(track, mixed), mixed)
    assert move.probability == pytest.approx(0.6, abs=0.01)
