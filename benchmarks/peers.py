"""Rating systems to compare forecasts with, each tuned on a log's earlier games.

A peer takes a log, the windows of earlier games to tune on, and the windows to forecast. For the
latter it returns the first side's log odds, with ratings frozen at each window's start.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise, starmap

import kickscore
import numba
import numpy as np
import whr
from riix.models.glicko2 import Glicko2
from scipy.optimize import minimize
from scipy.special import expit, logit
from scipy.stats import norm

from cpdbt import Comparisons
from cpdbt.dynamics import clock
from cpdbt.results import ELO_PER_SCORE
from cpdbt.support.arrays import Floats, Rows

Windows = Sequence[tuple[int, int]]
YEAR = 365.25


def rows_of(windows: Windows) -> Rows:
    return np.concatenate([np.arange(*window) for window in windows])


def at_home(games: Comparisons) -> Floats:
    return np.ones(len(games)) if games.neutral is None else 1.0 - games.neutral


def log_losses(won: Floats, odds: Floats) -> Floats:
    return np.logaddexp(0, odds) - won * odds


def calibration(games: Comparisons, rows: Rows, odds: Floats) -> tuple[float, Floats]:
    """The least log loss when the odds are rescaled and an advantage is added, and those two."""
    terms, won = np.array([odds, at_home(games)[rows]]), games.outcome[rows]
    weights = np.zeros(2)
    for _ in range(8):
        chance = expit(weights @ terms)
        weights += np.linalg.solve(terms * chance * (1 - chance) @ terms.T, terms @ (won - chance))
    return float(log_losses(won, weights @ terms).mean()), weights


def tuned(
    games: Comparisons,
    earlier: Windows,
    later: Windows,
    odds: Callable[..., Floats],
    start: list[float],
    tries: int,
) -> Floats:
    """Forecasts of the later windows, with the positive settings that suit the earlier ones."""

    @cache
    def fit(*x: float) -> tuple[float, Floats]:
        return calibration(games, rows_of(earlier), odds(earlier, *np.exp(x)))

    simplex = np.log(start) + np.vstack([np.zeros(len(start)), 0.7 * np.eye(len(start))])
    options = {"maxfev": tries, "initial_simplex": simplex, "fatol": 2e-5, "xatol": 0.1}
    best = minimize(lambda x: fit(*x)[0], simplex[0], method="Nelder-Mead", options=options).x
    return fit(*best)[1] @ [odds(later, *np.exp(best)), at_home(games)[rows_of(later)]]


@numba.njit
def _elo(first, second, won, sizes, home, resumes, windows, step, kept, newcomer):
    rating, odds = np.full(max(first.max(), second.max()) + 1, np.nan), np.zeros(len(won))
    done = 0
    for start, stop in windows:
        for t in range(done, start):
            i, j = first[t], second[t]
            if resumes[t]:
                rating *= kept
            for k in (i, j):
                rating[k] = -newcomer * (t > 200) if np.isnan(rating[k]) else rating[k]
            lead = rating[i] - rating[j] + home[t]
            # Favourites win by more, which would inflate their ratings without the divisor.
            size = sizes[t] / max(1 + 0.08 * lead * (2 * won[t] - 1), 0.5) if sizes[t] else 1.0
            move = step * size * (won[t] - 1 / (1 + math.exp(-lead)))
            rating[i] += move
            rating[j] -= move
        frozen, done = np.where(np.isnan(rating), -newcomer, rating), start
        for t in range(start, stop):
            if resumes[t]:
                frozen *= kept
            odds[t] = frozen[first[t]] - frozen[second[t]] + home[t]
    return odds


def elo(games: Comparisons, earlier: Windows, later: Windows) -> Floats:
    """Elo with an advantage, a low start for newcomers, and a pull toward the mean in pauses.

    A margin multiplies the step by log(1 + margin / unit).
    """
    resumes = np.isin(np.arange(len(games)), clock.pauses(games.time))
    sizes = np.zeros(len(games)) if games.margin is None else abs(games.margin)

    def odds(windows, step, advantage, fading, newcomer, unit=1.0):
        columns = games.outcome, np.log1p(sizes / unit), advantage * at_home(games), resumes
        settings = np.array(windows), step, math.exp(-fading), newcomer
        return _elo(games.first, games.second, *columns, *settings)[rows_of(windows)]

    start = [0.1, 0.4, 0.2, 0.3] + ([] if games.margin is None else [sizes.mean() / 2])
    return tuned(games, earlier, later, odds, start, 300)


def _advantage(games: Comparisons, earlier: Windows) -> float:
    """For the systems that are too slow to tune it: the log odds of an earlier home win."""
    rows = rows_of(earlier)
    return float(logit(np.average(games.outcome[rows], weights=at_home(games)[rows])))


def glicko2(games: Comparisons, earlier: Windows, later: Windows) -> Floats:
    """The riix library's Glicko-2, by days. The home side is lent the advantage while it plays."""
    days, pairs = clock.elapsed(games.time), np.column_stack([games.first, games.second])
    edges, advantage = np.flatnonzero(np.diff(days, prepend=-1)), _advantage(games, earlier)
    home = advantage * at_home(games)

    def odds(windows, volatility, deviation):
        model = Glicko2(list(games.items), initial_rd=deviation, initial_sigma=volatility)
        forecasts, done = [], 0
        for start, stop in windows:
            for rows in starmap(slice, pairwise(edges[(done <= edges) & (edges <= start)])):
                model.mus[games.first[rows]] += home[rows]
                model.update(pairs[rows], games.outcome[rows], days[rows.start])
                model.mus[games.first[rows]] -= home[rows]
            forecasts.append(logit(model.predict(pairs[start:stop])))
            done = start
        return np.concatenate(forecasts)

    return tuned(games, earlier, later, odds, [0.012, 120], 16)


