"""The rival hypotheses about a population, and their posterior weights.

A hypothesis has drift or has none, and has *shared jumps* at some of the search's changes: moments
at which every item is likely to jump. They catch what is too small to see in any one item.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cpdbt.dynamics import chain
from cpdbt.dynamics.rates import DRIFT, IN_PAUSES, GridPoint, Population, RateFit, Shared
from cpdbt.support import parallel
from cpdbt.support.arrays import Floats, log_sum

#: The kinds of shared jump differ in an item's chance to take part, and in its mean size.
SHARES = np.array([0.1, 0.35, 0.85])
#: The sizes run from SMALLEST standard errors to LARGEST in log odds, or to eight times SMALLEST.
SMALLEST, LARGEST = 1.5, 2.0
#: The prior odds on any number of shared jumps against one fewer.
ODDS = 0.7
# Hypotheses this far below the best in log weight are not followed up.
_HOPELESS = 25.0


class Hypothesis(NamedTuple):
    """A fit and its log weight. ``places`` holds each shared jump's posterior over the blocks."""

    fit: RateFit
    log_weight: float
    places: list[Floats]


def plain_hypotheses(
    population: Population, earlier: Sequence[Hypothesis], every: bool = True
) -> list[Hypothesis]:
    """Those with no shared jump: without drift, and with. ``earlier`` ones give a start.

    Unless ``every`` one is wanted, one that was hopeless is left as it was, with no weight.
    """
    starts = [one.fit.point for one in earlier] or [(0,) * 6, (1, 0, 0, 0, 0, 0)]
    best = max((one.log_weight for one in earlier), default=0.0)
    found = []
    for k, start in enumerate(starts):
        if earlier and not every and earlier[k].log_weight < best - _HOPELESS:
            found.append(earlier[k]._replace(log_weight=-np.inf))
        else:
            fit = population.fit({}, start)
            found.append(Hypothesis(fit, fit.log_evidence, []))
    return found


