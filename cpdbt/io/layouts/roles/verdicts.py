"""Each row's result, from all the columns that tell it. They must agree."""

from dataclasses import dataclass

import numpy as np

from cpdbt.io import vocabulary
from cpdbt.io.cells import values
from cpdbt.io.cells.names import Items
from cpdbt.io.cells.outcomes import given_meanings, played, read_outcomes
from cpdbt.io.cells.spellings import SKIP, is_tie
from cpdbt.io.layouts.interface import Games
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.layouts.roles.margins import read_margins
from cpdbt.io.layouts.roles.results import Results
from cpdbt.io.options import Options
from cpdbt.io.refusals import Choice, UnclearError
from cpdbt.io.table import Column, Rows, fold, quoted
from cpdbt.support.arrays import Floats, Mask
from cpdbt.support.counting import counted

_NO_SCORE = values.UNPLAYED | {"none", "p"}


@dataclass(frozen=True)
class _Witness:
    """One account of the results, and the choice that would make it the only one."""

    columns: tuple[Column, ...]
    choice: Choice
    outcomes: Floats

    def says(self, rows: Mask) -> str:
        return " with ".join(f"{quoted(c.name)} = {quoted(c.first(rows))}" for c in self.columns)


def read_results(rows: Rows, columns: Columns, results: Results, items: Items) -> Games:
    """Each row as a game, whose outcome is SKIP if it was not played."""
    outcome = (
        _outcomes(rows, columns, results, items) if results.columns() or results.by_order else None
    )
    if outcome is not None and not (columns.options.margin and results.margin):
        return Games(rows, items, outcome)
    outcome, size = read_margins(rows, columns, results.margin, results.sides, items, outcome)
    return Games(rows, items, outcome, won_by=size)


def _outcomes(rows: Rows, columns: Columns, results: Results, items: Items) -> Floats:
    options, others = columns.options, columns.others
    told = []
    for k in results.outcomes:
        outcomes = read_outcomes(rows, rows[k], results.sides, items.winners, options)
        told.append(_Witness((rows[k],), columns.choice(outcome=k), outcomes))
    if results.by_order:
        winner, loser = results.items.one, results.items.other
        pair = rows[winner], rows[loser]
        # A header such as "Winner/tie" says that the scores have the last word.
        if not (results.scores and "tie" in vocabulary.key(pair[0].name)):
            outcomes = np.where(pair[0].equals("") & pair[1].equals(""), SKIP, 1.0)
            told.append(_Witness(pair, columns.choice(winner=winner, loser=loser), outcomes))
    if "tie" in others:
        tied = values.flags(rows, rows[others["tie"]])
        for witness in told:
            witness.outcomes[tied] = 0.5
    off = np.zeros(len(rows), dtype=bool)
    if "status" in others:
        status = rows[others["status"]]
        off, drawn = status.map(_is_called_off, bool), status.map(is_tie, bool)
        for witness in told:
            witness.outcomes[drawn & (~played(witness.outcomes) | results.by_order)] = 0.5
    scored = []
    for one, other in results.scores:
        pair = rows[one], rows[other if one != other else ~one]
        named = {"first_score": one} | ({"second_score": other} if one != other else {})
        outcomes = _scores(rows, *pair, options, told, off)
        if options.margin and {"outcome", "winner"} & {*columns.asked} and told:
            outcomes[(outcomes == 0.5) & played(told[0].outcomes)] = SKIP  # A shoot-out.
        scored.append(_Witness(pair, columns.choice(**named), outcomes))
    result = np.full(len(rows), SKIP)
    witnesses = told + scored
    for k, witness in enumerate(witnesses):
        for earlier in witnesses[:k]:
            _check_agreement(rows, earlier, witness, ~off, witnesses)
        np.copyto(result, witness.outcomes, where=played(witness.outcomes))
    result[off] = SKIP
    for witness in told:  # The user's word to skip an outcome stands, whatever the scores say.
        if options.outcome_map:
            given = given_meanings(options, witness.columns[0].distinct().texts())
            result[witness.columns[0].map(given.get) == SKIP] = SKIP
    return result


def _is_called_off(status: str) -> bool:
    return fold(status).replace("_", " ") in values.UNPLAYED - values.MISSING


def _scores(
    rows: Rows, one: Column, other: Column, options: Options, told: list[_Witness], off: Mask
) -> Floats:
    points = []
    for column in (one, other):
        numbers = values.numbers(rows, column, options.decimal)
        bad = np.isnan(numbers) & ~off
        bad[bad] = column[bad].map(lambda text: fold(text) not in _NO_SCORE, bool)
        rows.refuse(bad, column, "a score must be a number")
        points.append(numbers)
    silent = ~off
    for witness in told:
        silent &= ~played(witness.outcomes)
    for column, own, its in zip((one, other), points, points[::-1], strict=True):
        rows.refuse(np.isnan(own) & ~np.isnan(its) & silent, column, "one of two scores is missing")
    outcomes = np.nan_to_num((np.sign(points[0] - points[1]) + 1) / 2, nan=SKIP, copy=False)
    if told:
        # 0-0 with no outcome was never played, unless this file leaves every tie without a winner.
        nil = silent & (points[0] == 0) & (points[1] == 0)
        if not (silent & (outcomes == 0.5) & ~nil).any():
            outcomes[nil] = SKIP
    return outcomes


def _check_agreement(
    rows: Rows, one: _Witness, other: _Witness, among: Mask, witnesses: list[_Witness]
) -> None:
    differ = among & played(one.outcomes) & played(other.outcomes)
    differ &= one.outcomes != other.outcomes
    # A column such as home_win cannot tell a tie from a loss, but the scores can.
    name = vocabulary.key(one.columns[0].name)
    if name.endswith(("win", "wins", "won")) and not (one.outcomes == 0.5).any():
        differ &= other.outcomes != 0.5
    if differ.any():
        raise UnclearError(
            f"{rows.place(differ)}: {one.says(differ)} disagrees with {other.says(differ)} "
            f"({counted(differ.sum(), 'row')} in all); choose one with --outcome, or with "
            "--first-score and --second-score",
            *(witness.choice for witness in witnesses),
        )