@numba.njit
def _filter(first, second, home, years, lower, upper, lasting, passing, timescale, walk):
    """One pass of a filter, in which a lead plus N(0, 1) noise is seen between two bounds.

    A score is a constant, a part that fades, and a random walk of this variance in a year.
    Returns the log-likelihood, and each game's forecast as a normal deviate.
    """
    n = max(first.max(), second.max()) + 1
    mean, covariance, seen = np.zeros((n + 1, 2)), np.zeros((n + 1, 2, 2)), np.zeros(n + 1)
    covariance[:n, 0, 0], covariance[:n, 1, 1], covariance[n, 0, 0] = lasting, passing, 1
    total, deviates = 0.0, np.zeros(len(lower))
    for t in range(len(lower)):
        sides, lead, variance = ((first[t], 1.0), (second[t], -1.0), (np.int32(n), home[t])), 0, 1
        for i, sign in sides:
            covariance[i, 0, 0] += walk * (years[t] - seen[i]) * (i < n and seen[i] > 0)
            kept, seen[i] = math.exp((seen[i] - years[t]) / timescale), years[t]
            mean[i, 1] *= kept
            covariance[i, 0, 1] = covariance[i, 1, 0] = covariance[i, 0, 1] * kept
            covariance[i, 1, 1] = kept**2 * covariance[i, 1, 1] + (1 - kept**2) * passing * (i < n)
            lead, variance = lead + sign * mean[i].sum(), variance + sign**2 * covariance[i].sum()
        width = math.sqrt(variance)
        a, b, deviates[t] = (lower[t] - lead) / width, (upper[t] - lead) / width, lead / width
        mass = max(abs(math.erfc(a / 2**0.5) - math.erfc(b / 2**0.5)) / 2, 1e-12)
        at_a, at_b = math.exp(-a * a / 2) / mass, math.exp(-b * b / 2) / mass
        shift = (at_a - at_b) / math.sqrt(2 * math.pi)
        shrink = min(max(shift**2 - (a * at_a - b * at_b) / math.sqrt(2 * math.pi), 0), 1)
        total += math.log(mass)
        for i, sign in sides:
            gain = (covariance[i, 0, 0] + covariance[i, 0, 1], covariance[i, 1].sum())
            for u in range(2):
                mean[i, u] += sign * gain[u] * shift / width
                for v in range(2):
                    covariance[i, u, v] -= sign**2 * gain[u] * gain[v] * shrink / variance
    return total, deviates


