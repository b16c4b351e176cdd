"""What a fitted estimator holds: runs, a distribution, a model and its validation."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from sohpls._base.arrays import Bools, Data, Floats, Ints, known_mean
from sohpls._base.progress import stage
from sohpls._base.text import phrase
from sohpls._checks.coverage import Coverage, find_coverage
from sohpls._checks.crashes import check_clustering
from sohpls._checks.design import check_runs
from sohpls._checks.outliers import TrainingRange
from sohpls._data.intake import as_runs
from sohpls._data.noise import DeclaredNoise
from sohpls._data.runs import Runs, distribution_of, inputs_of, output_number
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose, distinct
from sohpls._distributions.inputs import Inputs, InputsLike, as_inputs
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.unstated import roles_of
from sohpls._fitting.crash_prediction import CrashPredictor
from sohpls._fitting.responses import refuse_responses
from sohpls._frames.coercion import column_labels, units_in
from sohpls._frames.units import Units, check_units
from sohpls._frames.xarrays import as_pandas
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._sensitivity.analysis import VarianceAnalysis
from sohpls._sensitivity.losses import Losses
from sohpls._surrogates.candidates import Candidates
from sohpls._surrogates.glm.noise import add_noise
from sohpls._surrogates.grouped import fit_groups
from sohpls._surrogates.kriging.fit import fit_kriging
from sohpls._surrogates.kriging.model import Kriging
from sohpls._surrogates.method import Fitted, Method
from sohpls._surrogates.model import Model
from sohpls._validation.cross_validation import CrossValidation
from sohpls._validation.fold_models import FoldModels
from sohpls._validation.folds import assign_folds
from sohpls._validation.stacking import Stacking


@dataclass(eq=False)
class Fit:
    """Joins the parts, and makes each when it is first needed. A loaded fit is given them."""

    method: Method
    attempts: Runs  # with those that gave no result
    stated: Inputs | None
    diagnostics: list[Diagnostic] = field(default_factory=list)  # known without any refit
    fitted: Fitted | None = None
    # By an output's name and a threshold, the kriging that has been fitted near it.
    local_models: dict[tuple[str, float], Kriging] = field(default_factory=dict)
    # By an output, or None for all of them, the regression of whether a run gives no result.
    crash_predictors: dict[str | int | None, CrashPredictor] = field(default_factory=dict)
    # By output, the attempts that fell off a cliff. Only a `CliffFit` has any.
    falls: Mapping[str, Bools] = field(default_factory=dict)

    @property
    def smooth(self) -> "Fit":
        """The fit without the runs that fell off a cliff."""
        return self

    @property
    def original(self) -> "Fit":
        """The fit under the distribution from which the runs were drawn."""
        return self

    def restated(self, event: FittedEvent) -> FittedEvent:
        """An event of `original`, under this fit's distribution."""
        return event

    @cached_property
    def runs(self) -> Runs:
        return self.attempts.with_results()

    @cached_property
    def inputs(self) -> Inputs:
        return inputs_of(self.runs, self.stated)

    @cached_property
    def distribution(self) -> JointDistribution:
        return distribution_of(self.runs, self.stated)

    @cached_property
    def attempts_distribution(self) -> JointDistribution:
        """Where none was stated, it also has the values of the runs that gave no result."""
        return distribution_of(self.attempts, self.stated)

    @cached_property
    def coverage(self) -> Coverage:
        return find_coverage(self.runs, self.distribution)

    @cached_property
    def attempts_coverage(self) -> Coverage:
        """A run without a result still shows whether runs crash there."""
        if self.attempts is self.runs:
            return self.coverage
        return find_coverage(self.attempts, self.attempts_distribution)

    def rows(self, X: Data) -> Floats:
        """Points to predict at, which may follow this distribution or that of the runs."""
        check_units(phrase("X"), units_in(X, self.runs.names), self.runs.units)
        return self.distribution.rows(X, self.original.distribution)

    @cached_property
    def training_range(self) -> TrainingRange:
        return TrainingRange(self.distribution, self.runs.rows)

    @cached_property
    def folds(self) -> Ints:
        return assign_folds(self.runs, self.distribution)

    @cached_property
    def fold_models(self) -> FoldModels:
        if self.method.has_candidates:
            return self._stacking
        return FoldModels(self.runs, self.folds, self._refit)

    @cached_property
    def _stacking(self) -> Stacking:
        used = self.method.used(self.runs, self.distribution)
        return Stacking(
            self.runs, self.folds, self._refit, self.distribution, self._candidates, used
        )

    @property
    def result(self) -> Fitted:
        if self.fitted is None:
            with stage(0.1 if self.method.has_candidates else 1):
                fitted = self._first_fit
            if fitted.candidates:
                model = fitted.candidates.weighted(self._stacking.weights())
                fitted = fitted._replace(model=model, candidates=None)
            self.fitted = fitted
            # The candidates that were not chosen would only take up memory.
            del self._first_fit
        return self.fitted

    @property
    def model(self) -> Model:
        return self.result.model

    def _fitted_to(self, runs: Runs, refit: bool) -> Fitted:
        distribution = distribution_of(runs, self.stated) if refit else self.distribution
        return fit_groups(runs, lambda group, _: self.method.fit(group, distribution, refit))

    @cached_property
    def _first_fit(self) -> Fitted:
        """The fit to all the runs, before its candidates are weighed."""
        return self._fitted_to(self.runs, refit=False)

    def _refit(self, kept: Bools) -> Model:
        return self._fitted_to(self.runs.subset(kept), refit=True).model

    def _candidates(self, kept: Bools | None) -> Candidates:
        """Those of the refit to some runs, or of the fit to them all."""
        fitted = self._first_fit if kept is None else self._fitted_to(self.runs.subset(kept), True)
        assert fitted.candidates is not None
        return fitted.candidates

    @cached_property
    def validation(self) -> CrossValidation:
        """That of the model, together with the simulator's own randomness if it has any."""
        design = self.distribution, self.coverage, self.fold_models
        means = CrossValidation(self.model, *design, self.method.is_adaptive)
        if not self.runs.stochastic:
            return means
        residuals = means.refits().residuals

        def with_noise(mean: Model, kept: Bools) -> Model:
            return add_noise(mean, self.runs.subset(kept), self.distribution, residuals[:, kept])

        whole = with_noise(self.model, self.folds >= 0)
        return CrossValidation(whole, *design, completed=with_noise)

    @cached_property
    def variance(self) -> VarianceAnalysis:
        return VarianceAnalysis(
            self.validation.model, self.distribution, self.validation, self.losses
        )

    def losses(self) -> Losses | None:
        """Where no distribution was stated, it is already that of the runs that gave a result."""
        runs = self.attempts if self.distribution.stated else self.runs
        if not check_clustering(runs, runs.known):
            return None
        drawn = runs.space_filling
        return Losses(runs.rows[drawn], runs.known[:, drawn].astype(float), predicted=False)

    def diagnose(self, validation: CrossValidation) -> list[Diagnostic]:
        """The reasons to doubt the model that a validation of it shows."""
        return self.variance.diagnostics(validation)

    @property
    def noise_variances(self) -> Floats:
        """Each output's mean variance of its own randomness, or else of its declared noise."""
        if self.runs.stochastic:
            return self.variance.decomposition.noise
        return known_mean(self.runs.noise_variances, self.runs.known.astype(float))

    def has_local_model(self, number: int, threshold: float) -> bool:
        return (self.runs.outputs[number], threshold) in self.local_models

    def local_validation(self, number: int, threshold: float) -> CrossValidation:
        """That of one output's kriging near a threshold."""
        runs = self.runs.output(number)
        if (key := (runs.outputs[0], threshold)) not in self.local_models:
            self.local_models[key] = fit_kriging(runs, self.distribution, threshold)
        # The refits share a copy, so that the matrices they cache do not stay with the model.
        model, process = self.local_models[key], replace(self.local_models[key].process)
        refits = FoldModels(runs, self.folds_of(number), lambda kept: process.without(~kept).mean())
        return CrossValidation(model, self.distribution, self.coverage, refits)

    def folds_of(self, number: int) -> Ints:
        """The folds of the runs that gave one output."""
        return self.folds[self.runs.known[number]]

    def output_number(self, output: str | int | None) -> int:
        return output_number(self.runs.outputs, output)


