"""From a user's arrays to `Runs`, with an error for what cannot be fitted."""

from dataclasses import replace
from typing import Any

import numpy as np

from sohpls._base.arrays import Bools, Data, Floats
from sohpls._base.errors import SohplsError
from sohpls._base.limits import MIN_RUNS, check_memory
from sohpls._base.marks import stated_marks, without_marks
from sohpls._base.text import counted, listing, phrase, row_list
from sohpls._data.gradients import as_gradients
from sohpls._data.noise import DeclaredNoise
from sohpls._data.roles import (
    Columns,
    failed_runs,
    find_steps,
    refuse_if_it_matters,
    steps_refusal,
    without_unconverged,
)
from sohpls._data.runs import Runs
from sohpls._distributions.categorical import in_neutral_order
from sohpls._distributions.discrete import Discrete
from sohpls._distributions.inputs import Inputs, joint_distribution
from sohpls._distributions.unstated import (
    Unstated,
    cells_or_numbers,
    left_out_notes,
    read_unstated,
    roles_of,
    tell_of_table,
)
from sohpls._frames.coercion import column_labels, output_names, units_in
from sohpls._frames.floats import as_floats
from sohpls._frames.labels import candidates
from sohpls._frames.pairing import by_run_column, in_order_of, row_labels
from sohpls._frames.run_labels import AUXILIARY, REMARKS, ROW_COUNT
from sohpls._frames.units import Units, check_units, checked_units, unit_in
from sohpls._frames.xarrays import as_pandas


def as_runs(
    stated: Inputs | None,
    X: Data,
    y: Data,
    drop_failed: bool,
    targeted: Data | None,
    gradients: Data | None = None,
    units: Units | None = None,
    noise: DeclaredNoise | None = None,
    missing: Data | None = None,
) -> Runs:
    """Every run whose inputs are known, whether it gave a result or not."""
    given_X, given_y = X, y
    X = as_pandas(X, stated.names if stated else (), y)
    y = in_order_of(X, by_run_column(X, y))
    outputs, values = _as_outputs(y)
    # Further arguments are paired with X, or with y if only y labels the runs.
    leader = X if isinstance(row_labels(X), list) or row_labels(y) is None else y
    if stated:
        check_units(phrase("X"), units_in(given_X, stated.names), stated.units)
    (names, rows, categories, _), values = _settled(
        stated, X, outputs, values, drop_failed, missing
    )
    if stated and len(rows):
        joint_distribution(stated).check_support(rows, rows.min(axis=0), rows.max(axis=0))
    placed: Any = np.isfinite(rows).all(axis=1)
    kept: Any = placed & np.isfinite(values).any(axis=1)
    drawn = ~as_mask(in_order_of(leader, targeted, "X and targeted"), len(rows))
    neutral = {j: in_neutral_order(marginal, rows[kept, j]) for j, marginal in categories.items()}
    own_units = units_in(given_X, names) | units_in(given_y, outputs)
    units = _all_units([*names, *outputs], own_units, stated, units)
    rows = np.ascontiguousarray(rows)
    every = Runs(names, rows, outputs, values.T, drawn, categories=neutral, units=units)
    if gradients is not None:
        given = as_gradients(gradients, leader, names, outputs, len(rows), categories)
        every = replace(every, gradients=given if np.isfinite(given).any() else None)
    every = noise.applied(every, leader) if noise else every
    runs = replace(
        every.subset(placed), dropped=int((~placed).sum()), numbers=np.flatnonzero(placed)
    )
    _check_size(runs)
    return runs


def _settled(
    stated: Inputs | None, X: Any, outputs: list[str], y: Floats, drop_failed: bool, missing: Any
) -> tuple[Unstated, Floats]:
    """The inputs and the outputs once each column has a role, with NaN where a run gave none."""
    roles = roles_of(X)
    marks = stated_marks(missing)
    spare = _columns_without_a_role(X, stated, len(y))
    copies = [
        name
        for name, column in zip(outputs, y.T, strict=True)
        if name in spare and _is_copy(spare[name], column)
    ]
    spare = {name: column for name, column in spare.items() if name not in (*copies, *roles.kept)}
    roles = roles._replace(left_out=dict.fromkeys(spare, "")) if stated else roles
    failed, notes = failed_runs(spare, y, drop_failed, roles)
    if stated:
        distribution = joint_distribution(stated)
        found = Unstated(distribution.names, distribution.numbers(X), distribution.categories, {})
        listed = np.array([isinstance(marginal, Discrete) for marginal in distribution.marginals])
    else:
        found = read_unstated("X", X, copies)
        listed = np.isin(range(len(found.names)), list(found.categories))
    _check_lengths(found.rows, y)
    inputs = dict(zip(found.names, found.rows.T, strict=True)) if stated and spare else None
    if steps := find_steps(spare, inputs):
        raise steps_refusal(steps.name)
    y = without_unconverged(outputs, np.where(failed[:, None], np.nan, y), drop_failed)
    rows, input_notes = without_marks("X", found.names, found.rows, drop_failed, marks, listed)
    y, output_notes = without_marks("y", outputs, y, drop_failed, marks)
    for name, role in found.left_out.items():
        if role in (REMARKS, AUXILIARY, ROW_COUNT) and name in spare:
            refuse_if_it_matters(name, spare[name], rows, y, role)
    untold = {
        name: role
        for name, role in found.left_out.items()
        if name not in roles.left_out or role == AUXILIARY
    }
    tell_of_table("X", left_out_notes(untold) + notes + input_notes)
    tell_of_table("y", output_notes)
    return found._replace(rows=rows), y


