"""The columns of gradients, and which output and which input each belongs to."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._base.text import counted, listing
from sohpls._cli.columns.names import columns_meant
from sohpls._data.gradients import input_named_in
from sohpls._distributions.categorical import is_blank
from sohpls._frames.units import without_unit
from sohpls._tables.sheet import Sheet


def find_gradients(
    tables: Sequence[Sheet], patterns: Sequence[str], unwanted: list[set[str]], named: list[str]
) -> tuple[int, list[list[str]]]:
    """The table that holds them, which is the outputs' if it can be, and each pattern's columns."""
    errors = []
    for number in reversed(range(len(tables))):
        table = tables[number]
        # A column that is wholly empty is unknown, like any of its cells.
        empty = (name for name, cells in table.cells.items() if all(map(is_blank, cells)))
        numeric = {*table.names, *empty}.difference(unwanted[number], named)
        offered = [name for name in table.order if name in numeric]
        try:
            return number, [columns_meant(table, pattern, offered) for pattern in patterns]
        except SohplsError as error:
            errors.append(str(error))
    raise SohplsError(" ".join(errors))


def gradients_by_output(
    table: Sheet, rows: Any, matches: list[list[str]], *roles: Any
) -> dict[str, dict[str, Floats]]:
    """The derivatives in those rows. The further arguments are those of `assign_gradients`."""

    def derivatives(name: str) -> Floats:
        empty = all(map(is_blank, table.cells.get(name, "0")))
        return (np.full(len(table), np.nan) if empty else table.select([name])[:, 0])[rows]

    assigned = assign_gradients(matches, *roles).items()
    return {
        output: {name: derivatives(columns_by_input[name]) for name in columns_by_input}
        for output, columns_by_input in assigned
    }


def assign_gradients(
    matches: Sequence[Sequence[str]],
    inputs: Sequence[str],
    outputs: Sequence[str],
    categories: Collection[str],
    notes: list[str],
) -> dict[str, dict[str, str]]:
    """By output and input, the column. `matches` has the columns of each pattern in turn."""
    columns = list(dict.fromkeys(column for matched in matches for column in matched))
    numeric, assigned = [name for name in inputs if name not in categories], {}
    for output, output_columns in _by_output(matches, columns, inputs, outputs).items():
        named = [input_named_in(column, inputs) for column in output_columns]
        if None in named or len(set(named)) < len(output_columns):
            named = [*inputs] if len(output_columns) == len(inputs) else [*numeric]
            if len(output_columns) != len(named):
                raise SohplsError(
                    f"--gradients gives {output!r} {counted(len(output_columns), 'column')} for "
                    f"{counted(len(numeric), 'numeric input')}: {listing(output_columns)}. "
                    "Give one for each, in their order, or put its name in its column's, "
                    f"as in 'dy_d{inputs[0]}'."
                )
        assigned[output] = dict(zip(map(str, named), output_columns, strict=True))
        pairs = (f"{column} by {name}" for name, column in zip(named, output_columns, strict=True))
        notes.append(f"Took the gradients of {output!r} from {listing(pairs, 3)}.")
    return assigned


def _by_output(
    matches: Sequence[Sequence[str]],
    columns: list[str],
    inputs: Sequence[str],
    outputs: Sequence[str],
) -> dict[str, list[str]]:
    if len(outputs) == 1:
        return {outputs[0]: columns}
    owners = [_output_in(column, inputs, outputs) for column in columns]
    if None not in owners:
        pairs = list(zip(columns, owners, strict=True))
        return {
            name: [c for c, owner in pairs if owner == name] for name in outputs if name in owners
        }
    if len(matches) == len(outputs):
        return dict(zip(outputs, map(list, matches), strict=True))
    raise SohplsError(
        f"--gradients does not say which of the outputs {listing(outputs)} the column "
        f"{columns[owners.index(None)]!r} belongs to. Give one pattern for each output, in their "
        "order, or put the output's name in the columns'."
    )


def _output_in(column: str, inputs: Sequence[str], outputs: Sequence[str]) -> str | None:
    """The one name that stands in the column's, after any d and before any digits."""
    if input_name := input_named_in(column, inputs):
        start, _, end = column.rpartition(without_unit(input_name))
        column = f"{start.removesuffix('d')} {end}"
    for case in (re.NOFLAG, re.IGNORECASE):
        forms = {
            name: rf"(?<![^\W_])[d∂]?{re.escape(without_unit(name))}(?![^\W\d_])"
            for name in outputs
        }
        if found := [name for name, form in forms.items() if re.search(form, column, case)]:
            return max(found, key=len)
    return None
