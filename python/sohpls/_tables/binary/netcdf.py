"""NetCDF files, through xarray."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from sohpls._base.errors import SohplsError
from sohpls._base.text import listing
from sohpls._frames.run_labels import labels_runs
from sohpls._frames.status import find_status
from sohpls._frames.xarrays import COLUMN_DIMENSION, RUN_DIMENSION, run_dimension, text_labels
from sohpls._tables.binary.arrays import Array, is_within, parsing
from sohpls._tables.binary.assembly import table_from_arrays
from sohpls._tables.binary.packing import decoded
from sohpls._tables.cells import as_strings
from sohpls._tables.sheet import Sheet

_GRID = "sohpls grid"
# A coordinate with more words than this labels runs, and is no factor of a sweep.
_MOST_LEVELS = 30
# xarray's open_groups ignores decode_cf=False, so its decoders are turned off by name.
_DECODERS = ("mask_and_scale", "decode_times", "decode_timedelta", "decode_coords")


def read_netcdf3(data: bytes, source: str) -> Sheet:
    from scipy.io import netcdf_file

    class Reader(netcdf_file):  # type: ignore[misc]
        def _read_att_array(self) -> dict[str, Any]:
            # SciPy sets each attribute on its own objects, where a name such as `mode` or `data`
            # would replace SciPy's. So they all go under one name.
            found = super()._read_att_array().items()
            return {"stated": {k: as_strings(v)[0] if type(v) is bytes else v for k, v in found}}

    def text(name: str) -> str:
        return name.encode("latin1").decode(errors="replace")  # SciPy reads UTF-8 as Latin-1

    with parsing(source, "NetCDF"), Reader(io.BytesIO(data), mmap=False) as file:
        variables = {
            text(name): (list(map(text, variable.dimensions)), variable.data, variable.stated)
            for name, variable in file.variables.items()
        }
        return _table({"/": decoded(variables, file.stated)}, source)


def read_netcdf4(data: bytes, source: str, group: str | None) -> Sheet:
    import xarray

    options = {"engine": "h5netcdf", "phony_dims": "sort", **dict.fromkeys(_DECODERS, False)}
    stored, groups = xarray.open_groups(io.BytesIO(data), **options), {}
    for path, stored_group in stored.items():
        if is_within(path.strip("/"), group):
            # A group may use the file's dimensions, and then has their coordinates too.
            root = {
                name: stored["/"].variables[name]
                for name in stored_group.dims
                if name in stored["/"]
            }
            root = {
                name: axis for name, axis in root.items() if len(axis) == stored_group.sizes[name]
            }
            groups[path] = decoded(root | dict(stored_group.variables), stored_group.attrs)
    return _table(groups, source)


def _table(groups: dict[str, Any], source: str) -> Sheet:
    variables = [variable for dataset in groups.values() for variable in dataset.data_vars.values()]
    numeric = [
        variable
        for variable in variables
        if variable.ndim and variable.size and variable.dtype.kind in "biufm"
    ]
    if not numeric:
        raise SohplsError(f"{source} holds no column of numbers.")
    along, axes = run_dimension(numeric), numeric[0].dims
    runs = next(variable.sizes[along] for variable in numeric if along in variable.dims)
    notes = [f"Took the dimension {along!r} as the runs."] * any(
        variable.ndim > 1 for variable in numeric
    )
    on_coordinates = all({*variable.dims} == {*axes} <= {*variable.coords} for variable in numeric)
    if on_coordinates and _is_grid(numeric[0], along):
        along, runs = _GRID, numeric[0].size
        groups = {
            k: dataset.stack({_GRID: axes})
            for k, dataset in groups.items()
            if {*axes} <= {*dataset.dims}
        }
        notes = [f"Took each point of the grid of {listing(axes)} as a run."]
    arrays = [array for path, dataset in groups.items() for array in _arrays(path, dataset, along)]
    return table_from_arrays(arrays, source, None, runs, notes)


def _is_grid(array: Any, along: Any) -> bool:
    """Whether it holds a sweep over its coordinates, and no table of runs by named columns."""
    others, values = [axis for axis in array.dims if axis != along], array[along].values
    labelled = len(values) > _MOST_LEVELS if values.dtype.kind in "OSU" else labels_runs(values)
    columns = (axis for axis in others if labelled or COLUMN_DIMENSION.fullmatch(axis))
    named = any(text_labels(array, axis) for axis in columns)
    return bool(others) and not (named or RUN_DIMENSION.fullmatch(along))


def _arrays(group: str, dataset: Any, along: Any) -> Iterator[Array]:
    """Coordinates come first, since the last column is the default output."""
    for name in (name for name in (*dataset.coords, *dataset.data_vars) if name != _GRID):
        array, path = dataset[name], f"{group}/{name}".strip("/")
        if array.dtype.kind in "OS":
            array = array.copy(data=np.reshape(as_strings(array.values), array.shape))
        if array.ndim == 1 and {"flag_values", "flag_meanings"} <= array.attrs.keys():
            codes, words = np.ravel(array.flag_values).tolist(), array.flag_meanings.split()
            meanings = dict(zip(codes, words, strict=False))
            cells = np.array([meanings.get(code, str(code)) for code in array.values.tolist()])
            array = array.copy(data=cells) if find_status(name, cells) else array
        rows = [along] if along in array.dims else list(filter(RUN_DIMENSION.fullmatch, array.dims))
        if not rows:
            if name not in dataset.dims:  # a list of text may name a matrix's columns
                yield Array(path, array.values) if array.dtype.kind == "U" else Array(path)
            continue
        array = array.transpose(rows[0], ...)
        if array.ndim > 2:
            array = array.squeeze([axis for axis in array.dims[1:] if array.sizes[axis] == 1])
        columns = text_labels(array, array.dims[1]) if array.ndim == 2 else ()
        labels = dataset.indexes[rows[0]].tolist() if rows[0] in dataset.indexes else None
        unit = str(array.attrs.get("units", ""))
        swept = name in dataset.indexes and (along == _GRID or not labels_runs(array.values))
        auxiliary = " since " in unit or (name in dataset.coords and not swept)
        yield Array(path, array.values, columns or (), labels, unit, auxiliary)
