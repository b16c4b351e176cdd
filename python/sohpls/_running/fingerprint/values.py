"""Plain values as text that is the same on any processor and in any version of Python."""

import datetime
import enum
import hashlib
import numbers
import os
import re
from decimal import Decimal
from pathlib import PurePath
from typing import Any

import numpy as np

from sohpls._base.arrays import Floats

# Longer lists and arrays of numbers are compared as a whole, which keeps a fingerprint small.
MOST_ITEMS = 100
# A name that the tempfile module draws anew in every process.
_TEMPORARY = re.compile(r"(?<=[/\\])tmp[a-z0-9_]{8}\b")
_OWN_TEXT = (
    bytes,
    bytearray,
    range,
    slice,
    Decimal,
    datetime.date,
    datetime.time,
    datetime.timedelta,
    np.dtype,
    re.Pattern,
)


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def rounded(values: Any) -> Floats:
    """The values to nine digits. Whole numbers, such as seeds, keep all theirs."""
    fractions, exponents = np.frexp(values)
    whole = (values == np.round(values)) & (exponents < 40)
    return np.where(whole, values, np.ldexp(np.round(fractions * 2**30), exponents - 30))


def plain_text(value: Any) -> str | None:
    """The value as text, or None if it has parts to compare one by one."""
    if isinstance(value, enum.Enum):
        return f"{type(value).__name__}.{value.name} = {plain_text(value.value)}"
    if isinstance(value, np.generic) and value.dtype.kind in "mM":
        return str(value)
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | PurePath) and os.path.isabs(value):
        value = type(value)(_TEMPORARY.sub("tmp", str(value)))
    if value is None or isinstance(value, (bool, str, *_OWN_TEXT)):
        return repr(value)
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        return repr(float(rounded(float(value)))).removesuffix(".0")
    if isinstance(value, numbers.Complex):
        return f"{plain_text(value.real)} + {plain_text(value.imag)}j"
    if isinstance(value, PurePath):
        # A project may move without becoming another model.
        return repr(value.name if value.is_absolute() else value.as_posix())
    if (
        isinstance(value, list | tuple)
        and len(value) > MOST_ITEMS
        and {*map(type, value)} <= {int, float}
    ):
        value = np.array(value, dtype=float)
    if isinstance(value, np.ndarray) and value.size > MOST_ITEMS and value.dtype.kind in "biuf":
        data = rounded(np.ma.filled(value.astype(float), np.nan)).astype("<f8").tobytes()
        return digest(value.shape, hashlib.sha256(data).hexdigest())
    return None


def sort_key(value: Any) -> str:
    """An order for a dict's keys and a set's members that is the same in every process."""
    if isinstance(value, tuple | frozenset):
        parts = list(map(sort_key, value))
        return repr(parts if isinstance(value, tuple) else sorted(parts))
    return plain_text(value) or getattr(value, "__qualname__", type(value).__name__)
