"""How much, how often and how far the scores of a population move, and how likely each answer is.

A *population* is a set of scores that move at the same rates: all the items, or one effect. Each
rate has a grid of values with prior weights. We climb to the best value of each rate in turn, and
keep the weights of the values around it, so that what follows is averaged over the rates.
"""

import math
from collections.abc import Mapping, Sequence
from operator import getitem
from typing import NamedTuple

import numpy as np

from cpdbt.dynamics import chain
from cpdbt.dynamics.model import ScoreModel, Track
from cpdbt.support.arrays import Floats, log_sum

#: The slowest drift, in standard errors of a steady score, and the fastest in log odds.
SLOWEST, FASTEST = 2.0, 30.0
#: The prior odds that the items drift at all, and that an effect does: rules seldom wander.
ITEMS_DRIFT, EFFECT_DRIFTS = 2.0, 0.25
#: The fewest jumps, and the fewest trends, that a whole population is expected to have.
FEWEST_JUMPS, FEWEST_TRENDS = 0.4, 0.12
#: The most that one score is expected to have. What is more common than this is drift.
MOST_JUMPS, MOST_TRENDS = 2.0, 0.04
#: The smallest typical jump or trend, in standard errors of such a move.
SMALLEST, SMALLEST_TREND = 4.5, 9.0
#: A move that is typically faster than this, in log odds over the whole log, is a jump.
STEEPEST = 6.0
#: The prior weight of each value of a rate or size, over that of the one below.
FALL_OFF = 0.4
#: The mean length of a trend, as a share of the log.
SPELL = 0.5
#: Newcomers learn, so a score is this many times likelier to be in a trend when it enters.
NEWCOMERS = 3.0
#: When nearly all jump, the rest shift a little too: by this much of the jumps' mean size.
RIPPLE = 0.35
#: The rates are fitted on the busiest scores, up to this many blocks times lattice values.
BUDGET = 200_000
# Values this far below the best in log weight are not climbed past.
_NEGLIGIBLE = 2.0

DRIFT, IN_PAUSES, JUMPS, JUMP_SIZE, TRENDS, TREND_SIZE = range(6)
#: For each rate, a position in its grid.
GridPoint = tuple[int, ...]
#: For each block that opens with a jump by many items: each item's chance of it, and its mean size.
Shared = Mapping[int, tuple[float, float]]


class RateFit(NamedTuple):
    """The rates of a population: with drift or without, and with certain shared jumps.

    Attributes:
        point: The best rates.
        weights: For each rate, the posterior weights of its values, with the others at their best.
        log_evidence: The log-likelihood, averaged over the rates' prior.
    """

    shared: Shared
    point: GridPoint
    weights: list[Floats]
    log_evidence: float

    @property
    def drifts(self) -> bool:
        return self.point[DRIFT] > 0

    def draws(self, count: int) -> list[GridPoint]:
        """Rates spread evenly over the posterior: a Latin hypercube."""
        if count == 1:
            return [self.point]
        rng, levels = np.random.default_rng(0), (np.arange(count) + 0.5) / count
        columns = [np.searchsorted(w.cumsum(), rng.permutation(levels)) for w in self.weights]
        return list(zip(*(column.tolist() for column in columns), strict=True))


