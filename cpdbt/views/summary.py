"""A result as about one screen of plain text, however many changes it has."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator

import pandas as pd
from rich.cells import cell_len, set_cell_size

from cpdbt.results import Result
from cpdbt.views import standings
from cpdbt.views.finding import GRADUAL, Finding, named, plain
from cpdbt.views.wording import Scale, counted, listed, printable

TOP = 10
_CHANGES = 4
_WIDTH = 80
_NAME_WIDTH = 40


def summarise(result: Result, *, elo: bool = False, top: int = TOP) -> str:
    """The verdict, the biggest changes with their movers, and the ``top`` items now."""
    finding = Finding(result, Scale(elo))
    rest = (
        "For the rest: --report page.html, --top N, --json, or --changes-csv, --movers-csv, "
        "--scores-csv and --curves-csv."
    )
    moves = " A move is the change in score against the rest of the field." * bool(result.breaks)
    blocks = [
        [
            *_wrapped(f"{finding.headline}. {finding.pace}"),
            *_wrapped(f"{finding.scope} {finding.method}"),
            *(line for note in finding.notes for line in _wrapped(f"Note: {note}")),
        ],
        list(_changes(finding)),
        list(_ranking(finding, top)),
        [*_wrapped(finding.scale.meaning + moves), *_wrapped(rest)],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(
        printable(plain(text)),
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=indent + "  " * bool(indent),
        break_on_hyphens=False,
    )


def _changes(finding: Finding) -> Iterator[str]:
    events, shifts = finding.events, finding.shifts
    if len(events) > _CHANGES:
        yield f"The {_CHANGES} biggest of {counted(len(events), finding.event)}:"
    elif shifts and not events:
        biggest = f"The {_CHANGES} biggest of " * (len(shifts) > _CHANGES)
        yield from _wrapped(f"{biggest}{counted(len(shifts), 'gradual change')}. {GRADUAL}")
    for k in sorted((events or shifts)[:_CHANGES]):
        interval = finding.interval(k)
        facts = list(filter(None, [interval and f"95%: {interval}", finding.test(k)]))
        line = f"Change {k + 1}: {finding.when(k)}"
        yield f"{line} ({'; '.join(facts)})" if facts else line
        movers = finding.movers(k)
        yield from _wrapped(f"Moved: {movers}" if movers else "No single item stands out.", "  ")
    if events and shifts:
        yield from _wrapped(f"Not listed: {counted(len(shifts), 'gradual change')}. {GRADUAL}")


def _ranking(finding: Finding, top: int) -> Iterator[str]:
    now, scale = finding.now, finding.scale
    yield from _wrapped(finding.leader)
    pools = standings.main_pools(now)
    # The pools share the lines, and each has room for a heading and two items at least.
    shown = pools[: max(top // 3, 1)]
    shown = [pool.head(top // len(shown)) for pool in shown]
    rows = [["", "", scale.heading, "95%", "Games" * bool(now["games"].count())]]
    for pool in shown:
        if len(pools) > 1:
            rows.append(["", f"Pool {pool['pool'].iloc[0] + 1}:", "", "", ""])
        for row in pool.itertuples():
            games = "" if pd.isna(row.games) else f"{row.games:,}"
            margin = f"+/-{scale.margin(row.se)}"
            rows.append([str(row.rank), _name(row.item), scale.score(row.score), margin, games])
    if shown:
        yield from _aligned(rows)
    if more := now["rank"].count() - sum(map(len, shown)):
        yield f"  and {more:,} more"
    unsure = now.loc[now["status"] == standings.UNCERTAIN, "item"]
    if len(unsure):
        yield from _wrapped(f"Too uncertain to rank: {listed(list(map(named, unsure)), 2)}.")
    last = finding.result.segments[-1]
    if last.advantage is not None:
        yield (
            f"Advantage of the first item{', lately' * bool(finding.result.breaks)}: "
            f"{scale.move(last.advantage)} +/-{scale.margin(last.advantage_error or 0)}"
        )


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
