"""A table whose inputs nobody has stated: its names, its numbers, and its columns of categories."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from sohpls._arrays import Floats
from sohpls._errors import DataWarning, SohplsError, warn
from sohpls._inputs.categorical import Categorical, Label, coded, is_blank, loosely
from sohpls._inputs.coercion import as_rows, column_labels, default_names, distinct_names
from sohpls._inputs.floats import as_floats, columns_of, is_absent
from sohpls._inputs.status import FAILURE, status_in_words
from sohpls._limits import MAX_INPUTS
from sohpls._numbers import finite_or_none
from sohpls._text import listing

_MOST_LABELS = 30
# A column of remarks is mostly empty.
_LEAST_FILLED = 0.8
_TRUTH = {"false": False, "true": True}


def as_category(name: str, cells: Sequence[str]) -> Categorical | None:
    """The law of a column of a few repeated labels, unless they say how each run went."""
    counts = Counter(cell for cell in cells if not is_blank(cell))
    # Labels that differ only in case or spaces are one, under its commonest spelling.
    spellings, merged = dict[str, str](), Counter[str]()
    for label, count in counts.most_common():
        merged[spellings.setdefault(loosely(label), " ".join(label.split()))] += count
    filled = counts.total()
    if not 2 <= len(merged) <= min(_MOST_LABELS, filled / 3) or filled < _LEAST_FILLED * len(cells):
        return None
    if status_in_words(name, list(cells)) or any(map(FAILURE.search, merged)):
        return None
    if not all(label.isprintable() for label in merged):
        return None
    texts = sorted(merged, key=loosely)
    labels: list[Label] = (
        [_TRUTH[key] for key in _TRUTH] if set(spellings) == set(_TRUTH) else [*texts]
    )
    return Categorical(labels, [merged[text] / filled for text in texts])


def read_unstated(
    argument: str, data: Any, strict: bool = True
) -> tuple[list[str], Floats, dict[int, Categorical]]:
    """Other columns of text are refused. If not `strict`, they are left out with a warning."""
    if (columns := columns_of(argument, data)) is None:
        columns = _array_columns(argument, data)
    names = distinct_names(argument, column_labels(data) or default_names(len(columns)))
    if not 1 <= len(names) <= MAX_INPUTS:
        raise _wrong_shape(argument, as_floats(argument, data).shape)
    laws = {}
    for name, column in zip(names, columns, strict=True):
        if cells := _words(column):
            law, truth = as_category(name, cells), set(cells) <= {"True", "False", ""}
            # True and False can always serve as numbers.
            if law or not truth or (not strict and status_in_words(name, cells)):
                laws[name] = law
    if others := [name for name, law in laws.items() if law is None]:
        reason = (
            "holds text that is no category: an input has a few labels that each come up again, "
            "and they do not say how a run went"
        )
        if strict or len(others) == len(names):
            raise SohplsError(f"Column {listing(others)} of {argument} {reason}. Leave it out.")
        warn(f"Left out column {listing(others)}, which {reason}.", DataWarning)
    if not laws:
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


def _words(column: Any) -> list[str] | None:
    """The cells as text, if most are words. A stray word among numbers is an error elsewhere."""
    array = np.asarray(column)
    if array.ndim != 1 or array.dtype.kind not in "OUSTb":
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
    return cells if 5 * words > len(cells) else None
