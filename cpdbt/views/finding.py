"""What a result says, in the plain sentences that every view prints."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cpdbt.comparisons import Item
from cpdbt.results import ADVANTAGE, NEVER_MEET, SURE, Event, Result
from cpdbt.views import effects, standings
from cpdbt.views.news import News, is_clear_jump, is_near
from cpdbt.views.wording import Scale, chance, counted, listed, named, percent

_MOST_RIVALS = 3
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

    @cached_property
    def news(self) -> News:
        """The events and changes, as sentences."""
        return News(self.result, self.scale)

    @cached_property
    def now(self) -> pd.DataFrame:
        """The latest ranking."""
        return self.result.ranking()

    @property
    def changing(self) -> bool:
        """Whether anything differs from one time to another."""
        return bool(self.result.breaks or self.result.drift or self.result.event_records)

    @property
    def only_effects(self) -> bool:
        """Whether all that was found to move is the advantage or a covariate's effect."""
        stories = self.news.stories
        are_effects = all(story.change is None and story.events[0].is_effect for story in stories)
        return bool(stories) and are_effects and not self.result.drift

    @property
    def headline(self) -> str:
        """The verdict in a few words, with no full stop."""
        result = self.result
        if result.verdict is None or not self.changing:
            found = counted(len(result.breaks), "change") if result.breaks else "No change"
            return f"{found} found"
        if result.verdict == "stable":
            return "No sure move found"
        sure = [event for event in result.event_records if event.probability >= SURE]
        jumps = list(filter(is_clear_jump, result.event_records))
        times = self._times_jumped(jumps)
        if "jumps" not in result.verdict:
            if sure and all(event.is_effect for event in sure) and not result.drift:
                return f"The {self._effect_names(sure)} moved"
            return f"The ranking {'drifts' if result.drift else 'moved'}; no sure jump was found"
        often = {0: "", 1: " once", 2: " twice"}.get(times, f" {times:,} times")
        subject = f"the {self._effect_names(jumps)}" if jumps and not times else "the ranking"
        if result.drift:
            return f"The ranking drifts, and {subject.replace('the ranking', 'it')} jumped{often}"
        causes = {move.explained_by for move in sure or result.breaks}
        if causes and None not in causes:
            why = listed([named(str(cause)) for cause in sorted(map(str, causes))])
            return f"The results jumped{often}, which is explained by {why}"
        return f"T{subject[1:]} jumped{often}"

    @property
    def scope(self) -> str:
        """How much was analysed, and its span."""
        result = self.result
        text = f"{counted(result.comparisons, 'comparison')} of "
        text += counted(len(result.items), "item")
        if result.ties:
            text += f", with {counted(result.ties, 'tie')}"
        timed = result.segments[0].start_time is not None or result.groups
        text += (
            f", from {self.news.dates.segment(0, -1)}." if timed else ", in the order of the rows."
        )
        worth = result.effective_comparisons
        if worth is not None and worth < result.comparisons:
            text += (
                f" Comparisons that share a prompt, race or the like tend to agree, so these are "
                f"worth about {float(f'{worth:.3g}'):,.0f} independent ones."
            )
        return text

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
        """What the ranking does apart from its events."""
        result, drift = self.result, self.result.drift
        if drift:
            text = (
                f"In {drift.period}, a score typically drifts up or down by "
                f"{self.scale.amount(drift.rate)}. An item that gains so much beats a former equal "
                f"{chance(drift.rate)} of the time."
            )
            if (drift.in_pauses or 0) > 0.5:
                share = percent(drift.in_pauses or 0)
                text += (
                    f" Most of that movement ({share}) comes in pauses of play, which for a league "
                    "means between seasons."
                )
            return text
        if result.verdict is None and result.breaks:
            return "Drift was not tested, so a change may be sudden or one step in a slow movement."
        if result.verdict == "stable" and not self.changing:
            return "The results fit one ranking throughout, though small moves could go unseen."
        return "No drift of the whole field was found." if result.verdict else ""

    @cached_property
    def extremes(self) -> list[tuple[Item, str]]:
        """Who had the biggest rise and fall on any curve, if only by drift, with a sentence."""
        points, found = self.result.snapshots, []
        scores = np.array([point.scores for point in points], dtype=float)
        for word, sign in (("rise", 1), ("fall", -1)) if points and self.result.drift else ():
            gains = np.nan_to_num(sign * scores - np.fmin.accumulate(sign * scores))
            end, k = divmod(int(gains.argmax()), len(self.result.items))
            if gains[end, k] > 0:
                a, b = points[int(np.nanargmin(sign * scores[: end + 1, k]))], points[end]
                item, move = self.result.items[k], self.scale.rise(sign * gains[end, k])
                when = self.news.dates.between(a.time, b.time, a.index, b.index)
                found.append((item, f"The biggest {word} of all: {named(item)} {move} {when}."))
        return found

    @property
    def leader(self) -> str:
        """Who leads now, in each of the main pools."""
        pools = standings.main_pools(self.now)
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
        trailing = next(standings.clearly_behind(pools[0]))[1:]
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
        """The best item that has stopped playing, if its last score is among the top three."""
        result, now = self.result, self.now
        stopped = now["item"].isin(pd.Index(result.items)[standings.have_stopped(result)])
        rows = now[(stopped & now["rank"].notna()) | (now["status"] == standings.LEFT)]
        if rows.empty or not result.last_seen:
            return ""
        (best,) = rows.nlargest(1, "score").to_dict("records")
        ahead = (now.dropna(subset="rank")["score"] > best["score"]).sum()
        seen = next(seen for seen in result.last_seen if seen.item == best["item"])
        text = (
            f"{named(seen.item)} last played {self.news.dates.at(seen.time, seen.index)}, "
            f"{percent(seen.index / result.comparisons)} of the way through the log."
        )
        if best["status"] == standings.LEFT:
            score = self.scale.score(best["score"])
            text += f" It has no rank now, but its last score ({score}) would rank {ahead + 1}."
        return text if ahead < _MOST_RIVALS else ""

    @property
    def background(self) -> list[str]:
        """What follows the events: the drift, the biggest movers and the effects."""
        texts = [self.pace, " ".join(sentence for _, sentence in self.extremes)]
        return list(filter(None, texts)) + effects.sentences(self.result, self.scale)

    @property
    def segments(self) -> str:
        """How the changes divide the log."""
        breaks = self.result.breaks
        if not breaks or self.result.verdict is None:
            return ""
        abrupt = sum(change.kind == "abrupt" for change in breaks)
        kinds = {"abrupt": abrupt, "gradual": len(breaks) - abrupt}
        changes = listed([counted(n, f"{kind} change") for kind, n in kinds.items() if n])
        return f"The log is cut into {len(breaks) + 1:,} segments by {changes}."

    @property
    def notes(self) -> list[str]:
        """What limits the finding, apart from the reader's cautions."""
        notes = [note for note in self.result.notes if note != NEVER_MEET]
        return list(filter(None, [*notes, self._apart()]))

    @property
    def cautions(self) -> list[str]:
        """The reader's warnings."""
        return [f"In reading the data: {text.rstrip('.')}." for text in self.result.cautions]

    def _times_jumped(self, jumps: list[Event]) -> int:
        """The abrupt changes that are not an effect's alone, and sure jumps at other times."""
        abrupt = [change for change in self.result.breaks if change.kind == "abrupt"]
        near = [[event for event in jumps if is_near(event, change)] for change in abrupt]
        counted_once = {event for events in near for event in events}
        times = sum(not (events and all(e.is_effect for e in events)) for events in near)
        reached = -1
        for event in sorted(set(jumps) - counted_once, key=lambda event: event.end):
            if event.probability >= SURE and not event.is_effect and event.start >= reached:
                times, reached = times + 1, event.end
        return times

    def _effect_names(self, events: list[Event]) -> str:
        names = dict.fromkeys(str(event.item) for event in events if event.is_effect)
        words = [name if name == ADVANTAGE else f"effect of {named(name)}" for name in names]
        return " and the ".join(words)

    def _apart(self) -> str:
        pools = [list(map(named, pool["item"])) for _, pool in self.now.groupby("pool")]
        if len(pools) < 2:
            return NEVER_MEET if NEVER_MEET in self.result.notes else ""
        late = " after the last change" if self.result.breaks and not self.result.snapshots else ""
        if len(standings.main_pools(self.now)) == 1:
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
