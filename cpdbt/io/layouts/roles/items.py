"""Which two columns hold the items, and which of them is first."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np

from cpdbt.errors import InputError
from cpdbt.io import vocabulary as words
from cpdbt.io.cells.dates import looks_like_date
from cpdbt.io.cells.outcomes import Sides
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.refusals import RECIPES, Choice, UnclearError
from cpdbt.io.vocabulary import Pair

_NOT_A_NAME = words.SCORE, words.WIN, words.TRAIT, words.MEASURE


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
    # A few rows may not show what a longer file did.
    for pair in columns.pairs_among(columns.free()):
        if columns.names(*pair.both) == columns.options.earlier("items"):
            return pair
    free = [p for p in known if not {*p.both} & columns.taken]
    # Sides say more than winner and loser do, since they tell who was at home.
    named = [p for p in free if p.kind not in ("winner", "actor")]
    if named := named or [p for p in free if p.kind == "winner"] or free:
        if met := [p for p in named if any(columns.familiar & {*columns.cells(k)} for k in p.both)]:
            return _best(columns, met)
        best = _best(columns, named)
        alike = {re.sub(r"\d", "", columns.keys[k]) for k in best.both}
        numbered = [k for k in columns.free() if re.sub(r"\d", "", columns.keys[k]) in alike]
        if len(players := _lineup(columns, best, numbered)) > 3:
            raise _teams(columns, players)
        return _spelt_out(columns, best)
    if (lone := _lone_item(columns)) is not None:
        return Pair(lone, lone, "rows")
    shared, free_columns = _items_by_value(columns), _may_hold_names(columns)
    if rivals := [p for p in shared if len(_lineup(columns, p, free_columns)) < 4]:
        return _best(columns, [p for p in rivals if p.kind != "unnamed"] or rivals)
    if shared:
        raise _teams(columns, _lineup(columns, shared[0], free_columns))
    return None


def no_items(columns: Columns) -> UnclearError:
    """The refusal of a table that fits no layout."""
    pairs = columns.pairs_among([k for k in _may_hold_names(columns) if not columns.numeric(k)])
    return UnclearError(
        "cannot tell which columns hold the two items; name them with --first and --second, "
        f"or with --winner and --loser; {columns.listing()}. {RECIPES}",
        *(choice for pair in pairs[:1] for choice in _with_parts(columns, pair)),
    )


def _lineup(columns: Columns, pair: Pair, among: list[int]) -> list[int]:
    """The pair, and the columns that draw on its names without repeating one in a row."""
    found = [*pair.both]
    for k in among:
        alike = k not in found and not columns.numeric(k) and columns.share_names(pair.one, k)
        if alike and all(_differ(columns, (k, other)) for other in found):
            found.append(k)
    return sorted(found)


def _teams(columns: Columns, players: list[int]) -> UnclearError:
    """Who plays with whom is told by the words that also name the scores, or else the sides."""
    keys, roles = columns.keys, ("first", "second")
    scored = [re.sub(words.POINTS, "", key) for key in keys if re.search(words.POINTS, key)]
    marks = scored[:2], ("team1", "team2"), ("teama", "teamb")
    splits = [[[k for k in players if mark in keys[k]] for mark in both] for both in marks]
    # 1 and 2, or a and b, may as well number the partners.
    pairs = [p for p in columns.pairs_among(players) if p.kind != "plain" or len(p.words[0]) > 1]
    if pairs := [p for p in pairs if p.words == pairs[0].words]:
        splits.insert(0, [[p.one for p in pairs], [p.other for p in pairs]])
        roles = ("winner", "loser") if pairs[0].kind == "winner" else roles
    choices = [
        columns.choice(**dict(zip(roles, teams, strict=True)))
        for teams in splits
        if len(teams) == 2 and sorted(teams[0] + teams[1]) == players
        if len(teams[0]) == len(teams[1])
    ]
    return UnclearError(
        f"{columns.table.labels(players)} draw on one set of names; if they are two teams, join "
        f"each team's columns with + in --first and --second. {RECIPES}",
        *choices[:1],
    )


def _spelt_out(columns: Columns, ids: Pair) -> Pair:
    """The texts that stand beside ids, unless some column names the winner by its id."""
    rest = [k for k in columns.free() if k not in ids.both]
    if not (columns.numeric(ids.one) or words.CODE.fullmatch(ids.stem)) or not _recur(columns, ids):
        return ids
    if ids.kind != "winner" and any(columns.share_names(ids.one, k) for k in rest):
        return ids
    for pair in columns.pairs_among(rest):
        is_text = words.TEXT.fullmatch(pair.stem) and not columns.numeric(pair.one)
        if pair.words == ids.words and is_text and _same_items(columns, ids, pair):
            return pair
    return ids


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
        and not any(pattern.fullmatch(p.stem) for pattern in _NOT_A_NAME)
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
    # Names such as 3.1 come again and again, as measurements do not.
    decimal = any(re.search(r"\.\d*[1-9]", cell) for cell in one)
    return _differ(columns, pair.both, 1) and (not decimal or _recur(columns, pair))


def _differ(columns: Columns, both: tuple[int, int], spare: int = 0) -> bool:
    """Whether an item would seldom meet itself."""
    same = sum(a == b != "" for a, b in columns.side_by_side(both))
    return same <= max(spare, len(columns.table.sample) / 50)


def _recur(columns: Columns, pair: Pair) -> bool:
    cells = columns.cells(pair.one) + columns.cells(pair.other)
    return 2 * len(set(cells)) <= len(cells)


def _same_items(columns: Columns, *pairs: Pair) -> bool:
    one, other = (columns.cells(p.one) + columns.cells(p.other) for p in pairs)
    return len(set(zip(one, other, strict=True))) == len(set(one)) == len(set(other))


def _best(columns: Columns, pairs: list[Pair]) -> Pair:
    """Names beat ids; rivals must be the same items under other labels."""

    def rank(pair: Pair) -> tuple[bool, ...]:
        is_trait, is_code = (bool(w.fullmatch(pair.stem)) for w in (words.TRAIT, words.CODE))
        is_thing = re.search(words.THING, pair.stem) is not None
        return is_trait, columns.numeric(pair.one), is_code, "name" not in pair.stem, not is_thing

    best, *rest = sorted(pairs, key=rank)
    names = columns.names(*best.both)
    rivals = [pair for pair in rest if rank(pair)[:3] == rank(best)[:3]]
    for rival in rivals:
        if not _same_items(columns, best, rival):
            raise UnclearError(
                f"the items could be {names}, or {columns.names(*rival.both)}; "
                "choose with --first and --second",
                *_with_parts(columns, best),
                *(_choice(columns, pair) for pair in (best, *rivals)),
            )
        if rank(rival)[:4] == rank(best)[:4] and not words.ITEM.fullmatch(best.stem):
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
    found, size = [], len(columns.table.sample)
    for one, other in combinations(texts, 2):
        pair = known.get(frozenset((one, other)))
        alone = len(texts) == 2 and (pair or not any(columns.keys))
        if (_is_telling(pair) or alone or columns.share_names(one, other)) and _differ(
            columns, (one, other), max(size // 20, bool(pair) and size > 5)
        ):
            found.append(pair or Pair(one, other, "unnamed"))
    if found:
        return found
    if not any(columns.keys) and len(free) in (2, 3) and len(texts) < 2:
        return [Pair(free[0], free[1], "unnamed")]
    numbered = [p for p in columns.pairs_among(free) if not {*p.both} & {*texts}]
    numbered = [p for p in numbered if _may_be_items(columns, p) and "win" not in p.stem]
    numbered = [p for p in numbered if not words.SCORE.fullmatch(p.stem)]
    if len(free) <= 4 and len(texts) < 2:
        return numbered
    # Among other columns, numbers must be called a winner and a loser, and behave as names do.
    numbered = [p for p in numbered if _is_telling(p) and columns.share_names(*p.both)]
    return [p for p in numbered if not any(w.fullmatch(p.stem) for w in _NOT_A_NAME)]


def _is_telling(pair: Pair | None) -> bool:
    return pair is not None and pair.kind == "winner" and len(pair.words[0]) > 4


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
