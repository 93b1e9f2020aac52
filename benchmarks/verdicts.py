"""The designs on which ``detect``'s verdicts are judged, and how a trial of one is scored."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cpdbt import detect
from cpdbt.results import SURE, Event, Result
from cpdbt.study.designs import Sample
from cpdbt.study.drifting import Moving, MovingSample, TrueMove
from cpdbt.study.movers import Movers, Plan, RollingArena

# A jump counts as found if it is placed within this many rows.
NEAR = 500

DRIFT_ALONE = {
    "no change": Moving(),
    **{f"walk of {size}": Moving(drift=size) for size in (0.3, 0.6, 1.2, 3)},
    "straight trends": Moving(drift=0.6, shape="trend"),
    "waves": Moving(drift=0.6, shape="wave"),
    "mean-reverting": Moving(drift=0.6, shape="reverting"),
    **{f"{n} items": Moving(n, drift=0.6) for n in (2, 5, 100)},
    "300 items in 4,000 rows": Moving(300, 4000, drift=0.6),
    "unequal schedule": Moving(drift=0.6, schedule="unequal"),
    "seasons": Moving(drift=0.6, schedule="seasons"),
}
DRIFT_AND_JUMP = {
    "one item jumps by 2": Moving(drift=0.6, one_jumps=2),
    "all jump by N(0, 0.6²)": Moving(drift=0.6, all_jump=0.6),
    "one jumps, 2 items": Moving(2, drift=0.6, one_jumps=2),
    "one jumps, unequal schedule": Moving(drift=0.6, one_jumps=2, schedule="unequal"),
    "all jump, 100 items": Moving(100, drift=0.6, all_jump=0.6),
    "all jump, seasons": Moving(drift=0.6, all_jump=0.6, schedule="seasons"),
}
GROUPS = {
    "five raters": Moving(groups="raters"),
    "races of 10": Moving(groups="races", size=10),
    "bouts of 10": Moving(groups="bouts", size=10),
    "five raters, 2 items": Moving(2, 3000, groups="raters"),
    "bouts, 100 items, unequal schedule": Moving(100, groups="bouts", size=10, schedule="unequal"),
    "five raters; all jump by N(0, 1)": Moving(groups="raters", all_jump=1),
}
ONE_MOVER = {
    "rises steadily by 2.5": Movers((Plan("steady", 2.5),), Moving()),
    "rises by 2 along a learning curve": Movers((Plan("learning", 2),), Moving()),
    "falls steadily by 2.5, 6 items": Movers((Plan("steady", -2.5),), Moving(6, 3000)),
    "learns by 2, 50 items, seasons": Movers(
        (Plan("learning", 2),), Moving(50, 25_000, schedule="seasons")
    ),
    "jumps by 1": Moving(one_jumps=1),
    "jumps by 1, 5 items": Moving(5, one_jumps=1),
    "arena: falls by 0.17": RollingArena(),
}


def verdict_trial(sample: Sample, seed: int) -> dict[str, Any]:
    """Run ``detect`` on a trial of a design with moving scores, for ``run_trials``."""
    assert isinstance(sample, MovingSample)
    result = detect(sample.data, seed=seed, threads=1)
    curves, jumps = result.curves, result.jumps
    truth = sample.scores_at(curves["index"].to_numpy())[curves.index, curves["item"]]
    row = {
        "change_points": result.change_points,
        "verdict": result.verdict,
        "jumps": len(jumps),
        "bands": np.mean(np.abs(curves["score"] - truth) <= 1.96 * curves["se"]),
    }
    for point in sample.change_points:
        row["seen"] = any(abs(found - point) <= NEAR for found in result.change_points)
        row["exact"] = len(jumps) == 1 and abs(jumps["index"].iloc[0] - point) <= NEAR
        if len(jumps) == 1:
            row["covered"] = float(jumps["lower"].iloc[0] <= point <= jumps["upper"].iloc[0])
    return row | _events(result, sample.moves)


def _events(result: Result, moves: Sequence[TrueMove]) -> dict[str, Any]:
    """An event is real if its item made a move in that direction."""

    def move_of(event: Event) -> TrueMove | None:
        for move in moves:
            same = event.item == move.item
            # With two items, one's rise is the other's fall.
            if (same or len(result.items) == 2) and (event.size * move.size > 0) == same:
                return move
        return None

    sure = [event for event in result.event_records if event.probability >= SURE]
    real = [(event, move) for event in sure if (move := move_of(event))]
    kinds = {event.kind for event, _ in real}
    return {
        "moves": len(moves),
        "listed": len({*map(move_of, result.event_records)} - {None}),
        "stated": [[e.probability, move_of(e) is not None] for e in result.event_records],
        "sure": len(sure),
        "real": len(real),
        "caught": len({move for _, move in real}),
        "held": sum(event.start < move.start and move.end <= event.end for event, move in real),
        "as jump": "jump" in kinds,
        "as trend": "trend" in kinds,
        "any jump": len(result.jumps) > 0 or any(event.kind == "jump" for event in sure),
    }


def rates(results: pd.DataFrame) -> pd.DataFrame:
    """Reduce trials to percentages, a row for each ``design``."""
    columns = {
        "any change": results["found"] > 0,
        "not stable": results["verdict"] != "stable",
        "a sure event": results["sure"] > 0,
        "a jump": results["any jump"],
        "drift named": results["verdict"].str.contains("drift"),
        "change found": results.get("seen"),
        "just that jump": results.get("exact"),
        "called a jump": results["as jump"],
        "called a trend": results["as trend"],
        "interval covers": results.get("covered"),
        "bands cover": results["bands"],
    }
    table = pd.DataFrame(columns, dtype=float).groupby(results["design"], sort=False).mean()
    sums = results.groupby("design", sort=False)[
        ["moves", "listed", "sure", "real", "caught", "held"]
    ].sum()
    table["listed"] = sums["listed"] / sums["moves"]
    table["found"] = sums["caught"] / sums["moves"]
    table["sure events real"] = sums["real"] / sums["sure"]
    table["windows hold"] = sums["held"] / sums["real"]
    return 100 * table
