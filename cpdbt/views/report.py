"""A result as HTML: a self-contained page, and a short summary for notebooks."""

from __future__ import annotations

import base64
import hashlib
import re
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from cpdbt.comparisons import Item
from cpdbt.results import Result
from cpdbt.views import standings, telling, wording
from cpdbt.views.effects import moved_effects
from cpdbt.views.finding import Finding
from cpdbt.views.stories import is_at
from cpdbt.views.wording import Scale

_ROWS = 10
# The segments' rankings share this many rows, which keeps the page small enough to send.
_SEGMENT_ROWS = 3000
_MOVE = re.compile(r"^ ([+-])(?=\d)")


def render_report(result: Result, *, elo: bool = False, anchor: Item | None = None) -> str:
    """One page that explains the result. It fetches nothing; only its search needs a script."""
    from cpdbt.views.explorer import explorer_data
    from cpdbt.views.plot import as_svg, choose_picture

    finding = Finding(result, Scale(elo), anchor)
    pictures = [choose_picture(finding, kind="ranking" if finding.only_effects else None)]
    if moved_effects(result):
        effects = choose_picture(finding, kind="effects")
        pictures.insert(0 if finding.only_effects else 1, effects)
    script = files("cpdbt.views").joinpath("templates/explorer.js").read_text(encoding="utf-8")
    return _render(
        "report.html",
        finding,
        # Matplotlib has escaped the names in the drawings.
        figures=[(picture, *map(Markup, as_svg(picture, (9, 4.2)))) for picture in pictures],
        tables=[standings.ranking(result, k) for k in range(len(result.segments))],
        segment_rows=max(_ROWS, _SEGMENT_ROWS // len(result.segments)),
        data=explorer_data(pictures[0]),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def render_summary(result: Result) -> str:
    """The finding and the main stories, as a fragment of HTML."""
    return _render("summary.html", Finding(result, Scale()))


def _render(template: str, finding: Finding, **more: Any) -> str:
    shared = {"finding": finding, "result": finding.result, "scale": finding.scale}
    shared |= {"telling": finding.telling, "dates": finding.telling.dates}
    return _environment().get_template(template).render(shared | more)


def _text(text: Item) -> Markup:
    # A dollar in an element of its own cannot open mathematics in a notebook.
    return escape(wording.printable(text)).replace("$", Markup("<span>$</span>"))


def _name(item: Item) -> Markup:
    return Markup("<bdi>{}</bdi>").format(_text(item))


def _sentence(text: str) -> Markup:
    """Text from ``Finding``, with its names set off and each move kept beside its name."""
    html = Markup()
    for piece in text.split(wording.NAME_END):
        before, marked, name = piece.partition(wording.NAME_START)
        html += Markup(_MOVE.sub(lambda sign: "&nbsp;" + sign[1].replace("-", "−"), _text(before)))
        html += _name(name) if marked else ""
    return html


def _records(table: pd.DataFrame, status: str) -> list[dict[Any, Any]]:
    return table[table["status"] == status].to_dict("records")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cpdbt.views"),
        autoescape=True,
        extensions=["jinja2.ext.do"],
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {
        "chance": wording.chance,
        "counted": wording.counted,
        "listed": wording.listed,
        "main_pools": standings.main_pools,
        "minus": lambda number: number.replace("-", "−"),
        "name": _name,
        "named": wording.named,
        "p_value": wording.p_value,
        "percent": wording.percent,
        "plain": wording.plain,
        "ranks": wording.ranks,
        "why": telling.why,
        "printable": wording.printable,
        "sentence": _sentence,
        "thousands": "{:,}".format,
        "with_status": _records,
    }
    environment.globals |= {"ROWS": _ROWS, "CLEAR": wording.CLEAR_MOVE, "is_at": is_at}
    return environment
