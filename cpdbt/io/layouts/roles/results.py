"""Which columns tell the result, from the options, the header and a sample of the values."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from cpdbt.errors import InputError
from cpdbt.io import vocabulary as words
from cpdbt.io.cells.names import Items
from cpdbt.io.cells.outcomes import Sides, played, rank_spellings
from cpdbt.io.cells.values import FLAGS, filled, is_number, mostly
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.layouts.roles.items import describe_sides
from cpdbt.io.layouts.roles.times import plan_time
from cpdbt.io.refusals import Choice, UnclearError
from cpdbt.io.table import fold
from cpdbt.io.vocabulary import Pair

_SCORE = re.compile(r"(\d{1,9}) ?[-:–] ?(\d{1,9})(-\d+)?")


@dataclass
class Results:
    """Every column that tells the result; they must agree.

    Attributes:
        items: The columns of items.
        sides: How outcomes may refer to them.
        by_order: Whether the first item is the winner.
        outcomes: Columns of outcomes.
        scores: Pairs of columns of points.
    """

    items: Pair
    sides: Sides
    by_order: bool
    outcomes: list[int] = field(default_factory=list)
    scores: list[tuple[int, int]] = field(default_factory=list)

    def columns(self) -> set[int]:
        """The columns of outcomes and scores."""
        return {*self.outcomes, *(k for pair in self.scores for k in pair)}

    def account(self, columns: Columns) -> list[str]:
        """A line that names them, if there are any."""
        labels = columns.table.labels
        told = [labels([k]) for k in self.outcomes]
        told += [f"the scores in {labels(dict.fromkeys(pair), ' and ')}" for pair in self.scores]
        return [f"result: {', checked against '.join(told)}"] if told else []


def find_results(columns: Columns, items: Pair) -> Results:
    """Take the columns that tell the result, or ask which do."""
    results = named_results(columns, items)
    if not (results.columns() or results.by_order):
        _unnamed_results(columns, results)
    sides = [(items.one, items.other), (items.other, items.one)]
    picked = [s for s in sides if words.NAMES_WINNER.fullmatch(columns.keys[s[0]])]
    vague = not any(words.TELLS_WIN.fullmatch(columns.keys[k]) for k in results.outcomes)
    if len(picked) == 1 and results.outcomes and vague and not columns.asked:
        # Beside the item that was picked, "left" tells only where it stood.
        either = columns.table.labels([picked[0][0], results.outcomes[0]], " or ")
        raise UnclearError(
            f"the result could be in {either}; choose with --winner and --loser, or with --outcome",
            *(columns.choice(winner=one, loser=other) for one, other in picked),
            columns.choice(outcome=results.outcomes[0]),
        )
    columns.taken |= results.columns()
    if not results.outcomes:
        columns.options.refuse("a table with no column of outcomes", "outcome_map", "outcome_for")
    return results


def named_results(columns: Columns, items: Pair) -> Results:
    """The columns that the user or the header points to. None is taken yet."""
    asked = columns.asked
    results = Results(items, describe_sides(columns, items), items.kind == "winner")
    if "first_score" in asked or "second_score" in asked:
        second = asked.get("first_score" if items.kind == "rows" else "second_score")
        if "first_score" not in asked or second is None:
            raise InputError("give both --first-score and --second-score")
        results.scores = [(asked["first_score"], second)]
    outcome = asked.get("outcome", asked.get("winner"))
    results.outcomes = [] if outcome in (None, items.one) else [outcome]
    if results.columns():
        results.by_order = False
    elif not results.by_order:
        results.scores = _scores(columns, items)
        results.outcomes = _outcomes(columns, results)
    elif not {"winner", "loser"} & set(asked):
        results.scores = _scores(columns, items)
        results.outcomes = [k for k in columns.free(words.SCORE) if _winning_scores(columns, k)]
    return results


def _outcomes(columns: Columns, results: Results) -> list[int]:
    keys = columns.keys
    aside = results.columns() | _record_columns(columns)
    found = []
    for k in sorted(set(columns.free()) - aside):
        likely = (
            words.MAYBE_OUTCOME.fullmatch(keys[k]) or results.sides.named_in(keys[k]) is not None
        )
        if words.OUTCOME.fullmatch(keys[k]) or (likely and reads_as_outcomes(columns, k, results)):
            found.append(k)
    # A winner's id beside the winner's name is not a second opinion, nor is a result in prose.
    readable = [k for k in found if reads_as_outcomes(columns, k, results)]
    if results.scores:  # Nor is a margin of victory.
        readable = [k for k in readable if not columns.numeric(k) or len(columns.texts(k)) < 6]
    found = readable if readable or results.scores else found
    # Beside any other result, home_picked is somebody's tip.
    picks = [k for k in found if _is_pick(keys[k], results)]
    rest = [k for k in columns.free() if k not in (*picks, results.items.one, results.items.other)]
    if picks and (found != picks or results.scores or unnamed_outcomes(columns, results, rest)):
        found = [k for k in found if k not in picks]
    certain = [k for k in found if not words.MAYBE_OUTCOME.fullmatch(keys[k])]
    weak = ("label", "y") if certain or results.scores else ()
    return [k for k in found if keys[k] not in weak]


def _is_pick(key: str, results: Results) -> bool:
    return results.sides.named_in(key) is not None and not words.TELLS_WIN.fullmatch(key)


def _record_columns(columns: Columns) -> set[int]:
    return {k for p in columns.pairs if _are_records(columns, p) for k in (p.one, p.other)}


def _are_records(columns: Columns, pair: Pair) -> bool:
    """Whether 3-1 and 0-4 are each side's record so far. Scores would mirror one another."""
    if not _SCORE.match(next(filter(None, columns.table.cells(pair.one)), "")):
        return False
    cells = zip(columns.table.cells(pair.one), columns.table.cells(pair.other), strict=True)
    both = [(_SCORE.match(one), _SCORE.match(other)) for one, other in cells]
    mirrored = [a.group(1, 2) == b.group(2, 1) for a, b in both if a and b]
    return sum(mirrored) < 0.8 * len(mirrored)


