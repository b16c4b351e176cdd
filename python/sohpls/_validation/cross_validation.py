"""Cross-validation by real refits, and the jackknife that gives any statistic its interval."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from sohpls._base.arrays import Bools, Floats, Ints, Seed, batches, known_mean, ratio
from sohpls._checks.coverage import Coverage
from sohpls._data.clusters import few_clusters
from sohpls._data.runs import Runs
from sohpls._distributions.columns import extremes
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.model import Model
from sohpls._validation.fold_models import FoldModels
from sohpls._validation.folds import assign_folds, crossed_folds

# Refits are compared with each other at so many draws from the distribution.
_DRAWS = 500


@dataclass(frozen=True, eq=False)
class Refits:
    """A model for each of the first few folds, or for all, fitted without that fold's runs."""

    models: Sequence[Model]
    residuals: Floats  # outputs x runs: observed - predicted by the refit that did not see the run
    held: Bools  # the runs that have a residual
    fold_count: int
    noise: Floats  # outputs x runs: the variance that is known to be noise in each residual

    def output(self, number: int) -> "Refits":
        """Those of one output, at the runs that gave it."""
        models = [model.output(number) for model in self.models]
        known = ~np.isnan(self.residuals[number])
        residuals, noise = self.residuals[[number]][:, known], self.noise[[number]][:, known]
        return Refits(models, residuals, self.held[known], self.fold_count, noise)

    def variance(self, refitted: Floats, whole: Floats | float = 0.0) -> Floats:
        """The delete-a-group jackknife's variance of any statistic (Kott, 2001).

        `refitted` has the statistic of each model along its first axis. If only some folds were
        refitted, their centre is `whole`, the statistic of the model of all the runs.
        """
        if len(self.models) == self.fold_count:
            return (self.fold_count - 1) * refitted.var(axis=0)
        return (self.fold_count - 1) * np.mean((refitted - whole) ** 2, axis=0)

    def half_width(self, refitted: Floats, whole: Floats | float, confidence: float) -> Floats:
        """That of Student's interval about the statistic, with the arguments of `variance`."""
        freedom = min(len(self.models), self.fold_count - 1)
        return stdtrit(freedom, (1 + confidence) / 2) * np.sqrt(self.variance(refitted, whole))


