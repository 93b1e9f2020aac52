"""What a result says, in the plain sentences that every view prints."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from cpdbt.comparisons import Item
from cpdbt.results import NEVER_MEET, Result
from cpdbt.views import effects, standings
from cpdbt.views.telling import Telling
from cpdbt.views.wording import Scale, chance, counted, listed, named, percent

_MOST_RIVALS = 3
# An item that left is recalled for this long. Where scores move, it must also have played this far.
_RECALLED, _LATE_SHARE = pd.Timedelta(days=730), 0.75
_METHODS = {
    "auto": "detect",
    "given": "scores at changes that were supplied",
    "refine": "local refinement",
    "single": "the best single change",
    "dplr": "DPLR",
    "wbs-glr": "WBS-GLR",
    "wbs-sst": "WBS-SST",
    "wbs-mean": "WBS-Mean",
}


@dataclass(frozen=True)
class Finding:
    """The sentences about one result. One that has nothing to say is empty."""

    result: Result
    scale: Scale
    anchor: Item | None = None

    @cached_property
    def telling(self) -> Telling:
        """What happened, as sentences."""
        return Telling(self.result, self.scale)

    @cached_property
    def now(self) -> pd.DataFrame:
        """The latest ranking, relative to any anchor within that item's pool."""
        if self.anchor is None:
            return self._field
        return self.result.ranking(anchor=self.anchor).fillna(self._field)

    @cached_property
    def _field(self) -> pd.DataFrame:
        """The same with no anchor, whose own error would blur the gaps between the others."""
        return self.result.ranking()

    def level(self, scores: Any) -> Any:
        """Points of the curves on this scale, shifted so that any anchor's ends at the centre."""
        shift = self._field.loc[self._field["item"] == self.anchor, "score"].sum()
        return self.scale.level(scores - shift)

    @property
    def changing(self) -> bool:
        """Whether anything differs from one time to another."""
        result = self.result
        return bool(result.breaks or result.drift or result.event_records or self.telling.moves)

    @property
    def only_effects(self) -> bool:
        """Whether all that was found to move is the advantage or a covariate's effect."""
        stories = self.telling.stories
        are_effects = all(not s.change and s.moves[0].record.is_effect for s in stories)
        return bool(stories) and are_effects and not self.result.drift

    @property
    def headline(self) -> str:
        """What happened in a few words, with no full stop."""
        result = self.result
        if not self.changing:
            return "No change found"
        if result.verdict is None and not self.telling.moves:
            return f"{counted(len(result.breaks), 'change')} found"
        if self.telling.stories:
            return self.telling.headline
        return f"{'The ranking drifts, but no' if result.drift else 'No'} sure move was found"

    @property
    def context(self) -> str:
        """The columns of context that were checked in vain."""
        result = self.result
        records: list[Any] = [*result.turning_point_records, *result.event_records, *result.breaks]
        causes = {record.explained_by for record in records}
        idle = listed([named(column) for column in result.context if column not in causes])
        return idle and f"The context in {idle} was checked, and explains nothing."

    @property
    def units(self) -> str:
        """How to read the scores and the records."""
        text = self.scale.meaning
        if self.anchor is not None:
            text += f" In the latest ranking they are relative to {named(self.anchor)}."
        has_records = self.result.ties and self.result.turning_point_records
        return text + " In a record, a tie is half a win." * bool(has_records)

    @property
    def scope(self) -> str:
        """How much was analysed, and its span."""
        result = self.result
        text = f"{counted(result.comparisons, 'comparison')} of "
        text += counted(len(result.items), "item")
        if result.ties:
            text += f", with {counted(result.ties, 'tie')}"
        timed = result.segments[0].start_time is not None or result.groups
        span = self.telling.dates.segment(0, -1)
        text += f", from {span}." if timed else ", in the order of the rows."
        worth = result.effective_comparisons
        if worth is not None and worth < result.comparisons:
            text += (
                " They come in groups that tend to agree, so they are worth about "
                f"{float(f'{worth:.3g}'):,.0f} independent ones."
            )
        return text + " The margins of the wins were used." * bool(result.settings.get("margin"))

    @property
    def method(self) -> str:
        """The method, and the setting that decides how many changes it reports."""
        settings = self.result.settings
        text = f"Method: {_METHODS.get(self.result.method, self.result.method)}"
        if settings.get("n_changes") is not None:
            return f"{text}, with as many changes as were asked for, significant or not."
        if "alpha" in settings:
            return f"{text}, at a false-alarm level of {settings['alpha']:g}."
        if settings.get("chosen_penalty") is not None:
            return f"{text}, with penalty {settings['chosen_penalty']:.4g}."
        return f"{text}."

    @property
    def pace(self) -> str:
        """What the ranking does apart from its stories."""
        result, drift = self.result, self.result.drift
        if drift:
            text = (
                f"In {drift.period}, a score typically drifts up or down by "
                f"{self.scale.amount(drift.rate)}. An item that gains so much beats a former equal "
                f"{chance(drift.rate)} of the time."
            )
            if (drift.in_pauses or 0) > 0.5:
                where = "between seasons" if self.telling.dates.off_seasons else "in long pauses"
                text += f" Most of that movement ({percent(drift.in_pauses or 0)}) comes {where}."
            return text
        if result.verdict is None and result.breaks:
            return "Drift was not tested, so a change may be sudden or one step in a slow movement."
        if result.verdict == "stable" and not self.changing:
            return "The results fit one ranking throughout, though small moves could go unseen."
        return "No drift of the whole field was found." if result.verdict else ""

    @property
    def leader(self) -> str:
        """Who leads now, in each of the main pools."""
        pools = standings.main_pools(self._field)
        if len(pools) > 1:
            heads = [named(pool["item"].iloc[0]) for pool in pools]
            return f"Each pool has its own leader: {listed(heads, 4)}."
        if not pools:
            return ""
        first, *rest = pools[0].itertuples()
        level = [named(row.item) for row in (first, *rest) if row.rank == 1]
        if len(level) > 1:
            return f"{listed(level, _MOST_RIVALS)} are level at the top."
        text = f"{named(first.item)} leads{' now' * self.changing}"
        trailing = next(standings.clearly_behind(self.result, pools[0]))[1:]
        close = [named(row.item) for row, trails in zip(rest, trailing, strict=True) if not trails]
        if len(close) > _MOST_RIVALS:
            return (
                f"There is no clear leader{' now' * self.changing}: {named(first.item)} has the "
                f"highest score, but {len(close):,} others are within the margin of error."
            )
        if close:
            verb = "is" if len(close) == 1 else "are"
            return f"{text}, but {listed(close)} {verb} within the margin of error."
        return f"{text}, clearly ahead of {named(rest[0].item)}." if rest else f"{text}."

    @property
    def absent(self) -> str:
        """The best item that lately stopped playing, if its last score is among the top three."""
        result, now, end = self.result, self.now, self.result.segments[-1].end_time
        stopped = set(pd.Index(result.items)[standings.have_stopped(result)])
        lately = {
            seen.item: seen
            for seen in result.last_seen
            if not (isinstance(end, pd.Timestamp) and end - seen.time > _RECALLED)
            and not (result.drift and seen.index < _LATE_SHARE * result.comparisons)
        }
        gone = (now["item"].isin(stopped) & now["rank"].notna()) | (now["status"] == standings.LEFT)
        rows = now[gone & now["item"].isin(lately)]
        if rows.empty:
            return ""
        (best,) = rows.nlargest(1, "score").to_dict("records")
        ahead = (now.dropna(subset="rank")["score"] > best["score"]).sum()
        seen = lately[best["item"]]
        text = (
            f"{named(seen.item)} last played {self.telling.dates.at(seen.time, seen.index)}, "
            f"{percent(seen.index / result.comparisons)} of the way through the log."
        )
        if best["status"] == standings.LEFT:
            score = self.scale.score(best["score"])
            text += f" It has no rank now, but its last score ({score}) would rank {ahead + 1}."
        return text if ahead < _MOST_RIVALS else ""

    @property
    def background(self) -> list[str]:
        """What follows the stories: the context, the drift and the effects."""
        texts = [self.context, self.pace, *effects.sentences(self.result, self.scale)]
        return list(filter(None, texts))

    @property
    def notes(self) -> list[str]:
        """What limits the finding, apart from the reader's cautions."""
        notes = [note for note in self.result.notes if note != NEVER_MEET]
        return list(filter(None, [*notes, self._apart()]))

    @property
    def cautions(self) -> list[str]:
        """The reader's warnings."""
        return [f"In reading the data: {text.rstrip('.')}." for text in self.result.cautions]

    def _apart(self) -> str:
        pools = [list(map(named, pool["item"])) for _, pool in self._field.groupby("pool")]
        if len(pools) < 2:
            return NEVER_MEET if NEVER_MEET in self.result.notes else ""
        late = " after the last change" if self.result.breaks and not self.result.snapshots else ""
        if len(standings.main_pools(self._field)) == 1:
            strays = [name for pool in sorted(pools, key=len, reverse=True)[1:] for name in pool]
            return (
                f"{listed(strays, 2)} never met the main pool of items{late}, even through "
                "others, and are ranked apart."
            )
        examples = "; ".join(listed(pool, 3) for pool in pools[:3])
        return (
            f"The items fall into {len(pools):,} pools that never met{late}, even through others, "
            f"so each is ranked apart ({examples}{'; and so on' * (len(pools) > 3)})."
        )
