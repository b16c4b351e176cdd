"""Excel workbooks."""

import io
import re
import zipfile
from itertools import chain
from typing import Any

from sohpls._base.errors import SohplsError
from sohpls._base.numbers import is_missing, is_number
from sohpls._base.text import counted, listing, phrase
from sohpls._tables.binary.arrays import parsing
from sohpls._tables.cells import table_from_rows
from sohpls._tables.sheet import Sheet
from sohpls._tables.text.splitting import Row


def read_workbook(data: bytes, source: str, sheet: str | None, wanted: list[str]) -> Sheet:
    with parsing(source, ".xlsx"):
        written, hidden = _cells(data, saved_values=False)
        formulas = any(cell.data_type == "f" for rows in written.values() for cell in chain(*rows))
        saved = _cells(data, saved_values=True)[0] if formulas else written
        stale = _asks_to_be_calculated(data)
        unsaved = {title: _unsaved(written[title], saved[title], stale) for title in saved}
        sheets = {title: _sheet_rows(rows) for title, rows in saved.items()}
        sizes = {
            title: len(unsaved[title]) + sum(is_number(cell) for row in rows for cell in row.cells)
            for title, rows in sheets.items()
        }
        title = sheet or max(
            sizes, key=lambda title: (sizes[title] > 0 and title not in hidden, sizes[title])
        )
    if sheet is None and title in hidden:
        raise SohplsError(
            f"{source} has numbers only on hidden sheets. "
            f"Name one with {phrase('sheet=')}: {listing(hidden)}."
        )
    if title not in sheets:
        raise SohplsError(f"{source} has no sheet {sheet!r}. It has {listing(sheets)}.")
    if cells := unsaved[title]:
        formula = str(getattr(cells[0].value, "text", cells[0].value))
        raise SohplsError(
            f"{source}, sheet {title!r}: no value was saved for {counted(len(cells), 'formula')}, "
            f"in {listing(cell.coordinate for cell in cells)}. The first is {formula[:60]!r}. Open "
            "the workbook in a spreadsheet program, recalculate it and save it."
        )
    table = table_from_rows(sheets[title], "", source, wanted)
    if sheet is None and (others := [other for other in sizes if other != title and sizes[other]]):
        table.reading_notes.append(
            f"Read sheet {title!r}, and not {listing(others)}. See {phrase('sheet=')}."
        )
    return table


def _cells(data: bytes, saved_values: bool) -> tuple[dict[str, list[Any]], list[str]]:
    """Each sheet's rows, and the titles of the hidden sheets."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values)
    for page in book.worksheets:
        page.reset_dimensions()  # some programs state them wrongly
    hidden = [page.title for page in book.worksheets if page.sheet_state != "visible"]
    return {page.title: list(page.iter_rows()) for page in book.worksheets}, hidden


def _asks_to_be_calculated(data: bytes) -> bool:
    # openpyxl reports this setting as true when the file does not have it.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        return any(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(name)) for name in parts)


def _unsaved(written: list[Any], saved: list[Any], stale: bool) -> list[Any]:
    """The formulas that have never been calculated."""
    pairs = zip(chain(*written), chain(*saved), strict=True)
    formulas = [(cell, result) for cell, result in pairs if cell.data_type == "f"]
    if stale and all(result.value == 0 for _, result in formulas):
        return [cell for cell, _ in formulas]  # XlsxWriter saves 0 for each
    # A formula that gave "" has no value either, but it has the type of a string.
    return [cell for cell, result in formulas if result.value is None and result.data_type != "str"]


def _sheet_rows(rows: list[Any]) -> list[Row]:
    lines = [
        ["" if cell.value is None else " ".join(str(cell.value).split()) for cell in row]
        for row in rows
    ]
    width = max(map(len, lines), default=0)
    return [
        Row(number, cells + [""] * (width - len(cells)), _is_comment(cells))
        for number, cells in enumerate(lines, start=1)
        if any(cells)
    ]


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not is_missing(cells[0]) and not any(cells[1:])
