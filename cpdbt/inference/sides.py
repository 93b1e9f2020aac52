"""The likelihood of a change at each row, with the scores on its two sides integrated out.

It is taken to second order in each item's score, about a *centre* for each side. An item's ``sums``
are its excess wins and its information, each before the change and after it. A *kind* of change is
a typical size of a move and a share of the items that move, as in ``prior``.
"""

import math

import numpy as np

from cpdbt.btl.compiled import helper, kernel
from cpdbt.inference.prior import LINEAR_FROM, LOG_WEIGHTS, SIZES, SOME_SHARE
from cpdbt.inference.scan import Stretch
from cpdbt.inference.series import PRIOR_PRECISION
from cpdbt.support import parallel
from cpdbt.support.arrays import Codes, Floats, Rows

# The centres take this many Newton steps. All items step at once, so a full step could overshoot.
CENTRING_STEPS, DAMPING = 8, 0.7
EXCESS, INFORMATION = range(2)
# One call of a kernel takes a fraction of a second, so that Ctrl-C is heard.
_SPLITS_AT_ONCE = 2**18


class Sides:
    """A span that is to be cut at the row ``first`` or later. Only its own pairs are kept."""

    def __init__(self, stretch: Stretch, first: int) -> None:
        self.stretch, self.first, self.cost = stretch, first, stretch.series.cost
        self._worth = stretch.scale / stretch.series.pair_dependence()
        self._earliest = self._counts(stretch.rows.start, first)
        self._total = self._earliest + self._counts(first, stretch.rows.stop)
        self._met = np.flatnonzero(self._total[0])
        self._ends = np.ascontiguousarray(stretch.ends.T)
        shares = np.array([1 / (stretch.n + 1), SOME_SHARE, 1.0])
        self._prior = shares, PRIOR_PRECISION * stretch.scale

    def log_likelihood(self, splits: Rows, at: int) -> Floats:
        """For each split, up to a constant. It is most accurate for those near the row ``at``."""
        stretch, cost = self.stretch, self.cost
        centres, odds = np.array([stretch.scores] * 2), np.array([stretch.odds] * 2)
        sums, counts = np.zeros((stretch.n, 2, 2)), self._sides(at)
        for _ in range(CENTRING_STEPS):
            _item_sums(self._met, self._ends, counts, odds, stretch.overlap, sums)
            _centre(self._met, self._ends, sums, centres, odds, *self._prior)
        _item_sums(self._met, self._ends, self._sides(splits[0]), odds, stretch.overlap, sums)

        chances, losses = np.zeros((2, *odds.shape))
        met = odds[:, self._met]
        chances[:, self._met], losses[:, self._met] = (
            (1 + np.tanh(met / 2)) / 2,
            np.logaddexp(0, met),
        )
        rows = cost.pair, cost.won, cost.weight
        pairs = self._ends, self._worth, odds, chances, losses, stretch.overlap
        found = np.zeros(len(splits))
        for k in range(0, len(splits) - 1, _SPLITS_AT_ONCE):
            parallel.checkpoint()
            some = slice(k, k + _SPLITS_AT_ONCE + 1)
            found[some] = found[k] + _cross(
                splits[some], *rows, *pairs, sums, centres, *self._prior
            )
        return found

    def _counts(self, start: int, stop: int) -> Floats:
        """Each pair's games and wins in these rows."""
        pair, weight = self.cost.pair[start:stop].astype(np.intp), self.cost.weight[start:stop]
        columns = weight, weight * self.cost.won[start:stop]
        return self._worth * [np.bincount(pair, x, len(self.cost.left)) for x in columns]

    def _sides(self, split: int) -> Floats:
        """The counts before a split and after it."""
        before = self._earliest + self._counts(self.first, split)
        return np.array([before, self._total - before])


@helper
def _add(
    sums: Floats, ends: Codes, pair: int, side: int, excess: float, information: float
) -> None:
    for end in range(ends.shape[1]):
        sums[ends[pair, end], EXCESS, side] += (1 - 2 * end) * excess
        sums[ends[pair, end], INFORMATION, side] += information


@kernel
def _item_sums(
    met: Rows, ends: Codes, counts: Floats, odds: Floats, overlap: float, sums: Floats
) -> None:
    """Fill ``sums`` from each pair's games, wins and log odds on each side."""
    sums.fill(0.0)
    for side in range(2):
        for pair in met:
            games, p = counts[side, 0, pair], 1 / (1 + math.exp(-odds[side, pair]))
            excess = counts[side, 1, pair] - games * p
            _add(sums, ends, pair, side, excess, games * p * (1 - p) * overlap)