def shared_hypotheses(
    population: Population, plain: Sequence[Hypothesis], blocks: Sequence[int]
) -> list[Hypothesis]:
    """Hypotheses with a shared jump at each of these blocks, then with fewer and fewer.

    To stop at the first that holds up would leave a staircase in place of steady drift, as each
    step props up the others.
    """
    hypotheses = list(plain)
    for hypothesis in plain:
        point: GridPoint = (
            min(hypothesis.fit.point[DRIFT], 1),
            hypothesis.fit.point[IN_PAUSES],
            0,
            0,
            0,
            0,
        )
        guess = dict.fromkeys(blocks, (SHARES[1], np.median(_sizes(population, point))))
        shared = _retried(population, point, guess)[0]
        while shared:
            fit = population.fit(shared, point)
            point = fit.point
            shared, places, gains, log_weight = _retried(population, point, shared)
            count = len(shared)
            log_weight += fit.log_evidence - population.log_posterior(point, fit.shared)
            # Any of the jumps could be the first, the second, and so on.
            log_weight += math.lgamma(count + 1) + count * math.log(ODDS)
            hypotheses.append(Hypothesis(fit._replace(shared=shared), log_weight, places))
            lead = max(other.log_weight for other in hypotheses) - log_weight
            # Drift can take over from weak jumps that go, so only then can a poor fit recover.
            if lead > _HOPELESS and (not fit.drifts or min(gains) > _HOPELESS):
                break
            weakest = np.argsort(gains, kind="stable")[: max(1, count // 3)]
            shared = {b: kind for k, (b, kind) in enumerate(shared.items()) if k not in weakest}
    # A climb can stall on a ridge, and a jump must not win just because its climb went further.
    best = max(hypotheses, key=lambda hypothesis: hypothesis.log_weight).fit
    if best.shared:
        k = int(best.drifts)
        again = plain_hypotheses(population, [Hypothesis(best, 0.0, [])])[0]
        hypotheses[k] = max(hypotheses[k], again, key=lambda hypothesis: hypothesis.log_weight)
    return hypotheses


def _retried(
    population: Population, point: GridPoint, shared: Shared
) -> tuple[Shared, list[Floats], Floats, float]:
    """Let each shared jump take its best kind and place between its neighbours.

    Also returns the posteriors of the places, the log Bayes factor for each jump, and the log
    posterior with the kinds and places integrated out.
    """
    count, sizes = len(population.blocks), _sizes(population, point)
    passing = population.blocks.passing(population.rates(point)[IN_PAUSES])
    jumps, places = list(shared.items()), [np.zeros(count) for _ in shared]
    gains, integral = np.zeros(len(jumps)), 0.0
    log_weight = -math.log(len(SHARES) * len(sizes))
    if_alike = np.full((len(SHARES), len(sizes)), log_weight)
    # Every other jump has a span to itself, so half can be retried at once.
    for parity in range(min(2, len(jumps))):
        factors = _log_factors(
            population, population.moves(point, dict(jumps[1 - parity :: 2])), sizes
        )
        ends = [0, *(block for block, _ in jumps), count]
        for k in range(parity, len(jumps), 2):
            span = slice(ends[k] + 1, ends[k + 2])
            joint = (factors + np.log(passing) + log_weight)[:, :, span]
            by_place = log_sum(joint.reshape(-1, joint.shape[2]))
            gains[k] = log_sum(by_place)
            places[k][span] = np.exp(by_place - gains[k])
            if_alike += log_sum(joint.T).T - log_weight - gains[k]
            best = int(by_place.round(6).argmax())
            share, size = np.unravel_index(joint[:, :, best].round(6).argmax(), joint.shape[:2])
            jumps[k] = span.start + best, (SHARES[share], sizes[size])
            integral += gains[k] - factors[share, size, span.start + best]
    # A log's jumps are as likely to be all of one kind as each of its own.
    integral += float(np.logaddexp(0, log_sum(if_alike.ravel()))) - math.log(2)
    return (
        dict(jumps),
        places,
        gains.round(6),
        population.log_posterior(point, dict(jumps)) + integral,
    )


def _sizes(population: Population, point: GridPoint) -> Floats:
    """Closely spaced, or with many items a little drift would make up for a poorly fitting size."""
    smallest = SMALLEST * population.step_error(point)
    return smallest * 2 ** np.arange(0, max(math.log2(LARGEST / smallest), 3) + 1e-9, 0.5)


def _log_factors(population: Population, moves: Floats, sizes: Floats) -> Floats:
    """The log Bayes factor for a shared jump, by share, size and block."""
    total = np.zeros((len(SHARES), len(sizes), len(moves)))
    for track in population.busiest:
        parallel.checkpoint()
        factors = track.smoothed(moves, sizes)[chain.FACTORS :, 1:]
        blocks = slice(track.blocks.start + 1, track.blocks.stop)
        total[:, :, blocks] += np.log1p(SHARES[:, None, None] * (factors - 1))
    return total


def weights_of(hypotheses: Sequence[Hypothesis]) -> Floats:
    """The hypotheses' posterior probabilities."""
    logs = np.array([hypothesis.log_weight for hypothesis in hypotheses])
    return np.exp(logs - log_sum(logs))


def chance_of_drift(hypotheses: Sequence[Hypothesis]) -> float:
    """The posterior probability of those that have drift."""
    return float(weights_of(hypotheses) @ [one.fit.drifts for one in hypotheses])


def places_of(hypotheses: Sequence[Hypothesis]) -> list[tuple[float, Floats]]:
    """The posterior of each shared jump's place, with its weight, the heaviest first."""
    weighted = sorted(
        zip(weights_of(hypotheses), hypotheses, strict=True), key=lambda pair: -pair[0]
    )
    return [(weight, place) for weight, one in weighted if weight > 1e-3 for place in one.places]


def scenarios(
    population: Population, hypotheses: Sequence[Hypothesis], count: int
) -> Iterator[tuple[float, Floats]]:
    """About ``count`` tables of moves, with weights, that stand for the whole posterior."""
    weights = weights_of(hypotheses)
    weights[weights < min(0.1 / count, weights.max())] = 0
    for hypothesis, weight in zip(hypotheses, weights / weights.sum(), strict=True):
        draws = hypothesis.fit.draws(math.ceil(weight * count - 1e-9)) if weight else []
        for point in dict.fromkeys(draws):
            yield (
                weight * draws.count(point) / len(draws),
                population.moves(point, hypothesis.fit.shared),
            )
