"""``cpdbt inspect``: how files would be read, with enough of the result to see a mistake."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cpdbt.comparisons import Comparisons
from cpdbt.io import Reading
from cpdbt.views.wording import printable, readable_time, shortened

_SHOWN, _SUGGESTED = 5, 8
# Each item is also given this many wins and losses against an average one, so that a few lucky
# wins do not top the list.
_IMAGINED = 2.0


def describe(reading: Reading) -> str:
    """The reading and its warnings, the first games, and the strongest items."""
    lines = [*reading.account, *_span(reading.data)]
    lines += [f"Warning: {warning}" for warning in reading.warnings]
    lines += ["", "The first comparisons:", *(f"  {example}" for example in reading.examples)]
    lines += ["", "The strongest over the whole log, among those that played often:"]
    lines += _leaders(reading.data)
    lines += ["", "If these should be the weakest, the results are being read the wrong way round."]
    if reading.suggestions:
        lines += ["", "These columns might explain a move. They are used only if you add the flag:"]
        lines += [f"  {flag}" for flag in reading.suggestions[:_SUGGESTED]]
    return "\n".join(map(printable, lines))


def _span(data: Comparisons) -> list[str]:
    if data.time is None:
        return []
    first, last = data[[0, -1]].to_frame()["time"].tolist()
    return [f"From {readable_time(first)} to {readable_time(last)}"]


def _strengths(data: Comparisons) -> np.ndarray:
    """Bradley-Terry strengths by Newman's iteration (2023), which spares loading the compiler."""
    n, weight = len(data.items), 1.0 if data.weight is None else data.weight
    pair, keys = pd.factorize(data.first.astype(np.int64) * n + data.second)
    i, j = np.divmod(keys, n)
    won, lost = (np.bincount(pair, weight * share) for share in (data.outcome, 1 - data.outcome))
    strength = np.ones(n)
    for _ in range(200):
        a, b, imagined = strength[i], strength[j], _IMAGINED / (strength + 1)
        wins, losses = won / (a + b), lost / (a + b)
        up = imagined + np.bincount(i, wins * b, n) + np.bincount(j, losses * a, n)
        down = imagined + np.bincount(i, losses, n) + np.bincount(j, wins, n)
        # Half a step, as all items move at once.
        step = np.sqrt(up / down / strength)
        strength *= step
        if np.ptp(step) < 1e-4:
            break
    return strength


def _leaders(data: Comparisons) -> Iterator[str]:
    def tally(outcome: float) -> np.ndarray:
        sides = data.first[data.outcome == outcome], data.second[data.outcome == 1 - outcome]
        return np.bincount(np.concatenate(sides), minlength=len(data.items))

    won, lost, tied = tally(1), tally(0), tally(0.5)
    games = won + lost + tied
    order = np.argsort(-_strengths(data), kind="stable")
    for rank, k in enumerate(order[games[order] >= np.median(games) / 4][:_SHOWN], 1):
        record = f"won {won[k]:,}, lost {lost[k]:,}" + f", tied {tied[k]:,}" * bool(data.ties)
        yield f"  {rank}. {shortened(data.items[k], 60)} ({record})"
