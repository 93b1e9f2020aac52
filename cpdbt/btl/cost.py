"""The cost of a segment: its negative log-likelihood at its own fitted scores."""

from __future__ import annotations

from copy import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cpdbt.btl.kernels import sweep
from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError, finite_number
from cpdbt.support import parallel
from cpdbt.support.arrays import Floats

DEFAULT_RIDGE = 0.1
# Under a bound alone, this makes the scores of a disconnected graph unique.
_LEAST_RIDGE = 1e-10
# The size of the last Newton step. The error left is about its square.
_SEARCH_TOLERANCE = 1e-3
_FIT_TOLERANCE = 1e-7
# Pair visits in one call of the kernel: a fraction of a second, so that Ctrl-C is heard.
_CALL_WORK = 5_000_000
# Offsets are multiples of this, in log odds. Beyond the limit a result is certain anyway.
_OFFSET_STEP, _MOST_STEPS = 0.25, 60
#: What names the winner of this share of the decided comparisons is a record of the result.
NEARLY_ALWAYS = 0.98


class Fit(NamedTuple):
    """A segment's scores (its centre for an item that did not play), advantage and loss.

    Only ``exact_fit`` gives ``effects``: the log odds for one unit of each covariate.
    """

    scores: Floats
    advantage: float
    loss: float
    effects: Floats = np.zeros(0)


