"""The columns by which the rows of two tables could be matched."""

import re
from collections.abc import Collection, Hashable, Iterator
from enum import IntEnum
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from sohpls._base.arrays import Floats, is_whole
from sohpls._base.numbers import parse_number
from sohpls._base.text import listing
from sohpls._distributions.categorical import loosely
from sohpls._frames.run_labels import RUN_NAME, UNNAMED
from sohpls._tables.sheet import Sheet

# PEST++ numbers its own runs, and gives the label of the inputs' row in this column.
_REFERENCE = re.compile(r"input[ _.-]?(run|sample|row|case)?[ _.-]?(id|index|name)", re.IGNORECASE)
# To be looked up among the original's values, a copy needs six digits.
_ROUNDING = 1e-5


class Trust(IntEnum):
    FEW_IN_COMMON = 0
    OTHER_NAMES = 1  # run numbers that the two tables may have counted separately
    ROW_COUNTS = 2  # one name, but both only count the rows
    LABELS = 3


class Key(NamedTuple):
    """Columns of the inputs' table with each run's label, and the same for the outputs' table."""

    names: list[str]
    labels: list[Any]
    other_names: list[str]
    other_labels: list[Any]
    trust: Trust = Trust.LABELS
    copied: bool = False  # whether the columns are inputs that the outputs' table repeats

    def __str__(self) -> str:
        listed, other = listing(self.names), listing(self.other_names)
        return listed if listed == other else f"{listed} (in the outputs, {other})"

    @property
    def repeats(self) -> bool:
        return any(len(set(side)) < len(side) for side in (self.labels, self.other_labels))

    @property
    def counts_rows(self) -> list[bool]:
        sides = self.labels, self.other_labels
        return [side in ([*range(len(side))], [*range(1, len(side) + 1)]) for side in sides]

    @property
    def merit(self) -> tuple[int, ...]:
        """What ranks keys that are not trusted as labels."""
        common = len(set(self.labels) & set(self.other_labels))
        return () if self.trust == Trust.LABELS else (-sum(self.counts_rows), common)

    @property
    def in_step(self) -> bool:
        """Equal row by row, or apart by a constant, as when one table counts from 0."""
        labels, other = self.labels, self.other_labels
        if len(labels) == len(other) and _are_numbers(labels + other):
            return bool(np.ptp(np.subtract(labels, other)) == 0)
        return labels == other


def _are_numbers(labels: list[Any]) -> bool:
    return all(isinstance(label, int | float) for label in labels)


def find_keys(first: Sheet, last: Sheet) -> Iterator[Key]:
    shared = shared_columns(first, last)
    firsts, others = _label_columns(first, shared), _label_columns(last, shared.values())
    if any(map(_REFERENCE.fullmatch, others)):
        others = {name: labels for name, labels in others.items() if name.casefold() != "run_id"}
    for a, b in product(firsts, others):
        key = Key([a], firsts[a], [b], _spelt_as(firsts[a], others[b]))
        if (trust := _trust(key, shared.get(a) == b)) is not None:
            yield key._replace(trust=trust)
    copies = {
        a: snapped.tolist()
        for a, b in shared.items()
        if a not in firsts and b not in others and a in first.numeric and b in last.numeric
        if np.isfinite(snapped := originals(last.numeric[b], first.numeric[a])).all()
    }
    # Together, the columns that the outputs repeat may tell every run from the others.
    rows = list(zip(*(first.numeric[a].tolist() for a in copies), strict=True))
    found = list(zip(*copies.values(), strict=True))
    key = Key(list(copies), rows, [shared[a] for a in copies], found, copied=True)
    if copies and not key.repeats and set(found) <= set(rows):
        yield key


def _label_columns(table: Sheet, shared: Collection[str]) -> dict[str, list[Hashable]]:
    found = {
        name: _as_labels(list(map(str, table.as_written(name).tolist())))
        for name in table.order
        if name in table.texts
        or name in table.left_out
        or (name in shared and RUN_NAME.fullmatch(name))
    }
    # Words that mostly repeat are categories.
    return {
        name: labels
        for name, labels in found.items()
        if 2 * len(set(labels)) > len(table) or RUN_NAME.fullmatch(name)
    }


def _as_labels(cells: list[str]) -> list[Hashable]:
    """7, 07 and 7.0 are one label."""
    numbers = map(parse_number, cells)
    return [cell if x is None or x % 1 else int(x) for cell, x in zip(cells, numbers, strict=True)]


def _spelt_as(known: list[Any], labels: list[Any]) -> list[Any]:
    """BASE and base are one label, unless a table has both."""
    spellings = {loosely(str(label)): label for label in known} | dict(
        zip(known, known, strict=True)
    )
    return [spellings.get(label, spellings.get(loosely(str(label)), label)) for label in labels]


def _trust(key: Key, same_name: bool) -> Trust | None:
    names, labels, other = [*key.names, *key.other_names], set(key.labels), set(key.other_labels)
    unnamed = any(map(UNNAMED.fullmatch, names))
    same_name = same_name and not unnamed
    numbers = [_are_numbers([*side]) for side in (labels, other)]
    if not same_name and (
        2 * len(labels) <= len(key.labels) or 2 * len(other) <= len(key.other_labels)
    ):
        return None
    if 2 * len(common := labels & other) <= min(len(labels), len(other)):
        labelled = same_name and common and RUN_NAME.fullmatch(names[0])
        return Trust.FEW_IN_COMMON if all(numbers) or labelled else None
    if not any(numbers) or _REFERENCE.fullmatch(names[1]):
        return Trust.LABELS
    if same_name:
        return Trust.ROW_COUNTS if all(key.counts_rows) else Trust.LABELS
    return Trust.OTHER_NAMES if unnamed or any(key.counts_rows) or other - labels else Trust.LABELS


def shared_columns(first: Sheet, last: Sheet) -> dict[str, str]:
    """The first table's names that the last has too, and how it spells them."""
    exact = set(last.order).difference(last.made_up)
    # Inputs E and outputs e are different things, unless their values turn out to agree.
    loose = {"".join(name.split()).casefold(): name for name in sorted(exact)}
    found = {
        name: name if name in exact else loose.get("".join(name.split()).casefold())
        for name in first.order
        if name not in first.made_up
    }
    return {name: other for name, other in found.items() if other is not None}


def originals(copy: Floats, original: Floats) -> Floats:
    """The original's value for each of the copy's, or NaN where it has none."""
    levels = np.unique(original[np.isfinite(original)])
    if len(levels) < 2:
        return np.full(len(copy), np.nan)
    nearest = levels[np.searchsorted(levels[1:] / 2 + levels[:-1] / 2, copy)]
    tolerance = 0 if is_whole(original) and is_whole(copy) else _ROUNDING
    return np.where(np.isclose(copy, nearest, rtol=tolerance, atol=0), nearest, np.nan)
