"""One score as a hidden Markov chain: the forward and backward passes over the blocks.

The score lies on a lattice of equally spaced values, and is calm, rising or falling. Before each
block it may start or end a spell of rise or fall, then it jumps if calm or steps if in a spell,
and then it drifts. ``moves[b]`` holds the chances and sizes of all that, in the columns below.
``evidence[b, k]`` is the likelihood of block b's comparisons if the score has the k-th value.
"""

import math

import numpy as np

from cpdbt.btl.compiled import helper, kernel
from cpdbt.support.arrays import Floats

CALM, RISING, FALLING = range(3)
#: The columns of ``moves``. ENTRY is the chance of starting out in a spell of either direction. UP
#: and DOWN are 1, or 0 to rule out every move in that direction.
VARIANCE, JUMP, JUMP_SIZE, START, END, STEP, ENTRY, UP, DOWN = range(9)
#: The rows of what ``smooth`` returns. Each chance has a row for up, and the next for down.
MEAN, SPREAD, JUMPED, STARTED, IN_SPELL, FACTORS = 0, 1, 2, 4, 6, 8
# Keeps every value possible, and the arithmetic away from slow subnormal numbers.
_TINY = 1e-200


@kernel
def block_evidence(
    tally: Floats, centres: Floats, values: Floats, weight: float, freedom: Floats
) -> Floats:
    """The likelihood of each block at each of ``values``, from its tally at ``centres``.

    The games are taken as all against one opponent, stretched so that the slope and curvature at
    the centre, and the slopes far from it, are those of the true log-likelihood. Where ``freedom``
    is finite, the tails are then made as heavy as those of Student's t.
    """
    evidence = np.ones((len(tally), len(values)))
    for b in range(len(tally)):
        games, wins, expected, information = tally[b, 0], tally[b, 1], tally[b, 2], tally[b, 3]
        if information < 1e-9:
            continue
        chance = expected / games
        stretch, top = information / (expected * (1 - chance)), -np.inf
        for k in range(len(values)):
            x = min(stretch * (values[k] - centres[b]), 600.0)
            total = wins * x - games * math.log(1 - chance + chance * math.exp(x))
            evidence[b, k] = weight * total / stretch
            top = max(top, evidence[b, k])
        for k in range(len(values)):
            loss = top - evidence[b, k]
            if freedom[b] < np.inf:
                loss = (freedom[b] + 1) / 2 * math.log1p(2 * loss / freedom[b])
            evidence[b, k] = math.exp(-min(loss, 200.0))
    return evidence


@helper
def _slide(
    calm: Floats, upward: Floats, downward: Floats, jump: float, step: float, slid: Floats
) -> None:
    """Fill ``slid``: ``calm`` after a jump up and down, and the other two after their steps.

    A step has a geometric size and a jump is the sum of three, so running means do the work of a
    convolution. ``jump`` and ``step`` are mean sizes, in lattice spacings.
    """
    a, b = 3 / (2 + max(jump, 1.0)), 1 / (1 + step)
    up1 = up2 = up3 = down1 = down2 = down3 = rise = fall = 0.0
    for k in range(len(calm)):
        mirror = np.uint64(len(calm) - 1 - k)
        slid[0, k], slid[1, mirror] = up3, down3
        up1, down1 = (1 - a) * up1 + a * calm[k], (1 - a) * down1 + a * calm[mirror]
        up2, down2 = (1 - a) * up2 + a * up1, (1 - a) * down2 + a * down1
        up3, down3 = (1 - a) * up3 + a * up2, (1 - a) * down3 + a * down2
        rise, fall = (1 - b) * rise + b * upward[k], (1 - b) * fall + b * downward[mirror]
        slid[2, k], slid[3, mirror] = rise, fall


@helper
def _drift(padded: Floats, variance: float, drifted: Floats) -> None:
    """Fill ``drifted`` with the middle third of ``padded`` after a normal move."""
    size = drifted.shape[1]
    # A narrow normal curve has the wrong variance on a lattice, so it is one hop or none.
    reach, near, total = 1, variance / (2 - 2 * min(variance, 0.5)), 1.0
    if variance > 0.5:
        reach, near = int(5 * variance**0.5) + 1, math.exp(-0.5 / variance)
    total = 1 + 2 * near if reach == 1 else math.sqrt(2 * math.pi * variance)
    for state in range(3):
        source, target = padded[state], drifted[state]
        weight, ratio = 0.5 / total, near
        for k in range(size):
            target[k] = 0.0
        for hop in range(min(reach, size) + 1):
            below, above = source[size - hop :], source[size + hop :]
            for k in range(size):
                target[k] += weight * (below[k] + above[k])
            weight *= ratio if hop else 2 * ratio
            ratio *= near * near