class SegmentCost:
    """Fits of any run of rows, each in time proportional to its number of distinct pairs.

    The scores minimise ``NLL + ridge / 2 * |scores|²``, or the NLL under ``|score| <= bound``, and
    sum to zero over the items that played. The cost is the NLL alone, as in the paper.

    Args:
        data: The comparisons.
        ridge: The paper's λ; 0.1 unless a bound is given.
        bound: The paper's B.
        advantage: Also fit an advantage for the first item, except at neutral venues.
        held: The effect at which each covariate is held. The sum of the effects in a row is rounded
            to an *offset*, and two items then make one pair for each offset at which they met.

    Attributes:
        offset: For each pair, what the covariates add to the log odds of its left end, or None.
        matchup: For each pair, a number that it shares with those that differ only in offset.
        examples: For each matchup, one of its pairs.
        typical: Each covariate's root mean square.
        centres: The scores toward which the ridge draws. Only ``detect`` moves them from 0.
        levels: By item, the patterns that the centres were free to follow.
    """

    def __init__(
        self,
        data: Comparisons,
        ridge: float | None = None,
        bound: float | None = None,
        advantage: bool = False,
        held: Floats | None = None,
    ) -> None:
        if held is None:
            data.refuse_covariates()
        if len(data) == 0:
            raise InputError("there are no comparisons: the input is empty")
        if ridge is None and bound is None:
            ridge = DEFAULT_RIDGE
        self.ridge = None if ridge is None else finite_number("ridge", ridge, positive=True)
        self.bound = None if bound is None else finite_number("bound", bound, positive=True)
        self.data, self.advantage, self.n = data, advantage, len(data.items)
        # A pair's left end is the item at home, numbered from n, or else the earlier item.
        first = data.first + self.n * _home_games(data) if advantage else data.first
        swapped = (first > data.second) & (first < self.n)
        left, right = np.where(swapped, data.second, first), np.where(swapped, first, data.second)
        codes, keys = pd.factorize(left.astype(np.int64) * self.n + right)
        self.held, self.offset = np.zeros(0) if held is None else held, None
        self.centres, self.levels = np.zeros(self.n), np.zeros((self.n, 0))
        self.matchup = self.examples = np.arange(len(keys))
        if self.held.any():
            steps = _rounded(data.sway(self.held) / _OFFSET_STEP) * np.where(swapped, -1, 1)
            codes, both = pd.factorize(steps * len(keys) + codes)
            steps, self.matchup = np.divmod(both, len(keys))
            self.examples = np.unique(self.matchup, return_index=True)[1]
            self.offset, keys = steps * _OFFSET_STEP, keys[self.matchup]
        self.pair = codes.astype(np.uint32)
        self.left, self.right = (end.astype(np.uint32) for end in np.divmod(keys, self.n))
        self.won = np.where(swapped, 1 - data.outcome, data.outcome)
        self.weight = np.ones(len(data)) if data.weight is None else data.weight.copy()
        self._least_ridge = _LEAST_RIDGE * (float(self.weight.max()) or 1.0)
        self.typical = np.array([_typical(x, self.weight) for x in data.covariates.values()])

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "centres" not in state:  # A pickle of an earlier release lacks some attributes.
            arguments = (state.get(k) for k in ("data", "ridge", "bound", "advantage", "held"))
            SegmentCost.__init__(self, *arguments)  # type: ignore[arg-type]
        vars(self).update(state)

    def replaced(self, **attributes: Any) -> SegmentCost:
        """A copy with other attributes, which spares numbering the pairs again."""
        other = copy(self)
        vars(other).update(attributes)
        return other

    def __len__(self) -> int:
        return len(self.data)

    def __call__(self, start: int, stop: int) -> float:
        """The cost of the rows ``start <= t < stop``."""
        return self.fit(start, stop).loss

    def fit(self, start: int, stop: int) -> Fit:
        """Fit the rows ``start <= t < stop`` to full accuracy."""
        theta = self._origin()
        loss = self._sweep(start, np.array([stop]), theta, None, _FIT_TOLERANCE)[0, 0]
        scores = self.centres + theta[: self.n]
        return Fit(scores, float(theta[-1]) if self.advantage else 0.0, float(loss))

    def log_odds(self, fit: Fit) -> Floats:
        """For each distinct pair, the log odds that its left end wins."""
        nodes = np.concatenate([fit.scores, fit.scores + fit.advantage])
        odds = nodes[self.left] - nodes[self.right]
        return odds if self.offset is None else odds + self.offset

    def loss(self, fit: Fit, start: int, stop: int) -> float:
        """The negative log-likelihood of these rows under a fit made elsewhere."""
        odds = self.log_odds(fit)[self.pair[start:stop]]
        losses = np.logaddexp(0, odds) - self.won[start:stop] * odds
        return float(np.sum(self.weight[start:stop] * losses))

    def path(self, anchor: int, ends: ArrayLike) -> Floats:
        """The costs between ``anchor`` and each of ``ends``, which move steadily away from it."""
        return self._path(anchor, ends)[0]

    def bounds(self, anchor: int, ends: ArrayLike, slack: float) -> Floats:
        """A row of lower and a row of upper bounds on :meth:`path`, under twice ``slack`` apart."""
        losses, _, doubts, _ = self._path(anchor, ends, slack=slack)
        return np.array([losses - doubts, losses + doubts])

    def floors(self, anchor: int, ends: ArrayLike, slack: float = 0.0) -> Floats:
        """For each end but the last, a lower bound on :meth:`path` from there to the next.

        The cost itself can fall as rows are added, but the penalised minimum F(λ) cannot. The
        fit at λ is a candidate at μ = λ / 10 too, so 9 cost >= 10 F(μ) - F(λ). Take F(μ) from the
        shorter segment, and bound F(λ) by the longer one's objective at its own fit for μ.
        """
        ridge = self.ridge and self.ridge / 10
        losses, terms, doubts, played = self._path(anchor, ends, ridge, slack)
        floors = (10 * (losses + terms - doubts)[:-1] - (losses + 10 * terms)[1:]) / 9
        # Bounded scores sum to zero over the items that played, so a newcomer breaks that order.
        return floors if self.bound is None else np.where(np.diff(played) == 0, floors, 0.0)

    def table(self, points: ArrayLike, threads: int | None = None, slack: float = 0.0) -> Floats:
        """A matrix with the cost between points i < j at [i, j], and infinity elsewhere.

        With ``slack``, entries are only lower bounds, within twice that, which is much quicker.
        """
        points = np.asarray(points, dtype=np.int64)
        table = np.full((len(points), len(points)), np.inf)

        def fill(i: int) -> None:
            table[i, i + 1 :] = self.bounds(points[i], points[i + 1 :], slack)[0]

        parallel.each(fill, range(len(points) - 1), threads, "Fitting segments")
        return table

    def _origin(self) -> Floats:
        return np.zeros(2 * self.n + 1 if self.advantage else self.n)

    def _path(
        self, anchor: int, ends: ArrayLike, ridge: float | None = None, slack: float = 0.0
    ) -> Floats:
        ends = np.ascontiguousarray(ends, dtype=np.int64)
        theta, batch = self._origin(), max(1, _CALL_WORK // (len(self.left) + self.n))
        fits = np.empty((4, len(ends)))
        for k in range(0, len(ends), batch):
            parallel.checkpoint()
            some = ends[k : k + batch]
            fits[:, k : k + batch] = self._sweep(
                anchor, some, theta, ridge, _SEARCH_TOLERANCE, slack
            )
        return fits

    def _sweep(
        self,
        anchor: int,
        ends: NDArray[np.int64],
        theta: Floats,
        ridge: float | None,
        tolerance: float,
        slack: float = 0.0,
    ) -> Floats:
        ridge = ridge or self.ridge or self._least_ridge
        offset = self.offset
        if self.levels.size:
            # The kernel fits each score's distance from its centre.
            lead = self.centres[self.left % self.n] - self.centres[self.right]
            offset = lead if offset is None else lead + offset
        rows = self.pair, self.won, self.weight, self.left, self.right, offset
        limits = ridge, self.bound or np.inf, tolerance, float(slack)
        fits = sweep(*rows, self.n, int(anchor), ends, theta, *limits)
        if np.isnan(fits[0, -1]):
            raise InputError("the scores did not converge; use a larger ridge or a smaller bound")
        return fits


def _rounded(values: Floats) -> NDArray[np.int64]:
    """Round up or down in the proportion that is right on average, over any run of rows.

    Rounding to the nearest would err one way for a covariate with few values, and so mimic a move.
    """
    # Multiples of the golden ratio, less their whole parts, which fall off the 32 bits.
    evenly_spread = np.arange(len(values), dtype=np.uint32) * np.uint32(2654435769) / 2**32
    sizes = np.floor(np.abs(values).clip(max=_MOST_STEPS) + evenly_spread)
    return np.copysign(sizes, values).astype(np.int64)


def _typical(x: Floats, weight: Floats) -> float:
    largest = np.abs(x).max()  # Dividing by it first keeps the squares in range.
    return float(largest * np.sqrt(np.average(np.square(x / largest), weights=weight)))


def _home_games(data: Comparisons) -> NDArray[np.bool_]:
    """The rows in which the first item had the advantage, if they can tell its size."""
    at_home = np.ones(len(data), bool) if data.neutral is None else ~data.neutral
    if not at_home.any():
        raise InputError("advantage cannot be fitted: every comparison is marked neutral")
    decided = data.outcome[at_home & (data.outcome != 0.5)] > 0.5
    most = int(max(decided.sum(), len(decided) - decided.sum()))
    if len(decided) and most >= NEARLY_ALWAYS * len(decided):
        raise InputError(
            f"advantage cannot be fitted: the same side wins {most:,} of {len(decided):,} decided "
            "comparisons, as when winners are listed first; the first item must be the one at "
            "home or shown first"
        )
    return at_home
