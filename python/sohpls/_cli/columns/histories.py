"""A long table, which has a row for each step of a run, as runs with an output for each step."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sohpls._base.arrays import Ints
from sohpls._base.errors import SohplsError
from sohpls._base.limits import MIN_RUNS
from sohpls._base.text import FileRows, row_list
from sohpls._cli.columns.selection import Selection
from sohpls._data.roles import Steps, failed_runs, find_steps, group_numbers, is_fixed_by, run_key
from sohpls._distributions.unstated import Roles, StatedColumns
from sohpls._frames.units import without_unit


def as_histories(chosen: Selection, has_inputs: bool, drop_failed: bool) -> Selection:
    """The same selection, unless its column of steps is stated or certain."""
    X, roles = chosen.X, chosen.X.roles
    inputs = {name: X[name] for name in X if name not in roles.left_out}
    spare = {
        name: X[name] for name in (roles.left_out if has_inputs else X) if name not in roles.kept
    }
    known = inputs if has_inputs else None
    steps = (
        Steps(roles.steps, run_key(spare, known), True) if roles.steps else find_steps(spare, known)
    )
    if not (steps and steps.certain):
        return chosen
    if chosen.gradients or chosen.noise:
        raise SohplsError(f"A table with steps in {steps.name!r} takes no --gradients or --noise.")
    failed = failed_runs(spare, np.column_stack([*chosen.y.values()]), drop_failed, roles)[0]
    inputs = {
        name: values for name, values in inputs.items() if name not in (steps.name, steps.key)
    }
    runs = group_numbers([X[steps.key]] if steps.key else [*inputs.values()])
    for name in (name for name, column in inputs.items() if not is_fixed_by(runs, column)):
        raise SohplsError(
            f"Column {name!r} changes from step to step. Name it with --output or --ignore, or "
            "if it is an input, repeat it in each row."
        )
    levels, rows = _rows_by_step(steps.name, X[steps.name], runs)
    y, units, firsts = {}, {}, np.unique(runs, return_index=True)[1]
    for name, column in chosen.y.items():
        for level, level_rows in zip(levels, rows.T, strict=True):
            stem = without_unit(name)
            label = f"{stem}({without_unit(steps.name)}={level}){name[len(stem) :]}"
            y[label] = np.where((level_rows < 0) | failed[level_rows], np.nan, column[level_rows])
            units[label] = chosen.units.get(name, "")
    each_run = StatedColumns({name: values[firsts] for name, values in inputs.items()})
    each_run.roles, each_run.units = Roles(roles.kept, order=[]), X.units
    note = f"Read the rows as {len(rows):,} runs, with the steps in column {steps.name!r}."
    where = FileRows(chosen.rows.source, [chosen.rows.numbers[row] for row in firsts])
    return Selection(each_run, y, units, where, [*chosen.notes, note])


def _rows_by_step(name: str, steps: NDArray[Any], runs: Ints) -> tuple[list[str], Ints]:
    """The steps that enough runs reach, and each run's row for each, or -1 where it has none."""
    levels, places, counts = np.unique(steps, return_inverse=True, return_counts=True)
    rows = np.full((runs.max() + 1, len(levels)), -1)
    rows[runs, places] = np.arange(len(runs))
    if len(lost := np.flatnonzero((rows[runs, places] != np.arange(len(runs))) | (steps != steps))):
        raise SohplsError(
            f"Column {name!r} must count the steps of each run, but a step is missing or comes "
            f"twice in {row_list(lost)}. Give each run a label of its own, in a column 'run'."
        )
    if (kept := counts >= MIN_RUNS).sum() < 2 or not kept[: kept.sum()].all():
        raise SohplsError(
            f"The runs do not share their steps in column {name!r}. Interpolate them to the same "
            "steps, or keep one row a run."
        )
    return [level if isinstance(level, str) else f"{level:.10g}" for level in levels[kept]], rows[
        :, kept
    ]
