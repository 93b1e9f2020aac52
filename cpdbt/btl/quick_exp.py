"""An exponential for the inner loops of the search and the monitor."""

from cpdbt.btl.compiled import helper


@helper
def quick_exp(x: float) -> float:
    """exp(x) to 1e-4 for |x| <= 30, from arithmetic alone so that loops vectorise."""
    y = x / 256
    y = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y / 24)))
    for _ in range(8):
        y *= y
    return y
