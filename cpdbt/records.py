"""The records that a result holds. Import them from ``cpdbt.results``."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypeAlias

import pandas as pd

from cpdbt.comparisons import Item

Time: TypeAlias = pd.Timestamp | int | float | None
Values: TypeAlias = tuple[float | None, ...]


@dataclass(frozen=True)
class Event:
    """One move of one item or effect, larger than this log's ordinary drift.

    Attributes:
        item: Who moved: an item, or the name of an effect such as ``"advantage"``.
        is_effect: Whether ``item`` names an effect.
        probability: That it moved by more than drift. At least 0.5; from 0.9 it is *sure*.
        kind: ``"jump"``, ``"trend"``, or ``"unclear"`` if the games cannot tell which.
        size: The move in log odds, against the rest of the field. For a covariate's effect, it is
            for each unit of the covariate.
        se: The standard error of ``size``.
        start: The last comparison before the window that holds the move, counted from 0.
        end: The first comparison after that window.
        start_time: The time at ``start``.
        end_time: The time at ``end``.
        explained_by: The column of context that the move belongs to, ``"ties"``, or None.
        explanation: The same as a clause, such as "200 of these wins came from one judge, u999".
    """

    item: Item
    is_effect: bool
    probability: float
    kind: str
    size: float
    se: float
    start: int
    end: int
    start_time: Time = None
    end_time: Time = None
    explained_by: str | None = None
    explanation: str | None = None


@dataclass(frozen=True)
class TurningPoint:
    """A date after which one item or effect was surely better, or worse, than before it.

    It compares two *windows* of the item's own comparisons, one on each side of the date.

    Attributes:
        item: Who turned: an item, or the name of an effect such as ``"advantage"``.
        is_effect: Whether ``item`` names an effect.
        index: Its first comparison after the turn, counted from 0.
        time: The time at ``index``.
        start: Its last comparison before the 95% span in which the turn may lie.
        end: Its first comparison after that span.
        start_time: The time at ``start``.
        end_time: The time at ``end``.
        size: The move in log odds, allowing for opponents, effects and for having been picked out.
            For a covariate's effect, it is for each unit of the covariate.
        se: The standard error of ``size``.
        p_value: Against no move at all, allowing for every item, date and window that was tried.
        won_before: Its wins in the earlier window; a tie is half a win. An effect wins when the
            side that it favours does.
        played_before: Its comparisons in that window.
        won_after: Its wins in the later window.
        played_after: Its comparisons in that window.
        kind: ``"jump"``, ``"trend"``, or ``"unclear"`` if the games cannot tell which.
        explained_by: The column of context that the move belongs to, ``"ties"``, or None.
        explanation: The same as a clause.
        since: The first comparison of the earlier window.
        until: The last comparison of the later window.
        since_time: The time at ``since``.
        until_time: The time at ``until``.
        pause_start: If the item had a long rest just before ``index``, such as an off-season, the
            time of its last comparison before that rest.
        undone_at: If the move was soon reversed, the ``index`` of the turning point that did so.
            The two are then one dip, or one spike.
        races_before: In a log of races, how many the earlier window holds.
        place_before: Its median finishing place in them.
        races_after: How many races the later window holds.
        place_after: Its median finishing place in them.
    """

    item: Item
    is_effect: bool
    index: int
    time: Time
    start: int
    end: int
    start_time: Time
    end_time: Time
    size: float
    se: float
    p_value: float
    won_before: float
    played_before: int
    won_after: float
    played_after: int
    kind: str
    explained_by: str | None = None
    explanation: str | None = None
    since: int | None = None
    until: int | None = None
    since_time: Time = None
    until_time: Time = None
    pause_start: Time = None
    undone_at: int | None = None
    races_before: int | None = None
    place_before: float | None = None
    races_after: int | None = None
    place_after: float | None = None


@dataclass(frozen=True)
class Effect:
    """Something other than the two scores that sways a comparison: the advantage or a covariate.

    Attributes:
        name: ``"advantage"``, or the covariate's name.
        size: The log odds that one unit adds for the first item, on average over the log.
        se: The standard error of ``size``.
        typical: The covariate's usual distance from 0, as a root mean square; 1 for the advantage.
    """

    name: str
    size: float
    se: float
    typical: float = 1.0


@dataclass(frozen=True)
class Moves:
    """What the drift model sees at a jump, for each item; None unless it played on both sides.

    Attributes:
        before: The scores just before the jump.
        after: The scores just after it.
        errors: The standard errors of the differences.
    """

    before: Values
    after: Values
    errors: Values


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
        p_value: The smallest ``alpha`` at which the search would keep it. It can be large for a
            change that the model added at a sure jump.
        kind: ``"abrupt"`` if ``probability`` is high enough, which at the default ``alpha`` means
            2/3. ``"gradual"`` if it was not shown to be sudden. None if it was not judged.
        p_abrupt: The smallest ``alpha`` at which it is called abrupt. This is ``probability`` on
            another scale, not a p-value.
        pause_start: If the change falls in a pause of play, the last time before the pause. The
            change then happened between this and ``time``.
        moves: Where the ranking also drifts, the scores beside an abrupt change, for ``movers``.
        explained_by: The column of context that the change belongs to, ``"ties"``, or None.
        explanation: The same as a clause.
        probability: The model's probability that the change was abrupt.
    """

    index: int
    time: Time = None
    lower: int | None = None
    upper: int | None = None
    lower_time: Time = None
    upper_time: Time = None
    evidence: float | None = None
    p_value: float | None = None
    kind: str | None = None
    p_abrupt: float | None = None
    pause_start: Time = None
    moves: Moves | None = field(default=None, repr=False)
    explained_by: str | None = None
    explanation: str | None = None
    probability: float | None = None


