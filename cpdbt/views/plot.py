"""The timeline: every item's score through the segments, with the changes and their intervals."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import dates, font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from cpdbt.comparisons import Item
from cpdbt.errors import whole_number
from cpdbt.results import Result, Time
from cpdbt.views.style import COLOURS, FAINT, GREY, STYLE, label_lines
from cpdbt.views.wording import CLEAR_MOVE, headline, printable

_NAME_ALL = 24
_NAME_SOME = 12
_WIDE_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans Devanagari", "Noto Sans Thai", "Arial Unicode MS"),
    *("Hiragino Sans", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI", "Droid Sans Fallback"),
)


def plot_result(result: Result, *, top: int | None = None, elo: bool = False) -> Figure:
    """Draw the scores over time on a new pyplot figure.

    Args:
        result: What to draw.
        top: How many items to name, the surest movers first or, with no change, the strongest.
            By default all of up to 24 items, and otherwise 12. The rest are faint lines.
        elo: Use the Elo scale instead of log odds.
    """
    import matplotlib.pyplot as plt

    named = _named(result, top)
    kind = _NotebookFigure if "inline" in plt.get_backend() else Figure
    with mpl.rc_context(STYLE | {"font.family": _fonts()}):
        figure = plt.figure(FigureClass=kind)
        _draw(figure, 8, result, named, elo)
        figure.axes[0].set_title(headline(len(result.breaks)), pad=20)
    return figure


def timeline_svgs(result: Result, widths: Sequence[float], *, elo: bool = False) -> list[str]:
    """The same picture as an ``<svg>`` element for each width in inches. Names stay text."""
    named, elements = _named(result, None), []
    for width in widths:
        settings: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": str(width)}
        text = io.StringIO()
        with mpl.rc_context(STYLE | settings), warnings.catch_warnings():
            # The browser sets the text, in its own fonts.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            figure = Figure()
            _draw(figure, width, result, named, elo)
            blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
            figure.savefig(text, format="svg", metadata=blank)
        svg = text.getvalue()
        # The groups' ids would repeat on a page with two drawings.
        elements.append(re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :]))
    return elements


class _NotebookFigure(Figure):
    """Shown once. A plain figure shows twice: as the cell's value, then as an open figure."""

    def _ipython_display_(self) -> None:
        import matplotlib.pyplot as plt
        from IPython.display import Image, display

        image = io.BytesIO()
        self.savefig(image, format="png", dpi=120)
        plt.close(self)
        display(Image(image.getvalue(), alt="The scores over time, with the changes"))


@cache
def _fonts() -> list[str]:
    """Matplotlib's own font, then any installed one that covers more scripts."""
    installed = set(font_manager.get_font_names())
    return ["DejaVu Sans", *(name for name in _WIDE_FONTS if name in installed)]


def _named(result: Result, top: int | None) -> dict[Item, str]:
    """The items to name, and their colours. Grey is for those with no clear move."""
    if top is None:
        top = _NAME_ALL if len(result.items) <= _NAME_ALL else _NAME_SOME
    strength = result.scores.mean(axis=1).dropna()
    surest = pd.Series(0.0, index=strength.index)
    clear: set[Item] = set()
    for k in range(len(result.breaks)):
        movers = result.movers(k).set_index("item")
        surest = np.fmax(surest, movers["z"].abs().reindex(surest.index))
        clear.update(movers.index[movers["p_value"] <= CLEAR_MOVE])
    order = np.lexsort((-strength.round(8), -surest.round(8)))
    named = dict.fromkeys(strength.index[order].tolist()[: whole_number("top", top)], GREY)
    coloured = [item for item in named if item in clear or not clear]
    return named | dict(zip(coloured, COLOURS, strict=False))


def _draw(figure: Figure, width: float, result: Result, named: dict[Item, str], elo: bool) -> None:
    figure.set_size_inches(width, max(4.2, 1.2 + 0.19 * len(named)))
    ax = figure.add_subplot()
    edges, timed = _time_axis(ax, result, round(0.8 * width))
    scores = result.elo if elo else result.scores
    x = np.repeat(edges, 2)[1:-1]
    others = np.repeat(scores.drop(index=list(named)).to_numpy(), 2, axis=1)
    faint = [np.column_stack([x, y]) for y in others]
    ax.add_collection(LineCollection(faint, colors=FAINT, linewidths=0.6))

    heights = []
    for item, colour in named.items():
        y = np.repeat(scores.loc[item].to_numpy(), 2)
        bold = colour != GREY
        ax.plot(x, y, color=colour, lw=1.8 if bold else 0.8, zorder=4 if bold else 3)
        last = np.flatnonzero(np.isfinite(y))[-1]
        if last < len(y) - 1:  # It has left, so lead the eye from its last score to its name.
            ax.plot(x[[last, -1]], y[[last, last]], color=colour, lw=0.6, ls=":")
        heights.append(y[last])
    ax.autoscale(axis="y")
    ax.set_ylabel("Elo rating" if elo else "Score (log odds)")
    _mark_changes(ax, result, edges, timed, room=np.ptp(edges) / (2 * width))
    labels = [_shortened(printable(item), round(3.8 * width)) for item in named]
    label_lines(ax, labels, heights, list(named.values()))


def _shortened(name: str, longest: int) -> str:
    """Keep both ends, since long names often differ only in a version at the end."""
    half = longest // 2
    return name if len(name) <= longest else f"{name[: half - 1]}…{name[-half:]}"


def _time_axis(ax: Axes, result: Result, ticks: int) -> tuple[NDArray[np.float64], bool]:
    """The segments' edges, as times where these rise and otherwise as row numbers."""
    times = [*(segment.start_time for segment in result.segments), result.segments[-1].end_time]
    edges = np.array([_position(time) for time in times])
    timed = bool(np.all(np.diff(edges) >= 0) and edges[-1] > edges[0])
    if timed and isinstance(times[0], pd.Timestamp):
        locator = dates.AutoDateLocator(minticks=2, maxticks=ticks + 2)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        ax.set_xlabel("Date")
    elif timed:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(ticks, integer=True))
        ax.set_xlabel("Time")
    else:
        edges = np.array([0, *result.change_points, result.comparisons], dtype=float)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(ticks, integer=True))
        ax.xaxis.set_major_formatter("{x:,.0f}")
        ax.set_xlabel("Comparison")
    ax.set_xlim(edges[0], edges[-1])
    return edges, timed


def _position(time: Time) -> float:
    if isinstance(time, pd.Timestamp):
        return float(dates.date2num(time.to_datetime64()))
    return np.nan if time is None else float(time)


def _mark_changes(
    ax: Axes, result: Result, edges: NDArray[np.float64], timed: bool, room: float
) -> None:
    numbered = -np.inf
    for number, (change, x) in enumerate(zip(result.breaks, edges[1:-1], strict=True), 1):
        ax.axvline(x, color=GREY, lw=0.6, ls="--", zorder=1)
        ends = (change.lower_time, change.upper_time) if timed else (change.lower, change.upper)
        if None not in ends:
            ax.axvspan(*map(_position, ends), color="#F0E442", alpha=0.4, lw=0, zorder=0)
        if x - numbered > room:
            ax.text(x, 1.01, str(number), transform=ax.get_xaxis_transform(), ha="center", size=9)
            numbered = x