class Population:
    """The grids for some tracks, and their likelihood at any point."""

    def __init__(self, tracks: Sequence[Track], model: ScoreModel) -> None:
        self.blocks = blocks = model.blocks
        self.scores = [track.score for track in tracks]
        information = np.array([track.information for track in tracks])
        lives = np.array([blocks.play[track.blocks].sum() for track in tracks])
        # A typical score's error if it never moved, and the share of the log in which it plays.
        self.error = float(np.average(information, weights=information)) ** -0.5
        self.life = float(np.average(lives, weights=information))
        self._crowd = max(float(lives.sum()), 1.0)

        ratio = math.exp(min(1.2 / self._crowd**0.5, 0.5))
        slowest = min(SLOWEST * self.error / self.life**0.5, FASTEST / 2)
        drifts = slowest * ratio ** np.arange(math.log(FASTEST / slowest, ratio))
        self.values = [
            np.append(0, drifts),
            np.array([0.1, 0.4, 0.7, 0.9] if blocks.pause.any() else [0.0]),
            _grid(FEWEST_JUMPS / self._crowd, MOST_JUMPS, 4),
            _grid(SMALLEST, 9 * SMALLEST, 3),
            _grid(FEWEST_TRENDS / self._crowd, MOST_TRENDS, 4),
            _grid(SMALLEST_TREND, 9 * SMALLEST_TREND, 3),
        ]
        weights = [FALL_OFF ** np.arange(len(values)) for values in self.values]
        drift_odds = ITEMS_DRIFT if self.scores[0] < model.n else EFFECT_DRIFTS
        weights[DRIFT] = np.append(len(drifts) / drift_odds, np.ones(len(drifts)))
        weights[IN_PAUSES] = np.ones(len(weights[IN_PAUSES]))
        self._log_priors = [np.log(w / w.sum()) for w in weights]

    def take(self, tracks: Sequence[Track]) -> None:
        """Go on with these tracks of its scores, made at the latest curves."""
        self.tracks = sorted(tracks, key=lambda track: -round(track.information, 6))
        cells = [(t.blocks.stop - t.blocks.start) * len(t.values) for t in self.tracks]
        self.busiest = self.tracks[: 1 + np.searchsorted(np.cumsum(cells), BUDGET)]
        # The chains also pay for the freedom of each pool's level, which is not there. A track
        # that never moves shows how much to give back.
        self._level = self.busiest[len(self.busiest) // 2].levelled()
        self._levels = sum(track.share for track in self.busiest)
        self._known: dict[tuple[object, ...], float] = {}

    def rates(self, point: GridPoint) -> list[float]:
        """The values at this point."""
        return [float(values[k]) for values, k in zip(self.values, point, strict=True)]

    def step_error(self, point: GridPoint) -> float:
        """The standard error with which a typical score's jump is measured, amid this drift."""
        drift, in_pauses, *_ = self.rates(point)
        in_play = drift * ((1 - in_pauses) * self.life) ** 0.5
        in_pause = drift**2 * in_pauses * np.sum(self.blocks.pause**2)
        return float(4 * self.error**2 + 2 * self.error * in_play + in_pause) ** 0.5

    def moves(self, point: GridPoint, shared: Shared) -> Floats:
        """The chain's table of moves, by block."""
        drift, in_pauses, jumps, size, trends, rise = self.rates(point)
        passing, play = self.blocks.passing(in_pauses), self.blocks.play
        # A straight line's rise over a score's life is measured with this standard error.
        slope_error = (12 * self.error**2 + drift**2 * self.life) ** 0.5 / self.life
        slope = max(min(rise * slope_error, STEEPEST), SMALLEST_TREND * slope_error)
        moves = np.ones((len(play), chain.DOWN + 1))
        moves[:, chain.VARIANCE] = drift**2 * passing
        moves[:, chain.JUMP] = -np.expm1(-jumps * passing)
        moves[:, chain.JUMP_SIZE] = size * self.step_error(point)
        moves[:, chain.START] = trends * play / 2
        moves[:, chain.ENTRY] = min(NEWCOMERS * trends * SPELL * self.life, 0.5) / 2
        moves[:, chain.END] = -np.expm1(-play / SPELL / self.life)
        moves[:, chain.STEP] = slope * play
        for block, (chance, mean_size) in shared.items():
            moves[block, chain.JUMP], moves[block, chain.JUMP_SIZE] = chance, mean_size
            moves[block, chain.VARIANCE] += (RIPPLE * chance * mean_size) ** 2
        return moves

    def log_posterior(self, point: GridPoint, shared: Shared) -> float:
        """The log of prior times likelihood, on the busiest tracks."""
        key = point, *shared.items()
        if key not in self._known:
            moves = self.moves(point, shared)
            total = sum(track.log_likelihood(moves) for track in self.busiest)
            total -= self._levels * self._level.log_likelihood(moves)
            # Rounded, so that equal cases are not told apart by the order of a sum.
            self._known[key] = round(total + sum(map(getitem, self._log_priors, point)), 7)
        return self._known[key]

    def fit(self, shared: Shared, start: GridPoint) -> RateFit:
        """Climb from ``start``. The fit has drift if and only if ``start`` has."""
        point = list(start)
        for _ in range(3):
            before, weights, spread = list(point), [], 0.0
            for rate in range(len(point)):
                logs = self._climb(point, rate, shared)
                weights.append(np.exp(logs - log_sum(logs)))
                spread += log_sum(logs) - logs.max()
            if np.abs(np.subtract(point, before)).sum() <= 1:
                break
        best = tuple(point)
        return RateFit(shared, best, weights, self.log_posterior(best, shared) + spread)

    def _climb(self, point: list[int], rate: int, shared: Shared) -> Floats:
        """Move one rate to its best value. Returns the log weights of those that were tried."""
        logs = np.full(len(self.values[rate]), -np.inf)
        lowest, highest = 0, len(logs) - 1
        if rate == DRIFT:
            lowest, highest = (1, highest) if point[DRIFT] else (0, 0)

        def weigh(k: int) -> float:
            logs[k] = self.log_posterior((*point[:rate], k, *point[rate + 1 :]), shared)
            return float(logs[k])

        for direction in (1, -1):
            stride = direction
            while lowest <= (k := point[rate] + stride) <= highest:
                if weigh(k) <= weigh(point[rate]):
                    break
                point[rate], stride = k, 2 * stride
        weigh(point[rate])
        for direction in (1, -1):
            k = point[rate] + direction
            while lowest <= k <= highest and weigh(k) > logs.max() - _NEGLIGIBLE:
                k += direction
        point[rate] = int(logs.argmax())
        return logs


def _grid(lowest: float, highest: float, ratio: float) -> Floats:
    return lowest * ratio ** np.arange(1 + max(0, int(math.log(highest / lowest, ratio) + 1e-9)))
