"""Spreadsheets: xlsx, xls and ods."""

from __future__ import annotations

import re
import zipfile
from itertools import islice
from pathlib import Path
from typing import Any

from cpdbt.errors import InputError
from cpdbt.io.formats.encoding import check_size
from cpdbt.io.formats.header import TITLE_ROWS, grid_table, known_header
from cpdbt.io.options import Options
from cpdbt.io.table import SAMPLE_ROWS, Table, cell_text, quoted, row_batches
from cpdbt.support import limits

WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
_CORNER = re.compile(r'<dimension ref="\w+:([A-Z]{1,3})(\d{1,8})"')
Sheet = list[list[Any]]


def workbook_table(path: Path, options: Options) -> Table:
    """The table on the sheet that was asked for, or on the only one with comparisons."""
    from python_calamine import CalamineError, CalamineWorkbook

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            _check_size(archive)
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in _asked_for(book.sheet_names, options.sheet)
        }
    except CalamineError as error:
        raise InputError(f"this is not a workbook that can be read ({error})") from error
    name = _choose(sheets, options)
    rows = sheets[name]
    table = grid_table(
        rows[: TITLE_ROWS + SAMPLE_ROWS],
        options,
        "row",
        lambda start, wanted: row_batches(islice(enumerate(rows, 1), start, None), wanted),
    )
    table.facts.insert(0, f"a workbook, sheet {quoted(name)}")
    return table


def _check_size(archive: zipfile.ZipFile) -> None:
    """A sheet is held in memory as a full rectangle, so one stray cell far out can be too much."""
    check_size(sum(member.file_size for member in archive.infolist()), share=8)
    for name in archive.namelist():
        if name.startswith("xl/worksheets/sheet"):
            with archive.open(name) as sheet:
                corner = _CORNER.search(sheet.read(4096).decode(errors="replace"))
            if corner:
                width = sum((ord(c) - 64) * 26**k for k, c in enumerate(reversed(corner[1])))
                if width * int(corner[2]) > limits.MAX_ROWS:
                    raise InputError(
                        f"a sheet reaches to cell {corner[1]}{corner[2]}, over the limit of "
                        f"{limits.MAX_ROWS:,} cells; delete stray cells, or save the table as CSV"
                    )


def _asked_for(names: list[str], sheet: str | int | None) -> list[str]:
    if sheet is None:
        return names
    wanted = str(sheet).strip().casefold()
    chosen = [name for name in names if name.strip().casefold() == wanted]
    chosen = chosen or [name for k, name in enumerate(names, 1) if str(k) == wanted]
    if not chosen:
        raise InputError(f"--sheet {quoted(sheet)} is not one of {', '.join(map(quoted, names))}")
    return chosen


def _choose(sheets: dict[str, Sheet], options: Options) -> str:
    def has_games(sheet: Sheet) -> bool:
        top = [[cell_text(cell) for cell in row] for row in sheet[: 2 * TITLE_ROWS]]
        return known_header(top, options) is not None

    filled = [name for name, sheet in sheets.items() if sheet]
    names = [name for name in filled if has_games(sheets[name])] or filled
    if not names:
        raise InputError("there are no comparisons: the workbook is empty")
    if len(names) > 1:
        listed = ", ".join(map(quoted, names))
        raise InputError(
            f"several sheets could hold the comparisons: {listed}; choose with --sheet"
        )
    return names[0]
