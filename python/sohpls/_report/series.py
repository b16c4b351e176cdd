"""Finds the outputs that form a series, or a field along an axis."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._base.errors import SohplsError
from sohpls._base.text import listing
from sohpls._frames.floats import as_floats
from sohpls._frames.units import Units, titled, unit_in, without_unit
from sohpls._validation.result import POOR

# A title, each output's place, or {title: places}.
Axis: TypeAlias = str | ArrayLike | Mapping[str, ArrayLike]

_PLACES = (
    re.compile(r"(?:(?<![^\s=(\[_@:])-)?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"),
    # Where this fits more names: a sign straight after a letter, or a decimal comma after "=".
    re.compile(r"(?<==)-?\d+,\d+(?!,?\d)|[-+]?\d+(?:\.\d+)?"),
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?")
_COORDINATE = re.compile(r"[\s_(\[@,:]*(?:(?<![^\W_])([^\W_]+)\s*=\s*)?$")
# More series than this are the rows of a grid.
_LEAST_STEPS, _MOST_SERIES = 8, 6
# Outputs that are only numbered are a series if neighbours typically correlate by this much, and
# their spreads are within this factor.
_ALIKE_CORRELATION, _ALIKE_SPREAD = 0.5, 1.5


@dataclass(frozen=True, eq=False)
class Series:
    name: str  # with its unit
    outputs: Ints  # by rising place
    places: Floats
    axis: str


def find_series(
    names: Sequence[str], values: Floats, units: Units, axis: Axis | None = None
) -> list[Series]:
    """`values` is outputs x runs. With an `axis`, outputs with unrelated names are one series."""
    found = [
        series
        for series in _from_names(names, units)
        if axis is not None or not _only_numbered(series) or _run_smoothly(values[series.outputs])
    ]
    if axis is None:
        return found if len(found) <= _MOST_SERIES else []
    title, places = _title_and_places(axis)
    if len(names) < 2:
        raise SohplsError("An axis needs several outputs, but there is one.")
    found = [
        replace(series, axis=title or series.axis) for series in found or [_all_of(names, units)]
    ]
    if places is None:
        return found
    for series in found:
        if len(series.outputs) != len(places):
            raise SohplsError(
                f"The axis has {len(places):,} places, but the series has {len(series.outputs):,}: "
                f"{listing([names[k] for k in series.outputs], 3)}."
            )
    return [_placed(series, series.outputs, places) for series in found]


def _all_of(names: Sequence[str], units: Units) -> Series:
    unit, *others = dict.fromkeys(units.get(name, "") for name in names)
    if others:
        raise SohplsError(
            f"A series has one unit, but the outputs have {listing([unit, *others])}."
        )
    every = np.arange(len(names))
    return Series(titled("Output", {"Output": unit}), every, every.astype(float) + 1, "Step")


def _title_and_places(axis: Axis) -> tuple[str, Floats | None]:
    if isinstance(axis, str):
        return axis, None
    if isinstance(axis, Mapping) and len(axis) != 1:
        raise SohplsError(f"axis must have one title, but it has {len(axis)}.")
    title, given = next(iter(axis.items())) if isinstance(axis, Mapping) else ("", axis)
    if getattr(getattr(given, "dtype", None), "kind", "") == "M" and np.size(given):
        days, given = _in_days(np.asarray(given, dtype="datetime64[us]"))
        title = f"{title}: {days.lower()}" if title else days
    places = as_floats("axis", given)
    if places.ndim != 1 or not np.isfinite(places).all() or len(np.unique(places)) < len(places):
        raise SohplsError("The axis needs a finite number of its own for each output.")
    return str(title), places


def _placed(series: Series, outputs: Ints, places: Floats) -> Series:
    order = np.argsort(places, kind="stable")
    return replace(series, outputs=outputs[order], places=places[order])


def _from_names(names: Sequence[str], units: Units) -> list[Series]:
    """Names that differ in one number or date, and have one unit. The longest families go first."""
    families: dict[tuple[re.Pattern[str], str, str, str], dict[int, str]] = defaultdict(dict)
    for pattern in (_DATE, *_PLACES):
        for number, name in enumerate(names):
            for found in pattern.finditer(name):
                key = pattern, name[: found.start()], name[found.end() :], units.get(name, "")
                families[key][number] = found[0]
    series, taken = [], set[int]()
    for key, texts in sorted(families.items(), key=lambda item: -len(item[1])):
        if len(texts) < _LEAST_STEPS or taken & texts.keys():
            continue
        pattern, before, after, unit = key
        dated, places = _read_places(list(texts.values()), dates=pattern is _DATE)
        if len(np.unique(places)) == len(texts):
            taken |= texts.keys()
            name, axis = _titles(before, after, unit, whole=not (places % 1).any())
            outputs = np.array(list(texts))
            series.append(_placed(Series(name, outputs, places, dated or axis), outputs, places))
    return sorted(series, key=lambda series: series.outputs.min())


def _read_places(texts: list[str], dates: bool) -> tuple[str, Floats]:
    """A title if the texts are dates, and their places. Impossible dates give no places."""
    if not dates:
        return "", np.array([float(text.replace(",", ".")) for text in texts])
    try:
        return _in_days(np.array(texts, dtype="datetime64[s]"))
    except ValueError:
        return "", np.zeros(0)


def _in_days(dates: NDArray[np.datetime64]) -> tuple[str, Floats]:
    start = dates.min().astype("datetime64[D]")
    return f"Days from {start}", (dates - start) / np.timedelta64(1, "D")


def _titles(before: str, after: str, unit: str, whole: bool) -> tuple[str, str]:
    """The titles of a series and its axis, from the text around the number in a name."""
    coordinate = _COORDINATE.search(before)
    stem, axis = (before[: coordinate.start()], coordinate[1]) if coordinate else (before, "")
    unit, rest = unit or unit_in(f"x{after}"), without_unit(f"x{after}")[1:].strip(" _)]")
    axis_unit = rest if rest.isalpha() and (axis or len(rest) <= 3) else ""
    stem = " ".join(filter(None, [stem, "" if axis_unit else rest])) or "Output"
    axis = axis or ("Step" if whole and not axis_unit else "Coordinate")
    return titled(stem, {stem: unit}), titled(axis, {axis: axis_unit})


def _only_numbered(series: Series) -> bool:
    return series.axis == "Step" and bool((np.diff(series.places) == 1).all())


def _run_smoothly(values: Floats) -> bool:
    values = values[:, np.isfinite(values).all(axis=0)]
    varying = values[np.ptp(values, axis=1) > 0] if values.size else values[:0]
    if len(varying) < 2:
        return False
    spreads = varying.std(axis=1)
    scores = (varying - varying.mean(axis=1, keepdims=True)) / spreads[:, None]
    correlated = np.median(np.mean(scores[1:] * scores[:-1], axis=1)) > _ALIKE_CORRELATION
    return bool(correlated and np.median(np.abs(np.diff(np.log(spreads)))) < np.log(_ALIKE_SPREAD))


def usable(errors: Floats) -> Bools:
    """The outputs that count in a ranking. Poor fits count only if there are no others."""
    return errors < POOR if (errors < POOR).any() else errors >= POOR


def pooled_shares(series: Series, shares: Floats, variances: Floats, errors: Floats) -> Floats:
    """The shares of the variance summed along a series, whose outputs all have one unit."""
    shown = series.outputs[usable(errors[series.outputs])]
    return np.einsum("k,kj->j", variances[shown] / variances[shown].sum(), shares[shown])