@kernel
def forward(evidence: Floats, first: Floats, moves: Floats, spacing: float, past: Floats) -> float:
    """The log-likelihood. ``first`` is the belief about the score before the first block.

    ``past[b]`` is filled with the belief after block b; if it has one entry, that is reused.
    """
    blocks, size = evidence.shape
    padded, slid = np.zeros((3, 3 * size)), np.zeros((4, size))
    calm, rising, falling = np.zeros(size), np.zeros(size), np.zeros(size)
    now, log_likelihood = past[0], 0.0
    for b in range(blocks):
        start, end, jump = moves[b, START], moves[b, END], moves[b, JUMP]
        up, down = moves[b, UP], moves[b, DOWN]
        if b == 0:
            for k in range(size):
                now[CALM, k] = (1 - 2 * moves[0, ENTRY]) * first[k]
                now[RISING, k] = now[FALLING, k] = moves[0, ENTRY] * first[k]
        else:
            for k in range(size):
                calm[k] = (1 - 2 * start) * now[CALM, k] + end * (now[RISING, k] + now[FALLING, k])
                rising[k] = start * now[CALM, k] + (1 - end) * now[RISING, k]
                falling[k] = start * now[CALM, k] + (1 - end) * now[FALLING, k]
            sizes = moves[b, JUMP_SIZE] / spacing, moves[b, STEP] / spacing
            _slide(calm, rising, falling, sizes[0], sizes[1], slid)
            to_calm, to_rising, to_falling = padded[0, size:], padded[1, size:], padded[2, size:]
            for k in range(size):
                to_calm[k] = (1 - jump) * calm[k] + jump / 2 * (up * slid[0, k] + down * slid[1, k])
                to_rising[k], to_falling[k] = up * slid[2, k], down * slid[3, k]
            now = past[b % len(past)]
            _drift(padded, moves[b, VARIANCE] / spacing**2, now)
        total = 1e-300
        for k in range(size):
            total += evidence[b, k] * (now[CALM, k] + now[RISING, k] + now[FALLING, k])
        for state in range(3):
            for k in range(size):
                now[state, k] = now[state, k] * (evidence[b, k] * (1 / total)) + _TINY
        log_likelihood += math.log(total)
    return log_likelihood


@kernel
def smooth(evidence: Floats, past: Floats, moves: Floats, values: Floats, sizes: Floats) -> Floats:
    """By block, given all the comparisons: the score's mean and variance, and how it got there.

    The rows from FACTORS on hold the Bayes factor for a jump of each of ``sizes`` before the block.
    """
    blocks, size = evidence.shape
    spacing, found = values[1] - values[0], np.zeros((FACTORS + len(sizes), blocks))
    padded, slid, calm = np.zeros((3, 3 * size)), np.zeros((4, size)), np.zeros(size)
    future, ahead = np.ones((3, size)), np.zeros((3, size))
    for b in range(blocks - 1, -1, -1):
        total = mean = square = 0.0
        for state in range(3):
            for k in range(size):
                mass = past[b, state, k] * future[state, k]
                total, mean, square = total + mass, mean + mass * k, square + mass * k * k
                padded[state, size + k] = future[state, k] * evidence[b, k]
        found[MEAN, b] = values[0] + spacing * mean / total
        found[SPREAD, b] = spacing**2 * (square / total - (mean / total) ** 2)
        if b == 0:
            break
        start, end, jump = moves[b, START], moves[b, END], moves[b, JUMP]
        up, down, was = moves[b, UP], moves[b, DOWN], past[b - 1]
        _drift(padded, moves[b, VARIANCE] / spacing**2, ahead)
        # Seen from the future, a move up slides the likelihood down.
        _slide(
            ahead[CALM],
            ahead[FALLING],
            ahead[RISING],
            moves[b, JUMP_SIZE] / spacing,
            moves[b, STEP] / spacing,
            slid,
        )
        still = jumped_up = jumped_down = started_up = started_down = kept_up = kept_down = 0.0
        for k in range(size):
            calm[k] = (1 - 2 * start) * was[CALM, k] + end * (was[RISING, k] + was[FALLING, k])
            stay = (1 - jump) * ahead[CALM, k]
            leap, drop = jump / 2 * up * slid[1, k], jump / 2 * down * slid[0, k]
            rise, fall = up * slid[3, k], down * slid[2, k]
            still += calm[k] * stay
            jumped_up += calm[k] * leap
            jumped_down += calm[k] * drop
            started_up += start * was[CALM, k] * rise
            started_down += start * was[CALM, k] * fall
            kept_up += (1 - end) * was[RISING, k] * rise
            kept_down += (1 - end) * was[FALLING, k] * fall
            future[CALM, k] = (1 - 2 * start) * (stay + leap + drop) + start * (rise + fall)
            future[RISING, k] = end * (stay + leap + drop) + (1 - end) * rise
            future[FALLING, k] = end * (stay + leap + drop) + (1 - end) * fall
        in_spell = started_up + started_down + kept_up + kept_down
        scale = 1 / (still + jumped_up + jumped_down + in_spell + 1e-300)
        found[JUMPED, b], found[JUMPED + 1, b] = scale * jumped_up, scale * jumped_down
        found[STARTED, b], found[STARTED + 1, b] = scale * started_up, scale * started_down
        found[IN_SPELL, b] = scale * (started_up + kept_up)
        found[IN_SPELL + 1, b] = scale * (started_down + kept_down)
        for s in range(len(sizes)):
            _slide(ahead[CALM], calm, calm, sizes[s] / spacing, 0.0, slid)
            total = 0.0
            for k in range(size):
                total += calm[k] * (slid[0, k] + slid[1, k]) / 2
            found[FACTORS + s, b] = scale * (total + in_spell)
        top = 1e-300
        for k in range(size):
            top += future[CALM, k]
        for state in range(3):
            for k in range(size):
                future[state, k] = future[state, k] * (1 / top) + 1e-100
    return found
