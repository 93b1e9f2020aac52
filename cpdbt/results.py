"""The result that every method returns, with its tables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from os import PathLike
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cpdbt.comparisons import Item
from cpdbt.records import Candidate as Candidate
from cpdbt.records import Change as Change
from cpdbt.records import Drift as Drift
from cpdbt.records import Effect as Effect
from cpdbt.records import Event as Event
from cpdbt.records import Group as Group
from cpdbt.records import LastSeen as LastSeen
from cpdbt.records import Moves as Moves
from cpdbt.records import Outlook as Outlook
from cpdbt.records import Pause as Pause
from cpdbt.records import Segment as Segment
from cpdbt.records import Snapshot as Snapshot
from cpdbt.records import Time as Time
from cpdbt.records import TurningPoint as TurningPoint
from cpdbt.records import Values as Values

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ELO_CENTRE = 1500.0
ELO_PER_SCORE = 400 / math.log(10)
#: The note on a log with several pools. Views put the items' names in its place.
NEVER_MEET = "Some items never meet, even through others, so their scores cannot be compared."
#: An event with at least this probability is called sure.
SURE = 0.9
#: A change is called abrupt from this probability on.
ABRUPT = 2 / 3
#: The name of the effect of playing at home, or of being shown first.
ADVANTAGE = "advantage"


@dataclass(frozen=True, repr=False)
class Result:
    """Who moved, when the ranking changed, and the scores. Tables are fresh copies.

    Attributes:
        method: ``"auto"`` (from ``detect``), ``"dplr"``, ``"wbs-glr"``, ``"wbs-sst"``,
            ``"wbs-mean"``, ``"single"``, ``"refine"`` or ``"given"``.
        settings: The arguments that produced the result, and any penalty that tuning chose.
        items: The names, in the order of each segment's scores.
        ties: The number of tied comparisons.
        breaks: The changes as records; ``changes`` is the same as a table.
        segments: The segments in order.
        candidates: The solutions weighed, as records; ``path`` is the same as a table.
        notes: What the reader should know, such as that the data was too short.
        verdict: ``"stable"``, ``"jumps"``, ``"drift"`` or ``"drift and jumps"``; None if the log
            was not judged.
        drift: How fast the ranking drifts, if the verdict names drift.
        effective_comparisons: How many independent comparisons the log is worth (``detect``).
        snapshots: The scores through time as records; ``curves`` is the same as a table.
        source: The name of what was read. It describes the file, not the data, so it is neither
            compared nor saved.
        cautions: The reader's warnings, of which the same holds.
        event_records: The events as records, surest first; ``events`` is the same as a table.
        effect_records: The advantage, if it was fitted, and then each covariate's effect.
        last_seen: When each item last played; empty in a result saved by an earlier release.
        groups: In a log with no times, its named groups, such as races. Views date things by them.
        turning_point_records: The turning points as records, the most striking first;
            ``turning_points`` is the same as a table.
        context: The columns of context that were checked as explanations of the moves.
        pauses: The log's pauses (``detect``), from which views tell whether it has seasons.
        outlook: What ``predict`` forecasts from, if the scores drift or are unsure.
    """

    method: str
    settings: Mapping[str, Any] = field(hash=False)
    items: tuple[Item, ...]
    ties: int
    breaks: tuple[Change, ...]
    segments: tuple[Segment, ...]
    candidates: tuple[Candidate, ...] = ()
    notes: tuple[str, ...] = ()
    verdict: str | None = None
    drift: Drift | None = None
    effective_comparisons: int | None = None
    snapshots: tuple[Snapshot, ...] = ()
    source: str | None = field(default=None, compare=False)
    cautions: tuple[str, ...] = field(default=(), compare=False)
    event_records: tuple[Event, ...] = ()
    effect_records: tuple[Effect, ...] = ()
    last_seen: tuple[LastSeen, ...] = ()
    groups: tuple[Group, ...] = ()
    turning_point_records: tuple[TurningPoint, ...] = ()
    context: tuple[str, ...] = ()
    pauses: tuple[Pause, ...] = ()
    outlook: Outlook | None = None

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
        known = [one.name for one in fields(Change) if one.name != "moves"]
        columns = known if self.method == "auto" else ["index", "time"]
        return self._table(self.breaks, columns).rename_axis("change")

    @property
    def turning_points(self) -> pd.DataFrame:
        """A row for each turning point, the most striking first; see ``TurningPoint``."""
        columns = [one.name for one in fields(TurningPoint)]
        return self._table(self.turning_point_records, columns).rename_axis("turning_point")

    @property
    def events(self) -> pd.DataFrame:
        """A row for each move of one item or effect, surest first, with the fields of ``Event``."""
        columns = [one.name for one in fields(Event)]
        return self._table(self.event_records, columns).rename_axis("event")

    @property
    def jumps(self) -> pd.DataFrame:
        """The abrupt rows of ``changes``. Their labels stay, so :meth:`movers` takes them."""
        return self.changes.loc[[k for k, c in enumerate(self.breaks) if c.kind == "abrupt"]]

    @property
    def curves(self) -> pd.DataFrame:
        """Scores through time, in the columns item, index, time, score and se.

        A 95% band is ``score ± 1.96 * se``. Each jump has a point on either side. Without the
        drift model, the curves are the segments' steps.
        """
        from cpdbt.views.curves import score_curves

        return score_curves(self)

    @property
    def effects(self) -> pd.DataFrame:
        """Effects through time, in the columns effect, index, time, size and se.

        ``size`` is the log odds that the advantage, or one unit of a covariate, adds for the first
        item. Where the model gave no curves, these are the segments' steps.
        """
        from cpdbt.views.curves import effect_curves

        return effect_curves(self)

    @property
    def games(self) -> pd.DataFrame:
        """How many comparisons each score rests on; NaN in a result saved by release 0.1."""
        table = by_item(self.items, [s.games or (None,) * len(self.items) for s in self.segments])
        return table if table.isna().any(axis=None) else table.astype(int)

    @property
    def pools(self) -> pd.DataFrame:
        """Scores can be compared if they have the same number here, within a segment.

        Items share a pool if they met in that segment, directly or through others.
        """
        single = (0,) * len(self.items)
        return by_item(self.items, [s.pools or single for s in self.segments]).where(
            self.scores.notna()
        )

    @property
    def scores(self) -> pd.DataFrame:
        """Scores in log odds, items by segments; NaN where an item did not play."""
        return by_item(self.items, [segment.scores for segment in self.segments])

    @property
    def standard_errors(self) -> pd.DataFrame:
        """The standard errors of ``scores``, taking the changes as known."""
        return by_item(self.items, [segment.standard_errors for segment in self.segments])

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
        change with weak evidence. Medians and ranks are taken within each pool.

        The scores are those of the two segments, except at a jump in a log that also drifts. There
        they are the drift model's just before and after, so that drift is not counted as a move.

        Example:
            >>> result = cpdbt.detect(cpdbt.datasets.load_demo(), advantage=True)
            >>> result.movers(0).query("p_value <= 0.05")["item"].tolist()
            ['Amber Foxes', 'Kelp Seals']
        """
        from cpdbt.views.movers import movers

        return movers(self, k)

    def ranking(self, segment: int | None = None, *, anchor: Item | None = None) -> pd.DataFrame:
        """The latest ranking, from the ends of the curves, or that of one segment (from 0).

        The columns are rank, item, score, se, games, pool, status, rank_lower and rank_upper.
        Ranks count within a pool. Only items whose status is ``"ranked"`` have one. The others
        follow them: ``"uncertain"`` if the score is much less sure than is usual in the pool, and
        ``"left"`` if the item has stopped playing.

        ``rank_lower`` and ``rank_upper`` are the best and worst rank that the item could hold. If
        two items are clearly ahead of it, its best is 3. With steady scores, about 95% of these
        ranges or more hold the true rank.

        With an ``anchor``, each score is the lead over that item, and ``se`` the error of that
        lead. Both are NaN for the items of other pools.

        Example:
            >>> result = cpdbt.detect(cpdbt.datasets.load_demo(), advantage=True)
            >>> result.ranking().loc[0, ["item", "status"]].tolist()
            ['Ivy Badgers', 'ranked']
        """
        from cpdbt.views.standings import anchored, ranking, with_ranges

        table = with_ranges(self, ranking(self, segment), segment)
        return table if anchor is None else anchored(self, table, anchor, segment)

    def predict(self, first: Any, second: Any, neutral: Any = False, at: Any = None) -> Any:
        """The chance that ``first`` beats ``second``; a tie is half a win.

        Any argument may be a sequence, with a value for each fixture; the answer is then an array.
        The two sides are taken as level in every covariate. Doubt about the scores draws the chance
        toward a half. An item that has not played is forecast as a newcomer, with a warning.

        Args:
            first: An item's name. It has any advantage.
            second: Its opponent.
            neutral: True where ``first`` has no advantage.
            at: When they meet; by default at the log's end. An earlier time uses the curves there,
                and a later one adds the doubt that time brings. In a log with no times, it is the
                number of a comparison, counted from 0.

        Example:
            >>> result = cpdbt.detect(cpdbt.datasets.load_demo(), advantage=True)
            >>> result.predict("Ivy Badgers", "Larch Moles") > 0.9
            True
            >>> times = ["2022-01-01", "2026-01-01"]
            >>> (result.predict("Amber Foxes", "Kelp Seals", at=times) > 0.5).tolist()
            [True, False]
        """
        from cpdbt.views.forecast import predict

        return predict(self, first, second, neutral, at)

    def plot(
        self,
        *,
        top: int | None = None,
        elo: bool = False,
        items: Iterable[Item] | None = None,
        kind: str | None = None,
    ) -> Figure:
        """Draw the scores over time, with the turning points and changes.

        Args:
            top: How many items to show: the leader, those that the text names, then the ranking.
            elo: Use the Elo scale instead of log odds.
            items: The items to show, in place of ``top``.
            kind: ``"lines"``, ``"panels"``, ``"heatmap"``, ``"ranking"`` or ``"effects"``. By
                default, lines or panels for a few items and a heat map for many; the effects if
                only they moved, and the ranking if nothing did.

        Example:
            >>> result = cpdbt.detect(cpdbt.datasets.load_demo(), advantage=True)
            >>> figure = result.plot(items=["Amber Foxes", "Kelp Seals"])
            >>> figure.savefig("timeline.png")
        """
        from cpdbt.views.plot import plot_result

        return plot_result(self, top=top, elo=elo, items=items, kind=kind)

    def to_html(
        self,
        path: str | PathLike[str] | None = None,
        *,
        elo: bool = False,
        anchor: Item | None = None,
    ) -> str:
        """Return a self-contained report, and write it to ``path`` if one is given.

        Example:
            >>> result = cpdbt.detect(cpdbt.datasets.load_demo(), advantage=True)
            >>> "Amber Foxes" in result.to_html("report.html")
            True
        """
        from cpdbt.views.report import render_report

        return _saved(render_report(self, elo=elo, anchor=anchor), path)

    def to_json(self, path: str | PathLike[str] | None = None) -> str:
        """Return the result as JSON, and write it to ``path`` if one is given.

        Example:
            >>> result = cpdbt.detect(cpdbt.datasets.load_demo(), advantage=True)
            >>> text = result.to_json("result.json")
            >>> cpdbt.Result.from_json("result.json") == result
            True
        """
        from cpdbt.views.storage import dump_result

        return _saved(dump_result(self), path)

    @staticmethod
    def from_json(source: str | PathLike[str]) -> Result:
        """Load what :meth:`to_json` gave: the text itself, or the path of a file."""
        from cpdbt.views.storage import load_result

        return load_result(source)

    def _table(self, records: tuple[Any, ...], columns: list[str]) -> pd.DataFrame:
        """A row for each record. With no rows, columns of times still have the log's type."""
        table = pd.DataFrame([vars(record) for record in records], columns=columns)
        if records:
            return table
        times = [name for name in columns if name.endswith("time") or name == "pause_start"]
        return table.astype(dict.fromkeys(times, pd.Series([self.segments[0].start_time]).dtype))

    def _repr_html_(self) -> str:
        from cpdbt.views.report import render_summary

        return render_summary(self)


def by_item(items: tuple[Item, ...], columns: list[Values]) -> pd.DataFrame:
    """A table of items by segments, with NaN for None."""
    table = pd.DataFrame(np.array(columns, dtype=float).T, index=list(items))
    return table.rename_axis(index="item", columns="segment")


def ranks_of(scores: Any) -> Any:
    """Ranks from 1 for a column or a table. Scores equal but for rounding share a rank."""
    return scores.round(8).rank(ascending=False, method="min")


def _saved(text: str, path: str | PathLike[str] | None) -> str:
    if path is not None:
        from cpdbt.support.files import write_whole

        write_whole(path, text)
    return text
