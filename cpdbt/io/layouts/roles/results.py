"""Which columns tell the result, the venue and whether a game was played."""

import re
from dataclasses import dataclass, field
from itertools import combinations, permutations

import numpy as np

from cpdbt.errors import InputError
from cpdbt.io import vocabulary as words
from cpdbt.io.cells import grades, values
from cpdbt.io.cells.names import Items
from cpdbt.io.cells.outcomes import Sides, played, rank_spellings
from cpdbt.io.cells.spellings import as_number
from cpdbt.io.cells.values import FLAGS, is_number
from cpdbt.io.layouts.roles.columns import Columns
from cpdbt.io.layouts.roles.items import describe_sides, find_game
from cpdbt.io.layouts.roles.times import plan_time
from cpdbt.io.refusals import RECIPES, Choice, UnclearError
from cpdbt.io.table import fold
from cpdbt.io.vocabulary import Pair

_SCORE = re.compile(r"(\d{1,9}) ?[-:–] ?(\d{1,9})(-\d+)?")
_RESULT = re.compile("result|outcome")


@dataclass
class Results:
    """Every column that tells the result; they must agree.

    Attributes:
        items: The columns of items.
        sides: How outcomes may refer to them.
        by_order: Whether the first item is the winner.
        outcomes: Columns of outcomes.
        scores: Pairs of columns of points.
        margin: The two columns of scores, or the one column, that tell by how much.
    """

    items: Pair
    sides: Sides
    by_order: bool
    outcomes: list[int] = field(default_factory=list)
    scores: list[tuple[int, int]] = field(default_factory=list)
    margin: tuple[int, ...] = ()

    def columns(self) -> set[int]:
        """The columns of outcomes and scores."""
        return {*self.outcomes, *(k for pair in self.scores for k in pair)}

    def account(self, columns: Columns) -> list[str]:
        """A line that names them, if there are any."""
        told = [columns.names(k) for k in self.outcomes]
        for pair in self.scores:
            kind = "ranks" if columns.called(pair[0], words.RANK) else "scores"
            told.append(f"the {kind} in {columns.names(*dict.fromkeys(pair))}")
        return [f"result: {', checked against '.join(told)}"] if told else []


def find_results(columns: Columns, items: Pair) -> Results:
    """Take the columns of items and those that tell the result, or ask which do."""
    columns.taken |= {*items.both}
    take_circumstances(columns, items)
    results = named_results(columns, items)
    if not (results.columns() or results.by_order):
        if "margin" in columns.asked and items.kind != "actor":  # It may be all that there is.
            rest = [k for k in columns.free() if k not in columns.described]
            results.outcomes = unnamed_outcomes(columns, results, rest)
        else:
            _unnamed_results(columns, results)
    results.margin = _margin(columns, results)
    picked = [s for s in permutations(items.both) if columns.called(s[0], words.NAMES_WINNER)]
    vague = not any(columns.called(k, words.TELLS_WIN) for k in results.outcomes)
    if len(picked) == 1 and results.outcomes and vague and not columns.asked:
        # Beside the item that was picked, "left" tells only where it stood.
        either = columns.table.labels([picked[0][0], results.outcomes[0]], " or ")
        raise UnclearError(
            f"the result could be in {either}; choose with --winner and --loser, or with --outcome",
            *(columns.choice(winner=one, loser=other) for one, other in picked),
            columns.choice(outcome=results.outcomes[0]),
        )
    columns.taken |= results.columns()
    columns.taken |= {*results.margin} if columns.options.margin else set()
    if not results.outcomes and "margin" not in columns.asked:
        columns.options.refuse("a table with no column of outcomes", "outcome_map", "outcome_for")
    return results


def _margin(columns: Columns, results: Results) -> tuple[int, ...]:
    if "margin" in columns.asked:
        return (columns.asked["margin"],)
    for pair in results.scores or _scores(columns, results.items):
        is_flag = all(columns.texts(k) <= {"0", "0.5", "1", ""} for k in pair)
        is_flag &= bool(re.search("win|won|victory|result", columns.keys[pair[0]]))
        if columns.filled(pair[0]) and not is_flag and not columns.called(pair[0], words.RANK):
            return pair
    for k in results.outcomes + columns.free(words.SCORE) + columns.free(words.MARGIN):
        texts = columns.texts(k)
        if columns.numeric(k):
            leans = k in results.outcomes and any((as_number(t) or 0) % 0.5 > 0 for t in texts)
            if leans or columns.called(k, words.MARGIN):
                return (k,)
        elif grades.are_graded(texts) and not columns.share_names(k, results.items.one):
            return (k,)
    return ()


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
            columns.called(k, words.MAYBE_OUTCOME) or results.sides.named_in(keys[k]) is not None
        )
        if columns.called(k, words.OUTCOME) or (likely and reads_as_outcomes(columns, k, results)):
            found.append(k)
    # A winner's id beside the winner's name is not a second opinion, nor is a result in prose.
    readable = [k for k in found if reads_as_outcomes(columns, k, results)]
    if results.scores:  # Nor is a margin of victory.
        readable = [k for k in readable if not columns.numeric(k) or len(columns.texts(k)) < 6]
    found = readable if readable or results.scores else found
    # Beside any other result, home_picked is somebody's tip.
    picks = [k for k in found if _is_pick(keys[k], results)]
    rest = [k for k in columns.free() if k not in (*picks, *results.items.both)]
    if picks and (found != picks or results.scores or unnamed_outcomes(columns, results, rest)):
        found = [k for k in found if k not in picks]
    certain = [k for k in found if not columns.called(k, words.MAYBE_OUTCOME)]
    weak = ("label", "y") if certain or results.scores else ()
    return [k for k in found if keys[k] not in weak]


