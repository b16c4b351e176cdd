"""The front door: a file's first bytes, and not its name, say what it is."""

from sohpls._errors import DataWarning, SohplsError, warn
from sohpls._files import PathLike, decode, read_bytes
from sohpls._tables.binary.frames import read_numpy, read_parquet
from sohpls._tables.binary.hdf5 import read_hdf5
from sohpls._tables.binary.matlab import is_matlab4, read_matlab, read_matlab73
from sohpls._tables.binary.netcdf import read_netcdf3
from sohpls._tables.binary.workbook import read_workbook
from sohpls._tables.bookkeeping import FOLDER
from sohpls._tables.cells import table_from_rows
from sohpls._tables.failures import failure_notes
from sohpls._tables.plain import read_plain
from sohpls._tables.room import Room
from sohpls._tables.splitting import split_text
from sohpls._tables.table import AUXILIARY, Table, left_out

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

    `sheet` chooses a workbook's sheet, or a group or struct. Titles, units and columns that hold
    text or number the runs are left out, with a warning. Status columns and values such as -9999
    that mark failed runs get a warning, but change no number. Anything ambiguous is an error that
    names the row and the column.
    """
    table = load_table(path, sheet)
    notes = [*table.notes, *table._bookkeeping_notes(), *failure_notes(table)]
    notes += [f"Column {name!r} {AUXILIARY}." for name in table.names if name in table._auxiliary]
    for note in notes:
        if note.startswith(tuple(map(left_out, table._categories))):
            note += " Its labels are among the table's columns, but not its values."
        if not note.startswith(left_out(FOLDER)):
            warn(f"{table.source}: {note}", DataWarning)
    return table


def load_table(path: PathLike, sheet: str | None = None, room: Room | None = None) -> Table:
    data, source = read_bytes(path), str(path)
    for start, reason in _UNREAD.items():
        if data.startswith(start):
            raise SohplsError(f"{source} is {reason}.")
    if data.startswith(b"PK\x03\x04") and b"xl/" in data and b"[Content_Types].xml" in data:
        return read_workbook(data, source, sheet)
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
    text = decode(data, source)
    if room:
        room.check(text, source)
    plain = read_plain(text, source)
    return table_from_rows(*split_text(text, source), source) if plain is None else plain
