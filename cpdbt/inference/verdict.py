"""From the fitted model to the answer: each change's kind, and the verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from cpdbt.btl.scores import optional
from cpdbt.dynamics import rates
from cpdbt.dynamics.events import Move
from cpdbt.inference.history import History
from cpdbt.results import CONFIRMED, SURE, Change, Moves

_VERDICTS = {
    (False, False): "stable",
    (False, True): "jumps",
    (True, False): "drift",
    (True, True): "drift and jumps",
}


@dataclass(frozen=True)
class Jump:
    """A likely jump by some score: at the row ``index``, or from ``lower`` to ``upper``."""

    p_abrupt: float
    index: int
    lower: int
    upper: int


def level(probability: float, needed: float = SURE) -> float:
    """The smallest alpha that accepts this probability.

    The default of 0.05 asks for ``needed``, and half that alpha for twice the odds.
    """
    odds_against = max(1 - float(probability), 0) / max(float(probability), 1e-9)
    return round(min(0.05 * odds_against * needed / (1 - needed), 1.0), 6)


class Verdict:
    """Says which changes are abrupt, and whether anything moves gradually, at the level ``alpha``.

    Attributes:
        jumps: The moments at which a jump is likely, the surest first.
    """

    def __init__(self, history: History, alpha: float) -> None:
        self.history, self.motion, self.alpha = history, history.motion, alpha
        self.drift_is_likely = self.motion.chance_of_drift > 0.5
        moves = (*self.motion.shared, *self.motion.moves)
        jumps = [self._placed(move) for move in moves if move.kind == "jump"]
        jumps += self._together(min((jump.p_abrupt for jump in jumps), default=1.0))
        self.jumps: list[Jump] = []
        for jump in sorted(jumps, key=lambda jump: (jump.p_abrupt, jump.upper - jump.lower)):
            if not any(self._same(jump, other) for other in self.jumps):
                self.jumps.append(jump)

    def sure_places(self) -> set[int]:
        """The rows at which there must be a change, as a jump there is sure."""
        series = self.history.series
        allowed = range(series.min_segment, len(series) - series.min_segment + 1)
        return {j.index for j in self.jumps if j.p_abrupt <= self.alpha and j.index in allowed}

    def judged(self, changes: Sequence[Change]) -> list[Change]:
        """Any set of changes, such as a step of the path, with their kinds."""
        judged = [replace(change, kind="gradual", p_abrupt=1.0) for change in changes]
        free: dict[int, Any] = dict(enumerate(changes))
        for jump in self.jumps:
            # With other neighbours a change lies a little elsewhere, so the nearest is taken.
            k = min(free, key=lambda k: abs(free[k].index - jump.index), default=-1)
            if k >= 0 and _overlap(free[k], jump):
                judged[k] = self._with_kind(free.pop(k), jump)
        abrupt = [k for k, change in enumerate(judged) if change.kind == "abrupt"]
        if abrupt and (self.drift_is_likely or len(abrupt) < len(judged)):
            # The segments' scores would count gradual movement as part of a jump.
            sides = self.motion.sides(self.history.blocks_at([judged[k].index for k in abrupt]))
            for k, columns in zip(abrupt, sides.swapaxes(0, 1), strict=True):
                judged[k] = replace(judged[k], moves=Moves(*map(optional, columns)))
        return judged

    def findings(self, changes: Sequence[Change]) -> dict[str, Any]:
        """The result's fields that the model fills, given the significant changes as judged."""
        events = self.history.events()
        abrupt = [change.index for change in changes if change.kind == "abrupt"]
        sure = [event for event in events if level(event.probability) <= self.alpha]
        gradual = (
            level(self.motion.chance_of_drift) <= self.alpha / 2
            or len(abrupt) < len(changes)
            or any(e.kind == "trend" or not any(e.start < i <= e.end for i in abrupt) for e in sure)
        )
        # With nothing gradual, the segments' exact fits are the curves, unless few items moved.
        has_curves = gradual or bool(abrupt and (self.drift_is_likely or not self.motion.shared))
        return {
            "verdict": _VERDICTS[gradual, bool(abrupt)],
            "drift": self.history.drift() if gradual else None,
            "event_records": events,
            "snapshots": self.history.snapshots(abrupt) if has_curves else (),
        }

    def _placed(self, move: Move) -> Jump:
        """A jump at the search's change, which is placed to the row, if the two agree."""
        blocks, (lower, upper) = self.history.blocks, self.history.window(move)
        jump = Jump(level(move.probability), int(blocks.edges[move.best]), lower, upper)
        near = [row for row, change in self.history.changes.items() if _overlap(change, jump)]
        if near:
            jump = replace(jump, p_abrupt=level(move.probability, CONFIRMED))
        if self.drift_is_likely:
            # Drift pulls the search's changes about, so they only settle the row within a block.
            reach = 0 if blocks.pause[move.best] else 1
            first, last = blocks.edges[[move.best - reach, move.best + reach]]
            near = [row for row in near if max(first, lower) <= row <= min(last, upper)]
        return replace(jump, index=min(near, key=lambda r: abs(r - jump.index), default=jump.index))

    def _together(self, surest: float) -> list[Jump]:
        """The search's changes as jumps, on the evidence of all of them together.

        Alpha bounds the chance of calling any change abrupt. So once it is sure that something
        jumped, a change at which a jump is likely is abrupt, unless the games speak for drift.
        """
        motion, likely, expected = self.motion, [], 0.0
        for change in self.history.changes.values():
            first, block, last = self.history.blocks_at([change.lower, change.index, change.upper])
            jumps = motion.jumping[first - 1 : last + 1].sum()
            expected += jumps
            chance = min(jumps, 1) * (1 - motion.trending[block]) * motion.nothing_drifts
            if chance > 1 / (1 + rates.ITEMS_DRIFT):
                likely.append(change)
        none_jumped = motion.weight(shared=False, drifts=True)
        none_jumped += motion.weight(shared=False, drifts=False) * math.exp(-expected)
        surest = min(surest, level(1 - none_jumped, CONFIRMED))
        return [Jump(max(surest, c.p_value), c.index, c.lower, c.upper) for c in likely]

    def _same(self, one: Jump, other: Jump) -> bool:
        """Whether two jumps may be one. The search has already told its own changes apart."""
        if {one.index, other.index} <= self.history.changes.keys() and not self.drift_is_likely:
            return one.index == other.index
        return _overlap(one, other)

    def _with_kind(self, change: Any, jump: Jump) -> Change:
        if jump.p_abrupt > self.alpha:
            return replace(change, kind="gradual", p_abrupt=jump.p_abrupt)
        if self.drift_is_likely or jump.index not in self.history.changes:
            # The search's interval takes the scores on both sides as steady.
            ends = min(jump.lower, change.index), max(jump.upper, change.index)
            change = replace(change, lower=ends[0], upper=ends[1])
        # A change that the search alone would drop is kept for as long as its jump is sure.
        p_value = jump.p_abrupt if change.p_value > self.alpha else change.p_value
        return replace(change, kind="abrupt", p_abrupt=jump.p_abrupt, p_value=p_value)


def _overlap(one: Any, other: Any) -> bool:
    """Whether either lies within the other's interval."""
    return one.lower <= other.index <= one.upper or other.lower <= one.index <= other.upper
