"""A result as plain text."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd
from rich.cells import cell_len, set_cell_size

from cpdbt.results import ELO_PER_SCORE, Change, Result, Segment, ranks_of
from cpdbt.views.wording import CLEAR_MOVE, counted, headline, printable, readable_time

TOP = 12
_MOVERS = 5
_NAME_WIDTH = 40


def summarise(result: Result, *, elo: bool = False, top: int = TOP) -> str:
    """The changes with their movers, then the ``top`` items of each segment."""
    size = f"{counted(result.comparisons, 'comparison')} of {counted(len(result.items), 'item')}"
    lines = [f"{headline(len(result.breaks))} in {size} ({_method(result)})."]
    lines += [f"Note: {printable(note)}" for note in result.notes]
    scores = result.elo if elo else result.scores
    errors = result.standard_errors * (ELO_PER_SCORE if elo else 1)
    form = "z.0f" if elo else "+z.2f"
    for k, change in enumerate(result.breaks):
        lines += ["", *_change(k, change), *_movers(result, k, scores, form)]
    for k, segment in enumerate(result.segments):
        lines += ["", _span(k, segment), *_ranking(scores[k], errors[k], form, top)]
        if segment.advantage is not None:
            scale, digits = (ELO_PER_SCORE, 0) if elo else (1, 2)
            lead, error = scale * segment.advantage, scale * (segment.advantage_error or 0)
            lines.append(
                f"  Advantage of the first item: {lead:+z.{digits}f} (se {error:.{digits}f})"
            )
    scale_name = "on the Elo scale" if elo else "in log odds"
    lines += ["", f"Scores are {scale_name}, with standard errors (se). Comparisons count from 0."]
    return "\n".join(lines)


def _method(result: Result) -> str:
    settings = result.settings
    if result.method != "auto":
        penalty = settings.get("chosen_penalty")
        return result.method + ("" if penalty is None else f", penalty {penalty:.4g}")
    if settings.get("n_changes") is not None:
        return "as many as asked for, significant or not"
    return f"false-alarm level {settings['alpha']:g}"


def _change(k: int, change: Change) -> Iterator[str]:
    where = f"comparison {change.index:,}"
    yield f"Change {k + 1}: " + (
        where if change.time is None else f"{_time(change.time)} ({where})"
    )
    if change.lower is not None:
        rows = f"comparisons {change.lower:,} to {change.upper:,}"
        times = f"{_time(change.lower_time)} to {readable_time(change.upper_time)} ({rows})"
        yield f"  95% interval: {rows if change.time is None else times}"
    if change.evidence is not None and change.p_value is not None:
        yield f"  Evidence: log Bayes factor {change.evidence:z.1f}, {_p(change.p_value)}"


def _time(time: pd.Timestamp | float | None) -> str:
    return readable_time(time) if isinstance(time, pd.Timestamp) else f"time {readable_time(time)}"


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def _movers(result: Result, k: int, scores: pd.DataFrame, form: str) -> Iterator[str]:
    movers = result.movers(k)
    if movers.empty:
        yield "  No item played on both sides."
        return
    sure = int((movers["p_value"] <= CLEAR_MOVE).sum())
    shown = movers.head(min(sure, _MOVERS) or 2)
    yield "  Who moved:" if sure else "  No single item moved for sure. The likeliest:"
    yield from _aligned(
        [
            _name(row.item),
            f"{scores.at[row.item, k]:{form}} -> {scores.at[row.item, k + 1]:{form}}",
            f"rank {row.rank_before} -> {row.rank_after}",
            _p(row.p_value),
        ]
        for row in shown.itertuples()
    )
    if sure > _MOVERS:
        yield f"    and {sure - _MOVERS:,} more (see --movers-csv)"


def _span(k: int, segment: Segment) -> str:
    rows = f"comparisons {segment.start:,} to {segment.stop - 1:,}"
    times = f"{_time(segment.start_time)} to {readable_time(segment.end_time)} ({rows})"
    return f"Segment {k + 1}: {rows if segment.start_time is None else times}"


def _ranking(scores: pd.Series, errors: pd.Series, form: str, top: int) -> Iterator[str]:
    ranked = scores.dropna().round(8).sort_values(ascending=False, kind="stable")
    ranks = ranks_of(ranked)
    width = len(str(min(top, len(ranked))))
    yield from _aligned(
        [
            f"{ranks[item]:{width}.0f}  {_name(item)}",
            f"{score:{form}}",
            f"se {errors[item]:{form.lstrip('+')}}",
        ]
        for item, score in ranked.iloc[:top].items()
    )
    if len(ranked) > top:
        yield f"    and {len(ranked) - top:,} more (see --top or --scores-csv)"


def _name(item: str | int) -> str:
    name = printable(item)
    if cell_len(name) <= _NAME_WIDTH:
        return name
    # Long names, such as those of model versions, often differ only at the end.
    return f"{set_cell_size(name, _NAME_WIDTH - 15)}...{name[-12:]}"


def _aligned(cells: Iterator[list[str]]) -> Iterator[str]:
    """Columns of text to the left and numbers to the right, allowing for wide characters."""
    rows = list(cells)
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        padded = []
        for k, (cell, width) in enumerate(zip(row, widths, strict=True)):
            gap = " " * (width - cell_len(cell))
            padded.append(cell + gap if k == 0 or cell[0].isalpha() else gap + cell)
        yield "    " + "  ".join(padded).rstrip()
