"""The datasets inside an HDF5 file, which NetCDF 4 and MATLAB 7.3 files are too."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from sohpls._base.errors import SohplsError
from sohpls._base.limits import check_memory
from sohpls._base.text import phrase
from sohpls._tables.binary.arrays import is_within, parsing
from sohpls._tables.cells import as_strings

# MATLAB's store of referenced values, and PyTables' indexes.
_INTERNAL = ("#", "_i_")


@contextmanager
def opened(data: bytes, source: str, kind: str) -> Iterator[Any]:
    with parsing(source, kind, needs="h5py"):
        import h5py

        with suppress(ImportError):
            import hdf5plugin  # noqa: F401 (importing it gives h5py more kinds of compression)
        with h5py.File(io.BytesIO(data), "r") as file:
            yield file


def datasets(file: Any, source: str, group: str | None) -> dict[str, Any]:
    """The datasets by path. A soft link is not followed, as it may lead through another file."""
    import h5py

    found, seen = {}, {file.id}

    def visit(parent: Any, prefix: str) -> None:
        for name in parent:
            path, link = prefix + name, parent.get(name, getlink=True)
            on_the_way = is_within(path, group) or is_within((group or "").strip("/"), path)
            if name.startswith(_INTERNAL) or not on_the_way:
                continue
            if isinstance(link, h5py.ExternalLink):
                raise _elsewhere(source, path)
            if isinstance(link, h5py.HardLink) and (item := parent[name]).id not in seen:
                seen.add(item.id)
                if isinstance(item, h5py.Group):
                    visit(item, f"{path}/")
                elif isinstance(item, h5py.Dataset):
                    found[path] = item

    visit(file, "")
    size = sum(item.size or 0 for item in found.values() if item.ndim < 3)
    check_memory(
        size, f"Reading {source}", f"Choose one group of the file with {phrase('sheet=')}."
    )
    return found


def check_readable(dataset: Any, source: str) -> None:
    import h5py

    path, plan = dataset.name.lstrip("/"), dataset.id.get_create_plist()
    if dataset.external or dataset.is_virtual:
        raise _elsewhere(source, path)
    check_memory(dataset.size or 0, f"Reading {source}", "Save the runs in a file of their own.")
    for code, _, _, name in map(plan.get_filter, range(plan.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise SohplsError(
                f"{source}: {path!r} is compressed with {name.decode() or code}, which h5py lacks. "
                "Install hdf5plugin, or save the file with zlib or no compression."
            )


def contents(dataset: Any, source: str) -> Any:
    import h5py

    check_readable(dataset, source)
    # PyTables stores True and False in fields of one bit, which HDF5 converts to no other type.
    kind = dataset.id.get_type()
    plain = not dataset.dtype.hasobject and dataset.dtype.itemsize == kind.get_size()
    if plain and kind.detect_class(h5py.h5t.BITFIELD):
        stored = np.empty(dataset.shape, dataset.dtype)
        dataset.id.read(h5py.h5s.ALL, h5py.h5s.ALL, stored, kind)
        return stored if stored.dtype.names else stored.astype(bool)
    values = np.asarray(dataset[()])
    if h5py.check_string_dtype(dataset.dtype) and values.dtype.kind == "O":
        return np.array(as_strings(values), dtype=str).reshape(values.shape)
    return values.astype(bool) if attribute(dataset, "MATLAB_class") == "logical" else values


def attribute(item: Any, name: str) -> str:
    return " ".join(as_strings(item.attrs.get(name, "")))


def _elsewhere(source: str, path: str) -> SohplsError:
    return SohplsError(
        f"{source}: {path!r} is a link to data in another file, and such links are not followed. "
        f"Copy the data into this file, or choose another group with {phrase('sheet=')}."
    )