def prepare_fit(
    method: Method,
    inputs: InputsLike | None,
    X: Data,
    y: Data,
    drop_failed: bool,
    targeted: Data | None,
    gradients: Data | None = None,
    units: Units | None = None,
    noise: DeclaredNoise | None = None,
    missing: Data | None = None,
) -> Fit:
    """Refuses what cannot be fitted and diagnoses the rest, but fits nothing yet."""
    stated = None if inputs is None else as_inputs(inputs)
    attempts = as_runs(stated, X, y, drop_failed, targeted, gradients, units, noise, missing)
    fit = Fit(method, attempts, stated, diagnostics := list[Diagnostic]())
    method.check_count(len(fit.runs.firsts))
    if stated is None and column_labels(as_pandas(X)):
        refuse_responses(attempts, roles_of(X))
    if gradients is not None and attempts.gradients is None:
        diagnostics.append(diagnose("gradients_missing"))
    diagnostics += check_runs(attempts, fit.runs, fit.distribution, fit.coverage)
    return fit


def known_diagnostics(fit: Fit) -> list[Diagnostic]:
    """The diagnostics of the runs, and of the distribution if it was estimated."""
    origin = fit.distribution.origin
    return distinct([*fit.diagnostics, *(origin.diagnostics if origin else ())])
