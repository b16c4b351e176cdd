"""The columns by which the rows of two tables could be matched."""

import re
import unicodedata
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints, is_whole
from sohpls._base.errors import SohplsError
from sohpls._base.numbers import parse_number
from sohpls._tables.bookkeeping import RUN_NAME, UNNAMED, counts_rows
from sohpls._tables.table import Table

# PEST++ numbers its own runs, and gives the label of the inputs' row in this column.
_REFERENCE = re.compile(r"input[ _.-]?(run|sample|row|case)?[ _.-]?(id|index|name)", re.IGNORECASE)
# To be looked up among the original's values, a copy needs six digits.
_ROUNDING = 1e-5
# To confirm a pairing, it may be off by this share of the original's range.
_COPY_ERROR = 0.01


class Trust(IntEnum):
    FEW_IN_COMMON = 0
    OTHER_NAMES = 1  # run numbers that the two tables may have counted separately
    ROW_COUNTS = 2  # one name, but both only count the rows
    LABELS = 3


@dataclass(frozen=True, eq=False)
class Labels:
    names: list[str]
    values: list[Hashable]

    @cached_property
    def distinct(self) -> set[Hashable]:
        return set(self.values)

    @cached_property
    def numbers(self) -> Floats | None:
        whole = all(isinstance(value, float) for value in self.values)
        return np.array(self.values) if whole else None

    @property
    def count_rows(self) -> bool:
        return self.numbers is not None and counts_rows(self.numbers)

    @property
    def repeat(self) -> bool:
        return len(self.distinct) < len(self.values)


@dataclass(frozen=True, eq=False)
class Key:
    own: Labels  # of the inputs
    other: Labels  # of the outputs
    trust: Trust
    copied: bool = False

    @property
    def in_step(self) -> bool:
        """Equal row by row, or apart by a constant, as when one table counts from 0."""
        own, other = self.own.numbers, self.other.numbers
        if own is None or other is None or len(own) != len(other):
            return self.own.values == self.other.values
        return bool(np.ptp(own - other) == 0)

    @cached_property
    def rows(self) -> Ints:
        """For each row of the inputs, its row in the outputs, or -1."""
        if self.in_step:
            return np.arange(len(self.own.values))
        places = {label: row for row, label in enumerate(self.other.values)}
        return np.array([places.get(label, -1) for label in self.own.values])


def find_keys(first: Table, last: Table) -> list[Key]:
    shared = shared_columns(first, last)
    own, others = _label_columns(first, set(shared)), _label_columns(last, set(shared.values()))
    if any(map(_REFERENCE.fullmatch, others)):
        others = {name: labels for name, labels in others.items() if name.casefold() != "run_id"}
    keys = [
        Key(own[a], others[b], trust)
        for a in own
        for b in others
        if (trust := _trust(own[a], others[b], shared.get(a) == b)) is not None
    ]
    copies = {a: b for a, b in shared.items() if a not in own and b not in others}
    return [*keys, *_copy_key(first, last, copies)]


def _label_columns(table: Table, shared: set[str]) -> dict[str, Labels]:
    found = {}
    for name in table._all_names:
        if name in table._texts:
            labels = Labels([name], _as_labels(table._texts[name]))
        elif name in table._bookkeeping or (name in shared and RUN_NAME.fullmatch(name)):
            labels = Labels([name], table._columns[name].tolist())
        else:
            continue
        # Words that mostly repeat are categories.
        if 2 * len(labels.distinct) > len(table) or RUN_NAME.fullmatch(name):
            found[name] = labels
    return found


def _as_labels(cells: list[str]) -> list[Hashable]:
    """7, 07 and 7.0 are one label. So are BASE and base, unless a table has both."""
    cells = [" ".join(unicodedata.normalize("NFKC", cell).split()) for cell in cells]
    folded = [cell.casefold() for cell in cells]
    cells = folded if len(set(folded)) == len(set(cells)) else cells
    return [cell if (number := parse_number(cell)) is None else number for cell in cells]


def _trust(own: Labels, other: Labels, same_name: bool) -> Trust | None:
    names = [*own.names, *other.names]
    unnamed = any(map(UNNAMED.fullmatch, names))
    same_name = same_name and not unnamed
    numbers = own.numbers is not None and other.numbers is not None
    common = len(own.distinct & other.distinct)
    if not same_name and any(2 * len(side.distinct) <= len(side.values) for side in (own, other)):
        return None
    if 2 * common <= min(len(own.distinct), len(other.distinct)):
        labelled = same_name and common > 0 and RUN_NAME.fullmatch(names[0])
        return Trust.FEW_IN_COMMON if numbers or labelled else None
    if (own.numbers is None and other.numbers is None) or _REFERENCE.fullmatch(names[1]):
        return Trust.LABELS
    if same_name:
        return Trust.ROW_COUNTS if own.count_rows and other.count_rows else Trust.LABELS
    separate = unnamed or own.count_rows or other.count_rows or common < len(other.distinct)
    return Trust.OTHER_NAMES if separate else Trust.LABELS


def _copy_key(first: Table, last: Table, shared: dict[str, str]) -> Iterator[Key]:
    """Columns that the outputs repeat. Together they may tell every run from the others."""
    copies = {
        a: snapped
        for a, b in shared.items()
        if a in first._columns and b in last._columns
        if np.isfinite(snapped := originals(last._columns[b], first._columns[a])).all()
    }
    own = Labels(list(copies), list(zip(*(first._columns[a] for a in copies), strict=True)))
    other = Labels([shared[a] for a in copies], list(zip(*copies.values(), strict=True)))
    if copies and not (own.repeat or other.repeat) and other.distinct <= own.distinct:
        yield Key(own, other, Trust.LABELS, copied=True)


def shared_columns(first: Table, last: Table) -> dict[str, str]:
    """The first table's names that the last has too, and how it spells them."""
    exact = set(last._all_names).difference(last._made_up)
    # Inputs E and outputs e are different things, unless their values turn out to agree.
    loose = {"".join(name.split()).casefold(): name for name in sorted(exact)}
    found = {
        name: name if name in exact else loose.get("".join(name.split()).casefold())
        for name in first._all_names
        if name not in first._made_up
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


def repeated_columns(first: Table, last: Table, rows: Ints, ignored: Collection[str]) -> list[str]:
    """The last table's copies of the first's columns. Raises if they refute the pairing `rows`."""
    repeated, present = [], np.flatnonzero(rows >= 0)
    for name, other in shared_columns(first, last).items():
        if name not in first._columns or other not in last._columns or name in first._bookkeeping:
            continue
        own, copy = first._columns[name][present], last._columns[other][rows[present]]
        both = np.isfinite(own) & np.isfinite(copy)
        if not both.any():
            continue
        own, copy = own[both], copy[both]
        if not (wrong := _differ(own, copy)).any():
            repeated.append(other)
        elif other not in ignored and (
            2 * np.isfinite(originals(copy, first._columns[name])).sum() > len(copy)
            or not _differ(np.sort(own), np.sort(copy)).any()
        ):
            run = present[both][wrong][0]
            raise SohplsError(
                f"{first._place(run, name)} holds {own[wrong][0]:g}, but its copy in "
                f"{last.source}, row {last._rows[rows[run]]}, holds {copy[wrong][0]:g}, so the "
                "rows do not belong together. Give both tables a column of the runs' labels, or "
                "rename this one if it is no copy."
            )
    return repeated


def _differ(own: Floats, copy: Floats) -> Bools:
    return ~np.isclose(copy, own, rtol=1e-5, atol=_COPY_ERROR * np.ptp(own))
