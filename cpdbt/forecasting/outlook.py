"""Fits the filter's rates to a log, and keeps its last state."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from cpdbt.btl.cost import SegmentCost
from cpdbt.btl.scores import optional
from cpdbt.forecasting import kalman
from cpdbt.forecasting.kalman import Rates
from cpdbt.forecasting.log import Log
from cpdbt.results import ADVANTAGE, Outlook, Result
from cpdbt.support.arrays import Floats, Rows

# The priors of the rates: log-normal about these for the first six, and normal for the last two.
_USUAL = Rates(0.3, 0.2, 0.2, 2.0, 0.2, 0.01, 0.0, 0.0)
_PRIOR_WIDTH, _SCALE_VARIANCE, _EFFECT_VARIANCE = np.array([1.5] * 6 + [0.5] * 2), 0.04, 0.25
# These bound the work: the latest rows that the rates are fitted to, and that are fitted jointly.
_FITTED_ROWS, _JOINT_ROWS, _MOST_STEPS = 20_000, 60_000, 4
# Where squared errors are under this share of opponents' squared gaps, a prior changes little.
_SURE = 0.05
# The future repeats the average of this many cycles of the calendar, kept at this many steps.
_CYCLES, _KNOTS = 3, 53


def with_outlook(
    result: Result, cost: SegmentCost, wins: Floats, cuts: Rows, dependence: Floats
) -> Result:
    """The result with an outlook, unless nothing drifts and its last scores are sure already."""
    last = result.segments[-1]
    scores, errors = np.array([last.scores, last.standard_errors], float)
    first, second = cost.data.first[last.start :], cost.data.second[last.start :]
    is_sure = 2 * np.nanmean(errors**2) < _SURE * np.nanmean((scores[first] - scores[second]) ** 2)
    # Changes that were not judged give the filter no jumps to follow.
    is_unjudged = bool(result.breaks) and result.verdict is None
    if len(wins) < 2 or is_unjudged or (result.drift is None and is_sure):
        return result
    return replace(result, outlook=outlook(Log(result, cost, wins, cuts, dependence)))


def outlook(log: Log) -> Outlook:
    """The filter's last state in log odds of winning, and how its clocks will go on."""
    rates, precision, scale = _fit(log)
    state, field = _start(log, rates)
    for stop in range(len(log.data), 0, -_JOINT_ROWS)[::-1]:
        games, prior = log.games(max(stop - _JOINT_ROWS, 0), stop), state.copy()
        kalman.forward(games, rates, precision, state, field)
    state[:, :2] = kalman.joint_means(games, prior, state)

    fading = rates.fading * log.play + rates.fading_in_pause * log.pauses
    state[state[:, kalman.GAMES] == 0] = np.nan
    level, form, level_variance, covariance, form_variance, play, pauses = state.T[:7]
    kept = np.exp(rates.fading * play + rates.fading_in_pause * pauses - fading[-1])
    level_variance += state[:, kalman.JUMPED] + state[:, kalman.DRIFT] * (log.play[-1] - play)
    form_variance = rates.form_variance + kept**2 * (form_variance - rates.form_variance)
    table = np.array([level, kept * form, level_variance, kept * covariance, form_variance])
    table = (table * scale ** np.array([[1, 1, 2, 2, 2]]).T).round(6)
    advantage = table[[0, 2], log.n].tolist() if ADVANTAGE in log.units else [0.0, 0.0]
    newcomer = float(field[0] * (1 - rates.newcomer_pull) + rates.newcomer_offset)
    columns: list[Any] = [*map(optional, table[:, : log.n]), *advantage]
    return Outlook(  # type: ignore[misc]
        *columns,
        form_spread=scale**2 * rates.form_variance,
        newcomer_level=scale * newcomer,
        newcomer_variance=scale**2 * rates.newcomer_variance,
        newcomer_pull=rates.newcomer_pull,
        cycle=log.cycle,
        drift=_through_a_cycle(log, scale**2 * rates.drift * log.play),
        fading=_through_a_cycle(log, fading),
    )


