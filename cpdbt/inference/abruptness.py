"""Which changes are jumps: those that the drift model needs, however fast it lets scores drift."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpdbt import progress
from cpdbt.btl.kernels import Floats
from cpdbt.dynamics import clock
from cpdbt.dynamics.evidence import jump_evidence, move_variances
from cpdbt.dynamics.jumps import log_sum
from cpdbt.dynamics.model import DriftModel, Jumps
from cpdbt.dynamics.replays import drift_replays
from cpdbt.dynamics.smoother import Views
from cpdbt.dynamics.speed import DRIFTS, peak, profile_of
from cpdbt.inference.calibration import Calibration
from cpdbt.inference.location import Location, summarised
from cpdbt.inference.scan import Stretch
from cpdbt.inference.series import Series
from cpdbt.support import parallel

# A drift whose log-likelihood is further than this below the best cannot matter.
_NEAR = 4.0
# Evidence that leaves no doubt.
DECISIVE = 25.0
_SWEEPS = 2
# The part of the drift that goes by the calendar, if there is one. The rest goes by the games.
_CALENDAR = 0.9


class Jump(NamedTuple):
    """The best place for one jump between its neighbours.

    Attributes:
        block: The block that it opens.
        evidence: The log Bayes factor against drift alone, each side at its own best drift.
        location: Its posterior, in rows.
        variances: The variance of each item's move.
        views: The past and the future there.
    """

    block: int
    evidence: float
    location: Location
    variances: Floats
    views: Views


class Fit(NamedTuple):
    """Given jumps, the log-likelihood at each of ``DRIFTS``, and each jump retried.

    ``score`` is the best log-likelihood, with each jump's place and moves integrated out.
    """

    jumps: Jumps
    profile: Floats
    retried: list[Jump]
    score: float


class Step(NamedTuple):
    """A fit, the jumps that it loses next, and the fall in its score."""

    fit: Fit
    going: list[Jump]
    evidence: float


def drift_model(series: Series, whole: Stretch, points: Sequence[int]) -> DriftModel:
    """The model on the scan's blocks, cut again at ``points`` and at the longest pauses."""
    pauses = np.intersect1d(series.pauses, series.splits(0, len(series)), True)
    longest = np.argsort(-series.pause_weights(pauses), kind="stable")[: len(whole.edges)]
    edges = np.union1d(whole.edges, np.append(pauses[longest], points)).astype(np.int64)
    middles = (edges[1:] + edges[:-1] - 1) / 2 / len(series)
    if series.data.time is not None:
        since = clock.elapsed(series.data.time)
        means = np.add.reduceat(since, edges[:-1]) / np.diff(edges) / since[-1]
        middles += _CALENDAR * (means - middles)
    steps = np.diff(middles, prepend=middles[0]).clip(min=0)
    return DriftModel(series.cost, edges, steps, whole.scale / series.dependence)


def shared_evidence(steps: Sequence[Step]) -> list[float]:
    """Each step's evidence a jump, averaged over runs so that it never falls along the path.

    Cutting the path where this passes a threshold gives the set of jumps with the most evidence
    in all, when each must pay that threshold.
    """
    runs: list[tuple[float, int, int]] = []
    for step in steps:
        total, jumps, length = step.evidence, len(step.going), 1
        while runs and runs[-1][0] / runs[-1][1] > total / jumps:
            more = runs.pop()
            total, jumps, length = total + more[0], jumps + more[1], length + more[2]
        runs.append((total, jumps, length))
    return [total / jumps for total, jumps, length in runs for _ in range(length)]


