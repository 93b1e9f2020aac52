"""Which two columns hold the items, and which of them is first."""

from __future__ import annotations

import re
from itertools import combinations

import numpy as np

from cpdbt.errors import InputError
from cpdbt.io import vocabulary as words
from cpdbt.io.cells.dates import looks_like_date
from cpdbt.io.cells.outcomes import Sides
from cpdbt.io.cells.values import filled, mostly
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.vocabulary import Pair


def find_items(columns: Columns) -> tuple[Pair, bool]:
    """The item columns, and whether they are the other way round from the usual order."""
    asked = columns.asked
    if "loser" in asked:
        winners = [p.one for p in columns.pairs if p.other == asked["loser"]]
        if "winner" not in asked and not winners:
            raise InputError("--loser needs --winner")
        winner = asked["winner"] if "winner" in asked else winners[0]
        return Pair(winner, asked["loser"], "winner"), False
    known = words.item_pairs(columns.keys)
    if "first" in asked or "second" in asked:
        return _asked_items(columns, known + columns.pairs)
    known = [p for p in known if _may_be_items(columns, p)]
    if "winner" in asked and (own := [p for p in known if p.one == asked["winner"]]):
        return own[0], False
    free = [p for p in known if not {p.one, p.other} & columns.taken]
    # Sides say more than winner and loser do, since they tell who was at home.
    named = [p for p in free if p.kind != "winner"] or free
    if named:
        return _best(columns, named), False
    if (lone := _lone_item(columns)) is not None:
        return Pair(lone, lone, "rows"), False
    if shared := _items_by_value(columns):
        return _best(columns, shared), False
    raise InputError(
        "cannot tell which columns hold the two items; name them with --first and --second, "
        f"or with --winner and --loser; {columns.listing()}"
    )


def _asked_items(columns: Columns, pairs: list[Pair]) -> tuple[Pair, bool]:
    first, second = columns.asked.get("first"), columns.asked.get("second")
    for pair in pairs:
        if first in (pair.one, None) and second in (pair.other, None):
            return pair, False
        if first in (pair.other, None) and second in (pair.one, None):
            kind = "plain" if pair.kind == "winner" else pair.kind
            return Pair(pair.other, pair.one, kind, pair.words[::-1], pair.stem), True
    if first is not None and second is not None:
        return Pair(first, second, "unnamed"), False
    if first is not None and find_game(columns) is not None:
        return Pair(first, first, "rows"), False
    raise InputError("give both --first and --second or, for two rows a game, --first and --game")


def _may_be_items(columns: Columns, pair: Pair) -> bool:
    """Columns called Home and Away may hold goals, and Win and Loss may hold flags."""
    one, other = columns.table.cells(pair.one), columns.table.cells(pair.other)
    same = sum(a == b != "" for a, b in zip(one, other, strict=True))
    if not any(one) and not any(other):
        return False
    if not (columns.numeric(pair.one) and columns.numeric(pair.other)):
        return True
    return same <= max(1, len(one) / 50) and not any(re.search(r"\.\d*[1-9]", c) for c in one)


def _best(columns: Columns, pairs: list[Pair]) -> Pair:
    """Names beat ids; rivals must be the same items under other labels."""

    def rank(pair: Pair) -> tuple[bool, bool, bool]:
        is_code = words.CODE.fullmatch(pair.stem) is not None
        return columns.numeric(pair.one), is_code, "name" not in pair.stem

    best, *rest = sorted(pairs, key=rank)
    for rival in rest:
        cells = [columns.table.cells(p.one) + columns.table.cells(p.other) for p in (best, rival)]
        relabelled = len(set(zip(*cells, strict=True))) == len(set(cells[0])) == len(set(cells[1]))
        if rank(rival)[:2] == rank(best)[:2] and not relabelled:
            one, other = (columns.table.labels((p.one, p.other), " and ") for p in (best, rival))
            raise InputError(
                f"the items could be {one}, or {other}; choose with --first and --second"
            )
    return best


def find_game(columns: Columns) -> int | None:
    """The column most likely to identify a game."""
    found = [columns.asked["game"]] if "game" in columns.asked else columns.free(words.GAME)
    found = found or columns.free(re.compile("id"))

    def paired(k: int) -> int:
        return int((np.unique(columns.table.cells(k), return_counts=True)[1] == 2).sum())

    return max(found, key=lambda k: (paired(k), columns.keys[k].endswith("id")), default=None)


def _lone_item(columns: Columns) -> int | None:
    game = find_game(columns)
    found = [k for k in columns.free(words.LONE_ITEM) if k != game and columns.keys[k] != "side"]
    if game is None or not found:
        return None
    return min(
        found, key=lambda k: (columns.numeric(k), bool(words.CODE.fullmatch(columns.keys[k])))
    )


def _items_by_value(columns: Columns) -> list[Pair]:
    """Two columns that draw on one set of names, and differ within a row."""
    free = [k for k in columns.free() if any(columns.table.cells(k))][:100]
    free = [k for k in free if not mostly(columns.table.cells(k), looks_like_date)]
    texts = [k for k in free if not columns.numeric(k)]
    known = {frozenset((p.one, p.other)): p for p in columns.pairs}
    names = {k: set(filled(columns.table.cells(k))) or {""} for k in texts}
    found = []
    for one, other in combinations(texts, 2):
        a, b = columns.table.cells(one), columns.table.cells(other)
        shared = len(names[one] & names[other]) / min(len(names[one]), len(names[other]))
        differ = sum(x == y != "" for x, y in zip(a, b, strict=True)) <= len(a) / 20
        pair = known.get(frozenset((one, other)))
        if differ and (shared >= 0.3 or (len(texts) == 2 and (pair or not any(columns.keys)))):
            found.append(pair or Pair(one, other, "unnamed"))
    if found or len(texts) > 1:
        return found
    numbered = [
        p for p in columns.pairs if {p.one, p.other} <= set(free) and _may_be_items(columns, p)
    ]
    if not any(columns.keys) and len(free) in (2, 3):
        return [Pair(free[0], free[1], "unnamed")]
    return [p for p in numbered if not words.SCORE.fullmatch(p.stem)] if len(free) <= 4 else []


def describe_sides(columns: Columns, pair: Pair, flipped: bool) -> Sides:
    """How outcomes may refer to the two items."""
    names = []
    for k, word in zip((pair.one, pair.other), pair.words, strict=True):
        key = columns.keys[k]
        bare = re.sub("(name|id)$", "", key)
        forms = {word, key, bare, *(f"{word}{t}" for t in ("team", "player") if word)}
        forms |= {f"{thing}{word}" for thing in ("team", "player", "p") if word}
        names.append(frozenset(forms - {""}))
    one, other = names[0] - names[1], names[1] - names[0]
    view: int | None = 0
    if "outcome_for" in columns.asked:
        if columns.asked["outcome_for"] not in (pair.one, pair.other):
            items = columns.table.labels((pair.one, pair.other), " or ")
            raise InputError(f"--outcome-for takes an item column: {items}")
        view = int(columns.asked["outcome_for"] != pair.one)
    elif pair.kind == "home" and pair.other < pair.one and "first" not in columns.asked:
        view = None
    elif flipped and pair.words[0] == "black":  # 1-0 is a win for White wherever it stands.
        view = 1
    labels = columns.table.label(pair.one), columns.table.label(pair.other)
    return Sides((one, other), flipped, view, labels)
