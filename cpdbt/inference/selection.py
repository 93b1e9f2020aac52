"""Choose the changes: split while a segment fails its test, then drop those that fail theirs."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

from cpdbt import progress
from cpdbt.errors import InputError
from cpdbt.inference.calibration import Calibration, replayed_evidence
from cpdbt.inference.location import Location, locate
from cpdbt.inference.scan import Finding, Stretch
from cpdbt.inference.series import Series
from cpdbt.support import parallel

Points = tuple[int, ...]
Span = tuple[int, int]

# Changes pull on their neighbours' stretches and can circle by a row or two, so sweeps are capped.
_SWEEPS = 4
# Each round splits every failing segment, so a thousand changes need about 30.
_ROUNDS = 100
# A stretch with the share s of the rows is tested at alpha * _SPENT * s**_STRICTNESS. The rest of
# alpha is held back because the replays use fitted chances, not the true ones.
_SPENT, _STRICTNESS = 0.8, 1.7


class Selector:
    """Scans and locations, each computed once, and the moves that they justify."""

    def __init__(self, series: Series, seed: int, threads: int | None) -> None:
        self.series, self.threads = series, threads
        self.stretch = lru_cache(maxsize=4)(lambda span: Stretch(series, *span))
        self.findings: dict[Span, Finding] = {}
        self.locations: dict[Span, Location] = {}
        self.whole = self.stretch((0, len(series)))
        self.calibration = Calibration(replayed_evidence(series, self.whole, seed, threads))

    def finding(self, span: Span) -> Finding:
        """The scan of a stretch that can be cut."""
        if span not in self.findings:
            self.findings[span] = self.stretch(span).scan()
            progress.report("Testing stretches", len(self.findings))
        return self.findings[span]

    def location(self, span: Span) -> Location:
        """The posterior for one change in a stretch."""
        if span not in self.locations:
            self.locations[span] = locate(self.series, self.stretch(span), self.finding(span))
        return self.locations[span]

    def spans(self, points: Points) -> list[Span]:
        """For each change, the stretch between its neighbours."""
        ends = (0, *points, len(self.series))
        return list(zip(ends, ends[2:], strict=False))

    def support(self, span: Span) -> float:
        """Minus the log p-value of a step in a stretch."""
        return self._surprise(self.finding(span).step_evidence, span)

    def significant(self, alpha: float) -> Points:
        """Grow and prune in turn, until that leads to nothing new."""
        points: Points = ()
        seen, needed = {points}, -math.log(alpha)
        for _ in range(_ROUNDS):
            points = next(
                kept
                for kept in self.thinned(self._grown(points, needed))
                if all(self.support(span) >= needed for span in self.spans(kept))
            )
            if points in seen:
                break
            seen.add(points)
        return points

    def extended(self, points: Points, count: int) -> Points:
        """Add the best-supported steps, significant or not, until there are ``count``."""
        while len(points) < count:
            spans = self._open_segments(points)
            if not spans:
                return self._settled(packed(self.series, count))
            new = self.location(max(spans, key=self.support)).median
            points = self._settled(tuple(sorted((*points, new))))
        return points

    def thinned(self, points: Points) -> Iterator[Points]:
        """``points``, then what remains as the weakest change goes each time, down to none."""
        while points:
            yield points
            weakest = self.weakest(points)
            points = self._settled(points[:weakest] + points[weakest + 1 :])
        yield points

    def weakest(self, points: Points) -> int:
        """The position of the change with the least support."""
        supports = [self.support(span) for span in self.spans(points)]
        return supports.index(min(supports))

    def _surprise(self, evidence: float, span: Span) -> float:
        share = (span[1] - span[0]) / len(self.series)
        # Rounded, so that equal cases are not told apart by the order of a sum.
        return round(self.calibration.surprise(evidence, _SPENT * share**_STRICTNESS), 8)

    def _open_segments(self, points: Points) -> list[Span]:
        segments = pairwise((0, *points, len(self.series)))
        return [span for span in segments if len(self.series.splits(*span))]

    def _grown(self, points: Points, needed: float) -> Points:
        """``points`` and the best step or episode of each segment that fails its test."""
        spans = self._open_segments(points)
        parallel.each(self.finding, [s for s in spans if s not in self.findings], self.threads)
        failed = [s for s in spans if self._surprise(self.finding(s).evidence, s) >= needed]
        new = [point for span in failed for point in self.finding(span).proposal]
        return self._settled(tuple(sorted((*points, *new)))) if new else points

    def _settled(self, points: Points) -> Points:
        """Move each change to its posterior median between its neighbours."""
        ends = [0, *points, len(self.series)]
        for _ in range(_SWEEPS):
            before = list(ends)
            # Every other change has a stretch to itself, so half can move at once.
            for first in (1, 2):
                spans = [(ends[k - 1], ends[k + 1]) for k in range(first, len(ends) - 1, 2)]
                fresh = [span for span in spans if span not in self.locations]
                parallel.each(self.location, fresh, self.threads)
                ends[first:-1:2] = [self.locations[span].median for span in spans]
            if ends == before:
                break
        return tuple(ends[1:-1])


def packed(series: Series, count: int) -> Points:
    """``count`` changes as early as they can be, which works whenever anything does."""
    points = [0]
    while len(points) <= count:
        room = series.splits(points[-1], len(series))
        if not len(room):
            raise InputError(
                f"n_changes is {count}, but the distinct times and min_segment leave room "
                f"for {len(points) - 1}"
            )
        points.append(int(room[0]))
    return tuple(points[1:])