def _likeliest(games: Comparisons, past: int, walks: bool) -> tuple[Floats, Floats]:
    """The filter's likeliest settings for the first rows, and its forecasts of them.

    The libraries that refit a whole history take too long to tune, so this tunes their models.
    The last setting is the lead within which a game is tied or, with margins, their noise's size.
    """
    years, home = clock.elapsed(games.time) / YEAR, at_home(games)
    margins, grade = games.margin, (2 * games.outcome[:past]).astype(int)
    used = np.array([1, not walks, 1, walks, 1])

    def filtered(x: Floats) -> tuple[float, Floats]:
        *settings, band = np.exp(x) * used
        if margins is None:
            edges = np.array([-99, -band, band, 99])
            bounds = edges[grade], edges[grade + 1]
        else:
            bounds = (margins[:past] - 0.5) / band, (margins[:past] + 0.5) / band
        return _filter(games.first, games.second, home, years, *bounds, *settings)

    band = 0.001 + np.mean(grade == 1) if margins is None else margins[:past].std()
    start = np.log([0.1, 0.1, 5, 0.02, band])
    best = minimize(lambda x: -filtered(x)[0] / past, start, bounds=[(-9, 6)] * 5, tol=1e-7).x
    return np.exp(best), filtered(best)[1]


def _rounds(games: Comparisons, is_first: bool) -> int:
    """Each fit of a whole history goes on from the last. A large field settles slowly."""
    return max(2, len(games.items) // 100) * (20 if is_first else 1)


def whole_history(games: Comparisons, earlier: Windows, later: Windows) -> Floats:
    """The whr library's whole-history rating, with the advantage as its handicap."""
    *_, walk, band = _likeliest(games, earlier[-1][1], walks=True)[0]
    variance = walk / YEAR * (4 * norm.pdf(band) * ELO_PER_SCORE) ** 2
    handicap = ELO_PER_SCORE * _advantage(games, earlier) * at_home(games)
    winner = np.array([*"WDB"])[(2 * games.outcome).astype(int)]
    sides, days = (games.first.astype(str), games.second.astype(str)), clock.elapsed(games.time)
    table = [*zip(*(x.tolist() for x in (*sides, winner, days.astype(int), handicap)), strict=True)]
    base, odds, done = whr.Base(w2=variance), np.zeros(len(games)), 0
    for start, stop in [*earlier, *later]:
        base.create_games([list(row) for row in table[done:start]])
        base.iterate(_rounds(games, not done))
        rating, done = np.zeros(len(games.items)), start
        for name, history in base.get_ordered_ratings():
            rating[int(name)] = history[-1][1] / ELO_PER_SCORE
        odds[start:stop] = rating[games.first[start:stop]] - rating[games.second[start:stop]]
    weights = calibration(games, rows_of(earlier), odds[rows_of(earlier)])[1]
    return (weights @ [odds, at_home(games)])[rows_of(later)]


def kick_score(games: Comparisons, earlier: Windows, later: Windows) -> Floats:
    """kickscore with a constant plus an exponential kernel, and a constant advantage."""
    years, home, margins = clock.elapsed(games.time) / YEAR, at_home(games), games.margin
    (lasting, passing, timescale, _, band), past = _likeliest(games, earlier[-1][1], walks=False)
    weights = calibration(games, rows_of(earlier), past[rows_of(earlier)])[1]
    model = kickscore.TernaryModel(band) if margins is None else kickscore.DifferenceModel()
    kernel = kickscore.kernel.Constant(lasting) + kickscore.kernel.Exponential(passing, timescale)
    for i in range(len(games.items)):
        model.add_item(str(i), kernel)
    model.add_item("home", kickscore.kernel.Constant(1))
    deviates, done = [], 0
    for start, stop in later:
        for t in range(done, start):
            one, other = [str(games.first[t]), *["home"] * int(home[t])], [str(games.second[t])]
            if margins is not None:
                model.observe(one, other, margins[t] / band, t=years[t])
            else:
                sides = (one, other) if games.outcome[t] else (other, one)
                model.observe(*sides, t=years[t], tie=games.outcome[t] == 0.5)
        model.fit(max_iter=_rounds(games, not done))
        done = start
        for t in range(start, stop):
            names = str(games.first[t]), str(games.second[t]), "home"
            means, variances = np.hstack([model.item[k].predict(years[[t]]) for k in names])
            lead, variance = means @ [1, -1, home[t]], variances @ [1, 1, home[t]]
            deviates.append(lead / math.sqrt(1 + variance))
    return weights @ [deviates, home[rows_of(later)]]
