"""How far ``detect``'s answers hang on its constants: ``python -m benchmarks.constants``."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import cpdbt
from benchmarks.measure import publish
from cpdbt.results import SURE
from cpdbt.study import SETTINGS, draw_trials
from cpdbt.study.drifting import Moving
from cpdbt.study.movers import Movers, Plan

DESIGNS = [
    Moving(12, 4000),
    Moving(12, 4000, drift=0.8),
    Moving(12, 4000, drift=0.8, one_jumps=2, schedule="seasons"),
    Movers((Plan("learning", 2.5), Plan("jump", -1.5)), Moving(12, 4000)),
    Moving(12, 4000, groups="raters"),
    SETTINGS["ii"].random(0.5),
]
# Those that compiled code has frozen, and those that only name a column or a limit, are left out.
CONSTANTS = {
    "dynamics.blocks": "BLOCKS_PER_ROOT FEWEST_BLOCKS MOST_BLOCKS CALENDAR",
    "dynamics.model": "SPACING WIDEST_SPACING MARGIN MOST_VALUES OUTLYING",
    "dynamics.rates": "SLOWEST FASTEST ITEMS_DRIFT FEWEST_JUMPS FEWEST_TRENDS MOST_JUMPS "
    "MOST_TRENDS SMALLEST SMALLEST_TREND STEEPEST FALL_OFF SPELL NEWCOMERS RIPPLE",
    "dynamics.hypotheses": "SMALLEST LARGEST ODDS",
    "dynamics.events": "CLEAR TAIL TAILS_REACH GAP",
    "dynamics.motion": "SETTLED ROUNDS SCENARIOS",
    "results": "ABRUPT",
    "inference.series": "PRIOR_PRECISION",
    "inference.scan": "EPISODE BLOCK_ROWS FEWEST_BLOCKS",
    "inference.calibration": "MOST_REPLAYS DOUBT",
    "inference.selection": "SWEEPS SPENT STRICTNESS",
    "inference.location": "HOPELESS LIKELY_PAUSE",
    "inference.dependence": "SHORT FAR CLEAR GROWTH",
    "inference.turning.choice": "SHORTEST PLACES OTHER_END",
}
#: Shares near 1, whose odds are halved and doubled instead.
SHARES = {
    "blocks.CALENDAR",
    "events.CLEAR",
    "results.ABRUPT",
    "selection.SPENT",
    "choice.OTHER_END",
}


@contextmanager
def scaled(module: str, name: str, factor: float) -> Iterator[None]:
    """Scale a constant in its module, and wherever it was imported by name."""
    old = getattr(import_module(f"cpdbt.{module}"), name)
    new = type(old)(old * factor)
    if f"{module.rpartition('.')[2]}.{name}" in SHARES:
        new /= new + 1 - old
    holders = [
        one
        for path, one in sys.modules.items()
        if path == f"cpdbt.{module}"
        or (path.startswith("cpdbt.") and isinstance(old, float) and vars(one).get(name) is old)
    ]
    for holder in holders:
        setattr(holder, name, new)
    yield
    for holder in holders:
        setattr(holder, name, old)


def answers(logs: list[cpdbt.Comparisons]) -> list[tuple[Any, ...]]:
    """For each log: the verdict, the number of changes, the events and the turning points."""
    results = [cpdbt.detect(log, threads=1) for log in logs]
    return [
        (
            result.verdict,
            len(result.breaks),
            {(e.item, e.size > 0): e.probability for e in reversed(result.event_records)},
            [(turn.item, turn.size > 0) for turn in result.turning_point_records],
        )
        for result in results
    ]


def compared(module: str, name: str, logs: list, usual: list) -> dict[str, Any]:
    """One row of the table: how often the answers stay, with the constant halved and doubled."""
    row: dict[str, Any] = {"constant": f"{module.rpartition('.')[2]}.{name}"}
    for word, factor in (("halved", 0.5), ("doubled", 2)):
        with scaled(module, name, factor):
            pairs = list(zip(usual, answers(logs), strict=True))
        both_ways = [*pairs, *(pair[::-1] for pair in pairs)]
        listed = [
            move in other[2]
            for one, other in both_ways
            for move, probability in one[2].items()
            if probability >= SURE
        ]
        kept = {
            "verdict": [old[0] == new[0] for old, new in pairs],
            "changes": [old[1] == new[1] for old, new in pairs],
            "events": listed,
            "turning points": [turn in other[3] for one, other in both_ways for turn in one[3][:3]],
        }
        row |= {f"{word}: {what}": round(100 * np.mean(same)) for what, same in kept.items()}
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=4)
    parser.add_argument("--seed", type=int, default=20261224)
    options = parser.parse_args()
    logs = [t.data for design in DESIGNS for t in draw_trials(design, options.trials, options.seed)]
    usual = answers(logs)
    names = [(module, name) for module, names in CONSTANTS.items() for name in names.split()]
    publish("constants", Parallel(-1)(delayed(compared)(*name, logs, usual) for name in names))
