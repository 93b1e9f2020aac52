"""The model of moving scores fitted to a series, and its findings in rows, times and names."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cpdbt.btl.joint import exact_fit
from cpdbt.btl.landmarks import first_and_last
from cpdbt.btl.scores import MOST_SHARED, kept, pools_of, standard_errors, time_at
from cpdbt.comparisons import Item
from cpdbt.dynamics import clock, curves
from cpdbt.dynamics.blocks import Blocks
from cpdbt.dynamics.events import Move
from cpdbt.dynamics.model import ScoreModel
from cpdbt.dynamics.motion import Motion
from cpdbt.dynamics.rates import DRIFT, IN_PAUSES
from cpdbt.inference.scan import Stretch
from cpdbt.results import ADVANTAGE, Change, Drift, Event, Snapshot
from cpdbt.support.arrays import Rows


class History:
    """How every score moved, fitted with the help of the search's significant ``changes``.

    Attributes:
        changes: Those changes, by row.
    """

    def __init__(self, whole: Stretch, changes: Sequence[Change]) -> None:
        self.whole, self.series = whole, whole.series
        self.changes: dict[int, Any] = {change.index: change for change in changes}
        series, cost, data = self.series, self.series.cost, self.series.cost.data
        advantage = int(cost.advantage)
        self._names = [*data.items, *[ADVANTAGE] * advantage, *data.covariates]
        # Each covariate is divided by its usual size, so that nothing depends on its unit.
        self._units = np.append(np.ones(advantage), cost.typical)
        at_home = True if data.neutral is None else ~data.neutral
        covariates = np.empty((len(self._units), len(data)))
        for k, column in enumerate([*[at_home] * advantage, *data.covariates.values()]):
            covariates[k] = column / self._units[k]
        effects = np.append([whole.fit.advantage] * advantage, series.effects) * self._units
        dependence = series.dependence_of(len(self._names))

        self.blocks = Blocks(data, series.cuts, series.pauses, list(self.changes))
        self.model = ScoreModel(
            data,
            self.blocks,
            list(self.changes),
            cost.weight,
            covariates,
            np.append(whole.fit.scores, effects),
            cost.centres,
            whole.scale / dependence,
            series.sizes_of_groups(len(self._names)),
            pools_of(cost, 0, len(data)),
        )
        self.motion = Motion(self.model, self.blocks_at(list(self.changes)))

    def blocks_at(self, rows: Sequence[int]) -> list[int]:
        """The first block that starts at or after each row."""
        return np.searchsorted(self.blocks.edges, rows).clip(max=len(self.blocks) - 1).tolist()

    def named(self, score: int) -> tuple[Item, bool, float]:
        """A score's name, whether it is an effect, and the unit in which the model holds it."""
        effect = score - self.model.n
        return self._names[score], effect >= 0, float(self._units[effect]) if effect >= 0 else 1.0

    def window(self, move: Move) -> tuple[int, int]:
        """The earliest cut at which a move may have begun, and the latest at which it ended."""
        first, last, edges, pause = move.first, move.last, self.blocks.edges, self.blocks.pause
        # A block's start stands for the rows up to halfway to the next, unless a pause is there.
        lower = edges[first] if pause[first] else (edges[first - 1] + edges[first] + 1) // 2
        upper = edges[last] if pause[last] else (edges[last] + edges[last + 1]) // 2
        if move.kind != "jump":
            lower = 1 if first == 1 else lower
            upper = edges[-1] if last == len(self.blocks) - 1 else upper
        elif first == last and edges[first] in self.changes and not pause[first]:
            # Too sharp for the blocks, and the search has placed it to the row.
            lower, upper = self.changes[edges[first]].lower, self.changes[edges[first]].upper
        cuts = self.series.cuts[1:-1]
        return int(cuts[cuts.searchsorted(lower)]), int(cuts[cuts.searchsorted(upper, "right") - 1])

    def events(self) -> tuple[Event, ...]:
        """The likely moves, the surest first and, among equals, the clearest."""
        events = map(self._event, self.motion.moves)
        return tuple(sorted(events, key=lambda e: (-e.probability, -abs(e.size) / (e.se or 1))))

    def drift(self) -> Drift:
        """The items' drift in the likeliest hypothesis, which is 0 if only a few of them move."""
        fit, items = self.motion.best.fit, self.motion.items
        overall, in_pauses = (float(fit.weights[k] @ items.values[k]) for k in (DRIFT, IN_PAUSES))
        # A lone pair has one chain, for the gap between two items that both drift.
        overall = round(overall / 2**0.5 if len(items.tracks) == 1 else overall, 6)
        period, share = clock.period(self.series.data.time, len(self.series))
        has_pauses = overall and self.blocks.pause.any()
        return Drift(
            overall * share**0.5, period, overall, round(in_pauses, 2) if has_pauses else None
        )

    def snapshots(self, abrupt: Sequence[int]) -> tuple[Snapshot, ...]:
        """The curves, with points on both sides of each jump and of the rows ``abrupt``."""
        cost, model = self.series.cost, self.model
        fit, weights = self.whole.fit, model.weights[: cost.n]
        if cost.data.group is not None:
            # Errors then come from the groups' residuals, which already show ties and dependence.
            fit, weights = exact_fit(cost, 0, len(cost)), np.ones(cost.n)
        errors, shared = standard_errors(cost, fit, 0, len(cost), model.pools, room=MOST_SHARED)
        errors, shared = errors[: cost.n] / weights**0.5, shared / weights**0.5
        jumps = [move.best for move in self.motion.moves if move.kind == "jump"]
        jumps += self.blocks_at(abrupt)
        *points, last = curves.snapshots(self.motion, jumps, errors, self._units)
        return *points, replace(last, shared_errors=kept(shared))

    @cached_property
    def _lives(self) -> tuple[Rows, Rows]:
        return first_and_last(self.series.data)

    def _event(self, move: Move) -> Event:
        data, (item, is_effect, unit) = self.series.data, self.named(move.score)
        lower, upper = self.window(move)
        if not is_effect:
            # An item cannot be seen to move before its first game, or after its last.
            came, went = (int(rows[move.score]) for rows in self._lives)
            lower = max(lower, came + 1)
            upper = max(min(upper, went), lower)
        return Event(
            item,
            is_effect,
            round(move.probability, 4),
            move.kind,
            round(move.size, 4) / unit,
            round(move.error, 4) / unit,
            lower - 1,
            upper,
            time_at(data, lower - 1),
            time_at(data, upper),
        )
