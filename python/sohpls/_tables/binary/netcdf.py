"""NetCDF files, whose variables name their dimensions."""

import io
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from sohpls._errors import SohplsError
from sohpls._tables.binary.arrays import Array, as_strings, unreadable
from sohpls._tables.binary.assembly import table_from_arrays
from sohpls._tables.binary.hdf5_walk import attribute, contents
from sohpls._tables.binary.libraries import parsing
from sohpls._tables.binary.packing import unpacked
from sohpls._tables.bookkeeping import RUN_NAME
from sohpls._tables.table import Table
from sohpls._text import listing


@dataclass(frozen=True, eq=False)
class Variable:
    values: Any
    dimensions: tuple[str, ...]


def read_netcdf3(data: bytes, source: str) -> Table:
    from scipy.io import netcdf_file

    with parsing(source, "NetCDF file"), netcdf_file(io.BytesIO(data), mmap=False) as file:
        variables = {
            name.encode("latin1").decode(errors="replace"): _variable(
                stored.data, stored.dimensions, stored._attributes
            )
            for name, stored in file.variables.items()
        }
    return netcdf_table(variables, source)


def is_netcdf4(file: Any, datasets: dict[str, Any]) -> bool:
    marked = any("_Netcdf4Dimid" in dataset.attrs for dataset in datasets.values())
    return marked or "_NCProperties" in file.attrs


def netcdf4_variables(datasets: dict[str, Any], source: str) -> dict[str, Variable]:
    stored = {}
    lengths: Counter[str] = Counter()
    for path, dataset in datasets.items():
        if not attribute(dataset, "NAME").startswith("This is a netCDF dimension but not"):
            axes = tuple(axis[0].name.lstrip("/") if len(axis) else path for axis in dataset.dims)
            stored[path] = _variable(contents(dataset, source), axes, dict(dataset.attrs))
            lengths |= Counter(dict(zip(axes, dataset.shape, strict=True)))
    variables: dict[str, Variable] = {}
    for path, variable in stored.items():
        values = _padded(variable.values, [lengths[axis] for axis in variable.dimensions])
        # Groups that were written one by one each have their own copy of a dimension.
        axes = tuple(axis.rpartition("/")[2] for axis in variable.dimensions)
        name = axes[0] if variable.dimensions == (path,) else path
        if name in variables and not np.array_equal(variables[name].values, values):
            raise SohplsError(
                f"{source}: its groups differ in the coordinate {name!r}, so their rows do not "
                "belong together. Choose one group with --sheet."
            )
        variables[name] = Variable(values, axes)
    return variables


def _padded(values: Any, shape: list[int]) -> Any:
    """Along an unlimited dimension, a variable ends at the last value that was written."""
    if values.dtype.kind != "f" or not shape:
        return values
    gaps = [(0, length - own) for length, own in zip(shape, values.shape, strict=True)]
    return np.pad(values, gaps, constant_values=np.nan)


def _variable(values: Any, dimensions: tuple[str, ...], attributes: dict[str, Any]) -> Variable:
    if values.dtype == "S1" and values.ndim:  # the last dimension counts a string's letters
        words = [b"".join(letters) for letters in values.reshape(-1, values.shape[-1]).tolist()]
        return Variable(np.array(as_strings(words)).reshape(values.shape[:-1]), dimensions[:-1])
    return Variable(unpacked(values, attributes, netcdf=True), dimensions)


def netcdf_table(variables: dict[str, Variable], source: str) -> Table:
    coordinates = {name: v.values for name, v in variables.items() if v.dimensions == (name,)}
    data = {name: v for name, v in variables.items() if name not in coordinates and v.values.size}
    numeric = [v for v in data.values() if v.dimensions and v.values.dtype.kind in "biuf"]
    if not numeric:
        raise SohplsError(f"{source} holds no column of numbers.")
    uses = Counter(dimension for variable in numeric for dimension in variable.dimensions)
    run_like = [name for name in uses if RUN_NAME.fullmatch(name)]
    grid = {variable.dimensions for variable in numeric}
    if not run_like and len(grid) == 1 and len(uses) > 1 and set(uses) <= set(coordinates):
        return _grid_table({name: coordinates[name] for name in uses}, data, source)
    along = max(run_like or uses, key=lambda name: uses[name])
    runs = max(v.values.shape[v.dimensions.index(along)] for v in numeric if along in v.dimensions)
    arrays = [Array(along, coordinates[along])] if along in coordinates else []
    arrays += [_array(name, variable, along, coordinates) for name, variable in data.items()]
    notes = [f"Took the dimension {along!r} as the runs."] * (len(uses) > 1)
    return table_from_arrays(arrays, source, runs, notes)


def _array(name: str, variable: Variable, along: str, coordinates: dict[str, Any]) -> Array:
    if along not in variable.dimensions:
        text = variable.values.dtype.kind == "U"
        return Array(name, variable.values) if text else unreadable(name)
    values = np.moveaxis(variable.values, variable.dimensions.index(along), 0)
    others = [dimension for dimension in variable.dimensions if dimension != along]
    if values.ndim > 2 and values[0].size == max(values.shape[1:]):
        return Array(name, values.reshape(len(values), -1))
    labels = coordinates.get(others[0]) if len(others) == 1 else None
    if labels is None or labels.dtype.kind not in "US":
        return Array(name, values)
    return Array(name, values, as_strings(labels))


def _grid_table(axes: dict[str, Any], data: dict[str, Variable], source: str) -> Table:
    """A sweep over every combination of the coordinates, which are then the inputs."""
    points = np.meshgrid(*axes.values(), indexing="ij")
    arrays = [Array(name, values.ravel()) for name, values in zip(axes, points, strict=True)]
    arrays += [
        Array(name, v.values.ravel()) if v.dimensions == tuple(axes) else unreadable(name)
        for name, v in data.items()
    ]
    note = f"Took each point of the grid of {listing(axes)} as a run."
    return table_from_arrays(arrays, source, points[0].size, [note])
