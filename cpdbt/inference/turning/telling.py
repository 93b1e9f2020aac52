"""From the chosen turns to their records: date, span, size, kind, and dips."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cpdbt.btl.landmarks import time_at
from cpdbt.dynamics.events import CLEAR
from cpdbt.inference.groups import finishing_places, race_numbers
from cpdbt.inference.history import History
from cpdbt.inference.location import HOPELESS, quantiles
from cpdbt.inference.turning import choice
from cpdbt.inference.turning.careers import EXPECTED, INFORMATION, LEVEL, PLAYED, WINS, WON, Careers
from cpdbt.inference.turning.choice import Table, Turn
from cpdbt.inference.turning.contrast import contrast, scale_of
from cpdbt.records import Event, TurningPoint
from cpdbt.support.arrays import Floats, Rows, log_sum

#: A dip lasts at most this share of a career, and drift meanwhile is at most DIP_DRIFT of its
#: depth; or LONG_DIP_DRIFT, if it outlasts a pause.
LONGEST_DIP, DIP_DRIFT, LONG_DIP_DRIFT = 0.1, 0.3, 0.1
#: Each of its ends undoes at least this share of the other.
UNDONE = 0.6
# A log-likelihood to second order may be out by this share.
_ROUGH = 0.3


def turning_points(
    history: History, events: Sequence[Event], alpha: float, threads: int | None
) -> list[TurningPoint]:
    """All the log's turning points, the most striking first."""
    teller = _Teller(history, events)
    table = choice.candidates(teller.careers, teller.usual, teller.drift, alpha, threads)
    told = [
        pair
        for own in choice.by_score(teller.careers, table, alpha)
        for pair in teller.told(teller.with_other_ends(choice.chosen(own, alpha), own), own)
    ]
    return [point for _, point in sorted(told, key=lambda pair: (-pair[0], pair[1].index))]


