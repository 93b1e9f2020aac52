"""Change points in rankings from pairwise comparisons."""

from cpdbt import _interrupt, _moved, datasets  # noqa: F401
from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError
from cpdbt.fitting import fit_scores, fit_segments
from cpdbt.inference.detector import detect
from cpdbt.io import read_comparisons
from cpdbt.monitor.watch import Alarm, Monitor
from cpdbt.results import Result
from cpdbt.search.methods import dplr, refine, single_change, statistic_path, wbs

_moved.forward_attributes(__name__)

__version__ = "0.2.0"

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
