"""Read the files that people have.

``formats`` turns bytes into a table, ``layouts`` turns a table into comparisons, and both leave
the text of single cells to ``cells``. ``reading`` is on top of all three.
"""

from cpdbt.io.options import Options
from cpdbt.io.reading import InputWarning, Reading, read_comparisons, read_explained
from cpdbt.io.refusals import NoComparisonsError

__all__ = [
    "InputWarning",
    "NoComparisonsError",
    "Options",
    "Reading",
    "read_comparisons",
    "read_explained",
]