def _scores(columns: Columns, items: Pair) -> list[tuple[int, int]]:
    def usable(*pair: int) -> bool:
        cells = columns.table.cells
        return all(
            k not in columns.taken and (mostly(cells(k), is_number, 0.5) or not filled(cells(k)))
            for k in pair
        )

    lone = [k for k in columns.free(words.SCORE) if usable(k) and columns.keys[k] != "result"]
    if items.kind == "rows":
        return [(k, k) for k in lone if columns.keys[k] != "g"]
    family = set() if items.kind in ("winner", "own") else {"home", "plain"}
    family |= {"own"} if items.kind == "unnamed" else {items.kind}
    pairs = [p for p in columns.pairs if p.kind in family and usable(p.one, p.other)]
    # A player who retires may be level on sets, and has still lost.
    pairs = [p for p in pairs if (p.kind, p.stem) != ("winner", "sets")]
    found = [p for p in pairs if words.SCORE.fullmatch(p.stem)]
    found = found or [p for p in pairs if p.kind in ("own", "home") and not p.stem]
    found = found or [
        p
        for p in pairs
        if words.WIN.fullmatch(p.stem)
        and columns.texts(p.one) | columns.texts(p.other) <= {"0", "1", ""}
    ]
    scores = [(p.other, p.one) if items.flipped else (p.one, p.other) for p in found]
    # Two columns with one name follow the order of the items.
    twins = [(a, b) for a, b in combinations(lone, 2) if columns.keys[a] == columns.keys[b]]
    scores = scores or [pair if items.one < items.other else pair[::-1] for pair in twins]
    return [pair for pair in scores if items.kind != "winner" or _never_behind(columns, *pair)]


def _never_behind(columns: Columns, winner: int, loser: int) -> bool:
    """Points that a winner has fewer of are ranking points, not the score."""
    cells = zip(columns.table.cells(winner), columns.table.cells(loser), strict=True)
    leads = [float(a) >= float(b) for a, b in cells if a.isdecimal() and b.isdecimal()]
    return bool(leads) and sum(leads) >= 0.95 * len(leads)


def _winning_scores(columns: Columns, k: int) -> bool:
    """Whether every cell is a score such as 2-1, with the winner's part first."""
    scores = [_SCORE.fullmatch(cell) for cell in filled(columns.table.cells(k))]
    return bool(scores) and all(s and not s[3] and int(s[1]) >= int(s[2]) for s in scores)


def reads_as_outcomes(columns: Columns, k: int, results: Results) -> bool:
    """Whether a column's sample reads as outcomes; a few bad cells are errors later."""
    column, first, second = map(columns.table.column, (k, results.items.one, results.items.other))
    winners = Items.of(first, second).winners
    best = rank_spellings(column.distinct(), results.sides, winners, columns.options)[0]
    known = ~np.isnan(best.outcomes[played(best.outcomes)])
    if not known.size:
        return bool(words.OUTCOME.fullmatch(columns.keys[k])) or "score" in columns.keys[k]
    if words.OUTCOME.fullmatch(columns.keys[k]):
        return bool(known.mean() >= 0.5)
    # D is a draw only in a column that has wins too, or is named like a result.
    has_wins = np.isin(best.outcomes, (0, 1)).any() or words.MAYBE_OUTCOME.fullmatch(
        columns.keys[k]
    )
    return bool(known.mean() >= 0.6 and has_wins)


