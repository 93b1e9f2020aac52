"""A column of outcomes as 1, 0 and 0.5. One spelling must explain the whole column."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cpdbt.io import vocabulary
from cpdbt.io.cells import spellings
from cpdbt.io.cells.spellings import SKIP, VIEWS, Reader, as_number, as_share, by_side, is_tie
from cpdbt.io.cells.values import UNPLAYED
from cpdbt.io.options import MEANINGS, Options
from cpdbt.io.refusals import Choice, UnclearError
from cpdbt.io.table import Column, Rows, cell_text, fold, quoted
from cpdbt.support.arrays import Floats, Mask

_MAX_SPELLINGS = 200_000
_MAP_ADVICE = "say what it means with --outcome-map VALUE=first|second|tie|skip"
_WINNING = re.compile(
    "^is|^did|winner(is)?|wins?|won|victory|result|outcome|"
    "(is|was)?(selected|chosen|chose|picked|better|prefer(s|red)?)"
)


@dataclass(frozen=True)
class Sides:
    """What a table's header says about its two sides.

    Attributes:
        names: For each side, the words by which an outcome may point to it.
        flipped: Whether ``first`` is the side that usually comes second, such as the visitor.
        view: Whom W, 1 or 2-1 speak for: 0 for ``first``, 1 for ``second``, None if unclear.
        labels: The two columns, for messages.
    """

    names: tuple[frozenset[str], frozenset[str]]
    flipped: bool
    view: int | None
    labels: tuple[str, str]

    def named_in(self, key: str) -> int | None:
        """The side that an outcome column such as home_win or is_a_selected is named for."""
        rest = _WINNING.sub("", key)
        by_order = ("second", "first") if self.flipped else ("first", "second")
        # A side's initial counts at the start, as in bResult; "results" is only a plural.
        initials = [{name[0] for name in names} & {key[:1]} for names in self.names]
        known = [{*self.names[k], by_order[k], *initials[k] - initials[1 - k]} for k in (0, 1)]
        named = (k for k in (0, 1) if rest in known[k])
        return next(named, None) if rest != key else None


@dataclass(frozen=True)
class Spelling:
    """One way to read a column: each row's outcome for ``first``, SKIP, or NaN if unknown."""

    name: str
    outcomes: Floats


def read_outcomes(
    rows: Rows, column: Column, sides: Sides, winners: Callable[[Column], Floats], options: Options
) -> Floats:
    """Each row's outcome for ``first``, or SKIP."""
    column = column.distinct()
    best, *rivals = rank_spellings(column, sides, winners, options)
    if (unknown := np.isnan(best.outcomes)).any():
        problem = "not one of the row's items" if best.name == "names" else "not a known outcome"
        problem += f"; correct it, or {_MAP_ADVICE}"
        rows.refuse(unknown, column, problem, *possible_meanings(column, unknown))
    name, key = quoted(column.name), vocabulary.key(column.name)
    texts = [fold(text) for text in column.texts()]
    given = given_meanings(options, texts)
    mapped = np.array([text in given for text in texts])[column.codes]
    decisive = ((best.outcomes == 0) | (best.outcomes == 1)) & ~mapped
    if not decisive.any() or (options.winner is not None and best.name == "names"):
        return best.outcomes
    for rival in rivals:
        if {best.name, rival.name} == {"names", "columns"} and not np.isnan(rival.outcomes).any():
            problem = "it names an item and also a column; use --winner for the item, or else "
            choices = {"winner": column.name}, *possible_meanings(column, decisive)
            rows.refuse(rival.outcomes != best.outcomes, column, problem + _MAP_ADVICE, *choices)
    rows.settled[_question(column)] = best.name
    if best.name == "one or two":
        leaning = [(as_number(text) or 0) % 0.5 > 0 for text in texts]
        message = f"{name} only leans to one side in {{}}, each counted as a win for that side"
        rows.warn(np.array(leaning)[column.codes] & decisive, message)
    if best.name not in VIEWS:
        return best.outcomes
    view = sides.named_in(key)
    settled = options.outcome_for is not None or options.earlier(_question(column)) == best.name
    if view is None and not settled and best.name != "win or score":
        _doubt_numbers(rows, column, best, sides, decisive)
    view = sides.view if view is None else view
    if view is None:
        one, other = map(quoted, sides.labels)
        raise UnclearError(
            f"{other} comes before {one}, so {quoted(column.first(decisive))} in "
            f"{name} could speak for either; choose with --outcome-for",
            *({"outcome_for": label} for label in sides.labels),
        )
    return np.where(decisive, 1 - best.outcomes, best.outcomes) if view else best.outcomes


def _doubt_numbers(rows: Rows, column: Column, best: Spelling, sides: Sides, rest: Mask) -> None:
    """A 1 may say that the first item won, or that the item numbered 1 did, counting from 0."""
    name, key = quoted(column.name), vocabulary.key(column.name)
    texts = column.texts()
    if key == "iswinner" or any(as_share(fold(text)) == 0.5 for text in texts):
        return
    if best.name == "share" and (vocabulary.NUMBERS_SIDES.fullmatch(key) or "0" in sides.names[0]):
        spelt = [next((t for t in texts if as_number(t) == k), str(k)) for k in (0, 1)]
        raise UnclearError(
            f"{name} holds 0 and 1, which may mean that the first item lost and won, or that the "
            f"first and second won; {_MAP_ADVICE}",
            *({"outcome_map": {a: "first", b: "second"}} for a, b in (spelt, spelt[::-1])),
        )
    if not vocabulary.TELLS_WIN.fullmatch(key) and not key.startswith("column"):
        row = int(np.argmax(rest))
        winner = sides.labels[int(best.outcomes[row] == (sides.view or 0))]
        rows.warnings.append(
            f"took {quoted(column.cell(row))} in {name} as a win for {quoted(winner)}; confirm or "
            "reverse that with --outcome-for and the column that a 1 speaks for"
        )


