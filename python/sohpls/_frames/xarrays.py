"""xarray's arrays and datasets as pandas objects with one row a run. xarray is not imported."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

from sohpls._frames.labels import any_match

RUN_DIMENSION = re.compile(
    r"(n|num)?_?(run|case|sample|sim|simulation|job|eval|evaluation|experiment|trial|row|draw"
    r"|design|design[ _]?point|real|reali[sz]ation|member|ensemble|obs|observation|record)s?"
    r"[ _.-]?(id|no|nr|num|number|index|idx|name|label)?|id|index",
    re.IGNORECASE,
)
COLUMN_DIMENSION = re.compile(
    r"(n|num)?_?(col|column|var|variable|input|output|par|param|parameter|feature|response|field"
    r"|quantity|quantitie)s?[ _.-]?(names?|labels?)?",
    re.IGNORECASE,
)
# The key in a converted object's `attrs` of the dimension that became its rows.
_ROWS = "sohpls run dimension"


def is_xarray(data: Any) -> bool:
    return hasattr(type(data), "coords") and hasattr(type(data), "isel")


def text_labels(array: Any, dimension: Hashable) -> list[str] | None:
    """The dimension's own coordinate if it is text, or else its only one of distinct texts."""
    found = {
        name: [
            label.decode() if isinstance(label, bytes) else label
            for label in coordinate.values.tolist()
        ]
        for name, coordinate in array.coords.items()
        if coordinate.dims == (dimension,)
        and all(isinstance(label, str | bytes) for label in coordinate.values)
    }
    distinct = [labels for labels in found.values() if len(set(labels)) == len(labels)]
    return found.get(dimension) or (distinct[0] if len(distinct) == 1 else None)


def run_dimension(
    arrays: Sequence[Any], columns: Sequence[str] = (), shared: Sequence[Hashable] = ()
) -> Hashable:
    """The dimension that counts the runs, or None if the arrays have no dimensions.

    `columns` are the names that are expected along another dimension. `shared` are the dimensions
    of other data on the same runs. Where nothing tells the dimensions apart, it is the first.
    """
    uses = Counter(dimension for array in arrays for dimension in array.dims)
    holders = {dimension: array for array in arrays for dimension in array.dims}

    def evidence(dimension: Hashable) -> tuple[int, ...]:
        array = holders[dimension]
        labels = text_labels(array, dimension) or []
        return (
            not any_match(columns, labels),
            dimension in shared,
            bool(RUN_DIMENSION.fullmatch(str(dimension))),
            not COLUMN_DIMENSION.fullmatch(str(dimension)),
            uses[dimension],
            not 0 < len(labels) < max(array.shape),
        )

    return max(uses, key=evidence, default=None)


def as_pandas(data: Any, columns: Sequence[str] = (), partner: Any = None) -> Any:
    """An array as a series or a frame, and a dataset as a dict of those. Other data is unchanged.

    `columns` are the names that the caller will look for, and `partner` is other data on the same
    runs. An array of three dimensions becomes a dict along the one that has neither.
    """
    if isinstance(data, dict) and any(map(is_xarray, data.values())):
        return {name: as_pandas(value, columns, partner) for name, value in data.items()}
    if not is_xarray(data):
        return data
    shared = partner.dims if is_xarray(partner) else [getattr(partner, "attrs", {}).get(_ROWS)]
    if not hasattr(type(data), "data_vars"):
        return _converted(data, run_dimension([data], columns, shared), columns)
    names = [*data.data_vars, *(name for name in data.coords if any_match(columns, [name]))]
    along = run_dimension([data[name] for name in names], columns, shared)
    return {name: _converted(data[name], along, columns) for name in names}


def _converted(array: Any, along: Hashable, columns: Sequence[str]) -> Any:
    if along not in array.dims or array.ndim > 3:
        return array.values
    array = array.transpose(along, ...)
    if array.ndim == 3:
        outer = min(
            array.dims[1:],
            key=lambda dimension: any_match(columns, text_labels(array, dimension) or []),
        )
        labels = text_labels(array, outer) or range(array.sizes[outer])
        return {
            label: _converted(array[{outer: k}], along, columns) for k, label in enumerate(labels)
        }
    frame = array.to_pandas()
    if along not in array.coords:
        names = text_labels(array, along) or []
        frame = frame.set_axis(names if any_match(columns, names) else range(len(frame)))
    if array.ndim == 2:
        labels = text_labels(array, array.dims[1]) or range(array.shape[1])
        frame = frame.set_axis(labels, axis=1)
    frame.attrs = {_ROWS: along}
    return frame


def stated_units(data: Any) -> dict[str, str]:
    """The `units` attributes of an array, or of a dataset's variables and coordinates."""
    if not is_xarray(data):
        return {}
    variables = data.variables if hasattr(type(data), "data_vars") else {data.name: data}
    return {
        name: str(variable.attrs["units"])
        for name, variable in variables.items()
        if "units" in variable.attrs
    }
