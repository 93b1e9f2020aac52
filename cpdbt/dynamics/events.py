"""From one score's posterior to its moves: their windows, probabilities, kinds and sizes."""

import math
from collections.abc import Iterator, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from cpdbt.dynamics import chain
from cpdbt.dynamics.model import Track
from cpdbt.dynamics.rates import SPELL
from cpdbt.support.arrays import Floats, Rows

#: A move is listed from this probability on.
LISTED = 0.5
#: A move is called a jump, or a trend, if that is at least this likely.
CLEAR = 0.8
#: A window leaves out tails with less than this share of the probability.
TAIL = 0.03
#: Those tails reach one block, and this share of its length, beyond each end.
TAILS_REACH = 0.25
#: It is not broken by a dip of up to this many blocks with games.
GAP = 3
# A chance this near to 1 at a single block leaves nothing for the window to add.
_CERTAIN = 1e-3

Scenarios = Sequence[tuple[float, Floats]]


class Move(NamedTuple):
    """One move of one score. It lies at the starts of the blocks ``first`` to ``last``.

    Attributes:
        direction: 0 for up and 1 for down.
        by_jump: The probability that it was a jump, given that it happened.
        best: The block at which it is likeliest to be under way, in the likelier of its two forms.
    """

    score: int
    direction: int
    probability: float
    kind: str
    by_jump: float
    first: int
    last: int
    best: int
    size: float = 0.0
    error: float = 0.0


def averaged(track: Track, scenarios: Scenarios) -> Floats:
    """What ``chain.smooth`` finds, averaged over the scenarios."""
    if len(scenarios) == 1:
        return track.smoothed(scenarios[0][1])
    weights = [weight for weight, _ in scenarios]
    each = np.array([track.smoothed(moves) for _, moves in scenarios])
    found = np.average(each, axis=0, weights=weights)
    found[chain.SPREAD] += np.dot(weights, (each[:, chain.MEAN] - found[chain.MEAN]) ** 2)
    return found


def moves_of(track: Track, found: Floats, scenarios: Scenarios) -> Iterator[Move]:
    """The score's likely moves, up and then down. ``found`` is what ``averaged`` gave."""
    if found[chain.JUMPED : chain.FACTORS].sum() < LISTED:
        return
    prior = sum(weight * moves[track.blocks, chain.JUMP] / 2 for weight, moves in scenarios)
    for direction in range(2):
        chances = found[np.add([chain.JUMPED, chain.STARTED, chain.IN_SPELL], direction)]
        jumped, started, in_spell = chances
        # Where jumps are common, a long enough window would hold one with no help from the games.
        jumped[jumped <= prior] = 0
        in_spell[in_spell <= TAIL] = 0
        # Clear jumps are taken first, or a faint chance of a trend would join them into one.
        moves, taken = [], []
        sharp = list(_windows(jumped, jumped, track.played, 1 - TAIL))
        for window in sharp:
            move = _move(track, scenarios, direction, window, _with_tails(window, sharp), chances)
            if move.kind == "jump":
                moves.append(move)
                taken.append(window)
        rest = list(_windows(jumped + in_spell, jumped + started, track.played, np.inf, taken))
        for window in rest:
            wide = _with_tails(window, [*taken, *rest])
            moves.append(_move(track, scenarios, direction, window, wide, chances))
        yield from (move for move in moves if move.probability >= LISTED)


def shared_jumps(places: Sequence[tuple[float, Floats]]) -> Iterator[Move]:
    """The likely shared jumps, as moves whose ``score`` is -1.

    ``places`` is what ``hypotheses.places_of`` gives.
    """
    total = np.sum([weight * place for weight, place in places], axis=0)
    for _, place in places:
        for window in _windows(place, place, np.arange(len(place)), 1 - TAIL):
            chance, best = min(float(total[window].sum()), 1), int(place.round(8).argmax())
            is_short = window.stop - window.start < SPELL / 2 * len(place)
            if chance >= LISTED and window.start <= best < window.stop and is_short:
                total[window] = 0
                yield Move(-1, 0, chance, "jump", 1.0, window.start, window.stop - 1, best)


def given(moves: Floats, known: Sequence[Move]) -> Floats:
    """The table of moves, with each of these made certain in its likelier form."""
    moves = moves.copy()
    for move in known:
        row = moves[move.best]
        row[chain.JUMP], row[chain.DOWN - move.direction] = 1, 0
        if move.by_jump >= 0.5:
            row[chain.START], row[chain.END] = 0, 1
        else:
            # A calm score must then jump off the lattice, which leaves only the spell.
            row[chain.JUMP_SIZE] = np.inf
    return moves


