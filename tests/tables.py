"""Helpers for the tests of the reader."""

import io

from cpdbt.io import read_explained


def read(content, **columns):
    """Read text or bytes as a file."""
    content = content.encode() if isinstance(content, str) else content
    return read_explained(io.BytesIO(content), **columns)


def games(reading):
    """Each row as (first, second, outcome)."""
    frame = getattr(reading, "data", reading).to_frame()
    return list(zip(frame["first"], frame["second"], frame["outcome"], strict=True))


def lines(text):
    """A file written on one line, with " / " between its rows."""
    return text.replace(" / ", "\n") + "\n"
