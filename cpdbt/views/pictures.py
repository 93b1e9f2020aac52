"""The pictures of a result: lines, panels, a heat map, a ranking and the effects."""

from __future__ import annotations

import textwrap
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from cpdbt.comparisons import Item
from cpdbt.views import standings
from cpdbt.views.effects import Unit
from cpdbt.views.finding import Finding
from cpdbt.views.stories import Move
from cpdbt.views.style import BLACK, BLUE, COLOURS, FAINT, GREY, RED, label_lines
from cpdbt.views.timeline import Mark, Timeline
from cpdbt.views.wording import BAND, plain, shortened

_ROW_INCHES = 0.2
_MOST_FAINT_LINES = 30
_MOST_BANDS = 5
_INTERVAL: dict[str, Any] = {"color": "#F0E442", "alpha": 0.55, "lw": 0}
# For each kind of change: its name in the key, its line and its marker. A gradual change has no
# line, because it was not shown to have one date.
_MARKS: dict[str | None, tuple[str, dict[str, Any]]] = {
    "abrupt": ("Abrupt change", {"ls": "-", "marker": "s", "color": GREY}),
    "gradual": ("Gradual change", {"ls": "none", "marker": "o", "color": GREY, "mfc": "white"}),
    None: ("Change", {"ls": "--", "marker": "s", "color": GREY}),
}
_BEYOND, _TURN = "Beyond ordinary drift", "Turning point"


@dataclass(frozen=True)
class Picture(ABC):
    """A drawing of the items in ``shown``, in which those of ``stressed`` may stand out."""

    finding: Finding
    shown: list[Item]
    stressed: list[Item]
    title = "Scores over time"

    @abstractmethod
    def draw(self, figure: Figure, width: float) -> None:
        """Fill an empty figure, giving it this width in inches."""

    @property
    @abstractmethod
    def caption(self) -> str:
        """How to read the picture."""

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.finding.result)

    def _rows(self, items: list[Item]) -> np.ndarray:
        return pd.Index(self.finding.result.items).get_indexer(pd.Index(items))

    def _in_order(self) -> list[Item]:
        """As in the latest ranking, then any that it lacks."""
        places = {item: place for place, item in enumerate(self.finding.now["item"])}
        return sorted(self.shown, key=lambda item: places.get(item, len(places)))

    def _name_rows(self, ax: Axes, items: list[Item], width: float) -> None:
        """A name for each row, and a rule between pools."""
        pools = self.finding.now.set_index("item")["pool"].reindex(items)
        labels = [shortened(item, round(4.2 * width)) for item in items]
        if pools.nunique() > 1:
            labels = [
                label if pd.isna(pool) else f"{label} (pool {pool + 1:.0f})"
                for label, pool in zip(labels, pools, strict=True)
            ]
            for row in np.flatnonzero(pools.diff().fillna(0)):
                ax.axhline(row - 0.5, color=BLACK, lw=0.8)
        ax.set_yticks(range(len(items)), labels, size=9, parse_math=False)
        ax.set_ylim(len(items) - 0.5, -0.5)
        ax.tick_params(axis="y", length=0)
        ax.spines["left"].set_visible(False)

    def _moves_of(self, name: Item, *, is_effect: bool = False) -> list[Move]:
        moves = self.finding.telling.ends
        return [m for m in moves if (m.record.item, m.record.is_effect) == (name, is_effect)]

    def _curve(self, item: Item) -> tuple[Any, Any, Any]:
        """An item's positions, scores and margins, from its first comparison on."""
        timeline, scale, (row,) = self.timeline, self.finding.scale, self._rows([item])
        x = np.maximum(timeline.x, timeline.debuts[item])
        return x, self.finding.level(timeline.scores[row]), scale.gap(BAND * timeline.errors[row])

    def _mark_on_curve(self, ax: Axes, moves: list[Move], x: Any, y: Any, colour: str) -> None:
        """A triangle on the curve for each move, with a thick stroke over its span."""
        known = np.isfinite(y)
        for move in moves:
            start, here, end = self.timeline.span(move.record)
            along = np.concatenate([[start], x[(start < x) & (x < end)], [end]])
            heights = np.interp(along, x[known], y[known])
            ax.plot(along, heights, color=colour, lw=6, alpha=0.3, solid_capstyle="butt")
            ax.plot(here, np.interp(here, along, heights), **_triangle(move, colour))

    def _panel(self, ax: Axes, title: str, curve: tuple[Any, Any, Any], moves: list[Move]) -> None:
        x, y, margin = curve
        ax.plot(x, y, color=BLUE, lw=1.6)
        ax.fill_between(x, y - margin, y + margin, color=BLUE, alpha=0.12, lw=0)
        self._mark_on_curve(ax, moves, x, y, RED)
        ax.set_ylabel(title, size=9, rotation=0, ha="right", va="center", parse_math=False)

    def _draw_time(self, figure: Figure, ax: Axes, width: float, marks: list[Mark]) -> None:
        """The time axis, these changes along its top, and the key."""
        timeline = self.timeline
        ax.set_xlim(*timeline.limits)
        timeline.tick(figure.axes[-1].xaxis, round(0.8 * width))
        above = ax.get_xaxis_transform() + ScaledTranslation(0, 0.07, figure.dpi_scale_trans)
        free: dict[str, Any] = {"transform": above, "clip_on": False}
        numbered, room = -np.inf, np.ptp(timeline.limits) / (3.5 * width)
        for mark in marks:
            look = _MARKS[mark.kind][1]
            if mark.band and not isinstance(self, HeatMap):
                ax.axvspan(*mark.band, zorder=0, **_INTERVAL)
            elif mark.band:
                strip: Any = _INTERVAL | {"lw": 8, "alpha": 1, "solid_capstyle": "butt"}
                ax.plot(mark.band, [1, 1], **strip, **free)
            ax.plot(mark.x, 1, ms=3.5, mew=0.7, zorder=5, **look, **free)
            if mark.kind == "gradual":
                continue
            ax.axvline(mark.x, color=look["color"], ls=look["ls"], lw=0.8, zorder=2)
            if mark.x - numbered > room:
                place: Any = {"xytext": (0, 6), "textcoords": "offset points", "ha": "center"}
                ax.annotate(str(mark.number), (mark.x, 1), xycoords=above, size=8, **place)
                numbered = mark.x
        kinds = {mark.kind for mark in marks}
        drawn = {line.get_label() for axes in figure.axes for line in axes.lines}
        key: list[Any] = [
            Line2D([], [], label=name, ls="none", marker="^", color=BLACK, mfc=face)
            for name, face in ((_TURN, "white"), (_BEYOND, BLACK))
            if name in drawn
        ]
        key += [
            Line2D([], [], label=name, lw=0.8, ms=3.5, **look)
            for kind, (name, look) in _MARKS.items()
            if kind in kinds
        ]
        if any(mark.band for mark in marks):
            key.append(Patch(label="95% interval", **_INTERVAL))
        if key:
            figure.legend(
                handles=key, loc="outside lower center", ncols=round(0.55 * width), fontsize=8.5
            )


