"""The public monitor: it reads rows, names items, and saves and loads itself."""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, softmax

from cpdbt.comparisons import NO_TIMES, Comparisons, Item, time_kind
from cpdbt.errors import InputError, check_opponents, finite_number, whole_number
from cpdbt.io import InputWarning, NoComparisonsError, Reading, read_explained
from cpdbt.io.options import with_keywords
from cpdbt.monitor import labels, state
from cpdbt.monitor.bank import Bank
from cpdbt.monitor.blocks import ROW, Rows
from cpdbt.monitor.engine import Engine, Trigger
from cpdbt.results import Time
from cpdbt.support import limits

# Besides the surest mover, an alarm names those whose corrected p-value is below this.
_CLEAR_MOVE = 0.05
_SURELY_WINNERS_FIRST = 100
_ROWS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Alarm:
    """A change in the ranking. Comparisons count from 0, over all that the monitor has seen.

    Attributes:
        index: The comparison whose arrival raised the alarm.
        time: That comparison's time, or None.
        change_index: The estimated first comparison after the change.
        change_time: That comparison's time, or None.
        items: Who moved, surest first.
        moves: How far each of them moved against its opponents, in log odds.
        standard_errors: Those of the moves.
    """

    index: int
    time: Time
    change_index: int
    change_time: Time
    items: tuple[Item, ...]
    moves: dict[Item, float]
    standard_errors: dict[Item, float]


