"""Which columns of the user's files are inputs and which are outputs, as the arguments of a fit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sohpls._base.arrays import Bools, Floats
from sohpls._base.errors import SohplsError
from sohpls._base.marks import refuse_unless_dropped
from sohpls._base.text import FileRows, listing
from sohpls._cli.columns.gradients import find_gradients, gradients_by_output
from sohpls._cli.columns.names import (
    columns_meant,
    columns_named,
    default_outputs,
    input_columns,
    marginals_to_find,
    named_in_each,
    output_labels,
    with_output_aliases,
    without,
)
from sohpls._cli.columns.noise import find_noise, noise_by_output
from sohpls._cli.columns.pairing import Pairing, pair
from sohpls._cli.columns.size import check_width
from sohpls._distributions.categorical import Categorical
from sohpls._distributions.inputs import Inputs, joint_distribution
from sohpls._distributions.unstated import Roles, StatedColumns
from sohpls._frames.run_labels import AUXILIARY, PURPOSE, TARGETED
from sohpls._tables.sheet import Sheet, notes_without, source_rows


class Request(NamedTuple):
    """What the command line says of the columns."""

    outputs: Sequence[str]
    ignore: Sequence[str]
    keep: Sequence[str]
    status: Sequence[str]
    steps: str | None
    gradients: Sequence[str]
    noise: Sequence[str]
    drop_failed: bool


class Selection(NamedTuple):
    X: StatedColumns  # the inputs, and the spare columns that may bear on the fit
    y: dict[str, Floats]
    units: dict[str, str]  # of the outputs
    rows: FileRows
    notes: list[str]
    targeted: Bools | None = None
    gradients: dict[str, dict[str, Floats]] | None = None  # by output and input
    noise: dict[str, float | Floats] | None = None  # standard deviations, by output


def select(tables: Sequence[Sheet], inputs: Inputs | None, asked: Request) -> Selection:
    """One table holds both sides. Of two, the first holds the inputs and the second the outputs."""
    first, last, notes = tables[0], tables[-1], list[str]()
    if first is not last and not last.has_names:
        tables = [first, last := with_output_aliases(last)]
    unwanted, kept = named_in_each(tables, asked.ignore), named_in_each(tables, asked.keep)[0]
    named = [*asked.outputs, *(inputs or ())]
    holder, derivatives = find_gradients(tables, asked.gradients, unwanted, named)
    unwanted[holder] |= {name for columns in derivatives for name in columns}
    for source in (noises := find_noise(tables, asked.noise)):
        unwanted[source.table] |= {source.std} if isinstance(source.std, str) else set()
    pairing = (
        Pairing(np.arange(len(first)))
        if first is last
        else pair(first, last, unwanted[0] | unwanted[1])
    )
    if pairing.absence:
        refuse_unless_dropped(pairing.absence, asked.drop_failed)
    statuses = _stated_statuses(tables, asked.status)
    steps = first.find([asked.steps] if asked.steps else [])
    aside = [{*unwanted[k], *statuses, *steps, *table.statuses} for k, table in enumerate(tables)]
    columns, results = _inputs_and_outputs(
        tables, inputs, asked.outputs, aside, kept, pairing, notes
    )
    labels, rows = output_labels(tables, results, asked.outputs), pairing.rows
    y = np.where(rows[:, None] < 0, np.nan, last.select(results)[rows])
    X = input_values(first, columns, inputs)
    origins = dict.fromkeys(labels, source_rows(last, rows))
    worded = [
        name
        for name in X
        if X[name].dtype.kind == "U" or (inputs and isinstance(inputs[name], Categorical))
    ]
    for name in () if inputs else worded:
        shown = listing(sorted({*X[name].tolist()}))
        notes.append(f"Took column {name!r} as an input with the categories {shown}.")
    found = tables[holder], rows if holder else slice(None), derivatives
    gradients = gradients_by_output(*found, list(X), labels, worded, notes) if derivatives else None

    spare = without(first.order, {*unwanted[0], *columns.values(), *results * (first is last)})
    X |= {name: first.as_written(name) for name in spare}
    for name in without([*last.statuses, *statuses], {*unwanted[-1], *results}):
        if first is not last and name in last.order:
            label = f"{name} [{last.source}]" if name in X else name
            X[label], origins[label] = last.as_written(name)[rows], source_rows(last, rows)
    roles = dict.fromkeys(first.auxiliary, AUXILIARY) | first.left_out
    left_out = {name: roles.get(name, "") for name in without(list(X), columns)}
    X.roles = Roles(kept, left_out, statuses, first.order if first is last else [], *steps)
    for table, ignored in zip(tables, unwanted, strict=True):
        table.refuse_unread(without(table.order, ignored))
        notes += notes_without(table, {*ignored, *columns.values(), *results})
    return Selection(
        X,
        dict(zip(labels, y.T, strict=True)),
        _units(last, dict(zip(labels, results, strict=True))),
        source_rows(first)._replace(elsewhere=origins),
        [*notes, *filter(None, [pairing.note, pairing.absence])],
        first.as_written(PURPOSE) == TARGETED if PURPOSE in first.texts else None,
        gradients,
        noise_by_output(noises, tables, rows, labels),
    )


def _stated_statuses(tables: Sequence[Sheet], texts: Sequence[str]) -> dict[str, list[str]]:
    """The values that mean success, by column. Each text is COLUMN=VALUE."""
    stated: dict[str, list[str]] = {}
    for name, equals, value in (text.partition("=") for text in texts):
        if not equals:
            raise SohplsError(f"--status takes the value that means success, as in '{name}=0'.")
        for column in set[str]().union(*named_in_each(tables, [name])):
            stated.setdefault(column, []).append(value.strip())
    return stated


def _inputs_and_outputs(
    tables: Sequence[Sheet],
    inputs: Inputs | None,
    outputs: Sequence[str],
    aside: list[set[str]],
    kept: set[str],
    pairing: Pairing,
    notes: list[str],
) -> tuple[dict[str, str], list[str]]:
    """Each input's column, and the outputs' columns. Those `aside` are neither unless named."""
    first, last = tables[0], tables[-1]
    marginals = marginals_to_find(first, inputs) if inputs else {}
    offered = without(last.names, {*aside[-1], *pairing.repeated, *last.auxiliary, *kept})
    if first is last and inputs:
        offered = without(offered, columns_named(first, list(marginals)))
    meant = [name for wanted in outputs for name in columns_meant(last, wanted, offered)]
    results = list(dict.fromkeys(meant)) or default_outputs(tables, marginals, offered, notes)
    taken = results if first is last else {*results} & {*pairing.repeated}
    free = without(_possible_inputs(first, inputs), {*aside[0], *pairing.labels, *taken})
    free = without(free, first.auxiliary) or free
    unstated = without(first.order, {*first.order} - kept - {*free})
    columns = input_columns(first, list(marginals), free) if inputs else unstated
    if not columns or (first is last and set(columns) & set(results)):
        raise SohplsError(f"{first.source} must have input columns apart from {listing(results)}.")
    check_width(first.source, len(columns))
    reasons = {
        "which the inputs file does not name": without(free, columns),
        "which labels the runs": without([*{*first.names} & {*pairing.labels}], columns),
        "where the outputs only repeat the inputs": () if outputs else pairing.repeated,
    }
    notes += [f"Left out {listing(names)}, {reason}." for reason, names in reasons.items() if names]
    return dict(zip(marginals or columns, columns, strict=True)), results


def _possible_inputs(table: Sheet, inputs: Inputs | None) -> list[str]:
    return table.columns if not inputs or joint_distribution(inputs).categories else table.names


def input_values(table: Sheet, columns: dict[str, str], inputs: Inputs | None) -> StatedColumns:
    """Each input's numbers, or its labels if it is a category."""

    def values(name: str, column: str) -> Any:
        worded = isinstance(inputs[name], Categorical) if inputs else column not in table.numeric
        has_labels = worded and column in table.cells
        return np.array(table.cells[column]) if has_labels else table.select([column])[:, 0]

    X = StatedColumns({name: values(name, column) for name, column in columns.items()})
    X.units = _units(table, columns)
    return X


def points_of(table: Sheet, inputs: Inputs) -> StatedColumns:
    """The inputs' columns, in a table of points to predict at."""
    names = list(marginals_to_find(table, inputs))
    columns = input_columns(table, names, _possible_inputs(table, inputs))
    return input_values(table, dict(zip(names, columns, strict=True)), inputs)


def _units(table: Sheet, columns: dict[str, str]) -> dict[str, str]:
    units = table.units
    return {name: units[column] for name, column in columns.items() if column in units}