def _is_pick(key: str, results: Results) -> bool:
    return results.sides.named_in(key) is not None and not words.TELLS_WIN.fullmatch(key)


def _record_columns(columns: Columns) -> set[int]:
    return {k for p in columns.pairs if _are_records(columns, p) for k in p.both}


def _are_records(columns: Columns, pair: Pair) -> bool:
    """Whether 3-1 and 0-4 are each side's record so far. Scores would mirror one another."""
    if not _SCORE.match(next(filter(None, columns.cells(pair.one)), "")):
        return False
    both = [(_SCORE.match(a), _SCORE.match(b)) for a, b in columns.side_by_side(pair.both)]
    mirrored = [a.group(1, 2) == b.group(2, 1) for a, b in both if a and b]
    return sum(mirrored) < 0.8 * len(mirrored)


def _scores(columns: Columns, items: Pair) -> list[tuple[int, int]]:
    def usable(k: int) -> bool:
        is_points = columns.mostly(k, is_number, 0.5) or not columns.filled(k)
        return is_points and k not in columns.taken

    lone = [k for k in columns.free(words.SCORE) if usable(k) and columns.keys[k] != "result"]
    if items.kind == "rows":
        return [(k, k) for k in lone if columns.keys[k] != "g"]
    family = set() if items.kind in ("winner", "own") else {"home", "plain"}
    family |= {"own"} if items.kind == "unnamed" else {items.kind}
    pairs = [p for p in columns.pairs if p.kind in family and all(map(usable, p.both))]
    # A player who retires may be level on sets, and has still lost.
    pairs = [p for p in pairs if (p.kind, p.stem) != ("winner", "sets")]
    found = [p for p in pairs if words.SCORE.fullmatch(p.stem)]
    found = found or [p for p in pairs if p.kind in ("own", "home") and not p.stem]
    wins = [p for p in pairs if words.WIN.fullmatch(p.stem)]
    found = found or [p for p in wins if all(columns.texts(k) <= {"0", "1", ""} for k in p.both)]
    scores = [p.in_order_of(items) for p in found]
    # Two columns with one name follow the order of the items.
    twins = [(a, b) for a, b in combinations(lone, 2) if columns.keys[a] == columns.keys[b]]
    scores = scores or [pair if items.one < items.other else pair[::-1] for pair in twins]
    return [pair for pair in scores if items.kind != "winner" or _never_behind(columns, *pair)]


def _never_behind(columns: Columns, winner: int, loser: int) -> bool:
    """Points that a winner has fewer of are ranking points, not the score."""
    cells = columns.side_by_side((winner, loser))
    leads = [float(a) >= float(b) for a, b in cells if a.isdecimal() and b.isdecimal()]
    return bool(leads) and sum(leads) >= 0.95 * len(leads)


def _winning_scores(columns: Columns, k: int) -> bool:
    """Whether every cell is a score such as 2-1, with the winner's part first."""
    scores = [_SCORE.fullmatch(cell) for cell in columns.filled(k)]
    return bool(scores) and all(s and not s[3] and int(s[1]) >= int(s[2]) for s in scores)


def reads_as_outcomes(columns: Columns, k: int, results: Results) -> bool:
    """Whether a column's sample reads as outcomes; a few bad cells are errors later."""
    column, first, second = map(columns.table.column, (k, *results.items.both))
    winners = Items.of(first, second).winners
    best = rank_spellings(column.distinct(), results.sides, winners, columns.options)[0]
    known = ~np.isnan(best.outcomes[played(best.outcomes)])
    if columns.called(k, words.OUTCOME):
        return not known.size or bool(known.mean() >= 0.5)
    if not known.size:
        return "score" in columns.keys[k]
    # D is a draw only in a column that has wins too, or is named like a result.
    has_wins = np.isin(best.outcomes, (0, 1)).any() or columns.called(k, words.MAYBE_OUTCOME)
    return bool(known.mean() >= 0.6 and has_wins)


