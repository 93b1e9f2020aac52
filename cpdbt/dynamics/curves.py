"""Every score through time, as the points that a result keeps."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cpdbt.btl.landmarks import first_and_last, games_played
from cpdbt.btl.scores import optional, time_at
from cpdbt.comparisons import Comparisons
from cpdbt.dynamics.blocks import Blocks
from cpdbt.dynamics.motion import Motion
from cpdbt.results import Snapshot
from cpdbt.support.arrays import Floats, Rows

# With many items the curves keep fewer points, so that a saved result stays small.
_FEWEST_POINTS, _MOST_VALUES = 10, 50_000
# An item counts as there from the start, or to the end, if it misses no more than this many of its
# usual gaps between games, and no more than this share of the log.
_GAPS, _LONGEST_ABSENCE = 10, 0.05
_DIGITS = 4


def snapshots(
    motion: Motion, jumps: Sequence[int], steady_errors: Floats, units: Floats
) -> tuple[Snapshot, ...]:
    """The curves at the log's ends, in the blocks' middles, and on both sides of ``jumps``.

    Args:
        motion: The fitted model.
        jumps: The blocks that open with a jump.
        steady_errors: Each item's standard error in one joint fit to the whole log.
        units: What each effect's covariate was divided by.
    """
    model, n = motion.model, motion.model.n
    data, edges = model.data, model.blocks.edges
    middles = (edges[:-1] + edges[1:] - 1) // 2
    count = min(len(middles), max(_MOST_VALUES // n, _FEWEST_POINTS))
    middles = middles[np.linspace(0, len(middles) - 1, count).astype(int)]
    after = edges[np.array(jumps, int)]
    rows = np.unique(np.concatenate([[0, len(data) - 1], middles, after - 1, after]))
    blocks = np.searchsorted(edges, rows, "right") - 1

    means, variances = model.curves[:, blocks], motion.variances[:, blocks] / model.overlap[:, None]
    for still, carrier in model.pairs:
        # Centring a pair gives each item half of their gap.
        variances[[still, carrier]] = variances[carrier] / 4
    # A chain takes its opponents as known. The joint fit shows what that leaves out.
    left_out = np.zeros(len(means))
    for track in motion.items.tracks:
        i = track.score
        alone = 1 / (track.information + 1 / model.first_variance[i]) / model.overlap[i]
        left_out[i] = max(steady_errors[i] ** 2 - alone, 0)
    errors = np.sqrt(variances + left_out[:, None])
    # An absent item holds its nearest score, so that coming and going shifts nobody else.
    for pool in range(model.pools.max() + 1):
        members = np.flatnonzero(model.pools == pool)
        means[members] -= means[members].mean(axis=0)
    table = np.array([means.T, errors.T]).round(_DIGITS) + 0.0  # Adding 0 turns -0.0 into 0.0.
    shown = _active(data, model.blocks, rows) & (model.pools >= 0)
    parts = *np.where(shown, table[:, :, :n], np.nan), *(table[:, :, n:] / units)
    columns = (map(optional, part) for part in parts)
    return tuple(map(Snapshot, rows.tolist(), [time_at(data, row) for row in rows], *columns))


def _active(data: Comparisons, blocks: Blocks, rows: Rows) -> NDArray[np.bool_]:
    """By point and item: whether the item is playing then. Each has at least one point."""
    n, when, games = len(data.items), blocks.progress(rows)[:, None], games_played(data)
    first, last = (blocks.progress(ends.clip(0, len(data) - 1)) for ends in first_and_last(data))
    allowed = (_GAPS * (last - first) / games.clip(min=1)).clip(0, _LONGEST_ABSENCE)
    active = ((first <= when) | (first <= allowed)) & ((when <= last) | (1 - last <= allowed))
    active[np.searchsorted(when[:, 0], first).clip(max=len(rows) - 1), np.arange(n)] = True
    return active
