"""Tables in Excel workbooks and NumPy files."""

import io
import warnings
from typing import Any

import numpy as np

from sohpls._errors import SohplsError
from sohpls._inputs.inputs import default_names
from sohpls._study.tables.cells import table_from_rows
from sohpls._study.tables.numbers import is_missing, is_number
from sohpls._study.tables.splitting import Row
from sohpls._study.tables.table import Table
from sohpls._text import listing


def read_workbook(data: bytes, source: str, sheet: str | None) -> Table:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # on styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {page.title: _sheet_rows(page) for page in book.worksheets}
    except Exception as error:  # a damaged workbook can fail in any of several parsers
        raise SohplsError(f"{source} is not a readable .xlsx workbook ({error}).") from None
    if sheet is not None and sheet not in sheets:
        raise SohplsError(f"{source} has no sheet {sheet!r}. It has {listing(sheets)}.")
    sizes = {
        title: sum(is_number(cell) for row in rows for cell in row.cells)
        for title, rows in sheets.items()
    }
    title = sheet or max(sizes, key=lambda title: sizes[title])
    table = table_from_rows(sheets[title], "", source)
    if sheet is None and (others := [other for other in sizes if other != title and sizes[other]]):
        table.notes.append(
            f"Read sheet {title!r}, which has the most numbers, and not {listing(others)}."
        )
    return table


def _sheet_rows(page: Any) -> list[Row]:
    page.reset_dimensions()  # some programs state them wrongly
    lines = [
        ["" if value is None else " ".join(str(value).split()) for value in values]
        for values in page.iter_rows(values_only=True)
    ]
    width = max(map(len, lines), default=0)
    return [
        Row(number, cells + [""] * (width - len(cells)), _is_comment(cells))
        for number, cells in enumerate(lines, start=1)
        if any(cells)
    ]


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not is_missing(cells[0]) and not any(cells[1:])


def read_numpy(data: bytes, source: str) -> Table:
    try:
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        arrays = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except Exception as error:  # likewise
        raise SohplsError(f"{source} is not a readable NumPy file of numbers ({error}).") from None
    if not all(isinstance(array, np.ndarray) for array in arrays.values()):
        raise SohplsError(f"{source} is an archive, but not an .xlsx or .npz file.")
    labels = [
        array.astype(str).tolist()
        for array in arrays.values()
        if array.dtype.kind in "US" and array.ndim == 1
    ]
    columns, notes, named = {}, [], True
    for key, array in arrays.items():
        if array.dtype.names:
            parts = {name: array[name] for name in array.dtype.names}
        elif array.ndim == 2:
            names = next((names for names in labels if len(names) == array.shape[1]), None)
            if array.shape[1] == 1 and key:
                names = names or [key]
            named = named and names is not None
            stem = key.lower() if key and len(arrays) > 1 else "x"
            parts = dict(zip(names or default_names(array.shape[1], stem), array.T, strict=True))
        else:
            parts, named = {key or "x1": array}, named and bool(key)
        for name, values in parts.items():
            if name in columns:
                raise SohplsError(f"{source}: the name {name!r} is used twice.")
            if values.ndim == 1 and values.dtype.kind in "biuf":
                columns[name] = values.astype(float)
            elif values.dtype.kind not in "US" or values.astype(str).tolist() not in labels:
                notes.append(f"Left out {name!r}, which is not a column of real numbers.")
    lengths = {len(values): name for name, values in columns.items()}
    if len(lengths) != 1:
        found = listing(f"{name}: {length}" for length, name in lengths.items()) or "there are none"
        raise SohplsError(f"{source} must hold columns of numbers of one length ({found}).")
    return Table(source, notes, columns, range(1, max(lengths) + 1), named)
