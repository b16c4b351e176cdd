"""A table whose inputs nobody has stated: its names, its numbers, and its columns of categories."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sohpls._base.arrays import Floats
from sohpls._base.errors import DataWarning, SohplsError
from sohpls._base.limits import MAX_INPUTS
from sohpls._base.numbers import finite_or_none
from sohpls._base.text import FILE_ROWS, listing, phrase
from sohpls._diagnostics.delivery import warn
from sohpls._diagnostics.diagnostic import diagnose
from sohpls._distributions.categorical import (
    MOST_CATEGORIES,
    Categorical,
    Label,
    coded,
    is_blank,
    loosely,
)
from sohpls._frames.coercion import as_rows, column_labels, default_names, distinct_names
from sohpls._frames.floats import as_floats, columns_of, is_absent
from sohpls._frames.run_labels import role_of_numbers, role_of_text
from sohpls._frames.status import find_status
from sohpls._frames.xarrays import as_pandas

# A column of remarks is mostly empty.
_LEAST_FILLED = 0.8
_TRUTH = ("false", "true")


class Roles(NamedTuple):
    """What a file or the command line has settled about the columns of a table."""

    kept: Collection[str] = ()  # inputs, whatever they look like
    left_out: Mapping[str, str] = {}  # those that are no inputs, each with what it does if known
    statuses: Mapping[str, list[str]] = {}  # each with the values that mean success
    order: Sequence[str] | None = None  # all the table's columns, or none if it has no outputs
    steps: str | None = None


class StatedColumns(dict[str, Any]):
    roles = Roles()
    units: dict[str, str]


def roles_of(data: Any) -> Roles:
    return data.roles if isinstance(data, StatedColumns) else Roles()


def as_category(cells: Sequence[str], declared: bool = False) -> Categorical | str:
    """The distribution of a column of repeated labels, or else the reason why it has none.

    One that was `declared` a category is taken at its word.
    """
    counts = Counter(" ".join(cell.split()) for cell in cells)
    # So common an NA is more likely a label, such as North America.
    blanks = [
        text
        for text in counts
        if is_blank(text) and not (text == "NA" and 5 * counts[text] > len(cells))
    ]
    if {text.casefold() for text in counts.keys() - blanks} == set(_TRUTH):
        counts = Counter(text.casefold() for text in counts.elements() if text not in blanks)
    counts = Counter({text: count for text, count in counts.items() if text not in blanks})
    filled = counts.total()
    if len(counts) > (most := MOST_CATEGORIES if declared else min(MOST_CATEGORIES, filled // 3)):
        return f"has {len(counts):,} labels, where categories may have {most}"
    if len(counts) < 2:
        return "has no two labels that could be categories"
    if not declared and filled < _LEAST_FILLED * len(cells):
        return f"is empty in {len(cells) - filled:,} of {len(cells):,} rows"
    texts = sorted(counts, key=lambda text: (finite_or_none(text) or 0, loosely(text), text))
    labels: list[Label] = [False, True] if set(texts) == set(_TRUTH) else list(map(_typed, texts))
    try:
        return Categorical(labels, [counts[text] / filled for text in texts])
    except SohplsError as error:
        return f"cannot be one of categories: {str(error).rstrip('.')}"


def _typed(text: str) -> Label:
    return int(text) if text.isdecimal() and str(int(text)) == text else text


def text_role(name: str, cells: list[str], declared: bool = False) -> Categorical | str:
    """A column's categories, or what it does if it is no input. Any other text is refused."""
    if isinstance(found := as_category(cells, declared), Categorical):
        return found
    if not declared and (role := role_of_text(name, cells)):
        return role
    remedy = phrase(
        "categories_or_not",
        "If it holds categories, state it as a Categorical. If it is no input, leave it out.",
        name=name,
    )
    raise SohplsError(
        f"Column {name!r} holds text, such as {max(cells, key=bool)[:40]!r}, but it {found}. If it "
        f"holds numbers, write them alone, with any unit in the column's name. {remedy}"
    )


class Unstated(NamedTuple):
    names: list[str]
    rows: Floats
    categories: dict[int, Categorical]
    left_out: dict[str, str]  # what each of the other columns does


