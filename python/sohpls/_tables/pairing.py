"""Which row of a table of outputs belongs to each row of a table of inputs."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from sohpls._base.arrays import Ints, is_whole
from sohpls._base.errors import SohplsError
from sohpls._base.text import counted, listing
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose
from sohpls._tables.bookkeeping import UNNAMED
from sohpls._tables.keys import Key, Labels, Trust, find_keys, repeated_columns
from sohpls._tables.table import Table


@dataclass(frozen=True, eq=False)
class Pairing:
    rows: Ints  # in the outputs, for each row of the inputs; -1 where there is none
    notes: list[str] = field(default_factory=list)
    labels: Collection[str] = ()  # columns of the inputs that turned out only to name the runs
    repeated: Collection[str] = ()  # columns of the outputs that the inputs have too
    absence: str = ""  # a sentence on the runs that have no outputs
    diagnostics: Sequence[Diagnostic] = ()


def pair(first: Table, last: Table, ignored: Collection[str]) -> Pairing:
    def is_ignored(key: Key) -> bool:
        return any(name in ignored for name in (*key.own.names, *key.other.names))

    def rank(key: Key) -> tuple[int, ...]:
        sound = not (key.own.repeat or key.other.repeat)
        # Repeated labels are an error, unless labels that are as good do not repeat.
        rank = (key.trust, sound, not is_ignored(key))
        common = len(key.own.distinct & key.other.distinct)
        counting = key.own.count_rows + key.other.count_rows
        return rank if key.trust == Trust.LABELS else (*rank, -counting, common)

    # An ignored column still matches the rows if it can, since their order is a worse guide.
    keys = [
        key
        for key in find_keys(first, last)
        if not (key.in_step and key.own.repeat)
        and not (is_ignored(key) and _fault(key, first, last))
    ]
    if keys:
        key = max(keys, key=rank)
        if fault := _fault(key, first, last):
            raise SohplsError(fault)
        rivals = [other for other in keys if not np.array_equal(other.rows, key.rows)]
        if rival := next((other for other in rivals if rank(other) == rank(key)), None):
            run = np.flatnonzero(rival.rows != key.rows)[0]
            raise SohplsError(
                f"{first.source}, row {first._rows[run]}: {_title(key)} and {_title(rival)} match "
                f"it with different rows of {last.source}. Delete or --ignore the wrong one."
            )
        rows, notes = key.rows, [_matched_note(key, rivals)]
        absence = _absence(key, first, last)
        labels = _labels_among_copies(first, key.own.names) if key.copied else key.own.names
    elif len(first) == len(last):
        rows, labels, absence = np.arange(len(first)), [], ""
        notes = ["Paired the rows in order, since the tables share no column of distinct labels."]
    else:
        raise SohplsError(_unequal(first, last))
    _check_categories(first, last, rows, ignored)
    repeated = repeated_columns(first, last, rows, ignored)
    diagnostics = [] if keys or repeated else [*_disorder(first), *_disorder(last)]
    return Pairing(rows, notes, labels, repeated, absence, diagnostics)


def _check_categories(first: Table, last: Table, rows: Ints, ignored: Collection[str]) -> None:
    """Labels that both tables have must agree in the rows that were paired."""
    for name in sorted(first._categories.keys() & last._categories.keys() - {*ignored}):
        own, other = first._cells[name], last._cells[name]
        for run in np.flatnonzero(rows >= 0).tolist() if set(own) & set(other) else ():
            if own[run] != other[rows[run]]:
                raise SohplsError(
                    f"{first._place(run, name)} is {own[run]!r}, but it is paired with "
                    f"{last.source}, row {last._rows[rows[run]]}, where that is "
                    f"{other[rows[run]]!r}. List the runs in one order, or label them in both."
                )


def _disorder(table: Table) -> list[Diagnostic]:
    return [
        diagnose("unordered_rows", source=table.source, column=name)
        for name in table._bookkeeping
        if (np.diff(table._columns[name]) < 0).any()
    ][:1]


def _fault(key: Key, first: Table, last: Table) -> str | None:
    if key.in_step:
        return None
    remedy = "Correct the labels, or pair the rows in order with --ignore"
    for table, labels in ((first, key.own), (last, key.other)):
        if labels.repeat:
            label = Counter(labels.values).most_common(1)[0][0]
            runs = [run for run, value in enumerate(labels.values) if value == label]
            return (
                f"{table.source}, {table._rows_of(runs)}, column {labels.names[0]!r}: the label "
                f"{_shown(table, labels, runs[0])} is used more than once, so the rows cannot be "
                f"matched. {remedy} {labels.names[0]!r}."
            )
    if key.trust < Trust.ROW_COUNTS and len(first) != len(last):
        # Outputs that were numbered afresh, or from 1 and not 0, would all be matched wrongly.
        shifted = 0 in key.own.distinct and 0 not in key.other.distinct
        if key.other.count_rows or shifted or key.trust == Trust.FEW_IN_COMMON:
            return _unequal(first, last)
    if orphans := [k for k, label in enumerate(key.other.values) if label not in key.own.distinct]:
        return (
            f"{last.source}, {last._rows_of(orphans)}, column {key.other.names[0]!r}: run "
            f"{_shown(last, key.other, orphans[0])} is not in {first.source}. Delete outputs that "
            f"have no inputs. {remedy} {key.other.names[0]!r}."
        )
    return None


def _absence(key: Key, first: Table, last: Table) -> str:
    if not len(runs := np.flatnonzero(key.rows < 0)):
        return ""
    labels = ", ".join(_shown(first, key.own, run) for run in runs[:8]) + ", ..." * (len(runs) > 8)
    return (
        f"{last.source} has no row for {counted(len(runs), 'run')} of {first.source}: "
        f"{key.own.names[0]!r} {labels}, in {first._rows_of(runs)}. Such runs count as failed."
    )


def _unequal(first: Table, last: Table) -> str:
    return (
        f"{first.source} has {counted(len(first), 'run')}, but {last.source} has {len(last):,}. To "
        "match the rows, give both a column of the runs' labels, under one name."
    )


def _shown(table: Table, labels: Labels, run: int) -> str:
    name = labels.names[0]
    if name in table._texts:
        return repr(table._texts[name][run])
    return f"{table._columns[name][run]:.15g}"


def _title(key: Key) -> str:
    own, other = listing(key.own.names), listing(key.other.names)
    return own if own == other else f"{own} (in the outputs, {other})"


def _matched_note(key: Key, rivals: list[Key]) -> str:
    if key.in_step and key.own.values != key.other.values:
        return f"Paired the rows in order, since {_title(key)} differs only by a constant."
    note = f"Matched the rows by {_title(key)}."
    for rival in rivals:
        names = (*rival.own.names, *rival.other.names)
        if rival.other.distinct <= rival.own.distinct and not any(map(UNNAMED.fullmatch, names)):
            return f"{note} By {_title(rival)} they would be paired differently."
    return note


def _labels_among_copies(table: Table, names: list[str]) -> list[str]:
    """Whole numbers that rise, or are the only copy and leave no gaps. Others may be inputs."""
    values = table._columns[names[0]]
    if not is_whole(values) or len(np.unique(values)) < len(values) or len(table.names) < 2:
        return []
    gapless = len(names) == 1 and np.ptp(values) == len(values) - 1
    return names[:1] if gapless or (np.diff(values) > 0).all() else []
