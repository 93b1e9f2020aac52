"""A row for each game: two items with an outcome or scores, or a winner and a loser."""

import re
from collections import Counter
from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd

from cpdbt.io import vocabulary as words
from cpdbt.io.cells.names import Items
from cpdbt.io.layouts.interface import Games, Layout
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.layouts.roles.results import Results, find_results
from cpdbt.io.layouts.roles.times import plan_time
from cpdbt.io.layouts.roles.verdicts import read_results
from cpdbt.io.refusals import UnclearError
from cpdbt.io.table import Column, Rows, quoted
from cpdbt.io.vocabulary import Pair
from cpdbt.support.arrays import Mask
from cpdbt.support.counting import counted

KEYWORDS = "first second outcome winner loser first_score second_score game venue margin"
_NOT_A_WIN = re.compile(r"submi|avoid|fle[ed]|retreat|yield|grunt|grimace|groom|preen|play|affil")


def find(columns: Columns, pair: Pair | None) -> Layout | None:
    """Any table with two columns of items."""
    if pair is None:
        return None
    results = find_results(columns, pair)
    _check_reading(columns, results)
    question = None if results.by_order or columns.group else _asked_in_both_orders(columns, pair)

    def read(rows: Rows) -> Games:
        items = Items.of(rows[pair.one], rows[pair.other])
        games = read_results(rows, columns, results, items).played(pair.one)
        if pair.kind == "own" or "game" in columns.others:
            return games.keep(~_second_tellings(games, columns, pair))
        if question is not None:
            return _group_orders(games, question)
        _check_mirrored(games)
        return games

    account = [name_items(columns, pair, results.by_order), *results.account(columns)]
    return Layout(read, pair.both, account, KEYWORDS, margin=results.margin)


def name_items(columns: Columns, pair: Pair, by_order: bool = False) -> str:
    """The account's line about two columns of items."""
    one, other = map(columns.names, pair.both)
    roles = ("winner", "loser") if by_order else ("first", "second")
    return f"items: {one} ({roles[0]}) and {other} ({roles[1]})"


def _check_reading(columns: Columns, results: Results) -> None:
    pair = results.items
    for one, other in results.scores:
        if columns.called(one, words.RANK) and (one < other) == (pair.one < pair.other):
            columns.table.warnings.append(
                f"the higher of {columns.names(one, other)} was taken to win; if the lower wins, "
                "swap the columns of --first-score and --second-score"
            )
        if "win" in columns.keys[one] and not results.by_order and columns.texts(one) - {*"01", ""}:
            columns.table.warnings.append(
                f"{columns.names(one, other)} were read as the score of one game; if "
                "they count wins, name them with --first-wins and --second-wins instead"
            )
    if pair.kind == "actor" and results.by_order:
        acts = columns.free(re.compile(".*(behav|action|interaction|type|event).*|act"))
        if odd := sorted(t for k in acts for t in columns.texts(k) if _NOT_A_WIN.search(t)):
            raise UnclearError(
                f"the one who acts may not have won, as in {quoted(odd[0])}; keep the rows of one "
                "kind of behaviour, and say who wins them with --winner and --loser",
                *(columns.choice(winner=a, loser=b) for a, b in permutations(pair.both)),
            )


def _asked_in_both_orders(columns: Columns, pair: Pair) -> int | None:
    """The column of questions, if a judge saw each one's pairs once in either order."""
    for k in columns.free(words.GROUP)[:1]:
        rows = Counter(columns.side_by_side((*pair.both, k)))
        mirrored = sum(n for (a, b, question), n in rows.items() if n == rows[b, a, question] <= 2)
        if mirrored >= max(10, 0.95 * rows.total()):
            columns.taken.add(k)
            return k
    return None


def _group_orders(games: Games, question: int) -> Games:
    names = Column.of("", games.items.names)
    low, high = np.sort([games.items.first, games.items.second], axis=0)
    group = Column.joined([games.rows[question], names[low], names[high]])
    return replace(games, group=replace(group, name="the two orders of a pair on one question"))


def _check_mirrored(games: Games) -> None:
    """Without an id, a game told again from the other side cannot be told from a return match."""
    end = min(len(games.outcome), 2000) // 2 * 2
    one, next_one = slice(0, end, 2), slice(1, end, 2)
    first, second, outcome = games.items.first, games.items.second, games.outcome
    same = (first[one] == second[next_one]) & (second[one] == first[next_one])
    if end >= 20 and (same & (outcome[one] + outcome[next_one] == 1)).mean() > 0.99:
        games.rows.warnings.append(
            "each game seems to be listed from both sides, and was counted twice; to count it "
            "once, name its id or its date with --game"
        )


def _second_tellings(games: Games, columns: Columns, pair: Pair) -> Mask:
    """A log of teams and opponents may tell each game twice, once from each side."""
    rows, items = games.rows, games.items
    low = items.first < items.second
    times = {f"time {k}": rows[k].distinct().codes for k in plan_time(columns).columns}
    game = pd.DataFrame(
        {
            "low": np.minimum(items.first, items.second),
            "high": np.maximum(items.first, items.second),
            **times,
            "outcome": np.where(low, games.outcome, 1 - games.outcome),
        }
    )

    def repeats(frame: pd.DataFrame) -> Mask:
        meeting = frame.groupby([*frame.columns, low]).cumcount()
        return frame.assign(meeting=meeting).duplicated().to_numpy()

    again = np.zeros(len(rows), dtype=bool)
    if "game" in columns.others:
        ids = rows[columns.others["game"]].distinct()
        known = game.assign(id=ids.codes)
        if (again := repeats(known)).any():
            clash = known.drop(columns="outcome").duplicated() & ~known.duplicated()
            problem = "the two rows of this game disagree about its result"
            rows.refuse(clash.to_numpy(), ids, problem)
    if not again.any() and pair.kind == "own":
        again = repeats(game)
        # Without an id, mirrored rows may be separate games, unless nearly all rows are mirrored.
        if 2 * again.sum() < (0.95 if times else 1) * len(rows):
            message = (
                "kept {} that may tell an earlier game from the other side; --game names an id"
            )
            rows.warn(again & bool(times), message)
            return np.zeros(len(rows), dtype=bool)
    if again.any():
        twice = counted(again.sum(), "game")
        columns.table.facts.append(f"{twice} listed from both sides and counted once")
    return again
