"""Values far from all the others: a marker of failure, a slip of the pen, or other units."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints, outliers
from sohpls._data.runs import Runs
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose
from sohpls._distributions.discrete import Observed
from sohpls._distributions.estimation.table import INPUT_OUTLIER_GAP
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import Marginal, from_standard, support
from sohpls._distributions.tabulated import Smoothed

# An output is an outlier if it lies this many times as far from the median as all ordinary values.
_OUTPUT_GAP = 1000
# A law gives a value beyond this z once in twelve thousand million draws.
FAR_Z = 6.5


def check_outliers(runs: Runs, distribution: JointDistribution) -> list[Diagnostic]:
    return [*_check_outputs(runs), *_check_inputs(runs, distribution.marginals)]


def _check_outputs(runs: Runs) -> Iterator[Diagnostic]:
    places = (outliers(values, _OUTPUT_GAP) for values in runs.values)
    found = [
        (name, values, far)
        for name, values, far in zip(runs.outputs, runs.values, places, strict=True)
        if len(far) and not _leaves_a_floor(values, far)
    ]
    for first, values, far in found[:1]:
        usual, others = np.delete(values, far), [name for name, _, _ in found[1:]]
        yield diagnose(
            "output_outlier",
            "first",
            "others" if others else "",
            outputs=[first, *others],
            rows=runs.row_numbers[far],
            first=first,
            others=others,
            values=values[far].tolist(),
            lowest=usual.min(),
            highest=usual.max(),
        )


def _check_inputs(runs: Runs, laws: Sequence[Marginal]) -> Iterator[Diagnostic]:
    rows, numbers = runs.rows[runs.space_filling], runs.row_numbers[runs.space_filling]
    if is_unstated(laws):
        far, sentence = np.zeros(rows.shape, dtype=bool), "unstated"
        for j, column in enumerate(rows.T):
            far[outliers(column, INPUT_OUTLIER_GAP), j] = True
    else:
        far, sentence = beyond(rows, law_limits(laws)), "stated"
    if far.any():
        yield on_cells("input_outlier", sentence, runs.names, rows, far, numbers)


def on_cells(
    code: str,
    sentence: str,
    names: Sequence[str],
    rows: Floats,
    marked: Bools,
    numbers: Ints,
    **facts: Any,
) -> Diagnostic:
    """A diagnostic that gives the first input's marked values, and names the other inputs."""
    columns = np.flatnonzero(marked.any(axis=0)).tolist()
    inputs, places = [names[j] for j in columns], np.flatnonzero(marked[:, columns[0]])
    cells: dict[str, Any] = {
        "first": inputs[0],
        "others": inputs[1:],
        "values": rows[places, columns[0]].tolist(),
    }
    sentences = sentence, "others" if inputs[1:] else ""
    return diagnose(code, *sentences, inputs=inputs, rows=numbers[places], **cells, **facts)


def _leaves_a_floor(values: Floats, apart: Ints) -> bool:
    """Several values of their own, beside others that are 0 but for a solver's noise."""
    usual = np.delete(values, apart)
    return len(np.unique(values[apart])) > 2 and np.abs(usual).min() < 0.1 * np.ptp(usual)


def is_unstated(laws: Sequence[Marginal]) -> bool:
    return any(isinstance(law, Observed) for law in laws)


def beyond(rows: Floats, limits: Floats) -> Bools:
    return (rows < limits[0]) | (rows > limits[1])


def law_limits(laws: Sequence[Marginal]) -> Floats:
    """Shape (2, inputs). A value on a bound is ordinary, and one past it is refused elsewhere."""
    limits = {}
    for law in {id(law): law for law in laws}.values():
        bounded = np.isfinite(support(law))
        if isinstance(law, Smoothed):
            limits[id(law)] = support(law) + np.ptp(support(law)) * np.array([-0.25, 0.25])
            continue
        far = np.zeros(2) if bounded.all() else from_standard(law, np.array([-FAR_Z, FAR_Z]))
        # A lognormal's lower tail is bounded, but is expanded in its logarithm.
        near_bound = bounded & (bounded.all() or _reaches_bound(law, far))
        limits[id(law)] = np.where(near_bound, [-math.inf, math.inf], far)
    return np.array([limits[id(law)] for law in laws]).T


def _reaches_bound(law: Marginal, far: Floats) -> Bools:
    """Whether values crowd against a bound, so that a file may round one onto it."""
    centre = from_standard(law, np.zeros(1))
    return np.abs(far - support(law)) < 1e-4 * np.abs(centre - support(law))