@dataclass(frozen=True)
class Segment:
    """The comparisons ``start <= index < stop`` and the scores fitted to them.

    Attributes:
        start: The first comparison.
        stop: One past the last comparison.
        scores: One for each of the result's items; None where it did not play.
        standard_errors: The same for the scores' standard errors.
        start_time: The time of the first comparison.
        end_time: The time of the last comparison.
        advantage: The first-listed item's advantage in log odds, if one was fitted.
        advantage_error: Its standard error.
        games: Each item's number of comparisons; None in a result saved by release 0.1.
        pools: For each item, its pool: the items that it met here, directly or through others.
            Pools are numbered from 0, the largest first; an item that did not play has None.
            Scores compare only within a pool. The whole field is None if there is just one.
        effects: The size here of each of the result's ``effect_records``.
        effect_errors: Their standard errors.
        shared_errors: How far each score moves with each of some independent errors of variance 1.
            The covariance of two scores is the sum of their products. With many items, only the
            largest errors are kept.
    """

    start: int
    stop: int
    scores: tuple[float | None, ...] = field(repr=False)
    standard_errors: tuple[float | None, ...] = field(repr=False)
    start_time: Time = None
    end_time: Time = None
    advantage: float | None = None
    advantage_error: float | None = None
    games: tuple[int, ...] | None = field(default=None, repr=False)
    pools: tuple[int | None, ...] | None = field(default=None, repr=False)
    effects: Values = field(default=(), repr=False)
    effect_errors: Values = field(default=(), repr=False)
    shared_errors: tuple[Values, ...] = field(default=(), repr=False)


@dataclass(frozen=True)
class Drift:
    """How fast scores wander, as the standard deviation of one item's movement in log odds.

    Attributes:
        rate: Over one ``period``. It grows with the square root of the time.
        period: Words that follow "in", such as ``"a year"`` or ``"1,000 comparisons"``.
        overall: Over the whole log.
        in_pauses: The share of that movement's variance that comes in pauses of play, such as
            off-seasons; None if the log has no pauses.
    """

    rate: float
    period: str
    overall: float
    in_pauses: float | None = None

    def __bool__(self) -> bool:
        """False if the field holds still, and only single items or effects move gradually."""
        return self.overall > 0


@dataclass(frozen=True)
class Snapshot:
    """Every item's score at one comparison: a point on each of the curves.

    Attributes:
        index: The comparison, counted from 0.
        time: Its time.
        scores: One for each of the result's items; None before its first game or after its last.
        standard_errors: The same for the scores' standard errors.
        effects: The size of each of the result's ``effect_records``.
        effect_errors: Their standard errors.
        shared_errors: At the last point, as in ``Segment``.
    """

    index: int
    time: Time
    scores: Values = field(repr=False)
    standard_errors: Values = field(repr=False)
    effects: Values = field(default=(), repr=False)
    effect_errors: Values = field(default=(), repr=False)
    shared_errors: tuple[Values, ...] = field(default=(), repr=False)


@dataclass(frozen=True, repr=False)
class Outlook:
    """What ``predict`` knows at the end of a log, in log odds of winning.

    Attributes:
        levels: The lasting part of each item's score; None if it never played.
        forms: The part that fades toward 0, and whose variance then tends to ``form_spread``.
        newcomer_level: A newcomer has this, plus ``newcomer_pull`` times its opponent's score.
        cycle: The time in which the calendar repeats: in days, if the log has dates.
        drift: The variance that a level gains, from the log's end to even steps through a cycle.
        fading: The same for minus the log of the share of a form that is kept.
    """

    levels: Values
    forms: Values
    level_variances: Values
    covariances: Values
    form_variances: Values
    advantage: float
    advantage_variance: float
    form_spread: float
    newcomer_level: float
    newcomer_variance: float
    newcomer_pull: float
    cycle: float
    drift: tuple[float, ...]
    fading: tuple[float, ...]


@dataclass(frozen=True)
class LastSeen:
    """An item's last comparison, and how many groups (or, without groups, comparisons) followed.

    ``first_index`` and ``first_time`` are those of its first; None if an earlier release saved it.
    """

    item: Item
    index: int
    time: Time
    groups_since: int
    first_index: int | None = None
    first_time: Time = None


@dataclass(frozen=True)
class Pause:
    """A long gap in a log, such as an off-season: the last time before it, and the first after."""

    start_time: Time
    end_time: Time


@dataclass(frozen=True)
class Group:
    """The first comparison of a race or another group, and its name."""

    start: int
    name: str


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
