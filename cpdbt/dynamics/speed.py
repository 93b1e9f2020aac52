"""How fast the scores drift: the likelihood over a grid of drifts, and what follows from it."""

import math
from functools import partial

import numpy as np

from cpdbt.btl.kernels import Floats
from cpdbt.dynamics.model import DriftModel, Jumps
from cpdbt.support import parallel

_RATIO = 1.45
#: The drifts tried: none, and a geometric grid.
DRIFTS = np.append(0, 0.015 * _RATIO ** np.arange(20))
# From values at five of them to the quartic through those, between the middle three.
_OFFSETS = np.linspace(-1, 1, 201)
_QUARTIC = np.vander(_OFFSETS, 5) @ np.linalg.inv(np.vander(np.arange(-2.0, 3)))


def profile_of(model: DriftModel, jumps: Jumps, threads: int | None) -> Floats:
    """The log-likelihood at each of ``DRIFTS``."""
    likelihood = partial(model.likelihood, jumps=jumps)
    return np.array(parallel.each(likelihood, DRIFTS.tolist(), threads))


def peak(profile: Floats) -> tuple[float, float]:
    """The best drift and its log-likelihood. It can lie well above the grid's best."""
    k = int(profile.round(8).argmax())
    if not 2 < k < len(profile) - 2:
        return DRIFTS[k], profile[k]
    between = _QUARTIC @ profile[k - 2 : k + 3]
    return DRIFTS[k] * _RATIO ** _OFFSETS[between.round(8).argmax()], between.max()


def expand(model: DriftModel, jumps: Jumps, threads: int | None) -> None:
    """Expand the likelihood afresh about the curves that these jumps and the best drift give."""
    for _ in range(2):
        drift = peak(profile_of(model, jumps, threads))[0]
        for _ in range(4):
            if model.refit(drift, jumps) < 0.05:
                break


def drift_p_value(profile: Floats) -> float:
    """The likelihood ratio test of no drift. That is the range's end, so the tail is halved."""
    return math.erfc(max(peak(profile)[1] - profile[0], 0.0) ** 0.5) / 2


def drift_weights(profile: Floats) -> dict[float, float]:
    """The posterior weights of the drifts that matter, given that there is some."""
    weights = np.exp(profile[1:] - profile[1:].max())
    weights[weights < 0.01] = 0
    return {d: w / weights.sum() for d, w in zip(DRIFTS[1:], weights, strict=True) if w}
