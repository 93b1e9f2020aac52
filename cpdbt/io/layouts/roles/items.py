"""Which two columns hold the items, and which of them is first."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import combinations

import numpy as np

from cpdbt.errors import InputError
from cpdbt.io import vocabulary as words
from cpdbt.io.cells.dates import looks_like_date
from cpdbt.io.cells.outcomes import Sides
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.refusals import Choice, UnclearError
from cpdbt.io.vocabulary import Pair

_NOT_PART_OF_NAME = words.SCORE, words.WIN, words.TRAIT, words.MEASURE


def find_items(columns: Columns) -> Pair | None:
    """The two columns of items, if there are two. With two rows a game, both are the same."""
    asked = columns.asked
    if {"item", "place", "matchup"} & set(asked):
        return None
    if "loser" in asked:
        winners = [p.one for p in columns.pairs if p.other == asked["loser"]]
        if "winner" not in asked and not winners:
            raise InputError("--loser needs --winner")
        return Pair(asked["winner"] if "winner" in asked else winners[0], asked["loser"], "winner")
    known = words.item_pairs(columns.keys[: columns.width])
    if "first" in asked or "second" in asked:
        return _asked_items(columns, known + columns.pairs)
    known = [p for p in known if _may_be_items(columns, p)]
    if "winner" in asked and (own := [p for p in known if p.one == asked["winner"]]):
        return replace(own[0], kind="winner") if own[0].kind == "actor" else own[0]
    free = [p for p in known if not {*p.both} & columns.taken]
    # Sides say more than winner and loser do, since they tell who was at home.
    named = [p for p in free if p.kind not in ("winner", "actor")]
    if named := named or [p for p in free if p.kind == "winner"] or free:
        return _best(columns, named)
    if (lone := _lone_item(columns)) is not None:
        return Pair(lone, lone, "rows")
    shared = _items_by_value(columns)
    return _best(columns, shared) if shared else None


def no_items(columns: Columns) -> UnclearError:
    """The refusal of a table that fits no layout."""
    texts = [k for k in _may_hold_names(columns) if not columns.numeric(k)]
    pairs = columns.pairs_among(texts)
    choices = [choice for pair in pairs for choice in _with_parts(columns, pair)]
    # Failing a pair, columns of which each has some of the other's names.
    pairs = pairs or [
        Pair(one, other)
        for one, other in combinations(texts, 2)
        if len(texts) == 2 or (columns.texts(one) & columns.texts(other)) - {""}
    ]
    return UnclearError(
        "cannot tell which columns hold the two items; name them with --first and --second, "
        f"or with --winner and --loser; {columns.listing()}",
        *choices,
        *(_choice(columns, pair) for pair in pairs),
    )


def _choice(columns: Columns, pair: Pair, *parts: Pair) -> Choice:
    one, other = [p.one for p in (pair, *parts)], [p.other for p in (pair, *parts)]
    if pair.kind == "winner":
        return columns.choice(winner=one, loser=other)
    return columns.choice(first=one, second=other)


def _with_parts(columns: Columns, pair: Pair) -> list[Choice]:
    """If an item often meets itself, choices that join it to columns that tell the two apart."""
    cells = columns.cells

    def equal(p: Pair) -> set[int]:
        return {k for k, (a, b) in enumerate(columns.side_by_side(p.both)) if a == b}

    same = {row for row in equal(pair) if cells(pair.one)[row]}
    parts = [
        p
        for p in columns.pairs
        if p.words == pair.words
        and not any(pattern.fullmatch(p.stem) for pattern in _NOT_PART_OF_NAME)
        and not {*p.both} & columns.taken
        and len(columns.texts(p.one)) <= min(30, len(cells(p.one)) / 2)
        and len(same - equal(p)) > len(same) / 4
    ]
    often = len(same) > max(1, len(cells(pair.one)) / 50)
    return [_choice(columns, pair, *parts)] if parts and often else []


def _asked_items(columns: Columns, pairs: list[Pair]) -> Pair:
    first, second = columns.asked.get("first"), columns.asked.get("second")
    # A joined column is on the side of its first part.
    one, other = (k if k is None else columns.table.sources(k)[0] for k in (first, second))
    for pair in pairs:
        if one in (pair.other, None) and other in (pair.one, None):
            kind = "plain" if pair.kind in ("winner", "actor") else pair.kind
            pair = Pair(pair.other, pair.one, kind, pair.words[::-1], pair.stem, flipped=True)
        if one in (pair.one, None) and other in (pair.other, None):
            pair = pair if first is None else replace(pair, one=first)
            return pair if second is None else replace(pair, other=second)
    if first is not None and second is not None:
        return Pair(first, second, "unnamed")
    if first is not None and find_game(columns) is not None:
        return Pair(first, first, "rows")
    raise InputError("give both --first and --second or, for two rows a game, --first and --game")


def _may_be_items(columns: Columns, pair: Pair) -> bool:
    """Columns called Home and Away may hold goals, and Win and Loss may hold flags."""
    one, other = map(columns.cells, pair.both)
    if not any(one) and not any(other):
        return False
    if not all(map(columns.numeric, pair.both)):
        return True
    same = _equal_cells(columns, pair.both)
    return same <= max(1, len(one) / 50) and not any(re.search(r"\.\d*[1-9]", c) for c in one)


def _equal_cells(columns: Columns, both: tuple[int, int]) -> int:
    return sum(a == b != "" for a, b in columns.side_by_side(both))


def _best(columns: Columns, pairs: list[Pair]) -> Pair:
    """Names beat ids; rivals must be the same items under other labels."""

    def rank(pair: Pair) -> tuple[bool, ...]:
        is_trait, is_code = (bool(w.fullmatch(pair.stem)) for w in (words.TRAIT, words.CODE))
        return is_trait, columns.numeric(pair.one), is_code, "name" not in pair.stem

    best, *rest = sorted(pairs, key=rank)
    names = columns.names(*best.both)
    rivals = [pair for pair in rest if rank(pair)[:3] == rank(best)[:3]]
    for rival in rivals:
        cells = [columns.cells(p.one) + columns.cells(p.other) for p in (best, rival)]
        if not len(set(zip(*cells, strict=True))) == len(set(cells[0])) == len(set(cells[1])):
            raise UnclearError(
                f"the items could be {names}, or {columns.names(*rival.both)}; "
                "choose with --first and --second",
                *_with_parts(columns, best),
                *(_choice(columns, pair) for pair in (best, *rivals)),
            )
        if rank(rival) == rank(best) and not words.ITEM.fullmatch(best.stem):
            columns.table.warnings.append(
                f"took {names} as the items; if {columns.names(*rival.both)} are the lasting "
                "names, give --first and --second"
            )
    if joined := _with_parts(columns, best):
        raise UnclearError(
            f"{names} often hold the same name, so an item may be named by several columns; "
            "join them with + in --first and --second",
            *joined,
            _choice(columns, best),
        )
    return best


def find_game(columns: Columns) -> int | None:
    """The column most likely to identify a game."""
    found = [columns.asked["game"]] if "game" in columns.asked else columns.free(words.GAME)
    found = found or columns.free(re.compile("id"))
    found = [k for k in found if k not in columns.group or "game" in columns.asked]

    def paired(k: int) -> int:
        return int((np.unique(columns.cells(k), return_counts=True)[1] == 2).sum())

    return max(found, key=lambda k: (paired(k), columns.keys[k].endswith("id")), default=None)


def _lone_item(columns: Columns) -> int | None:
    game = find_game(columns)
    found = [k for k in columns.free(words.LONE_ITEM) if k != game and columns.keys[k] != "side"]
    if game is None or not found:
        return None
    return min(found, key=lambda k: (columns.numeric(k), columns.called(k, words.CODE)))


def _may_hold_names(columns: Columns) -> list[int]:
    free = [k for k in columns.free() if any(columns.cells(k)) and k not in columns.described][:100]
    return [k for k in free if not columns.mostly(k, looks_like_date)]


def _items_by_value(columns: Columns) -> list[Pair]:
    """Two columns that draw on one set of names, and differ within a row."""
    free = _may_hold_names(columns)
    texts = [k for k in free if not columns.numeric(k)]
    known = {frozenset(p.both): p for p in columns.pairs}
    names = {k: set(columns.filled(k)) or {""} for k in texts}
    found, size = [], len(columns.table.sample)
    for one, other in combinations(texts, 2):
        shared = len(names[one] & names[other]) / min(len(names[one]), len(names[other]))
        pair = known.get(frozenset((one, other)))
        differ = _equal_cells(columns, (one, other)) <= max(size / 20, bool(pair) and size > 5)
        telling = pair is not None and pair.kind == "winner" and len(pair.words[0]) > 4
        if differ and (
            shared >= 0.3 or telling or (len(texts) == 2 and (pair or not any(columns.keys)))
        ):
            found.append(pair or Pair(one, other, "unnamed"))
    if found or len(texts) > 1:
        return found
    if not any(columns.keys) and len(free) in (2, 3):
        return [Pair(free[0], free[1], "unnamed")]
    numbered = [p for p in columns.pairs_among(free) if _may_be_items(columns, p)]
    numbered = [p for p in numbered if not (words.SCORE.fullmatch(p.stem) or "win" in p.stem)]
    return numbered if len(free) <= 4 else []


def describe_sides(columns: Columns, pair: Pair) -> Sides:
    """How outcomes may refer to the two items."""
    names = []
    for k, word in zip(pair.both, pair.words, strict=True):
        key = columns.keys[k]
        bare = re.sub("(name|id)$", "", key)
        forms = {word, key, bare, *(f"{word}{t}" for t in ("team", "player") if word)}
        forms |= {f"{thing}{word}" for thing in ("team", "player", "p") if word}
        # In rikishi1_shikona, the side is called rikishi1.
        forms.add(key[: key.find(word) + len(word)] if len(word) == 1 and word.isdigit() else "")
        names.append(frozenset(forms - {""}))
    one, other = names[0] - names[1], names[1] - names[0]
    view: int | None = 0
    if columns.options.outcome_for is not None:
        speaker = columns.position("outcome_for", columns.options.outcome_for)
        if speaker not in pair.both:
            items = columns.table.labels(pair.both, " or ")
            raise InputError(f"--outcome-for takes an item column: {items}")
        view = int(speaker != pair.one)
    elif pair.kind == "home" and pair.other < pair.one and "first" not in columns.asked:
        view = None
    elif pair.flipped and pair.words[0] == "black":  # 1-0 is a win for White wherever it stands.
        view = 1
    labels = columns.table.label(pair.one), columns.table.label(pair.other)
    return Sides((one, other), pair.flipped, view, labels)
