"""Games in words, and advice that has been tried before it is given."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError
from cpdbt.io.layouts.games import Part
from cpdbt.io.options import Options, with_keywords
from cpdbt.io.refusals import Choice, Offer, UnclearError
from cpdbt.support.counting import counted

# More readings than this are guesses, and none is offered.
_MOST_OFFERS = 3
# Each trial reads everything again, so a large input gets only two.
_CPU_SECONDS = 20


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
    win = int(np.argmax(part.data.outcome != 0.5))
    return [f"  {_placed(part, row)}" for row in sorted({0, win})]


def _placed(part: Part, row: int) -> str:
    return f"{part.places.unit} {part.places.numbers[row]}: {in_words(part.data, row)}"


def try_choices(
    error: UnclearError, options: Options, read: Callable[[Options], tuple[Comparisons, list[Part]]]
) -> None:
    """Give the error an offer for each choice that reads the whole input.

    A choice that meets a second question is tried with each answer to that.
    """
    choices, deadline = list(error.choices), time.process_time() + _CPU_SECONDS
    if len(choices) > _MOST_OFFERS:
        return
    setback, working = "", []
    for trial, choice in enumerate(choices):
        if trial >= 2 and time.process_time() > deadline:
            break
        meanings = {**(options.outcome_map or {}), **choice.get("outcome_map", {})}
        try:
            data = read(replace(replace(options, **choice), outcome_map=meanings or None))[0]
        except InputError as problem:
            setback = setback or str(problem)
            further = problem.choices if isinstance(problem, UnclearError) else ()
            if choice in error.choices and len(further) <= _MOST_OFFERS:
                choices += [choice | more for more in further if not _gives_up(more)]
            continue
        size = f"{counted(len(data), 'comparison')} of {counted(len(data.items), 'item')}"
        working.append((choice, [in_words(data, k) for k in range(len(data))[:1000]], size))
    # The example is the first game on which the readings differ.
    games = zip(*(begins for _, begins, _ in working), strict=False)
    row = next((k for k, told in enumerate(games) if len({*told}) > 1), 0)
    if len(working) <= _MOST_OFFERS:
        error.offers = [Offer(keywords, f"{told[row]}; {size}") for keywords, told, size in working]
    if setback and not working:
        error.args = (f"{error.args[0]}. Once that is settled, this remains: {setback}",)


def _gives_up(choice: Choice) -> bool:
    """Passing over values to make a guess fit would hide that it is wrong."""
    return "outcome_map" in choice and {*choice["outcome_map"].values()} <= {"skip", "tie"}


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
