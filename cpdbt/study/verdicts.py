"""A jump planted in a real log, on which ``detect``'s verdict can be judged."""

from dataclasses import replace

import numpy as np

from cpdbt.comparisons import Comparisons, Item


def names_traded(data: Comparisons, one: Item, other: Item, row: int) -> Comparisons:
    """The log with two items playing under each other's names from this row on."""
    name = np.arange(len(data.items), dtype=np.int32)
    pair = [data.items.index(one), data.items.index(other)]
    name[pair] = pair[::-1]
    first, second = (np.append(side[:row], name[side[row:]]) for side in (data.first, data.second))
    return replace(data, first=first, second=second)
