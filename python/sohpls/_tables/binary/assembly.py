"""From a file's arrays to one table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sohpls._errors import SohplsError
from sohpls._inputs.coercion import default_names
from sohpls._tables.binary.arrays import Array, as_strings
from sohpls._tables.binary.naming import stated_names
from sohpls._tables.cells import filled
from sohpls._tables.table import Table
from sohpls._text import counted, listing


def table_from_arrays(
    arrays: Sequence[Array], source: str, runs: int | None = None, notes: Sequence[str] = ()
) -> Table:
    """`runs` is given where the file says which axis counts them, and that axis comes first."""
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
    columns, aliases, made_up = _columns(ordered, names, source)
    return filled(Table(source, notes, {}, range(1, runs + 1), made_up, aliases), columns)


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
                "choose one group of the file with --sheet."
            )


def _columns(
    arrays: list[Array], stated: dict[str, Sequence[str]], source: str
) -> tuple[dict[str, Any], dict[str, list[str]], set[str]]:
    """The columns, the columns that each array or group stands for, and the made-up names."""
    columns: dict[str, Any] = {}
    aliases: dict[str, list[str]] = {}
    made_up: set[str] = set()
    uses = Counter(array.name for array in arrays)
    for array in arrays:
        own = array.name if uses[array.name] == 1 else array.path
        parts = array.values.reshape(len(array.values), -1).T
        names = stated.get(array.path) or ([own] if own and len(parts) == 1 else None)
        if names is None:
            names = default_names(len(parts), own.lower() if own and len(arrays) > 1 else "x")
            made_up.update(names)
        for name, values in zip(names, parts, strict=True):
            if name in columns:
                raise SohplsError(f"{source}: the name {name!r} is used twice.")
            columns[name] = values.astype(float) if array.is_numeric else as_strings(values)
        groups = array.path.split("/")
        for alias in {own, array.path, *groups[:-1]} - {""} if array.is_numeric else ():
            aliases.setdefault(alias, []).extend(names)
    if len(columns) == len(arrays):
        # Beside a matrix, y is the output. Among plain columns, it may be a coordinate.
        aliases = {alias: names for alias, names in aliases.items() if names != [alias]}
    return columns, aliases, made_up
