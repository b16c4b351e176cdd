"""Which row of a table of outputs belongs to each row of a table of inputs."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints, is_whole
from sohpls._base.errors import SohplsError
from sohpls._base.text import counted, listing, naming_rows, row_list
from sohpls._cli.columns.keys import Key, Trust, find_keys, originals, shared_columns
from sohpls._frames.pairing import rows_by_label
from sohpls._tables.sheet import Sheet, source_rows

# To confirm a pairing, a copy of an input may be off by this share of the input's range.
_COPY_ERROR = 0.01


class Pairing(NamedTuple):
    rows: Ints  # in the outputs, for each row of the inputs; -1 where there is none
    note: str = ""
    labels: Collection[str] = ()  # columns of the inputs that turned out only to name the runs
    repeated: Collection[str] = ()  # columns of the outputs that the inputs have too
    absence: str = ""  # a sentence on the runs that have no outputs


def pair(first: Sheet, last: Sheet, ignored: Collection[str]) -> Pairing:
    ranked = []
    for key in find_keys(first, last):
        is_ignored = not {*key.names, *key.other_names}.isdisjoint(ignored)
        try:
            rows: Ints | SohplsError = _rows(key, first, last)
        except SohplsError as error:
            rows = error
        # An ignored column still matches the rows if it can, since their order is a worse guide.
        if not (key.in_step and key.repeats) and not (is_ignored and isinstance(rows, Exception)):
            ranked.append(((key.trust, not key.repeats, not is_ignored, key.merit), key, rows))
    if not ranked:
        return _in_order(first, last, ignored)
    rank, key, rows = max(ranked, key=lambda pair: pair[0])
    if isinstance(rows, SohplsError):
        raise rows
    for other_rank, rival, others in ranked:
        if other_rank == rank and not np.array_equal(np.asarray(others), rows):
            raise SohplsError(
                f"{key} and {rival} match the runs of {first.source} with different rows of "
                f"{last.source}. Delete or --ignore the wrong one."
            )
    absence, absent = "", np.flatnonzero(rows < 0)
    if len(absent):
        with naming_rows(source_rows(first)):
            absence = (
                f"{last.source} has no row for {counted(len(absent), 'run')}: {key.names[0]!r} "
                f"{listing(key.labels[k] for k in absent)}, in {row_list(absent)}."
            )
    labels = _labels_among_copies(first, key.names) if key.copied else key.names
    repeated = _repeated_columns(first, last, rows, ignored)
    return Pairing(rows, f"Matched the rows by {key}.", labels, repeated, absence)


def _rows(key: Key, first: Sheet, last: Sheet) -> Ints:
    if key.in_step:
        return np.arange(len(first))
    # Outputs that were numbered afresh, or from 1 and not 0, would all be matched wrongly.
    afresh = key.counts_rows[1] or (0 in key.labels and 0 not in key.other_labels)
    if key.trust == Trust.FEW_IN_COMMON or (key.trust == Trust.OTHER_NAMES and afresh):
        _check_lengths(first, last)
    both = f"Column {key} of {first.source} and {last.source}"
    remedy = f"Or pair the rows in order with --ignore {key.other_names[0]!r}."
    return np.array(rows_by_label(key.labels, key.other_labels, both, remedy, may_lack=True))


def _check_lengths(first: Sheet, last: Sheet) -> None:
    if len(first) != len(last):
        raise SohplsError(
            f"{first.source} has {counted(len(first), 'run')}, but {last.source} has "
            f"{len(last):,}. To match the rows, give both a column of the runs' labels, under one "
            "name."
        )


def _in_order(first: Sheet, last: Sheet, ignored: Collection[str]) -> Pairing:
    _check_lengths(first, last)
    repeated = _repeated_columns(first, last, rows := np.arange(len(first)), ignored)
    for table in () if repeated else (first, last):
        for name in table.left_out.keys() - {*ignored}:
            # A label such as job12 has a number too.
            numbered = [re.fullmatch(r"(\D*)(\d+)\D*", cell) for cell in table.texts.get(name, ())]
            numbers = table.numeric.get(name, [int(match[2]) for match in numbered if match])
            if len(numbers) == len(table) and (np.diff(numbers) < 0).any():
                raise SohplsError(
                    f"{table.source}: the run numbers in column {name!r} are out of order, and the "
                    "other table has none to match them with. Sort the rows, or if both tables "
                    f"list the runs in one order, pass --ignore {name!r}."
                )
    note = "Paired the rows in order, since the tables share no column of distinct labels."
    return Pairing(rows, note, repeated=repeated)


def _repeated_columns(first: Sheet, last: Sheet, rows: Ints, ignored: Collection[str]) -> list[str]:
    """The last table's copies of the first's columns. Raises if they refute the pairing `rows`."""
    repeated, present = [], np.flatnonzero(rows >= 0)
    for name, other in shared_columns(first, last).items():
        values, copy = first.as_written(name)[present], last.as_written(other)[rows[present]]
        if name in first.left_out or values.dtype.kind != copy.dtype.kind:
            continue
        if values.dtype.kind == "U":
            wrong = values != copy
            is_copy = bool(set(values) & set(copy)) and name not in first.statuses
        elif (both := np.isfinite(values) & np.isfinite(copy)).any():
            wrong = both & _differ(values, copy)
            is_copy = 2 * np.isfinite(originals(copy[both], first.numeric[name])).sum() > both.sum()
            is_copy |= not _differ(np.sort(values[both]), np.sort(copy[both])).any()
        else:
            continue
        if not wrong.any():
            repeated.append(other)
        elif is_copy and other not in ignored:
            run = int(wrong.argmax())
            raise SohplsError(
                f"{first.place(present[run], name)} holds {values[run]}, but its copy in "
                f"{last.place(rows[present[run]], other)} holds {copy[run]}, so the rows do not "
                "belong together. Give both tables a column of the runs' labels, or rename this "
                "one if it is no copy."
            )
    return repeated


def _differ(values: Floats, copy: Floats) -> Bools:
    spread = np.nanmax(values) - np.nanmin(values)
    return ~np.isclose(copy, values, rtol=1e-5, atol=_COPY_ERROR * spread)


def _labels_among_copies(table: Sheet, names: list[str]) -> list[str]:
    """Whole numbers that rise, or are the only copy and leave no gaps. Others may be inputs."""
    values = table.numeric[names[0]]
    if not is_whole(values) or len(np.unique(values)) < len(values) or len(table.names) < 2:
        return []
    gapless = len(names) == 1 and np.ptp(values) == len(values) - 1
    return names[:1] if gapless or (np.diff(values) > 0).all() else []
