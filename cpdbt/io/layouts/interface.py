"""What a layout is. To add one, write its ``find`` and list that in ``games.LAYOUTS``.

``find(columns, items)`` looks at the options, the header, the first rows and the two columns of
items, if there are two. For a table of another shape it returns None and changes nothing.
Otherwise it adds the columns that it needs to ``columns.taken``, and returns a :class:`Layout`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpdbt.io.cells import values
from cpdbt.io.cells.names import Items
from cpdbt.io.cells.outcomes import played
from cpdbt.io.refusals import NoComparisonsError
from cpdbt.io.table import Column, Rows
from cpdbt.support.arrays import Floats, Mask
from cpdbt.support.counting import counted


@dataclass(frozen=True)
class Layout:
    """How to read a table of one shape.

    Attributes:
        read: From the loaded rows to their games.
        items: The two columns of items, or the same column twice.
        account: Lines that tell the user which columns were used, and how.
        keywords: The options that it heeds, besides those for times, weights and groups.
        joined_by: The column that joins the rows of one game, if a game has several.
        one_for_one: Whether equal games must come from equal rows, and so may be duplicates.
        margin: The two columns of scores, or the one column, that tell by how much.
    """

    read: Callable[[Rows], Games]
    items: tuple[int, int]
    account: list[str]
    keywords: str
    joined_by: int | None = None
    one_for_one: bool = True
    margin: tuple[int, ...] = ()


@dataclass(frozen=True)
class Games:
    """For each comparison: the row that it came from, its items and its outcome.

    ``group`` is set where the layout itself shows which comparisons belong together, and
    ``swapped`` where the sides are no longer in the order of the row. ``won_by`` is the size
    of the margin, if that was asked for.
    """

    rows: Rows
    items: Items
    outcome: Floats
    neutral: Mask | None = None
    group: Column | None = None
    swapped: Mask | bool = False
    won_by: Floats | None = None

    def keep(self, chosen: NDArray[Any]) -> Games:
        """The games that a mask or a list of positions picks."""
        if chosen.dtype == bool and chosen.all():
            return self
        parts: Any = {
            k: x[chosen] for k, x in vars(self).items() if isinstance(x, np.ndarray | Column)
        }
        return replace(self, rows=self.rows.keep(chosen), items=self.items.keep(chosen), **parts)

    def played(self, side: int) -> Games:
        """The games with a result between two items, one of which is in the given column."""
        rows, done = self.rows, played(self.outcome)
        if not done.any():
            raise NoComparisonsError(f"none of the {counted(len(rows), 'row')} has a result")
        rows.warn(~done, "skipped {} with no result", "unplayed fixture")
        same = (self.items.first == self.items.second) & done
        if 2 * same.sum() >= done.sum():  # More likely the wrong columns.
            rows.refuse(same, rows[side], "an item is compared with itself")
        rows.warn(same, "skipped {} of an item against itself")
        return self.keep(done & ~same)

    def home_first(self, position: int | None) -> Games:
        """The same games, with the side that was at home first, if a column tells the venue."""
        if position is None:
            return self
        column = self.rows[position].distinct()
        venue = values.venues(self.rows, column, self.items.winners(column))
        if ~position in self.rows.columns:
            column = self.rows[~position].distinct()
            other = values.venues(self.rows, column, 1 - self.items.winners(column))
            venue[venue == other] = values.NEUTRAL  # Both or neither claim the ground.
        away, neutral, items = venue == values.AWAY, venue == values.NEUTRAL, self.items
        first = np.where(away, items.second, items.first)
        second = np.where(away, items.first, items.second)
        return replace(
            self,
            items=Items(items.names, first, second),
            outcome=np.where(away, 1 - self.outcome, self.outcome),
            neutral=neutral if neutral.any() else None,
            swapped=away,
        )
