"""Arrays, series and frames of any library as float arrays, with NaN for what is missing."""

import datetime
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._frames.labels import frame_labels
from sohpls._frames.pairing import in_order_of

_SECOND, _EPOCH = np.timedelta64(1, "s"), np.datetime64(0, "s")


# For the places of some columns, what turns their cells into numbers.
Coders = Mapping[int, Callable[[Any], Floats]]


def as_floats(argument: str, data: Any, coders: Coders | None = None) -> Floats:
    """Times count in seconds, since the unit that they are stored in varies with the library."""
    try:
        columns, coders = columns_of(argument, data), coders or {}
        if columns is None and coders and np.asarray(data).dtype.kind in "OUST":
            cells = np.array(data, dtype=object)
            columns = list(cells.T) if cells.ndim == 2 else None
        if columns is None:
            return _array(data)
        plain = partial(as_floats, argument)
        numbers = [coders.get(j, plain)(column) for j, column in enumerate(columns)]
        return np.stack([np.atleast_1d(column) for column in numbers], axis=1)
    except SohplsError:
        raise
    except (TypeError, ValueError) as error:
        raise SohplsError(
            f"{argument} must be a rectangular array of real numbers: {str(error).rstrip('.')}."
        ) from None


def columns_of(argument: str, data: Any) -> list[Any] | None:
    """A table's columns one by one, since converting them together would lose their types."""
    if hasattr(type(data), "toarray"):
        raise SohplsError(
            f"{argument} must be a dense array, but it is sparse. Pass its toarray()."
        )
    if isinstance(data, Mapping):
        return list(in_order_of(data, data, f"The columns of {argument}").values())
    if not (labels := frame_labels(data)):
        return None
    if not hasattr(data, "iloc"):
        return [data[label] for label in labels]
    plain = all(isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in data.dtypes)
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


def is_absent(item: Any) -> bool:
    return item is None or type(item).__name__ in ("NAType", "NaTType")  # those of pandas


def _number(item: Any) -> float:
    if is_absent(item):
        return np.nan
    if isinstance(item, datetime.timedelta):
        return item / datetime.timedelta(seconds=1)
    if isinstance(item, datetime.datetime) and item.tzinfo:
        return item.timestamp()
    if isinstance(item, datetime.date):
        item = np.datetime64(item)
    return float(_array(item) if isinstance(item, np.generic) else item)
