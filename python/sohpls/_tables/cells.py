"""From rows of text to columns of numbers."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sohpls._base.errors import SohplsError
from sohpls._base.files import FORMULA_STARTS
from sohpls._base.numbers import is_missing, is_number, is_value, parse_number, plain_numbers
from sohpls._distributions.categorical import Categorical
from sohpls._distributions.unstated import as_category
from sohpls._frames.floats import as_floats, is_absent
from sohpls._frames.run_labels import RUN_NAME, counts_rows
from sohpls._tables.sheet import Sheet
from sohpls._tables.text.layout import find_layout, holds_numbers
from sohpls._tables.text.splitting import Row


def table_from_rows(rows: list[Row], separator: str, source: str, wanted: list[str]) -> Sheet:
    """`wanted` has the names that the user gave, by which a header is known."""
    layout = find_layout(rows, source, wanted)
    columns = [list(cells) for cells in zip(*(row.cells for row in layout.body), strict=True)]
    given = list(map(_unescaped, layout.names or [""] * len(columns)))
    named, faults, uses = dict[str, list[str]](), {}, Counter(filter(None, given))
    for place, (name, cells) in enumerate(zip(given, columns, strict=True), start=1):
        if uses[name] > 1:
            fault = f"{source}, column {place}: the name {name!r} is used twice."
            faults[name := f"{name} {place}"] = fault
        if name or any(cells):
            named[name or (f"column {place}" if layout.names else f"x{place}")] = cells
    numbers, made_up = [row.number for row in layout.body], set(() if layout.names else named)
    aliases = layout.aliases | {
        name: [f"{name} {k + 1}" for k, other in enumerate(given) if other == name]
        for name in uses
        if uses[name] > 1
    }
    table = Sheet(source, layout.notes, numbers, made_up, aliases, layout.units, faults=faults)
    return filled(table, named, separator)


def as_strings(values: Any) -> list[str]:
    """Text with single spaces. What is missing becomes empty."""
    items = np.ravel(values)
    texts = (
        item.decode(errors="replace")
        if isinstance(item, bytes)
        else str(item) * (not is_absent(item))
        for item in (items if items.dtype.kind == "M" else items.tolist())
    )
    return [" ".join(text.split()) for text in texts]


def filled(
    table: Sheet, given: Mapping[str, list[str] | NDArray[Any]], separator: str = ""
) -> Sheet:
    """Puts columns into an empty table: lists of cells, or arrays of any type."""
    written = {
        name: column if isinstance(column, list) else as_strings(column)
        for name, column in given.items()
        if isinstance(column, list) or column.dtype.kind not in "biufm"
    }
    numeric = {
        name: cells
        for name, cells in written.items()
        if holds_numbers(some := cells[:: 1 + len(cells) // 300]) and not _holds_codes(some)
    }
    decimal = _decimal_mark(table, numeric, separator)
    for place, (name, column) in enumerate(given.items()):
        table.order.append(name)
        if (cells := written.get(name)) is None:
            table.numeric[name] = as_floats(name, column)
            if np.asarray(column).dtype == bool:  # these are also words for a status
                table.texts[name] = as_strings(column)
        elif decimal == "." and (values := plain_numbers(cells)) is not None:
            table.numeric[name] = values
        else:
            is_numeric = name in numeric and not _holds_mixed_labels(name, cells, place == 0)
            _add_cells(table, name, cells, decimal, is_numeric)
    if not table.numeric:
        raise SohplsError(f"{table.source} holds no column of numbers.")
    return table


def _holds_codes(cells: list[str]) -> bool:
    """Such as 304, 316 and 316L. A slip of the pen does not come up again and again."""
    if 3 * len(distinct := set(cells)) > len(cells):
        return False
    words = [cell for cell in distinct if not is_value(cell)]
    repeated = bool(words) and min(map(cells.count, words)) >= 3
    return repeated and isinstance(as_category(cells), Categorical)


def _holds_mixed_labels(name: str, cells: list[str], first: bool) -> bool:
    """Whole numbers and words, such as 0, 1, 2 and 'base', that are not a typing error."""
    numbers = list(filter(is_number, cells)) if first or RUN_NAME.fullmatch(name) else cells
    if len(numbers) == len(cells) or not all(map(str.isdecimal, numbers)) or not all(cells):
        return False
    counted = first and len(numbers) > 2 and counts_rows(np.array(numbers, dtype=float))
    return bool(RUN_NAME.fullmatch(name) or counted) and 2 * len(set(cells)) > len(cells)


def _add_cells(table: Sheet, name: str, cells: list[str], decimal: str, is_numeric: bool) -> None:
    values = [parse_number(cell, decimal) for cell in cells]
    words = [
        run for run, value in enumerate(values) if value is None and not is_missing(cells[run])
    ]
    if is_numeric:
        table.numeric[name] = np.array([math.nan if value is None else value for value in values])
    if None in values or not is_numeric:
        table.cells[name] = list(map(_unescaped, cells))
    if words or not is_numeric:
        run, table.texts[name] = next(iter(words), 0), cells
        table.faults[name] = (
            f"{table.place(run, name)}: {cells[run][:40]!r} is not a number. Write NaN for a "
            "failed run."
        )


def _unescaped(name: str) -> str:
    """Undoes the apostrophe that keeps text from being read as a formula."""
    return name[1:] if name.startswith("'") and name[1:].startswith(FORMULA_STARTS) else name


def _decimal_mark(table: Sheet, numeric: dict[str, list[str]], separator: str) -> str:
    """One mark holds for the whole file. 1,234 alone could mean either, so the others decide."""

    def marked(mark: str) -> Iterator[tuple[int, str, str]]:
        for name, cells in numeric.items():
            runs = enumerate(cells) if mark in "".join(cells) else ()
            yield from ((run, name, cell) for run, cell in runs if mark in cell)

    def first(mark: str, readings: str) -> tuple[int, str, str] | None:
        """A cell with the mark, which is a number under just those decimal marks."""
        for found in marked(mark):
            if (
                "".join(mark for mark in ".," if parse_number(found[2], mark) is not None)
                == readings
            ):
                return found
        return None

    comma, point = first(",", ","), first(".", ".")
    if comma and point:
        raise SohplsError(
            f"{table.place(*comma[:2])}: {comma[2]!r} has a decimal comma, but row "
            f"{table.rows[point[0]]}, column {point[1]!r} has a decimal point ({point[2]!r})."
        )
    decimal = "," if comma or (not point and separator == ";" and first(",", ".,")) else "."
    grouping = "." if decimal == "," else ","
    # A cell with both marks shows that thousands are grouped. So does quoting in a comma file.
    groups = any(decimal in cell for _, _, cell in marked(grouping))
    doubtful = None if groups or (point and separator == ",") else first(grouping, ".,")
    # 1.446 beside 785, and never a number such as 0.5 or 1.44.
    dotted = first(".", ".,") if decimal == "." and not point and separator != "," else None
    if dotted and any(cell.isdecimal() and len(cell) == 3 for cell in numeric[dotted[1]]):
        doubtful, grouping = dotted, "."
    if cell := doubtful:
        raise SohplsError(
            f"{table.place(*cell[:2])}: in {cell[2]!r} the {grouping!r} may mark decimals or "
            "thousands. Save the file without thousands separators, and with one decimal mark."
        )
    return decimal
