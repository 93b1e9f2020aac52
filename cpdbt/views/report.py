"""A result as HTML: a self-contained page, and a short summary for notebooks."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup, escape

from cpdbt.comparisons import Item
from cpdbt.results import ELO_CENTRE, ELO_PER_SCORE, Result, ranks_of
from cpdbt.views import wording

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
_ROWS = 10


def render_report(result: Result, *, elo: bool = False) -> str:
    """One page with the timeline, intervals, movers and rankings. It runs and fetches nothing."""
    from cpdbt.views.plot import timeline_svgs

    # Matplotlib has escaped the names in the drawing.
    wide, narrow = map(Markup, timeline_svgs(result, (8, 4.2), elo=elo))
    return _render("report.html", result, elo, wide=wide, narrow=narrow)


def render_summary(result: Result) -> str:
    """The changes and who moved most, as a fragment of HTML."""
    return _render("summary.html", result, False)


def _render(template: str, result: Result, elo: bool, **more: Any) -> str:
    return (
        _environment()
        .get_template(template)
        .render(
            result=result,
            method=_METHODS.get(result.method, result.method),
            changes=[_change(result, k) for k in range(len(result.breaks))],
            rankings=_rankings(result),
            elo=elo,
            centre=ELO_CENTRE if elo else 0,
            scale=ELO_PER_SCORE if elo else 1,
            digits=0 if elo else 2,
            **more,
        )
    )


def _change(result: Result, k: int) -> dict[str, Any]:
    movers = result.movers(k)
    clear = int((movers["p_value"] <= wording.CLEAR_MOVE).sum())
    shown = movers.head(max(_ROWS, clear)).to_dict("records")
    return vars(result.breaks[k]) | {
        "number": k + 1,
        "movers": shown,
        "clear_movers": shown[:clear],
        "unlisted": len(movers) - len(shown),
    }


def _rankings(result: Result) -> list[list[tuple[int, Item, float, float]]]:
    """For each segment, best first: rank, item, score and standard error."""
    scores, errors = result.scores, result.standard_errors
    ranks = ranks_of(scores)
    rankings = []
    for k in scores:
        rows = zip(ranks[k], result.items, scores[k], errors[k], strict=True)
        played = [(int(r), item, score, se) for r, item, score, se in rows if not math.isnan(r)]
        rankings.append(sorted(played, key=lambda row: row[0]))
    return rankings


def _name(item: Item) -> Markup:
    # A dollar in an element of its own cannot open mathematics in a notebook.
    text = escape(wording.printable(item)).replace("$", Markup("<span>$</span>"))
    return Markup("<bdi>{}</bdi>").format(text)


def _number(value: float | None, digits: int, sign: str = "") -> str:
    if value is None or math.isnan(value):
        return "–"
    return f"{value:{sign}z.{digits}f}".replace("-", "−")


def _p_value(value: float | None) -> str:
    return "< 0.001" if value is not None and value < 0.001 else _number(value, 3)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cpdbt.views"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "counted": wording.counted,
        "headline": wording.headline,
        "name": _name,
        "number": _number,
        "p_value": _p_value,
        "row": "{:,}".format,
        "time": wording.readable_time,
    }
    environment.globals |= {"ROWS": _ROWS, "CLEAR": wording.CLEAR_MOVE}
    return environment