class Lines(Picture):
    """A line for each item, named in the margin."""

    caption = "Each line is one item's score. Where there are many, the movers are in colour."

    def draw(self, figure: Figure, width: float) -> None:
        figure.set_size_inches(width, max(4.6, 1.6 + _ROW_INCHES * len(self.shown)))
        ax = figure.add_subplot()
        items = self.finding.result.items
        if len(items) <= _MOST_FAINT_LINES or not self.shown:
            faint = [np.column_stack(self._curve(i)[:2]) for i in items if i not in self.shown]
            ax.add_collection(LineCollection(faint, colors=FAINT, linewidths=0.6))
        stressed = [item for item in self.stressed if item in self.shown]
        if not stressed or len(self.shown) <= len(COLOURS):
            stressed = list(dict.fromkeys(stressed + self.shown))
        colours = dict.fromkeys(self.shown, GREY) | dict(zip(stressed, COLOURS, strict=False))

        heights = []
        for item, colour in colours.items():
            (x, y, margin), bold = self._curve(item), colour != GREY
            ax.plot(x, y, color=colour, lw=1.8 if bold else 0.8, zorder=4 if bold else 3)
            if bold and len(self.shown) <= _MOST_BANDS:
                ax.fill_between(x, y - margin, y + margin, color=colour, alpha=0.12, lw=0)
            self._mark_on_curve(ax, self._moves_of(item), x, y, colour)
            last = np.flatnonzero(np.isfinite(y))[-1]
            if last < len(y) - 1:  # It has left, so lead the eye from its last score to its name.
                ax.plot(x[[last, -1]], y[[last, last]], color=colour, lw=0.6, ls=":")
            heights.append(y[last])
        ax.autoscale(axis="y")
        ax.set_ylabel(self.finding.scale.label)
        self._draw_time(figure, ax, width, self.timeline.marks)
        labels = [shortened(item, round(3.8 * width)) for item in colours]
        label_lines(ax, labels, heights, list(colours.values()))


class Panels(Picture):
    """A panel for each item, where wandering lines would cross too often to follow."""

    caption = "Each panel is one item's score, with its 95% band, on a scale of its own."

    def draw(self, figure: Figure, width: float) -> None:
        figure.set_size_inches(width, 1.2 + 0.8 * len(self.shown))
        axes = figure.subplots(len(self.shown), sharex=True, squeeze=False)[:, 0]
        for ax, item in zip(axes, self.shown, strict=True):
            title = textwrap.fill(shortened(item, 36), round(4 + 1.5 * width))
            self._panel(ax, title, self._curve(item), self._moves_of(item))
        figure.supylabel(self.finding.scale.label, size=10)
        figure.align_ylabels()
        self._draw_time(figure, axes[0], width, [])


