"""A result as about one screen of plain text, however many changes it has."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator

import pandas as pd
from rich.cells import cell_len, set_cell_size

from cpdbt.comparisons import Item
from cpdbt.results import Result
from cpdbt.views import standings
from cpdbt.views.finding import Finding
from cpdbt.views.wording import Scale, listed, named, plain, printable, ranks

TOP = 10
_WIDTH = 80
_NAME_WIDTH = 32


def summarise(
    result: Result, *, elo: bool = False, top: int = TOP, anchor: Item | None = None
) -> str:
    """The main stories, the drift and effects, and the ``top`` items now."""
    finding = Finding(result, Scale(elo), anchor)
    rest = "For the rest: --report page.html, --top N, --json, or the CSV tables in --help."
    blocks = [
        list(_stories(finding)),
        [line for text in finding.background for line in _wrapped(text)],
        list(_ranking(finding, top)),
        [
            *_wrapped(f"{finding.scope} {finding.method}"),
            *(line for note in finding.notes for line in _wrapped(f"Note: {note}")),
            *_wrapped(finding.units),
            *_wrapped(rest),
        ],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(
        printable(plain(text)),
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=" " * len(indent),
        break_on_hyphens=False,
    )


def _stories(finding: Finding) -> Iterator[str]:
    telling = finding.telling
    yield from _wrapped(f"{finding.headline}.")
    for story in telling.told:
        yield from _wrapped(telling.story(story), "- ")
        for move in story.moves[: telling.room(story)] if story.change else ():
            yield from _wrapped(telling.move(move, with_cause=False), "  - ")
    if telling.rest:
        yield f"- And {len(telling.rest):,} more, less striking."


def _ranking(finding: Finding, top: int) -> Iterator[str]:
    now, scale = finding.now, finding.scale
    yield from _wrapped(f"{finding.leader} {finding.absent}")
    pools = standings.main_pools(now)
    # The pools share the lines, and each has room for a heading and two items at least.
    shown = pools[: max(top // 3, 1)]
    shown = [pool.head(top // len(shown)) for pool in shown]
    rows = [
        ["", "", scale.heading, "95%", "Could rank", "Comparisons" * bool(now["games"].count())]
    ]
    for pool in shown:
        if len(pools) > 1:
            rows.append(["", f"Pool {pool['pool'].iloc[0] + 1}:", *[""] * 4])
        for row in pool.itertuples():
            games = "" if pd.isna(row.games) else f"{row.games:,}"
            numbers = scale.score(row.score), f"+/-{scale.margin(row.se)}"
            could = ranks(row.rank_lower, row.rank_upper)
            rows.append([str(row.rank), _name(row.item), *numbers, could, games])
    if shown:
        yield from _aligned(rows)
    if more := now["rank"].count() - sum(map(len, shown)):
        yield f"  and {more:,} more"
    unsure = now.loc[now["status"] == standings.UNCERTAIN, "item"]
    if len(unsure):
        yield from _wrapped(f"Too uncertain to rank: {listed(list(map(named, unsure)), 2)}.")


def _name(item: str | int) -> str:
    name = printable(item)
    if cell_len(name) <= _NAME_WIDTH:
        return name
    # Long names, such as those of model versions, often differ only at the end.
    return f"{set_cell_size(name, _NAME_WIDTH - 15)}...{name[-12:]}"


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    """Names (the second column) to the left and numbers to the right, allowing for wide letters."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        padded = []
        for k, (cell, width) in enumerate(zip(row, widths, strict=True)):
            gap = " " * (width - cell_len(cell))
            padded.append(cell + gap if k == 1 else gap + cell)
        yield "  " + "  ".join(padded).rstrip()
