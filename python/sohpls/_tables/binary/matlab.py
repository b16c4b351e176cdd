"""MATLAB files: versions 4 to 7 through SciPy, and 7.3, which is HDF5."""

import io
import re
import struct
import subprocess
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from sohpls._base.errors import SohplsError
from sohpls._tables.binary.arrays import Array, parsing
from sohpls._tables.binary.assembly import table_from_arrays
from sohpls._tables.binary.hdf5_walk import attribute, contents, datasets, opened
from sohpls._tables.sheet import Sheet

_COMPRESSED = (b"\x0f\0\0\0", b"\0\0\0\x0f")
_TRIAL = "import io, sys, scipy.io; scipy.io.loadmat(io.BytesIO(sys.stdin.buffer.read()))"


def is_matlab4(data: bytes) -> bool:
    """Version 4 has no mark. It starts with a type code below 5,000, two sizes, 0 or 1 for real or
    complex, and the length of the name that follows, as five integers in either byte order."""
    for order in "<>" if len(data) > 20 else "":
        code, _, _, imaginary, length = struct.unpack_from(f"{order}5I", data)
        if code < 5000 and imaginary < 2 and re.fullmatch(rb"\w+\0", data[20 : 20 + length]):
            return True
    return False


def read_matlab(data: bytes, source: str, group: str | None) -> Sheet:
    from scipy.io import loadmat

    with parsing(source, "MATLAB"):
        # A wrong type code crashes SciPy's reader, and only compressed files have a checksum.
        if data[128:132] not in _COMPRESSED and sys.executable and not hasattr(sys, "frozen"):
            trial = [sys.executable, "-P", "-c", _TRIAL]
            if subprocess.run(trial, input=data, capture_output=True).returncode not in (0, 1):
                raise ValueError("it crashes SciPy's reader")
        # Only mat_dtype keeps True and False apart from numbers, but it drops imaginary parts.
        warnings.simplefilter("error", np.exceptions.ComplexWarning)
        try:
            variables = loadmat(io.BytesIO(data), simplify_cells=True, mat_dtype=True)
        except np.exceptions.ComplexWarning:
            variables = loadmat(io.BytesIO(data), simplify_cells=True)
        names = [name for name in variables if not name.startswith("__")]
        arrays = [array for name in names for array in _flattened(name, variables[name])]
    # MATLAB keeps the contents of its objects here, in a format that it does not publish.
    return _table(arrays, source, group, "__function_workspace__" in variables)


def read_matlab73(data: bytes, source: str, group: str | None) -> Sheet:
    with opened(data, source, "MATLAB 7.3") as file:
        values = {
            path: _value(dataset, source) for path, dataset in datasets(file, source, group).items()
        }
        arrays = [array for path in values for array in _flattened(path, values[path])]
        return _table(arrays, source, group, "#subsystem#" in file)


def _table(arrays: list[Array], source: str, group: str | None, has_objects: bool) -> Sheet:
    remedy = "Objects such as a table or a string array cannot be read: use writetable or cellstr."
    if has_objects and not any(array.is_numeric and array.values.ndim for array in arrays):
        raise SohplsError(f"{source} holds no plain array of numbers. {remedy}")
    return table_from_arrays(arrays, source, group, notes=[remedy] * has_objects)


def _value(dataset: Any, source: str) -> Any:
    """A dataset of version 7.3, as SciPy gives the earlier versions."""
    import h5py

    if not isinstance(dataset, h5py.Dataset) or "MATLAB_object_decode" in dataset.attrs:
        return None
    if "MATLAB_sparse" in dataset.parent.attrs:
        return None
    if dataset.attrs.get("MATLAB_empty"):
        return np.array([])
    values = contents(dataset, source).T  # MATLAB stores columns first
    if attribute(dataset, "MATLAB_class") == "char":
        return np.squeeze([row.astype("<u2").tobytes().decode("utf-16-le") for row in values])
    if h5py.check_ref_dtype(dataset.dtype):
        cells = np.empty(values.shape, dtype=object)
        for place, reference in np.ndenumerate(values):
            cells[place] = _value(dataset.file[reference], source)
        values = cells
    return values.squeeze()


def _flattened(path: str, value: Any) -> Iterator[Array]:
    if isinstance(value, dict):
        for name, field in value.items():
            yield from _flattened(f"{path}/{name}", field)
    elif isinstance(value, list) and value and all(isinstance(cell, dict) for cell in value):
        # An array of structs, one for each run.
        yield from _flattened(path, {name: [cell[name] for cell in value] for name in value[0]})
    elif isinstance(value, list):
        yield _stacked(path, value)
    elif (values := np.asarray(value)).dtype != object:
        yield Array(path, values)
    elif values.ndim > 1:
        yield from _cell_table(path, values)
    else:
        yield _stacked(path, list(values.ravel()))


def _cell_table(path: str, cells: Any) -> Iterator[Array]:
    """A cell array whose first row holds the names, as `readcell` gives."""
    names = _stacked(path, list(cells[0]))
    if cells.ndim == 2 and names.is_text:
        for name, column in zip(names.values.tolist(), cells[1:].T, strict=True):
            yield _stacked(f"{path}/{name}", list(column))
    else:
        yield Array(path)


def _stacked(path: str, cells: list[Any]) -> Array:
    """One cell for each run. An empty one is a missing value."""
    if not all(isinstance(cell, str | int | float | np.generic | np.ndarray) for cell in cells):
        return Array(path)
    items = [np.asarray(cell) for cell in cells]
    given = [item for item in items if item.size]
    kinds = {item.dtype.kind for item in given}
    if len({item.shape for item in given}) != 1 or not kinds <= set("biufU"):
        return Array(path)
    blank = np.full(given[0].shape, "" if "U" in kinds else np.nan)
    return Array(path, np.array([item if item.size else blank for item in items]))
