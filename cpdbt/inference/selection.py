"""Choose the changes: split while a segment fails its test, then drop those that fail theirs."""

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import pairwise

from cpdbt import progress
from cpdbt.errors import InputError
from cpdbt.inference.calibration import Calibration, Replays
from cpdbt.inference.location import SLIGHT, Location, locate
from cpdbt.inference.scan import Scan, Stretch
from cpdbt.inference.series import Series
from cpdbt.support import parallel

Points = tuple[int, ...]
Span = tuple[int, int]

# Changes move their neighbours' spans and can circle, so sweeps are capped.
SWEEPS = 4
# Each round splits every failing segment, so a thousand changes need about 30.
ROUNDS = 100
# Tests spend this part of alpha. The rest is held back because the replays use fitted chances.
SPENT = 0.8
# A span with the share s of the rows gets s to this power of it, so extra changes are rarer still.
STRICTNESS = 1.7


class Selector:
    """Scans and locations, each computed once, and the moves that they justify."""

    def __init__(self, whole: Stretch, seed: int, threads: int | None) -> None:
        self.whole, self.series, self.threads = whole, whole.series, threads
        self.scans: dict[Span, Scan] = {}
        self.locations: dict[Span, Location] = {}
        self._supports: dict[tuple[Span, Calibration], float] = {}
        self.replays = Replays(whole, seed, threads)
        self._part = lru_cache(maxsize=4)(partial(Stretch, whole.series))

    def stretch(self, span: Span) -> Stretch:
        """The fit and the blocks of a span."""
        return self.whole if span == (0, len(self.series)) else self._part(*span)

    def scan(self, span: Span) -> Scan:
        """The scan of a span that can be cut."""
        if span not in self.scans:
            self.scans[span] = self.stretch(span).scan()
            progress.report("Testing segments", len(self.scans))
        return self.scans[span]

    def location(self, span: Span) -> Location:
        """The posterior for one change in a span."""
        if span not in self.locations:
            self.locations[span] = locate(self.series, self.stretch(span), self.scan(span))
        return self.locations[span]

    def spans(self, points: Points) -> list[Span]:
        """For each change, the span between its neighbours."""
        ends = (0, *points, len(self.series))
        return list(zip(ends, ends[2:], strict=False))

    def vagueness(self, points: Points) -> list[float]:
        """For each change, from 0 if it is placed to the row to 1 if it could be anywhere."""
        spans = self.spans(points)
        return [2 * self.location(span).middle_half / (span[1] - span[0]) for span in spans]

    def support(self, span: Span) -> float:
        """Minus the log p-value of a step in a span, by the replays drawn so far."""
        key = span, self.replays.calibration
        if key not in self._supports:
            self._supports[key] = -self._log_p(self.scan(span).step_evidence, span)
        return self._supports[key]

    def significant(self, alpha: float) -> Points:
        """Grow and prune in turn, until nothing is new."""
        points: Points = ()
        seen = {points}
        for _ in range(ROUNDS):
            points = self._pruned(self._grown(points, alpha), alpha)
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
        """``points``, then what remains as the weakest goes each time. The others stay put."""
        while points:
            yield points
            points = _without(points, self.weakest(points))
        yield points

    def weakest(self, points: Points) -> int:
        """The position of the change with the least support."""
        supports = [self.support(span) for span in self.spans(points)]
        return supports.index(min(supports))

    def _part_of_alpha(self, span: Span) -> float:
        return SPENT * ((span[1] - span[0]) / len(self.series)) ** STRICTNESS

    def _log_p(self, evidence: float, span: Span) -> float:
        log_p = self.replays.calibration.log_p(evidence) - math.log(self._part_of_alpha(span))
        # Rounded, so that equal cases are not told apart by the order of a sum.
        return round(log_p, 8)

    def _is_significant(self, evidence: float, span: Span, alpha: float) -> bool:
        self.replays.settle(evidence, alpha * self._part_of_alpha(span))
        return self._log_p(evidence, span) <= math.log(alpha)

    def _pruned(self, points: Points, alpha: float) -> Points:
        """``points``, less the weakest, for as long as that fails its test."""
        while points:
            weakest, before = self.weakest(points), self.replays.calibration
            span = self.spans(points)[weakest]
            if not self._is_significant(self.scan(span).step_evidence, span, alpha):
                points = self._settled(_without(points, weakest))
            elif self.replays.calibration is before:  # else new replays may have changed the order
                break
        return points

    def _open_segments(self, points: Points) -> list[Span]:
        segments = pairwise((0, *points, len(self.series)))
        return [span for span in segments if len(self.series.splits(*span))]

    def _grown(self, points: Points, alpha: float) -> Points:
        """``points`` and the best step or episode of each segment that fails its test."""
        spans = self._open_segments(points)
        parallel.each(self.scan, [s for s in spans if s not in self.scans], self.threads)
        failed = [s for s in spans if self._is_significant(self.scan(s).evidence, s, alpha)]
        new = [point for span in failed for point in self.scan(span).proposal]
        return self._settled(tuple(sorted((*points, *new)))) if new else points

    def _settled(self, points: Points) -> Points:
        """Move each change to its posterior median between its neighbours."""
        ends = [0, *points, len(self.series)]
        for _ in range(SWEEPS):
            furthest = 0.0
            # Every other change has a span to itself, so half can move at once.
            for first in (1, 2):
                free = range(first, len(ends) - 1, 2)
                spans = [(ends[k - 1], ends[k + 1]) for k in free]
                fresh = [span for span in spans if span not in self.locations]
                parallel.each(self.location, fresh, self.threads)
                for k, span in zip(free, spans, strict=True):
                    was, ends[k] = ends[k], self.locations[span].median
                    furthest = max(furthest, abs(ends[k] - was) / min(was - span[0], span[1] - was))
            if furthest < SLIGHT:
                break
        return tuple(ends[1:-1])


def _without(points: Points, position: int) -> Points:
    return points[:position] + points[position + 1 :]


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
