"""Change points in rankings from pairwise comparisons."""

from typing import TYPE_CHECKING

from cpdbt import _interrupt, _moved  # noqa: F401

__version__ = "0.4.0"

# Each name is imported at its first use, as pandas and numba take a second or more to load.
_HOMES = {
    "comparisons": ["Comparisons"],
    "errors": ["InputError"],
    "fitting": ["fit_scores", "fit_segments"],
    "inference.detector": ["detect"],
    "io": ["read_comparisons"],
    "monitor.watch": ["Alarm", "Monitor"],
    "results": ["Result"],
    "search.competitors": ["statistic_path", "wbs"],
    "search.methods": ["dplr", "refine", "single_change"],
}

if TYPE_CHECKING:
    from cpdbt import datasets
    from cpdbt.comparisons import Comparisons
    from cpdbt.errors import InputError
    from cpdbt.fitting import fit_scores, fit_segments
    from cpdbt.inference.detector import detect
    from cpdbt.io import read_comparisons
    from cpdbt.monitor.watch import Alarm, Monitor
    from cpdbt.results import Result
    from cpdbt.search.competitors import statistic_path, wbs
    from cpdbt.search.methods import dplr, refine, single_change

__all__ = [
    "Alarm",
    "Comparisons",
    "InputError",
    "Monitor",
    "Result",
    "datasets",
    "detect",
    "dplr",
    "fit_scores",
    "fit_segments",
    "read_comparisons",
    "refine",
    "single_change",
    "statistic_path",
    "wbs",
]

_moved.forward_attributes(__name__, _HOMES)
