"""The columns that say where a game was played, and whether it was played to a result."""

from __future__ import annotations

import re

import numpy as np

from cpdbt.io import vocabulary as words
from cpdbt.io.cells import values
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.layouts.roles.items import find_game
from cpdbt.io.vocabulary import Pair

_RESULT = re.compile("result|outcome")


def take_circumstances(columns: Columns, items: Pair) -> None:
    """Fill ``columns.others``."""
    kind = items.kind
    game = find_game(columns) if kind in ("rows", "own") or "game" in columns.asked else None
    found = {
        "neutral": columns.free(words.NEUTRAL),
        "tie": [k for k in columns.free(words.TIE) if columns.texts(k) <= values.FLAGS],
        # Beside a winner and a loser, a result can only say that there was neither.
        "status": columns.free(words.STATUS) + (columns.free(_RESULT) if kind == "winner" else []),
        "venue": [k for k in columns.free() if _is_venue(columns, k, items)],
        "game": [] if game is None else [game],
    }
    if {"outcome", "first_score", "loser"} & set(columns.asked):
        found["tie"] = []
    columns.others = {role: ks[0] for role, ks in found.items() if ks} | columns.others
    columns.taken |= {*columns.others.values()}


def _is_venue(columns: Columns, k: int, items: Pair) -> bool:
    kind, cells = items.kind, columns.cells
    if kind == "home":
        return columns.texts(k) == {"home", "neutral"}
    names_host = columns.keys[k] in ("home", "hometeam", "homeside", "host")
    if names_host and set(cells(k)) <= {*cells(items.one), *cells(items.other)}:
        return True
    if not columns.keys[k]:
        return "@" in columns.texts(k) and columns.texts(k) <= {"@", "", "n", "vs", "vs."}
    if not columns.called(k, words.VENUE) or (
        kind in ("plain", "unnamed", "actor") and columns.keys[k] in ("side", "matchup")
    ):
        return False
    if "home" in columns.keys[k] and columns.texts(k) <= values.YES | values.NO:
        return True
    places = [values.venue(cell) for cell in columns.filled(k)]
    return columns.mostly(k, lambda cell: not np.isnan(values.venue(cell))) and (
        kind in ("rows", "own", "winner") or values.AWAY in places or values.NEUTRAL in places
    )
