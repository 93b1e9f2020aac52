"""Chess games in Portable Game Notation. Only their tags are read."""

import re
from collections.abc import Iterator
from dataclasses import replace

from cpdbt.errors import InputError
from cpdbt.io.formats.encoding import TextFile
from cpdbt.io.formats.json_records import records_table
from cpdbt.io.options import Options
from cpdbt.io.table import Batch, Table
from cpdbt.support.counting import counted

_TAG = re.compile(r'\[\s*(\w+)\s+"((?:[^"\\]|\\.)*)"\s*\]')
_TOKEN = re.compile(rf"{_TAG.pattern}|\{{[^}}]*\}}?|;.*|^%.*|\b1\.")


def starts_like_pgn(opening: str) -> bool:
    """Whether there are tags for the players, on lines that start with a tag."""
    lines = re.findall(r'(?m)^\s*\[\w+\s+".*', opening)
    return {"White", "Black"} <= {name for line in lines for name, _ in _TAG.findall(line)}


def pgn_table(text: TextFile, options: Options) -> Table:
    """A row for each game."""
    options.refuse("PGN", "separator", "header")
    asked = str([column for _, column in options.every_column()]).lower()
    earliest = next(filter(None, map(_date, _tags(text))), "")
    vague: set[int] = set()
    undated: set[int] = set()

    def games() -> Iterator[dict[str, str]]:
        date = earliest
        for number, tags in enumerate(_tags(text), 1):
            own = _date(tags)
            if not own or "?" in own:
                (vague if own else undated).add(number)
            date = own or date
            known = {name: tags.get(name, "?") for name in ("Event", "White", "Black", "Result")}
            known |= {"Date": date.replace(".??", ".01"), "Time": tags.get("UTCTime", "?")}
            # The other tags name teams, ids and dates that would rival these.
            known |= {name: tags[name] for name in tags.keys() - known if name.lower() in asked}
            # 0-0 is a double forfeit.
            if "?" in (known["White"], known["Black"]) or known["Result"] == "0-0":
                known["Result"] = "*"
            yield {name: "" if value[:1] == "?" else value for name, value in known.items()}

    def batches(wanted: list[int]) -> Iterator[Batch]:
        yield from table.batches(wanted)
        for numbers, problem in (
            (vague, "no day or month, for which 01 was taken"),
            (undated, "no date, for which that of the neighbouring game was taken"),
        ):
            if numbers and table.header.index("Date") in wanted:
                some = counted(len(numbers), "game")
                table.warnings.append(f"{some} had {problem} (first: game {min(numbers)})")

    table = records_table(games, options, "game", 1)
    return replace(table, batches=batches, facts=["PGN"])


def _date(tags: dict[str, str]) -> str:
    dates = tags.get("UTCDate", ""), tags.get("Date", "")
    return next((date for date in dates if date.strip()[:1] not in "?"), "")


def _tags(text: TextFile) -> Iterator[dict[str, str]]:
    """Each game's tags. A comment in braces may run over many lines, and quote other games."""
    tags: dict[str, str] = {}
    moved, opened = False, 0
    with text.open() as stream:
        for number, line in enumerate(stream, 1):
            for token in _TOKEN.finditer("{" + line if opened else line):
                is_open = token[0][0] == "{" and token[0][-1] != "}"
                opened = (opened or number) if is_open else 0
                if name := token[1]:
                    if tags and (moved or name in tags):
                        yield tags
                        tags = {}
                    tags[name], moved = re.sub(r"\\(.)", r"\1", token[2]), False
                moved = moved or token[0] == "1."
    if opened:
        raise InputError(f"line {opened}: a comment's brace is never closed")
    if tags:
        yield tags