def unnamed_outcomes(
    columns: Columns, results: Results, among: list[int], numbers_too: bool = False
) -> list[int]:
    """The columns whose values read as outcomes, whatever they are called."""
    aside = {*columns.free(words.PART_OF_GAME), *_record_columns(columns)}
    aside |= plan_time(columns).used()  # The season 2008-09 is not a score.
    found = [k for k in among if k not in aside and filled(columns.table.cells(k))]
    found = [
        k for k in found if numbers_too or not mostly(columns.table.cells(k), _is_flag_or_number)
    ]
    return [k for k in found[:100] if reads_as_outcomes(columns, k, results)]


def _unnamed_results(columns: Columns, results: Results) -> None:
    items, cells = results.items, columns.table.cells
    times = plan_time(columns).used()
    free = [k for k in columns.free() if filled(cells(k)) and k not in (*times, *columns.group)]
    free = [k for k in free if k > items.one or not _counts_rows(cells(k))]
    numeric = [k for k in free if columns.numeric(k)]
    headless = not any(columns.keys)
    # Any column of flags would pass for 1 and 0, so numbers count only if nothing else is left.
    telling = {*columns.free(words.NUMBERS_SIDES), *columns.free(words.TELLS_WIN)}
    last = headless or items.kind == "unnamed" or (items.kind == "actor" and telling)
    numbers_too = len(free) == 1 and bool(last or columns.options.outcome_map)
    results.outcomes = unnamed_outcomes(columns, results, free, numbers_too)
    if results.outcomes:
        return
    # The one who acts has won, unless some column could say otherwise.
    doubts = [k for k in free if k in telling and 1 < len(columns.texts(k)) <= 11]
    if len(free) == 1 and not columns.free(words.WEIGHT) and len(columns.texts(free[0])) > 1:
        doubts += unnamed_outcomes(columns, results, free, numbers_too=True)
    whole = all(cell.isdecimal() for k in numeric for cell in filled(cells(k)))
    if headless and len(numeric) == 2 and whole:
        results.scores = [(numeric[0], numeric[1])]
    elif (headless and not free) or (items.kind == "actor" and not doubts):
        results.by_order = True
    elif headless and len(free) == 1:
        results.outcomes = free
    else:
        raise UnclearError(
            "cannot tell which column holds the result; name it with --outcome, or with "
            "--first-score and --second-score, or use --winner and --loser if one column "
            f"always has the winner; {columns.listing()}",
            *_possible_results(columns, items, free),
        )


def _possible_results(columns: Columns, items: Pair, free: list[int]) -> list[Choice]:
    keys, choices = columns.keys, []
    if items.kind in ("unnamed", "actor"):
        # --first and --second, if they were given, must make way.
        choices = [
            {"first": None, "second": None} | columns.choice(winner=one, loser=other)
            for one, other in ((items.one, items.other), (items.other, items.one))
        ]
    paired = [p for p in columns.pairs if {p.one, p.other} <= set(free)]
    lone = [k for k in free if not any(k in (p.one, p.other) for p in paired)]
    kinds = {k: len(columns.texts(k)) for k in lone if not words.NOT_RESULT.fullmatch(keys[k])}
    likely = [k for k in kinds if kinds[k] <= 11 and words.NUMBERS_SIDES.fullmatch(keys[k])]
    whole = [k for k in free if mostly(columns.table.cells(k), str.isdecimal, share=1)]
    whole = [
        k for k in whole if len(columns.texts(k)) > 2 and not words.NOT_RESULT.fullmatch(keys[k])
    ]
    # Points stand in a pair of columns, or one beside each item, or side by side.
    scores = [(p.one, p.other) for p in paired if not words.TRAIT.fullmatch(p.stem)]
    scores += [(items.one + step, items.other + step) for step in (1, -1)]
    scores += [(k, k + 1) if items.one < items.other else (k + 1, k) for k in whole if k in lone]
    scores = [(a, b) for a, b in scores if {a, b} <= {*whole}][:3]
    totals = [(p.one, p.other) for p in paired if (p.one, p.other) in scores]
    return [
        *(columns.choice(outcome=k) for k in likely[:2]),
        *(columns.choice(first_score=a, second_score=b) for a, b in scores),
        *(columns.choice(first_wins=a, second_wins=b) for a, b in totals),
        *choices,
        *(columns.choice(outcome=k) for k in kinds if kinds[k] in (2, 3) and not likely),
    ]


def _counts_rows(cells: list[str]) -> bool:
    counts = [int(cell[:18]) for cell in cells if cell.isdecimal()]
    return len(counts) == len(cells) and counts == sorted(counts) and counts[0] < counts[-1]


def _is_flag_or_number(text: str) -> bool:
    return is_number(text) or fold(text) in FLAGS
