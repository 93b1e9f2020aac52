"""Read the files that people have: bytes, then a table, then column roles, then comparisons."""

from cpdbt.io.options import Options
from cpdbt.io.reading import InputWarning, Reading, read_comparisons, read_explained

__all__ = ["InputWarning", "Options", "Reading", "read_comparisons", "read_explained"]
