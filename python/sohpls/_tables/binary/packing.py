"""The CF attributes by which NetCDF and HDF5 files declare missing values and scales.

xarray applies them. It leaves out the valid range and NetCDF's default fill values.
"""

from typing import Any

import numpy as np

_MARKS = ("_FillValue", "missing_value", "valid_min", "valid_max", "valid_range")
PACKING = (*_MARKS, "scale_factor", "add_offset", "_Unsigned")
# What NetCDF leaves in a cell that was never written, by type (netcdf.h).
_DEFAULT_FILL = {"i2": -(2**15) + 1, "i4": -(2**31) + 1, "i8": -(2**63) + 2, "u2": 2**16 - 1}
_DEFAULT_FILL |= {"u4": 2**32 - 1, "u8": 2**64 - 2, "f4": 15 * 2**119, "f8": 15 * 2**119}


def decoded(variables: Any, attributes: Any = None, netcdf: bool = True) -> Any:
    """An xarray dataset with its values in their own units, and NaN for those that are missing."""
    import xarray

    dataset, invalid = xarray.Dataset(variables, attrs=attributes), {}
    for name, variable in dataset.variables.items():
        values, stated = variable.values, variable.attrs
        if values.dtype.kind == "f":
            # A mark in double precision must be rounded as the values were.
            stated |= {key: np.array(stated[key], values.dtype) for key in _MARKS if key in stated}
        if values.dtype.kind in "iuf" and "_Unsigned" not in stated:
            least, most = stated.get("valid_range", (-np.inf, np.inf))
            least, most = stated.get("valid_min", least), stated.get("valid_max", most)
            fill = _DEFAULT_FILL.get(values.dtype.str[1:], np.nan)
            unwritten = (values == fill) & (netcdf and "_FillValue" not in stated)
            bounds = [np.asarray(stated[key]).dtype.kind for key in _MARKS[2:] if key in stated]
            if values.dtype.kind != "f" and "f" in bounds:
                # A range in floats beside packed integers is in the unpacked units.
                values = values * stated.get("scale_factor", 1) + stated.get("add_offset", 0)
            invalid[name] = (values < least) | (values > most) | unwritten
    durations = xarray.coders.CFTimedeltaCoder(decode_via_units=False)
    found = xarray.decode_cf(dataset, decode_times=False, decode_timedelta=durations)
    return found.assign(
        {name: found[name].variable.where(~mask) for name, mask in invalid.items() if mask.any()}
    )
