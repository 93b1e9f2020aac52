"""From the chosen turns to their records: date, span, size, kind, and dips."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from cpdbt.btl.landmarks import time_at
from cpdbt.dynamics import clock
from cpdbt.dynamics.events import CLEAR
from cpdbt.inference.groups import finishing_places, race_numbers
from cpdbt.inference.history import History
from cpdbt.inference.location import quantiles
from cpdbt.inference.turning import choice
from cpdbt.inference.turning.careers import EXPECTED, INFORMATION, LEVEL, PLAYED, WINS, WON, Careers
from cpdbt.inference.turning.choice import Turn, drift_between
from cpdbt.inference.turning.contrast import contrast, scale_of
from cpdbt.records import Event, TurningPoint
from cpdbt.support.arrays import Floats, Mask, Rows, log_sum

#: A dip lasts at most this share of a career, in which drift moves at most DIP_DRIFT of its depth.
LONGEST_DIP, DIP_DRIFT = 0.1, 0.25
#: Each of its ends undoes at least this share of the other.
UNDONE = 0.6


def turning_points(history: History, events: Sequence[Event], alpha: float) -> list[TurningPoint]:
    """All the log's turning points, the most striking first."""
    teller = _Teller(history, events)
    table = choice.candidates(teller.careers, teller.usual, teller.drift, alpha)
    told = [
        pair
        for own in choice.by_score(teller.careers, table, alpha)
        for pair in teller.told(teller.with_other_ends(choice.chosen(own, alpha), own))
    ]
    return [point for _, point in sorted(told, key=lambda pair: (-pair[0], pair[1].index))]


