"""Numbers that programs write where a run gave no result."""

import numpy as np

from sohpls._arrays import Bools, Floats

_NINES = [10**digits - last for digits in range(3, 11) for last in (1, 0.1, 0.01, 0.001)]
_INTEGER_LIMITS = [2**15 - 1, 2**15, 2**31 - 1, 2**31]
_CODES = np.array(
    [sign * size for size in _NINES + _INTEGER_LIMITS for sign in (-1, 1)]
    + [-99, -99.9, -99.99, -888, -8888, -999.25]
)
# How far beyond the other values a code must lie, in units of their range.
_GAP = 3
# A huge number must be this many times larger than any other.
_RATIO = 1e6


def find_sentinels(values: Floats, is_input: bool = False) -> tuple[Bools, Bools]:
    """The values that stand for no result, and those that look so but fit in with the others."""
    size = np.abs(values)
    coded = np.isin(values, _CODES) | np.isin(values, _CODES.astype(np.float32))
    huge = np.isfinite(values) & (size >= 1e15)
    # 1e30 in single precision, 9.99e99, NetCDF's 9.969e36, and the largest numbers of each type.
    decades = np.log10(size[huge])
    huge[huge] = (np.abs(decades - decades.round()) < 0.005) | (decades > 38)
    others = values[np.isfinite(values) & ~coded & ~huge]
    none = np.zeros(len(values), dtype=bool)
    if not (coded | huge).any() or not len(others):
        return none, none
    distinct = len(np.unique(others))
    if is_input and 2 * distinct <= max(len(others), 4):
        return none, none  # the levels of a sweep are round, and may lie far apart
    low, high = others.min(), others.max()
    reach = _GAP * (high - low)
    apart = (values < low - reach) | (values > high + reach)
    if len(others) >= 10 and low >= 0:
        apart |= values < 0
    sentinels = (coded & apart) | (huge & (size / _RATIO > max(-low, high)))
    # Among numbers with many digits, a code is hardly a coincidence.
    many_digits = 2 * np.count_nonzero(others.round(1) != others) > len(others)
    repeated = 2 * distinct > len(others) and np.count_nonzero(coded) > 2
    return sentinels, coded & ~sentinels & (many_digits or repeated) & (size > 100)
