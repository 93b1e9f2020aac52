"""The likelihood of a change at each row, with the scores on its two sides integrated out.

It is taken to second order in each item's score. Arrays are indexed first by side: before, after.
"""

import numpy as np

from cpdbt.inference.prior import LINEAR_FROM, LOG_WEIGHTS, SIZES, SOME_SHARE
from cpdbt.inference.scan import Stretch
from cpdbt.inference.series import PRIOR_PRECISION
from cpdbt.support import parallel
from cpdbt.support.arrays import Floats, Rows, log_sum

# The centres take this many Newton steps. All items step at once, so a full step could overshoot.
CENTRING_STEPS, DAMPING = 8, 0.7
# Few enough for the arrays made from them to stay in the processor's cache.
_ROWS_AT_ONCE = 2**11
_SIDES = np.array([[1.0], [-1.0]])


class Sides:
    """A span that is to be cut at the row ``first`` or later.

    Attributes:
        centres: The scores about which the likelihood is expanded, by side and item.
        odds: The log odds there, by side and pair.
    """

    def __init__(self, stretch: Stretch, first: int) -> None:
        self.stretch, self.first, self.cost = stretch, first, stretch.series.cost
        self._pair_weight = stretch.scale / stretch.series.pair_dependence()
        self._earliest = self._counts(stretch.rows.start, first)
        self._total = self._earliest + self._counts(first, stretch.rows.stop)
        self._signs = _SIDES[: len(stretch.ends), None]
        # Where each end of each pair lies, on each side, in a flattened array by side and item.
        self._cells = stretch.ends[:, None] + stretch.n * np.arange(2)[:, None]
        self._shares = np.array([1 / (stretch.n + 1), SOME_SHARE, 1.0])[:, None]

    def log_likelihood(self, splits: Rows, at: int) -> Floats:
        """For each split, up to a constant. It is most accurate for those near the row ``at``."""
        self._centre(self._earliest + self._counts(self.first, at))
        sums = self._item_sums(self._earliest + self._counts(self.first, splits[0]))
        path = [log_sum(self._kinds(self._terms(self.centres, sums)[0])[:, None])]
        at_centres = [np.zeros(1)]
        for start in range(splits[0], splits[-1], _ROWS_AT_ONCE):
            parallel.checkpoint()
            rows = slice(start, min(start + _ROWS_AT_ONCE, splits[-1]))
            pair, won = self.cost.pair[rows], self.cost.won[rows]
            weight, odds = self.cost.weight[rows] * self._pair_weight[pair], self.odds.take(pair, 1)
            before, after = won * odds - np.logaddexp(0, odds)
            at_centres.append(weight * (before - after))
            items = self.stretch.ends.take(pair, axis=1)
            path.append(self._cross(sums, items, self._pair_sums(weight, weight * won, odds)))
        by_row = np.concatenate(path) + np.concatenate(at_centres).cumsum()
        return by_row[splits - splits[0]]

    def _counts(self, start: int, stop: int) -> Floats:
        """Each pair's games and wins in these rows."""
        pair, weight = self.cost.pair[start:stop].astype(np.intp), self.cost.weight[start:stop]
        columns = weight, weight * self.cost.won[start:stop]
        return self._pair_weight * [np.bincount(pair, x, len(self.cost.left)) for x in columns]

    def _pair_sums(self, games: Floats, wins: Floats, odds: Floats) -> Floats:
        """Excess wins, then information: each by end, side and pair."""
        p = (1 + np.tanh(odds / 2)) / 2
        information = games * p * (1 - p) * self.stretch.overlap
        return np.array([self._signs * (wins - games * p), self._signs**2 * information])

    def _item_sums(self, before: Floats) -> Floats:
        """Excess wins, then information, by side and item, given the counts before the split."""
        games, wins = np.stack([before, self._total - before], axis=1)
        by_pair, n = self._pair_sums(games, wins, self.odds), self.stretch.n
        sums = [np.bincount(self._cells.ravel(), values.ravel(), 2 * n) for values in by_pair]
        return np.reshape(sums, (2, 2, n))

    def _terms(self, centres: Floats, sums: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Each item's log marginal likelihood and expected move, by size and share of movers.

        Also its score if it stayed, and the later side's share of its information.
        """
        excess, information = sums
        slopes = excess + information * centres
        slope, total = slopes[0] + slopes[1], information[0] + information[1]
        # The scores' prior is on the mean over both sides, weighted by data. On either side's own
        # score, a prior that fits badly would favour splits that leave one side empty.
        precision = total + PRIOR_PRECISION * self.stretch.scale
        stayed = (
            slope**2 / precision - np.log(precision) - (centres * (excess + slopes)).sum(axis=0)
        )
        later = information[1] / (total + 1e-9)
        u, v = slopes[1] - later * slope, information[0] * later
        prior = SIZES[:, None, None] ** 2
        spread = 1 + prior * v
        move = prior * u / spread
        log_factor = (move * u - np.log(spread)) / 2
        capped = np.minimum(log_factor, LINEAR_FROM)
        moved = self._shares * np.exp(capped)
        mixed = moved + (1 - self._shares)
        terms = np.log(mixed) + (stayed / 2 + log_factor - capped)
        return terms, move * moved / mixed, slope / precision, later

    def _kinds(self, terms: Floats) -> Floats:
        """The log of prior times likelihood for each kind of change."""
        return (LOG_WEIGHTS + terms.sum(axis=2)).ravel()

    def _centre(self, before: Floats) -> None:
        """Move the centres to the posterior means: only there are the items nearly independent."""
        self.centres = np.array([self.stretch.scores] * 2)
        self.odds = np.array([self.stretch.odds] * 2)
        for _ in range(CENTRING_STEPS):
            terms, moves, stay, later = self._terms(self.centres, self._item_sums(before))
            kinds = self._kinds(terms)
            move = np.exp(kinds - log_sum(kinds)) @ moves.reshape(len(kinds), -1)
            steps = DAMPING * (stay + move * [-later, 1 - later] - self.centres).clip(-1, 1)
            self.centres += steps
            self.odds += (self._signs * steps.take(self._cells)).sum(axis=0)

    def _cross(self, sums: Floats, items: Rows, by_row: Floats) -> Floats:
        """Move rows to the earlier side, in ``sums`` too, and give the integral after each.

        A row changes the terms of its own items alone, so the whole path takes one pass.
        """
        terms = self._terms(self.centres, sums)[0]
        order = np.argsort(items.T.astype(np.min_scalar_type(self.stretch.n)), None, "stable")
        item = items.T.take(order)
        first = np.flatnonzero(np.append(True, item[1:] != item[:-1]))
        lengths = np.append(first[1:], len(item)) - first
        added = (by_row * _SIDES).transpose(0, 2, 3, 1).reshape(2, 2, -1).take(order, axis=2)
        running = added.cumsum(axis=2)
        openings = sums[..., item[first]] + added[..., first] - running[..., first]
        running += openings.repeat(lengths, axis=2)
        sums[..., item[first]] = running[..., first + lengths - 1]
        new = self._terms(self.centres.take(item, axis=1), running)[0]
        gains = new - np.roll(new, 1, axis=2)
        gains[..., first] = new[..., first] - terms[..., item[first]]
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        gains = gains.reshape(LOG_WEIGHTS.size, -1)
        by_kind = sum(gains.take(end, axis=1) for end in places.reshape(-1, len(items)).T)
        return log_sum(self._kinds(terms)[:, None] + np.cumsum(by_kind, axis=1))
