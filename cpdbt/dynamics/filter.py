"""The Kalman filter for one item's score, which the smoother and the monitor both run.

A belief about a score is a normal distribution. Drift adds to its variance, and games narrow it.
Games enter through the item's *excess wins* (wins less those expected at the belief's mean) and
their *information* (the sum of p(1 - p)): the slope and curvature of the log-likelihood.
"""

from cpdbt.btl.compiled import helper


@helper
def absorb(mean: float, variance: float, excess: float, information: float) -> tuple[float, float]:
    """The belief after some games."""
    variance /= 1 + variance * information
    return mean + variance * excess, variance