class _Teller:
    def __init__(self, history: History, events: Sequence[Event]) -> None:
        self.history, self.data = history, history.series.data
        self.careers = Careers(history.series, history.model)
        self.usual, self.drift = history.whole.scale, history.motion.drift_variances
        self.races = race_numbers(history.series)
        self.events: dict[Any, list[Event]] = {}
        for event in events:
            self.events.setdefault((event.item, event.is_effect), []).append(event)

    def with_other_ends(self, turns: list[Turn], table: np.recarray) -> list[Turn]:
        """The turns in order of time, with the other end of any dip that has only one so far."""
        columns = {name: table[name].copy() for name in ("place", "size")}
        for turn in list(turns):
            places = np.array([other.place for other in turns])
            if self._undoes(turn, places, np.array([other.size for other in turns])).any():
                continue
            before = places[places < turn.place].max(initial=-1)
            after = places[places > turn.place].min(initial=len(self.careers.score))
            fits = self._undoes(turn, columns["place"], columns["size"])
            # The windows beside the dip must not reach a turn that would account for it.
            fits &= (before <= table["since"]) & (table["until"] <= after)
            if fits.any():
                turns.append(replace(Turn(*table[fits.argmax()].item()), p_value=turn.p_value))
        return sorted(turns, key=lambda turn: turn.place)

    def told(self, turns: list[Turn]) -> list[tuple[float, TurningPoint]]:
        """One score's turns, in order of time, as records with how striking they are."""
        careers, score = self.careers, self.careers.score[turns[0].place]
        walls = [careers.opens[score], *(turn.place for turn in turns), careers.opens[score + 1]]
        spans = []
        for k, turn in enumerate(turns):
            since, until = max(turn.since, walls[k]), min(turn.until, walls[k + 2])
            walls[k + 1], *span = self._located(turn, since, until)
            spans.append(span)
        points = []
        for k, turn in enumerate(turns):
            # The windows keep their lengths about the new place, but stop at the next turns.
            lengths = careers.games[[turn.since, turn.until]] - careers.games[turn.place]
            turn.place = walls[k + 1]
            ends = careers.reach(np.full(2, turn.place), lengths).clip(walls[k], walls[k + 2])
            turn.since, turn.until = ends.tolist()
            points.append(self._record(turn, *spans[k]))
        for k, (one, other) in enumerate(pairwise(turns)):
            is_free = k == 0 or points[k - 1].undone_at is None
            if is_free and self._undoes(one, np.array([other.place]), np.array([other.size]))[0]:
                points[k] = replace(points[k], undone_at=points[k + 1].index)
        return [(turn.striking, point) for turn, point in zip(turns, points, strict=True)]

    def _undoes(self, turn: Turn, places: Rows, sizes: Floats) -> Any:
        """Which of these moves make a dip, or a spike, with this turn."""
        careers, score = self.careers, self.careers.score[turn.place]
        career = np.diff(careers.games[careers.opens[score : score + 2]])
        games = np.abs(careers.games[places] - careers.games[turn.place])
        wander = self.drift[score] * np.abs(careers.started[places] - careers.started[turn.place])
        is_prompt = (games > 0) & (games <= LONGEST_DIP * career)
        is_prompt &= wander <= (DIP_DRIFT * turn.size) ** 2
        return is_prompt & (-sizes / turn.size >= UNDONE) & (-sizes / turn.size <= 1 / UNDONE)

    def _located(self, turn: Turn, since: int, until: int) -> tuple[int, int, int, str]:
        """The turn's place between these two, its 95% span, and its kind.

        Each place is as likely beforehand as the time that passes there. The best guess is the
        median, unless the span holds a rest. The rival to a jump is a straight line.
        """
        careers, places = self.careers, np.arange(since + 1, until)
        z = contrast(careers, since, places, until, self.usual).z * np.sign(turn.size)
        prior = careers.started[places] - careers.ended[places - 1]
        log_prior = np.log(prior / prior.sum())
        log_posterior = log_prior + z.clip(min=0) ** 2 / 2
        lower, best, upper = quantiles(places, log_posterior)
        rests = self._rests(since, until) & (lower <= places) & (places <= upper)
        if rests.any():
            best = int(places[rests][log_posterior[rests].round(6).argmax()])

        sums = np.diff(careers.sums[:, since : until + 1])
        information = sums[INFORMATION] + 1e-12
        pull = sums[LEVEL] + sums[WINS] - sums[EXPECTED]
        pull -= information * pull.sum() / information.sum()
        when = careers.started[since:until] + careers.ended[since:until]
        when -= np.average(when, weights=information)
        share = information.cumsum()[:-1] / information.sum()
        scale = scale_of(careers, sums.sum(axis=1), best, self.usual)
        step = scale * pull.cumsum()[:-1] ** 2 / (information.sum() * share * (1 - share) + 1e-12)
        line = scale * np.sum(pull * when) ** 2 / np.sum(information * when**2)
        # Each must beat the other at its best: the jump over all its places, the line at any one.
        clear = math.log(CLEAR / (1 - CLEAR))
        is_jump = log_sum(log_prior + step / 2) - line / 2 >= clear
        is_trend = (line - step.max()) / 2 >= clear
        return best, lower, upper, "jump" if is_jump else "trend" if is_trend else "unclear"

    def _rests(self, since: int, until: int) -> Mask:
        """Which of the places between these two lie in a pause of the score's own play."""
        waits = self.careers.waits[since + 1 : until]
        return waits > clock.PAUSE * np.median(waits)

    def _size(self, turn: Turn) -> tuple[float, float]:
        """The move's posterior mean and error, which having been picked out does not bias.

        Beforehand it is ordinary drift or, about once in the log, a move of any size.
        """
        careers = self.careers
        seen = contrast(careers, turn.since, np.array([turn.place]), turn.until, self.usual)
        size, noise = math.copysign(seen.size[0], turn.size), float(seen.variance[0])
        drift = float(drift_between(careers, turn.since, turn.until, self.drift))
        priors = np.array([drift, drift + size**2])
        once = np.ptp(careers.games[[turn.since, turn.until]]) / careers.games[-1]
        logs = np.log([1, once]) - (np.log(priors + noise) + size**2 / (priors + noise)) / 2
        # It is known to have moved, so drift counts only as far as it could have moved it.
        logs[0] += math.log(drift / (drift + noise) + 1e-12)
        weights, kept = np.exp(logs - log_sum(logs)), priors / (priors + noise)
        mean = weights @ kept * size
        return float(mean), float(weights @ (kept * noise + (kept * size - mean) ** 2)) ** 0.5

    def _record(self, turn: Turn, lower: int, upper: int, kind: str) -> TurningPoint:
        careers, data = self.careers, self.data
        score = int(careers.score[turn.place])
        item, is_effect, unit = self.history.named(score)
        for event in self.events.get((item, is_effect), ()):
            # The model has weighed the whole career, so its word stands.
            meets = event.start <= careers.first[upper] and careers.last[lower - 1] <= event.end
            if meets and event.size * turn.size > 0 and event.kind != "unclear":
                kind = event.kind
        if kind == "trend":
            lower, upper = min(lower, turn.since + 1), max(upper, turn.until - 1)
        rows = {
            "start": int(careers.last[lower - 1]),
            "end": int(careers.first[upper]),
            "since": int(careers.first[turn.since]),
            "until": int(careers.last[turn.until - 1]),
        }
        index, previous = int(careers.first[turn.place]), int(careers.last[turn.place - 1])
        fields: dict[str, Any] = rows | {f"{k}_time": time_at(data, row) for k, row in rows.items()}
        for side, start, stop in (
            ("before", turn.since, turn.place),
            ("after", turn.place, turn.until),
        ):
            played, won = careers.between(start, stop)[[PLAYED, WON], 0]
            fields |= {f"played_{side}": int(played), f"won_{side}": float(won)}
            if self.races is not None and not is_effect:
                window = slice(careers.first[start], careers.last[stop - 1] + 1)
                places = finishing_places(data[window], self.races[window], score)
                fields |= {f"races_{side}": len(places), f"place_{side}": float(np.median(places))}
        if self._rests(turn.since, turn.until)[turn.place - turn.since - 1]:
            fields["pause_start"] = time_at(data, previous)
        size, error = self._size(turn)
        return TurningPoint(
            item,
            is_effect,
            index,
            time_at(data, index),
            size=round(size, 4) / unit,
            se=round(error, 4) / unit,
            p_value=float(f"{turn.p_value:.3g}"),
            kind=kind,
            **fields,
        )