class Monitor:
    """Watch a growing log, and raise an alarm soon after the ranking jumps.

    The same comparisons give the same alarms however they are divided among calls to
    :meth:`update`.

    Args:
        alpha: The most that the chance of any false alarm in ``horizon`` comparisons may be.
        horizon: That number of comparisons. Evidence for a change is also kept for this long.
        advantage: Learn a home or first-position advantage.

    Attributes:
        settled: What earlier batches settled about how to read the next, such as a date's order.
        job: JSON values that are saved with the monitor. ``cpdbt monitor`` keeps its books here.

    Example:
        >>> games = cpdbt.datasets.load_demo()
        >>> monitor = cpdbt.Monitor(horizon=2000, advantage=True)
        >>> monitor.update(games[:600])
        []
        >>> (alarm,) = monitor.update(games[600:1100])
        >>> alarm.items[0]
        'Amber Foxes'
        >>> monitor.predict("Birch Owls", "Amber Foxes") > 0.5
        True
    """

    def __init__(self, alpha: float = 0.05, horizon: int = 100_000, advantage: bool = False):
        if finite_number("alpha", alpha, positive=True) > 0.5:
            raise InputError(f"alpha must be at most 0.5, not {alpha!r}")
        self._engine = Engine(float(alpha), whole_number("horizon", horizon, 1000))
        self._advantage = bool(advantage)
        self._places: dict[str, int] = {}
        self._names_are_numbers = True
        self._time_kind = NO_TIMES
        self._current: Bank | None = None
        self.settled: dict[str, str] = {}
        self.job: dict[str, Any] = {}

    def __repr__(self) -> str:
        return f"Monitor({self.rows:,} rows, {len(self._places):,} items)"

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments with which the monitor was made."""
        engine = self._engine
        return {"alpha": engine.alpha, "horizon": engine.horizon, "advantage": self._advantage}

    @property
    def rows(self) -> int:
        """The number of comparisons seen."""
        return self._engine.rows

    @property
    def time(self) -> Time:
        """The time of the latest comparison, or None."""
        return labels.as_time(self._engine.clock.latest, self._time_kind)

    @property
    def scores(self) -> pd.Series:
        """Each item's score now, in log odds and best first. They sum to zero."""
        bank = self._bank()
        scores = pd.Series(bank.mean[1:] @ softmax(bank.log_weights), self._names(), name="score")
        return (scores - scores.mean()).sort_values(ascending=False).rename_axis("item")

    def predict(self, first: Item, second: Item, *, neutral: bool = False) -> float:
        """The chance that ``first`` beats ``second``, with a tie as half a win.

        ``first`` has any advantage, unless the venue is ``neutral``. An item that has not played is
        forecast as a newcomer, with a warning.
        """
        check_opponents(first, second, self._places, stacklevel=2)
        one, other = (self._places.get(str(item)) for item in (first, second))
        return self._bank().chance(one, other, self._advantage and not neutral)

    def update(self, rows: Any, **columns: Any) -> list[Alarm]:
        """Take the next rows, in order of time, and return the alarms that they raise.

        Args:
            rows: Whatever :func:`~cpdbt.read_comparisons` takes. Each call's rows count as new.
            **columns: Its keywords, but for ``covariates``, ``context`` and ``margin``.

        Raises:
            InputError: If the rows cannot be read, or any is older than one already seen. The
                monitor is then as it was.
        """
        try:
            reading = read_for(self, rows, columns)
        except NoComparisonsError:
            return []
        except InputError as error:
            raise InputError(with_keywords(str(error))) from None
        if described := [*reading.data.covariates, *reading.data.context]:
            raise InputError(
                f"the monitor takes no covariates or context, but got {', '.join(described)}; "
                "leave them out, or use detect"
            )
        reading.data.refuse_margin()
        for warning in reading.warnings:
            warnings.warn(with_keywords(warning), InputWarning, stacklevel=2)
        data = reading.data.in_time_order()
        if not len(data):
            return []
        self._check_times(data)
        if self._advantage and len(data) >= _SURELY_WINNERS_FIRST and (data.outcome == 1).all():
            raise InputError(
                "the first item wins every row, as in a table of winners and losers, so no "
                "advantage can be learnt; start a monitor without it"
            )

        # The work is done on copies, so that an error or Ctrl-C changes nothing.
        engine, places, triggers = deepcopy(self._engine), dict(self._places), []
        for start in range(0, len(data), _ROWS_AT_ONCE):
            part = data[start : start + _ROWS_AT_ONCE]
            triggers += engine.take(self._numbered(part, places, engine.rows))
        self._engine, self._places, self._current = engine, places, None
        self._names_are_numbers &= isinstance(data.items[0], int)
        self._time_kind, self.settled = time_kind(data), dict(reading.settled)
        return [self._alarm(trigger) for trigger in triggers]

    def save(self, path: str | PathLike[str]) -> None:
        """Write the monitor as JSON, whole or not at all. Later releases will load it.

        Example:
            >>> monitor = cpdbt.Monitor()
            >>> alarms = monitor.update(cpdbt.datasets.load_demo()[:600])
            >>> monitor.save("state.json")
            >>> cpdbt.Monitor.load("state.json").rows
            600
        """
        content = {
            "settings": self.settings,
            "items": list(self._places),
            "names_are_numbers": self._names_are_numbers,
            "time_kind": self._time_kind,
            "settled": self.settled,
            "job": self.job,
            "engine": state.pack(self._engine),
        }
        state.write_state(path, content)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Monitor:
        """The monitor that :meth:`save` wrote, ready to carry on."""
        content = state.read_state(path)
        monitor = cls(**content["settings"])
        monitor._engine = state.unpack(content["engine"], monitor._engine)
        monitor._places = {name: place for place, name in enumerate(content["items"], 1)}
        monitor._names_are_numbers = content["names_are_numbers"]
        monitor._time_kind = content["time_kind"]
        monitor.settled, monitor.job = content["settled"], content["job"]
        return monitor

    def _bank(self) -> Bank:
        if self._current is None:
            self._current = self._engine.current_bank()
        return self._current

    def _names(self) -> list[Item]:
        return [int(name) if self._names_are_numbers else name for name in self._places]

    def _check_times(self, data: Comparisons) -> None:
        if not self.rows:
            return
        if (kind := time_kind(data)) != self._time_kind:
            raise InputError(f"the new rows have {kind}, but earlier ones had {self._time_kind}")
        if data.time is None:
            return
        time = labels.times(data)
        if older := int(np.count_nonzero(time < self._engine.clock.latest)):
            raise InputError(
                f"{older:,} of the new rows {'is' if older == 1 else 'are'} older than the latest "
                f"that the monitor has seen ({labels.as_time(time[0], kind)} is before "
                f"{self.time}); leave out what is old, or replay the whole log from the start"
            )

    def _numbered(self, data: Comparisons, places: dict[str, int], seen: int) -> Rows:
        """The rows for the engine. Newcomers join ``places`` in the order of their first rows."""
        place = np.zeros(len(data.items), np.int32)
        for code in pd.unique(np.column_stack([data.first, data.second]).ravel()):
            place[code] = places.setdefault(str(data.items[code]), len(places) + 1)
        limits.check_items(len(places))
        rows = np.zeros(len(data), ROW)
        rows["first"], rows["second"] = place[data.first], place[data.second]
        rows["outcome"], rows["group"] = data.outcome, labels.group_fingerprints(data)
        rows["weight"] = 1.0 if data.weight is None else data.weight
        rows["at_home"] = self._advantage and (data.neutral is None or ~data.neutral)
        order = seen + np.arange(len(data))
        rows["time"] = order if data.time is None else labels.times(data)
        return rows

    def _alarm(self, trigger: Trigger) -> Alarm:
        sureness, names = np.abs(trigger.moves) / trigger.errors, self._names()
        clear = np.count_nonzero(sureness > -ndtri(_CLEAR_MOVE / 2 / len(sureness)))
        movers = np.argsort(-sureness, kind="stable")[: max(1, int(clear))]
        return Alarm(
            trigger.row,
            labels.as_time(trigger.time, self._time_kind),
            trigger.change_row,
            labels.as_time(trigger.change_time, self._time_kind),
            tuple(names[i] for i in movers),
            {names[i]: float(trigger.moves[i]) for i in movers},
            {names[i]: float(trigger.errors[i]) for i in movers},
        )


def read_for(monitor: Monitor, rows: Any, columns: dict[str, Any]) -> Reading:
    """Read rows as earlier ones were. Where that was not noted, the items' names show how."""
    is_noted = "items" in monitor.settled or isinstance(rows, Comparisons)
    hint = {} if is_noted else {"known names": json.dumps(list(monitor._places))}
    reading = read_explained(rows, settled=monitor.settled | hint, **columns)
    return replace(reading, settled={k: v for k, v in reading.settled.items() if k not in hint})


def move_clock(monitor: Monitor, move: Callable[[Any], Any]) -> None:
    """Put every time that the monitor holds through ``move``, which must keep their order."""
    engine, clock = monitor._engine, monitor._engine.clock
    engine.waiting["time"], engine.guesses.time = map(
        move, (engine.waiting["time"], engine.guesses.time)
    )
    times = move(np.array([clock.start, clock.latest, engine.weighed_until]))
    clock.start, clock.latest, engine.weighed_until = times.tolist()
