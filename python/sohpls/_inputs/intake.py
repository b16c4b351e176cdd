"""From a user's arrays to `Runs`: what is refused, and what is warned of."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sohpls._arrays import Bools, Data, Floats, Ints
from sohpls._errors import DataWarning, SohplsError, warn
from sohpls._inputs.categorical import in_neutral_order
from sohpls._inputs.checks.design import design_doubts
from sohpls._inputs.checks.wild import naming, wild_input_doubts, wild_output_doubts
from sohpls._inputs.coercion import as_floats, check_finite, output_names
from sohpls._inputs.gradients import as_gradients
from sohpls._inputs.inputs import InputsLike, as_inputs, joint_law
from sohpls._inputs.pairing import in_order_of, row_labels
from sohpls._inputs.runs import Runs, dropped_doubts
from sohpls._inputs.units import Units, checked_units, plain_unit, unit_in
from sohpls._inputs.unstated import read_unstated
from sohpls._inputs.xarrays import as_pandas, stated_units
from sohpls._limits import MIN_RUNS
from sohpls._text import counted, listing

_DROP_HINT = " If these runs failed and may be left out, pass drop_failed=True."


def check_runs(
    inputs: InputsLike | None,
    X: Data,
    y: Data,
    drop_failed: bool,
    targeted: Data | None,
    gradients: Data | None = None,
    check_count: Callable[[int], None] | None = None,
    units: Units | None = None,
) -> Runs:
    """Refuse what cannot be fitted, and warn of what can but is doubtful."""
    stated = None if inputs is None else as_inputs(inputs)
    own_units = _own_units(X) | _own_units(y)
    X = as_pandas(X, stated.names if stated else (), y)
    y = in_order_of(X, y)
    outputs, values = _as_outputs(y)
    # Further arguments are paired with X, or with y if only y labels the runs.
    leader = X if isinstance(row_labels(X), list) or row_labels(y) is None else y
    if stated:
        law = joint_law(stated)
        names, rows, categories = law.names, law.numbers(X), law.categories
    else:
        names, rows, categories = read_unstated("X", X)
    _check_lengths(rows, values)
    if not drop_failed:
        check_finite("X", rows, _DROP_HINT)
        check_finite("y", values, _DROP_HINT)
    if stated and len(rows):
        joint_law(stated).check_support(rows, rows.min(axis=0), rows.max(axis=0))
    placed: Any = np.isfinite(rows).all(axis=1)
    kept: Any = placed & np.isfinite(values).all(axis=1)
    plain = ~as_mask(in_order_of(leader, targeted, "X and targeted"), len(rows))
    neutral = {j: in_neutral_order(own, rows[kept, j]) for j, own in categories.items()}
    rows = np.ascontiguousarray(rows)
    design = Runs(stated, names, rows, outputs, values.T, plain, categories=neutral)
    design = replace(design, units=_all_units(design, own_units, units))
    if gradients is not None:
        given = as_gradients(gradients, leader, names, outputs, len(rows), categories)
        design = replace(design, gradients=given if np.isfinite(given).any() else None)
    numbers = np.flatnonzero(kept)
    runs = replace(design.subset(kept), dropped=int((~kept).sum()), numbers=numbers)
    if check_count:
        check_count(len(runs))
    _check_size(runs, numbers)
    doubts = [*dropped_doubts(runs), *_constant_doubts(runs)]
    if gradients is not None and runs.gradients is None:
        doubts.append("Every gradient is missing or belongs to a category, so none was used.")
    doubts += wild_output_doubts(outputs, runs.values, numbers)
    doubts += wild_input_doubts(runs.law, runs.rows[runs.plain], numbers[runs.plain])
    doubts += runs.blind_spots.doubts
    # Failed runs were part of the design, and targeted ones were not.
    design = runs if kept.all() and plain.all() else design.subset(placed & plain)
    clusters, varied = design.clusters[design.firsts], np.ptp(runs.rows, axis=0) > 0
    doubts += design_doubts(runs.ranked[0], design.levels.rows, clusters, varied)
    for doubt in doubts:
        warn(doubt, DataWarning)
    # Those of an estimated law were issued when it was made.
    return runs.alike(doubts=[*doubts, *(runs.law.origin.doubts if runs.law.origin else ())])


def _constant_doubts(runs: Runs) -> list[str]:
    constant = [name for name, scale in zip(runs.outputs, runs.scale, strict=True) if scale == 0]
    if not constant:
        return []
    return [
        f"Output {listing(constant)} never varies, so its variance is 0 and its indices are "
        "undefined (NaN)."
    ]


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
    """Those that a table from `read_table` or an xarray object carries."""
    units = getattr(data, "units", None)  # a frame's column may be called "units" too
    return units if isinstance(units, dict) else stated_units(data)


def _all_units(runs: Runs, own: Units, given: Units | None) -> Units:
    """Those that are given stand before the inputs' own, and those before a table's."""
    names = dict.fromkeys([*runs.names, *runs.outputs])
    read = {name: plain_unit(own[name]) for name in names if plain_unit(own.get(name, ""))}
    named = {name: unit_in(name) for name in names if unit_in(name)}
    checked = checked_units({} if given is None else given, names)
    if clash := [name for name, unit in checked.items() if named.get(name, unit) != unit]:
        raise SohplsError(f"units gives {listing(clash)} another unit than its name does.")
    return named | read | (runs.stated.units if runs.stated else {}) | checked


def _check_size(runs: Runs, numbers: Ints) -> None:
    distinct = len(np.unique(runs.copies[runs.plain]))
    if distinct < MIN_RUNS:
        raise SohplsError(
            f"X must hold at least {MIN_RUNS} distinct, usable runs, but it holds {distinct}."
        )
    for argument, columns in (("X", runs.rows.T), ("y", runs.values)):
        size = np.abs(columns).max(axis=1)
        if size.max() > 1e150:
            column = columns[size.argmax()]
            huge = np.abs(column) > 1e150
            raise SohplsError(
                f"{argument} has {naming(numbers[huge], column[huge])}, which is too large to "
                "square (the limit is 1e150). Change the units, or write NaN for a failed run."
            )
        if (size[size > 0] < 1e-140).any():
            raise SohplsError(
                f"{argument} has a column too small to square (the limit is 1e-140). Change its "
                "units."
            )
