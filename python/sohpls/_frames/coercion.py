"""Whatever users hand in, as float arrays with one row a run."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._base.text import listing, row_list
from sohpls._frames.floats import Coders
from sohpls._frames.floats import as_floats as as_floats
from sohpls._frames.labels import any_match, candidates, frame_labels, is_series
from sohpls._frames.labels import match_names as match_names
from sohpls._frames.units import plain_unit, unit_in
from sohpls._frames.xarrays import as_pandas, stated_units


def column_labels(data: Any) -> list[Any] | None:
    """The column labels of a data frame or a dict, unless they only number the columns."""
    labels = frame_labels(data)
    return labels if labels != list(range(len(labels))) else None


def _by_name(
    argument: str, data: Any, names: Sequence[str], coders: Coders | None = None
) -> Floats:
    """The named columns in the order of `names`. What has no labels stays as it is."""
    data = as_pandas(data, names)
    if type(getattr(data, "dtype", None)).__name__ == "Struct":  # a polars series of records
        data = data.struct.unnest()
    if isinstance(data, list | tuple) and len(data) and _row_labels(data[0], names, listed=True):
        return as_floats(argument, [_by_name(argument, row, names, coders).ravel() for row in data])
    if labels := _row_labels(data, names):
        values = list(data)
        places = match_names(names, [str(label) for label in labels], argument)
        data = {place: values[place] for place in places}
    elif labels := column_labels(data):
        places = match_names(names, [str(label) for label in labels], argument)
        data = {place: data[labels[place]] for place in places}
    elif coders and np.shape(data if hasattr(data, "shape") else np.array(data, object))[1:] == ():
        data = np.array(data, dtype=object).reshape((-1, 1) if len(names) == 1 else (1, -1))
    return as_floats(argument, data, coders)


def labels_in(data: Any, names: Sequence[str]) -> list[Any] | None:
    """The labels among which `as_rows` will look for the names, if there are any."""
    data = as_pandas(data, names)
    if isinstance(data, list | tuple) and len(data):
        return _row_labels(data[0], names, listed=True) or _row_labels(data, names)
    return _row_labels(data, names) or column_labels(data)


def units_in(data: Any, names: Sequence[str]) -> dict[str, str]:
    """The units that a table's attributes or labels give the columns with these names."""
    stated = getattr(data, "units", None)  # a frame's column may be called "units" too
    stated = stated if isinstance(stated, dict) else stated_units(data)
    labels = list(dict.fromkeys(map(str, [*(labels_in(data, names) or ()), *stated])))
    found = {
        name: plain_unit(stated.get(labels[places[0]], "")) or unit_in(labels[places[0]])
        for name, places in (candidates(names, labels).items() if labels else ())
        if places
    }
    return {name: unit for name, unit in found.items() if unit}


def _row_labels(data: Any, names: Sequence[str], listed: bool = False) -> list[Any] | None:
    """The labels of one row: a pandas series, a named tuple, or a record `listed` among others."""
    if not is_series(data):
        labels = list(getattr(data, "_fields", ())) or (frame_labels(data) if listed else [])
        return labels if labels and any_match(names, labels) else None
    labels = list(data.index)
    numbered = all(isinstance(label, Integral) for label in labels)
    if numbered and len(names) == 1:
        return None  # a column of runs, even if the input's name is a number
    if any_match(names, labels):
        return labels
    # Labels that are no names at all are refused like a frame's, unless they only count.
    counting = numbered and labels == sorted(labels)
    return None if listed or counting or len(names) == 1 else labels


def in_output_order(argument: str, data: Any, outputs: Sequence[str]) -> Floats:
    """Labelled columns in the order of `outputs`, unless those were fitted without names."""
    data = as_pandas(data, outputs)
    labels = column_labels(data) or (list(data.index) if is_series(data) else [])
    unnamed = all(name.rstrip("0123456789") == "y" for name in outputs)
    if len(labels) == 1 or (
        labels and (unnamed or is_series(data)) and not any_match(outputs, labels)
    ):
        return as_floats(argument, data)
    return _by_name(argument, data, outputs)


def as_rows(argument: str, data: Any, names: Sequence[str], coders: Coders | None = None) -> Floats:
    """An array of shape (runs, len(names)). Labelled columns are matched by name."""
    rows = _by_name(argument, data, names, coders)
    arrived = rows.shape
    if rows.ndim == 1:
        rows = rows[:, None] if len(names) == 1 else rows[None, :]
    if rows.ndim != 2 or rows.shape[1] != len(names):
        transposed = len(arrived) == 2 and arrived[0] == len(names)
        raise SohplsError(
            f"{argument} must have shape (runs, {len(names)}), one column an input, but it has "
            f"shape {arrived}.{' It looks transposed.' if transposed else ''}"
        )
    return rows


def as_results(argument: str, data: Any, runs: int, widths: Sequence[int] = ()) -> Floats:
    """A model's results as an array of shape (runs, outputs), with one of `widths` if given."""
    values = as_floats(argument, data)
    rows = values.reshape(-1, 1) if values.ndim < 2 else values
    if (
        rows.ndim != 2
        or len(rows) != runs
        or rows.size == 0
        or rows.shape[1] not in (widths or rows.shape)
    ):
        raise SohplsError(
            f"{argument} must hold one result for each of {runs} runs, but it has shape "
            f"{values.shape}."
        )
    return rows


def check_finite(argument: str, rows: Floats) -> None:
    if not np.isfinite(rows).all():
        bad = np.flatnonzero(~np.isfinite(rows).all(axis=1))
        raise SohplsError(f"{argument} has NaN or infinity in {row_list(bad)}.")


def default_names(count: int, stem: str = "x") -> list[str]:
    return [f"{stem}{number}" for number in range(1, count + 1)]


def distinct_names(argument: str, labels: list[Any]) -> list[str]:
    names = [str(label) for label in labels]
    if len(set(names)) < len(names):
        repeated = sorted({name for name in names if names.count(name) > 1})
        raise SohplsError(f"{argument} has more than one column {listing(repeated)}.")
    return names


def output_names(y: Any, count: int) -> list[str]:
    labels = column_labels(y)
    if labels is None and count == 1:
        name = getattr(y, "name", None)
        labels = [name if isinstance(name, str) else "y"]
    return distinct_names("y", labels or default_names(count, "y"))
