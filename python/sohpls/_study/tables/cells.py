"""From rows of text to columns of numbers."""

import math
import re
from collections.abc import Iterator

import numpy as np

from sohpls._errors import SohplsError
from sohpls._files import FORMULA_STARTS
from sohpls._study.tables.layout import find_layout, holds_numbers
from sohpls._study.tables.numbers import is_missing, parse_number
from sohpls._study.tables.splitting import Row
from sohpls._study.tables.table import Table
from sohpls._text import listing

_FAILURE = re.compile(r"fail|error|diverg|crash|abort|timeout|not converged", re.IGNORECASE)


def table_from_rows(rows: list[Row], separator: str, source: str) -> Table:
    layout = find_layout(rows, source)
    numbers = [row.number for row in layout.body]
    columns = [list(cells) for cells in zip(*(row.cells for row in layout.body), strict=True)]
    given = layout.names or [""] * len(columns)
    named: dict[str, list[str]] = {}
    for place, (name, cells) in enumerate(zip(given, columns, strict=True), start=1):
        if name or any(cells):
            name = _unescaped(name) or (f"column {place}" if layout.names else f"x{place}")
            if name in named:
                raise SohplsError(f"{source}, column {place}: the name {name!r} is used twice.")
            named[name] = cells
    numeric = {
        name: cells
        for name, cells in named.items()
        if holds_numbers(cells[:: 1 + len(cells) // 300])
    }
    if not numeric:
        raise SohplsError(f"{source} holds no column of numbers.")
    texts = {name: cells for name, cells in named.items() if name not in numeric}
    table = Table(source, list(layout.notes), {}, numbers, layout.names is not None, texts)
    decimal = _decimal_mark(table, numeric, separator)
    for name, cells in numeric.items():
        values = [parse_number(cell, decimal) for cell in cells]
        table._columns[name] = np.array([math.nan if value is None else value for value in values])
        bad = (
            run for run, value in enumerate(values) if value is None and not is_missing(cells[run])
        )
        if (run := next(bad, None)) is not None:
            table._faults[name] = (
                f"{table._place(run, name)}: {cells[run][:40]!r} is not a number. Write NaN for a "
                "failed run."
            )
    for name, cells in texts.items():
        run = next(
            (
                run
                for run, cell in enumerate(cells)
                if not is_missing(cell) and parse_number(cell, decimal) is None
            ),
            0,
        )
        holds = "no values" if is_missing(cells[run]) else f"text, such as {cells[run][:40]!r}"
        table._faults[name] = f"{table._place(run, name)}: the column holds {holds}."
        table.notes.append(
            f"Left out column {name!r}, which holds {holds}.{_failure_remark(cells, numbers)}"
        )
    return table


def _failure_remark(cells: list[str], rows: list[int]) -> str:
    """It may be a run or a structure that failed, so only the user can decide."""
    marked = [row for row, cell in zip(rows, cells, strict=True) if _FAILURE.search(cell)]
    if not marked:
        return ""
    return f" It speaks of failure in row {listing(marked)}. Blank any invalid outputs."


def _unescaped(name: str) -> str:
    """Undoes the apostrophe that keeps a name from being read as a formula."""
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
