"""The paper's NBA analysis, Tables 2, 5 and 6. ``games`` is what ``load_nba()`` returns."""

from __future__ import annotations

import pandas as pd

from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError
from cpdbt.fitting import fit_segments
from cpdbt.results import Result
from cpdbt.search.methods import dplr, wbs
from cpdbt.search.tuning import validation_loss
from cpdbt.study.tables import printed

PENALTIES = (60, 80, 100)
GRID = 100
# The authors' file lacks one game in each of the first two seasons, so their indices are 2 lower.
OFFSET = 2
# The paper prints only the seasons; these indices are from the authors' stored output.
PUBLISHED_CHANGES = tuple(k + OFFSET for k in (4240, 8596, 14144, 18568, 20900, 23424, 25464))


def published_changes(number: int) -> list[int]:
    """The changes behind Table 2 (DPLR) or Table 6 (WBS-GLR), as indices of ``load_nba()``."""
    if number not in (2, 6):
        raise InputError(f"the tables of NBA scores are 2 and 6, not {number!r}")
    if number == 2:
        return list(PUBLISHED_CHANGES)
    text = printed(5).set_index("intervals").loc[200, "change_points"]
    return [int(index) + OFFSET for index in text.split()]


def dplr_eras(games: Comparisons) -> Result:
    """DPLR as published: tuned on odd and even games."""
    return dplr(games, PENALTIES, grid=GRID)


def wbs_eras(
    games: Comparisons, intervals: int = 200, criterion: str = "mean", seed: int = 0
) -> Result:
    """WBS-GLR with DPLR's penalties; the ``"mean"`` criterion is the published one."""
    return wbs(
        games, "glr", PENALTIES, grid=GRID, intervals=intervals, criterion=criterion, seed=seed
    )


def table2(games: Comparisons) -> pd.DataFrame:
    """Each printed score (``paper``) beside two of ours.

    ``refitted`` is at the paper's changes. ``ours`` is at our own, and NaN if their number differs.
    """
    return _scores(games, 2, dplr_eras(games))


def table6(games: Comparisons) -> pd.DataFrame:
    """The same as :func:`table2`, for WBS-GLR with 200 intervals."""
    return _scores(games, 6, wbs_eras(games))


def table5(games: Comparisons, criterion: str = "mean", seed: int = 0) -> pd.DataFrame:
    """WBS-GLR for each number of ``intervals``, beside the printed changes and test errors.

    ``change_points`` and ``test_error`` are those of the chosen ``penalty``. ``same_count`` is the
    first candidate with as many changes as the paper's, if there is one. ``refitted_test_error`` is
    our loss at the paper's changes.
    """
    rows = []
    for paper in printed(5).itertuples():
        theirs = [int(index) for index in paper.change_points.split()]
        result = wbs_eras(games, paper.intervals, criterion, seed)
        path, penalty = result.path.set_index("penalty"), result.settings["chosen_penalty"]
        alike = path.loc[path["n_changes"] == len(theirs), "change_points"]
        halves = [(index + OFFSET) // 2 for index in theirs]
        rows.append(
            {
                "intervals": paper.intervals,
                "paper_change_points": theirs,
                "paper_test_error": paper.test_error,
                "change_points": result.change_points,
                "test_error": path.loc[penalty, "loss"],
                "penalty": penalty,
                "same_count": next(iter(alike), []),
                "refitted_test_error": validation_loss(games[::2], games[1::2], halves, criterion),
            }
        )
    return pd.DataFrame(rows)


def _scores(games: Comparisons, number: int, ours: Result) -> pd.DataFrame:
    table = printed(number).rename(columns={"score": "paper"})
    refitted = fit_segments(games, published_changes(number))
    cells = pd.MultiIndex.from_frame(table[["segment", "team"]])
    for name, result in (("ours", ours), ("refitted", refitted)):
        comparable = len(result.segments) == len(refitted.segments)
        table[name] = result.scores.unstack()[cells].to_numpy() if comparable else float("nan")
    return table
