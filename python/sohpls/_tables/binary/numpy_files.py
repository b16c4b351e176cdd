"""NumPy's .npy and .npz files."""

import io

import numpy as np

from sohpls._errors import SohplsError
from sohpls._tables.binary.arrays import Array, record_fields
from sohpls._tables.binary.assembly import table_from_arrays
from sohpls._tables.binary.libraries import parsing
from sohpls._tables.table import Table


def read_numpy(data: bytes, source: str) -> Table:
    with parsing(source, "NumPy file of numbers"):
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        contents = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    arrays = []
    for key, values in contents.items():
        if not isinstance(values, np.ndarray):
            raise SohplsError(f"{source} is an archive, but not an .xlsx or .npz file.")
        arrays += record_fields(key, values) if values.dtype.names else [Array(key, values)]
    return table_from_arrays(arrays, source)
