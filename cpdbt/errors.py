"""The error and the warning for bad input, and the argument checks that raise them."""

import math
import warnings
from collections.abc import Container
from numbers import Integral, Real


class InputError(ValueError):
    """The data or an argument cannot be used; the message names the row or the argument."""


class InputWarning(UserWarning):
    """The data was read, but something in it deserves a look."""


def whole_number(name: str, value: object, least: int = 0) -> int:
    """Return ``value`` as an int, or say why argument ``name`` cannot take it."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def finite_number(name: str, value: object, *, positive: bool = False) -> float:
    """Return ``value`` as a float that is not negative or, with ``positive``, is above zero."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > 0 if positive else number >= 0):
            return number
    kind = "above zero" if positive else "that is not negative"
    raise InputError(f"{name} must be a finite number {kind}, not {value!r}")


def check_opponents(first: object, second: object, played: Container[str], stacklevel: int) -> None:
    """Refuse to forecast an item against itself, and warn of one that has not ``played``."""
    if str(first) == str(second):
        raise InputError(f"{first!r} cannot play itself")
    for item in (first, second):
        if str(item) not in played:
            message = f"{item!r} has not played, so it is forecast as a newcomer"
            warnings.warn(message, InputWarning, stacklevel=stacklevel + 1)
