"""Which columns of the user's tables are inputs and which are outputs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sohpls._arrays import Bools, Floats, Ints
from sohpls._errors import SohplsError
from sohpls._inputs.inputs import Inputs, default_names
from sohpls._study.tables.reader import counter_notes
from sohpls._study.tables.table import Table
from sohpls._text import counted, listing

# The text column in which a study's results mark the runs that were aimed at a limit state.
PURPOSE, DESIGN, TARGETED = "sohpls purpose", "design", "targeted"


@dataclass(frozen=True, eq=False)
class Selection:
    X: dict[str, Floats]
    y: dict[str, Floats]
    targeted: Bools | None
    notes: list[str]


def select(
    tables: Sequence[Table],
    inputs: Inputs | None,
    outputs: Sequence[str],
    ignored: Sequence[str],
    drop_failed: bool,
) -> Selection:
    """One table holds both sides. Of two, the first holds the inputs and the second the outputs."""
    first, last, notes = tables[0], tables[-1], []
    free = [name for name in first.names if name not in _resolve(first, ignored)]
    if first is not last and not last._named:
        # Such outputs are called y, or y1, y2, ...
        outputs = [re.sub(r"^y([0-9]*)$", lambda name: name[1] or "1", name) for name in outputs]
    results = _resolve(last, outputs)
    if first is last and not results:
        taken = input_columns(first, inputs.names, free[: len(inputs)]) if inputs else free[:-1]
        results = [name for name in free if name not in taken]
        if not results:
            raise SohplsError(f"{first.source} has no column left for an output.")
        notes.append(f"Took {listing(results)} as the output. Choose another with --output.")
    results = results or last.names
    candidates = [name for name in free if first is not last or name not in results]
    columns = input_columns(first, inputs.names, candidates) if inputs else candidates
    if not columns or (first is last and set(columns) & set(results)):
        raise SohplsError(f"{first.source} must have input columns apart from {listing(results)}.")
    if unused := [name for name in candidates if name not in columns]:
        notes.append(f"Left out {listing(unused)}, which the inputs file does not name.")
    for table in tables:
        counters = [name for name in table._counters if name not in (*columns, *results)]
        own = [note for note in table.notes if repr(PURPOSE) not in note] + counter_notes(counters)
        notes += [f"{table.source}: {note}" for note in own]
    X = checked_columns(first, columns, inputs, drop_failed)
    y = checked_columns(last, results, None, drop_failed)[_alignment(first, last)]
    names = inputs.names if inputs else columns
    labels = results if last._named or first is last else default_names(len(last.names), "y")
    if labels is not results:
        labels = [labels[last.names.index(name)] for name in results] if len(labels) > 1 else ["y"]
    purposes = first._texts.get(PURPOSE)
    return Selection(
        dict(zip(names, X.T, strict=True)),
        dict(zip(labels, y.T, strict=True)),
        None if purposes is None else np.array(purposes) == TARGETED,
        notes,
    )


def _resolve(table: Table, wanted: Sequence[str]) -> list[str]:
    """Names as the table spells them. A number that is not a name counts columns from 1."""
    own = list(table._columns)

    def resolve(name: str) -> str:
        if name not in own and name.isdecimal() and 1 <= int(name) <= len(own):
            return own[int(name) - 1]
        return table._find([name])[0]

    return list(dict.fromkeys(map(resolve, wanted)))


def input_columns(table: Table, names: Sequence[str], candidates: Sequence[str]) -> list[str]:
    """By name, or in order if the table has no header."""
    if table._named:
        return table._find(names)
    if len(candidates) != len(names):
        raise SohplsError(
            f"{table.source} has no header, so its columns are taken in order. It has "
            f"{counted(len(candidates), 'input column')}, but there are "
            f"{counted(len(names), 'input')}."
        )
    return list(candidates)


def checked_columns(
    table: Table, names: Sequence[str], inputs: Inputs | None, allow_missing: bool | None
) -> Floats:
    """Errors name the file's own rows, which differ from the array's.

    `allow_missing` is None where leaving rows out is not on offer.
    """
    values = table._select(names)
    if not allow_missing and len(gaps := np.argwhere(~np.isfinite(values))):
        rows = sorted({table._rows[run] for run, _ in gaps})
        others = f" Rows {listing(rows)} have gaps." if rows[1:] else ""
        remedy = "" if allow_missing is None else " To analyse the other runs, pass --drop-failed."
        raise SohplsError(
            f"{table._place(gaps[0][0], names[gaps[0][1]])}: the value is missing or not finite."
            f"{others}{remedy}"
        )
    for name, law, column in zip(
        names, inputs._marginals if inputs else (), values.T, strict=False
    ):
        if len(bad := np.flatnonzero(law._outside(column) & np.isfinite(column))):
            raise SohplsError(
                f"{table._place(bad[0], name)}: {column[bad[0]]:g} lies outside the support of "
                f"{law!r}."
            )
    return values


def _alignment(first: Table, last: Table) -> Ints:
    """For each row of the first table, its row in the second: by run number if both have one."""
    if len(first) != len(last):
        raise SohplsError(
            f"{first.source} has {counted(len(first), 'run')}, but {last.source} has {len(last):,}."
        )
    if first is last or not (first._counters and last._counters):
        return np.arange(len(first))
    own, other = (table._columns[table._counters[0]] for table in (first, last))
    if np.ptp(own - other) == 0:
        return np.arange(len(first))
    if len(missing := np.flatnonzero(~np.isin(own, other))):
        raise SohplsError(
            f"{first._place(missing[0], first._counters[0])}: run {own[missing[0]]:g} is not in "
            f"{last.source}."
        )
    order = np.argsort(other)
    return order[np.searchsorted(other, own, sorter=order)]