def possible_meanings(column: Column, unknown: Mask) -> list[Choice]:
    """What the few values in a column of distinct texts could mean, as choices."""
    if len(column.values) > 15:
        return []
    odd = column[unknown].distinct().texts()
    told = [text for text in column.texts() if fold(text) not in UNPLAYED and not is_tie(text)]
    numbered = len(told) > 1 and all(re.fullmatch(r"[+-]?\d{1,3}(\.0)?", text) for text in told)
    told = sorted(told, key=float) if numbered else told
    orders: list[Sequence[str]] = []
    if numbered and len(told) == 3 and float(told[0]) >= 0:  # A tie's code is last or first.
        orders = [("first", "second", "tie"), ("tie", "first", "second")]
    elif numbered or (len(told) == 2 and 2 * unknown.sum() > len(unknown)):
        steps = np.array([float(text) for text in told] if numbered else [0, 1])
        middle = 0 if steps[0] < 0 < steps[-1] else (steps[0] + steps[-1]) / 2
        sides = np.sign(steps - middle).astype(int)
        orders = [[("tie", "second", "first")[side * way] for side in sides] for way in (1, -1)]
    elif len(odd) <= 3 and 2 * unknown.sum() <= len(unknown):
        return [{"outcome_map": dict.fromkeys(odd, "skip")}]
    return [{"outcome_map": dict(zip(told, order, strict=True))} for order in orders]


def rank_spellings(
    column: Column, sides: Sides, winners: Callable[[Column], Floats], options: Options
) -> list[Spelling]:
    """The readings of a column of distinct texts that leave the fewest rows unexplained."""
    texts = [fold(text) for text in column.values[:_MAX_SPELLINGS].to_pylist()]
    counts = np.bincount(column.codes, minlength=len(column.values))
    given, earlier = given_meanings(options, texts), options.earlier(_question(column))

    def table(read: Reader) -> Floats:
        values = np.full(len(counts), np.nan)
        values[: len(texts)] = [given.get(t, spellings.or_common(read(t), t)) for t in texts]
        return values

    def share_of(number: float) -> float:
        found = (n for text, n in zip(texts, counts, strict=False) if as_number(text) == number)
        return sum(found) / len(column.codes)

    key = vocabulary.key(column.name)
    points_to_winner = options.winner is not None or vocabulary.NAMES_WINNER.fullmatch(key)
    readers = {"columns": by_side(*sides.names, {"d"})}
    for words in spellings.SIDE_WORDS:
        one, other, tie = (set(side.split()) for side in words)
        name = f"{words[0].split()[0]} or {words[1].split()[0]}"
        readers[name] = by_side(*((other, one) if sides.flipped else (one, other)), tie)
    # Were 0 common or 2 absent, 0 and 1 might be the sides instead.
    numbered = points_to_winner and "1" in sides.names[0] and "2" in sides.names[1]
    if numbered and (share_of(0) <= 0.25 * (share_of(2) > 0) or earlier == "one or two"):
        readers["one or two"] = spellings.one_or_two
    views = dict(VIEWS)
    # Among ones and zeros, a stray -1 is a mistake, and must not turn each 0 into a tie.
    if share_of(0) and share_of(-1) <= max(1 / len(column.codes), 0.1) and earlier != "sign":
        del views["sign"]
    readers = readers | views if points_to_winner else views | readers
    tables = {name: table(readers[name]) for name in sorted(readers, key=lambda n: n != earlier)}
    unknown = {name: counts[np.isnan(values)].sum() for name, values in tables.items()}
    fewest = min(unknown.values())
    best, *rest = (name for name in tables if unknown[name] == fewest)
    found = [Spelling(n, tables[n][column.codes]) for n in (best, *{"columns"} & {*rest})]
    # "Option A" may be a side, or an item's own name.
    wordy = best not in (*VIEWS, "columns") and any(len(text) > 6 for text in texts)
    if fewest or points_to_winner or wordy:
        by_name = winners(column)
        mapped = [k for k, text in enumerate(texts) if text in given]
        overruled = np.isnan(by_name) | np.isin(column.codes, mapped)
        by_name[overruled] = table(lambda text: None)[column.codes[overruled]]
        if (left := np.isnan(by_name).sum()) <= fewest:
            return [Spelling("names", by_name), *(found if left == fewest else [])]
    return found


def played(outcomes: Floats) -> Mask:
    """Which rows have a result."""
    return outcomes != SKIP


def _question(column: Column) -> str:
    return f"spelling of {vocabulary.key(column.name)}"


def given_meanings(options: Options, texts: list[str]) -> dict[str, float]:
    """What the user says that some of the texts mean. 1 and 1.0 are the same value."""

    def plain(value: object) -> str:
        return re.sub(r"(?<=\d)[.,]0+$", "", fold(cell_text(value)))

    given = {plain(value): MEANINGS[word] for value, word in (options.outcome_map or {}).items()}
    return {text: given[plain(text)] for text in texts if given and plain(text) in given}
