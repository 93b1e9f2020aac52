"""Two rows for each game, one for each item, joined by the game's id."""

import numpy as np
from numpy.typing import NDArray

from cpdbt.io.cells.names import Items
from cpdbt.io.cells.outcomes import played
from cpdbt.io.layouts.interface import Games, Layout
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.layouts.roles.results import find_results
from cpdbt.io.layouts.roles.verdicts import read_results
from cpdbt.io.table import Column, Rows
from cpdbt.io.vocabulary import Pair


def find(columns: Columns, pair: Pair | None) -> Layout | None:
    """One column of items, beside a game's id."""
    if pair is None or pair.kind != "rows":
        return None
    item, results = pair.one, find_results(columns, pair)
    game = columns.others["game"]

    def read(rows: Rows) -> Games:
        partner = _partners(rows, rows[game].distinct())
        rows = rows.facing(np.arange(len(rows)), partner, rows.columns)
        items = Items.of(rows[item], rows[~item])
        games = read_results(rows, columns, results, items)
        outcome, done = games.outcome, played(games.outcome)
        differ = np.where(done, outcome + outcome[partner] != 1, done[partner])
        if games.won_by is not None:
            differ |= ~np.isclose(games.won_by, games.won_by[partner])
        rows.refuse(differ, rows[game], "the two rows of this game disagree about its result")
        return games.keep(np.arange(len(rows)) < partner).played(item)

    account = [f"items: {columns.names(item)}, on two rows a game"]
    keywords = "first outcome winner first_score second_score game venue margin"
    account += results.account(columns)
    return Layout(read, (item, item), account, keywords, game, margin=results.margin)


def _partners(rows: Rows, game: Column) -> NDArray[np.intp]:
    """For each row, the other row of its game."""
    rows.refuse(game.equals(""), game, "the game's id is missing")
    rows.refuse(
        (np.bincount(game.codes) != 2)[game.codes],
        game,
        "a game must have exactly two rows; if this is not its id, give --game, and if it is a "
        "race, give --place",
    )
    order = np.argsort(game.codes, kind="stable")
    partner = np.empty_like(order)
    partner[order[::2]], partner[order[1::2]] = order[1::2], order[::2]
    return partner