class HeatMap(Picture):
    """A row for each item, coloured by its score."""

    caption = (
        "Each row is one item, in the order of the latest ranking. Blue is stronger and red is "
        "weaker than the average of these items over the log. Grey means not playing."
    )

    def draw(self, figure: Figure, width: float) -> None:
        items, timeline, scale = self._in_order(), self.timeline, self.finding.scale
        figure.set_size_inches(width, 2.1 + _ROW_INCHES * len(items))
        ax = figure.add_subplot(facecolor=FAINT)
        scores = np.ma.masked_invalid(scale.gap(timeline.scores))
        if self.finding.result.drift is None:
            # Scores sum to zero, so one item's fall, or a weak newcomer, lifts everyone else. Where
            # most items hold still, their median step is that lift.
            scores[:, 1:] -= np.ma.median(np.ma.diff(scores), axis=0).filled(0).cumsum()
        scores = scores[self._rows(items)]
        scores -= scores.mean()
        # Cells meet halfway between points, except that a change is an edge itself.
        x, is_change = timeline.x, np.isin(timeline.indices, self.finding.result.change_points)
        inner = np.where(is_change[1:], x[1:], (x[:-1] + x[1:]) / 2)
        edges = [timeline.limits[0], *inner, timeline.limits[1]]
        reach = max(float(np.quantile(abs(scores.compressed()), 0.98)), scale.gap(0.5))
        rows = np.arange(len(items) + 1) - 0.5
        mesh = ax.pcolormesh(edges, rows, scores, cmap="RdBu", rasterized=True)
        mesh.set_clim(-reach, reach)
        ax.hlines(rows, *timeline.limits, color="white", lw=0.8, zorder=1.5)
        for row, item in enumerate(items):
            unborn = [edges[0], timeline.debuts[item]]
            ax.fill_between(unborn, row - 0.5, row + 0.5, color=FAINT, lw=0, zorder=1.2)
            for move in self._moves_of(item):
                start, here, end = timeline.span(move.record)
                ax.plot([start, end], [row, row], color=BLACK, lw=0.8)
                ax.plot(here, row, **_triangle(move, BLACK))
        self._name_rows(ax, items, width)
        self._draw_time(figure, ax, width, timeline.marks)
        side: dict[str, Any] = {"shrink": min(1, 14 / len(items)), "aspect": 25, "pad": 0.02}
        if width < 6:
            side = {"location": "bottom", "aspect": 30, "pad": 0.02}
        label = f"{scale.heading} less the average shown"
        figure.colorbar(mesh, label=label, extend="both", **side).outline.set_visible(False)


class Ranking(Picture):
    """Each item's latest score, with its band."""

    title = "Scores"
    caption = (
        "Each dot is one item's score, and its line is the 95% band. Where bands overlap much, "
        "the order is in doubt. A hollow dot is not ranked."
    )

    def draw(self, figure: Figure, width: float) -> None:
        now, scale = self.finding.now, self.finding.scale
        now = now[now["item"].isin(self.shown)]
        figure.set_size_inches(width, 1.3 + _ROW_INCHES * len(now))
        ax = figure.add_subplot()
        rows, scores = np.arange(len(now)), scale.level(now["score"])
        margins, ranked = scale.gap(BAND * now["se"]), now["status"] == standings.RANKED
        ax.hlines(rows, scores - margins, scores + margins, BLUE, lw=1.2)
        ax.scatter(scores, rows, 22, np.where(ranked, BLUE, "white"), edgecolors=BLUE, zorder=3)
        ax.grid(axis="x", color=FAINT, lw=0.5)
        ax.set(xlabel=scale.label, axisbelow=True)
        self._name_rows(ax, now["item"].tolist(), width)


class Effects(Picture):
    """A panel for the advantage and for each covariate's effect."""

    title = "Effects over time"
    caption = "Each line is what an effect adds to an item's score, with its 95% band."

    def draw(self, figure: Figure, width: float) -> None:
        result, scale = self.finding.result, self.finding.scale
        curves = result.effects.groupby("effect", sort=False)
        figure.set_size_inches(width, 1.3 + 1.6 * len(curves))
        axes = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
        for ax, (name, curve) in zip(axes, curves, strict=True):
            unit = Unit.of(result, str(name))
            x = np.array(list(map(self.timeline.place, curve["time"], curve["index"])))
            y, margin = scale.gap(unit.amount * curve[["size", "se"]].to_numpy().T * [[1], [BAND]])
            title = textwrap.fill(plain(f"The {unit.title}"), 13)
            self._panel(ax, title, (x, y, margin), self._moves_of(unit.name, is_effect=True))
            ax.axhline(0, color=FAINT, lw=0.8, zorder=0)
        self._draw_time(figure, axes[0], width, self.timeline.marks)


def _triangle(move: Move, colour: str) -> dict[str, Any]:
    return {
        "label": _BEYOND if move.is_beyond_drift else _TURN,
        "marker": "^" if move.record.size > 0 else "v",
        "mfc": colour if move.is_beyond_drift else "white",
        "mec": "white" if move.is_beyond_drift else colour,
        "mew": 0.7 if move.is_beyond_drift else 1.2,
        "ms": 8.5 if move.is_beyond_drift else 6,
        "zorder": 6,
    }


PICTURES: dict[str, type[Lines | Panels | HeatMap | Ranking | Effects]] = {
    "lines": Lines,
    "panels": Panels,
    "heatmap": HeatMap,
    "ranking": Ranking,
    "effects": Effects,
}
