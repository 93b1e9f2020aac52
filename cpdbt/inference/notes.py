"""Cautions that go with a result: too little data, no clock, or comparisons that are dependent."""

import numpy as np

from cpdbt.btl.scores import pools_of
from cpdbt.inference.series import Series
from cpdbt.results import NEVER_MEET

# With fewer comparisons in all, or for the average item, even a reversed ranking usually passes.
_FEW_ROWS, _FEW_GAMES = 30, 10
# A dependence factor that is large enough to matter.
_DEPENDENT = 1.2

ROW_ORDER = "The log has no times, so the order of its rows was used."


def notes(series: Series, found: bool) -> list[str]:
    """What the reader should know before trusting the changes ``found``, or their lack."""
    texts = [_dependence(series, found), None if found else _hopeless(series)]
    texts.append(ROW_ORDER if series.data.time is None else None)
    texts.append(NEVER_MEET if pools_of(series.cost, 0, len(series)).max() > 0 else None)
    if series.data.margin is None and (margin := series.data.unused_margin):
        texts.append(
            f"Only wins were used, though the log also says by how much: {margin}. To use that "
            "too, give --margin (in Python, margin=True)."
        )
    return [text for text in texts if text]


def _dependence(series: Series, found: bool) -> str | None:
    if series.data.group is not None or np.median(series.dependence) < _DEPENDENT:
        return None
    doubt = "a change here may be only" if found else "a real change may have been taken for"
    return (
        "Nearby comparisons agree more than chance allows, as when they come in groups. "
        f"The length of such groups had to be guessed, so {doubt} one unusual group. If a "
        "column names the groups, give it as the group."
    )


def _hopeless(series: Series) -> str | None:
    rows, n, time = len(series), len(series.data.items), series.data.time
    if rows > 1 and len(series.cuts) == 2:
        same = "have the same time" if time is not None and time[0] == time[-1] else "are one group"
        return f"All comparisons {same}, so no change can be placed."
    if rows > 1 and not len(series.splits(0, rows)):
        return f"No split leaves min_segment = {series.min_segment:,} comparisons on both sides."
    worth = rows / np.median(series.dependence)
    if worth < _FEW_ROWS or 2 * worth < _FEW_GAMES * n:
        independent = " independent" if worth < rows else ""
        return (
            f"Too few{independent} comparisons to find a change ({worth:,.0f}, for {n:,} items), "
            "so finding none says little."
        )
    return None