class Judge:
    """Starts with a jump at every change, then takes away those that drift explains as well."""

    def __init__(self, series: Series, model: DriftModel, threads: int | None) -> None:
        self.series, self.model, self.threads = series, model, threads
        starts = model.edges[:-1]
        # A block's edge stands for the cuts around it, and for the pause, if any, that it ends.
        around = np.diff(np.searchsorted(series.cuts, model.edges))
        self.prior = (around + np.roll(around, 1)) / 2 + series.pause_weights(starts)
        self.prior[0] = 0
        self.prior /= self.prior.sum()
        profile = profile_of(model, {}, threads)
        self.drift_alone = Fit({}, profile, [], peak(profile)[1])

    def path(self, points: Sequence[int]) -> list[Step]:
        """From a jump at each of ``points`` down to none, losing the weakest each time.

        To stop at the first that passes its test would leave a staircase in place of a steady
        trend, as each step props up the others.
        """
        blocks = np.searchsorted(self.model.edges, points).tolist()
        fit = self.settled(_moved(self.fit(dict.fromkeys(blocks, np.ones(self.model.cost.n)))))
        steps: list[Step] = []
        while fit.jumps:
            progress.report("Telling jumps from drift", len(points) - len(fit.jumps), len(points))
            going = _weakest(np.array([jump.evidence for jump in fit.retried]))
            rest = self.settled(_moved(fit, without=going))
            steps.append(Step(fit, [fit.retried[k] for k in going], fit.score - rest.score))
            fit = rest
        return steps

    def settled(self, jumps: Jumps) -> Fit:
        """The fit once no jump would rather be elsewhere, where two might claim one event."""
        fit = self.fit(jumps)
        for _ in range(_SWEEPS):
            rows = self.model.edges[list(fit.jumps)]
            places = zip(rows, (jump.location for jump in fit.retried), strict=True)
            if all(place.lower <= row <= place.upper for row, place in places):
                break
            fit = self.fit(_moved(fit))
        return fit

    def calibration(self, drift: float, seed: int) -> Calibration:
        """How much evidence for a jump this drift gives by chance."""
        evidence = drift_replays(self.model, drift, seed, self.threads)
        return Calibration(log_sum(evidence[1:] + np.log(self.prior[1:, None])))

    def fit(self, jumps: Jumps) -> Fit:
        """Weigh each jump, wherever it may lie between its neighbours, against its absence."""
        if not jumps:
            return self.drift_alone
        profile, without = self._profiles(jumps)
        ends = [0, *jumps, len(self.prior)]

        def scan(d: int) -> list[Floats]:
            whole = self.model.views(DRIFTS[d], jumps)[0]
            return [
                self._evidence(whole, DRIFTS[d], *span)
                for span in zip(ends, ends[2:], strict=False)
            ]

        drifts = np.flatnonzero(_plausible(profile)).tolist()
        scans = dict(zip(drifts, parallel.each(scan, drifts, self.threads), strict=True))
        drift, best = peak(profile)
        score, whole, retried = best, self.model.views(drift, jumps)[0], []
        for k in range(len(jumps)):
            start, stop = ends[k], ends[k + 2]
            joint = np.column_stack([scans[d][k] + without[k, d] for d in drifts])
            gain = log_sum(joint) - profile[drifts]
            with_jump = peak(profile + np.interp(range(len(DRIFTS)), drifts, gain))[1]
            location = self._location(start + 1, log_sum(joint.T) - log_sum(without[k]))
            block = int(np.searchsorted(self.model.edges, location.median))
            between = self.model.views_between(whole, drift, start, stop)
            views = Views(*(part[block - start - 1] for part in between))
            variances = move_variances(views.mean, *self._surprise(views, block), self.model.free)
            evidence = round(with_jump - peak(without[k])[1], 8)
            score += with_jump - best
            retried.append(Jump(block, evidence, location, variances, views))
        return Fit(jumps, profile, retried, score)

    def _location(self, first: int, posterior: Floats) -> Location:
        """Where a jump lies, within the run of blocks around the best that favour one at all.

        Far from a weak jump every place keeps a little mass, and together they would swamp it.
        """
        best = int(posterior.round(8).argmax())
        factors = posterior - np.log(self.prior[first : first + len(posterior)])
        against = np.flatnonzero(factors < min(0, factors[best] - 3))
        start = against[against < best].max(initial=-1) + 1
        stop = against[against > best].min(initial=len(posterior))
        return summarised(
            self.series, self.model.edges[first + start : first + stop], posterior[start:stop]
        )

    def _surprise(self, views: Views, blocks: int | slice | list[int]) -> tuple[Floats, Floats]:
        u, v = views.surprise()
        return u * self.model.started[blocks], v * self.model.started[blocks]

    def _evidence(self, whole: Views, drift: float, start: int, stop: int) -> Floats:
        """The log of prior times Bayes factor for a jump at each block ``start < b < stop``."""
        parallel.checkpoint()
        inside = slice(start + 1, stop)
        views = self.model.views_between(whole, drift, start, stop)
        evidence = jump_evidence(views.mean, *self._surprise(views, inside), self.model.free)
        return evidence + np.log(self.prior[inside])

    def _profiles(self, jumps: Jumps) -> tuple[Floats, Floats]:
        """The log-likelihood at each drift with all the jumps, and with each left out in turn."""
        blocks, model = list(jumps), self.model
        variances = np.reshape(list(jumps.values()), (-1, model.cost.n)) * model.started[blocks]

        def at(drift: float) -> Floats:
            whole, likelihood = model.views(drift, jumps)
            here = Views(*(part[blocks] for part in whole))
            u, v = self._surprise(here._replace(variance=here.variance - variances), blocks)
            gains = variances * u**2 / (1 + variances * v) - model.free * np.log1p(variances * v)
            return likelihood - np.append(0, gains.sum(axis=1) / 2)

        table = np.column_stack(parallel.each(at, DRIFTS.tolist(), self.threads))
        return table[0], table[1:]


def _plausible(profile: Floats) -> NDArray[np.bool_]:
    """The drifts near the best in likelihood, and the best one's neighbours."""
    beside = np.abs(np.arange(len(DRIFTS)) - profile.argmax()) <= 1
    return beside | (profile > profile.max() - _NEAR)


def _weakest(evidence: Floats) -> list[int]:
    """The weakest jump. To save time, also others as useless; or half, if none is in doubt."""
    order = np.argsort(evidence, kind="stable").tolist()
    if evidence.min() > DECISIVE:
        return order[: (len(order) + 1) // 2]
    going = order[:1]
    for k in order[1 : len(order) // 4]:
        if evidence[k] < max(0, 2 * evidence.min()) and not {k - 1, k + 1} & set(going):
            going.append(k)
    return going


def _moved(fit: Fit, without: Sequence[int] = ()) -> Jumps:
    """Each jump at its best place. Neighbours do not move at once, lest they chase one event."""
    jumps, follows_move = {}, False
    for k, (block, jump) in enumerate(zip(fit.jumps, fit.retried, strict=True)):
        if k in without:
            follows_move = False
        elif follows_move and jump.block != block:
            jumps[block], follows_move = fit.jumps[block], False
        else:
            jumps[jump.block], follows_move = jump.variances, jump.block != block
    return jumps
