"""The columns of a table that would spoil a fit as inputs, or as spare ones: statuses and steps."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._base.errors import SohplsError
from sohpls._base.limits import MIN_RUNS
from sohpls._base.marks import refuse_unless_dropped
from sohpls._base.numbers import parse_number
from sohpls._base.text import listing, phrase, row_list
from sohpls._distributions.unstated import Roles
from sohpls._frames.run_labels import RUN_NAME
from sohpls._frames.status import Status, find_status, is_about_the_solver
from sohpls._frames.units import without_unit

# Each column by its name, as floats or as text.
Columns: TypeAlias = Mapping[str, NDArray[Any]]

_STEP_NAME = re.compile(
    r"\W*(t|.*time|.*steps?|ticks?|frame|incr?(ement)?|date|year|month|day|hour|cycle)\W*", re.I
)
_REPLICATE_NAME = re.compile(r".*(seed|rep(l|e|$|[\W_])).*", re.IGNORECASE)
# The chance that a column which has no effect seems to have one.
_FALSE_ALARM = 1e-3


def failed_runs(
    columns: Columns, y: Floats, drop_failed: bool, roles: Roles
) -> tuple[Bools, list[str]]:
    """The runs that a status calls failed, and sentences that say so. `y` is runs x outputs."""
    failed, notes = np.zeros(len(y), dtype=bool), []
    for name, column in columns.items():
        if good := roles.statuses.get(name):
            values = good if column.dtype.kind == "U" else [parse_number(cell) for cell in good]
            status = Status(~np.isin(column, np.array(values)), f"anything but {listing(good)}")
        elif found := find_status(name, column):
            if not (status := found).clear or _silences(status.failed, y, where=False):
                raise _unclear(name, column)
        elif name not in roles.left_out and _silences(column, y):
            raise _unclear(name, column)
        else:
            continue
        failed |= status.failed
        if status.failed.any():
            cause, other_role = status_sentence(name, status), _other_role(name)
            refuse_unless_dropped(cause, drop_failed, other_role)
            notes.append(f"{cause} They were left out.{other_role}")
    return failed, notes


def without_unconverged(names: list[str], y: Floats, drop_failed: bool) -> Floats:
    """The outputs, with NaN in the others where one such as `converged` says that a run failed."""
    for j, name in enumerate(names if len(names) > 1 else ()):
        status = find_status(name, y[:, j]) if is_about_the_solver(name) else None
        if status and (failed := status.failed & np.isfinite(y[:, j])).any():
            spoilt = np.outer(failed, np.arange(len(names)) != j) & np.isfinite(y)
            otherwise = " If it does not say how the runs went, rename it."
            refuse_unless_dropped(
                status_sentence(name, status), drop_failed or not spoilt.any(), otherwise
            )
            y = np.where(spoilt, np.nan, y)
    return y


def status_sentence(name: str, status: Status) -> str:
    rows = row_list(np.flatnonzero(status.failed), name)
    return f"Column {name!r} marks failed runs in {rows}, where {status.rule} means failure."


def _other_role(name: str) -> str:
    return " " + phrase(
        "status_or_not",
        "If it describes the structure and not the run, leave it out. If it is an input, state "
        "the inputs.",
        name=name,
    )


def _unclear(name: str, column: NDArray[Any]) -> SohplsError:
    values = [cell if isinstance(cell, str) else f"{cell:g}" for cell in np.unique(column).tolist()]
    remedy = phrase(
        "status_value",
        "write NaN for the outputs of those that failed, and leave the column out",
        example=f"{name}=VALUE",
    )
    return SohplsError(
        f"Column {name!r} may say which runs failed, but it is not clear which of "
        f"{listing(values)} means success. If it is their status, {remedy}." + _other_role(name)
    )


def _silences(column: NDArray[Any], y: Floats, where: bool | None = None) -> bool:
    """Whether the outputs are the same in all runs at one of a column's two values, or at `where`.

    They must vary in the other runs.
    """
    first = column == column[:1]
    if first.all() or not (column[~first] == column[~first][0]).all():
        return False
    for side in (first, ~first) if where is None else (column == where,):
        on_side, others = y[side], y[~side, 0]
        if (
            len(on_side) > 2
            and (on_side == on_side[0]).all()
            and 2 * len(np.unique(others)) > len(others) > 4
        ):
            return True
    return False


class Steps(NamedTuple):
    """A column that tells apart the rows of each run."""

    name: str
    key: str | None  # the column that labels the runs
    certain: bool


def find_steps(columns: Columns, stated: Columns | None) -> Steps | None:
    """`stated` has the inputs' columns. Without it, each of `columns` may be an input."""
    numeric = [name for name, values in columns.items() if values.dtype.kind == "f"]
    timed = [name for name in columns if _STEP_NAME.fullmatch(without_unit(name))]
    key = run_key(columns, stated)
    for name in timed + [name for name in numeric if (key or stated) and name not in timed]:
        if name == key or RUN_NAME.fullmatch(name) or _REPLICATE_NAME.fullmatch(name):
            continue
        others = [values for other, values in columns.items() if other != name]
        parts = [columns[key]] if key else list(stated.values()) if stated else others
        runs, rows = group_numbers(parts) if parts else None, len(columns[name])
        if runs is None or not MIN_RUNS <= (count := runs.max() + 1) <= rows / 2:
            if key or stated:
                return None
            continue
        shared = name in timed or 2 * len(np.unique(columns[name])) <= rows
        # In a factorial design every input has fewer levels than the others' combinations.
        drawn = key or stated or (name != "t" and any(len(np.unique(x)) == count for x in others))
        if shared and drawn and group_numbers([runs, columns[name]]).max() + 1 == rows:
            return Steps(name, key, name in timed and bool(key or stated))
    return None


