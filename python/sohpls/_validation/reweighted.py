"""A cross-validation, as evidence on another distribution than that of its runs.

This is importance-weighted cross-validation (Sugiyama, Krauledat and Mueller, JMLR 8, 2007).
"""

from functools import cached_property

import numpy as np

from sohpls._base.arrays import Floats, Seed, ratio
from sohpls._checks.shift import DistributionShift
from sohpls._validation.cross_validation import CrossValidation, Refits


class Reweighted(CrossValidation):
    """It shares the refits of the `original`."""

    def __init__(self, original: CrossValidation, shift: DistributionShift) -> None:
        coverage = shift.coverage(original.coverage)
        super().__init__(original.model, shift.asked, coverage, original.fold_models)
        self.original, self._shift = original, shift

    @cached_property
    def weights(self) -> Floats:
        weights, drawn = np.zeros(len(self.runs)), self.runs.space_filling
        weights[drawn] = self._shift.weights(self.runs.rows[drawn])
        return weights

    def with_folds(self, count: int | None, seed: Seed) -> "Reweighted":
        return Reweighted(self.original.with_folds(count, seed), self._shift)

    def refits(self, count: int | None = None) -> Refits:
        return self.original.refits(count)

    @cached_property
    def _growth(self) -> Floats:
        """How many times as much the refits disagree as under the runs' own distribution."""
        shifted, usual = self.mean_prediction_variances(), self.original.mean_prediction_variances()
        return np.nan_to_num(ratio(shifted, usual), nan=1.0)

    def squared_errors(self, count: int | None = None) -> Floats:
        """No weight can show an error where there is no run, but the refits' disagreement can."""
        errors = super().squared_errors(count)
        if not self._shift.diagnostics:
            return errors
        return np.maximum(errors, self._growth * self.original.squared_errors(count))

    def errors(self, count: int | None = None) -> Floats:
        errors = self.squared_errors(count)
        return ratio(errors, np.where(self.runs.scale > 0, self._model_variances() + errors, 0.0))

    def sampling_variances(self) -> Floats:
        return self._growth * self.original.sampling_variances()
