"""Whatever users hand in, as float arrays with one row a run."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sohpls._arrays import Floats
from sohpls._errors import SohplsError
from sohpls._text import listing


def as_floats(argument: str, data: Any) -> Floats:
    try:
        if isinstance(data, Mapping):
            columns = [np.atleast_1d(as_floats(argument, column)) for column in data.values()]
            return np.stack(columns, axis=1)
        if np.iscomplexobj(data):
            raise TypeError("it holds complex numbers")
        if isinstance(data, np.ma.MaskedArray):
            return np.ma.filled(data.astype(float), np.nan)
        if hasattr(data, "isna"):  # pandas has missing values of its own
            return data.to_numpy(dtype=float, na_value=np.nan)
        return np.asarray(data, dtype=float)
    except SohplsError:
        raise
    except (TypeError, ValueError) as error:
        raise SohplsError(
            f"{argument} must be a rectangular array of real numbers: {error}."
        ) from None


def column_labels(data: Any) -> list[Any] | None:
    """The column labels of a data frame or a dict, unless they only number the columns."""
    labels = list(data if isinstance(data, Mapping) else getattr(data, "columns", ()))
    return labels if labels != list(range(len(labels))) else None


def match_names(wanted: Sequence[str], found: Sequence[str], where: str) -> list[int]:
    """The place in `found` of each wanted name: exact, or else ignoring case and spaces."""
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    taken = set(wanted)
    for place, name in enumerate(found):
        exact.setdefault(name, []).append(place)
        if name not in taken:
            loose.setdefault(_loosely(name), []).append(place)
    places = {name: exact.get(name) or loose.get(_loosely(name), []) for name in wanted}
    if missing := [name for name in wanted if not places[name]]:
        raise SohplsError(f"{where} has no column {listing(missing)}. It has {listing(found, 30)}.")
    if repeated := [name for name in wanted if len(places[name]) > 1]:
        raise SohplsError(f"{where} has more than one column {listing(repeated)}.")
    matched = [places[name][0] for name in wanted]
    if len(set(matched)) < len(places):
        raise SohplsError(f"One column of {where} matches two of the names {listing(wanted)}.")
    return matched


def _loosely(name: str) -> str:
    """Without case, spaces or a unit in brackets at the end."""
    name = unicodedata.normalize("NFKC", name)
    return "".join(re.sub(r"(?<=.)(\[.*\]| \(.*\))\s*$", "", name).split()).casefold()


def as_rows(argument: str, data: Any, names: Sequence[str]) -> Floats:
    """An array of shape (runs, len(names)). Labelled columns are matched by name."""
    if hasattr(data, "to_frame") and len(names) > 1 and set(names) <= set(data.index):
        data = dict(data)  # one row of a data frame
    if (labels := column_labels(data)) is not None:
        places = match_names(names, [str(label) for label in labels], argument)
        data = {place: data[labels[place]] for place in places}
    rows = as_floats(argument, data)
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


def check_finite(argument: str, rows: Floats, remedy: str = "") -> None:
    if not np.isfinite(rows).all():
        bad = np.flatnonzero(~np.isfinite(rows).all(axis=1))
        raise SohplsError(f"{argument} has NaN or infinity in {row_list(bad)}.{remedy}")


def row_list(rows: Any) -> str:
    return f"row{'s' if len(rows) > 1 else ''} {listing(rows)} (counting from 0)"
