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
from cpdbt.views import finding as words
from cpdbt.views import standings, wording
from cpdbt.views.finding import Finding
from cpdbt.views.wording import Scale

_ROWS = 10
# The eras' rankings share this many rows, which keeps the page small enough to send.
_ERA_ROWS = 3000
_DATE, _UNBROKEN = re.compile(r"\d{4}-\d\d-\d\d"), r'<span style="white-space: nowrap">\g<0></span>'
_MOVE = re.compile(r"^ ([+-])(?=\d)")


def render_report(result: Result, *, elo: bool = False) -> str:
    """One page that explains the result. It fetches nothing; only its search needs a script."""
    from cpdbt.views.explorer import explorer_data
    from cpdbt.views.plot import as_svg, choose_picture

    finding = Finding(result, Scale(elo))
    picture = choose_picture(finding)
    # Matplotlib has escaped the names in the drawing.
    wide, narrow = map(Markup, as_svg(picture, (9, 4.2)))
    script = files("cpdbt.views").joinpath("templates/explorer.js").read_text(encoding="utf-8")
    return _render(
        "report.html",
        finding,
        picture=picture,
        wide=wide,
        narrow=narrow,
        moved={k: finding.moved(k).to_dict("records") for k in finding.events},
        eras=[standings.ranking(result, k) for k in range(len(result.segments))],
        era_rows=max(_ROWS, _ERA_ROWS // len(result.segments)),
        data=explorer_data(picture),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def render_summary(result: Result) -> str:
    """The finding and the biggest changes, as a fragment of HTML."""
    return _render("summary.html", Finding(result, Scale()))


def _render(template: str, finding: Finding, **more: Any) -> str:
    shared = {"finding": finding, "result": finding.result, "scale": finding.scale}
    return _environment().get_template(template).render(shared | more)


def _text(text: Item) -> Markup:
    # A dollar in an element of its own cannot open mathematics in a notebook.
    return escape(wording.printable(text)).replace("$", Markup("<span>$</span>"))


def _name(item: Item) -> Markup:
    return Markup("<bdi>{}</bdi>").format(_text(item))


def _sentence(text: str) -> Markup:
    """Text from ``Finding``, with its names set off and its dates and moves kept on one line."""
    html = Markup()
    for piece in text.split(words.NAME_END):
        before, marked, name = piece.partition(words.NAME_START)
        dated = _DATE.sub(_UNBROKEN, str(_text(before)))
        html += Markup(_MOVE.sub(lambda sign: "&nbsp;" + sign[1].replace("-", "−"), dated))
        html += _name(name) if marked else ""
    return html


def _records(table: pd.DataFrame, status: str) -> list[dict[Any, Any]]:
    return table[table["status"] == status].to_dict("records")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cpdbt.views"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {
        "chance": wording.chance,
        "counted": wording.counted,
        "main_pools": standings.main_pools,
        "minus": lambda number: number.replace("-", "−"),
        "name": _name,
        "p_value": wording.p_value,
        "printable": wording.printable,
        "sentence": _sentence,
        "thousands": "{:,}".format,
        "with_status": _records,
    }
    environment.globals |= {"ROWS": _ROWS, "CLEAR": wording.CLEAR_MOVE, "words": words}
    return environment
