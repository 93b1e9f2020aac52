"""By how much each game was won: from its two scores, or from a column of margins or grades."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np

from cpdbt.io.cells import grades, values
from cpdbt.io.cells.names import Items
from cpdbt.io.cells.outcomes import Sides, played, read_outcomes
from cpdbt.io.cells.spellings import SKIP
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.refusals import Choice
from cpdbt.io.table import Column, Rows, fold, quoted
from cpdbt.io.vocabulary import MARGIN, key
from cpdbt.support.arrays import Floats

# Numbers are a scale if its middle parts this share of the wins, and of the losses, from the rest.
_PARTED = 0.9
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
    known = ~np.isnan(numbers)
    if not known.any():
        return numbers
    low, high, view = numbers[known].min(), numbers[known].max(), sides.view
    if low < 0:
        middle = 0.0
    elif high <= 1:
        middle = 0.5
    elif low >= 1 and high <= 2 and "1" in sides.names[0] and "2" in sides.names[1]:
        middle, view = 1.5, view if said else 1
    else:
        problem = "with no sign and no other result, it cannot tell who won; give --outcome"
        rows.refuse(known & (low > 1 or high > _LONGEST_SCALE), column, problem)
        # On a scale of 1 to 5, either end may be the first item's.
        middle, view = (math.floor(low) + math.ceil(high)) / 2, view if said else None
        rows.warnings.append(
            f"took {quoted(column.name)} as a scale from {math.floor(low)} to {math.ceil(high)}, "
            f"on which {middle:g} is level; if it has other ends, subtract its middle first"
        )
    choices: list[Choice] = [{"outcome_for": label} for label in sides.labels]
    problem = "a high number could favour either item; say which with --outcome-for"
    rows.refuse((numbers == high) & (view is None), column, problem, *choices)
    return middle - numbers if view else numbers - middle


def _beside_outcomes(rows: Rows, column: Column, numbers: Floats, outcome: Floats) -> Floats:
    """The first item's lead. The outcomes show where a scale is level, and which way it runs."""
    known = ~np.isnan(numbers) & played(outcome)
    won, lost, tied = (numbers[known & (outcome == result)] for result in (1, 0, 0.5))
    sign, seen = 2 * outcome - 1, numbers[known]
    if not len(won) + len(lost):
        return 0 * numbers
    if seen.min() < 0:
        return numbers * (1 if np.sum(np.sign(seen) * sign[known]) >= 0 else -1)
    shares = seen.max() <= 1 and (seen % 1 > 0).any()
    if len(won) and len(lost):
        way = 1 if np.median(won) >= np.median(lost) else -1
        middle = (
            0.5
            if shares
            else np.median(tied)
            if len(tied)
            else _middle(way * won, way * lost) * way
        )
        parted = min(np.mean(way * (won - middle) >= 0), np.mean(way * (middle - lost) >= 0))
        sided = min(np.mean(won != middle), np.mean(lost != middle)) > 0.5
        if middle > 0 and parted >= _PARTED and sided:
            # In a few rows, the winners' margins may fall apart like that by chance.
            by_chance = math.comb(min(len(won), 9) + min(len(lost), 9), min(len(won), 9)) < 200
            if shares or len(tied) or not by_chance or not MARGIN.fullmatch(key(column.name)):
                return way * (numbers - middle)
    if shares and seen.min() >= 0.5:  # The winner's share.
        numbers = numbers - 0.5
    return np.where(outcome == 0, -numbers, numbers)


def _middle(high: Floats, low: Floats) -> float:
    """The point that leaves the fewest numbers on its wrong side."""
    steps = np.unique(np.concatenate([high, low]))
    wrong = np.searchsorted(np.sort(high), steps, "right") - np.searchsorted(
        np.sort(low), steps, "right"
    )
    best = int(np.argmin(wrong))
    return float(steps[best : best + 2].mean())
