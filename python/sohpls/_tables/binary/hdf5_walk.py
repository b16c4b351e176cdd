"""The datasets inside an HDF5 file, which NetCDF 4 and MATLAB 7.3 files are too."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sohpls._errors import SohplsError
from sohpls._limits import check_memory
from sohpls._tables.binary.arrays import as_strings, is_within
from sohpls._tables.binary.libraries import optional_library, parsing

# MATLAB's store of referenced values, and PyTables' indexes.
_INTERNAL = ("#", "_i_")


@contextmanager
def opened(data: bytes, source: str, kind: str) -> Iterator[Any]:
    h5py = optional_library("h5py", source, f"in the {kind} format")
    with parsing(source, f"{kind} file"), h5py.File(io.BytesIO(data), "r") as file:
        yield file


def datasets(file: Any, source: str, group: str | None) -> dict[str, Any]:
    """By path. Only hard links are followed, since a soft one may lead through another file."""
    import h5py

    found, seen = {}, {file.id}

    def visit(parent: Any, prefix: str) -> None:
        for name in parent:
            path, link = prefix + name, parent.get(name, getlink=True)
            if name.startswith(_INTERNAL) or not (
                is_within(path, group) or is_within((group or "").strip("/"), path)
            ):
                continue
            if isinstance(link, h5py.ExternalLink):
                raise _elsewhere(source, path)
            if not isinstance(link, h5py.HardLink) or (item := parent[name]).id in seen:
                continue
            seen.add(item.id)
            if isinstance(item, h5py.Group):
                visit(item, f"{path}/")
            elif isinstance(item, h5py.Dataset):
                found[path] = item

    visit(file, "")
    size = sum(math.prod(item.shape or ()) for item in found.values() if item.ndim < 3)
    check_memory(size, f"Reading {source}", "Choose one group of the file with --sheet.")
    return found


def contents(dataset: Any, source: str) -> Any:
    import h5py

    if dataset.external or dataset.is_virtual:
        raise _elsewhere(source, dataset.name.lstrip("/"))
    check_memory(dataset.size or 0, f"Reading {source}", "Save the runs in a file of their own.")
    values = np.asarray(dataset[()])
    if h5py.check_string_dtype(dataset.dtype) and values.dtype.kind == "O":
        return np.array(as_strings(values), dtype=str).reshape(values.shape)
    return values


def attribute(item: Any, name: str) -> str:
    return " ".join(as_strings(item.attrs.get(name, "")))


def _elsewhere(source: str, path: str) -> SohplsError:
    return SohplsError(
        f"{source}: {path!r} is a link to data in another file, and such links are not followed. "
        "Copy the data into this file, or choose another group with --sheet."
    )
