"""Gaps in a table of runs, and values such as -9999 that stand for no result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sohpls._base.arrays import Bools, Floats
from sohpls._base.errors import SohplsError
from sohpls._base.text import listing, phrase, row_list

# The usual codes for no result: runs of nines, the limits of integers, and a few others.
_NINES = [10**digits - last for digits in range(3, 11) for last in (1, 0.1, 0.01, 0.001)]
_INTEGER_LIMITS = [2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1]
_EXACT_CODES = [sign * size for size in _NINES + _INTEGER_LIMITS for sign in (-1, 1)]
_EXACT_CODES += [-99, -99.9, -99.99, -888, -8888, -999.25]
_CODES = np.unique([*_EXACT_CODES, *np.array(_EXACT_CODES, np.float32).tolist()])
# How far beyond the other values a code must lie, in units of their range.
_GAP = 3
# A huge number is at least this large, and this many times larger than any other.
_HUGE, _RATIO = 1e15, 1e6


def refuse_unless_dropped(cause: str, drop_failed: bool, otherwise: str = "") -> None:
    if not drop_failed:
        flag = phrase("drop_failed=True")
        raise SohplsError(
            f"{cause} If these runs failed and may be left out, pass {flag}.{otherwise}"
        )


def stated_marks(missing: Any) -> Floats | None:
    try:
        return None if missing is None else np.array(missing, dtype=float).ravel()
    except (TypeError, ValueError):
        raise SohplsError(f"missing must be a list of numbers, but it is {missing!r}.") from None


def without_marks(
    argument: str,
    names: Sequence[str],
    values: Floats,
    drop_failed: bool,
    missing: Floats | None,
    listed: Bools | None = None,
) -> tuple[Floats, list[str]]:
    """Runs x columns with NaN for each gap and mark, and sentences that say where marks were.

    `missing` has the only marks, if the user has stated them. Inputs come with `listed`, which
    is True for those whose every value was stated.
    """
    if (gaps := ~np.isfinite(values)).any():
        cause = phrase("not_finite", f"{argument} has NaN or infinity")
        refuse_unless_dropped(f"{cause} in {_cells(names, gaps)}.", drop_failed)
    clear, doubtful = find_marks(values, listed)
    if missing is not None:
        # An output's mark, such as 0, may be an ordinary value of an input.
        clear = is_among(values, missing) & (clear | doubtful | (listed is None))
    real = f" If the value is real, pass {phrase('missing=[]')}."
    if missing is None and doubtful.any():
        value = values[doubtful][0]
        stated = phrase("mark", f"missing=[{value:.10g}]", value=value)
        stated += f" with {phrase('drop_failed=True')}" * (not drop_failed)
        raise SohplsError(
            f"{_where(names, values, doubtful)} may mark runs that gave no result. If it does, "
            f"pass {stated}.{real}"
        )
    if not clear.any():
        return (np.where(gaps, np.nan, values) if gaps.any() else values), []
    refuse_unless_dropped(cause := marks_sentence(names, values, clear), drop_failed, real)
    return np.where(clear | gaps, np.nan, values), [f"{cause} It was left out."]


def marks_sentence(names: Sequence[str], values: Floats, marks: Bools) -> str:
    return f"{_where(names, values, marks)} is a mark of a missing value."


def _where(names: Sequence[str], values: Floats, marks: Bools) -> str:
    shown = " or ".join(f"{value:.10g}" for value in np.unique(values[marks])[:4])
    return f"The value {shown} in {_cells(names, marks)},"


def _cells(names: Sequence[str], marks: Bools) -> str:
    columns = [names[k] for k in np.flatnonzero(marks.any(axis=0)).tolist()]
    return f"{row_list(np.flatnonzero(marks.any(axis=1)), columns[0])}, column {listing(columns)}"


def find_marks(values: Floats, listed: Bools | None = None) -> tuple[Bools, Bools]:
    """The cells that stand for no result, and those that may. `listed` is as in `without_marks`."""
    clear, doubtful = np.zeros((2, *values.shape), dtype=bool)
    if not values.size:
        return clear, doubtful
    # A mark among an input's own values would hardly move a fit, so its extremes tell enough.
    seen = values if listed is None else np.array([f.reduce(values) for f in (np.fmin, np.fmax)])
    suspect = (np.isin(seen, _CODES) | (np.abs(seen) >= _HUGE)).any(axis=0)
    suspect |= _round_minima(values).any(axis=0)
    for j in np.flatnonzero(suspect & (True if listed is None else ~listed)):
        clear[:, j], doubtful[:, j] = _in_column(values[:, j], listed is not None)
    return clear, doubtful


def _round_minima(values: Floats) -> Bools:
    """The cells with their column's least value, if that is at most 0 and is whole or repeated."""
    least = np.fmin.reduce(values)
    at_least = values == least
    return at_least & (least <= 0) & ((least == least.round()) | (at_least.sum(axis=0) > 1))


def _in_column(values: Floats, is_input: bool) -> tuple[Bools, Bools]:
    size, coded = np.abs(values), np.isin(values, _CODES)
    huge = np.isfinite(values) & (size >= _HUGE)
    # 1e30 in single precision, 9.99e99, NetCDF's 9.969e36, and the largest numbers of each type.
    decades = np.log10(size[huge])
    huge[huge] = (np.abs(decades - decades.round()) < 0.005) | (decades > 38)
    rest = np.isfinite(values) & ~coded & ~huge
    # An input may well be switched off in some runs.
    lowest = rest & _round_minima(values) & ~(is_input & (values == 0))
    others = values[rest & ~lowest]
    distinct, none = len(np.unique(others)), np.zeros(len(values), dtype=bool)
    if not distinct or (is_input and 2 * distinct <= max(len(others), 4)):
        return none, none  # the levels of a sweep are round, and may lie far apart
    low, high = np.min(values[rest]), np.max(values[rest])
    apart = _is_apart(values, values[rest]) | ((values < 0) & (len(others) >= 10) & (low >= 0))
    clear = (coded & apart) | (huge & (size / _RATIO > max(-low, high)))
    # Among numbers with many digits, a code or a round value far below is hardly a coincidence.
    many_digits = 2 * np.count_nonzero(others.round(1) != others) > len(others)
    varied = 2 * distinct > len(others) >= 10
    likely = (many_digits or (varied and np.count_nonzero(coded) > 2)) & coded & (size > 100)
    return clear, ~clear & (likely | (lowest & varied & _is_apart(values, others)))


def _is_apart(values: Floats, others: Floats) -> Bools:
    reach = _GAP * np.ptp(others)
    return (values < others.min() - reach) | (values > others.max() + reach)


def is_among(values: Floats, marks: Floats) -> Bools:
    """A file may hold its numbers in single precision."""
    with np.errstate(over="ignore"):
        return np.isin(values, np.append(marks, marks.astype(np.float32)))