def run_key(columns: Columns, stated: Columns | None) -> str | None:
    """A column such as `run` whose labels repeat, and fix the value of an input that varies."""
    for name in (name for name in columns if RUN_NAME.fullmatch(name)):
        runs = group_numbers([columns[name]])
        if MIN_RUNS <= runs.max() + 1 <= len(runs) / 2:
            inputs = (values for other, values in (stated or columns).items() if other != name)
            # An input may be written only in its run's first row.
            given = ((runs[values == values], values[values == values]) for values in inputs)
            if any(
                len(set(values)) > 1 and is_fixed_by(groups, values) for groups, values in given
            ):
                return name
    return None


def steps_refusal(name: str) -> SohplsError:
    return SohplsError(
        f"Column {name!r} seems to count the steps of each run, which has several rows. "
        + phrase(
            "steps_or_not",
            "Give each run one row, with an output for each step, as pandas' pivot does. If it is "
            "an input, state it as one. If the rows are replicates, leave the column out.",
            name=name,
        )
    )


def group_numbers(columns: list[NDArray[Any]]) -> Ints:
    """Numbers the distinct rows in the order in which they first appear."""
    numbers: dict[tuple[Any, ...], int] = {}
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return np.array([numbers.setdefault(row, len(numbers)) for row in rows])


def is_fixed_by(groups: Ints, column: NDArray[Any]) -> bool:
    return bool(group_numbers([groups, column]).max() + 1 == len(np.unique(groups)))


def refuse_if_it_matters(name: str, column: NDArray[Any], X: Floats, y: Floats, why: str) -> None:
    """Refuses to leave out a column by which the outputs differ, beyond a plane in the inputs."""
    whole = np.isfinite(X).all(axis=1) & np.isfinite(y).all(axis=1)
    column, X, y = column[whole], X[whole], y[whole]
    if len(levels := np.unique(column)) < 2 or (column.dtype.kind != "f" and len(levels) == len(y)):
        return
    from scipy.stats import kruskal, zscore

    if column.dtype.kind == "f" and len(levels) > 4:
        column = np.searchsorted(np.nanquantile(column, [0.25, 0.5, 0.75]), column)
    terms = zscore(X[:, np.ptp(X, axis=0) > 0])[:, : X.shape[1] * (len(X) > 2 * X.shape[1])]
    y = zscore(y[:, np.ptp(y, axis=0) > 0])
    residuals = y - terms @ np.linalg.lstsq(terms, y)[0]
    groups = group_numbers([column])
    for residual in residuals.T[residuals.std(axis=0) > 1e-6] if groups.any() else ():
        if (
            kruskal(*(residual[groups == k] for k in range(groups.max() + 1)))[1]
            < _FALSE_ALARM / y.shape[1]
        ):
            raise SohplsError(
                f"Column {name!r} {why}, but the outputs differ with it. "
                + phrase(
                    "input_or_not",
                    "If it is an input, state the inputs. If not, leave it out.",
                    name=name,
                )
            )
