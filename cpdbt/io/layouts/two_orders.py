"""A judge saw each pair in both orders. A side wins if both verdicts say so; else it is a tie."""

import re

import numpy as np

from cpdbt.errors import InputError
from cpdbt.io import vocabulary as words
from cpdbt.io.cells.names import Items
from cpdbt.io.cells.outcomes import played, read_outcomes
from cpdbt.io.cells.spellings import SKIP, is_tie
from cpdbt.io.cells.values import mostly
from cpdbt.io.layouts.interface import Games, Layout
from cpdbt.io.layouts.one_row import name_items
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.layouts.roles.results import named_results, reads_as_outcomes
from cpdbt.io.refusals import UnclearError
from cpdbt.io.table import Rows
from cpdbt.io.vocabulary import Pair
from cpdbt.support.counting import counted

_VERDICT = "winner|verdict|judge?ment|decision|choice|preference|vote|result|outcome"
# What the two columns' names have besides one of those words.
_ORDERS = (
    r"(g|game|order|pass|run|round|judge)[12]|[12]|ab|ba|first|second|order(ab|ba)|"
    r"(original|orig|forward|fwd|normal|swapped|swap|reversed?|rev|flipped|backward)(order)?|"
)


def find(columns: Columns, pair: Pair | None) -> Layout | None:
    """Two columns of items and two of verdicts."""
    if pair is None or pair.kind in ("rows", "winner") or not (both := _verdicts(columns, pair)):
        return None
    columns.taken |= {*pair.both, *both}
    sides, swapped = named_results(columns, pair).sides, "outcome_swapped" in columns.asked

    def read(rows: Rows) -> Games:
        items = Items.of(rows[pair.one], rows[pair.other])
        one, other = (
            read_outcomes(rows, rows[k], sides, items.winners, columns.options) for k in both
        )
        done = played(one) & played(other)
        differ = done & (one != (1 - other if swapped else other))
        outcome = np.where(done, np.where(differ, 0.5, one), SKIP)
        columns.table.facts.append(f"{counted(differ.sum(), 'disagreement')} counted as ties")
        if 2 * differ.sum() > done.sum():
            if "outcome" not in columns.asked:
                raise _unclear(columns, both)
            rows.warn(differ, "the two verdicts disagree in {}, which is most of them")
        return Games(rows, items, outcome).played(pair.one)

    result = f"result: {columns.names(*both)} where they agree, and else a tie"
    account = [name_items(columns, pair), result + " (the second has the sides swapped)" * swapped]
    keywords = "first second outcome outcome_again outcome_swapped"
    return Layout(read, pair.both, account, keywords)


def _verdicts(columns: Columns, pair: Pair) -> list[int]:
    asked, keys = columns.asked, columns.keys
    if (again := asked.get("outcome_again", asked.get("outcome_swapped"))) is not None:
        if "outcome" not in asked:
            raise InputError("a second verdict needs the first, so give --outcome too")
        return [asked["outcome"], again]
    both = columns.free(re.compile(f"({_ORDERS})({_VERDICT})({_ORDERS})"))
    both = [k for k in both if k not in pair.both]
    # result1 and result2 may speak for one side each; a verdict points to a side.
    both = [k for k in both if not columns.mostly(k, _speaks_for_one_side)]
    if len(both) < 2:
        return []
    results = named_results(columns, pair)
    both = [k for k in both if reads_as_outcomes(columns, k, results)]
    alike = len({tuple(re.findall(_VERDICT, keys[k])) for k in both}) == 1
    if len(both) != 2 or not alike or results.columns() - {*both}:
        return []
    names = {keys[pair.one], keys[pair.other]}
    names |= {words.key(c) for k in pair.both for c in set(columns.cells(k))}
    cells = [cell for cell in columns.filled(both[1]) if not is_tie(cell)]
    if cells and not mostly(cells, lambda cell: words.key(cell) in names):
        raise _unclear(columns, both)
    return both


def _unclear(columns: Columns, both: list[int]) -> UnclearError:
    return UnclearError(
        f"{columns.names(*both)} look like verdicts on the two orders of a pair; if "
        "a side in the second stands for the same item as in the first, give --outcome-again, and "
        "if for the other item, --outcome-swapped",
        columns.choice(outcome=both[0], outcome_swapped=both[1]),
        columns.choice(outcome=both[0], outcome_again=both[1]),
    )


def _speaks_for_one_side(cell: str) -> bool:
    pattern = r"[01](\.[05])?|true|false|yes|no|[wld]|win|won|loss|lost|draw|tie|\d+ ?[-:–] ?\d+.*"
    return re.fullmatch(pattern, cell.lower()) is not None
