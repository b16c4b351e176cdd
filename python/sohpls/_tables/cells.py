"""From rows of text to columns of numbers."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._base.files import FORMULA_STARTS
from sohpls._base.numbers import is_missing, is_value, parse_number
from sohpls._base.text import listing
from sohpls._distributions.categorical import Categorical
from sohpls._distributions.unstated import as_category
from sohpls._frames.floats import as_floats, is_absent
from sohpls._frames.status import FAILURE
from sohpls._tables.bookkeeping import holds_mixed_labels
from sohpls._tables.table import Table
from sohpls._tables.text.layout import find_layout, holds_numbers
from sohpls._tables.text.splitting import Row


def table_from_rows(rows: list[Row], separator: str, source: str) -> Table:
    layout = find_layout(rows, source)
    columns = [list(cells) for cells in zip(*(row.cells for row in layout.body), strict=True)]
    given = layout.names or [""] * len(columns)
    named: dict[str, list[str]] = {}
    for place, (name, cells) in enumerate(zip(given, columns, strict=True), start=1):
        if name or any(cells):
            name = _unescaped(name) or (f"column {place}" if layout.names else f"x{place}")
            if name in named:
                raise SohplsError(f"{source}, column {place}: the name {name!r} is used twice.")
            named[name] = cells
    numbers = [row.number for row in layout.body]
    made_up = set(() if layout.names else named)
    table = Table(
        source, list(layout.notes), {}, numbers, made_up, layout.aliases, _units=layout.units
    )
    return filled(table, named, separator)


def as_strings(values: Any) -> list[str]:
    """Text with single spaces. What is missing becomes empty."""
    items = np.ravel(values)
    texts = (
        item.decode(errors="replace")
        if isinstance(item, bytes)
        else ""
        if is_absent(item)
        else str(item)
        for item in (items if items.dtype.kind == "M" else items.tolist())
    )
    return [" ".join(text.split()) for text in texts]


def _cells_or_numbers(table: Table, name: str, values: Any) -> list[str] | Floats:
    """Durations count in seconds. True and False are numbers, and also words for a status."""
    if isinstance(values, list):
        return values
    if values.dtype == bool:
        table._texts[name] = as_strings(values)
    return as_floats(name, values) if values.dtype.kind in "biufm" else as_strings(values)


def filled(
    table: Table, given: Mapping[str, list[str] | NDArray[Any]], separator: str = ""
) -> Table:
    """Puts columns into an empty table: lists of cells, or arrays of any type."""
    columns = {name: _cells_or_numbers(table, name, values) for name, values in given.items()}
    written = {name: cells for name, cells in columns.items() if isinstance(cells, list)}
    numeric = {
        name: cells
        for name, cells in written.items()
        if holds_numbers(some := cells[:: 1 + len(cells) // 300]) and not _holds_codes(name, some)
    }
    decimal = _decimal_mark(table, numeric, separator)
    for place, (name, column) in enumerate(columns.items()):
        table._order.append(name)
        if not isinstance(column, list):
            table._columns[name] = column
        elif name in numeric and not holds_mixed_labels(name, column, place == 0):
            _add_numbers(table, name, column, decimal)
        else:
            _add_text(table, name, column, decimal)
        if isinstance(column, list) and np.isnan(table._columns.get(name, np.nan)).any():
            table._cells[name] = list(map(_unescaped, column))
    if not table._columns:
        raise SohplsError(f"{table.source} holds no column of numbers.")
    return table


def _holds_codes(name: str, cells: list[str]) -> bool:
    """Such as 304, 316 and 316L. A slip of the pen does not come up again and again."""
    distinct = set(cells)
    if 3 * len(distinct) > len(cells):
        return False
    words = [cell for cell in distinct if not is_value(cell)]
    repeated = bool(words) and min(map(cells.count, words)) >= 3
    return repeated and isinstance(as_category(name, cells), Categorical)


def _add_numbers(table: Table, name: str, cells: list[str], decimal: str) -> None:
    values = [parse_number(cell, decimal) for cell in cells]
    table._columns[name] = np.array([math.nan if value is None else value for value in values])
    bad = (run for run, value in enumerate(values) if value is None and not is_missing(cells[run]))
    if (run := next(bad, None)) is not None:
        table._texts[name] = cells
        table._faults[name] = (
            f"{table._place(run, name)}: {cells[run][:40]!r} is not a number. Write NaN for a "
            "failed run."
        )


def _add_text(table: Table, name: str, cells: list[str], decimal: str) -> None:
    words = (
        run
        for run, cell in enumerate(cells)
        if not is_missing(cell) and parse_number(cell, decimal) is None
    )
    run = next(words, None)
    if run is None:
        run = next((run for run, cell in enumerate(cells) if FAILURE.search(cell)), None)
    holds = "no values" if run is None else f"text, such as {cells[run][:40]!r}"
    table._texts[name] = cells
    table._faults[name] = f"{table._place(run or 0, name)}: the column holds {holds}."
    marked = [row for row, cell in zip(table._rows, cells, strict=True) if FAILURE.search(cell)]
    # It may be a run or a structure that failed, so only the user can decide.
    remark = f" It speaks of failure in row {listing(marked)}. Blank any invalid outputs."
    table._text_notes[name] = f"holds {holds}.{remark if marked else ''}"


def _unescaped(name: str) -> str:
    """Undoes the apostrophe that keeps text from being read as a formula."""
    return name[1:] if name.startswith("'") and name[1:].startswith(FORMULA_STARTS) else name


def _marked(numeric: dict[str, list[str]], mark: str) -> Iterator[tuple[int, str, str]]:
    for name, cells in numeric.items():
        yield from ((run, name, cell) for run, cell in enumerate(cells) if mark in cell)


def _decimal_mark(table: Table, numeric: dict[str, list[str]], separator: str) -> str:
    """One mark holds for the whole file. 1,234 alone could mean either, so the others decide."""

    def proof(mark: str, other: str) -> tuple[int, str, str] | None:
        for run, name, cell in _marked(numeric, mark):
            if parse_number(cell, mark) is not None and parse_number(cell, other) is None:
                return run, name, cell
        return None

    def in_doubt(mark: str) -> tuple[int, str, str] | None:
        for run, name, cell in _marked(numeric, mark):
            if None not in (parse_number(cell, "."), parse_number(cell, ",")):
                return run, name, cell
        return None

    comma, point = proof(",", "."), proof(".", ",")
    if comma and point:
        raise SohplsError(
            f"{table._place(*comma[:2])}: {comma[2]!r} has a decimal comma, but row "
            f"{table._rows[point[0]]}, column {point[1]!r} has a decimal point ({point[2]!r})."
        )
    decimal = "," if comma or (not point and separator == ";" and in_doubt(",")) else "."
    grouping = "." if decimal == "," else ","
    # A cell with both marks shows that thousands are grouped. So does quoting in a comma file.
    groups = any(decimal in cell for _, _, cell in _marked(numeric, grouping))
    doubtful = None if groups or (point and separator == ",") else in_doubt(grouping)
    # 1.446 beside 785, and never a number such as 0.5 or 1.44.
    dotted = in_doubt(".") if decimal == "." and not point and separator != "," else None
    if dotted and any(cell.isdecimal() and len(cell) == 3 for cell in numeric[dotted[1]]):
        doubtful, grouping = dotted, "."
    if cell := doubtful:
        raise SohplsError(
            f"{table._place(*cell[:2])}: in {cell[2]!r} the {grouping!r} may mark decimals or "
            "thousands. Save the file without thousands separators, and with one decimal mark."
        )
    return decimal
