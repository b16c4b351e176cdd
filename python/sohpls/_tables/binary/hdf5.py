"""HDF5 files: plain datasets, records, and the frames that pandas stores."""

import re
from typing import Any

from sohpls._tables.binary.arrays import Array, fields_of
from sohpls._tables.binary.assembly import table_from_arrays
from sohpls._tables.binary.frames import pandas_hdf5_arrays
from sohpls._tables.binary.hdf5_walk import attribute, check_readable, contents, datasets, opened
from sohpls._tables.binary.netcdf import read_netcdf4
from sohpls._tables.binary.packing import PACKING, decoded
from sohpls._tables.cells import as_strings
from sohpls._tables.sheet import Sheet

_NAMES_ATTRIBUTE = re.compile(r"(col(umn)?|var(iable)?)?_?(s|names|labels)|header", re.IGNORECASE)


def read_hdf5(data: bytes, source: str, group: str | None) -> Sheet:
    with opened(data, source, "HDF5 or NetCDF 4") as file:
        found = datasets(file, source, group)
        marked = any("_Netcdf4Dimid" in dataset.attrs for dataset in found.values())
        if found and (marked or "_NCProperties" in file.attrs):
            for dataset in found.values():
                check_readable(dataset, source)
            return read_netcdf4(data, source, group)
        arrays, frames = list[Array](), dict[str, Any]()
        for path, dataset in found.items():
            folder, _, name = path.rpartition("/")
            if attribute(dataset.parent, "pandas_type"):
                frames.setdefault(folder, {})[name] = dataset
            else:
                arrays += _plain(path, dataset, source)
        for folder, parts in frames.items():
            arrays += pandas_hdf5_arrays(folder, parts, source)
    return table_from_arrays(arrays, source, group)


def _plain(path: str, dataset: Any, source: str) -> list[Array]:
    if dataset.shape is None or sum(length != 1 for length in dataset.shape) > 2:
        return [Array(path)]
    # Other attributes may have types that h5py cannot read.
    used = (
        key
        for key in dataset.attrs
        if key in (*PACKING, "units") or _NAMES_ATTRIBUTE.fullmatch(key)
    )
    values, stated = contents(dataset, source), {key: dataset.attrs[key] for key in used}
    values = values.squeeze() if values.ndim > 2 else values
    if values.dtype.names:
        return fields_of(path, values)
    if values.dtype.kind in "iuf" and dataset.fillvalue != 0:  # 0 is what nobody declared
        stated.setdefault("_FillValue", dataset.fillvalue)
    if packing := {key: stated[key] for key in PACKING if key in stated}:
        values = decoded({"x": (range(values.ndim), values, packing)}, netcdf=False).x.values
    lists = (as_strings(stated[key]) for key in stated if _NAMES_ATTRIBUTE.fullmatch(key))
    split = (names if names[1:] else re.split(r"\s*,\s*", "".join(names)) for names in lists)
    names = next((names for names in split if values.ndim == 2 and len(names) in values.shape), [])
    values = values.T if names and len(names) != values.shape[1] else values
    unit, *others = as_strings(stated.get("units", ""))
    return [Array(path, values, names, unit="" if others else unit)]
