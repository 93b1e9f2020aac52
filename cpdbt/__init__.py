"""Change points in rankings from pairwise comparisons."""

from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError

__version__ = "0.1.0"

__all__ = ["Comparisons", "InputError"]
