"""A row for each pair and period, with how often each side won. Every win is a comparison."""

from dataclasses import replace

import numpy as np

from cpdbt.errors import InputError
from cpdbt.io import vocabulary as words
from cpdbt.io.cells import values
from cpdbt.io.cells.names import Items
from cpdbt.io.cells.spellings import SKIP
from cpdbt.io.layouts.interface import Games, Layout
from cpdbt.io.layouts.one_row import name_items
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.layouts.roles.results import named_results, take_circumstances, unnamed_outcomes
from cpdbt.io.layouts.roles.times import plan_time
from cpdbt.io.refusals import UnclearError
from cpdbt.io.table import Rows, fold, quoted
from cpdbt.io.vocabulary import Pair
from cpdbt.support import limits
from cpdbt.support.arrays import Floats


def find(columns: Columns, pair: Pair | None) -> Layout | None:
    """Two columns of items and two that count wins, with no other result beside them."""
    if pair is None or pair.kind == "rows" or not (wins := _wins(columns, pair)):
        return None
    ties = [k for k in columns.free(words.TIES) if columns.numeric(k)][:1]
    ties = [columns.asked["ties"]] if "ties" in columns.asked else ties
    columns.taken |= {*pair.both, *wins, *ties}
    take_circumstances(columns, pair)
    columns.others = {r: k for r, k in columns.others.items() if r not in ("tie", "status", "game")}
    if not plan_time(columns).columns and not columns.options.row_order:
        columns.table.warnings.append(
            "these totals have no period, so a change between rows need not be a change in time"
        )

    def read(rows: Rows) -> Games:
        counts = np.zeros((len(rows), 3))
        for side, k in (*enumerate(wins), *((2, k) for k in ties)):
            counts[:, side] = _counts(rows, k, columns.options.decimal)
        # A tie is often entered as half a win for each.
        halves = counts[:, 0] % 1
        problem = "a count must be whole, or a half for each side"
        bad = (halves != counts[:, 1] % 1) | (halves % 0.5 > 0) | (counts[:, 2] % 1 > 0)
        rows.refuse(bad, rows[wins[0]], problem)
        counts[:, 2] += 2 * halves
        limits.check_rows(int(min(counts.sum(), 1e18)))
        items = Items.of(rows[pair.one], rows[pair.other])
        # Until the rows are repeated, the outcome is each one's position in counts.
        position = np.where(counts.any(axis=1), np.arange(len(rows)), SKIP)
        kept = Games(rows, items, position).played(pair.one)
        row, outcome = _one_by_one(counts[kept.outcome.astype(int)].astype(int))
        return replace(kept.keep(row), outcome=outcome)

    result = f"result: a comparison for each win in {columns.names(*wins)}"
    account = [
        name_items(columns, pair, pair.kind == "winner"),
        result + (f" and tie in {columns.names(*ties)}" if ties else ""),
    ]
    keywords = "first second first_wins second_wins ties venue"
    keywords += " winner loser" * (pair.kind == "winner")
    return Layout(read, pair.both, account, keywords, one_for_one=False)


def _wins(columns: Columns, items: Pair) -> list[int]:
    asked = [columns.asked[role] for role in ("first_wins", "second_wins") if role in columns.asked]
    if asked:
        if "first_wins" not in columns.asked or (len(asked) == 1 and items.kind != "winner"):
            raise InputError("give both --first-wins and --second-wins")
        return asked
    found = [
        [*p.in_order_of(items)]
        for p in columns.pairs
        if words.WINS.fullmatch(p.stem) and not {*p.both} & columns.taken
        if columns.numeric(p.one) and columns.numeric(p.other) and _over_one(columns, p)
    ]
    # Wins and losses from one item's view, unless the items are themselves winner and loser.
    if items.kind == "own" and {"wins", "losses"} <= set(columns.keys):
        found.append([columns.keys.index("wins"), columns.keys.index("losses")])
    if not found or items.kind == "winner":
        return []
    results = named_results(columns, items)
    rest = [k for k in columns.free() if k not in items.both]
    told = results.columns() or {*unnamed_outcomes(columns, results, rest)}
    if told - {k for wins in found for k in wins}:
        return []  # Beside a game's own result, wins are each side's record so far.
    if len(found) > 1 or any("loss" in pair.stem for pair in columns.pairs):
        raise UnclearError(
            f"{columns.names(*found[0])} may count the pair's games, or all of each "
            "side's; if the pair's, give --first-wins and --second-wins",
            *(columns.choice(first_wins=one, second_wins=other) for one, other in found),
        )
    return found[0]


def _over_one(columns: Columns, pair: Pair) -> bool:
    """Whether these are counts, and not flags that mark the winner of one game."""
    flags = {"", "0", "1", "0.0", "1.0", "0.5"}
    return any(
        {*row} - flags - values.UNPLAYED or (row == ("1", "1") and "wins" in pair.stem)
        for row in columns.side_by_side(pair.both)
    )


def _counts(rows: Rows, position: int, decimal: str | None) -> Floats:
    column = rows[position]
    counts = values.numbers(rows, column, decimal)
    missing = column.map(lambda text: fold(text) in values.MISSING, bool)
    rows.warn(missing, f"counted 0 in {{}} where {quoted(column.name)} has no number")
    counts[missing] = 0
    rows.refuse(~(counts >= 0), column, "a count must be a number, 0 or more")
    return counts


def _one_by_one(counts: np.ndarray) -> tuple[np.ndarray, Floats]:
    """Each game's row and outcome. A row's wins, losses and ties are spread evenly through it."""
    sizes = counts.ravel()
    cell = np.repeat(np.arange(len(sizes)), sizes)
    nth = np.arange(len(cell)) - (np.cumsum(sizes) - sizes)[cell]
    cell = cell[np.lexsort(((nth + 0.5) / sizes[cell], cell // 3))]
    return cell // 3, np.array([1, 0, 0.5])[cell % 3]
