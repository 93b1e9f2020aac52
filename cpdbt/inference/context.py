"""Whether a move belongs to its context: to a shift in the mix of values, one value, or ties.

A move is the slope of the results on a ramp that rises from 0 to 1 across the move's window. It is
measured again within a column's values, and without each value. If the move is real, the first
measure is the most precise, so the difference has the difference of the variances (Hausman's test).
"""

from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpdbt.inference.series import Series
from cpdbt.results import ADVANTAGE, SURE, Change, Event, TurningPoint
from cpdbt.support.arrays import Floats, Rows

TIES = "ties"
# A difference is clear from this many standard errors, and a coincidence is rare below this chance.
_CLEAR, _RARE = 2.5, 0.05
# A move of fewer standard errors than this is an event only as part of a change.
_ON_ITS_OWN = 3.5
# The share of ties, and the value with a majority, are taken in blocks of this many comparisons.
_BLOCK = 32
# With more values than this, one of them is worded as a voter is, not as a category.
_FEW_VALUES = 10

Record = TypeVar("Record", Event, TurningPoint, Change)


class _Move(NamedTuple):
    """The comparisons that bear on one move, from the mover's previous move to its next.

    Attributes:
        sides: All the rows that may lie before the move, and after it.
        middle: The row in the middle of the move's window.
        direction: What the move adds to each comparison's log odds, up to a positive factor.
        chance: The chance of each comparison's first item, had nothing moved.
        information: What each comparison tells about its log odds.
        scale: What a unit of information is worth, given ties and dependence.
    """

    rows: Rows
    sides: tuple[slice, slice]
    middle: float
    ramp: Floats
    direction: Floats
    chance: Floats
    excess: Floats
    information: Floats
    scale: float

    def sums(self, excess: Floats, codes: Rows | None = None) -> Floats:
        """For each code, the five sums that a regression on the ramp needs."""
        codes = np.zeros(len(self.rows), np.int64) if codes is None else codes
        w, e = self.information * self.direction**2, excess * self.direction
        terms = w, w * self.ramp, w * self.ramp**2, e, e * self.ramp
        return self.scale * np.array([np.bincount(codes, term) for term in terms])

    def shares(self, marked: NDArray[np.bool_] | Floats) -> tuple[float, float]:
        """The mean of these values before the move and after it."""
        early, late = np.quantile(self.ramp, [0.1, 0.9])
        return float(marked[self.ramp <= early].mean()), float(marked[self.ramp >= late].mean())


def explained(
    series: Series, moves: Sequence[Any], changes: Sequence[Change]
) -> tuple[list[Any], list[Change]]:
    """Events or turning points, and changes, with ``explained_by`` and ``explanation`` if any."""
    if not (moves or changes) or not (series.data.context or series.data.ties):
        return list(moves), list(changes)
    log = _Log(series)
    suspects = [log.explain(change, changes) for change in changes]
    causes = [change for change in suspects if change.explained_by]
    siblings = defaultdict(list)
    for move in moves:
        siblings[type(move), move.item, move.is_effect].append(move)
    moves = [
        log.explain(
            move,
            siblings[type(move), move.item, move.is_effect],
            {change.explained_by for change in causes if _overlap(move, change)},
        )
        for move in moves
    ]
    sure = [move for move in moves if isinstance(move, Event) and move.probability >= SURE]
    known = [event for event in sure if event.explained_by]
    moves = [_as_its_event(move, known) for move in moves]
    real = [event for event in sure if not (event.explained_by or event.is_effect)]
    # A change in which an item surely moved is real, whatever else shifted with it.
    return (
        moves,
        [
            change if any(_overlap(event, change) for event in real) else suspect
            for change, suspect in zip(changes, suspects, strict=True)
        ],
    )


def _as_its_event(move: Any, explained_events: Sequence[Event]) -> Any:
    """A move that has no explanation takes that of a sure event which tells the same move."""
    for event in () if move.explained_by else explained_events:
        same = (event.item, event.is_effect, event.size > 0) == (
            move.item,
            move.is_effect,
            move.size > 0,
        )
        if same and event.start < move.end and move.start < event.end:
            return replace(move, explained_by=event.explained_by, explanation=event.explanation)
    return move


