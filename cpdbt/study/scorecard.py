"""The rules by which recomputed figures are judged against printed ones, and against each other."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cpdbt.study.tables import TABLE_4_CAP

SAME, CLOSE, DIFFERS = VERDICTS = ("same digits", "within Monte Carlo error", "differs")
COUNTS = ("under", "exact", "over")
PAPER_TRIALS = 100
# Standard errors in the half-width of a 99% interval.
LIMIT = 2.58


def as_printed(value: float) -> str:
    """To one decimal, with halves rounded up: in binary, a mean of 111.85 is a shade below it."""
    return f"{value + 1e-9:.1f}"


def verdict(row: Any) -> str:
    """Judge a row of ``beside_printed``: equal as printed, every gap within ``LIMIT``, or not."""
    figures = ("mean", "sd", *COUNTS)
    if all(as_printed(row[name]) == as_printed(row[f"paper_{name}"]) for name in figures):
        return SAME
    return CLOSE if largest_gap(row) <= LIMIT else DIFFERS


def largest_gap(row: Any) -> float:
    """The largest gap, in standard errors, in the mean distance or in any of the three counts."""
    trials = row["trials"]
    error = math.sqrt(row["sd"] ** 2 / trials + row["paper_sd"] ** 2 / PAPER_TRIALS)
    gaps = [_standardised(row["mean"], row["paper_mean"], error)]
    for name in COUNTS:
        ours, theirs = row[name], row[f"paper_{name}"]
        pooled = (ours + theirs) / (trials + PAPER_TRIALS)
        error = math.sqrt(pooled * (1 - pooled) * (1 / trials + 1 / PAPER_TRIALS))
        gaps.append(_standardised(ours / trials, theirs / PAPER_TRIALS, error))
    return max(gaps)


def cause(number: int, row: Any) -> str:
    """What is known of why a row of Table ``number`` lacks the printed digits; else empty."""
    if verdict(row) == SAME:
        return ""
    known = {
        (3, "i", "WBS-GLR"): "the printed counts are not those of the authors' stored output",
        (7, "iv", "WBS-SST"): "splits often tie, and rounding errors then choose between them",
    }
    return known.get((number, row["setting"], row["method"]), "the cause is not established")


def score_verdicts(scores: pd.DataFrame) -> pd.Series:
    """Judge each score of ``nba.table2`` or ``table6``, at the paper's changes, to four decimals.

    A team that has no score on either side, as it did not yet exist, is left out.
    """
    scores = scores.dropna(subset=["refitted", "paper"], how="all")
    ours, theirs = (scores[name].map("{:z.4f}".format) for name in ("refitted", "paper"))
    return (ours == theirs).map({True: SAME, False: DIFFERS})


def head_to_head(one: pd.DataFrame, other: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Compare two methods' Hausdorff distances on the same trials, capped as in Table 4.

    ``difference`` is the mean of ``one`` less ``other``. ``ahead`` names the method with the
    smaller distance if that is beyond ``LIMIT`` standard errors, and is ``"neither"`` otherwise.
    """
    first, second = (
        results.set_index([*by, "trial"])["hausdorff"].clip(upper=TABLE_4_CAP)
        for results in (one, other)
    )
    gaps = (first - second.reindex(first.index)).groupby(list(by), sort=False, dropna=False)
    table = gaps.agg(difference="mean", se="sem")
    leader = np.where(table["difference"] < 0, one["method"].iloc[0], other["method"].iloc[0])
    clear = table["difference"].abs() > LIMIT * table["se"]
    return table.assign(ahead=np.where(clear, leader, "neither"))


def _standardised(ours: float, theirs: float, error: float) -> float:
    if ours == theirs:
        return 0.0
    return abs(ours - theirs) / error if error > 0 else math.inf
