"""By how much each game was won: from its two scores, or from a column of margins or grades."""

import math
import re
from dataclasses import replace

import numpy as np

from cpdbt.io.cells import grades, values
from cpdbt.io.cells.names import Items
from cpdbt.io.cells.outcomes import Sides, played, read_outcomes
from cpdbt.io.cells.spellings import SKIP
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.table import Column, Rows, fold, quoted
from cpdbt.io.vocabulary import MARGIN, key
from cpdbt.support.arrays import Floats

# Numbers are a scale if the wins, and the losses, on their own side of its middle outnumber those
# on the other by this share.
_PARTED = 0.6
_LONGEST_SCALE = 11
_UNFINISHED = re.compile(r"(?i)\b(ret(ired)?|w/o|walkover|def(ault)?|forfeit)\b")


def read_margins(
    rows: Rows,
    columns: Columns,
    source: tuple[int, ...],
    sides: Sides,
    items: Items,
    outcome: Floats | None,
) -> tuple[Floats, Floats]:
    """Each row's outcome, and the size of its margin. Without outcomes, the margin tells them."""
    column, decimal = rows[source[0]], columns.options.decimal
    if len(source) == 2:
        other = rows[source[1] if source[0] != source[1] else ~source[1]]
        lead = values.numbers(rows, column, decimal) - values.numbers(rows, other, decimal)
        column = Column.joined([column, other], "-")
    elif columns.numeric(source[0]):
        lead = values.numbers(rows, column, decimal)
        unknown = np.isnan(lead)
        unknown[unknown] = column[unknown].map(lambda t: fold(t) not in values.UNPLAYED, bool)
        rows.refuse(unknown, column, "a margin must be a number")
        if outcome is None:
            lead = _on_its_own(rows, column, lead, sides, columns.options.outcome_for is not None)
        else:
            lead = _beside_outcomes(rows, column, lead, outcome)
    else:
        lead = _graded(rows, column, columns, sides, items, outcome)
    if outcome is None:
        outcome = np.nan_to_num((np.sign(lead) + 1) / 2, nan=SKIP)
    decisive = played(outcome) & (outcome != 0.5)
    rows.refuse(decisive & np.isnan(lead), column, "a game that was won needs its margin")
    lead = np.nan_to_num(lead)
    against = played(outcome) & (lead != 0) & (np.sign(lead) != 2 * outcome - 1)
    rows.refuse(against, column, "this margin contradicts the row's result")
    values.check_sizes(rows, column, lead, "margin")
    return outcome, np.abs(lead)


def _graded(
    rows: Rows, column: Column, columns: Columns, sides: Sides, items: Items, outcome: Floats | None
) -> Floats:
    """The first item's lead, from grades or from scores in one cell."""
    if outcome is not None:
        sides = replace(sides, view=sides.view or 0)
        unfinished = column.map(_UNFINISHED.search, bool)
        rows.warn(unfinished, "took a margin of 0 for {} not played to the end", "game")
        column = column.rewritten(column.name, lambda t: "0-0" if _UNFINISHED.search(t) else t)
    plain = column.rewritten(column.name, grades.verdict)
    told = read_outcomes(rows, plain, sides, items.winners, columns.options)
    lead = np.where(played(told), 2 * told - 1, np.nan) * column.map(grades.size)
    lead[column.map(grades.is_worse, bool)] *= -1
    # "Much better" or 3-1 may be said of the winner, whichever side that is.
    return lead if outcome is None or (lead < 0).any() else np.where(outcome == 0, -lead, lead)


def _on_its_own(rows: Rows, column: Column, numbers: Floats, sides: Sides, said: bool) -> Floats:
    """The first item's lead, where the numbers are all that tells the result."""
    seen = numbers[~np.isnan(numbers)]
    middle, view = _middle(seen), sides.view
    if middle == 1.5 and "1" in sides.names[0] and "2" in sides.names[1]:
        view = view if said else 1
    elif middle > 0.5:  # On a scale of 1 to 5, either end may be the first item's.
        view = view if said else None
        unsigned = (
            seen.min() > 1 or seen.max() > _LONGEST_SCALE or MARGIN.fullmatch(key(column.name))
        )
        problem = "with no sign and no other result, it cannot tell who won; give --outcome"
        rows.refuse((numbers == seen.max()) & bool(unsigned), column, problem)
        rows.warnings.append(
            f"took {quoted(column.name)} as a scale from {seen.min():g} to {seen.max():g}, on "
            f"which {middle:g} is level; if it has other ends, subtract its middle first"
        )
    problem = "a high number could favour either item; say which with --outcome-for"
    choices = ({"outcome_for": label} for label in sides.labels)
    rows.refuse((numbers > middle) & (view is None), column, problem, *choices)
    return middle - numbers if view else numbers - middle


def _beside_outcomes(rows: Rows, column: Column, numbers: Floats, outcome: Floats) -> Floats:
    """The first item's lead. The outcomes show whether the numbers have a side, and which."""
    known = ~np.isnan(numbers) & played(outcome)
    won, lost, tied = (numbers[known & (outcome == result)] for result in (1, 0, 0.5))
    seen = numbers[known]
    middle = np.median(tied) if len(tied) and tied.all() and seen.min() >= 0 else _middle(seen)
    sided = np.sign(won - middle), np.sign(middle - lost)
    way = 1 if sided[0].sum() + sided[1].sum() >= 0 else -1
    is_scale = all(len(side) and way * side.mean() > _PARTED for side in sided)
    # In a few rows, the winners' margins may fall apart like that by chance.
    by_chance = min(len(won), len(lost)) < 5 and MARGIN.fullmatch(key(column.name))
    if (seen < 0).any() or (is_scale and not by_chance):
        return way * (numbers - middle)
    if all(way * side.sum() > 3 * np.sqrt(len(side)) for side in sided):
        rows.warnings.append(
            f"took {quoted(column.name)} as the winner's lead, though it tends to follow the "
            f"sides; if it is a scale on which {middle:g} is level, it often contradicts the result"
        )
    if middle == 0.5 and (seen % 1).any() and seen.min() >= 0.5:  # The winner's share.
        numbers = numbers - 0.5
    return np.where(outcome == 0, -numbers, numbers)


def _middle(numbers: Floats) -> float:
    """Where these would be level, as signed numbers, shares, a short scale or percentages."""
    low, high = numbers.min(initial=np.inf), numbers.max(initial=0)
    if low < 0 or high <= 1:
        return 0 if low < 0 else 0.5
    return (math.floor(low) + math.ceil(high)) / 2 if high <= _LONGEST_SCALE else 50
