"""A row for each finisher of a race, or each item of a ranking. Every pair in one is compared."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from cpdbt.errors import InputError
from cpdbt.io import vocabulary as words
from cpdbt.io.cells.dates import looks_like_date
from cpdbt.io.cells.names import Items
from cpdbt.io.layouts.interface import Games, Layout
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.layouts.roles.items import find_game
from cpdbt.io.refusals import RECIPES, NoComparisonsError, UnclearError
from cpdbt.io.table import Column, Rows, fold, quoted
from cpdbt.io.vocabulary import Pair
from cpdbt.support import limits
from cpdbt.support.arrays import Floats, Mask

_NUMBER = re.compile(r"(?i)[=tp#]?(\d{1,6})(?:\.0*|st|nd|rd|th|=|t)?")


def find(columns: Columns, pair: Pair | None) -> Layout | None:
    """One column of items, one of places, and some that tell the races apart."""
    asked, table = columns.asked, columns.table
    if "matchup" in asked or (pair is not None and (pair.kind != "rows" or _in_twos(columns))):
        return None
    if (place := _place(columns)) is None or (item := _item(columns, pair, place)) is None:
        return None
    parts = _race(columns, item, place)
    # A finisher's time is a result, and does not order the races.
    columns.taken |= {item, place, *(k for k in columns.free(words.CLOCK) if k not in parts)}
    name = "+".join(map(table.label, parts))
    race = columns.derive(name, "", parts, _race_names)

    def read(rows: Rows) -> Games:
        rows.refuse(rows[race].equals(""), rows[race], "each row needs its race")
        places = _places(rows, rows[place], rows[race].codes)
        if (places < 0).all():
            raise NoComparisonsError("no row has a place")
        rows, places = rows.keep(places >= 0), places[places >= 0]
        _check_races(rows, rows[race], rows[item].distinct(), places)
        ahead, behind = _pairs(pd.factorize(rows[race].codes)[0], places)
        items = Items.of(rows[item][ahead], rows[item][behind])
        outcome = np.where(places[ahead] == places[behind], 0.5, 1.0)
        group = replace(rows[race][ahead], name="each race")
        return Games(
            rows.facing(ahead, behind, columns.described), items, outcome, group=group
        ).played(item)

    account = [
        f"items: {columns.names(item)}, with a row for each finisher of {quoted(name)}",
        f"result: every pair in a race, by {columns.names(place)} (the lower wins)",
    ]
    return Layout(read, (item, item), account, "item first place game", race, one_for_one=False)


def _in_twos(columns: Columns) -> bool:
    """Whether games have two rows, and a column other than a rank may tell who won."""
    game = find_game(columns)
    sizes = Counter(columns.cells(game) if game is not None else []).values()
    told = columns.free(words.OUTCOME) or columns.free(words.SCORE)
    told += [k for role, k in columns.asked.items() if role in ("outcome", "winner", "first_score")]
    return bool(told) and max(sizes, default=0) <= 2


def _place(columns: Columns) -> int | None:
    if "place" in columns.asked:
        return columns.asked["place"]
    for pattern in words.PLACES:
        found = [k for k in columns.free(pattern) if columns.mostly(k, _NUMBER.fullmatch, 0.4)]
        if len(found) > 1 and pattern is words.PLACES[-1]:
            raise columns.rivals("place", found, "be the place; give --place")
        if found:
            return found[0]
    return None


def _item(columns: Columns, pair: Pair | None, place: int) -> int | None:
    if (asked := columns.asked.get("item", columns.asked.get("first"))) is not None:
        return asked
    free = [k for k in columns.free() if k != place and not columns.called(k, words.RACE)]
    texts = [k for k in free if not columns.numeric(k) and len(columns.texts(k)) > 1]
    texts = [k for k in texts if not columns.mostly(k, looks_like_date)]
    for pattern in (words.ENTRANT, words.LONE_ITEM):
        if found := [k for k in free if columns.called(k, pattern)]:
            # Names beat ids.
            return min(found, key=lambda k: (columns.numeric(k), "name" not in columns.keys[k]))
    if len(texts) > 1:
        raise UnclearError(
            f"{columns.names(place)} looks like a place in a race or ranking; say whose "
            f"with --item; {columns.listing()}",
            *(columns.choice(item=k) for k in texts),
        )
    return texts[0] if texts else None


def _race(columns: Columns, item: int, place: int) -> list[int]:
    table = columns.table
    if "game" in columns.asked:
        return table.sources(columns.asked["game"])
    # What differs from one finisher to the next cannot name their race.
    shared = [k for k in columns.free() if 3 * len(columns.texts(k)) <= 2 * len(table.cells(k)) + 1]
    shared = [k for k in shared if k not in (item, place) and any(table.cells(k))]
    named = [k for k in shared if columns.called(k, words.RACE)]
    named += [k for k in (*columns.group, columns.asked.get("time")) if k is not None]
    if not named:
        raise UnclearError(
            "cannot tell which rows belong to one race or ranking; name its id with --game; "
            + columns.listing(),
            *(columns.choice(game=k) for k in shared),
        )
    return list(dict.fromkeys(source for k in named for source in table.sources(k)))


def _race_names(parts: list[Column]) -> Column:
    """Each race under its first spelling, which a report shows."""
    first: dict[str, str] = {}
    names = Column.joined(parts).rewritten("", lambda text: first.setdefault(fold(text), text))
    return names.distinct()


def _places(rows: Rows, column: Column, race: np.ndarray) -> Floats:
    """Each place as a number, or -1 for one who did not finish."""

    def number(text: str) -> float:
        if match := _NUMBER.fullmatch(text):
            return int(match[1])
        if re.fullmatch(r"\d+[.,]\d+", text):  # A shared place such as 2.5, or a time.
            return float(text.replace(",", "."))
        return np.nan if re.search(r"\d", text) and text != "-1" else -1

    places = column.map(number)
    rows.refuse(np.isnan(places), column, "not a place")
    # 0 is the best place if nearly every race has just one; otherwise it stands for none.
    if (np.bincount(race, places == 0) == 1).sum() < 0.9 * len(np.unique(race)):
        places[places == 0] = -1
    if (out := places < 0).any():
        example = quoted(column.first(out))
        rows.warn(out, f"left out {{}} with no place, such as {example}")
    return places


def _check_races(rows: Rows, race: Column, item: Column, places: Floats) -> None:
    entries = pd.DataFrame({"race": race.codes, "item": item.codes, "place": places})
    advice = "if these columns do not name one race, join those that do in --game, as year+round"
    twice: Mask = entries.duplicated(["race", "item"]).to_numpy()
    if twice.mean() > 0.02:
        # Races that were run together would repeat their places too.
        apart = (twice & entries.duplicated(["race", "place"])).sum() < twice.sum() / 2
        several = f"an item has two entries in one race, so keep only its best place. {RECIPES}"
        rows.refuse(
            twice,
            item,
            f"it is already in this {quoted(race.name)}; {several if apart else advice}",
        )
    rows.warn(twice, "kept {} whose item is already in the same race")
    races = entries.groupby("race")["place"].agg(["size", "nunique"])
    if ((races["size"] > 2) & (races["nunique"] == 1)).mean() > 0.5:
        raise InputError(f"in most of {quoted(race.name)}, all share one place; {advice}")
    shared = (entries["place"] == 1).groupby(entries["race"]).sum() > 1
    if shared.mean() > 0.5:
        rows.warnings.append(f"most races have several winners; {advice}")
    size = np.bincount(race.codes)[race.codes]
    problem = f"a race is limited to {limits.MAX_FINISHERS:,} finishers, as every pair is compared"
    rows.refuse(
        size > limits.MAX_FINISHERS, race, f"{problem}; keep those who race most often. {RECIPES}"
    )
    rows.warn(size == 1, "left out {} with no rival in the race")


def _pairs(race: np.ndarray, places: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the better and the worse placed, for every pair in a race."""
    order = np.lexsort((places, race))
    position = np.arange(len(order))
    after = np.cumsum(np.bincount(race))[race[order]] - position - 1
    if not after.any():
        raise NoComparisonsError("no race has two finishers")
    limits.check_rows(int(after.sum()))
    ahead = np.repeat(position, after)
    behind = ahead + 1 + np.arange(len(ahead)) - (np.cumsum(after) - after)[ahead]
    return order[ahead], order[behind]
