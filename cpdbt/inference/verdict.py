"""From the fitted model to the answer: each change's chance of being abrupt, and the verdict.

The search proposes and the model judges; nothing goes back. ``book/detect.md`` states the rule.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from cpdbt.btl.scores import optional
from cpdbt.dynamics.events import Move
from cpdbt.inference.history import History
from cpdbt.inference.selection import Selector
from cpdbt.results import ABRUPT, SURE, Change, Moves

_VERDICTS = {
    (False, False): "stable",
    (False, True): "jumps",
    (True, False): "drift",
    (True, True): "drift and jumps",
}


def level(probability: float, needed: float = SURE) -> float:
    """The smallest alpha that accepts this probability.

    The default of 0.05 asks for ``needed``, and half that alpha for twice the odds.
    """
    odds_against = max(1 - float(probability), 0) / max(float(probability), 1e-9)
    return round(min(0.05 * odds_against * needed / (1 - needed), 1.0), 6)


def judged(
    history: History, selector: Selector, changes: Sequence[Change], alpha: float
) -> list[Change]:
    """The proposed changes with their probabilities and kinds, each abrupt one at its jump."""
    series, motion = history.series, history.motion
    rows = [change.index for change in changes]
    # Each change answers for the blocks that start nearer to it than to any other change.
    borders = history.blocks.edges.searchsorted([1, *((a + b) / 2 for a, b in pairwise(rows))])
    cells = map(slice, borders.tolist(), [*borders[1:].tolist(), len(history.blocks)])
    told: list[Change] = []
    for change, cell, vagueness, following in zip(
        changes, cells, selector.vagueness(tuple(rows)), [*rows[1:], len(series)], strict=False
    ):
        probability, jump = motion.abruptness(cell, (change.p_value or 0.0) + vagueness)
        change = _with_kind(change, probability, alpha)
        if change.kind == "abrupt" and jump is not None:
            placed = _placed(history, change, jump)
            room = placed.index - (told[-1].index if told else 0), following - placed.index
            change = placed if min(room) >= series.min_segment else change
        told.append(change)
    return told


def completed(history: History, changes: Sequence[Change], alpha: float) -> list[Change]:
    """The changes, and one more for each sure jump that none stands for, such as an effect's."""
    changes, series = list(changes), history.series
    jumps = [m for m in history.motion.moves if m.kind == "jump" and level(m.probability) <= alpha]
    abrupt: list[Any] = [change for change in changes if change.kind == "abrupt"]
    for jump in sorted(jumps, key=lambda move: (move.last - move.first, -move.probability)):
        (lower, upper), row = history.window(jump), int(history.blocks.edges[jump.best])
        if any(lower <= c.index <= upper or c.lower <= row <= c.upper for c in abrupt):
            continue
        others = 0, len(series), *(change.index for change in changes)
        if min(abs(row - other) for other in others) >= series.min_segment:
            added = Change(row, lower=min(lower, row), upper=max(upper, row))
            abrupt.append(_with_kind(added, jump.probability * jump.by_jump, alpha))
            changes.append(abrupt[-1])
    return sorted(changes, key=lambda change: change.index)


def with_moves(history: History, changes: Sequence[Change]) -> list[Change]:
    """The changes with the model's scores beside each abrupt one, if anything else moves."""
    told, motion = list(changes), history.motion
    abrupt = [k for k, change in enumerate(told) if change.kind == "abrupt"]
    if abrupt and (motion.drift_is_likely or len(abrupt) < len(told)):
        # The segments' scores would count gradual movement as part of a jump.
        sides = motion.sides(history.blocks_at([told[k].index for k in abrupt]))
        for k, columns in zip(abrupt, sides.swapaxes(0, 1), strict=True):
            told[k] = replace(told[k], moves=Moves(*map(optional, columns)))
    return told


def findings(history: History, changes: Sequence[Change], alpha: float) -> dict[str, Any]:
    """The events, as ``moves``, and the result's fields that the model fills."""
    events, motion = history.events(), history.motion
    abrupt = [change.index for change in changes if change.kind == "abrupt"]
    sure = [event for event in events if level(event.probability) <= alpha]
    gradual = (
        level(motion.chance_of_drift) <= alpha / 2
        or len(abrupt) < len(changes)
        or any(event.kind == "trend" for event in sure)
        or any(not any(e.start < row <= e.end for row in abrupt) for e in sure)
    )
    # With nothing else, the segments' exact fits are the curves, unless few items moved.
    few_moved = any(event.kind == "jump" for event in events) and not motion.shared
    has_curves = gradual or (abrupt and (motion.drift_is_likely or few_moved))
    return {
        "verdict": _VERDICTS[gradual, bool(abrupt)],
        "drift": history.drift() if gradual else None,
        "moves": list(events),
        "snapshots": history.snapshots(abrupt) if has_curves else (),
    }


def _with_kind(change: Change, probability: float, alpha: float) -> Change:
    p_abrupt = level(probability, ABRUPT)
    kind = "abrupt" if p_abrupt <= alpha else "gradual"
    return replace(change, kind=kind, probability=round(probability, 4), p_abrupt=p_abrupt)


def _placed(history: History, change: Any, jump: Move) -> Change:
    """An abrupt change at its jump. The search's row and interval assume steady scores."""
    blocks, (lower, upper) = history.blocks, history.window(jump)
    if history.motion.drift_is_likely:
        # Drift pulls the search's changes about, so they only settle the row within a block.
        reach = 0 if blocks.pause[jump.best] else 1
        first, last = blocks.edges[[jump.best - reach, jump.best + reach]]
        stays = max(first, lower) <= change.index <= min(last, upper)
    elif lower <= change.index <= upper or change.lower <= blocks.edges[jump.best] <= change.upper:
        return change
    else:
        stays = False
    index = change.index if stays else int(blocks.edges[jump.best])
    return replace(change, index=index, lower=min(lower, index), upper=max(upper, index))
