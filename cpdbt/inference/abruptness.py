"""Which changes are jumps: those that the drift model needs, however fast it lets scores drift."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpdbt import progress
from cpdbt.btl.kernels import Floats
from cpdbt.dynamics import clock
from cpdbt.dynamics.jumps import fit_jump, jump_evidence, log_sum
from cpdbt.dynamics.model import DriftModel, Jumps
from cpdbt.dynamics.replays import drift_replays
from cpdbt.dynamics.smoother import Views
from cpdbt.inference.calibration import Calibration
from cpdbt.inference.location import Location, summarised
from cpdbt.inference.scan import Stretch
from cpdbt.inference.series import Series
from cpdbt.support import parallel

#: The drifts tried: none, and a geometric grid.
DRIFTS = np.append(0, 0.015 * 1.45 ** np.arange(20))
# A drift whose log-likelihood is further than this below the best cannot matter.
_NEAR = 4.0
# Evidence that no staircase reaches.
DECISIVE = 25.0
# The part of the drift that goes by the calendar, if there is one. The rest goes by the games.
_CALENDAR = 0.9


class Jump(NamedTuple):
    """The best place for one jump between its neighbours.

    Attributes:
        block: The block that it opens.
        evidence: The log Bayes factor against drift alone, each side at its own best drift.
        location: Its posterior, in rows.
        variances: Each item's expected squared move.
        views: The past and the future there.
    """

    block: int
    evidence: float
    location: Location
    variances: Floats
    views: Views


class Fit(NamedTuple):
    """Given jumps, the log-likelihood at each of ``DRIFTS``, and each jump retried."""

    jumps: Jumps
    profile: Floats
    retried: list[Jump]


class Step(NamedTuple):
    """A fit, and the jumps that it loses next."""

    fit: Fit
    going: list[Jump]


def drift_model(series: Series, whole: Stretch, points: Sequence[int]) -> DriftModel:
    """The model on the scan's blocks, cut again at ``points`` and at the longest pauses."""
    longest = np.argsort(-series.pause_weights(series.pauses), kind="stable")[: len(whole.edges)]
    edges = np.union1d(whole.edges, np.append(series.pauses[longest], points)).astype(np.int64)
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
        total, jumps, length = sum(jump.evidence for jump in step.going), len(step.going), 1
        while runs and runs[-1][0] / runs[-1][1] > total / jumps:
            more = runs.pop()
            total, jumps, length = total + more[0], jumps + more[1], length + more[2]
        runs.append((total, jumps, length))
    return [total / jumps for total, jumps, length in runs for _ in range(length)]


def peak(profile: Floats) -> tuple[float, float]:
    """The best drift and its log-likelihood, from a parabola through the grid's best three."""
    k = int(profile.round(8).argmax())
    if 1 < k < len(profile) - 1 and np.isfinite(profile[k - 1 : k + 2]).all():
        below, top, above = profile[k - 1 : k + 2]
        shift = (above - below) / (2 * (2 * top - below - above) + 1e-12)
        return DRIFTS[k] * (DRIFTS[k + 1] / DRIFTS[k]) ** shift, top + shift * (above - below) / 4
    return DRIFTS[k], profile[k]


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

    def path(self, points: Sequence[int]) -> list[Step]:
        """From a jump at each of ``points`` down to none, losing the weakest each time.

        To stop at the first that passes its test would leave a staircase in place of a steady
        trend, as each step props up the others.
        """
        blocks = np.searchsorted(self.model.edges, points).tolist()
        fit = self.fit(_moved(self.fit(dict.fromkeys(blocks, np.ones(self.model.cost.n)))))
        steps: list[Step] = []
        while fit.jumps:
            progress.report("Telling jumps from drift", len(points) - len(fit.jumps), len(points))
            evidence = np.array([jump.evidence for jump in fit.retried])
            if evidence.min() > DECISIVE:
                order = np.argsort(evidence, kind="stable")
                return steps + [Step(fit, [fit.retried[k]]) for k in order]
            going = _weakest(evidence)
            steps.append(Step(fit, [fit.retried[k] for k in going]))
            fit = self.fit(_moved(fit, without=going))
        return steps

    def calibration(self, drift: float, seed: int) -> Calibration:
        """How much evidence for a jump this drift gives by chance."""
        evidence = drift_replays(self.model, drift, seed, self.threads)
        return Calibration(log_sum(evidence[1:] + np.log(self.prior[1:, None])))

    def profile(self, jumps: Jumps) -> Floats:
        """The log-likelihood at each of ``DRIFTS``."""
        likelihood = partial(self.model.likelihood, jumps=jumps)
        return np.array(parallel.each(likelihood, DRIFTS.tolist(), self.threads))

    def expand(self, jumps: Jumps) -> Floats:
        """Expand the likelihood afresh about the curves that these jumps and the best drift give.

        Returns the profile there.

        The test expands about drift alone. Curves with jumps would vouch for them wherever a set
        of items plays mostly among itself, as each item's games are read against the others'.
        """
        for _ in range(2):
            drift = peak(self.profile(jumps))[0]
            for _ in range(4):
                if self.model.refit(drift, jumps) < 0.05:
                    break
        return self.profile(jumps)

    def fit(self, jumps: Jumps) -> Fit:
        """Weigh each jump, wherever it may lie between its neighbours, against its absence."""
        if not jumps:
            return Fit(jumps, self.profile(jumps), [])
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
        drift = peak(profile)[0]
        whole, retried = self.model.views(drift, jumps)[0], []
        for k in range(len(jumps)):
            start, stop = ends[k], ends[k + 2]
            joint = np.column_stack([scans[d][k] + without[k, d] for d in drifts])
            with_jump = np.full(len(DRIFTS), -np.inf)
            with_jump[drifts] = log_sum(joint)
            posterior = log_sum(joint.T)
            location = summarised(self.series, self.model.edges[start + 1 : stop], posterior)
            block = int(np.searchsorted(self.model.edges, location.median))
            between = self.model.views_between(whole, drift, start, stop)
            views = Views(*(part[block - start - 1] for part in between))
            variances = fit_jump(*self._surprise(views, block), self.model.free)[1]
            evidence = round(peak(with_jump)[1] - peak(without[k])[1], 8)
            retried.append(Jump(block, evidence, location, variances, views))
        return Fit(jumps, profile, retried)

    def _surprise(self, views: Views, blocks: int | slice | list[int]) -> tuple[Floats, Floats]:
        u, v = views.surprise()
        return u * self.model.started[blocks], v * self.model.started[blocks]

    def _evidence(self, whole: Views, drift: float, start: int, stop: int) -> Floats:
        """The log of prior times Bayes factor for a jump at each block ``start < b < stop``."""
        parallel.checkpoint()
        inside = slice(start + 1, stop)
        u, v = self._surprise(self.model.views_between(whole, drift, start, stop), inside)
        return jump_evidence(u[:, :, None], v, self.model.free)[:, 0] + np.log(self.prior[inside])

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
    """The weakest jump and, to save time among many, up to one in six that are as useless."""
    order = np.argsort(evidence, kind="stable").tolist()
    going = order[:1]
    for k in order[1 : len(order) // 6]:
        if evidence[k] < 0 and k - 1 not in going and k + 1 not in going:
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
