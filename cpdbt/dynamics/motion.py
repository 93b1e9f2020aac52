"""Fit the model: the curves and the rates in turn, and then each score's posterior."""

from collections.abc import Iterator, Sequence

import numpy as np

from cpdbt import progress
from cpdbt.dynamics import accounts, chain, events
from cpdbt.dynamics.accounts import Account
from cpdbt.dynamics.events import Move, Scenarios
from cpdbt.dynamics.model import ScoreModel, Track, held
from cpdbt.dynamics.rates import Field
from cpdbt.support import parallel
from cpdbt.support.arrays import Floats

#: The curves are renewed until they move by less than SETTLED standard errors, or ROUNDS times.
SETTLED, ROUNDS = 0.5, 4
#: The posterior is averaged over about this many scenarios; fewer where there are many items.
SCENARIOS = 12
# With this variance added, a score's two sides are fitted as if apart.
_FREE = 9.0


class Motion:
    """How the scores of a log moved.

    Args:
        model: The log. Its curves are left at their posterior means.
        changes: The blocks that the search's changes open.
        threads: How many to use.

    Attributes:
        items: The field of the items.
        accounts: The rival accounts of that field.
        shared: The likely jumps by many items at once.
        moves: The likely moves of every item and effect.
        variances: The posterior variance of each curve, by block.
        drift_variances: By score and block, the variance that drift adds at the block's start.
        jumping: By block, the expected number of scores that jump at its start.
        trending: By block, the greatest chance that any one score is in a spell of rise or fall.
        nothing_drifts: The probability that neither the items nor any effect drift.
    """

    def __init__(self, model: ScoreModel, changes: Sequence[int], threads: int | None) -> None:
        self.model, self.threads = model, threads
        self.variances = np.full(model.curves.shape, np.nan)
        self.drift_variances = np.zeros(model.curves.shape)
        self.moves: list[Move] = []
        self.nothing_drifts = 1.0
        self.jumping, self.trending = np.zeros((2, len(model.blocks)))
        self._fitted: dict[range, tuple[Field, list[Account]]] = {}
        # Effects come first, so that items are not blamed for what an effect explains.
        members = [*(range(k, k + 1) for k in range(model.n, len(model.curves))), range(model.n)]
        # If the search found no change, the steady scores are already close to the curves.
        for done in range(ROUNDS if changes else 0):
            progress.report("Fitting how scores move", done, ROUNDS)
            if max(self._settle(*fit) for fit in self._fits(members)) < SETTLED:
                break
        # The items come last, so their accounts are those that are kept.
        for field, plain in self._fits(members):
            self.items, self.accounts = field, plain
            if len(field.tracks) > 1:
                self.accounts = accounts.shared_accounts(field, self.accounts, changes)
            self.shared = list(events.shared_jumps(accounts.places_of(self.accounts)))
            self._find_moves(field)
            self.nothing_drifts *= 1 - self.chance_of_drift

    @property
    def best(self) -> Account:
        """The likeliest account of the items."""
        return max(self.accounts, key=lambda account: account.log_weight)

    @property
    def chance_of_drift(self) -> float:
        """The probability that the items drift."""
        return self.weight(shared=False, drifts=True) + self.weight(shared=True, drifts=True)

    def weight(self, *, shared: bool, drifts: bool) -> float:
        """The probability of the accounts with or without shared jumps, and likewise drift."""
        alike = [(bool(a.places), a.fit.drifts) == (shared, drifts) for a in self.accounts]
        return float(np.dot(accounts.weights_of(self.accounts), alike))

    def sides(self, blocks: Sequence[int]) -> Floats:
        """Each item's score before and after each block's start, and the error of the difference.

        Every item is free to move there, so no move is shrunk toward none.
        """
        table = self.items.moves(self.best.fit.rungs, self.best.fit.shared)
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

    def _fits(self, members: Sequence[range]) -> Iterator[tuple[Field, list[Account]]]:
        """Each field in turn with its plain accounts, fitted at the curves as they then are."""
        for scores in members:
            if tracks := self.model.tracks(scores):
                field, earlier = self._fitted.get(scores) or (Field(tracks, self.model), [])
                field.take(tracks)
                self._fitted[scores] = field, accounts.plain_accounts(field, earlier)
                yield self._fitted[scores]

    def _settle(self, field: Field, plain: Sequence[Account]) -> float:
        """Renew a field's curves. Returns how far they moved, in standard errors."""
        before = self.model.curves[field.scores]
        self._renew(field, list(accounts.scenarios(field, plain, 1)), with_moves=False)
        squares = (self.model.curves[field.scores] - before) ** 2
        return float(np.mean(squares / self.variances[field.scores]) ** 0.5)

    def _find_moves(self, field: Field) -> None:
        count = max(1, round(SCENARIOS * len(field.busiest) / len(field.tracks)))
        scenarios = list(accounts.scenarios(field, self.accounts, count))
        drift = np.sum([weight * table[:, chain.VARIANCE] for weight, table in scenarios], axis=0)
        posteriors = self._renew(field, scenarios, with_moves=True)
        self.drift_variances[field.scores] = drift
        for track, (found, moves) in zip(field.tracks, posteriors, strict=True):
            curve = track.blocks, self.model.curves[track.score], self.variances[track.score]
            sized = [events.measured(move, *curve, drift, self.shared) for move in moves]
            self.moves += [move for move in sized if move.probability >= events.LISTED]
            self.jumping[track.blocks] += found[chain.JUMPED] + found[chain.JUMPED + 1]
            in_spell = found[chain.IN_SPELL] + found[chain.IN_SPELL + 1]
            self.trending[track.blocks] = np.maximum(self.trending[track.blocks], in_spell)

    def _renew(
        self, field: Field, scenarios: Scenarios, *, with_moves: bool
    ) -> list[tuple[Floats, list[Move]]]:
        """Set a field's curves to their posterior means. Returns each posterior, and its moves."""
        busiest = set(field.busiest)

        def posterior(track: Track) -> tuple[Floats, list[Move]]:
            found = events.averaged(track, scenarios)
            moves = list(events.moves_of(track, found, scenarios)) if with_moves else []
            if moves:
                # A curve takes its own moves as known, so that it steps at a jump.
                certain = [(weight, events.given(table, moves)) for weight, table in scenarios]
                found[:2] = events.averaged(track, certain)[:2]
            if track not in busiest:
                track.forget()
            return found, moves

        posteriors = parallel.each(posterior, field.tracks, self.threads)
        self.model.follow(field.tracks, [found[chain.MEAN] for found, _ in posteriors])
        for track, (found, _) in zip(field.tracks, posteriors, strict=True):
            # A lattice cannot place a score more finely than its spacing.
            variances = found[chain.SPREAD].clip(min=track.spacing**2 / 12)
            self.variances[track.score] = held(variances, track.blocks, len(self.trending))
        return posteriors
