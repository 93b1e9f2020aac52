"""The paper's NBA analysis, Tables 2, 5 and 6. ``games`` is what ``load_nba()`` returns."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cpdbt.btl.cost import SegmentCost
from cpdbt.btl.scores import build_result, plain_changes
from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError
from cpdbt.fitting import fit_segments
from cpdbt.results import Candidate, Result
from cpdbt.search.partition import first_minimum
from cpdbt.study import published
from cpdbt.study.tables import printed

PENALTIES = (60, 80, 100)
GRID = 100
# The authors refined their estimates in steps of this many training games.
STEP = 10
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
    """DPLR as published, on the authors' numbering of the games. Its indices are of ``games``."""
    judge = _judge(games)
    found = published.dplr_solutions(judge.train, PENALTIES, GRID, step=STEP)
    return _tuned("dplr", games, judge, found, "sum")


def wbs_eras(
    games: Comparisons, intervals: int = 200, criterion: str = "mean", seed: int = 0
) -> Result:
    """WBS-GLR as published, with DPLR's penalties. Its indices are of ``games``.

    The ``"mean"`` criterion is the published one, unsorted changes and all; ``"sum"`` is DPLR's.
    """
    judge = _judge(games)
    found = published.wbs_solutions(
        judge.train, "glr", PENALTIES, GRID, intervals=intervals, seed=seed, simulated=False
    )
    return _tuned("wbs-glr", games, judge, found, criterion)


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

    Changes are numbered as the paper numbers them. ``change_points`` and ``test_error`` are those
    of the chosen ``penalty``. ``same_count`` is the first candidate with as many changes as the
    paper's, if there is one. ``refitted_test_error`` is our loss at the paper's changes.
    """
    rows, judge = [], _judge(games)
    for paper in printed(5).itertuples():
        theirs = [int(index) for index in paper.change_points.split()]
        result = wbs_eras(games, paper.intervals, criterion, seed)
        path, penalty = result.path.set_index("penalty"), result.settings["chosen_penalty"]
        alike = path.loc[path["n_changes"] == len(theirs), "change_points"]
        rows.append(
            {
                "intervals": paper.intervals,
                "paper_change_points": theirs,
                "paper_test_error": paper.test_error,
                "change_points": [index - OFFSET for index in result.change_points],
                "test_error": path.loc[penalty, "loss"],
                "penalty": penalty,
                "same_count": [index - OFFSET for index in next(iter(alike), [])],
                "refitted_test_error": judge.loss([index // 2 for index in theirs], criterion),
            }
        )
    return pd.DataFrame(rows)


def _judge(games: Comparisons) -> published.Judge:
    """The authors' first, third, ... games to train on, and the others to validate."""
    return published.Judge(SegmentCost(games[OFFSET::2]), games[OFFSET + 1 :: 2])


def _tuned(
    method: str, games: Comparisons, judge: published.Judge, found: list[list[int]], criterion: str
) -> Result:
    rule = "unsorted mean" if criterion == "mean" else criterion
    losses = [judge.loss(points, rule) for points in found]
    candidates = [
        Candidate(tuple(2 * point + OFFSET for point in sorted({*points})), float(penalty), loss)
        for points, penalty, loss in zip(found, PENALTIES, losses, strict=True)
    ]
    best = candidates[first_minimum(np.array(losses))]
    settings = {
        "penalty": [candidate.penalty for candidate in candidates],
        "criterion": criterion,
        "chosen_penalty": best.penalty,
        "validation": "odd-even",
        "grid": GRID,
    }
    changes = plain_changes(games, best.change_points)
    return build_result(method, settings, SegmentCost(games), changes, candidates)


def _scores(games: Comparisons, number: int, ours: Result) -> pd.DataFrame:
    table = printed(number).rename(columns={"score": "paper"})
    cells = pd.MultiIndex.from_frame(table[["segment", "team"]])
    theirs = published_changes(number)
    for name, changes in (("ours", ours.change_points), ("refitted", theirs)):
        # The printed scores of the last era are those of a fit that stops one game short.
        scores = fit_segments(games[:-1], changes).scores.unstack()
        table[name] = scores[cells].to_numpy() if len(changes) == len(theirs) else float("nan")
    return table
