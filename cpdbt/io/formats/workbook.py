"""Spreadsheets: xlsx, xls and ods."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

from cpdbt.errors import InputError
from cpdbt.io.formats.encoding import BLOCK, check_size
from cpdbt.io.formats.header import TITLE_ROWS, grid_table, known_header
from cpdbt.io.options import Options
from cpdbt.io.refusals import NoComparisonsError, UnclearError
from cpdbt.io.table import Batch, Table, cell_text, quoted, row_batches
from cpdbt.support import limits

WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,8})"[^>/]*>')
_ERROR_CELL = re.compile(
    rb'<(?:\w+:)?c (?=[^>]*\bt="e")[^>]*?\br="([A-Z]{1,3})(\d{1,8})"[^>/]*>'
    rb"(?:<(?:\w+:)?f\b[^>]*>(?:[^<]*</[\w:]+>)?)?<(?:\w+:)?v>([^<]*)<"
)
_STRAY_CELLS = "delete stray cells, or save it as CSV"
_HIDDEN_ERRORS = "in this format, errors such as #REF! look blank; to see them, save it as xlsx"
Sheet = list[list[Any]]


def workbook_table(path: Path, options: Options) -> Table:
    """The table on the sheet that was asked for, or on the only one with comparisons."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    with ExitStack() as stack:
        archive = stack.enter_context(zipfile.ZipFile(path)) if zipfile.is_zipfile(path) else None
        if archive:
            check_size(sum(member.file_size for member in archive.infolist()), share=8)
        try:
            if archive and "content.xml" in archive.namelist():
                _check_ods(stack.enter_context(archive.open("content.xml")))
            book = CalamineWorkbook.from_filelike(stack.enter_context(path.open("rb")))
            grids = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
            names = [name for name in _asked_for(book.sheet_names, options.sheet) if name in grids]
            parts = _sheet_parts(archive) if archive else {}
            seen = {n: _survey(archive.open(parts[n])) for n in names if archive and n in parts}
            too_large = {
                name: f"the sheet {quoted(name)} reaches to cell {letters.decode()}{height}, "
                f"over the limit of {limits.MAX_ROWS:,} cells"
                for name, (letters, height, _) in seen.items()
                if _column(letters) * height > limits.MAX_ROWS
            }
            sheets = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in names
                if name not in too_large
            }
        except (CalamineError, ElementTree.ParseError) as error:
            raise InputError(f"this is not a workbook that can be read ({error})") from error
    named = [name for name, sheet in sheets.items() if _has_games(sheet, options)]
    if too_large and not named:
        raise InputError(f"{next(iter(too_large.values()))}; {_STRAY_CELLS}")
    name = _only(named or [name for name, sheet in sheets.items() if sheet])
    rows = sheets[name]
    for letters, number, text in seen[name][2] if name in seen else ():
        with suppress(IndexError):
            rows[int(number) - 1][_column(letters) - 1] = text.decode(errors="replace")

    def batches(start: int, wanted: list[int]) -> Iterator[Batch]:
        if name not in seen and any(r[k] == "" and any(r) for r in rows[start:] for k in wanted):
            table.warnings.append(_HIDDEN_ERRORS)
        return row_batches(islice(enumerate(rows, 1), start, None), wanted)

    table = grid_table(rows, options, "row", batches)
    table.facts.insert(0, f"a workbook, sheet {quoted(name)}")
    table.warnings += [f"{problem}, and was not read" for problem in too_large.values()]
    return table


def _check_ods(content: IO[bytes]) -> None:
    """All the sheets are loaded at once, and a few bytes can repeat a cell millions of times."""
    cells = row = column = height = width = 0
    for _, element in ElementTree.iterparse(content):
        kind = element.tag.rpartition("}")[2]
        given = {name.rpartition("}")[2]: value for name, value in element.items()}
        count = given.get("number-columns-repeated", given.get("number-rows-repeated", "1"))
        repeats = int(count[:18]) if count.isdecimal() else 1
        if kind.endswith("table-cell"):
            column += repeats
            if len(element) or "value-type" in given or "formula" in given:
                height, width = -1, max(width, column)  # Its row has yet to end.
        elif kind == "table-row":
            row, column = row + repeats, 0
            height = row if height < 0 else height
            element.clear()
        elif kind == "table":
            if (cells := cells + height * width) > limits.MAX_ROWS:
                raise InputError(
                    f"the sheet {quoted(given.get('name'))} reaches to row {height:,} and column "
                    f"{width:,}, over the limit of {limits.MAX_ROWS:,} cells; {_STRAY_CELLS}"
                )
            row = height = width = 0


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Where each sheet of an xlsx file is kept."""
    parts = archive.namelist()
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(parts):
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:] for link in links}
    return {
        sheet.get("name", ""): targets[link]
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and targets.get(link) in parts
    }


def _survey(sheet: IO[bytes]) -> tuple[bytes, int, list[tuple[bytes, ...]]]:
    """The last column and row with a value, and the errors, which calamine gives as blanks.

    A sheet is held in memory as a full rectangle, so one stray cell far out can be too much.
    """
    columns, height, errors, tail = {b""}, 0, [], b""
    with sheet:
        while block := sheet.read(BLOCK):
            if cells := _FILLED_CELL.findall(block := tail + block):
                columns.update(letters for letters, _ in cells)
                height = max(height, int(cells[-1][1]))
            errors += _ERROR_CELL.findall(block) if b't="e"' in block else []
            tail = block[-10_000:]
    return max(columns, key=_column), height, errors


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters)))


def _asked_for(names: list[str], sheet: str | int | None) -> list[str]:
    if sheet is None:
        return names
    wanted = str(sheet).strip().casefold()
    chosen = [name for name in names if name.strip().casefold() == wanted]
    chosen = chosen or [name for k, name in enumerate(names, 1) if str(k) == wanted]
    if not chosen:
        raise InputError(f"--sheet {quoted(sheet)} is not one of {', '.join(map(quoted, names))}")
    return chosen


def _has_games(sheet: Sheet, options: Options) -> bool:
    top = [[cell_text(cell) for cell in row] for row in sheet[: 2 * TITLE_ROWS]]
    return known_header(top, options) is not None


def _only(names: list[str]) -> str:
    if not names:
        raise NoComparisonsError("the workbook is empty")
    if len(names) > 1:
        raise UnclearError(
            f"several sheets could hold the comparisons: {', '.join(map(quoted, names))}; "
            "choose with --sheet",
            *({"sheet": name} for name in names),
        )
    return names[0]