def read_unstated(argument: str, data: Any, others: Collection[str] = ()) -> Unstated:
    """The inputs among the columns, which are not the `others`, run labels or a clear status."""
    roles, data = roles_of(data), as_pandas(data)
    if (columns := columns_of(argument, data)) is None:
        columns = _array_columns(argument, data)
    labels = column_labels(data)
    names = distinct_names(argument, labels or default_names(len(columns)))
    if not 1 <= len(names) - len(roles.left_out) <= MAX_INPUTS:
        raise _wrong_shape(argument, as_floats(argument, data).shape)
    found = dict[str, Categorical]()
    left_out = {**roles.left_out, **dict.fromkeys(others, "is an output")}
    for name, column in zip(names, columns, strict=True):
        if name in left_out or (cells := cells_or_numbers(column, bool(labels))) is None:
            continue
        role: Categorical | str | None = None
        settled = name in roles.kept
        if not settled and (status := find_status(name, cells)) and status.clear:
            role = "is the runs' status"
        elif cells.dtype.kind == "f":
            role = None if settled else role_of_numbers(name, cells)
        elif not (len(set(cells) - {""}) < 2 and _serves_as_numbers(column, cells.tolist())):
            declared = settled or _is_declared(column) or _serves_as_numbers(column, cells.tolist())
            role = text_role(name, cells.tolist(), declared)
        if isinstance(role, Categorical):
            found[name] = role
        elif role:
            left_out[name] = role
    kept = {
        name: column for name, column in zip(names, columns, strict=True) if name not in left_out
    }
    if not kept:
        raise SohplsError(f"{argument} has no column of inputs, but only {listing(names)}.")
    if not found and not left_out:
        return Unstated(names, as_rows(argument, data, names), {}, {})
    categories = {j: found[name] for j, name in enumerate(kept) if name in found}
    coders = {j: partial(coded, list(kept)[j], marginal) for j, marginal in categories.items()}
    return Unstated(list(kept), as_floats(argument, kept, coders), categories, left_out)


def left_out_notes(left_out: Mapping[str, str]) -> list[str]:
    return [f"Left out column {name!r}, which {role}." for name, role in left_out.items()]


def tell_of_table(argument: str, notes: Sequence[str]) -> None:
    source = file.source if (file := FILE_ROWS.get()) else argument
    warn((diagnose("table_note", source=source, note=note) for note in notes), DataWarning)


def cells_or_numbers(column: Any, numbers_too: bool = True) -> NDArray[Any] | None:
    """The column as text if it holds words, or else as floats if it can be."""
    with suppress(ValueError):
        if cells := _words(column):
            return np.array(cells)
        if numbers_too and (values := as_floats("X", column)).ndim == 1:
            return values
    return None


def _array_columns(argument: str, data: Any) -> list[Any]:
    try:
        array = as_floats(argument, data)
    except SohplsError:
        if not isinstance(data, list | tuple | np.ndarray):
            raise
        if (array := np.array(data, dtype=object)).ndim != 2:
            raise
    if array.ndim not in (1, 2):
        raise _wrong_shape(argument, array.shape)
    return list(array.T) if array.ndim == 2 else [array]


def _wrong_shape(argument: str, shape: tuple[int, ...]) -> SohplsError:
    return SohplsError(
        f"{argument} must have shape (runs, inputs) with 1 to {MAX_INPUTS:,} inputs, but it has "
        f"shape {shape}."
    )


def _is_declared(column: Any) -> bool:
    """Whether pandas or polars types the column as categorical. Ordered numbers stay numbers."""
    kind = getattr(column, "dtype", None)
    ranked = getattr(kind, "ordered", False) and np.asarray(column).dtype.kind in "iuf"
    return type(kind).__name__ in ("CategoricalDtype", "Categorical", "Enum") and not ranked


def _serves_as_numbers(column: Any, cells: list[str]) -> bool:
    return np.asarray(column).dtype.kind in "biuf" or set(cells) <= {"True", "False", ""}


def _words(column: Any) -> list[str] | None:
    """The cells as text, if most are words. A stray word among numbers is an error elsewhere."""
    array, declared = np.asarray(column), _is_declared(column)
    if array.ndim != 1 or not (declared or array.dtype.kind in "OUSTb"):
        return None
    items = [
        item.decode(errors="replace") if isinstance(item, bytes) else item
        for item in array.tolist()
    ]
    cells = ["" if is_absent(item) else str(item) for item in items]
    words = sum(
        isinstance(item, str | bool) and not is_blank(cell) and finite_or_none(cell.strip()) is None
        for item, cell in zip(items, cells, strict=True)
    )
    return cells if declared or 5 * words > len(list(filter(None, cells))) else None
