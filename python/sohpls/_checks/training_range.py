"""Points for prediction that lie far from the runs, or from what the inputs' law allows."""

import math
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._checks.outliers import FAR_Z, beyond, is_unstated, law_limits, on_cells
from sohpls._core import multiply
from sohpls._diagnostics.diagnostic import Diagnostic
from sohpls._distributions.columns import extremes
from sohpls._distributions.dependence.latent import has_steps
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import to_standard

# An input whose mean is this many standard deviations from 0 is near 0 in under 1 of 100,000 draws.
_CLEAR_OF_ZERO = 4.5


class TrainingRange:
    """The values of each input at which a prediction is no far extrapolation."""

    def __init__(self, inputs: JointDistribution, rows: Floats) -> None:
        self._names, self._seen = inputs.names, np.array([rows.min(axis=0), rows.max(axis=0)])
        laws = inputs.marginals
        limits = _sample_limits(rows) if is_unstated(laws) else law_limits(laws)
        self._limits = np.array(
            [np.minimum(limits[0], self._seen[0]), np.maximum(limits[1], self._seen[1])]
        )
        # A value in a larger unit is nearly 0, which a normal law does not rule out.
        clear = np.abs(rows.mean(axis=0)) > _CLEAR_OF_ZERO * rows.std(axis=0)
        self._tiny = np.where(clear, np.abs(rows).min(axis=0) / 100, 0)
        self._law, self._runs = inputs, rows

    def check(self, rows: Floats) -> list[Diagnostic]:
        return self._far_values(rows) or self._odd_combinations(rows)

    def _departures(self, rows: Floats) -> Floats:
        """For each correlated input, how many standard deviations it lies from where the others
        put it. Discrete inputs and values on a bound have no exact score, and are left out."""
        departures = np.zeros(rows.shape)
        for block in self._law.copula.blocks:
            smooth = [not has_steps(self._law.marginals[j]) for j in block.members]
            own, matrix = block.members[smooth], block.matrix[np.ix_(smooth, smooth)]
            if len(own) > 1:
                scores = np.array([to_standard(self._law.marginals[j], rows[:, j]) for j in own])
                precision = np.linalg.inv(matrix).astype(float)
                sizes = np.abs(multiply(precision, scores)).T / np.sqrt(np.diag(precision))
                departures[:, own] = sizes * (np.abs(scores).max(axis=0) < FAR_Z)[:, None]
        return departures

    @cached_property
    def _widest_departures(self) -> Floats:
        return np.maximum(1.5 * self._departures(self._runs).max(axis=0), FAR_Z)

    def _odd_combinations(self, rows: Floats) -> list[Diagnostic]:
        if not (self._law.copula and len(rows)):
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
