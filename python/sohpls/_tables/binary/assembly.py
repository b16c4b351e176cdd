"""From a file's arrays to one table."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sohpls._base.arrays import is_whole
from sohpls._base.errors import SohplsError
from sohpls._base.text import counted, listing, phrase
from sohpls._frames.coercion import default_names
from sohpls._frames.pairing import rows_by_label
from sohpls._frames.units import plain_unit
from sohpls._frames.xarrays import RUN_DIMENSION
from sohpls._tables.binary.arrays import Array, is_within
from sohpls._tables.cells import as_strings, filled
from sohpls._tables.sheet import Sheet

_NOT_NAMES = re.compile(r"unit|descr|comment|dist|type|marginal|status", re.IGNORECASE)
_SIDES = {
    "inputs": re.compile(r"x(_|name|label|col)|in(put|_|name)|par|factor|feature", re.IGNORECASE),
    "outputs": re.compile(r"y(_|name|label|col)|out|resp|result|qoi|target", re.IGNORECASE),
}


def table_from_arrays(
    stored: Iterable[Array],
    source: str,
    group: str | None = None,
    runs: int | None = None,
    notes: Sequence[str] = (),
) -> Sheet:
    """`runs` is given where the file says which axis counts them, and that axis comes first."""
    stored = list(stored)
    arrays = _in_one_order([array for array in stored if is_within(array.path, group)], source)
    if group is not None and not arrays:
        others = f" It has {listing(array.path for array in stored)}." if stored else ""
        raise SohplsError(f"{source} has no group {group!r}.{others}")
    numeric = [array for array in arrays if array.is_numeric and array.values.ndim in (1, 2)]
    numeric = [array for array in numeric if array.values.size]
    runs = runs or _run_count(numeric, source)
    notes, kept = list(notes), {}
    for array in numeric:
        if runs in array.values.shape:
            lying = len(array.values) != runs
            kept[array.path] = replace(array, values=array.values.T) if lying else array
            if lying and len(array.values) > 1:
                notes.append(f"Took each column of {array.path!r} as a run.")
    _refuse_unequal_lengths(numeric, kept, runs, source)
    names, name_lists = stated_names(list(kept.values()), arrays, runs)
    for array in arrays:
        if array.is_text and array.values.shape == (runs,) and array.path not in name_lists:
            kept[array.path] = array
    if rest := [array.path for array in arrays if array.path not in {*kept, *name_lists}]:
        notes.append(
            f"Left out {listing(rest)}, which is not a column of real numbers for "
            f"{counted(runs, 'run')}."
        )
    ordered = [kept[array.path] for array in arrays if array.path in kept]
    return _table(ordered, names, Sheet(source, notes, range(1, runs + 1)))


def _in_one_order(arrays: Sequence[Array], source: str) -> list[Array]:
    """The arrays with their rows paired by label, and without those that repeat an earlier one."""
    # In a group of plain arrays, a vector with a name such as run_id labels the others' rows.
    keys = [
        array for array in arrays if array.values.ndim == 1 and RUN_DIMENSION.fullmatch(array.name)
    ]
    keys = [key for key in keys if key.is_text or (key.is_numeric and is_whole(key.values))]
    by_group = {key.group: key.values.tolist() for key in keys if key.name == keys[0].name}
    leader, ordered, earlier = None, [], dict[str, Any]()
    for array in arrays:
        labels, values = array.labels or by_group.get(array.group), array.values
        if labels and len(labels) in values.shape:
            leader = leader or replace(array, labels=labels)
            if leader.labels and labels is not leader.labels:
                both = f"{source}: {leader.path!r} and {array.path!r}"
                rows = rows_by_label(leader.labels, labels, both)
                values = values.take(rows, values.shape.index(len(labels)))
            if array.name in earlier and np.array_equal(earlier[array.name], values):
                continue
        earlier[array.name] = values
        ordered.append(replace(array, values=values))
    return ordered


def _run_count(arrays: list[Array], source: str) -> int:
    if not arrays:
        raise SohplsError(f"{source} holds no column of numbers.")
    if len(arrays) == 1:
        return len(arrays[0].values)
    main = [array for array in arrays if array.side]
    main = main if {array.side for array in main} == {"inputs", "outputs"} else arrays
    numbers: Counter[int] = Counter()
    for array in main:
        numbers[len(array.values)] += array.values.size
    upright = numbers.most_common(1)[0][0]
    common = set.intersection(*(set(array.values.shape) for array in main))
    if upright in common and upright > 1:
        return upright
    # Matrices may lie on their side, but a list of bounds does not make the inputs into runs.
    fitting = [length for length in common if length > upright or main is not arrays]
    return max(fitting, default=upright)


def _refuse_unequal_lengths(
    arrays: list[Array], kept: dict[str, Array], runs: int, source: str
) -> None:
    """A column that lacks some runs must not just vanish, for another would take its place."""
    widths = {array.values.shape[-1] for array in kept.values()}
    sides = {array.side for array in kept.values()}
    for array in arrays:
        length = len(array.values)
        if array.path in kept or (array.values.ndim == 1 and length in widths):
            continue
        if runs / 2 < length < 2 * runs or (array.side == "outputs" and "outputs" not in sides):
            raise SohplsError(
                f"{source} must hold columns of numbers of one length, but {array.path!r} has "
                f"{length:,} and {next(iter(kept))!r} has {runs:,}. Write NaN for a failed run, or "
                f"choose one group of the file with {phrase('sheet=')}."
            )


def _table(arrays: list[Array], stated: dict[str, Sequence[str]], table: Sheet) -> Sheet:
    """Fills the table. An array's name, and its groups' names, stand for all of its columns."""
    columns: dict[str, Any] = {}
    aliases: dict[str, list[str]] = {}
    made_up: set[str] = set()
    uses = Counter(array.name for array in arrays)
    for array in arrays:
        label = array.name if uses[array.name] == 1 else array.path
        parts = array.values.reshape(len(array.values), -1).T
        names = stated.get(array.path) or ([label] if label and len(parts) == 1 else None)
        if names is None:
            names = default_names(len(parts), label.lower() if label and len(arrays) > 1 else "x")
            made_up.update(names)
        for name, values in zip(names, parts, strict=True):
            if name in columns:
                raise SohplsError(f"{table.source}: the name {name!r} is used twice.")
            columns[name] = values
            table.stated_units[name] = plain_unit(array.unit)
        table.auxiliary.update(names if array.auxiliary else ())
        for alias in (
            {label, array.path, *array.group.split("/")} - {""} if array.is_numeric else ()
        ):
            aliases.setdefault(alias, []).extend(names)
    if len(columns) == len(arrays):
        # Beside a matrix, y is the output. Among plain columns, it may be a coordinate.
        aliases = {alias: names for alias, names in aliases.items() if names != [alias]}
    return filled(replace(table, made_up=made_up, aliases=aliases), columns)


def stated_names(
    matrices: Sequence[Array], arrays: Sequence[Array], runs: int
) -> tuple[dict[str, Sequence[str]], set[str]]:
    """The columns' names by each matrix's path, and the paths of the lists that gave them."""
    lists = {
        array: words
        for array in arrays
        if array.is_text and array.values.ndim < 2 and not _NOT_NAMES.search(array.name)
        if len(set(words := as_strings(array.values))) == len(words) and all(words)
    }
    found = {matrix.path: matrix.columns for matrix in matrices if matrix.columns}
    open_matrices = [matrix for matrix in matrices if matrix.path not in found]
    affinity = {
        (matrix, names): _affinity(matrix, names)
        for matrix in open_matrices
        if matrix.values.ndim == 2 or matrix.side
        for names in lists
        if len(lists[names]) == _width(matrix)
    }
    used = set()
    for (matrix, names), score in affinity.items():
        # A guess could put the right names on the wrong numbers, so a tie names nothing.
        rivals = [other for (m, n), other in affinity.items() if (m is matrix) != (n is names)]
        if score >= 0 and all(score > other for other in rivals):
            found[matrix.path] = lists[names]
            used.add(names.path)
    if not found and sorted(matrix.side or "" for matrix in matrices) == ["inputs", "outputs"]:
        X, y = sorted(matrices, key=lambda matrix: matrix.side or "")
        both = [names for names in lists if len(lists[names]) == _width(X) + _width(y) != runs]
        if len(both) == 1:
            whole = lists[both[0]]
            return {X.path: whole[: _width(X)], y.path: whole[_width(X) :]}, {both[0].path}
    return found, used


def _width(matrix: Array) -> int:
    return int(matrix.values[0].size)


def _affinity(matrix: Array, names: Array) -> int:
    """How plainly the list belongs to the matrix. It is negative if it cannot."""
    beside = matrix.group == names.group
    sides = (side for side, start in _SIDES.items() if start.match(names.name))
    side = next(sides, None if beside else names.side)
    if side and matrix.side and side != matrix.side:
        return -1
    called = re.search("name|label|col|head", names.name, re.IGNORECASE) is not None
    after = names.name.casefold().startswith(matrix.name.casefold() or "/")
    is_beside = after or (side is not None and side == matrix.side)
    if _width(matrix) == 1 and not (is_beside and called):
        return -1  # any string could pass for the name of one column
    return beside + called + 2 * is_beside
