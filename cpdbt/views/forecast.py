"""The chance of winning the next comparison, from a result's latest scores."""

import math
import warnings

from cpdbt.comparisons import Item
from cpdbt.errors import InputWarning, check_opponents
from cpdbt.results import ADVANTAGE, Result
from cpdbt.views import standings


def predict(result: Result, first: Item, second: Item, neutral: bool) -> float:
    """See ``Result.predict``."""
    table = standings.ends_of_curves(result).dropna(subset="score")
    table = table.set_index(table["item"].astype(str))
    check_opponents(first, second, table.index, stacklevel=3)
    sides = table.reindex([str(first), str(second)])
    if sides["pool"].nunique() > 1:
        message = f"{first!r} and {second!r} never met, even through others, so this is a guess"
        warnings.warn(message, InputWarning, stacklevel=3)
    # A newcomer could be any of the field.
    sides = sides.fillna({"score": table["score"].mean(), "se": table["score"].std()})
    lead, doubt = sides["score"] @ [1, -1], (sides["se"] ** 2).sum()
    effects = result.effects
    if not neutral and len(advantage := effects[effects["effect"] == ADVANTAGE]):
        lead += advantage["size"].iloc[-1]
        doubt += advantage["se"].iloc[-1] ** 2
    # Averaging the chance over a normal error in the lead is close to shrinking the lead so.
    return 0.5 + 0.5 * math.tanh(lead / math.sqrt(1 + math.pi / 8 * doubt) / 2)
