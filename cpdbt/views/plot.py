"""Which picture suits a result and which items it shows, as a figure or as SVG for the page."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import zip_longest
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib import font_manager
from matplotlib.figure import Figure

from cpdbt.comparisons import Item
from cpdbt.errors import InputError, whole_number
from cpdbt.results import Result
from cpdbt.views import standings
from cpdbt.views.finding import Finding
from cpdbt.views.news import STORIES
from cpdbt.views.pictures import PICTURES, Picture
from cpdbt.views.style import COLOURS, STYLE
from cpdbt.views.wording import Scale, plain

_MOST_ROWS = 32
# Lines stay legible up to this many items, if there are no more than this many changes.
_MOST_LINES, _MOST_STEPS = 12, 6
_WIDE_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans Devanagari", "Noto Sans Thai", "Arial Unicode MS"),
    *("Hiragino Sans", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI", "Droid Sans Fallback"),
)


def plot_result(
    result: Result,
    *,
    top: int | None = None,
    elo: bool = False,
    items: Iterable[Item] | None = None,
    kind: str | None = None,
) -> Figure:
    """Draw a result on a new pyplot figure. ``Result.plot`` describes the arguments."""
    import matplotlib.pyplot as plt

    picture = choose_picture(Finding(result, Scale(elo)), top, items, kind)
    figure_class = _NotebookFigure if "inline" in plt.get_backend() else Figure
    with mpl.rc_context(STYLE | {"font.family": _fonts()}):
        figure = plt.figure(FigureClass=figure_class)
        picture.draw(figure, 8)
        title = plain(picture.finding.headline)
        figure.axes[0].set_title(title, pad=26 if result.breaks else 8, parse_math=False)
    return figure


def choose_picture(
    finding: Finding,
    top: int | None = None,
    items: Iterable[Item] | None = None,
    kind: str | None = None,
) -> Picture:
    """Lines for a few items, a heat map for many, and the ranking if it never changed."""
    result = finding.result
    if kind is not None and kind not in list(PICTURES):
        raise InputError(f"kind must be 'lines', 'heatmap', 'ranking' or 'effects', not {kind!r}")
    if kind == "effects" and result.effects.empty:
        raise InputError("kind is 'effects', but neither an advantage nor a covariate was fitted")
    if top is not None and items is not None:
        raise InputError("give top or items, not both")
    moved = movers_in_turn(finding)
    if items is not None:
        shown = _checked(result, items)
    elif top is not None:
        shown = _main_items(finding, moved, whole_number("top", top))
    else:
        shown = _main_items(finding, moved, _MOST_LINES if kind == "lines" else _MOST_ROWS)
    if kind == "effects" or (kind is None and items is None and finding.only_effects):
        kind = "effects"
    elif not shown:
        kind = "lines"
    elif kind is None and items is None and not finding.changing:
        kind = "ranking"
    elif kind is None:
        calm = len(result.breaks) <= _MOST_STEPS and not result.drift
        kind = "lines" if len(shown) <= (_MOST_LINES if calm else len(COLOURS)) else "heatmap"
    return PICTURES[kind](finding, shown, moved if items is None else shown)


def movers_in_turn(finding: Finding) -> list[Item]:
    """The surest mover of each story, the main story first; then the second surest, and so on."""
    movers = [
        finding.news.moved(story.change)["item"].tolist()
        if story.change is not None and not story.events
        else [event.item for event in story.events if not event.is_effect]
        for story in finding.news.stories
    ]
    movers[STORIES:STORIES] = [[item] for item, _ in finding.extremes]
    turns = (item for turn in zip_longest(*movers) for item in turn if item is not None)
    return list(dict.fromkeys(turns))


def as_svg(picture: Picture, widths: Sequence[float]) -> list[str]:
    """The picture as an ``<svg>`` element for each width in inches. Names stay text."""
    elements = []
    for width in widths:
        settings: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": str(width)}
        text = io.StringIO()
        with mpl.rc_context(STYLE | settings), warnings.catch_warnings():
            # The browser sets the text, in its own fonts.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            figure = Figure()
            picture.draw(figure, width)
            blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
            figure.savefig(text, format="svg", dpi=200, metadata=blank)
        svg = text.getvalue()
        # The groups' ids would repeat on a page with two drawings.
        elements.append(re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :]))
    return elements


def _checked(result: Result, items: Iterable[Item]) -> list[Item]:
    wanted = list(dict.fromkeys([items] if isinstance(items, str | int) else items))
    played = set(result.scores.dropna(how="all").index)
    for item in wanted:
        if item not in played:
            raise InputError(f"items holds {item!r}, which has no score in this result")
    return wanted


def _main_items(finding: Finding, moved: list[Item], most: int) -> list[Item]:
    """The leader, movers for a third of the places, the latest ranking, then other regulars."""
    now, scores = finding.now, finding.result.scores.dropna(how="all")
    ranked = pd.concat(standings.main_pools(now) or [now])
    share = ranked["rank"] / ranked.groupby("pool")["rank"].transform("size")
    leaders = ranked["item"].iloc[share.argsort(kind="stable")].tolist()
    games: pd.Series = finding.result.games.sum(axis=1).loc[scores.index]
    regulars = games[games >= games.median() / 10]
    busiest = regulars.sort_values(ascending=False, kind="stable").index.tolist()
    # A mover that left long ago would push out an item that matters now, so it must be news.
    current = {
        *leaders,
        *(e.item for story in finding.news.stories[:STORIES] for e in story.events),
    }
    current |= {item for item, _ in finding.extremes}
    moved = [item for item in moved if item in current]
    order = [*leaders[:1], *moved[: max(most // 3, 2)], *leaders, *busiest]
    return list(dict.fromkeys(order))[:most]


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
