"""Fit the whole log's effects, after refusing covariates whose effect no fit could tell."""

import numpy as np

from cpdbt.btl.cost import NEARLY_ALWAYS, Fit, SegmentCost
from cpdbt.btl.joint import Derivatives, JointModel
from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError
from cpdbt.results import ADVANTAGE
from cpdbt.support.arrays import Floats

# A covariate is collinear if the rest of the model leaves less than this share of its square.
_LEAST_SHARE = 1e-5
# In fewer decided comparisons, an honest covariate could name every winner by luck.
_FEWEST_DECIDED = 20
# Held effects are rounded anyway, so their last Newton step may be this large.
_ROUGHLY = 0.03
# Beyond this, the square of an effect's standard error may be rounded to 0.
_LARGEST = 1e100


def checked_cost(
    data: Comparisons, ridge: float | None, bound: float | None, advantage: bool
) -> SegmentCost:
    """The cost of these comparisons, with any covariates held at the whole log's effects."""
    if not data.covariates:
        return SegmentCost(data, ridge, bound, advantage)
    if bound is not None:
        raise InputError("a bound cannot be used with covariates; use a ridge")
    for name, x in data.covariates.items():
        _check_alone(data, name, x)
    return SegmentCost(data, ridge, None, advantage, _whole_fit(data, ridge, advantage).effects)


def _whole_fit(data: Comparisons, ridge: float | None, advantage: bool) -> Fit:
    cost = SegmentCost(data, ridge, None, advantage, np.zeros(len(data.covariates)))
    model = JointModel(cost, 0, len(data))
    origin = np.zeros(cost.n + len(model.units))
    at = model.derivatives(origin)
    _check_collinear(model, at)
    fit = model.descend(origin, at, _ROUGHLY)
    if _names_the_winner(data, data.sway(fit.effects)):
        names = " and ".join(map(repr, data.covariates))
        raise InputError(f"together, the covariates {names} give the result away; leave some out")
    return fit


def _check_alone(data: Comparisons, name: str, x: Floats) -> None:
    if name == ADVANTAGE:
        raise InputError(f"a covariate cannot be called {name!r}, as the first item's advantage is")
    if (largest := np.abs(x).max()) > _LARGEST:
        raise InputError(f"the covariate {name!r} holds {largest:g}, which is too large to fit")
    counted = x if data.weight is None else x[data.weight > 0]
    if np.ptp(counted) == 0:
        raise InputError(
            f"the covariate {name!r} is constant: it is {counted[0]:zg} in every comparison; "
            "leave it out, and fit an advantage if the first item has one"
        )
    if _names_the_winner(data, x):
        raise InputError(
            f"the covariate {name!r} gives the result away: it alone tells who won nearly every "
            "comparison; a covariate must be known before the result"
        )


def _names_the_winner(data: Comparisons, x: Floats) -> bool:
    """Whether the side of 0, or of the middle between wins and losses, nearly always tells."""
    won, lost = data.outcome > 0.5, data.outcome < 0.5
    wins, losses = np.count_nonzero(won), np.count_nonzero(lost)
    if wins + losses < _FEWEST_DECIDED:
        return False
    middle = (np.sum(x * won) / wins + np.sum(x * lost) / losses) / 2 if wins and losses else 0.0
    rules = x > 0, x < 0, x > middle, x < middle
    right = max(np.count_nonzero(rule & won | ~rule & lost) for rule in rules)
    return bool(right >= NEARLY_ALWAYS * (wins + losses))


def _check_collinear(model: JointModel, at: Derivatives) -> None:
    """Regress each covariate on the items, the advantage and the covariates before it."""
    cost = model.cost
    left = model.beyond_items(at, 1e-9 * model.weight.max())
    names = ["the advantage", *map(repr, cost.data.covariates)]
    # With a fixed first item the advantage is itself the items' doing, and explains nothing more.
    known = [0] if left[0, 0] > _LEAST_SHARE * at.corner[0, 0] else []
    for k in range(1, len(names)):
        least = _LEAST_SHARE * at.corner[k, k]
        slopes = np.linalg.solve(left[np.ix_(known, known)], left[known, k])
        if left[k, k] - left[k, known] @ slopes < least:
            parts = [
                names[j] for j, b in zip(known, slopes, strict=True) if b**2 * left[j, j] > least
            ]
            others = " and ".join(parts) or "the items, as when each item has one fixed value"
            raise InputError(
                f"the covariate {names[k]} is collinear with {others}, so its own effect cannot "
                "be told; leave it out"
            )
        known.append(k)
