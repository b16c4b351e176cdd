"""The front door: a file's first bytes, and not its name, say what it is."""

from sohpls._errors import DataWarning, SohplsError, warn
from sohpls._files import PathLike, decode, read_bytes
from sohpls._study.tables.binary import read_numpy, read_workbook
from sohpls._study.tables.cells import table_from_rows
from sohpls._study.tables.splitting import split_text
from sohpls._study.tables.table import Table

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"SQLite format 3": "a run store. Analyse the table of results that `sohpls run` writes",
}


def read_table(path: PathLike, *, sheet: str | None = None) -> Table:
    """Read a table of runs from delimited text, .xlsx, .npy or .npz.

    Titles, units and columns that hold text or number the runs are left out, with a warning.
    Anything ambiguous is an error that names the row and the column.
    """
    table = load_table(path, sheet)
    for note in table.notes + counter_notes(table._counters):
        warn(f"{table.source}: {note}", DataWarning)
    return table


def counter_notes(counters: list[str]) -> list[str]:
    return [f"Left out column {name!r}, which numbers the runs." for name in counters]


def load_table(path: PathLike, sheet: str | None = None) -> Table:
    data, source = read_bytes(path), str(path)
    for start, reason in _UNREAD.items():
        if data.startswith(start):
            raise SohplsError(f"{source} is {reason}.")
    if data.startswith(b"PK\x03\x04") and b"xl/" in data and b"[Content_Types].xml" in data:
        return read_workbook(data, source, sheet)
    if data.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        return read_numpy(data, source)
    return table_from_rows(*split_text(decode(data, source), source), source)
