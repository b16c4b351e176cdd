"""The files of NumPy and pandas: .npy, .npz, Parquet, and frames in HDF5."""

import io
from collections import Counter
from collections.abc import Iterator
from itertools import chain, starmap
from typing import Any

import numpy as np

from sohpls._base.errors import SohplsError
from sohpls._frames.pairing import row_labels
from sohpls._frames.run_labels import UNNAMED_INDEX, labels_runs
from sohpls._tables.binary.arrays import Array, fields_of, parsing
from sohpls._tables.binary.assembly import table_from_arrays
from sohpls._tables.binary.hdf5_walk import attribute, contents
from sohpls._tables.cells import as_strings
from sohpls._tables.sheet import PICKLED, Sheet


def read_numpy(data: bytes, source: str) -> Sheet:
    with parsing(source, "NumPy"):
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        stored = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    if not all(isinstance(values, np.ndarray) for values in stored.values()):
        raise SohplsError(f"{source} is an archive, but not an .xlsx or .npz file.")
    return table_from_arrays(chain.from_iterable(starmap(fields_of, stored.items())), source)


def read_parquet(data: bytes, source: str) -> Sheet:
    """pyarrow restores the index, the column levels and the types from pandas' metadata."""
    with parsing(source, "Parquet", needs="pyarrow.parquet"):
        import pyarrow.parquet

        file = pyarrow.parquet.ParquetFile(io.BytesIO(data), page_checksum_verification=True)
        frame = file.read(use_threads=False).flatten().to_pandas(use_threads=False)
        return table_from_arrays(_frame_arrays("", frame), source, runs=len(frame))


def pandas_hdf5_arrays(folder: str, parts: dict[str, Any], source: str) -> Iterator[Array]:
    """The arrays of one series or frame, since pandas' own reader would unpickle its text."""
    import pandas

    def values(part: str) -> Any:
        found, kind = contents(parts[part], source), attribute(parts[part], "value_type")
        kind = kind or attribute(parts[part], "kind")  # as an index states it
        if found.dtype.kind in "OS":
            return np.array(as_strings(found) if found.dtype.kind == "S" else PICKLED)
        # Older versions of pandas name no unit, and mean nanoseconds.
        kind += "[ns]" * (kind in ("timedelta64", "datetime64"))
        return found.astype(kind) if kind.startswith(("timedelta64", "datetime64")) else found

    def name(item: Any) -> str | None:
        return None if attribute(item, "name") in ("", "N.") else attribute(item, "name")

    if {"index", "values"} <= set(parts):
        index = parts["index"]
        columns = {name(index.parent) or folder.rpartition("/")[2]: values("values")}
    elif {"axis0", "axis1"} <= set(parts):
        index, columns = parts["axis1"], dict.fromkeys(as_strings(values("axis0")), PICKLED)
        for k in range(index.parent.attrs["nblocks"]):
            if (block := values(f"block{k}_values")).ndim:
                columns |= zip(as_strings(values(f"block{k}_items")), block.T, strict=True)
    else:
        raise SohplsError(
            f"{source}: pandas stored {folder!r} in a form whose names are pickled or nested. Save "
            "a plain frame with to_parquet, to_csv or format='fixed'."
        )
    if (labels := values(index.name.rpartition("/")[2])).ndim:
        return _frame_arrays(folder, pandas.DataFrame(columns, labels).rename_axis(name(index)))
    return _frame_arrays(folder, pandas.DataFrame({"index": PICKLED} | columns))


def _frame_arrays(folder: str, frame: Any) -> Iterator[Array]:
    """The index comes first. One without a name is kept only if it can pair the runs."""
    index, labels = frame.index, row_labels(frame)
    levels = {name: index.get_level_values(name) for name in index.names if name is not None}
    if not levels and isinstance(labels, list) and index.is_unique and index.dtype.kind != "f":
        levels = {UNNAMED_INDEX: index}
    uses = Counter(frame.columns.get_level_values(0))
    leading = [(name, level) for name, level in levels.items() if name not in uses]
    for label, column in (*leading, *frame.items()):
        upper, *lower = label if isinstance(label, tuple) else [label]
        name, values, group = str(upper).strip(), np.asarray(column), folder
        if lower and uses[upper] > 1:
            group, name = f"{folder}/{name}", "_".join(map(str, label))
        names, path = [name], f"{group}/{name}".lstrip("/")
        widths = {len(cell) for cell in values if isinstance(cell, np.ndarray)} - {0}
        if len(widths) == 1:  # each run has a list of components, or else nothing
            names = [f"{name}_{k}" for k in range(widths.pop())]
            gap = np.full(len(names), np.nan)
            values = np.array([cell if np.shape(cell) == gap.shape else gap for cell in values])
        elif values.dtype == object:
            values = np.array(as_strings(values))
        yield Array(path, values, names, labels, auxiliary=label in levels and labels_runs(values))
