"""Fit the model: the curves and the rates in turn, and then each score's posterior."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from cpdbt import progress
from cpdbt.btl.kernels import Floats
from cpdbt.dynamics import accounts, chain, events
from cpdbt.dynamics.accounts import Account
from cpdbt.dynamics.events import Move, Scenarios
from cpdbt.dynamics.model import ScoreModel, Track, held
from cpdbt.dynamics.rates import Field
from cpdbt.support import parallel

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
        moves: The likely moves of every item and effect.
        variances: The posterior variance of each curve, by block.
        information: Each track's, by score.
        trending: By block, the greatest chance that any one score is in a spell of rise or fall.
        nothing_drifts: The probability that neither the items nor any effect drift.
    """

    def __init__(self, model: ScoreModel, changes: Sequence[int], threads: int | None) -> None:
        self.model, self.threads = model, threads
        self.variances = np.full(model.curves.shape, np.nan)
        self.information = np.zeros(len(model.curves))
        self.trending, self.nothing_drifts = np.zeros(len(model.blocks)), 1.0
        # Effects come first, so that items are not blamed for what an effect explains.
        members = [*([score] for score in range(model.n, len(model.curves))), range(model.n)]
        fields: dict[int, Field] = {}
        found: dict[int, list[Account]] = {}
        for done in range(ROUNDS):
            progress.report("Fitting how scores move", done, ROUNDS)
            shift = 0.0
            for k, scores in enumerate(members):
                if tracks := model.tracks(scores):
                    fields.setdefault(k, Field(tracks, model.blocks)).take(tracks)
                    starts = [account.fit.rungs for account in found.get(k, [])]
                    found[k] = accounts.plain_accounts(fields[k], starts)
                    shift = max(shift, self._renew(fields[k], found[k], 1))
            if shift < SETTLED:
                break

        self.moves: list[Move] = []
        for k, field in fields.items():
            field.take(model.tracks(members[k]))
            starts = [account.fit.rungs for account in found[k]]
            self.items, self.accounts = field, accounts.plain_accounts(field, starts)
            if k == len(members) - 1 and len(field.tracks) > 1:
                self.accounts = accounts.shared_accounts(field, self.accounts, changes)
            count = max(1, round(SCENARIOS * len(field.busiest) / len(field.tracks)))
            self._renew(field, self.accounts, count, self.moves)
            self.nothing_drifts *= 1 - accounts.chance_of_drift(self.accounts)

    @property
    def best(self) -> Account:
        """The likeliest account of the items."""
        return max(self.accounts, key=lambda account: account.log_weight)

    @property
    def chance_of_drift(self) -> float:
        """The probability that the items drift."""
        return accounts.chance_of_drift(self.accounts)

    @property
    def any_shared(self) -> float:
        """The probability that there is a shared jump."""
        weights = accounts.weights_of(self.accounts)
        return float(np.dot(weights, [bool(account.places) for account in self.accounts]))

    def shared_jumps(self) -> list[Move]:
        """The likely moments at which many items jumped."""
        places = np.zeros(len(self.model.blocks))
        for weight, account in zip(accounts.weights_of(self.accounts), self.accounts, strict=True):
            places += weight * sum(account.places)
        return list(events.shared_jumps(places))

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
        for still in self.model.still:
            # Centring a pair gives each item half of their gap.
            pair = np.flatnonzero(self.model.pools == self.model.pools[still])
            sides[:2, :, pair[1]] -= self.model.curves[still, 0]
            sides[:, :, pair] = sides[:, :, pair[1:]] / 2
            sides[:2, :, still] *= -1
        return sides

    def _renew(
        self, field: Field, found: Sequence[Account], count: int, moves: list[Move] | None = None
    ) -> float:
        """Renew a field's curves, and add their moves to ``moves`` if it is given.

        Returns how far the curves moved, in standard errors.
        """
        model, scores = self.model, [track.score for track in field.tracks]
        scenarios = list(accounts.scenarios(field, found, count))
        work = partial(self._posterior, field, scenarios, moves is not None)
        posteriors = parallel.each(work, field.tracks, self.threads)
        before = model.curves[scores]
        model.follow(field.tracks, [rows[chain.MEAN] for rows, _ in posteriors])
        for track, (rows, own) in zip(field.tracks, posteriors, strict=True):
            self.variances[track.score] = held(rows[chain.SPREAD], track.blocks, len(model.blocks))
            self.information[track.score] = track.information
            if moves is not None:
                moves += own
                in_spell = rows[chain.IN_SPELL] + rows[chain.IN_SPELL + 1]
                self.trending[track.blocks] = np.maximum(self.trending[track.blocks], in_spell)
        squares = (model.curves[scores] - before) ** 2 / (self.variances[scores] + 1e-12)
        return float(squares.mean() ** 0.5)

    def _posterior(
        self, field: Field, scenarios: Scenarios, with_moves: bool, track: Track
    ) -> tuple[Floats, list[Move]]:
        found, moves = events.averaged(track, scenarios), []
        if with_moves:
            moves = list(events.moves_of(track, found, scenarios))
        if moves:
            certain = [(weight, events.given(table, moves)) for weight, table in scenarios]
            found[:2] = events.averaged(track, certain)[:2]
        if track not in field.busiest:
            track.forget()
        return found, moves