@helper
def _integrate(
    i: int, sums: Floats, centres: Floats, shares: Floats, prior: float, kinds: Floats
) -> tuple[float, float]:
    """Fill ``kinds[i]`` with the item's log marginal likelihood and expected move, by kind.

    Returns its score if it stayed, and the later side's share of its information.
    """
    early = sums[i, EXCESS, 0] + sums[i, INFORMATION, 0] * centres[0, i]
    late = sums[i, EXCESS, 1] + sums[i, INFORMATION, 1] * centres[1, i]
    total = sums[i, INFORMATION, 0] + sums[i, INFORMATION, 1]
    # The scores' prior is on the mean over both sides, weighted by data. On either side's own
    # score, a prior that fits badly would favour splits that leave one side empty.
    slope, precision = early + late, total + prior
    stayed = slope**2 / precision - centres[0, i] * (sums[i, EXCESS, 0] + early)
    stayed -= centres[1, i] * (sums[i, EXCESS, 1] + late)
    later = sums[i, INFORMATION, 1] / (total + 1e-9)
    u, v = late - later * slope, sums[i, INFORMATION, 0] * later
    for s in range(len(SIZES)):
        spread = 1 + SIZES[s] ** 2 * v
        move = SIZES[s] ** 2 * u / spread
        exponent = min(move * u / 2, LINEAR_FROM)
        factor = math.exp(exponent) / math.sqrt(spread * precision)
        for k in range(len(shares)):
            mixed = shares[k] * factor + (1 - shares[k]) / math.sqrt(precision)
            kinds[i, 0, s * len(shares) + k] = math.log(mixed) + (stayed + move * u) / 2 - exponent
            kinds[i, 1, s * len(shares) + k] = move * shares[k] * factor / mixed
    return slope / precision, later


@helper
def _weigh(logs: Floats, weights: Floats) -> float:
    """Fill ``weights`` with the kinds' posterior, given their logs. Returns the log total."""
    top, total = -np.inf, 0.0
    for k in range(len(logs)):
        top = max(top, logs[k])
    for k in range(len(logs)):
        weights[k] = math.exp(logs[k] - top) if logs[k] > top - LINEAR_FROM else 0.0
        total += weights[k]
    for k in range(len(logs)):
        weights[k] /= total
    return top + math.log(total)


@kernel
def _centre(
    met: Rows,
    ends: Codes,
    sums: Floats,
    centres: Floats,
    odds: Floats,
    shares: Floats,
    prior: float,
) -> None:
    """Step toward the posterior means: only there are the items nearly independent."""
    n, logs = len(sums), LOG_WEIGHTS.ravel().copy()
    kinds, weights = np.zeros((n, 2, len(logs))), np.zeros(len(logs))
    stay, later, steps = np.zeros(n), np.zeros(n), np.zeros((2, n))
    for i in range(n):
        stay[i], later[i] = _integrate(i, sums, centres, shares, prior, kinds)
        for k in range(len(logs)):
            logs[k] += kinds[i, 0, k]
    _weigh(logs, weights)
    for i in range(n):
        move = 0.0
        for k in range(len(logs)):
            move += weights[k] * kinds[i, 1, k]
        for side in range(2):
            step = stay[i] + move * (side - later[i]) - centres[side, i]
            steps[side, i] = DAMPING * max(-1.0, min(step, 1.0))
            centres[side, i] += steps[side, i]
    for side in range(2):
        for pair in met:
            for end in range(ends.shape[1]):
                odds[side, pair] += (1 - 2 * end) * steps[side, ends[pair, end]]


@kernel
def _cross(
    splits: Rows,
    pair: Codes,
    won: Floats,
    weight: Floats,
    ends: Codes,
    worth: Floats,
    odds: Floats,
    chances: Floats,
    losses: Floats,
    overlap: float,
    sums: Floats,
    centres: Floats,
    shares: Floats,
    prior: float,
) -> Floats:
    """Move rows to the earlier side, in ``sums`` too, and give the gain at each split.

    A row changes the terms of its own items alone, so the whole path takes one pass.
    """
    n, logs, found = len(sums), LOG_WEIGHTS.ravel().copy(), np.zeros(len(splits))
    kinds, weights = np.zeros((n, 2, len(logs))), np.zeros(len(logs))
    stale, is_stale, count = np.arange(n), np.ones(n, np.bool_), n
    at_centres, opening = 0.0, 0.0
    for j in range(len(splits)):
        for t in range(splits[max(j - 1, 0)], splits[j]):
            e = np.int64(pair[t])
            w = weight[t] * worth[e]
            for side in range(2):
                p, signed = chances[side, e], (1 - 2 * side) * w
                at_centres += signed * (won[t] * odds[side, e] - losses[side, e])
                _add(sums, ends, e, side, signed * (won[t] - p), signed * p * (1 - p) * overlap)
            for end in range(ends.shape[1]):
                if not is_stale[ends[e, end]]:
                    stale[count], is_stale[ends[e, end]] = ends[e, end], True
                    count += 1
        for m in range(count):
            i = stale[m]
            for k in range(len(logs)):
                logs[k] -= kinds[i, 0, k]
            _integrate(i, sums, centres, shares, prior, kinds)
            for k in range(len(logs)):
                logs[k] += kinds[i, 0, k]
            is_stale[i] = False
        total, count = _weigh(logs, weights) + at_centres, 0
        opening = opening if j else total
        found[j] = total - opening
    return found
