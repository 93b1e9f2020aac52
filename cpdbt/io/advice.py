"""Games in words, and advice that has been tried before it is given."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError
from cpdbt.io.layouts.games import Part
from cpdbt.io.options import Options, with_keywords
from cpdbt.io.refusals import Choice, Offer, UnclearError
from cpdbt.support.counting import counted

_MOST_OFFERS, _MOST_TRIALS = 6, 24
# Each trial reads everything again, so a large input gets only a few.
_FEWEST_TRIALS, _CPU_SECONDS = 2, 20
_ROWS_COMPARED = 1000


def in_words(data: Comparisons, row: int) -> str:
    """Such as "Ash beat Elm on 2020-03-01"."""
    one, other = (str(data.items[side[row]])[:60] for side in (data.first, data.second))
    if data.outcome[row] == 0:
        one, other = other, one
    text = f"{one} {'tied with' if data.outcome[row] == 0.5 else 'beat'} {other}"
    if data.margin is not None and data.outcome[row] != 0.5:
        text += f" by {abs(data.margin[row]):.6g}"
    if data.time is None:
        return text
    if data.time.dtype.kind != "M":
        return f"{text} at time {data.time[row]:.15g}"
    moment = np.datetime_as_string(data.time[row], "s").removesuffix("T00:00:00")
    return f"{text} on {moment.replace('T', ' at ')}"


def examples(part: Part, rows: int = 5) -> tuple[str, ...]:
    """The first few comparisons of a table."""
    return tuple(_placed(part, row) for row in range(min(rows, len(part.data))))


def first_rows(part: Part) -> list[str]:
    """The account's lines for the first comparison and, as a tie shows no side, the first win."""
    win = int(np.argmax(part.data.outcome[:_ROWS_COMPARED] != 0.5))
    return [f"  {_placed(part, row)}" for row in sorted({0, win})]


def _placed(part: Part, row: int) -> str:
    return f"{part.places.unit} {part.places.numbers[row]}: {in_words(part.data, row)}"


def try_choices(
    error: UnclearError, options: Options, read: Callable[[Options], tuple[Comparisons, list[Part]]]
) -> None:
    """Give the error an offer for each choice that reads the whole input.

    A choice that meets a second question is tried with each answer to that.
    """
    waiting, deadline = deque(error.choices), time.process_time() + _CPU_SECONDS
    tried: list[Choice] = []
    working: list[tuple[Choice, list[str], str]] = []
    setback = ""
    while waiting and len(working) < _MOST_OFFERS and len(tried) < _MOST_TRIALS:
        if len(tried) >= _FEWEST_TRIALS and time.process_time() > deadline:
            break
        if (choice := waiting.popleft()) in tried:
            continue
        tried.append(choice)
        try:
            data = read(replace(options, **_merged(vars(options), choice)))[0]
        except InputError as problem:
            further = problem.choices if isinstance(problem, UnclearError) else ()
            # Passing over values to make a guess fit would hide that it is wrong.
            further = tuple(more for more in further if not _gives_up(more, choice))
            waiting.extendleft(choice | _merged(choice, more) for more in reversed(further))
            setback = setback or str(problem)
            continue
        begins = [in_words(data, row) for row in range(min(len(data), _ROWS_COMPARED))]
        size = f"{counted(len(data), 'comparison')} of {counted(len(data.items), 'item')}"
        # What the user did not give need not be taken away.
        keywords = {k: v for k, v in choice.items() if v is not None or getattr(options, k)}
        working.append((keywords, begins, size))
    for keywords, begins, size in working:
        # Where two readings begin alike, the first row that parts them is shown too.
        alike = [other for _, other, _ in working if other is not begins and other[0] == begins[0]]
        parting = {_parting(begins, other) for other in alike}
        shown = ", then ".join(begins[k] for k in sorted({0, *parting})[:3])
        error.offers.append(Offer(keywords, f"{shown}; {size}"))
    if setback and not working and len(error.choices) <= 2:
        error.args = (f"{error.args[0]}. Once that is settled, this remains: {setback}",)


def _parting(one: list[str], other: list[str]) -> int:
    return next((k for k, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), 0)


def _merged(given: Choice, choice: Choice) -> Choice:
    """The choice, with any meanings of outcomes added to those already given."""
    if "outcome_map" not in choice:
        return choice
    return choice | {"outcome_map": {**(given.get("outcome_map") or {}), **choice["outcome_map"]}}


def _gives_up(more: Choice, choice: Choice) -> bool:
    meanings = set(more.get("outcome_map", {}).values())
    return "outcome" in choice and bool(meanings) and meanings <= {"skip", "tie"}


def for_python(error: InputError) -> str:
    """The message with keywords in place of flags. The error's offers move into it."""
    if not isinstance(error, UnclearError) or not error.offers:
        return with_keywords(str(error))
    offers = [
        f"{', '.join(f'{k}={v!r}' for k, v in offer.keywords.items())} ({offer.example})"
        for offer in error.offers
    ]
    error.offers = []
    return f"{error.args[0]}. These work in Python: {'; '.join(offers)}"
