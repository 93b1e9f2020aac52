"""How the book's notebooks show figures, tables and computed prose, so that nbval checks them."""

from __future__ import annotations

import base64
import html
import io
import warnings
from collections.abc import Iterable
from typing import Literal

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from scipy.special import expit

from cpdbt.results import Result
from cpdbt.views import wording
from cpdbt.views.style import BLUE, FAINT, GREY, STYLE

# Importing pooch in a kernel without widgets warns about a progress bar that is never used.
warnings.filterwarnings("ignore", "IProgress not found")


def setup(defaults: bool = True) -> None:
    """Use the shared style for later figures, and say so if the parameters are not the defaults."""
    if not defaults:
        say(
            "**This run has other parameters than the book's.** The tables and figures follow "
            "them, but the prose describes the default run, so its numbers may not match."
        )
    # The inline back end resets some settings when it starts, so start it first.
    plt.close(plt.figure())
    mpl.rcParams.update(STYLE)


def say(text: str) -> None:
    """Show Markdown, for a sentence whose numbers come from the run."""
    display({"text/markdown": text}, raw=True)


def show(figure: Figure, caption: str) -> None:
    """Show a figure above its caption, which is plain text and also describes the image."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    plt.close(figure)
    png = base64.b64encode(image.getvalue()).decode()
    display({"image/png": png}, raw=True, metadata={"image/png": {"alt": caption}})
    display({"text/html": _caption(caption)}, raw=True)


def table(
    frame: pd.DataFrame | pd.Series, caption: str = "", *, digits: int = 2, index: bool = True
) -> None:
    """Show every row and column, with floats to ``digits`` places and a dash where missing."""

    def number(value: float) -> str:
        # The sign of a zero is rounding noise, which differs between machines.
        return f"{value:z.{digits}f}"

    with pd.option_context("display.max_colwidth", None):
        body = pd.DataFrame(frame).to_html(index=index, float_format=number, na_rep="–", border=0)
    display({"text/html": f'{_caption(caption)}<div class="scroll">{body}</div>'}, raw=True)


def timing(value: float, unit: Literal["s", "min", "×"] = "s") -> str:
    """A duration, or a ratio of two, in the one form that ``make verify`` does not compare."""
    number = f"{value:,.0f}" if value >= 10 else f"{value:.{1 if value >= 1 else 3}f}"
    return f"≈{number}{'' if unit == '×' else ' '}{unit}"


def listed(words: Iterable[object]) -> str:
    """``a, b and c``, or ``none``."""
    return wording.listed([str(word) for word in words] or ["none"])


def era_map(result: Result, items: Iterable[str] | None = None) -> Figure:
    """Teams by dated segments as a heat map: the picture for too many teams to draw as lines.

    Scores are centred on the teams shown, which are in the order of their best segment.
    """
    scores = result.scores if items is None else result.scores.loc[list(items)]
    scores = (scores - scores.mean()).round(8)
    scores = scores.iloc[np.lexsort((-scores.max(axis=1), scores.idxmax(axis=1)))]
    times = [*(segment.start_time for segment in result.segments), result.segments[-1].end_time]
    years = np.array([t.year + t.dayofyear / 366 for t in pd.DatetimeIndex(times)])
    limit = np.nanquantile(scores.abs(), 0.99)
    roomy = np.diff(years).min() > np.ptp(years) / 16

    figure, ax = plt.subplots(figsize=(7.5, 1.2 + 0.24 * len(scores)))
    rows = np.arange(len(scores) + 1)
    mesh = ax.pcolormesh(years, rows, scores, cmap="RdBu", vmin=-limit, vmax=limit, ec="w", lw=0.3)
    for (row, era), score in np.ndenumerate(scores):
        best = score == scores[era].max()
        if np.isfinite(score) and (roomy or best):
            ax.text(
                years[era : era + 2].mean(),
                row + 0.54,
                f"{score:z.1f}".replace("-", "−") if roomy else "•",
                color="white" if abs(score) > 0.6 * limit else "black",
                weight="bold" if best else "normal",
                ha="center",
                va="center",
                size=9,
            )
    ax.set_yticks(rows[:-1] + 0.5, scores.index)
    ax.set(xlabel="Year", ylabel="Team", ylim=(len(scores), 0))
    ax.set_facecolor(FAINT)  # Shows where a team did not play.
    ax.spines[:].set_visible(False)
    figure.colorbar(mesh, label="Score (log odds)", shrink=0.5, extend="both")
    return figure


def advantage_plot(result: Result) -> tuple[Figure, pd.DataFrame]:
    """The home side's chance against an equal opponent in each dated segment, and the numbers."""
    spans = [(segment.start_time, segment.end_time) for segment in result.segments]
    home = pd.DataFrame(spans, columns=["from", "to"]).join(result.advantage)
    for name, z in (("home wins (%)", 0), ("lower", -1.96), ("upper", 1.96)):
        home[name] = 100 * expit(home["advantage"] + z * home["se"])
    figure, ax = plt.subplots()
    ax.hlines(home["home wins (%)"], home["from"], home["to"], lw=2)
    for _, era in home.iterrows():
        ends = [era["from"], era["to"]]
        ax.fill_between(ends, era["lower"], era["upper"], color=BLUE, alpha=0.2, lw=0)
    ax.axhline(50, color=GREY, ls=":")
    ax.set(xlabel="Year", ylabel="Home wins between equals (%)")
    return figure, home


def _caption(text: str) -> str:
    return f'<p class="output-caption"><em>{html.escape(text)}</em></p>' if text else ""
