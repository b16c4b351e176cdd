"""Values far from the others, in the runs or in points to predict at: a slip, or other units."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints, outliers
from sohpls._data.runs import Runs
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose
from sohpls._distributions.columns import extremes
from sohpls._distributions.dependence.latent import has_steps
from sohpls._distributions.discrete import Observed
from sohpls._distributions.estimation.table import INPUT_OUTLIER_GAP
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import Marginal, from_standard, support, to_standard
from sohpls._distributions.tabulated import Smoothed

# An output is an outlier if it lies this many times as far from the median as all ordinary values.
_OUTPUT_GAP = 1000
# A distribution gives a value beyond this z once in twelve thousand million draws.
FAR_Z = 6.5
# An input whose mean is this many standard deviations from 0 is near 0 in under 1 of 100,000 draws.
_CLEAR_OF_ZERO = 4.5


def check_outliers(runs: Runs, distribution: JointDistribution) -> list[Diagnostic]:
    return [*_check_outputs(runs), *_check_inputs(runs, distribution.marginals)]


def _check_outputs(runs: Runs) -> Iterator[Diagnostic]:
    found = []
    for name, values, known in zip(runs.outputs, runs.values, runs.known, strict=True):
        far = outliers(values := values[known], _OUTPUT_GAP)
        if len(far) and not _leaves_a_floor(values, far):
            found.append((name, values, far, runs.row_numbers[known]))
    for first, values, far, numbers in found[:1]:
        usual, others = np.delete(values, far), [name for name, *_ in found[1:]]
        yield diagnose(
            "output_outlier",
            "first",
            "others" if others else "",
            outputs=[first, *others],
            rows=numbers[far],
            first=first,
            others=others,
            values=values[far].tolist(),
            lowest=usual.min(),
            highest=usual.max(),
        )


def _check_inputs(runs: Runs, marginals: Sequence[Marginal]) -> Iterator[Diagnostic]:
    rows, numbers = runs.rows[runs.space_filling], runs.row_numbers[runs.space_filling]
    if is_unstated(marginals):
        far, sentence = np.zeros(rows.shape, dtype=bool), "unstated"
        for j, column in enumerate(rows.T):
            far[outliers(column, INPUT_OUTLIER_GAP), j] = True
    else:
        far, sentence = beyond(rows, marginal_limits(marginals)), "stated"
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


def is_unstated(marginals: Sequence[Marginal]) -> bool:
    return any(isinstance(marginal, Observed) for marginal in marginals)


def beyond(rows: Floats, limits: Floats) -> Bools:
    return (rows < limits[0]) | (rows > limits[1])


def marginal_limits(marginals: Sequence[Marginal]) -> Floats:
    """Shape (2, inputs). A value on a bound is ordinary, and one past it is refused elsewhere."""
    limits = {}
    for shared in {id(marginal): marginal for marginal in marginals}.values():
        bounded = np.isfinite(support(shared))
        if isinstance(shared, Smoothed):
            limits[id(shared)] = support(shared) + np.ptp(support(shared)) * np.array([-0.25, 0.25])
            continue
        far = np.zeros(2) if bounded.all() else from_standard(shared, np.array([-FAR_Z, FAR_Z]))
        # A lognormal's lower tail is bounded, but is expanded in its logarithm.
        near_bound = bounded & (bounded.all() or _reaches_bound(shared, far))
        limits[id(shared)] = np.where(near_bound, [-math.inf, math.inf], far)
    return np.array([limits[id(marginal)] for marginal in marginals]).T


def _reaches_bound(marginal: Marginal, far: Floats) -> Bools:
    """Whether values crowd against a bound, so that a file may round one onto it."""
    centre = from_standard(marginal, np.zeros(1))
    return np.abs(far - support(marginal)) < 1e-4 * np.abs(centre - support(marginal))


class TrainingRange:
    """The values of each input at which a prediction is no far extrapolation."""

    def __init__(self, inputs: JointDistribution, rows: Floats) -> None:
        self._names, self._seen = inputs.names, np.array([rows.min(axis=0), rows.max(axis=0)])
        marginals = inputs.marginals
        limits = _sample_limits(rows) if is_unstated(marginals) else marginal_limits(marginals)
        self._limits = np.array(
            [np.minimum(limits[0], self._seen[0]), np.maximum(limits[1], self._seen[1])]
        )
        # A value in a larger unit is nearly 0, which a normal distribution does not rule out.
        clear = np.abs(rows.mean(axis=0)) > _CLEAR_OF_ZERO * rows.std(axis=0)
        self._tiny = np.where(clear, np.abs(rows).min(axis=0) / 100, 0)
        self._distribution, self._runs = inputs, rows

    def check(self, rows: Floats) -> list[Diagnostic]:
        return self._far_values(rows) or self._odd_combinations(rows)

    def _departures(self, rows: Floats) -> Floats:
        """For each correlated input, how many standard deviations it lies from where the others
        put it. Discrete inputs and values on a bound have no exact score, and are left out."""
        marginals, dependence = self._distribution.marginals, self._distribution.dependence
        exact, scores = np.zeros(len(marginals), dtype=bool), np.zeros(rows.shape[::-1])
        for j in (j for j in dependence.members if not has_steps(marginals[j])):
            exact[j], scores[j] = True, to_standard(marginals[j], rows[:, j])
        departures = dependence.departures(scores, exact)
        for block in dependence.blocks:
            departures[block.members] *= np.abs(scores[block.members]).max(axis=0) < FAR_Z
        return departures.T

    @cached_property
    def _widest_departures(self) -> Floats:
        return np.maximum(1.5 * self._departures(self._runs).max(axis=0), FAR_Z)

    def _odd_combinations(self, rows: Floats) -> list[Diagnostic]:
        if not (self._distribution.dependence and len(rows)):
            return []
        if not (far := self._departures(rows) > self._widest_departures).any():
            return []
        numbers = np.arange(len(rows))
        return [on_cells("unlikely_combination", "first", self._names, rows, far, numbers)]

    def _far_values(self, rows: Floats) -> list[Diagnostic]:
        # Most calls are cleared by their extremes, without a pass over every value.
        ends = extremes(rows)
        by_zero = (ends[0] < self._tiny) & (ends[1] > -self._tiny) & (self._tiny > 0)
        if not (beyond(ends, self._limits).any() or by_zero.any()):
            return []
        if not (far := beyond(rows, self._limits) | (np.abs(rows) < self._tiny)).any():
            return []
        lowest, highest = self._seen[:, far.any(axis=0).argmax()]
        cells = self._names, rows, far, np.arange(len(rows))
        return [on_cells("far_prediction", "first", *cells, lowest=lowest, highest=highest)]


def _sample_limits(rows: Floats) -> Floats:
    """Each tail of the runs, from its quartile on, extended to about where z = 6 would lie."""
    lowest, lower, upper, highest = np.quantile(rows, [0, 0.25, 0.75, 1], axis=0)
    stretch = 9 / math.log(len(rows))
    least = highest - lowest + 1e-6 * np.abs(highest)
    above = highest + np.maximum(stretch * (highest - upper), least)
    # A positive input may have a tail like a lognormal's, which a few runs often understate.
    growth = np.divide(highest, upper, out=np.ones(len(upper)), where=lowest > 0)
    above = np.maximum(above, highest * np.minimum(growth, 1e6) ** (1.5 * stretch))
    return np.array([lowest - np.maximum(stretch * (lower - lowest), least), above])