class _Teller:
    def __init__(self, history: History, events: Sequence[Event]) -> None:
        self.history, self.data = history, history.series.data
        self.races = race_numbers(history.series)
        self.careers = Careers(history.series, history.model, self.races)
        self.usual, self.drift = history.whole.scale, history.motion.drift_variances
        self.events: dict[Any, list[Event]] = {}
        for event in events:
            self.events.setdefault((event.item, event.is_effect), []).append(event)

    def with_other_ends(self, turns: list[Turn], table: Table) -> list[Turn]:
        """The turns in order of time, with the other end of any dip that has only one so far."""
        for turn in list(turns):
            places = np.array([other.place for other in turns])
            if self._undoes(turn, places, np.array([other.size for other in turns])).any():
                continue
            before = places[places < turn.place].max(initial=-1)
            after = places[places > turn.place].min(initial=len(self.careers.score))
            fits = self._undoes(turn, table["place"], table["size"])
            # The windows beside the dip must not reach a turn that would account for it.
            fits &= (before <= table["since"]) & (table["until"] <= after)
            # And the score must be back for at least as long as it was away.
            games, place = self.careers.games, table["place"]
            outer = np.where(place > turn.place, table["until"], table["since"])
            fits &= np.abs(games[outer] - games[place]) >= np.abs(games[place] - games[turn.place])
            if fits.any():
                turns.append(replace(Turn(*table[fits.argmax()].item()), p_value=turn.p_value))
        return sorted(turns, key=lambda turn: turn.place)

    def told(self, turns: list[Turn], table: Table) -> list[tuple[float, TurningPoint]]:
        """One score's turns, in order of time, as records with how striking they are."""
        careers, score = self.careers, self.careers.score[turns[0].place]
        walls = [careers.opens[score], *(turn.place for turn in turns), careers.opens[score + 1]]
        spans = []
        for k, turn in enumerate(turns):
            since, until = max(turn.since, walls[k]), min(turn.until, walls[k + 2])
            walls[k + 1], lower, upper, kind = self._located(turn, since, until)
            spans.append((lower, upper, kind))
        turns = [self._moved(*pair, table) for pair in zip(turns, walls[1:], strict=False)]
        dips: list[int] = []
        for k, turn in enumerate(turns):
            turn.since, turn.until = max(turn.since, walls[k]), min(turn.until, walls[k + 2])
            if k and k - 2 not in dips and self._undoes(turn, walls[k], turns[k - 1].size):
                turn.since, turns[k - 1].until = walls[k], turn.place
                dips.append(k - 1)
        points = [self._record(turn, *span) for turn, span in zip(turns, spans, strict=True)]
        for k in dips:
            points[k] = replace(points[k], undone_at=points[k + 1].index)
        return [(turn.striking, point) for turn, point in zip(turns, points, strict=True)]

    def _moved(self, turn: Turn, place: int, table: Table) -> Turn:
        """The turn at this place: with windows as long as before, or more striking ones there."""
        rivals = table[table["place"] == place]
        rivals = rivals[(rivals["size"] * turn.size > 0) & (rivals["striking"] > turn.striking)]
        if len(rivals):
            return replace(Turn(*rivals[0].item()), p_value=turn.p_value)
        lengths = self.careers.games[[turn.since, turn.until]] - self.careers.games[turn.place]
        since, until = self.careers.reach(np.full(2, place), lengths).tolist()
        return replace(turn, since=since, place=place, until=until)

    def _undoes(self, turn: Turn, places: Rows | int, sizes: Floats | float) -> Any:
        """Which of these moves make a dip, or a spike, with this turn."""
        careers, score = self.careers, self.careers.score[turn.place]
        first, last = careers.opens[score], careers.opens[score + 1] - 1
        early, late = np.minimum(places, turn.place), np.maximum(places, turn.place)
        games, time = (x[late] - x[early] for x in (careers.games, careers.started))
        is_short = games <= LONGEST_DIP * (careers.games[last] - careers.games[first])
        is_short |= time <= LONGEST_DIP * (careers.ended[last] - careers.started[first])
        # The pause with which it ends does not count, unless the score sat out others too.
        pauses = np.searchsorted(self.history.series.pauses, careers.first[[early, late]], "right")
        outlasts = careers.rests_before[late] > careers.rests_before[early + 1]
        allowed = np.where(outlasts | (pauses[1] - pauses[0] > 1), LONG_DIP_DRIFT, DIP_DRIFT)
        is_prompt = (
            (early < late) & is_short & (self.drift[score] * time <= (allowed * turn.size) ** 2)
        )
        return is_prompt & (-sizes / turn.size >= UNDONE) & (-sizes / turn.size <= 1 / UNDONE)

    def _located(self, turn: Turn, since: int, until: int) -> tuple[int, int, int, str]:
        """The turn's place between these two, its 95% span, and its kind.

        Each place is as likely beforehand as the time that passes there. The best guess is the
        median, unless the span holds a rest. The rival to a jump is a straight line.
        """
        careers, places = self.careers, np.arange(since + 1, until)
        prior = careers.started[places] - careers.ended[places - 1]
        log_prior, (step, line) = np.log(prior / prior.sum()), self._gains(since, until)
        # Each must beat the other at its best: the jump over all its places, the line at any one.
        clear = math.log(CLEAR / (1 - CLEAR))
        kind = "trend" if line - step.max() >= clear else "unclear"
        kind = "jump" if log_sum(log_prior + step) - line >= clear else kind

        near = step >= step.max() * (1 - _ROUGH) - HOPELESS
        places, log_prior = places[near], log_prior[near]
        z = contrast(careers, since, places, until, self.usual).z * np.sign(turn.size)
        log_posterior = log_prior + z.clip(min=0) ** 2 / 2
        lower, best, upper = quantiles(places, log_posterior)
        rests = careers.is_rest[places] & (lower <= places) & (places <= upper)
        if rests.any():
            best = int(places[rests][log_posterior[rests].round(6).argmax()])
        return best, lower, upper, kind

    def _gains(self, since: int, until: int) -> tuple[Floats, float]:
        """The log-likelihood, to second order, that a step at each place gains, and a line does."""
        careers = self.careers
        sums = np.diff(careers.sums[:, since : until + 1])
        information = sums[INFORMATION] + 1e-12
        pull = sums[LEVEL] + sums[WINS] - sums[EXPECTED]
        pull -= information * pull.sum() / information.sum()
        when = careers.started[since:until] + careers.ended[since:until]
        when -= np.average(when, weights=information)
        share = information.cumsum()[:-1] / information.sum()
        step = pull.cumsum()[:-1] ** 2 / (information.sum() * share * (1 - share) + 1e-12)
        line = np.sum(pull * when) ** 2 / np.sum(information * when**2)
        scale = scale_of(careers, sums.sum(axis=1), since, self.usual)
        return scale * step / 2, float(scale * line / 2)

    def _size(self, turn: Turn) -> tuple[float, float]:
        """The move's posterior mean and error, which having been picked out does not bias.

        It is the move of the score's curve, unless the windows show more than that explains: about
        once in a log there is a move of any size that the model misses, such as a short dip.
        """
        careers = self.careers
        seen = contrast(careers, turn.since, np.array([turn.place]), turn.until, self.usual)
        size, noise = math.copysign(abs(seen.size[0]) + 1e-9, turn.size), float(seen.variance[0])
        sums = careers.between(
            np.array([turn.since, turn.place]), np.array([turn.place, turn.until])
        )
        curve = float(np.diff(sums[LEVEL] / (sums[INFORMATION] + 1e-12))[0])
        curve = size * min(max(curve / size, 0), 1)
        # The curve's move is as unsure as if a normal prior had shrunk the windows' that far.
        means = np.array([curve, curve + (size - curve) * size**2 / (size**2 + noise)])
        variances = noise * means / size
        spreads = noise + np.array([0, size**2])
        shorter = np.diff(careers.games[[turn.since, turn.place, turn.until]]).min()
        once = 2 * shorter / choice.PLACES / careers.games[-1]
        logs = np.log([1, once]) - (np.log(spreads) + (size - curve) ** 2 / spreads) / 2
        weights = np.exp(logs - log_sum(logs))
        mean = weights @ means
        return float(mean), float(weights @ (variances + (means - mean) ** 2)) ** 0.5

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
        if careers.is_rest[turn.place]:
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
