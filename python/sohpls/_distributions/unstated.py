"""A table whose inputs nobody has stated: its names, its numbers, and its columns of categories."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import DataWarning, SohplsError
from sohpls._base.limits import MAX_INPUTS
from sohpls._base.numbers import finite_or_none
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
from sohpls._frames.status import speaks_of_failure, status_in_words
from sohpls._frames.xarrays import as_pandas

# A column with more distinct labels is taken for names or remarks, and not for categories.
MOST_LABELS = 30
# A column of remarks is mostly empty.
_LEAST_FILLED = 0.8
_TRUTH = ("false", "true")


def as_category(name: str, cells: Sequence[str], declared: bool = False) -> Categorical | str:
    """The law of a column of a few repeated labels, or else the reason why it is none.

    One whose type `declared` it a category is taken at its word.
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
    filled, most = counts.total(), MOST_CATEGORIES if declared else MOST_LABELS
    if len(counts) > most or (not declared and 3 * len(counts) > filled):
        return f"has {len(counts):,} labels, where categories may have {min(most, filled // 3)}"
    if status_in_words(name, list(cells)) or (not declared and speaks_of_failure(counts)):
        return "seems to say how each run went"
    if len(counts) < 2 or not all(map(str.isprintable, counts)):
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


def read_unstated(
    argument: str, data: Any, strict: bool = True
) -> tuple[list[str], Floats, dict[int, Categorical]]:
    """Other columns of text are refused. If not `strict`, they are left out with a warning."""
    data = as_pandas(data)
    if (columns := columns_of(argument, data)) is None:
        columns = _array_columns(argument, data)
    names = distinct_names(argument, column_labels(data) or default_names(len(columns)))
    if not 1 <= len(names) <= MAX_INPUTS:
        raise _wrong_shape(argument, as_floats(argument, data).shape)
    laws, others = {}, {}
    for name, column in zip(names, columns, strict=True):
        if cells := _words(column):
            found = as_category(name, cells, _is_declared(column))
            if isinstance(found, Categorical):
                laws[name] = found
            elif not _serves_as_numbers(column, cells) or (
                not strict and status_in_words(name, cells)
            ):
                others[name] = found
    for name, reason in others.items():
        if strict or len(others) == len(names):
            raise SohplsError(
                f"Column {name!r} of {argument} holds text, but it {reason}. Leave it out, or "
                "state the inputs with a Categorical for it."
            )
        warn([diagnose("text_column", inputs=[name], reason=reason)], DataWarning)
    if not laws and not others:
        return names, as_rows(argument, data, names), {}
    kept = {name: column for name, column in zip(names, columns, strict=True) if name not in others}
    categories = {j: law for j, name in enumerate(kept) if (law := laws.get(name))}
    coders = {j: partial(coded, list(kept)[j], law) for j, law in categories.items()}
    return list(kept), as_floats(argument, kept, coders), categories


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
    return cells if declared or 5 * words > len(cells) else None
