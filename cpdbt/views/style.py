"""The look that all figures share: colour-blind-safe colours, and labels instead of legends."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

# Okabe and Ito's palette, without its yellow, which is too faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, GREEN, PINK, ORANGE, SKY, BLACK = COLOURS
GREY = "#777777"
FAINT = "#D0D0D0"

STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "figure.constrained_layout.use": True,
    "figure.facecolor": "white",
    "figure.figsize": (7.5, 3.8),
    "font.size": 10,
    "image.cmap": "cividis",
    "legend.frameon": False,
    "text.usetex": False,
}


def label_lines(
    ax: Axes,
    labels: Sequence[str] | None = None,
    heights: ArrayLike | None = None,
    colours: Sequence[Any] | None = None,
    *,
    size: float = 9,
) -> None:
    """Name lines in the right margin, moving names apart where they would overlap.

    Call it last, when the limits are set. With only ``ax``, it names each line that has a label,
    at its last finite point. Names are drawn as they are, never as mathematics.
    """
    if labels is None:
        lines = [line for line in ax.get_lines() if not str(line.get_label()).startswith("_")]
        values = [np.asarray(line.get_ydata(), dtype=float) for line in lines]
        labels = [str(line.get_label()) for line in lines]
        heights = [y[np.isfinite(y)][-1] for y in values]
        colours = [line.get_color() for line in lines]
    if not len(labels):
        return
    ax.get_ylim()  # Applies any pending autoscaling, which the transform below depends on.
    points = np.column_stack([np.full(len(labels), ax.get_xlim()[1]), np.asarray(heights)])
    wanted = (ax.transData - ax.transAxes).transform(points)[:, 1].clip(0, 1)
    axes_points = 72 * ax.bbox.height / ax.figure.dpi
    placed = spread(wanted, min(1.25 * size / axes_points, 1 / len(labels)))
    for k, label in enumerate(labels):
        colour = BLACK if colours is None else colours[k]
        link = {"arrowstyle": "-", "color": colour, "lw": 0.6, "relpos": (0, 0.5), "shrinkB": 0}
        ax.annotate(
            label,
            (1, wanted[k]),
            (1.03, placed[k]),
            xycoords="axes fraction",
            arrowprops=link | {"patchA": None},
            annotation_clip=False,
            color=colour,
            fontsize=size,
            parse_math=False,
            va="center",
        )


def spread(wanted: NDArray[np.float64], gap: float) -> NDArray[np.float64]:
    """Positions in [0, 1], near ``wanted`` and in the same order, at least ``gap`` apart."""
    order = np.argsort(wanted, kind="stable")
    steps = gap * np.arange(len(wanted))
    # With the steps taken out the positions need only rise: average pushing up and pushing down.
    level = wanted[order] - steps
    level = (np.maximum.accumulate(level) + np.minimum.accumulate(level[::-1])[::-1]) / 2
    placed = np.empty(len(wanted))
    placed[order] = level.clip(0, 1 - steps[-1]) + steps
    return placed