@dataclass(eq=False)
class CrossValidation:
    """A model's errors on held-out runs, from as many of its refits as are asked for."""

    model: Model
    distribution: JointDistribution  # from which the space-filling runs were drawn
    coverage: Coverage
    fold_models: FoldModels
    adaptive: bool = False  # whether a refit grows as detailed as the runs call for
    # Gives a refit what `model` has beyond it, from a mask of the refit's runs.
    completed: Callable[[Model, Bools], Model] = lambda model, _: model
    _refits: dict[int, Refits] = field(default_factory=dict, init=False)
    _errors: dict[int, Floats] = field(default_factory=dict, init=False)

    @property
    def runs(self) -> Runs:
        return self.fold_models.runs

    @property
    def folds(self) -> Ints:
        return self.fold_models.folds

    @property
    def fold_count(self) -> int:
        return len(self.fold_models)

    @cached_property
    def weights(self) -> Floats:
        """How much each run says of the distribution. Targeted runs say nothing of it."""
        return self.runs.space_filling.astype(float)

    def with_folds(self, count: int | None, seed: Seed) -> "CrossValidation":
        folds = assign_folds(self.runs, self.distribution, count, seed)
        return replace(self, fold_models=self.fold_models.with_folds(folds))

    def refits(self, count: int | None = None) -> Refits:
        """The refits of the first `count` folds, or of all."""
        if (count := count or self.fold_count) not in self._refits:
            refitted = self.fold_models.first(count)
            models = list(map(self.completed, refitted, self.fold_models.training))
            runs, residuals = self.runs, np.where(self.runs.known, 0.0, np.nan)
            for number, model in enumerate(models):
                held = self.folds == number
                residuals[:, held] = self._residuals(model, held)
            held = self.folds < count
            noise = runs.noise_variances + self.model.noise_variances(runs.rows)
            self._refits[count] = Refits(models, residuals, held, self.fold_count, noise)
        return self._refits[count]

    def _residuals(self, model: Model, held: Bools) -> Floats:
        """With no distribution stated, a value far beyond the refit's own may also be taken at the
        end of their range. The fit to all the runs has that value, and need not extrapolate."""
        rows, values = self.runs.rows[held], self.runs.values[:, held]
        residuals = values - model.predict(rows)
        if self.distribution.stated:
            return residuals
        lowest, highest = extremes(self.runs.rows[~held])
        far = np.abs(2 * rows - lowest - highest) > 2 * (highest - lowest)
        far[:, list(self.runs.categories)] = False
        if far.any():
            others = values - model.predict(np.where(far, rows.clip(lowest, highest), rows))
            residuals = np.where(np.abs(others) < np.abs(residuals), others, residuals)
        return residuals

    def squared_errors(self, count: int | None = None) -> Floats:
        """Each output's mean squared error on the held-out space-filling runs, less their noise."""
        refits, runs = self.refits(count), self.runs
        if (count := len(refits.models)) not in self._errors:
            used = (
                runs.space_filling & refits.held & (crossed_folds(runs, self.folds) == self.folds)
            )
            errors = known_mean(squares := refits.residuals[:, used] ** 2, self.weights[used])
            if runs.is_noisy:
                errors = self._less_noise(squares, used, count)
            # Runs in a few clusters see too few places, so the refits' disagreement counts too.
            if few_clusters(runs.clusters[runs.firsts]):
                whole = self.model.predict(self._draws)
                gaps = [
                    np.mean((m.predict(self._draws) - whole) ** 2, axis=1) for m in refits.models
                ]
                errors = np.maximum(errors, (errors + np.mean(gaps, axis=0)) / 2)
            self._errors[count] = errors
        return self._errors[count]

    def _less_noise(self, squares: Floats, used: Bools, count: int) -> Floats:
        """The difference is a rough figure, so the error is at least the jackknife's variance."""
        refits, whole = self.refits(count), self.model.predict(self._draws)
        predicted = np.array([model.predict(self._draws) for model in refits.models])
        least, noise = refits.variance(predicted, whole).mean(axis=1), refits.noise[:, used]
        # A squared residual has a standard deviation in proportion to its expected value.
        expected = noise + least[:, None]
        weights = np.nan_to_num(ratio(expected.max(axis=1, keepdims=True), expected), nan=1.0) ** 2
        errors = known_mean(squares - noise, weights * self.weights[used])
        return np.where(noise.any(axis=1), np.maximum(errors, least), errors)

    def errors(self, count: int | None = None) -> Floats:
        """The validation errors: `squared_errors` over the variances, or NaN for a constant."""
        runs, errors = self.runs, self.squared_errors(count)
        variances = np.nanvar(runs.values[:, runs.space_filling], axis=1)
        if runs.noise is not None:
            filtered = self._model_variances() + errors
            variances = np.where(runs.noise.any(axis=1), np.minimum(filtered, variances), variances)
        return ratio(errors, np.where(runs.scale > 0, variances, 0.0))

    def _model_variances(self) -> Floats:
        """With what the model lacks, this is an output's variance without any declared noise."""
        variances = self.model.predict(self._draws).var(axis=1)
        return variances + self.model.noise_variances(self._draws).mean(axis=1)

    def sampling_variances(self) -> Floats:
        """For each output, the variance that the choice of the runs gives a prediction.

        For a linear smoother, a run's residual times its held-out residual has the mean square of
        what no fit could learn. The rest of the held-out error is the refits' variance, which goes
        as one over their runs.
        """
        used = self.runs.space_filling
        held_out = self.refits().residuals[:, used]
        in_sample = self.runs.values[:, used] - self.model.predict(self.runs.rows[used])
        products = known_mean(held_out * (held_out - in_sample), self.weights[used])
        return np.abs(products) * (1 - 1 / self.fold_count)

    @cached_property
    def _draws(self) -> Floats:
        return self.distribution.sample(_DRAWS, 0, "lhs")

    def prediction_variances(self, rows: Floats) -> Floats:
        """Outputs x points: the jackknife's variance of the prediction."""
        refits, variances = self.refits(), np.empty((len(self.model), len(rows)))
        for part in batches(len(rows), len(refits.models) * len(variances)):
            predicted = np.array([model.predict(rows[part]) for model in refits.models])
            variances[:, part] = refits.variance(predicted)
        return variances

    def mean_prediction_variances(self, draws: int = _DRAWS) -> Floats:
        """Each output's mean of `prediction_variances` over the distribution."""
        return self.prediction_variances(self._draws[:draws]).mean(axis=1)

    @cached_property
    def _usual_variances(self) -> Floats:
        return self.mean_prediction_variances()[:, None]

    def squared_errors_at(self, rows: Floats) -> Floats:
        """Outputs x points. Half of the held-out error is spread evenly over the distribution,
        and half in proportion to the jackknife's variance."""
        relative = ratio(self.prediction_variances(rows), self._usual_variances)
        return self.squared_errors()[:, None] * (1 + np.nan_to_num(relative, nan=1.0)) / 2
