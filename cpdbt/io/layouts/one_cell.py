"""Both items in one cell: "Ash v Elm", "Elm @ Ash", "Ash def. Elm" or "Ash 2-1 Elm"."""

import re
from dataclasses import replace

from cpdbt.errors import InputError
from cpdbt.io.cells.dates import looks_like_date
from cpdbt.io.cells.values import mostly
from cpdbt.io.layouts import one_row
from cpdbt.io.layouts.interface import Layout
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.vocabulary import Pair

# What may stand between the names, surest first, and what that makes of the left and right one.
_BETWEEN = {
    r"vs?\.?|versus": ("first", "second"),
    r"def\.?|d\.|beats?|defeat(?:s|ed)|>": ("winner", "loser"),
    r"\d+ ?[-–:] ?\d+": ("first", "second"),
    r"@": ("away", "home"),
    r"[-–—x]": ("first", "second"),
    r"at": ("away", "home"),
}


def find(columns: Columns, pair: Pair | None) -> Layout | None:
    """No columns of items, but one whose cells have two names."""
    if pair is not None:
        return None
    table, asked = columns.table, columns.asked.get("matchup")
    candidates = columns.free()[:100] if asked is None else [asked]
    for between in _BETWEEN:
        pattern = re.compile(rf"(.{{1,200}}?)\s+({between})\s+(.+)", re.IGNORECASE)
        if found := [k for k in candidates if _splits(table.cells(k), pattern, asked is not None)]:
            break
    else:
        if asked is None:
            return None
        raise InputError(f"{columns.names(asked)} does not hold two names, as 'Ash v Elm' does")
    if len(found) > 1:
        raise columns.rivals("matchup", found, "hold the items; choose with --matchup")
    cell, sides = found[0], _BETWEEN[between]
    columns.taken.add(cell)

    def part(group: int, key: str) -> int:
        def text(whole: str) -> str:
            match = pattern.fullmatch(whole)
            return match[group] if match else whole if group == 1 else ""

        name = f"{table.label(cell)} ({('left', 'middle', 'right')[group - 1]})"
        return columns.derive(name, key, [cell], lambda sources: sources[0].rewritten("", text))

    left, right = part(1, sides[0]), part(3, sides[1])
    if between.startswith(r"\d") and not {"outcome", "winner", "first_score"} & set(columns.asked):
        columns.asked["outcome"] = part(2, "result")
    pair = Pair(left, right, "winner" if sides[0] == "winner" else "plain", sides)
    if sides[0] == "away":
        pair = Pair(right, left, "home", sides[::-1])
    layout = one_row.find(columns, pair)
    return layout and replace(
        layout, keywords="matchup outcome winner first_score second_score venue margin"
    )


def _splits(cells: list[str], pattern: re.Pattern[str], asked: bool) -> bool:
    """Whether most cells split in two, and some names come on either side."""
    if not mostly(cells, pattern.fullmatch) or mostly(cells, looks_like_date):
        return False
    parts = [match for cell in cells if (match := pattern.fullmatch(cell))]
    named = any(character.isalpha() for character in parts[0][1])
    return asked or (
        named and (len(cells) < 20 or bool({m[1] for m in parts} & {m[3] for m in parts}))
    )
