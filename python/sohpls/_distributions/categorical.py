"""An input whose values are labels with no order."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import count
from typing import Any, NoReturn, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sohpls._base.arrays import Floats, Ints
from sohpls._base.errors import SohplsError
from sohpls._base.numbers import finite_or_none
from sohpls._base.text import listing, row_list
from sohpls._distributions.discrete import (
    RARE,
    Discrete,
    Observed,
    checked_probabilities,
    isolated_values,
)
from sohpls._frames.floats import as_floats, is_absent

Label: TypeAlias = str | bool | int | float

# Each category needs runs of its own.
MOST_CATEGORIES = 100
# "None" is left out, since it is a common category.
_NOTHING = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "?"}


class Categorical(Discrete):
    """An input whose values are labels with no order.

    Parameters
    ----------
    labels : iterable or dict
        Words, numbers or booleans, or a dict of those with their probabilities.
    probabilities : array_like, optional
        One for each label. By default they are equally likely.

    Attributes
    ----------
    values : numpy.ndarray
        What stands for each label in an array of numbers. Words count 0, 1, 2, ... in the order
        given. A number, also in quotes, and True or False stand for themselves.

    Raises
    ------
    SohplsError
        If labels repeat, or the probabilities do not sum to 1.

    Examples
    --------
    >>> sohpls.Categorical(["clay", "sand"], probabilities=[0.7, 0.3]).values
    array([0., 1.])
    """

    labels: list[Label]

    def __init__(
        self,
        labels: Iterable[Label] | Mapping[Label, float],
        probabilities: ArrayLike | None = None,
    ) -> None:
        if isinstance(labels, Mapping) and probabilities is None:
            probabilities = list(labels.values())
        checked = _checked_labels(labels)
        label_numbers = [_own_number(label) for label in checked]
        free = (float(number) for number in count() if number not in label_numbers)
        values = np.array([next(free) if number is None else number for number in label_numbers])
        if len(set(values)) < len(values) or len(set(map(str, checked))) < len(checked):
            raise SohplsError(
                f"labels must be distinct, also as numbers, but they are {listing(checked)}."
            )
        chances = checked_probabilities(probabilities, len(checked), "label")
        vars(self).update(labels=checked, values=values, probabilities=chances)

    def __repr__(self) -> str:
        shares = (
            f"{label!r}: {p:.3g}" for label, p in zip(self.labels, self.probabilities, strict=True)
        )
        return f"Categorical({{{listing(map(np.str_, shares))}}})"

    @property
    def _support(self) -> tuple[float, float]:
        return float(self.values.min()), float(self.values.max())

    def _check(self) -> None:
        """The constructor has checked it."""

    def _unordered(self, *_: Any, **__: Any) -> NoReturn:
        raise SohplsError("Categories have no order, and so no quantile, cdf or maximum.")

    _quantile = _cdf = _maximum_of = _unordered

    def _nearest(self, x: Floats) -> Ints:
        order = np.argsort(self.values)
        rising = self.values[order]
        return order[np.searchsorted((rising[:-1] + rising[1:]) / 2, x)]

    @cached_property
    def _spellings(self) -> dict[str, float]:
        """Each label as it is, and loosely where that leaves no doubt."""
        exact = dict(zip(map(str, self.labels), self.values.tolist(), strict=True))
        loose = {loosely(label): value for label, value in exact.items()}
        return (loose if len(loose) == len(exact) else {}) | exact


def has_rare_value(marginal: object) -> TypeGuard[Discrete]:
    """Whether it has a value that a sample may lack, and to which no trend leads."""
    if not isinstance(marginal, Discrete) or isinstance(marginal, Observed):
        return False
    rare = (
        marginal.probabilities < RARE
        if isinstance(marginal, Categorical)
        else isolated_values(marginal)
    )
    return bool(rare.any())


def loosely(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def is_blank(cell: str) -> bool:
    return loosely(cell) in _NOTHING


def places_of(marginal: Categorical, x: Floats) -> Ints:
    """Each value's place among the labels."""
    return marginal._nearest(x)


def labels_of(marginal: Categorical, x: Floats) -> NDArray[Any]:
    mixed = len(set(map(type, marginal.labels))) > 1
    return np.array(marginal.labels, dtype=object if mixed else None)[marginal._nearest(x)]


def value_of(marginal: Categorical, cell: Any) -> float | None:
    """NaN if the cell is empty, and None if it is neither a label nor a number."""
    if is_absent(cell):
        return math.nan
    if isinstance(cell, int | float | np.number | np.bool_):
        return float(cell)
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    for spelling in (text, " ".join(text.split()), loosely(text)):
        if spelling in marginal._spellings:
            return marginal._spellings[spelling]
    return math.nan if is_blank(text) else finite_or_none(text.strip())


def coded(name: str, marginal: Categorical, column: Any) -> Floats:
    """A column of labels as values. Numbers stay as they are."""
    cells = np.asarray(column)
    if cells.dtype.kind not in "OUST":
        return as_floats("X", column)
    values = [value_of(marginal, cell) for cell in cells.ravel().tolist()]
    if bad := [row for row, value in enumerate(values) if value is None]:
        raise SohplsError(
            f"Input {name!r} is {cells.ravel().tolist()[bad[0]]!r} in {row_list(bad[:1])}, but its "
            f"labels are {listing(sorted(marginal.labels, key=str), 20)}."
        )
    return np.reshape(np.array(values, dtype=float), cells.shape)


def rearranged(marginal: Categorical, order: Ints, values: Floats | None = None) -> Categorical:
    """The same categories in another order. They keep their values unless others are given."""
    values = marginal.values[order] if values is None else values
    return unchecked([marginal.labels[k] for k in order], values, marginal.probabilities[order])


def unchecked(labels: list[Label], values: Floats, probabilities: Floats) -> Categorical:
    marginal = Categorical.__new__(Categorical)
    vars(marginal).update(labels=labels, values=values, probabilities=probabilities)
    return marginal


def in_neutral_order(marginal: Categorical, column: Floats) -> Categorical:
    """Likeliest first, and then as they turn up in the runs. A fit that goes by this order cannot
    depend on the labels, or on the order in which they were listed."""
    firsts = np.full(len(marginal.labels), len(column))
    seen, rows = np.unique(marginal._nearest(column), return_index=True)
    firsts[seen] = rows
    return rearranged(marginal, np.lexsort((firsts, -marginal.probabilities)))


def _own_number(label: Label) -> float | None:
    return finite_or_none(label.strip()) if isinstance(label, str) else float(label)


def _checked_labels(labels: Any) -> list[Label]:
    # A set has no order, so its values would differ from one process to the next.
    if isinstance(labels, str | bytes | set | frozenset) or not np.iterable(labels):
        raise SohplsError(f"labels must be a list, but it is {labels!r}.")
    checked = [label.item() if isinstance(label, np.generic) else label for label in labels]
    if not 1 <= len(checked) <= MOST_CATEGORIES:
        raise SohplsError(
            f"There must be 1 to {MOST_CATEGORIES} labels, but there are {len(checked):,}."
        )
    for label in checked:
        # Some scripts are spelt with joiners and marks of direction, which do not print.
        shown = re.sub("[\u00ad\u200b-\u200f]", "", label) if isinstance(label, str) else ""
        text = isinstance(label, str) and shown.strip() and " ".join(shown.split()).isprintable()
        if not (text and len(label.splitlines()) == 1) and not (
            isinstance(label, int | float) and math.isfinite(label)
        ):
            raise SohplsError(
                f"A label must be one line of text, a number, True or False, but one is {label!r}."
            )
    return checked
