"""Fit the model: the curves and the rates in turn, and then each score's posterior."""

import math
from collections.abc import Sequence

import numpy as np

from cpdbt import progress
from cpdbt.dynamics import chain, events, hypotheses
from cpdbt.dynamics.events import Move, Scenarios
from cpdbt.dynamics.hypotheses import Hypothesis
from cpdbt.dynamics.model import ScoreModel, held
from cpdbt.dynamics.rates import Population
from cpdbt.support.arrays import Floats

#: The curves are renewed until they move by less than SETTLED standard errors, or ROUNDS times.
SETTLED, ROUNDS = 0.5, 4
#: The posterior is averaged over about this many scenarios; fewer where there are many items.
SCENARIOS = 12
#: Jumps are about as sure as the surest if they have this share of its probability.
AS_SURE = 0.98
# With this variance added, a score's two sides are fitted as if apart.
_FREE = 9.0

Fitted = tuple[Population, list[Hypothesis]]


class Motion:
    """How the scores of a log moved.

    Args:
        model: The log. Its curves are left at their posterior means.
        changes: The blocks that the search's changes open.

    Attributes:
        items: The population of the items.
        hypotheses: The rival hypotheses about it.
        shared: The likely jumps by many items at once.
        moves: The likely moves of every item and effect.
        variances: The posterior variance of each curve, by block.
        drift_variances: For each score, the variance that drift adds over the whole log.
        trending: By block, the greatest chance that any one score is in a spell of rise or fall,
            or that an effect drifts.
    """

    def __init__(self, model: ScoreModel, changes: Sequence[int]) -> None:
        self.model = model
        self.variances = np.full(model.curves.shape, np.nan)
        self.drift_variances = np.zeros(len(model.curves))
        self.moves: list[Move] = []
        self.trending = np.zeros(len(model.blocks))
        self._fitted: dict[range, Fitted] = {}
        # Effects come first, so that items are not blamed for what an effect explains.
        effects = [range(k, k + 1) for k in range(model.n, len(model.curves))]
        effects, items = [effect for effect in effects if model.tracks(effect)], range(model.n)
        # If the search found no change, the steady scores are already close to the curves.
        for done in range(ROUNDS if changes else 0):
            progress.report("Fitting how scores move", done, ROUNDS)
            if max(map(self._settle, (*effects, items))) < SETTLED:
                break
        for scores in effects:
            effect, plain = self._fit(scores)
            self._find_moves(effect, plain, ())
            self.trending = self.trending.clip(min=hypotheses.chance_of_drift(plain))

        self.items, self.hypotheses = self._fit(items)
        if len(self.items.tracks) > 1:
            self.hypotheses = hypotheses.shared_hypotheses(self.items, self.hypotheses, changes)
        self.shared = list(events.shared_jumps(hypotheses.places_of(self.hypotheses)))
        self._find_moves(self.items, self.hypotheses, self.shared)
        self.chance_of_drift = hypotheses.chance_of_drift(self.hypotheses)
        self.drift_is_likely = self.chance_of_drift > 0.5

    @property
    def best(self) -> Hypothesis:
        """The likeliest hypothesis about the items."""
        return max(self.hypotheses, key=lambda hypothesis: hypothesis.log_weight)

    def abruptness(self, blocks: slice, doubt: float) -> tuple[float, Move | None]:
        """The probability that a change in these blocks was abrupt, and its likeliest jump.

        It was not, if there is no jump here and something else accounts for it: drift, a trend, or
        (with the probability ``doubt``) chance or a drift too slow for the model to see.
        """
        otherwise, not_abrupt = min(self.trending[blocks].max(initial=0) + doubt, 1), 0.0
        for one, weight in zip(
            self.hypotheses, hypotheses.weights_of(self.hypotheses), strict=True
        ):
            no_jump = math.prod(1 - place[blocks].sum() for place in one.places)
            not_abrupt += weight * no_jump * (1 if one.fit.drifts else otherwise)
        here = [m for m in (*self.shared, *self.moves) if blocks.start <= m.best < blocks.stop]
        jumps = {move: move.probability * move.by_jump for move in here}
        surest = max(jumps.values(), default=0.0)
        # Of jumps that are about as sure, the one that is placed most closely dates the change.
        sure = [move for move, chance in jumps.items() if chance > max(AS_SURE * surest, 0.5)]
        jump = min(sure, key=lambda move: move.last - move.first, default=None)
        return float(max(1 - not_abrupt, surest)), jump

    def sides(self, blocks: Sequence[int]) -> Floats:
        """Each item's score before and after each block's start, and the error of the difference.

        Every item is free to move there, so no move is shrunk toward none.
        """
        table = self.items.moves(self.best.fit.point, self.best.fit.shared)
        table[blocks, chain.VARIANCE] = _FREE
        sides = np.full((3, len(blocks), self.model.n), np.nan)
        for track in self.items.tracks:
            found, after = track.smoothed(table), np.subtract(blocks, track.blocks.start)
            inside = (after > 0) & (after < found.shape[1])
            means, variances = found[:2, [after[inside] - 1, after[inside]]]
            sides[:, inside, track.score] = *means, variances.sum(axis=0) ** 0.5
            track.forget()
        for still, carrier in self.model.pairs:
            # Centring a pair gives each item half of their gap.
            sides[:2, :, carrier] -= self.model.curves[still, 0]
            sides[:, :, carrier] /= 2
            sides[:, :, still] = sides[:, :, carrier] * [[-1], [-1], [1]]
        return sides

    def _fit(self, scores: range, for_curves: bool = False) -> Fitted:
        """A population with its plain hypotheses, fitted at the curves as they now are."""
        tracks = self.model.tracks(scores)
        population, earlier = self._fitted.get(scores) or (Population(tracks, self.model), [])
        population.take(tracks)
        plain = hypotheses.plain_hypotheses(population, earlier, every=not for_curves)
        self._fitted[scores] = population, plain
        return self._fitted[scores]

    def _settle(self, scores: range) -> float:
        """Renew a population's curves. Returns how far they moved, in standard errors."""
        population, plain = self._fit(scores, for_curves=True)
        before = self.model.curves[population.scores]
        self._renew(population, list(hypotheses.scenarios(population, plain, 1)), with_moves=False)
        squares = (self.model.curves[population.scores] - before) ** 2
        return float(np.mean(squares / self.variances[population.scores]) ** 0.5)

    def _find_moves(
        self, population: Population, rivals: Sequence[Hypothesis], shared: Sequence[Move]
    ) -> None:
        count = max(1, round(SCENARIOS * len(population.busiest) / len(population.tracks)))
        scenarios = list(hypotheses.scenarios(population, rivals, count))
        drift = np.sum([weight * table[:, chain.VARIANCE] for weight, table in scenarios], axis=0)
        self.drift_variances[population.scores] = drift.sum()
        posteriors = self._renew(population, scenarios, with_moves=True)
        for track, (found, moves) in zip(population.tracks, posteriors, strict=True):
            curve = track.blocks, self.model.curves[track.score], self.variances[track.score]
            sized = [events.measured(move, *curve, drift, shared) for move in moves]
            self.moves += [move for move in sized if move.probability >= events.LISTED]
            in_spell = found[chain.IN_SPELL] + found[chain.IN_SPELL + 1]
            self.trending[track.blocks] = np.maximum(self.trending[track.blocks], in_spell)

    def _renew(
        self, population: Population, scenarios: Scenarios, *, with_moves: bool
    ) -> list[tuple[Floats, list[Move]]]:
        """Set the curves to their posterior means. Returns each posterior, and its moves."""
        busiest, posteriors = set(population.busiest), []
        for track in population.tracks:
            found = events.averaged(track, scenarios)
            moves = list(events.moves_of(track, found, scenarios)) if with_moves else []
            if moves:
                # A curve takes its own moves as known, so that it steps at a jump.
                certain = [(weight, events.given(table, moves)) for weight, table in scenarios]
                found[:2] = events.averaged(track, certain)[:2]
            if track not in busiest:
                track.forget()
            # A lattice cannot place a score more finely than its spacing.
            variances = found[chain.SPREAD].clip(min=track.spacing**2 / 12)
            self.variances[track.score] = held(variances, track.blocks, len(self.trending))
            posteriors.append((found, moves))
        self.model.follow(population.tracks, [found[chain.MEAN] for found, _ in posteriors])
        return posteriors
