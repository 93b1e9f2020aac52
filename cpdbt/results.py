"""The record that every method returns."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from os import PathLike
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from cpdbt.comparisons import Item
from cpdbt.errors import InputError, whole_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Time: TypeAlias = pd.Timestamp | int | float | None

ELO_CENTRE = 1500.0
ELO_PER_SCORE = 400 / math.log(10)


@dataclass(frozen=True)
class Change:
    """One change. Only ``detect`` fills in the fields after ``time``.

    Attributes:
        index: The first comparison of the new segment, counted from 0.
        time: That comparison's time, or None if the data has no times.
        lower: The first index of the 95% interval.
        upper: The last index of the 95% interval.
        lower_time: The time at ``lower``.
        upper_time: The time at ``upper``.
        evidence: The natural log of the Bayes factor for a change between its neighbours.
        p_value: The smallest ``alpha`` at which this change would be kept.
    """

    index: int
    time: Time = None
    lower: int | None = None
    upper: int | None = None
    lower_time: Time = None
    upper_time: Time = None
    evidence: float | None = None
    p_value: float | None = None


@dataclass(frozen=True)
class Segment:
    """The comparisons ``start <= row < stop`` and the scores fitted to them.

    Attributes:
        start: The first row.
        stop: One past the last row.
        scores: One for each of the result's items; None where it did not play.
        standard_errors: The same for the scores' standard errors.
        start_time: The time of the first row.
        end_time: The time of the last row.
        advantage: The first-listed item's advantage in log odds, if one was fitted.
        advantage_error: Its standard error.
    """

    start: int
    stop: int
    scores: tuple[float | None, ...] = field(repr=False)
    standard_errors: tuple[float | None, ...] = field(repr=False)
    start_time: Time = None
    end_time: Time = None
    advantage: float | None = None
    advantage_error: float | None = None


@dataclass(frozen=True)
class Candidate:
    """A solution that a method weighed: one step of ``detect``'s path, or one penalty's answer.

    Attributes:
        change_points: Its changes.
        penalty: The penalty that gave it (``dplr`` and ``wbs``).
        loss: Its validation loss, if penalties were compared.
        evidence: The evidence for its weakest change (``detect``).
    """

    change_points: tuple[int, ...]
    penalty: float | None = None
    loss: float | None = None
    evidence: float | None = None


@dataclass(frozen=True, repr=False)
class Result:
    """When the ranking changed, and the scores in between. Tables are fresh copies.

    Attributes:
        method: ``"auto"`` (from ``detect``), ``"dplr"``, ``"wbs-glr"``, ``"wbs-sst"`` or
            ``"wbs-mean"``.
        settings: The arguments that produced the result, and any penalty that tuning chose.
        items: The names, in the order of each segment's scores.
        ties: The number of tied comparisons.
        breaks: The changes as records; ``changes`` is the same as a table.
        segments: The segments in order.
        candidates: The solutions weighed, as records; ``path`` is the same as a table.
        notes: What the reader should know, such as that the data was too short.
    """

    method: str
    settings: Mapping[str, Any] = field(hash=False)
    items: tuple[Item, ...]
    ties: int
    breaks: tuple[Change, ...]
    segments: tuple[Segment, ...]
    candidates: tuple[Candidate, ...] = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        frozen = {k: tuple(v) if isinstance(v, list) else v for k, v in self.settings.items()}
        object.__setattr__(self, "settings", MappingProxyType(frozen))

    def __reduce__(self) -> tuple[type[Result], tuple[Any, ...]]:
        # A read-only mapping cannot be pickled, and trials cross process boundaries.
        return Result, tuple((vars(self) | {"settings": dict(self.settings)}).values())

    def __repr__(self) -> str:
        found = f"change_points={self.change_points}" if self.breaks else "no change found"
        return f"Result({self.method}, {self.comparisons:,} comparisons, {found})"

    @property
    def comparisons(self) -> int:
        """The number of comparisons analysed."""
        return self.segments[-1].stop

    @property
    def change_points(self) -> list[int]:
        """The first comparison of each new segment, counted from 0."""
        return [change.index for change in self.breaks]

    @property
    def changes(self) -> pd.DataFrame:
        """A row for each change, with the fields of ``Change`` that the method gives."""
        columns = list(Change.__dataclass_fields__) if self.method == "auto" else ["index", "time"]
        table = pd.DataFrame([asdict(change) for change in self.breaks], columns=columns)
        return table.rename_axis("change")

    @property
    def scores(self) -> pd.DataFrame:
        """Scores in log odds, items by segments; NaN where an item did not play."""
        return self._by_item([segment.scores for segment in self.segments])

    @property
    def standard_errors(self) -> pd.DataFrame:
        """The standard errors of ``scores``, taking the changes as known."""
        return self._by_item([segment.standard_errors for segment in self.segments])

    @property
    def elo(self) -> pd.DataFrame:
        """``scores`` on the Elo scale: mean 1500, and 400 points for odds of ten to one."""
        return ELO_CENTRE + ELO_PER_SCORE * self.scores

    @property
    def advantage(self) -> pd.DataFrame:
        """The home advantage and its standard error by segment; NaN unless one was fitted."""
        rows = [(segment.advantage, segment.advantage_error) for segment in self.segments]
        return pd.DataFrame(rows, columns=["advantage", "se"], dtype=float).rename_axis("segment")

    @property
    def path(self) -> pd.DataFrame:
        """The solutions from no change upward (``detect``), or one for each penalty."""
        columns = ["evidence"] if self.method == "auto" else ["penalty", "loss"]
        rows = [
            [len(c.change_points), list(c.change_points), *(getattr(c, name) for name in columns)]
            for c in self.candidates
        ]
        table = pd.DataFrame(rows, columns=["n_changes", "change_points", *columns])
        return table.astype(dict.fromkeys(columns, float))

    def movers(self, k: int = 0) -> pd.DataFrame:
        """Who moved at change ``k`` (from 0), strongest evidence first.

        Only items that played on both sides are listed. ``delta`` is ``after - before``.
        Scores sum to zero, so all shift when one moves, enters or leaves: ``relative`` is ``delta``
        less the median ``delta``, ``se`` its standard error and ``z`` their ratio. ``p_value`` has
        Holm's correction for the number of items; it takes the change as given, so it flatters a
        change with weak evidence.
        """
        if whole_number("k", k) >= len(self.breaks):
            raise InputError(f"k is {k}, but there are {len(self.breaks)} changes, counted from 0")
        sides = self.segments[k : k + 2]
        scores = self._by_item([side.scores for side in sides])
        ranks = ranks_of(scores)
        variance = (
            (self._by_item([side.standard_errors for side in sides]) ** 2).dropna().sum(axis=1)
        )
        table = scores.dropna().set_axis(["before", "after"], axis=1)
        table["delta"] = table["after"] - table["before"]
        table["relative"] = table["delta"] - _weighted_median(table["delta"], 1 / variance)
        table["se"] = np.sqrt(variance)
        table["z"] = table["relative"] / table["se"]
        table = table.sort_values("z", key=lambda z: -z.abs().round(8), kind="stable")
        tails = np.array([math.erfc(abs(z) / math.sqrt(2)) for z in table["z"]])
        table["p_value"] = np.maximum.accumulate(tails * np.arange(len(table), 0, -1)).clip(max=1)
        table[["rank_before", "rank_after"]] = ranks.loc[table.index].to_numpy(int)
        return table.reset_index()

    def plot(self, *, top: int | None = None, elo: bool = False) -> Figure:
        """Draw the scores over time with the changes, naming at most ``top`` items."""
        from cpdbt.views.plot import plot_result

        return plot_result(self, top=top, elo=elo)

    def to_html(self, path: str | PathLike[str] | None = None, *, elo: bool = False) -> str:
        """Return a self-contained report, and write it to ``path`` if one is given."""
        from cpdbt.views.report import render_report

        return _saved(render_report(self, elo=elo), path)

    def to_json(self, path: str | PathLike[str] | None = None) -> str:
        """Return the result as JSON, and write it to ``path`` if one is given."""
        from cpdbt.views.storage import dump_result

        return _saved(dump_result(self), path)

    @staticmethod
    def from_json(source: str | PathLike[str]) -> Result:
        """Load what :meth:`to_json` gave: the text itself, or the path of a file."""
        from cpdbt.views.storage import load_result

        return load_result(source)

    def _repr_html_(self) -> str:
        from cpdbt.views.report import render_summary

        return render_summary(self)

    def _by_item(self, columns: list[tuple[float | None, ...]]) -> pd.DataFrame:
        table = pd.DataFrame(np.array(columns, dtype=float).T, index=list(self.items))
        return table.rename_axis(index="item", columns="segment")


def ranks_of(scores: Any) -> Any:
    """Ranks from 1 for a column or a table. Scores equal but for rounding share a rank."""
    return scores.round(8).rank(ascending=False, method="min")


def _weighted_median(values: pd.Series, weights: pd.Series) -> float:
    if values.empty:
        return 0.0
    ordered = values.sort_values()
    mass = weights.loc[ordered.index]
    return float(np.interp(mass.sum() / 2, mass.cumsum() - mass / 2, ordered))


def _saved(text: str, path: str | PathLike[str] | None) -> str:
    if path is not None:
        from cpdbt.support.files import write_whole

        write_whole(path, text)
    return text
