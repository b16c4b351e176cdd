"""Chooses the reader of a file by its first bytes, and not by its name."""

import unicodedata
from collections.abc import Callable, Sequence

import numpy as np

from sohpls._base.errors import DataWarning, SohplsError
from sohpls._base.files import PathLike, decode, read_bytes
from sohpls._base.marks import find_marks, marks_sentence
from sohpls._base.text import naming_rows
from sohpls._data.roles import status_sentence
from sohpls._diagnostics.delivery import warn
from sohpls._diagnostics.diagnostic import diagnose
from sohpls._frames.run_labels import AUXILIARY
from sohpls._tables.binary.frames import read_numpy, read_parquet
from sohpls._tables.binary.hdf5 import read_hdf5
from sohpls._tables.binary.matlab import is_matlab4, read_matlab, read_matlab73
from sohpls._tables.binary.netcdf import read_netcdf3
from sohpls._tables.binary.workbook import read_workbook
from sohpls._tables.cells import table_from_rows
from sohpls._tables.sheet import Sheet, source_rows
from sohpls._tables.table import Table
from sohpls._tables.text.splitting import split_text

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"SQLite format 3": "a run store. Analyse the table of results that `sohpls run` writes",
    b"CDF\x05": "a NetCDF file of the CDF-5 kind. Convert it with `nccopy -k nc4`",
    b"ARROW1\0": "an Arrow or Feather file. Save it as Parquet or CSV",
}
_HDF5 = b"\x89HDF\r\n\x1a\n"
# A block of the user's own may come before it.
_HDF5_STARTS = (0, *(512 << doublings for doublings in range(8)))


def read_table(path: PathLike, *, sheet: str | None = None) -> Table:
    """Read a table of runs from text, or an Excel, NumPy, MATLAB, NetCDF, HDF5 or Parquet file.

    Parameters
    ----------
    path : path-like
        The file. Its content, and not its name, says what it is.
    sheet : str, optional
        A workbook's sheet, or a group or struct.

    Returns
    -------
    Table
        The columns, without titles, text and run numbers.

    Raises
    ------
    SohplsError
        If anything is ambiguous. The message names the row and the column.

    Warns
    -----
    DataWarning
        For what was left out, and for marks of runs without a result. No number is changed.

    Examples
    --------
    >>> np.savez("runs.npz", load=[1.5, 2.5], u=[0.1, 0.2])
    >>> sohpls.read_table("runs.npz").names
    ['load', 'u']
    """
    table = load_table(path, sheet)
    notes = table.notes_except(())
    notes += [
        f"Column {name!r} holds text, so it is among the table's columns but not its values."
        for name in table.columns
        if name not in table.numeric
    ]
    auxiliary = (name for name in table.names if name in table.auxiliary)
    notes += [f"Column {name!r} {AUXILIARY}." for name in auxiliary]
    values = np.column_stack([table.numeric[name] for name in table.names])
    with naming_rows(source_rows(table)):
        statuses = table.statuses.items()
        marks = [
            status_sentence(name, status)
            for name, status in statuses
            if status.clear and status.failed.any()
        ]
        if (marked := find_marks(values, np.zeros(len(table.names), bool))[0]).any():
            marks.append(marks_sentence(table.names, values, marked))
    told = [("table_note", note) for note in notes] + [("marked_runs", note) for note in marks]
    warn((diagnose(code, source=table.source, note=note) for code, note in told), DataWarning)
    return Table(table)


def load_table(
    path: PathLike,
    sheet: str | None,
    wanted: Sequence[str] = (),
    check_size: Callable[[str, str], None] | None = None,
) -> Sheet:
    """`wanted` has the names that the user gave, by which a header is known.

    `check_size` may refuse a file by its text and its name, before any cell is parsed.
    """
    data, source = read_bytes(path), str(path)
    for start, reason in _UNREAD.items():
        if data.startswith(start):
            raise SohplsError(f"{source} is {reason}.")
    if data.startswith(b"PK\x03\x04") and b"xl/" in data and b"[Content_Types].xml" in data:
        return read_workbook(data, source, sheet, list(wanted))
    if data.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        return read_numpy(data, source)
    if data.startswith(b"MATLAB 7.3 MAT-file"):
        return read_matlab73(data, source, sheet)
    version5 = data.startswith(b"MATLAB 5.0 MAT-file") or data[124:128] in (b"\0\1IM", b"\1\0MI")
    if version5 or is_matlab4(data):
        return read_matlab(data, source, sheet)
    if data.startswith((b"CDF\x01", b"CDF\x02")):
        return read_netcdf3(data, source)
    # A text table's first name may be PAR1.
    if data.startswith(b"PAR1\x15") or (data.startswith(b"PAR1") and data.endswith(b"\0PAR1")):
        return read_parquet(data, source)
    if any(data.startswith(_HDF5, start) for start in _HDF5_STARTS):
        return read_hdf5(data, source, sheet)
    text = unicodedata.normalize("NFC", decode(data, source))
    if check_size:
        check_size(text, source)
    return table_from_rows(*split_text(text, source), source, list(wanted))
