"""HDF5 files: plain datasets, records, and the frames that pandas stores."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from sohpls._errors import SohplsError
from sohpls._tables.binary.arrays import Array, as_strings, record_fields, unreadable, within
from sohpls._tables.binary.assembly import table_from_arrays
from sohpls._tables.binary.hdf5_walk import attribute, contents, datasets, opened
from sohpls._tables.binary.netcdf import is_netcdf4, netcdf4_variables, netcdf_table
from sohpls._tables.binary.packing import unpacked
from sohpls._tables.table import Table

_NAMES_ATTRIBUTE = re.compile(r"(col(umn)?|var(iable)?)?_?(s|names|labels)|header", re.IGNORECASE)


def read_hdf5(data: bytes, source: str, group: str | None) -> Table:
    with opened(data, source, "HDF5 or NetCDF 4") as file:
        found = datasets(file, source, group)
        if found and is_netcdf4(file, found):
            return netcdf_table(netcdf4_variables(found, source), source)
        arrays: list[Array] = []
        for path, dataset in found.items():
            folder, _, name = path.rpartition("/")
            kind = attribute(dataset.parent, "pandas_type")
            if not kind:
                arrays += _plain(path, dataset, source)
            elif kind != "frame" or not {f"{folder}/axis0", f"{folder}/axis1"} <= set(found):
                raise SohplsError(
                    f"{source}: pandas stored {folder!r} in a form whose names are pickled or "
                    "nested. Save a plain frame with to_parquet, to_csv or format='fixed'."
                )
            elif name == "axis0":
                arrays += _pandas_frame(folder, found, source)
    return table_from_arrays(within(arrays, group, source), source)


def _plain(path: str, dataset: Any, source: str) -> list[Array]:
    if dataset.shape is None or sum(length != 1 for length in dataset.shape) > 2:
        return [unreadable(path)]
    values = contents(dataset, source)
    values = values.squeeze() if values.ndim > 2 else values
    if values.dtype.names:
        return record_fields(path, values)
    attributes = dict(dataset.attrs)
    if values.dtype.kind in "iuf" and dataset.fillvalue != 0:  # 0 is what nobody declared
        attributes.setdefault("_FillValue", dataset.fillvalue)
    lists = (as_strings(attributes[key]) for key in attributes if _NAMES_ATTRIBUTE.fullmatch(key))
    split = (names if names[1:] else re.split(r"\s*,\s*", "".join(names)) for names in lists)
    names = next(
        (names for names in split if values.ndim == 2 and len(names) in values.shape), None
    )
    if names and len(names) != values.shape[1]:
        values = values.T
    return [Array(path, unpacked(values, attributes), names)]


def _pandas_frame(folder: str, found: dict[str, Any], source: str) -> Iterator[Array]:
    """axis0 holds the columns' names, axis1 the index, and each block the columns of one type."""

    def part(name: str) -> Any:
        return contents(found[f"{folder}/{name}"], source)

    index = part("axis1")
    columns: dict[str, Any] = {}
    if not np.array_equal(index, np.arange(len(index))):
        label = attribute(found[f"{folder}/axis1"], "name")
        # "N." is None, pickled.
        yield Array(f"{folder}/{'column 1' if label in ('', 'N.') else label}", index)
    for block in range(int(found[f"{folder}/axis0"].parent.attrs["nblocks"])):
        stored = found[f"{folder}/block{block}_values"]
        # Blocks of text are pickled, and those of dates are stored as numbers.
        if stored.dtype.kind in "biuf" and "value_type" not in stored.attrs:
            names = as_strings(part(f"block{block}_items"))
            columns |= dict(zip(names, contents(stored, source).T, strict=True))
    for name in as_strings(part("axis0")):
        path = f"{folder}/{name}"
        yield Array(path, columns[name], [name]) if name in columns else unreadable(path)