def _windows(
    moving: Floats, begun: Floats, played: Rows, enough: float, taken: Sequence[slice] = ()
) -> Iterator[slice]:
    """Runs of blocks that are likely to hold a move.

    ``moving`` is the chance that a move is under way at a block's start, and ``begun`` that one
    begins there. ``played`` counts the blocks before it that held games. A run grows from the
    likeliest block over those that have a fair share of its chance, until ``enough`` moves are
    expected to begin in it.
    """
    free, total = np.ones(len(moving), bool), np.cumsum(begun)
    for window in taken:
        free[window] = False
    while begun[free].sum() + moving[free].max(initial=0) >= LISTED:
        first = last = peak = int(np.where(free, moving.round(8), -1).argmax())
        walls = np.flatnonzero(~free)
        fair = np.flatnonzero(moving > TAIL * moving[peak])
        low, high = walls[walls < peak].max(initial=0), walls[walls > peak].min(initial=len(free))
        fair = fair[(fair > low) & (fair < high)]
        while total[last] - total[first - 1] < enough:
            before = fair[(fair < first) & (played[first] - played[fair] <= GAP)]
            after = fair[(fair > last) & (played[fair] - played[last] <= GAP)]
            near = np.append(before, after)
            if not len(near):
                break
            block = int(near[moving[near].round(8).argmax()])
            first, last = min(first, block), max(last, block)
        free[first : last + 1] = False
        if moving[first] + total[last] - total[first] >= LISTED:
            yield slice(first, last + 1)


def _with_tails(window: slice, windows: Sequence[slice]) -> slice:
    """The window with its tails, which stop halfway to any other of ``windows``."""
    tail = 1 + int(TAILS_REACH * (window.stop - window.start - 1))
    before = [(window.start - other.stop) // 2 for other in windows if other.stop <= window.start]
    after = [(other.start - window.stop) // 2 for other in windows if other.start >= window.stop]
    return slice(
        window.start - min([tail, window.start, *before]), window.stop + min([tail, *after])
    )


def measured(
    move: Move, life: slice, means: Floats, variances: Floats, drift: Floats, shared: Sequence[Move]
) -> Move:
    """The move with its size, given its score's blocks and curve, and the drift's variances.

    A shared jump can be small, so its probability becomes that of exceeding the ordinary drift.
    """
    for jump in shared:
        # A chain takes a shared jump's place as known, which it is not.
        if move.first <= jump.best <= move.last:
            first = max(min(move.first, jump.first), life.start + 1)
            move = move._replace(first=first, last=min(max(move.last, jump.last), life.stop - 1))
    ends = [move.first - 1, move.last]
    size, error = float(np.diff(means[ends])[0]), float(variances[ends].sum() ** 0.5)
    beyond = (1 - 2 * move.direction) * size - drift[move.first : move.last + 1].sum() ** 0.5
    probability = move.probability * NormalDist(0, error).cdf(beyond)
    return move._replace(probability=probability, size=size, error=error)


def _chance_of_none(track: Track, scenarios: Scenarios, direction: int, blocks: slice) -> float:
    """The probability that the score made no move in this direction in these of its blocks."""
    chance = 0.0
    for weight, moves in scenarios:
        without = moves.copy()
        without[track.blocks][blocks, chain.UP + direction] = 0
        loss = track.log_likelihood(moves) - track.log_likelihood(without)
        chance += float(weight) * math.exp(-loss)
    return chance


def _move(
    track: Track, scenarios: Scenarios, direction: int, window: slice, wide: slice, chances: Floats
) -> Move:
    """The move in a window. Its probability is the share of the likelihood that needs one there.

    That is taken over ``wide``, the window with its tails, which would otherwise cap it.
    """
    first, last = int(track.blocks.start + window.start), int(track.blocks.start + window.stop - 1)
    jumped, _, in_spell = chances[:, window]
    probability = float(np.max(jumped + in_spell))
    if probability < 1 - _CERTAIN:
        probability = 1 - _chance_of_none(track, scenarios, direction, wide)
    by_jump = min(float(chances[0, wide].sum()) / max(probability, 1e-9), 1)
    best = first + int((jumped if by_jump >= 0.5 else in_spell).round(8).argmax())
    # A jump that could be anywhere in the length of a trend has not been told from one.
    if track.played[window.stop - 1] - track.played[window.start] >= SPELL * track.played[-1]:
        by_jump = min(by_jump, 0.5)
    kind = "jump" if by_jump >= CLEAR else "unclear" if by_jump > 1 - CLEAR else "trend"
    return Move(int(track.score), direction, probability, kind, by_jump, first, last, best)
