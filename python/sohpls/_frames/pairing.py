"""Which rows of two sets of data belong to one run: those with the same label."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from sohpls._base.errors import SohplsError
from sohpls._base.text import listing
from sohpls._frames.labels import frame_labels, is_series
from sohpls._frames.run_labels import RUN_NAME
from sohpls._frames.xarrays import as_pandas


def rows_by_label(
    wanted: Sequence[Hashable],
    found: Sequence[Hashable],
    both: str,
    remedy: str = "To pair the rows by position, leave out the labels.",
    may_lack: bool = False,
) -> list[int]:
    """The place in `found` of each label in `wanted`. `both` names the two sides in an error.

    A `range` stands for rows that were given no labels and are only counted. Unless the other
    side has the same numbers, the rows then stay in their order. If `found` may lack runs, their
    place is -1.
    """
    first, second = set(wanted), set(found)
    counted = isinstance(wanted, range) or isinstance(found, range)
    if list(wanted) == list(found) or (counted and first != second):
        return list(range(len(found)))
    if repeats := list(Counter(wanted) - Counter(first) | Counter(found) - Counter(second)):
        raise SohplsError(
            f"{both} list their runs differently, and the label {listing(repeats)} is used more "
            f"than once. Give each run a label of its own. {remedy}"
        )
    if second - first or (first - second and not may_lack):
        sides = {"first": (wanted, second), "second": (found, first)}
        parts = [
            f"only the {side} has {listing(lone)}"
            for side, (side_labels, other) in sides.items()
            if (lone := [label for label in side_labels if label not in other])
        ]
        raise SohplsError(
            f"{both} must label the same runs, but {', and '.join(parts)}. Give a run without a "
            f"result NaN. {remedy}"
        )
    places = {label: row for row, label in enumerate(found)}
    return [places.get(label, -1) for label in wanted]


def row_labels(data: Any) -> Sequence[Hashable] | None:
    """The index of a pandas object or of a dict of them, with a `range` for the default one."""
    if (index := getattr(_first_column(data), "axes", [None])[0]) is None:
        return None
    numbers = range(len(index))
    return numbers if index.name is None and list(index) == list(numbers) else list(index)


def in_order_of(leader: Any, data: Any, both: str = "X and y", columns: Sequence[str] = ()) -> Any:
    """`data` with its rows in the leader's order, if both have row labels.

    `columns` are the names that are expected among the columns of `data`.
    """
    leader = _first_column(leader)
    data = as_pandas(data, columns, leader)
    if isinstance(data, Mapping) and any(map(is_series, data.values())):
        return {label: in_order_of(leader, column, both) for label, column in data.items()}
    if leader is None or not hasattr(data, "iloc") or leader.index.equals(data.index):
        return data
    wanted, found = row_labels(leader) or [], row_labels(data) or []
    # Results that were computed from shuffled inputs get a default index, and belong to those
    # inputs by position. That cannot be told from results that were shuffled themselves.
    counted = isinstance(wanted, range) or isinstance(found, range)
    if Counter(wanted) == Counter(found) and (counted or len(set(found)) < len(found)):
        raise SohplsError(
            f"{both} have the same row labels in another order: {listing(wanted, 4)} against "
            f"{listing(found, 4)}. One side may have been numbered afresh. To pair them by "
            "position, pass to_numpy(). To pair them by label, pass the sort_index() of each."
        )
    return data.iloc[rows_by_label(wanted, found, both)]


def by_run_column(X: Any, y: Any) -> Any:
    """y in the order of X and without its labels, if a column of X such as `run` labels both."""
    outputs, index = frame_labels(y), getattr(y, "index", None)
    for key in (label for label in frame_labels(X) if RUN_NAME.fullmatch(str(label))):
        if (key in outputs and outputs[1:]) or getattr(index, "name", None) == key:
            labels = [
                np.asarray(column).tolist()
                for column in (X[key], y[key] if key in outputs else index)
            ]
            rows = rows_by_label(labels[0], labels[1], f"Column {key!r} of X and y")
            columns = {output: y[output] for output in outputs if output != key} or {
                y.name or "y": y
            }
            return {name: np.asarray(column)[rows] for name, column in columns.items()}
    return y


def _first_column(data: Any) -> Any:
    """The pandas object whose index labels the rows of the data, if there is one."""
    data = as_pandas(data)
    columns = data.values() if isinstance(data, Mapping) else [data]
    return next((column for column in columns if hasattr(column, "iloc")), None)
