"""The attributes by which NetCDF and HDF5 files declare missing values and scales."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sohpls._tables.binary.arrays import as_strings

# What NetCDF leaves in a cell that was never written, by type.
_NETCDF_FILL = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def unpacked(values: Any, attributes: Mapping[str, Any], netcdf: bool = False) -> Any:
    """The values in their own units, with NaN for those that are declared missing."""
    if values.dtype.kind not in "iuf":
        return values

    def stated(name: str) -> Any:
        return np.ravel(attributes.get(name, [])).astype(float)

    marks = [*stated("_FillValue"), *stated("missing_value")]
    if netcdf and "_FillValue" not in attributes:
        marks.append(_NETCDF_FILL.get(values.dtype.str[1:], np.nan))
    numbers = values.astype(float)
    # A mark may have been declared in another precision than the values.
    missing = np.isin(numbers, marks) | np.isin(numbers, np.array(marks, dtype=np.float32))
    if values.dtype.kind == "i" and as_strings(attributes.get("_Unsigned", "")) == ["true"]:
        numbers %= 2.0 ** (8 * values.dtype.itemsize)
    else:
        for least in (*stated("valid_min"), *stated("valid_range")[:1]):
            missing |= numbers < least
        for most in (*stated("valid_max"), *stated("valid_range")[1:]):
            missing |= numbers > most
    scale, offset = stated("scale_factor").prod(), stated("add_offset").sum()
    return np.where(missing, np.nan, numbers * scale + offset)
