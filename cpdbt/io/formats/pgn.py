"""Chess games in Portable Game Notation. Only their tags are read."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from cpdbt.io.formats.encoding import TextFile
from cpdbt.io.formats.json_records import records_table
from cpdbt.io.options import Options
from cpdbt.io.table import Batch, Table
from cpdbt.support.counting import counted

_TAG = re.compile(r'\[\s*(\w+)\s+"((?:[^"\\]|\\.)*)"\s*\]')


def starts_like_pgn(opening: str) -> bool:
    """Whether there are tags for the players, each at the start of a line."""
    return len(re.findall(r'(?m)^\s*\[(White|Black)\s+"', opening)) > 1


def pgn_table(text: TextFile, options: Options) -> Table:
    """A row for each game."""
    options.refuse("PGN", "separator", "header")
    asked = str([column for _, column in options.every_column()]).lower()
    vague: set[int] = set()

    def games() -> Iterator[dict[str, str]]:
        for number, tags in enumerate(_tags(text), 1):
            date = tags.get("UTCDate") or tags.get("Date", "?")
            if date[0] != "?" and "?" in date:
                vague.add(number)
            known = {name: tags.get(name, "?") for name in ("Event", "White", "Black", "Result")}
            known |= {"Date": date.replace(".??", ".01"), "Time": tags.get("UTCTime", "?")}
            # The other tags name teams, ids and dates that would rival these.
            known |= {name: tags[name] for name in tags.keys() - known if name.lower() in asked}
            if "?" in (known["White"], known["Black"]):
                known["Result"] = "*"
            yield {name: "" if value[:1] == "?" else value for name, value in known.items()}

    def batches(wanted: list[int]) -> Iterator[Batch]:
        yield from table.batches(wanted)
        if vague and table.header.index("Date") in wanted:
            table.warnings.append(
                f"{counted(len(vague), 'game')} had no day or month, for which 01 was taken "
                f"(first: game {min(vague)})"
            )

    table = records_table(games, options, "game", 1)
    return replace(table, batches=batches, facts=["PGN"])


def _tags(text: TextFile) -> Iterator[dict[str, str]]:
    tags: dict[str, str] = {}
    moved = False
    with text.open() as stream:
        for line in map(str.strip, stream):
            found = _TAG.findall(line) if line.startswith("[") else []
            for name, value in found:
                if tags and (moved or name in tags):
                    yield tags
                    tags = {}
                tags[name], moved = re.sub(r"\\(.)", r"\1", value), False
            moved = moved or line.startswith("1.")
    if tags:
        yield tags
