"""Arrays, series and frames of any library as float arrays, with NaN for what is missing."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np

from sohpls._arrays import Floats
from sohpls._errors import SohplsError
from sohpls._inputs.labels import frame_labels, in_order_of

_SECOND, _EPOCH = np.timedelta64(1, "s"), np.datetime64(0, "s")


def as_floats(argument: str, data: Any) -> Floats:
    """Times count in seconds, since the unit that they are stored in varies with the library."""
    if hasattr(type(data), "toarray"):
        raise SohplsError(
            f"{argument} must be a dense array, but it is sparse. Pass its toarray()."
        )
    try:
        if (columns := _columns(argument, data)) is not None:
            return np.stack([np.atleast_1d(as_floats(argument, part)) for part in columns], axis=1)
        return _array(data)
    except SohplsError:
        raise
    except (TypeError, ValueError) as error:
        raise SohplsError(
            f"{argument} must be a rectangular array of real numbers: {str(error).rstrip('.')}."
        ) from None


def _columns(argument: str, data: Any) -> list[Any] | None:
    """Each has a type of its own, which converting them all at once would lose."""
    if isinstance(data, Mapping):
        return list(in_order_of(data, data, f"The columns of {argument}").values())
    if not (labels := frame_labels(data)):
        return None
    if not hasattr(data, "iloc"):
        return [data[label] for label in labels]
    plain = all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in data.dtypes)
    return None if plain else [column for _, column in data.items()]


def _array(data: Any) -> Floats:
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, _array(data.filled()))
    values = np.asarray(data)
    match values.dtype.kind:
        case "c":
            raise TypeError("it holds complex numbers")
        case "m":
            return np.asarray(values / _SECOND)
        case "M":
            return np.asarray((values - _EPOCH) / _SECOND)
        case "O":
            return np.array([_number(item) for item in values.flat]).reshape(values.shape)
    return np.asarray(values, dtype=float)


def _number(item: Any) -> float:
    if item is None or type(item).__name__ in ("NAType", "NaTType"):  # those of pandas
        return np.nan
    if isinstance(item, datetime.timedelta):
        return item / datetime.timedelta(seconds=1)
    if isinstance(item, datetime.datetime) and item.tzinfo:
        return item.timestamp()
    if isinstance(item, datetime.date):
        item = np.datetime64(item)
    return float(_array(item) if isinstance(item, np.generic) else item)
