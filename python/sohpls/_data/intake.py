"""From a user's arrays to `Runs`, with an error for what cannot be fitted."""

from dataclasses import replace
from typing import Any

import numpy as np

from sohpls._base.arrays import Bools, Data, Floats
from sohpls._base.errors import SohplsError
from sohpls._base.limits import MIN_RUNS
from sohpls._base.text import counted, listing, row_list
from sohpls._data.gradients import as_gradients
from sohpls._data.noise import DeclaredNoise
from sohpls._data.runs import Runs
from sohpls._distributions.categorical import in_neutral_order
from sohpls._distributions.inputs import Inputs, joint_distribution
from sohpls._distributions.unstated import read_unstated
from sohpls._frames.coercion import check_finite, output_names
from sohpls._frames.floats import as_floats
from sohpls._frames.pairing import in_order_of, row_labels
from sohpls._frames.units import Units, checked_units, plain_unit, unit_in
from sohpls._frames.xarrays import as_pandas, stated_units

_DROP_HINT = " If these runs failed and may be left out, pass drop_failed=True."


def as_runs(
    stated: Inputs | None,
    X: Data,
    y: Data,
    drop_failed: bool,
    targeted: Data | None,
    gradients: Data | None = None,
    units: Units | None = None,
    noise: DeclaredNoise | None = None,
) -> Runs:
    """Every run whose inputs are known, whether it gave a result or not."""
    own_units = _own_units(X) | _own_units(y)
    X = as_pandas(X, stated.names if stated else (), y)
    y = in_order_of(X, y)
    outputs, values = _as_outputs(y)
    # Further arguments are paired with X, or with y if only y labels the runs.
    leader = X if isinstance(row_labels(X), list) or row_labels(y) is None else y
    if stated:
        law = joint_distribution(stated)
        names, rows, categories = law.names, law.numbers(X), law.categories
    else:
        names, rows, categories = read_unstated("X", X)
    _check_lengths(rows, values)
    if not drop_failed:
        check_finite("X", rows, _DROP_HINT)
        check_finite("y", values, _DROP_HINT)
    if stated and len(rows):
        joint_distribution(stated).check_support(rows, rows.min(axis=0), rows.max(axis=0))
    placed: Any = np.isfinite(rows).all(axis=1)
    values = np.where(np.isfinite(values), values, np.nan)
    kept: Any = placed & np.isfinite(values).any(axis=1)
    drawn = ~as_mask(in_order_of(leader, targeted, "X and targeted"), len(rows))
    neutral = {j: in_neutral_order(own, rows[kept, j]) for j, own in categories.items()}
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
    return output_names(y, values.shape[1]), values


def as_mask(targeted: Any, runs: int) -> Bools:
    mask = np.zeros(runs, dtype=bool) if targeted is None else np.asarray(targeted)
    if mask.dtype != bool or mask.shape != (runs,):
        raise SohplsError(
            f"targeted must hold True or False for each of {runs} runs, but it has shape "
            f"{mask.shape} and type {mask.dtype}."
        )
    return mask


def _own_units(data: Data) -> dict[str, str]:
    """The units that a table from `read_table` or an xarray object carries."""
    units = getattr(data, "units", None)  # a frame's column may be called "units" too
    return units if isinstance(units, dict) else stated_units(data)


def _all_units(
    names: list[str], own: Units, stated: Inputs | None, given: Units | None
) -> dict[str, str]:
    """The units by name. Given ones override the inputs' own, and those override a table's."""
    read = {name: plain_unit(own[name]) for name in names if plain_unit(own.get(name, ""))}
    named = {name: unit_in(name) for name in names if unit_in(name)}
    checked = checked_units({} if given is None else given, names)
    if clash := [name for name, unit in checked.items() if named.get(name, unit) != unit]:
        raise SohplsError(f"units gives {listing(clash)} another unit than its name does.")
    return named | read | (stated.units if stated else {}) | checked


def _check_size(runs: Runs) -> None:
    drawn = runs.known & runs.space_filling
    counts = np.array([len(np.unique(runs.copies[own])) for own in drawn])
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
