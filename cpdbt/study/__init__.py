"""Simulation designs, the paper's settings, the trial runner and the theory's quantities."""

from cpdbt.study.designs import (
    Design,
    RandomDesign,
    Sample,
    changed_scores,
    draw_trials,
    even_scores,
    fixed_design,
    simulate,
    win_probabilities,
)
from cpdbt.study.graphs import graph_edges
from cpdbt.study.metrics import hausdorff, summarise
from cpdbt.study.runner import run_trials, save_trials
from cpdbt.study.settings import SETTINGS, Setting, named_settings
from cpdbt.study.tables import Study, beside_printed, printed
from cpdbt.study.theory import Quantities, probability_ratio, quantities

__all__ = [
    "SETTINGS",
    "Design",
    "Quantities",
    "RandomDesign",
    "Sample",
    "Setting",
    "Study",
    "beside_printed",
    "changed_scores",
    "draw_trials",
    "even_scores",
    "fixed_design",
    "graph_edges",
    "hausdorff",
    "named_settings",
    "printed",
    "probability_ratio",
    "quantities",
    "run_trials",
    "save_trials",
    "simulate",
    "summarise",
    "win_probabilities",
]
