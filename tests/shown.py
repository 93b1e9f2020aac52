"""A result as its user sees it: the summary on one line, and a CSV file read back."""

import io

import pandas as pd

from cpdbt.views import exports
from cpdbt.views.summary import summarise


def text_of(result, **options):
    return " ".join(summarise(result, **options).split())


def table_of(name, result, elo=False):
    return pd.read_csv(io.StringIO(exports.to_csv(name, result, elo)))
