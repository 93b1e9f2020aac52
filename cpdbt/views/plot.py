"""Which picture suits a result and which items it shows, as a figure or as SVG for the page."""

from __future__ import annotations

import io
import re
import textwrap
import warnings
from collections.abc import Iterable, Sequence
from functools import cache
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
from cpdbt.views.pictures import PICTURES, Picture
from cpdbt.views.style import COLOURS, STYLE
from cpdbt.views.wording import Scale, plain

_MOST_ROWS = 32
# Lines stay legible up to this many items, if there are no more than this many changes.
_MOST_LINES, _MOST_STEPS = 12, 6
# Lines that wander stay legible up to this many.
_MOST_CROSSING = 3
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

    finding = Finding(result, Scale(elo))
    picture = choose_picture(finding, top, items, kind)
    figure_class = _NotebookFigure if "inline" in plt.get_backend() else Figure
    with mpl.rc_context(STYLE | {"font.family": _fonts()}):
        figure = plt.figure(FigureClass=figure_class)
        picture.draw(figure, 8)
        # The headline would mislead above other items than those that it names.
        fits = items is None or set(finding.telling.items[:3]) <= set(picture.shown)
        title = textwrap.fill(plain(finding.headline), 64) if fits else picture.title
        figure.axes[0].set_title(title, pad=26 if result.breaks else 8, parse_math=False)
    return figure


def choose_picture(
    finding: Finding,
    top: int | None = None,
    items: Iterable[Item] | None = None,
    kind: str | None = None,
) -> Picture:
    """Lines or panels for a few items, a heat map for many, and the ranking if it never changed."""
    result = finding.result
    if kind is not None and kind not in list(PICTURES):
        raise InputError(f"kind must be one of {', '.join(map(repr, PICTURES))}, not {kind!r}")
    if kind == "effects" and result.effects.empty:
        raise InputError("kind is 'effects', but neither an advantage nor a covariate was fitted")
    if top is not None and items is not None:
        raise InputError("give top or items, not both")
    telling, calm = finding.telling, len(result.breaks) <= _MOST_STEPS and not result.drift
    # Single items' stories need only those items, but a change or plain drift is the field's.
    is_field = not telling.items or any(story.change for story in telling.told)
    if items is not None:
        shown = _checked(result, items)
    elif top is not None:
        shown = _main_items(finding, whole_number("top", top))
    elif kind is None and not is_field and not (calm and len(result.items) <= _MOST_LINES):
        shown = list(dict.fromkeys([*telling.items, *finding.now["item"][:1]]))
    else:
        shown = _main_items(finding, _MOST_LINES if kind in ("lines", "panels") else _MOST_ROWS)
    if kind == "effects" or (kind is None and items is None and finding.only_effects):
        kind = "effects"
    elif not shown:
        kind = "lines"
    elif kind is None and items is None and not finding.changing:
        kind = "ranking"
    elif kind is None and len(shown) > (_MOST_LINES if calm else len(COLOURS)):
        kind = "heatmap"
    elif kind is None:
        kind = "lines" if calm or len(shown) <= _MOST_CROSSING else "panels"
    return PICTURES[kind](finding, shown, telling.items if items is None else shown)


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


def _main_items(finding: Finding, most: int) -> list[Item]:
    """The leader, the items that the text names, the latest ranking, then other regulars."""
    now, scores = finding.now, finding.result.scores.dropna(how="all")
    ranked = pd.concat(standings.main_pools(now) or [now])
    share = ranked["rank"] / ranked.groupby("pool")["rank"].transform("size")
    leaders = ranked["item"].iloc[share.argsort(kind="stable")].tolist()
    games: pd.Series = finding.result.games.sum(axis=1).loc[scores.index]
    regulars = games[games >= games.median() / 10]
    busiest = regulars.sort_values(ascending=False, kind="stable").index.tolist()
    return list(dict.fromkeys([*leaders[:1], *finding.telling.items, *leaders, *busiest]))[:most]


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