def unnamed_outcomes(
    columns: Columns, results: Results, among: list[int], numbers_too: bool = False
) -> list[int]:
    """The columns whose values read as outcomes, whatever they are called."""
    aside = {*columns.free(words.LIKE_OUTCOME), *_record_columns(columns)}
    aside |= plan_time(columns).used()  # The season 2008-09 is not a score.
    found = [k for k in among if k not in aside and columns.filled(k)]
    found = [k for k in found if numbers_too or not columns.mostly(k, _is_flag_or_number)]
    return [k for k in found[:100] if reads_as_outcomes(columns, k, results)]


def _unnamed_results(columns: Columns, results: Results) -> None:
    items = results.items
    spoken_for = {*plan_time(columns).used(), *columns.group, *columns.described}
    free = [k for k in columns.free() if columns.filled(k) and k not in spoken_for]
    free = [k for k in free if k > items.one or not _counts_rows(columns.cells(k))]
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
    whole = all(cell.isdecimal() for k in numeric for cell in columns.filled(k))
    if headless and len(numeric) == 2 and whole:
        results.scores = [(numeric[0], numeric[1])]
    elif (headless and not free) or (items.kind == "actor" and not doubts):
        results.by_order = True
    elif headless and len(free) == 1:
        results.outcomes = free
    else:
        choices, ranks = _possible_results(columns, results, free), _ranks(columns, items, free)
        if choices or len(ranks) != 1:
            raise UnclearError(
                "cannot tell which column holds the result; name it with --outcome, or with "
                "--first-score and --second-score, or use --winner and --loser if one column "
                f"always has the winner; {columns.listing()}. {RECIPES}",
                *(choices if len(choices) == 1 else ()),
            )
        results.scores, columns.table.settled["ranks"] = ranks, columns.names(*ranks[0])
        columns.table.warnings.append(
            f"took {columns.names(*sorted(ranks[0]))} as the result, and the lower as the winner"
        )


def _ranks(columns: Columns, items: Pair, free: list[int]) -> list[tuple[int, int]]:
    """Pairs of ranks, crossed so that they act as scores. In a standing, few are ever first."""
    found = []
    for pair in columns.pairs_among(free):
        ranks = pair.in_order_of(items)
        cells = {
            c for side in zip(items.both, ranks, strict=True) for c in columns.side_by_side(side)
        }
        best = {item for item, rank in cells if as_number(rank) == 1}
        places = words.RANK.fullmatch(pair.stem) and len(best) > max(
            1, len({c[0] for c in cells}) / 10
        )
        if places or columns.options.earlier("ranks") == columns.names(*ranks[::-1]):
            found.append(ranks[::-1])
    return found


def _possible_results(columns: Columns, results: Results, free: list[int]) -> list[Choice]:
    """The likeliest kind of result that the table has. Only one that stands alone is offered."""
    items, unlikely = results.items, (words.NOT_RESULT, words.CONTEXT)
    free = [k for k in free if not any(columns.called(k, pattern) for pattern in unlikely)]
    paired = columns.pairs_among(free)
    lone = [k for k in free if not any(k in pair.both for pair in paired)]
    few = [k for k in lone if 1 < len(columns.texts(k)) <= 11]
    named = [k for k in few if columns.called(k, words.NUMBERS_SIDES)]
    whole = {k for k in free if columns.mostly(k, str.isdecimal, 1) and len(columns.texts(k)) > 2}
    whole -= {k for k in whole if columns.called(k, words.TRAIT) or columns.called(k, words.RANK)}
    # Points stand in a pair of columns, or one beside each item.
    scores = [p.in_order_of(items) for p in paired if not words.MEASURE.fullmatch(p.stem)]
    scores += [(items.one + step, items.other + step) for step in (1, -1) if not paired]
    scores = [both for both in scores if {*both} <= whole]
    points = [k for k in free if re.search(words.POINTS, columns.keys[k]) and columns.numeric(k)]
    if len(points) == 2:
        scores = [(points[0], points[1]) if items.one < items.other else (points[1], points[0])]
    if scores and not named:
        return [columns.choice(first_score=one, second_score=other) for one, other in scores]
    coded = named or unnamed_outcomes(columns, results, few, numbers_too=True)
    if not coded and items.kind not in ("unnamed", "actor"):
        coded = [k for k in few if len(columns.texts(k)) == 2]
    return [columns.choice(outcome=k) for k in coded]


def _counts_rows(cells: list[str]) -> bool:
    counts = [int(cell[:18]) for cell in cells if cell.isdecimal()]
    return len(counts) == len(cells) and counts == sorted(counts) and counts[0] < counts[-1]


def _is_flag_or_number(text: str) -> bool:
    return is_number(text) or fold(text) in FLAGS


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
