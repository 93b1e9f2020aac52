"""The tables and figures that the simulation notebooks share."""

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from cpdbt.study.notebook import show, table, timing
from cpdbt.study.scorecard import COUNTS, as_printed
from cpdbt.views.style import BLUE, GREEN, ORANGE, PINK, RED

# Each method differs in line style as well as in colour.
LOOKS: dict[str, dict[str, Any]] = {
    "DPLR": {"color": BLUE, "linestyle": "-"},
    "WBS-GLR": {"color": RED, "linestyle": "--"},
    "WBS-GLR, fair": {"color": ORANGE, "linestyle": "-."},
    "WBS-Mean": {"color": GREEN, "linestyle": "-."},
    "WBS-SST": {"color": PINK, "linestyle": ":"},
}


def layout(summary: pd.DataFrame) -> pd.DataFrame:
    """A summary as the paper sets it out, followed by the printed figures if it has them."""
    shown = pd.DataFrame(index=summary.index)
    for prefix, label in (("", ""), ("paper_", ", paper")):
        if f"{prefix}mean" in summary:
            columns = summary[[prefix + name for name in ("mean", "sd", *COUNTS)]].to_numpy(float)
            shown[f"H{label}"] = [_distance(mean, sd) for mean, sd in columns[:, :2]]
            shown[f"under/exact/over{label}"] = [_counts(row) for row in columns[:, 2:]]
    return shown


def readable(summary: pd.DataFrame) -> pd.DataFrame:
    """:func:`layout` under headings in words, with settings and shares as the paper writes them."""
    shown = layout(summary)
    names = ["distance", "too\N{NO-BREAK SPACE}few / right / too\N{NO-BREAK SPACE}many"]
    both = shown.shape[1] > len(names)
    shown.columns = pd.MultiIndex.from_product([["ours", "paper"], names]) if both else names
    for level, form in {"setting": "({})", "share": "{:.0%}"}.items():
        if level in shown.index.names:
            shown = shown.rename(form.format, level=level)
    return shown.rename_axis([None] * shown.index.nlevels)


def times(summary: pd.DataFrame) -> pd.DataFrame:
    """Our time for a trial beside the paper's, for the rows that the paper has."""
    both = summary.dropna(subset="paper_seconds")
    ours, theirs = both["seconds"], both["paper_seconds"]
    return pd.DataFrame(
        {
            "ours": ours.map(timing),
            "paper": theirs.map("{:.1f} s".format),
            "ratio": (theirs / ours).map(lambda ratio: timing(ratio, "×")),
        }
    )


def with_fair(results: pd.DataFrame) -> pd.DataFrame:
    """The published variants, and WBS-GLR under DPLR's tuning as one more method."""
    fair = (results["method"] == "WBS-GLR") & (results["variant"] == "fair")
    named = results.assign(method=results["method"].mask(fair, "WBS-GLR, fair"))
    return named[fair | (results["variant"] == "published")]


def show_distances(results: pd.DataFrame, caption: str) -> None:
    """Draw each method's distribution of distances by setting, and tabulate its quantiles."""
    show(distance_curves(results), caption)
    groups = results.groupby(["setting", "method"], sort=False)["hausdorff"]
    levels = {"25%": 0.25, "median": 0.5, "75%": 0.75, "90%": 0.9, "largest": 1.0}
    quantiles = {
        name: groups.apply(lambda h, q=level: np.quantile(h, q, method="inverted_cdf"))
        for name, level in levels.items()
    }
    table(pd.DataFrame(quantiles), "The quantiles of those distances.", digits=0)


def log_ticks(axis: Any, ticks: Any) -> None:
    """Label a logarithmic axis at just these values, in plain digits."""
    axis.set_ticks(ticks)
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def distance_curves(results: pd.DataFrame) -> Figure:
    """A panel for each setting, with each method's share of trials within every distance."""
    settings = results.groupby("setting", sort=False)
    columns = min(2, settings.ngroups)
    rows = math.ceil(settings.ngroups / columns)
    figure = plt.figure(figsize=(7.5, 0.6 + 2.4 * rows))
    finite = results["hausdorff"][np.isfinite(results["hausdorff"])]
    right = 1.5 * max([10, *finite])
    for k, (name, trials) in enumerate(settings, 1):
        ax = figure.add_subplot(rows, columns, k)
        for method, distances in trials.groupby("method", sort=False)["hausdorff"]:
            # An infinite distance steps up beyond the right edge.
            ax.ecdf(distances.clip(upper=2 * right), label=method, **LOOKS[str(method)])
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
        log_ticks(ax.xaxis, [0, 1, 10, 100, 1000])
        ax.set(xlim=(0, right), ylim=(-0.02, 1.02), title=f"Setting ({name})")
        ax.set(xlabel="Hausdorff distance (comparisons)", ylabel="Share of trials within it")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _distance(mean: float, sd: float) -> str:
    if math.isnan(mean):
        return "–"
    return "∞" if math.isinf(mean) else f"{as_printed(mean)} ({as_printed(sd)})"


def _counts(counts: Any) -> str:
    return "–" if np.isnan(counts).any() else "/".join(f"{count:.0f}" for count in counts)
