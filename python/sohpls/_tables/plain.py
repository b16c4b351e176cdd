"""The fast way through a large table whose runs are nothing but plain numbers.

The careful reader takes the head of the file, and NumPy the rest. At any doubt there is no result,
and the careful reader takes it all.
"""

from dataclasses import replace

import numpy as np

from sohpls._errors import SohplsError
from sohpls._numbers import parse_number
from sohpls._tables.cells import table_from_rows
from sohpls._tables.room import NUMBER_CHARACTERS, first_plain_line
from sohpls._tables.splitting import Row, split_text
from sohpls._tables.table import Table

# In characters. Below this the careful reader is fast enough, and it gets about this much.
_LARGE = 50_000
_LEAST_ROWS, _MOST_ROWS = 4, 30
# Two columns may be one with a decimal comma.
_LEAST_COLUMNS = 3


def read_plain(text: str, source: str) -> Table | None:
    lines = text.rstrip().split("\n")
    if len(text) < _LARGE or (start := first_plain_line(lines)) is None:
        return None
    # The runs must outnumber the titles, which may hold numbers too.
    end = 2 * start + int(np.clip(_LARGE // len(lines[start]), _LEAST_ROWS, _MOST_ROWS))
    if end >= len(lines):
        return None
    try:
        rows, separator = split_text("\n".join(lines[:end]), source)
        head = table_from_rows(rows, separator, source)
    except SohplsError:
        return None
    first = head._rows[0]
    if head._texts or head._cells or list(head._rows) != list(range(first, end + 1)):
        return None
    body, names = lines[first - 1 :], head._order
    characters = "".join(body).encode().translate(None, (NUMBER_CHARACTERS + separator).encode())
    if characters or len(names) < _LEAST_COLUMNS or not _marks_are_clear(rows[-1], separator, body):
        return None
    try:
        values = np.loadtxt(body, delimiter=separator.strip(" ") or None, ndmin=2)
    except ValueError:
        return None
    if values.shape != (len(body), len(names)) or not np.isfinite(values).all():
        return None
    # A first column without a name is an index only if it never repeats.
    if names[0] == "column 1" and len(np.unique(values[:, 0])) < len(body):
        return None
    columns = dict(zip(names, np.ascontiguousarray(values.T), strict=True))
    return replace(head, _columns=columns, _rows=range(first, first + len(body)))


def _marks_are_clear(run: Row, separator: str, body: list[str]) -> bool:
    """Where commas do not separate, a point may group thousands."""
    if separator == "," or any(parse_number(cell, ",") is None for cell in run.cells):
        return True
    return not any("." in line for line in body)
