"""The advantage and the covariates' effects, in units that a reader knows."""

from __future__ import annotations

import math
from dataclasses import dataclass

from cpdbt.comparisons import Item
from cpdbt.results import ADVANTAGE, Effect, Result
from cpdbt.views.wording import Scale, chance, named


@dataclass(frozen=True)
class Unit:
    """The amount of a covariate for which its effect is given, such as 200 characters."""

    name: str
    amount: float = 1.0

    @classmethod
    def of(cls, result: Result, name: str) -> Unit:
        """A round amount near the usual one. A small one is a power of ten, so a flag keeps 1."""
        typical = next((e.typical for e in result.effect_records if e.name == name), 1.0) or 1.0
        return cls(
            name, float(f"{typical:.1g}") if typical > 1 else 10 ** round(math.log10(typical))
        )

    @property
    def title(self) -> str:
        """Words that follow "the"."""
        if self.name == ADVANTAGE:
            return "home or first-position advantage"
        return f"effect of {self.amount:,.12g} more in {named(self.name)}"


def moved_effects(result: Result) -> set[Item]:
    """The effects that have a turning point or an event."""
    turned = {turn.item for turn in result.turning_point_records if turn.is_effect}
    return turned | {event.item for event in result.event_records if event.is_effect}


def sentences(result: Result, scale: Scale) -> list[str]:
    """Each effect as a winning chance, with its size and standard error."""
    records, last = result.effect_records, result.segments[-1]
    period = ", over the whole log" * bool(result.breaks or result.snapshots)
    if not records and last.advantage is not None:  # As earlier releases saved it.
        records = (Effect(ADVANTAGE, last.advantage, last.advantage_error or 0),)
        period = ", in the last segment" * bool(result.breaks)
    moved = moved_effects(result)
    latest = result.effects.groupby("effect")["size"].last()
    texts = []
    for effect in records:
        unit = Unit.of(result, effect.name)
        size = unit.amount * effect.size
        error = f"{scale.gap(unit.amount * effect.se):.{scale.digits + 1}f}"
        text = (
            f"The {unit.title} is {scale.move(size)} (standard error {error}){period}: "
            f"between equals, the item that has it wins {chance(size)} of the time."
        )
        if effect.name in moved:
            text += f" At the end of the log, it wins {chance(unit.amount * latest[effect.name])}."
        texts.append(text)
    return texts