def _fit(log: Log) -> tuple[Rates, float, float]:
    """The likeliest rates, by Gauss-Newton steps on the forecasts of the latest rows.

    Also how many plain wins an outcome is worth, and what turns scores into log odds of winning.
    """
    start = max(len(log.data) - _FITTED_ROWS, 0)
    games, place, precision = log.games(start, len(log.data)), np.zeros(8), 1 / log.spread
    # A rate that has nothing to act on is left alone.
    late = not np.isin(games.chains, games.chains[: len(games.chains) // 10]).all()
    moving = log.drifts * np.array([1, 1, 1, np.ptp(games.pauses) > 0.5, len(log.units)])
    free = np.flatnonzero([1, *moving, late, late])

    def forecasts(place: Floats) -> Floats:
        rates = _rates(log, place)
        kalman.forward(games, rates, precision, *_start(log, rates))
        return games.told[0] / np.sqrt(1 + np.pi / 8 * games.told[1])

    for _ in range(_MOST_STEPS):
        odds = forecasts(place)
        slopes = 20 * (np.array([*map(forecasts, place + np.eye(8)[free] / 20)]) - odds)
        chance = expit(odds)
        residual, variance = games.outcome - chance, chance * (1 - chance)
        precision = (1 + games.weight @ variance) / (log.spread + games.weight @ residual**2)
        weighted = slopes * games.weight * precision
        gradient = weighted @ residual - place[free]
        step = np.linalg.solve(weighted * variance @ slopes.T + np.eye(len(free)), gradient)
        place[free] += step / np.abs(step).max(initial=1)
        if step @ gradient < 2:  # It gained less than 1 in log-likelihood.
            break

    forecasts(place)
    (lead, doubt), won = games.told[:2], log.wins[start:]
    scale = usual = math.sqrt(max(np.mean((2 * won - 1) ** 2) / log.spread, 1))
    for _ in range(3):
        damping = 1 / np.sqrt(1 + np.pi / 8 * scale**2 * doubt)
        chance, slope = expit(scale * lead * damping), scale * lead * damping**3
        gradient = (
            games.weight @ (slope * (won - chance)) - math.log(scale / usual) / _SCALE_VARIANCE
        )
        curvature = games.weight @ (slope**2 * chance * (1 - chance)) + 1 / _SCALE_VARIANCE
        scale *= math.exp(np.clip(gradient / curvature, -0.5, 0.5))
    return _rates(log, place), precision, scale


def _rates(log: Log, place: Floats) -> Rates:
    """The rates at a place that is counted in the priors' standard deviations."""
    shift = place * _PRIOR_WIDTH
    # Ties and margins draw outcomes toward a half, and with them the scores on their scale.
    factors = np.exp(shift[:6]) * log.spread ** np.array([1, 1, 1, 0, 0, 1])
    factors[1:] *= log.drifts
    return Rates(*(_USUAL[:6] * factors).tolist(), *shift[6:].tolist())


def _start(log: Log, rates: Rates) -> tuple[Floats, Floats]:
    """The filter's state and field before any game."""
    state = np.zeros((log.n + len(log.units), kalman.GAMES + 1))
    items, effects = state[: log.n], state[log.n :]
    items[:, [kalman.LEVEL_VARIANCE, kalman.DRIFT, kalman.PLAY]] = *rates[:2], -1
    items[:, [kalman.FORM_VARIANCE, kalman.FORM_SPREAD]] = rates.form_variance
    effects[:, [kalman.LEVEL_VARIANCE, kalman.DRIFT]] = _EFFECT_VARIANCE, rates.effect_drift
    return state, np.zeros(3)


def _through_a_cycle(log: Log, total: Floats) -> tuple[float, ...]:
    """How a running total grew, on average, from the start of each of the latest cycles."""
    back = np.arange(1, min(log.time[-1] // log.cycle, _CYCLES) + 1)[:, None]
    times = log.time[-1] + log.cycle * (np.linspace(0, 1, _KNOTS) - back)
    average = np.interp(times, log.time, total).mean(axis=0)
    return tuple((average - average[0]).round(8).tolist())
