"""Parquet files, with the index and the two-level names that pandas puts into them."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from sohpls._errors import SohplsError
from sohpls._tables.binary.libraries import optional_library, parsing
from sohpls._tables.cells import filled
from sohpls._tables.levels import joined_names
from sohpls._tables.table import Table

_TWO_LEVELS = re.compile(r"\('(.*)', '?(.*?)'?\)")


def read_parquet(data: bytes, source: str) -> Table:
    parquet = optional_library("pyarrow.parquet", source, "in the Parquet format")
    import pyarrow

    with parsing(source, "Parquet file"):
        file = parquet.ParquetFile(pyarrow.BufferReader(data), page_checksum_verification=True)
        frame = file.read(use_threads=False)
        parts = [part for name, column in _index_first(frame) for part in _parts(name, column)]
    names, components = joined_names([part[0] for part in parts], [part[1] for part in parts])
    if not frame.num_rows:
        raise SohplsError(f"{source} holds no runs.")
    columns = dict(zip(names, (part[2] for part in parts), strict=True))
    if len(columns) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise SohplsError(f"{source}: the name {repeated!r} is used twice.")
    return filled(Table(source, [], {}, range(1, frame.num_rows + 1), (), components), columns)


def _index_first(frame: Any) -> list[tuple[str, Any]]:
    """pandas stores its index last, where it would pass for the output, or only describes it."""
    import pyarrow

    index = (frame.schema.pandas_metadata or {}).get("index_columns", [])
    flat = frame.flatten()
    columns = list(zip(flat.column_names, flat.columns, strict=True))
    for entry in index:
        if isinstance(entry, dict) and (entry["name"] or (entry["start"], entry["step"]) != (0, 1)):
            numbers = range(entry["start"], entry["stop"], entry["step"])
            if len(numbers) == frame.num_rows and entry["name"] not in flat.column_names:
                columns.insert(0, (entry["name"] or "column 1", pyarrow.chunked_array([numbers])))
    return sorted(columns, key=lambda column: column[0] not in index)


def _parts(name: str, column: Any) -> Iterator[tuple[str, str, Any]]:
    """The name, the component and the values of each column that a stored one gives."""
    from pyarrow import types

    levels = _TWO_LEVELS.fullmatch(name)
    name, component = (levels[1], levels[2]) if levels else (name.strip(), "")
    if types.is_integer(column.type) or types.is_floating(column.type):
        yield name, component, column.to_numpy().astype(float)
        return
    cells = column.to_pylist() if not types.is_temporal(column.type) else column.to_numpy()
    lengths = {len(cell) for cell in cells if isinstance(cell, list) and cell}
    if len(lengths) == 1:
        for k in range(lengths.pop()):
            yield name, str(k), [_written(cell[k] if cell else None) for cell in cells]
    elif types.is_boolean(column.type):
        yield name, component, np.array(cells, dtype=float)
    else:
        yield name, component, [_written(cell) for cell in cells]


def _written(value: Any) -> str:
    return "" if value is None else " ".join(str(value).split())