def _columns_without_a_role(X: Any, stated: Inputs | None, runs: int) -> Columns:
    """The labelled columns that are not known to be inputs."""
    labels = column_labels(X) or []
    taken = candidates(stated.names, list(map(str, labels))).values() if stated and labels else ()
    places = sorted(set(range(len(labels))).difference(*taken))
    found = {str(labels[k]): cells_or_numbers(X[labels[k]]) for k in places}
    return {
        name: column
        for name, column in found.items()
        if column is not None and len(column) == runs > 0
    }


def _is_copy(column: Any, output: Floats) -> bool:
    return np.array_equal(column == "True" if column.dtype.kind == "U" else column, output, True)


def _check_lengths(rows: Floats, values: Floats) -> None:
    if len(rows) != len(values):
        inputs, outputs = rows.shape[1], values.shape[1]
        culprit = "X" if inputs == len(values) else "y" if outputs == len(rows) else ""
        raise SohplsError(
            f"X and y must have one row for each run, but X has shape {rows.shape} and y has "
            f"{counted(len(values), 'row')}.{culprit and f' {culprit} looks transposed.'}"
        )


def _as_outputs(y: Any) -> tuple[list[str], Floats]:
    values = as_floats("y", y)
    if values.ndim not in (1, 2) or values.shape[1:] == (0,):
        raise SohplsError(
            f"y must have shape (runs,) or (runs, outputs), but it has shape {values.shape}."
        )
    values = values[:, None] if values.ndim == 1 else values
    # A fit holds the outputs, their standardised values, and its predictions and residuals.
    check_memory(
        4 * values.size, f"A fit to y of shape {values.shape}", "Fit fewer outputs at a time."
    )
    return output_names(y, values.shape[1]), values


def as_mask(targeted: Any, runs: int) -> Bools:
    mask = np.zeros(runs, dtype=bool) if targeted is None else np.asarray(targeted)
    if mask.dtype != bool or mask.shape != (runs,):
        raise SohplsError(
            f"targeted must hold True or False for each of {runs} runs, but it has shape "
            f"{mask.shape} and type {mask.dtype}."
        )
    return mask


def _all_units(
    names: list[str], found_units: dict[str, str], stated: Inputs | None, given: Units | None
) -> dict[str, str]:
    """The units by name. Given ones override the inputs' own, and those override a table's."""
    named = {name: unit_in(name) for name in names if unit_in(name)}
    checked = checked_units({} if given is None else given, names)
    if clash := [name for name, unit in checked.items() if named.get(name, unit) != unit]:
        raise SohplsError(f"units gives {listing(clash)} another unit than its name does.")
    return named | found_units | (stated.units if stated else {}) | checked


def _check_size(runs: Runs) -> None:
    drawn = runs.known & runs.space_filling
    counts = np.array([len(np.unique(runs.copies[marks])) for marks in drawn])
    if counts.max() < MIN_RUNS:
        raise SohplsError(
            f"X must hold at least {MIN_RUNS} distinct, usable runs, but it holds {counts.max()}."
        )
    if counts.min() < MIN_RUNS:
        raise SohplsError(
            f"Each output needs results from at least {MIN_RUNS} distinct runs, but "
            f"{runs.outputs[counts.argmin()]!r} has {counts.min()}. Leave that output out."
        )
    runs = runs.with_results()
    for argument, columns in (("X", runs.rows.T), ("y", runs.values)):
        size = np.nanmax(np.abs(columns), axis=1)
        if size.max() > 1e150:
            column = columns[size.argmax()]
            huge = np.abs(column) > 1e150
            raise SohplsError(
                f"{argument} has {listing(column[huge], 5, '.6g')} in "
                f"{row_list(runs.row_numbers[huge])}, which is too large to square (the limit is "
                "1e150). Change the units, or write NaN for a failed run."
            )
        if (size[size > 0] < 1e-140).any():
            raise SohplsError(
                f"{argument} has a column too small to square (the limit is 1e-140). Change its "
                "units."
            )