class _Log:
    """A series under one fit, with what every move's explanation needs."""

    def __init__(self, series: Series) -> None:
        data, cost = series.cost.data, series.cost
        self.series, self.data = series, data
        odds = cost.log_odds(cost.fit(0, len(data)))[cost.pair]
        odds[(cost.left % cost.n)[cost.pair] != data.first] *= -1
        self.chance = (1 + np.tanh(odds / 2)) / 2
        block = (series.cuts[:-1] // _BLOCK).repeat(np.diff(series.cuts))
        self.ties = (
            np.bincount(block, series.data.outcome == 0.5)[block] / np.bincount(block)[block]
        )
        self.handovers = {name: _handovers(c.codes) for name, c in data.context.items()}

    def explain(
        self, record: Record, all_records: Sequence[Record], causes: Container[str | None] = ()
    ) -> Record:
        """The record with its explanation, given all the records of the same mover.

        ``causes`` explain a change of which it is a part.
        """
        move = self._move(record, all_records)
        if move is None:
            return record
        for name in self.data.context:
            if clause := self._by_column(move, name, record, name in causes):
                return replace(record, explained_by=name, explanation=clause)
        clause = self._by_ties(move, TIES in causes)
        return replace(record, explained_by=TIES, explanation=clause) if clause else record

    def _move(self, record: Record, all_records: Sequence[Record]) -> _Move | None:
        data, cost = self.data, self.series.cost
        start, end = span = _span(record)
        spans = list(map(_span, all_records))
        previous = max((other for other in spans if other < span), default=(0, 0))
        following = min((other for other in spans if other > span), default=(len(data),) * 2)
        low, high = min(start, previous[1]), max(end + 1, following[0])
        near = slice(low, high)
        direction = self._direction(record, near)
        at = np.flatnonzero(direction != 0)
        rows, p = low + at, self.chance[near][at]
        ramp = np.interp(rows, [start, max(end, start + 1)], [0, 1])
        if not cost.weight[rows].any() or np.ptp(ramp) == 0:
            return None
        weight = cost.weight[rows]
        excess, information = weight * (data.outcome[rows] - p), weight * p * (1 - p)
        dependence = np.mean(self.series.dependence[[data.first[rows], data.second[rows]]])
        scale = (information.sum() + 0.25) / (np.square(excess).sum() + 0.25) / dependence
        sides = slice(previous[0], end + 1), slice(start, following[1] + 1)
        return _Move(
            rows, sides, (start + end) / 2, ramp, direction[at], p, excess, information, scale
        )

    def _direction(self, record: Record, near: slice) -> NDArray[Any]:
        cost, data = self.series.cost, self.data
        if isinstance(record, Change):
            moves = self._item_moves(near, record.index)
            return moves[data.first[near]] - moves[data.second[near]]
        if not record.is_effect:
            item = data.items.index(record.item)
            side = np.subtract(data.first[near] == item, data.second[near] == item, dtype=np.int8)
        elif record.item == ADVANTAGE:
            side = (cost.left[cost.pair[near]] >= cost.n).astype(np.int8)
        else:
            side = data.covariates[str(record.item)][near]
        return side if record.size > 0 else -side

    def _item_moves(self, near: slice, index: int) -> Floats:
        """Each item's move at a change, shrunk unless it stands out from so many items' noise."""
        data, n, weight = self.data, self.series.cost.n, self.series.cost.weight[near]
        p, after = self.chance[near], np.arange(near.start, near.start + len(weight)) >= index
        w, e = weight * p * (1 - p), weight * (data.outcome[near] - p)
        sums = [
            np.bincount(data.first[near], term, n) + sign * np.bincount(data.second[near], term, n)
            for term, sign in ((w, 1), (w * after, 1), (w * after, 1), (e, -1), (e * after, -1))
        ]
        size, information = _slope(np.array(sums))
        return size * size**2 / (size**2 + 2 * np.log(n) / information)

    def _by_column(self, move: _Move, name: str, record: Record, suspected: bool) -> str | None:
        column = self.data.context[name]
        codes, values = pd.factorize(column.codes[move.rows], sort=True)
        sums = move.sums(move.excess, codes)
        total = sums.sum(axis=1, keepdims=True)
        whole, each = _slope(total), _slope(sums)
        weighted = np.array([each[0] * each[1], each[1]])
        within = _pooled(weighted.sum(axis=1, keepdims=True))
        # The other values' moves may hide in their own mix, so look within them too.
        others = _pooled(weighted.sum(axis=1, keepdims=True) - weighted)
        alone = _shrinkage(whole, _slope(total - sums)) * ~_above(others, whole[0] / 2)
        mixed = _shrinkage(whole, within)[0] > _CLEAR
        # A value that takes over leaves nothing to compare within, but the timing can give it away.
        timed = _coincidence(self.handovers[name], move.middle, len(column)) < _RARE
        mixed |= timed and not _above(within, 0.0)[0]
        mixed |= suspected and not _above(whole, 0.0, _ON_ITS_OWN)[0]
        if whole[0, 0] <= 0 or not (mixed or alone.max() > _CLEAR):
            return None
        if mixed:
            # Name the value whose gain or loss of share adds most; of two, the one that grew.
            gain = sums[1] - sums[0] * total[1] / total[0]
            level = sums[3] / (sums[0] + 1e-12) - total[3] / total[0]
            value = int((gain if np.count_nonzero(sums[0]) == 2 else gain * level).argmax())
        else:
            value = int(alone.argmax())
        label, (before, after) = column.categories[values[value]], move.shares(codes == value)
        if np.count_nonzero(sums[0]) > _FEW_VALUES:
            if alone[value] <= _CLEAR and not timed:
                return f"the mix of values in {name} changed"
            part = self._part(record, move, column.codes == values[value], after > before)
            return f"{part} came from one {name}, {label}"
        if mixed:
            return f"the share of {label!r} went from {before:.0%} to {after:.0%}"
        return f"it shows only where {name} is {label!r}"

    def _part(self, record: Record, move: _Move, marked: NDArray[np.bool_], later: bool) -> str:
        """Words such as "200 of these wins" for the marked comparisons on one side of a move."""
        side, noun = move.sides[later], "comparisons"
        marked = marked[side]
        if not isinstance(record, Change) and not record.is_effect:
            noun = "wins" if (record.size > 0) == later else "losses"
            lead = (self.data.outcome[side] - 0.5) * self._direction(record, side)
            marked = marked & (lead > 0 if later else lead < 0)
        return f"{np.count_nonzero(marked):,} of {'these' if later else 'the earlier'} {noun}"

    def _by_ties(self, move: _Move, suspected: bool) -> str | None:
        """A tie is half a win, so ties draw every lead toward 0 in proportion to their share."""
        ties = self.ties[move.rows]
        usual = ties.mean()
        if not 0 < usual < 1:
            return None
        lead = self.series.cost.weight[move.rows] * (move.chance - 0.5)
        due = _slope(move.sums(lead * (usual - ties) / (1 - usual)))[0, 0]
        whole = _slope(move.sums(move.excess))
        error = (usual * (1 - usual) / np.var(move.ramp) / np.ptp(move.rows)) ** 0.5
        before, after = move.shares(ties)
        most = 0 < whole[0, 0] < 2 * due and abs(after - before) > _CLEAR * error
        if most or (suspected and not _above(whole, due, _ON_ITS_OWN)[0]):
            return f"ties went from {before:.0%} to {after:.0%}"
        return None


def _span(record: Event | TurningPoint | Change) -> tuple[int, int]:
    if not isinstance(record, Change):
        return record.start, record.end
    return (record.lower or record.index) - 1, record.upper or record.index


def _overlap(event: Event | TurningPoint, change: Change) -> bool:
    start, end = _span(change)
    return event.start < end and start < event.end


def _slope(sums: Floats) -> Floats:
    """From :meth:`_Move.sums`, two rows: the slopes, and the information about each."""
    weight, ramp, square, excess, product = sums
    mean = ramp / (weight + 1e-12)
    return _pooled(np.array([product - mean * excess, square - mean * ramp]))


def _pooled(sums: Floats) -> Floats:
    """The same two rows, from slopes times their information and the information."""
    information = sums[1].clip(min=0) + 1e-9
    return np.array([sums[0] / information, information])


def _above(measure: Floats, level: Floats | float, errors: float = _CLEAR) -> NDArray[np.bool_]:
    return (measure[0] - level) * np.sqrt(measure[1]) > errors


def _shrinkage(whole: Floats, again: Floats) -> Floats:
    """By how many standard errors each new measure is smaller; 0 unless it is under half."""
    variance = (1 / again[1] - 1 / whole[1]).clip(min=1e-12)
    return np.where(again[0] < whole[0] / 2, (whole[0] - again[0]) / np.sqrt(variance), 0)


def _handovers(codes: NDArray[np.integer]) -> Rows:
    """The rows at which one value gains or loses the majority of the comparisons."""
    blocks = np.sort(codes[: len(codes) // _BLOCK * _BLOCK].reshape(-1, _BLOCK), axis=1)
    median = blocks[:, _BLOCK // 2]
    leader = np.where((blocks == median[:, None]).mean(axis=1) >= 0.5, median, -1)
    return (np.flatnonzero(np.diff(leader)) + 1) * _BLOCK


def _coincidence(handovers: Rows, row: float, rows: int) -> float:
    """The chance that a row drawn at random is as near to a handover as this one."""
    if len(handovers) == 0:
        return 1.0
    reach = max(np.abs(handovers - row).min(), _BLOCK / 2)
    return float(np.diff(handovers, prepend=-np.inf).clip(max=2 * reach).sum() / rows)
