"""From the changes that were found to the verdict: stable, jumps, drift, or both."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cpdbt.btl.scores import optional
from cpdbt.dynamics import clock
from cpdbt.dynamics.curves import snapshots
from cpdbt.dynamics.model import DriftModel
from cpdbt.dynamics.speed import DRIFTS, drift_p_value, drift_weights, expand, peak, profile_of
from cpdbt.inference.abruptness import (
    DECISIVE,
    Judge,
    Jump,
    Step,
    drift_model,
    shared_evidence,
)
from cpdbt.inference.notes import TOO_WEAK
from cpdbt.inference.scan import Stretch
from cpdbt.inference.series import Series
from cpdbt.results import Change, Drift, Moves, Snapshot

_VERDICTS = {
    (False, False): "stable",
    (False, True): "jumps",
    (True, False): "drift",
    (True, True): "drift and jumps",
}
# The replays take the drift as known and the model as right, so they get only this part of alpha.
_SPENT_ON_JUMPS = 0.5
# If the search found no change, it has already spent most of alpha on saying "not stable".
_SPENT_ON_DRIFT = 0.1
# Beside jumps, drift with this p-value is not named, but steps would have too narrow a band.
_HINT_OF_DRIFT = 0.25
# Keeps the move of an item with hardly a game on one side finite, as the segments' ridge does.
_RIDGE = 0.1


@dataclass(frozen=True)
class Judgement:
    """What the drift model adds to a result; by default, nothing.

    Attributes:
        changes: By the row at which the search put it, each significant change as judged.
    """

    verdict: str | None = None
    drift: Drift | None = None
    snapshots: tuple[Snapshot, ...] = ()
    notes: tuple[str, ...] = ()
    changes: Mapping[int, Change] = field(default_factory=dict)
    min_segment: int = 1

    def placed(self, points: Sequence[int]) -> tuple[int, ...]:
        """The points, with each jump where the drift model puts it if its neighbours leave room."""
        placed = list(points)
        for k, point in enumerate(points):
            if point in self.changes:
                trial = [*placed[:k], self.changes[point].index, *placed[k + 1 :]]
                if np.all(np.diff(trial) >= self.min_segment):
                    placed = trial
        return tuple(placed)

    def applied(self, changes: Sequence[Change]) -> list[Change]:
        """Any set of changes, such as a step of the path, with the kinds that were judged."""
        if self.verdict is None:
            return list(changes)
        points = [change.index for change in changes]
        judged = [replace(change, kind="gradual", p_abrupt=1.0) for change in changes]
        # With other neighbours a change lies a little elsewhere. It is taken for the nearest
        # judged change in its interval.
        pairs = [(abs(p - row), k, row) for k, p in enumerate(points) for row in self.changes]
        matched: dict[int, int] = {}
        for distance, k, row in sorted(pairs):
            own: Any = changes[k]
            is_free = k not in matched and row not in matched.values()
            if is_free and (distance == 0 or own.lower <= row <= own.upper):
                matched[k] = row
        for k, index in enumerate(self.placed(points)):
            if k in matched:
                found: Any = self.changes[matched[k]]
                ends = found if found.moves else changes[k]
                judged[k] = replace(
                    changes[k],
                    index=index,
                    lower=min(ends.lower or index, index),
                    upper=max(ends.upper or index, index),
                    kind=found.kind,
                    p_abrupt=found.p_abrupt,
                    moves=found.moves,
                )
        return judged


def judge(
    series: Series,
    whole: Stretch,
    changes: Sequence[Change],
    alpha: float,
    seed: int,
    threads: int | None,
) -> Judgement:
    """Call each significant change abrupt or gradual, and say whether the ranking drifts."""
    points = [change.index for change in changes]
    model = drift_model(series, whole, points)
    # The test expands about drift alone. Curves with jumps would vouch for those jumps wherever
    # some items play mostly among themselves, as each item is measured against the others.
    expand(model, {}, threads)
    weigher = Judge(series, model, threads)
    fit = weigher.drift_alone
    steps = weigher.path(points)
    p_values = _p_values(weigher, steps, peak(fit.profile)[0], alpha, seed)
    kept = [step for step, p in zip(steps, p_values, strict=True) if p <= alpha]
    fit = kept[0].fit if kept else fit
    surely_drifts = drift_p_value(fit.profile) <= alpha * (0.5 if changes else _SPENT_ON_DRIFT)

    # The jumps that stay are at their places in the final fit, the others where they were dropped.
    jumps = sorted(fit.retried, key=lambda jump: -jump.evidence)
    jumps += [jump for step in steps[: len(steps) - len(kept)][::-1] for jump in step.going]
    ordered = [p for step, p in zip(steps, p_values, strict=True) for _ in step.going][::-1]
    judged, free = {}, list(changes)
    for jump, p in zip(jumps, ordered, strict=True):
        change = min(free, key=lambda change: abs(change.index - jump.location.median))
        free.remove(change)
        # A change cannot be more surely a jump than it is a change at all.
        kind, p = "abrupt" if p <= alpha else "gradual", max(p, min(change.p_value or 0, alpha))
        judged[change.index] = replace(change, kind=kind, p_abrupt=p)
        if kind == "abrupt" and surely_drifts:
            judged[change.index] = _relocated(series, model, judged[change.index], jump)

    drifts = surely_drifts or len(fit.jumps) < len(changes)
    judgement = Judgement(
        _VERDICTS[drifts, bool(fit.jumps)], changes=judged, min_segment=series.min_segment
    )
    if not drifts and not (changes and drift_p_value(fit.profile) <= _HINT_OF_DRIFT):
        return judgement
    reported = sorted(
        change.index for change in judgement.applied(changes) if change.kind == "abrupt"
    )
    blocks = np.searchsorted(model.edges, reported).tolist()
    final = dict(zip(blocks, (jump.variances for jump in fit.retried), strict=True))
    expand(model, final, threads)
    profile = profile_of(model, final, threads)
    overall = float(max(peak(profile)[0], DRIFTS[1]))
    # The gradual changes are then the only sign of drift.
    unsure = len(fit.jumps) < len(changes) and drift_p_value(steps[0].fit.profile) > 0.05
    period, share = clock.period(series.data.time, len(series))
    return replace(
        judgement,
        drift=Drift(overall * share**0.5, period, overall) if drifts else None,
        snapshots=snapshots(model, series.data, drift_weights(profile), final),
        notes=(TOO_WEAK,) if unsure else (),
    )


def _p_values(
    weigher: Judge, steps: Sequence[Step], drift: float, alpha: float, seed: int
) -> list[float]:
    """For each step, the smallest level at which the jumps that it loses would be kept."""
    evidence = shared_evidence(steps)
    if not steps or evidence[0] > DECISIVE:
        # Markov's inequality is enough here, and saves the replays.
        return [math.exp(-value) for value in evidence]
    calibration = weigher.calibration(drift, seed)

    def p_value(value: float) -> float:
        return min(1.0, math.exp(-round(calibration.surprise(value, _SPENT_ON_JUMPS), 8)))

    p_values = [p_value(value) for value in evidence]
    if len(steps) > 1 and drift_p_value(steps[0].fit.profile) > 0.05:
        # The changes leave no drift to be steps of, so those that are likelier jumps than not are
        # tested together. The k-th jump is k times as likely beforehand as a first and only one.
        steps = [step._replace(evidence=step.evidence + _orderings(step)) for step in steps]
        likely = np.greater(shared_evidence(steps), 0)
        together = p_value(np.dot(likely, [step.evidence for step in steps]))
        p_values = np.where(likely, np.minimum(p_values, together), p_values).tolist()
    return p_values


def _orderings(step: Step) -> float:
    """The log of the number of ways to number the jumps that a step loses."""
    return math.log(math.perm(len(step.fit.jumps), len(step.going)))


def _relocated(series: Series, model: DriftModel, change: Change, jump: Jump) -> Change:
    """The change with the place, interval and movers that allow for the drift around it."""
    lower, index, upper = jump.location
    if lower == upper == change.index:
        # Too sharp for drift to blur, and the search has placed it to the row.
        lower, upper = change.lower or lower, change.upper or upper
    else:
        # An edge stands for the cuts up to halfway to the next, unless a pause is there.
        allowed, edges = series.splits(0, len(series)), model.edges
        if lower not in series.pauses:
            halfway = (edges[np.searchsorted(edges, lower) - 1] + lower) / 2
            lower = int(allowed[np.searchsorted(allowed, halfway)])
        if upper not in series.pauses:
            halfway = (edges[np.searchsorted(edges, upper) + 1] + upper) / 2
            upper = int(allowed[np.searchsorted(allowed, halfway, "right") - 1])
    u, v = jump.views.surprise()
    seen = np.where(model.started[jump.block] & (v > 0), 1.0, np.nan)
    before = jump.views.mean - np.nanmean(jump.views.mean * seen) if (seen == 1).any() else u
    columns = before, before + u / (v + _RIDGE), (v + _RIDGE) ** -0.5
    moves = Moves(*(optional(column * seen) for column in columns))
    return replace(change, index=index, lower=lower, upper=upper, moves=moves)
