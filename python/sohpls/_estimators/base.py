"""What every estimator can do once it is fitted."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from copy import copy, deepcopy
from dataclasses import replace
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sohpls._base.arrays import Data, Floats, Seed, generator
from sohpls._base.errors import (
    AccuracyWarning,
    DataWarning,
    NotFittedError,
    SohplsError,
    finite_number,
    fraction,
    one_of,
    whole_number,
)
from sohpls._base.files import PathLike
from sohpls._base.limits import check_memory
from sohpls._base.progress import tracking
from sohpls._data.noise import DeclaredNoise
from sohpls._diagnostics.delivery import warn, warned
from sohpls._diagnostics.diagnostic import Diagnostic
from sohpls._distributions.derived import conditional
from sohpls._distributions.discrete import is_constant
from sohpls._distributions.inputs import Groups, Inputs, InputsLike
from sohpls._distributions.restating import place_of, restated
from sohpls._estimators.regressor import Regressor
from sohpls._estimators.summary import Summary, summarise
from sohpls._fitting.crashes import predict_crash
from sohpls._fitting.effects import effect_of
from sohpls._fitting.fit import Fit, known_diagnostics, prepare_fit
from sohpls._fitting.learning_curve import runs_needed
from sohpls._fitting.model_file import write_model
from sohpls._fitting.restated import RestatedFit, shift_to
from sohpls._fitting.scales import with_spanning_logarithms
from sohpls._fitting.selection import ModelSelection
from sohpls._frames.floats import as_floats
from sohpls._frames.run_outputs import RunOutputs
from sohpls._frames.units import Units, checked_units
from sohpls._reliability.conditional import sample_given
from sohpls._reliability.curves import EventAbove, exceedance_curve, quantile_intervals, quantiles
from sohpls._reliability.event_text import event_from
from sohpls._reliability.events import Crash, Event, above
from sohpls._reliability.exploration import explore_rarer_side
from sohpls._reliability.failure import Sampling, failure_probability, with_regions
from sohpls._reliability.fragility import Fragility, fragility_curve, held_values
from sohpls._reliability.indicator import indicator_indices
from sohpls._reliability.model_check import check_against_model, in_fitted_order
from sohpls._reliability.results import ExceedanceCurve, FailureProbability, Quantiles, seeded
from sohpls._reliability.sampling import SAMPLING_METHODS
from sohpls._running.fingerprint.library_objects import library_parts
from sohpls._running.ledger import failure_report
from sohpls._running.runner import Runner
from sohpls._running.workers.executors import Executor
from sohpls._sensitivity.delta import DeltaIndices, delta_indices
from sohpls._sensitivity.effects import Effect
from sohpls._sensitivity.results import ShapleyEffects, SobolIndices
from sohpls._surrogates.grouped import fit_groups
from sohpls._surrogates.listed_terms import coefficients, highest_degree, intercepts, multi_indices
from sohpls._surrogates.method import Method
from sohpls._surrogates.methods import Screening
from sohpls._validation.cross_validation import CrossValidation
from sohpls._validation.result import Validation


class Estimator(Regressor):
    """A surrogate of a simulator, with everything that can be asked of it.

    This is the base of `RelevancePCE`, `SOHPLS` and `OLS`, which follow scikit-learn's
    conventions. Intervals, summaries and failure probabilities share one set of cross-validation
    refits, which is made on first use. Before `fit`, every result raises `NotFittedError`.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> isinstance(surrogate, sohpls.Estimator)
    True
    """

    inputs: InputsLike | None

    @abstractmethod
    def _method(self) -> Method:
        """The method with the checked parameters. A fit keeps it, whatever `set_params` does."""

    def fit(
        self,
        X: Data,
        y: Data,
        *,
        drop_failed: bool = False,
        targeted: Data | None = None,
        gradients: Data | None = None,
        units: Units | None = None,
        noise: Data | None = None,
        stochastic: bool = False,
        missing: Data | None = None,
    ) -> Self:
        """Fit the surrogate to runs.

        Unlike `sohpls.fit`, this makes no refits, so it cannot warn of a poor result.

        Parameters
        ----------
        X : array_like or data frame of shape (runs, inputs)
            Values in physical units. Labelled columns are matched by name.
        y : array_like or data frame of shape (runs,) or (runs, outputs)
            The outputs. A dict or a frame names them.
        drop_failed : bool, default False
            Leave out the results that are NaN or infinite, which are otherwise an error. Such a run
            still serves the other outputs, and shows where the simulator crashes.
        targeted : array_like of bool, optional
            True for each run that was aimed at a region and not drawn from the distribution. Such
            runs inform the fit, but stay out of the validation error and the checks on the design.
        gradients : array_like, optional
            The derivatives dy/dx in physical units, of shape (runs, inputs) or (runs, outputs,
            inputs), with NaN where unknown. Those that contradict `y` are rescaled or left out.
        units : dict of str to str, optional
            The units of outputs and inputs, by name. They only label the results.
        noise : float, array_like or dict, optional
            The standard deviation of errors in `y` that are to be filtered out, such as a solver's
            tolerance: one for all runs, one for each run, or a dict of those by output. Only
            `RelevancePCE` gives the precise runs more weight.
        stochastic : bool, default False
            Whether the simulator has a randomness of its own. That is part of the outcome, and
            enters variances, quantiles and probabilities. Its size may vary with the inputs.
        missing : list of float, optional
            The values that stand for no result, or [] for none. By default a code such as -9999
            does if it lies far from the other values, and a value that leaves a doubt is refused.

        Returns
        -------
        Estimator
            The estimator itself.

        Raises
        ------
        SohplsError
            If the data do not match the inputs, hold under five usable runs, or pass a limit.

        Warns
        -----
        DataWarning
            If the runs do not look like draws from the distribution.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> y = X[:, 0] + 2 * X[:, 1]
        >>> round(sohpls.RelevancePCE(inputs).fit(X, y).variance_, 6)
        5.0
        """
        method = self._method()
        if gradients is not None and not method.uses_gradients:
            raise SohplsError(
                f"{type(self).__name__} cannot use gradients. Use the default method, or leave "
                "them out."
            )
        declared = DeclaredNoise(noise, stochastic)
        fit = prepare_fit(
            method, self.inputs, X, y, drop_failed, targeted, gradients, units, declared, missing
        )
        warn(fit.diagnostics, DataWarning)
        fit.method = with_spanning_logarithms(method, fit.runs, fit.distribution)
        with tracking():
            diagnostics = fit.result.diagnostics
        warn(diagnostics, DataWarning)
        fit.diagnostics += diagnostics
        self._state = fit
        return self

    @property
    def _fitted(self) -> Fit:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted. Call fit(X, y) first.")
        return self._state

    @property
    def inputs_(self) -> Inputs:
        """The inputs as stated, or as inferred from the runs."""
        return self._fitted.inputs

    @property
    def outputs_(self) -> list[str]:
        """The outputs' names."""
        return list(self._fitted.runs.outputs)

    @property
    def units_(self) -> dict[str, str]:
        """The units of those inputs and outputs that have one, by name."""
        return dict(self._fitted.runs.units)

    @property
    def n_features_in_(self) -> int:
        """The number of inputs."""
        return len(self._fitted.runs.names)

    @property
    def dropped_(self) -> int:
        """How many runs gave no result, and were left out."""
        return self._fitted.runs.dropped

    @property
    def degree_(self) -> int:
        """The highest total degree of the expansion."""
        return highest_degree(self._fitted.model)

    @property
    def mean_(self) -> float | Floats:
        """Each output's mean under the distribution. It warns if the runs contradict it."""
        check = self._fitted.variance.reported
        warn(check.diagnostics(check.refutes_mean, self.outputs_), AccuracyWarning)
        return _per_output(check.claimed.means)

    @property
    def variance_(self) -> float | Floats:
        """Each output's variance under the distribution. It warns if the runs contradict it."""
        check = self._fitted.variance.reported
        warn(check.diagnostics(check.refutes_variance, self.outputs_), AccuracyWarning)
        return _per_output(check.claimed.variances)

    @property
    def noise_variance_(self) -> float | Floats:
        """Each output's noise variance, as a mean over the inputs.

        It is that of the simulator's own randomness if the fit is `stochastic`, and is then a part
        of `variance_`. Otherwise it is that of the declared `noise`, or 0.
        """
        return _per_output(self._fitted.noise_variances)

    @property
    def intercept_(self) -> float | Floats:
        """The constant term. For independent inputs it is `mean_`."""
        return _per_output(intercepts(self._fitted.model))

    @property
    def coefficients_(self) -> Floats:
        """The coefficient of each row of `multi_indices_`, without the constant `intercept_`.

        If the fit has learned directions, they are those of the expansion nearest to it.
        """
        return _per_output(coefficients(self._fitted.model))

    @property
    def multi_indices_(self) -> NDArray[np.int8]:
        """The degree of each input in each term, of shape (terms, inputs).

        For a categorical input it is the number of a contrast.
        """
        return multi_indices(self._fitted.model)

    @overload
    def predict(self, X: Data, *, return_std: Literal[False] = False) -> Floats: ...

    @overload
    def predict(self, X: Data, *, return_std: Literal[True]) -> tuple[Floats, Floats]: ...

    def predict(self, X: Data, *, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """Evaluate the surrogate.

        Parameters
        ----------
        X : array_like or data frame of shape (runs, inputs)
            Values in physical units. Labelled columns are matched by name.
        return_std : bool, default False
            Also give the standard deviation of the error. It comes from cross-validation, so it
            cannot know of behaviour that no run has shown. It includes a stochastic simulator's
            own randomness, about the mean that is predicted.

        Returns
        -------
        values : numpy.ndarray of shape (runs,) or (runs, outputs)
            The predictions.
        std : numpy.ndarray
            Their standard deviations, only with `return_std`.

        Raises
        ------
        SohplsError
            If a value is missing or outside its distribution's support.

        Warns
        -----
        AccuracyWarning
            If a point lies far outside the distribution, as it does in other units.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> surrogate.predict([[1, 1]]).round(6)
        array([3.])
        """
        fit = self._fitted
        rows = fit.rows(X)
        warn(fit.training_range.check(rows), AccuracyWarning)
        values = _per_output(fit.model.predict(rows)).T
        return (values, _per_output(fit.variance.predictive_std(rows)).T) if return_std else values

    def predict_crash(self, X: Data, *, output: str | int | None = None) -> Floats:
        """Estimate the probability that a run gives no result.

        It averages Bayesian probit regressions, weighted by how well they predict held-out runs.
        It is 0 if every run gave a result.

        Parameters
        ----------
        X : array_like or data frame of shape (runs, inputs)
            Values in physical units. Labelled columns are matched by name.
        output : str or int, optional
            An output's name or place, for the probability that it is missing. By default it is
            the probability that every output is.

        Returns
        -------
        numpy.ndarray of shape (runs,)
            The probabilities.

        Raises
        ------
        SohplsError
            If a value is missing or outside its distribution's support.

        Examples
        --------
        >>> import warnings
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> y = np.where(X[:, 0] > 1, np.nan, X[:, 1])
        >>> with warnings.catch_warnings(action="ignore"):
        ...     surrogate = sohpls.fit(X, y, inputs, drop_failed=True)
        >>> surrogate.predict_crash([[0, 0], [2, 0]]).round(2)
        array([0., 1.])
        """
        fit = self._fitted
        return predict_crash(fit.original, Crash(output), fit.rows(X))

    def sobol(
        self,
        confidence: float | None = None,
        *,
        groups: Groups | None = None,
        pairs: bool = False,
        event: Event | str | None = None,
    ) -> SobolIndices:
        """Compute the first-order and total Sobol' indices.

        Parameters
        ----------
        confidence : float, optional
            The level of intervals. They need the refits of `cross_validate`.
        groups : dict of str to list of str, optional
            Names of groups with the names of their inputs. The result is then for the groups.
        pairs : bool, default False
            Also compute the second-order indices.
        event : Event or str, optional
            Give the indices of this event's indicator in place of the outputs': which inputs decide
            whether it occurs. With `crashed`, they show which inputs make the simulator crash.

        Returns
        -------
        SobolIndices
            The indices. For correlated inputs it also has the Shapley effects.

        Raises
        ------
        SohplsError
            For pairs of correlated inputs, whose effects overlap, or pairs with an event.

        Warns
        -----
        AccuracyWarning
            With a `confidence`, if cross-validation casts doubt on the fit.

        References
        ----------
        B. Sudret, "Global sensitivity analysis using polynomial chaos expansions", Reliability
        Engineering & System Safety 93 (2008).

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> surrogate.sobol().total.round(3)
        array([0.2, 0.8])
        """
        if event is not None:
            if pairs:
                raise SohplsError("An event has no second-order indices. Ask for those of a group.")
            confidence = None if confidence is None else fraction("confidence", confidence)
            asked = event_from(None, None, None, event)
            fitted = ModelSelection(confidence or Sampling.confidence).select(self._fitted, asked)
            return warned(indicator_indices(fitted, groups, confidence))
        confidence, diagnostics = self._validated(confidence)
        found = self._fitted.variance.sobol(groups, pairs, confidence)
        if groups is None and (stated := self.inputs_.groups):
            found = replace(
                found, _of_groups=self._fitted.variance.sobol(stated, pairs, confidence)
            )
        return replace(found, diagnostics=diagnostics)

    def shapley(
        self, confidence: float | None = None, *, groups: Groups | None = None
    ) -> ShapleyEffects:
        """Compute the Shapley effects, which share out what inputs explain together equally.

        Parameters
        ----------
        confidence : float, optional
            The level of intervals. They need the refits of `cross_validate`.
        groups : dict of str to list of str, optional
            Names of groups with the names of their inputs. The result is then for the groups.

        Returns
        -------
        ShapleyEffects
            Shares of the variance that sum to 1.

        Raises
        ------
        SohplsError
            If groups overlap.

        References
        ----------
        A. B. Owen, "Sobol' indices and Shapley value", SIAM/ASA Journal on Uncertainty
        Quantification 2 (2014).

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> surrogate.shapley().effects.round(3)
        array([0.2, 0.8])
        """
        confidence, diagnostics = self._validated(confidence)
        return replace(self._fitted.variance.shapley(groups, confidence), diagnostics=diagnostics)

    def effect(
        self,
        name: str | tuple[str, str],
        values: ArrayLike | tuple[ArrayLike | None, ArrayLike | None] | None = None,
        *,
        output: str | int | None = None,
        confidence: float = 0.95,
    ) -> Effect:
        """Compute an output's mean given each value of one input, or of a pair.

        Inputs that depend on them take their distribution given those values.

        Parameters
        ----------
        name : str or tuple of two str
            The input or the pair.
        values : array_like or tuple of two array_like, optional
            The values of each, or a category's labels. By default they span those of the runs.
        output : str or int, optional
            An output's name or place. It is needed only if there are several.
        confidence : float, default 0.95
            The level of the intervals, each of which is for one value.

        Returns
        -------
        Effect
            The means and their intervals.

        Raises
        ------
        SohplsError
            If an input never varies in the runs, or a value lies outside its support.

        Warns
        -----
        AccuracyWarning
            If cross-validation casts doubt on the fit, or a value lies far beyond the runs.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> surrogate.effect("x2", [1, 2]).mean.round(2)
        array([2., 4.])
        """
        fit, confidence = self._fitted, fraction("confidence", confidence)
        found = warned(effect_of(fit, name, values, fit.output_number(output), confidence))
        return replace(found, diagnostics=self._diagnose(fit.validation) + found.diagnostics)

    def delta(self, confidence: float | None = None) -> DeltaIndices:
        """Compute Borgonovo's moment-independent indices.

        Parameters
        ----------
        confidence : float, optional
            The level of intervals. They need the refits of `cross_validate`.

        Returns
        -------
        DeltaIndices
            How far knowing each input moves the output's whole distribution, from 0 to 1.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs).delta().indices.round(1)
        array([0.2, 0.5])
        """
        confidence, diagnostics = self._validated(confidence)
        return replace(delta_indices(self._fitted.variance, confidence), diagnostics=diagnostics)

    def runs_needed(self, error: float, *, output: str | int | None = None) -> int:
        """Estimate the runs in all that would give a validation error.

        The error is extrapolated as a power of the runs, from refits to a half of them and to
        nearly all. Expect the error at that count to be right within a factor of about 3.

        Parameters
        ----------
        error : float
            The validation error that is wanted.
        output : str or int, optional
            An output's name or place. By default every output is to reach it.

        Returns
        -------
        int
            The count, which is that of the runs so far if they are enough.

        Raises
        ------
        SohplsError
            If the error does not yet fall with the runs, or the count would pass the limit on them.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs).runs_needed(error=1e-3)
        200
        """
        fit = self._fitted
        numbers = range(len(self.outputs_)) if output is None else [fit.output_number(output)]
        return runs_needed(fit.validation, fraction("error", error), numbers)

    def _validated(self, confidence: float | None) -> tuple[float | None, list[Diagnostic]]:
        """The checked confidence, and the diagnostics. Only a confidence calls for the refits."""
        if confidence is None:
            return None, known_diagnostics(self._fitted)
        return fraction("confidence", confidence), self._diagnose(self._fitted.validation)

    def _diagnose(self, validation: CrossValidation) -> list[Diagnostic]:
        """Warns of what the refits show, and returns that with the diagnostics of the runs."""
        if validation is self._fitted.validation:
            self._fitted.variance.validate()
        warn(found := self._fitted.diagnose(validation), AccuracyWarning)
        return known_diagnostics(self._fitted) + found

    def cross_validate(self, folds: int | None = None, *, seed: Seed = 0) -> Validation:
        """Refit from scratch without each fold in turn, and predict the runs left out.

        Runs that share most of their values share a fold.

        Parameters
        ----------
        folds : int, optional
            The number of folds. The default is 10, or 5 above 500 runs.
        seed : int or numpy.random.Generator, default 0
            Deals the runs into the folds.

        Returns
        -------
        Validation
            The validation error and the held-out predictions.

        Warns
        -----
        AccuracyWarning
            If the fit is poor, or the runs contradict it.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> surrogate.cross_validate().error < 1e-6
        True
        """
        fit = self._fitted
        usual = folds is None and seed == 0
        validation = fit.validation if usual else fit.validation.with_folds(folds, seed)
        diagnostics, errors = self._diagnose(validation), validation.errors()
        return Validation(
            _per_output(errors),
            _per_output(fit.runs.values - validation.refits().residuals).T,
            validation.fold_count,
            self.outputs_,
            fit.variance.representative(errors),
            diagnostics=diagnostics,
        )

    def summary(self, confidence: float = 0.95) -> Summary:
        """Gather the moments, the validation error in words, and the indices with intervals.

        Parameters
        ----------
        confidence : float, default 0.95
            The level of the intervals.

        Returns
        -------
        Summary
            A result that prints as text, or as tables in a notebook.

        Warns
        -----
        AccuracyWarning
            If the fit is poor, or the runs contradict it.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> print(surrogate.summary().verdict[:16])
        The fit is good:
        """
        fit, confidence = self._fitted, fraction("confidence", confidence)
        return summarise(type(self).__name__, fit, confidence, self._diagnose(fit.validation))

    def failure_probability(
        self,
        *,
        above: float | None = None,
        below: float | None = None,
        output: str | int | None = None,
        event: Event | str | None = None,
        cov: float = 0.01,
        confidence: float = 0.95,
        method: str = "auto",
        max_samples: int | None = None,
        seed: Seed = None,
    ) -> FailureProbability:
        """Estimate the probability of failure by sampling the surrogate.

        The interval covers the surrogate's error and the sampling error. It cannot allow for a
        failure mode of which no run shows a trace.

        Parameters
        ----------
        above, below : float, optional
            The threshold beyond which the output fails. Give one of these, or `event`.
        output : str or int, optional
            An output's name or place. It is needed only if there are several.
        event : Event or str, optional
            An event on several outputs, or the same as text such as ``"u > 0.1 or v < 3"``.
        cov : float, default 0.01
            The coefficient of variation at which the sampling stops.
        confidence : float, default 0.95
            The level of the intervals.
        method : {"auto", "monte-carlo", "importance", "subset"}, default "auto"
            The sampling method.
        max_samples : int, optional
            A limit on the samples. The default is about ten seconds' worth.
        seed : int or numpy.random.Generator, optional
            Makes the result repeatable.

        Returns
        -------
        FailureProbability
            The probability, its interval, and the design point.

        Raises
        ------
        SohplsError
            Unless exactly one threshold or event is given, on outputs that exist.

        Warns
        -----
        AccuracyWarning
            For each of the result's diagnostics.

        References
        ----------
        S.-K. Au and J. L. Beck, "Estimation of small failure probabilities in high dimensions by
        subset simulation", Probabilistic Engineering Mechanics 16 (2001).

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> result = surrogate.failure_probability(above=2 * 5**0.5, seed=0)
        >>> round(result.reliability_index, 1)
        2.0
        """
        asked, rng = event_from(above, below, output, event), generator(seed)
        sampling = Sampling(
            one_of("method", method, SAMPLING_METHODS),
            fraction("cov", cov),
            fraction("confidence", confidence),
            None if max_samples is None else whole_number("max_samples", max_samples, 100),
        )
        fitted = ModelSelection(sampling.confidence).select(self._fitted, asked)
        found = with_regions(failure_probability(fitted, rng, sampling), fitted, rng, sampling)
        return warned(seeded(found, seed))

    def check_failure(
        self,
        model: Callable[[Floats], Data],
        *,
        above: float | None = None,
        below: float | None = None,
        runs: int,
        output: str | int | None = None,
        event: Event | str | None = None,
        confidence: float = 0.95,
        seed: Seed = None,
        store: PathLike | None = None,
        executor: Executor | None = None,
        workers: int | None = None,
        timeout: float | None = None,
        retry_failed: bool = False,
        same_model: bool = False,
        progress: bool | None = None,
    ) -> FailureProbability:
        """Estimate the probability of failure without bias, from more runs of the simulator.

        The surrogate only chooses where to run. A failure region that it lacks can still be
        missed, and the interval with it: trying each input's extremes takes about 20 runs an input.

        Parameters
        ----------
        model : callable or Command
            The simulator, from an array of shape (runs, inputs) to the outputs. A run that gives
            no result counts as a failure.
        above, below : float, optional
            The threshold beyond which the output fails. Give one of these, or `event`.
        runs : int
            How many runs to make, at least 10.
        output : str or int, optional
            An output's name or place. It is needed only if there are several.
        event : Event or str, optional
            An event on several outputs, or the same as text such as ``"u > 0.1 or v < 3"``.
        confidence : float, default 0.95
            The level of the intervals.
        seed : int or numpy.random.Generator, optional
            Makes the result repeatable. With a `store` the default is 0.
        store, executor, workers, timeout, retry_failed, same_model, progress : optional
            Where and how the runs are made, as for `refine_failure`.

        Returns
        -------
        FailureProbability
            The probability and its interval.

        Warns
        -----
        AccuracyWarning
            If the simulator disagrees with the surrogate, or runs give no result.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> result = surrogate.check_failure(lambda X: X @ [1, 2], above=4.5, runs=100, seed=0)
        >>> result.runs
        300
        """
        seed = 0 if seed is None and store is not None else seed
        asked, rng = event_from(above, below, output, event), generator(seed)
        runs, confidence = whole_number("runs", runs, 10), fraction("confidence", confidence)
        fitted, outputs = ModelSelection(confidence).select(self._fitted, asked), self.outputs_
        runner = Runner(
            *(model, self.inputs_, store, executor, workers, timeout),
            *(retry_failed, same_model, progress),
            seed=int(deepcopy(rng).integers(2**63)),
            in_random_order=False,
            replicates=self._fitted.runs.stochastic,
            check_outputs=lambda first: in_fitted_order(asked, [first], outputs),
        ).in_process_by_default()
        with runner.ledger(self.n_features_in_) as ledger:

            def simulate(rows: Floats) -> list[RunOutputs | None]:
                failure_report(records := runner.records(ledger, rows, targeted=True))
                return [record.attempt.outputs for record in records]

            found = check_against_model(asked, fitted, simulate, outputs, runs, confidence, rng)
            found = with_regions(found, fitted, rng, Sampling(confidence=confidence))
            return warned(seeded(found, seed))

    @overload
    def quantile(
        self,
        q: ArrayLike,
        *,
        output: str | int | None = None,
        confidence: None = None,
        seed: Seed = None,
    ) -> float | Floats: ...

    @overload
    def quantile(
        self, q: ArrayLike, *, output: str | int | None = None, confidence: float, seed: Seed = None
    ) -> Quantiles: ...

    def quantile(
        self,
        q: ArrayLike,
        *,
        output: str | int | None = None,
        confidence: float | None = None,
        seed: Seed = None,
    ) -> float | Floats | Quantiles:
        """Estimate quantiles of an output.

        Parameters
        ----------
        q : float or array_like
            The levels, between 0 and 1.
        output : str or int, optional
            An output's name or place. It is needed only if there are several.
        confidence : float, optional
            The level of intervals. They need the refits of `cross_validate`.
        seed : int or numpy.random.Generator, optional
            Makes the result repeatable.

        Returns
        -------
        float, numpy.ndarray or Quantiles
            The values in the shape of `q`, or with a `confidence` those and their intervals.

        Warns
        -----
        AccuracyWarning
            If a quantile lies beyond every run, or the runs contradict it.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> round(surrogate.quantile(0.9, seed=0), 1)
        2.9
        """
        number, levels, rng = self._fitted.output_number(output), as_floats("q", q), generator(seed)
        checked = [fraction("q", level) for level in levels.ravel().tolist()]
        confidence = None if confidence is None else fraction("confidence", confidence)
        variance = self._fitted.variance
        values, diagnostics = quantiles(variance, number, checked, rng)
        shaped = values.reshape(levels.shape) if levels.ndim else float(values[0])
        if confidence is None:
            warn(diagnostics, AccuracyWarning)
            return shaped
        beyond = self._event_above(number, confidence)
        bounds, more = quantile_intervals(variance, number, values, beyond, confidence, rng)
        found = Quantiles(
            levels if levels.ndim else checked[0],
            shaped,
            bounds.reshape(*levels.shape, 2),
            confidence,
            _unit=self._fitted.runs.unit(number),
            diagnostics=diagnostics + more,
        )
        return warned(found)

    def _event_above(self, number: int, confidence: float) -> EventAbove:
        return lambda value: ModelSelection(confidence).select(self._fitted, above(number, value))

    def exceedance(
        self,
        thresholds: ArrayLike | None = None,
        *,
        output: str | int | None = None,
        confidence: float = 0.95,
        seed: Seed = None,
    ) -> ExceedanceCurve:
        """Estimate the probability that an output is above each of some thresholds.

        Parameters
        ----------
        thresholds : array_like, optional
            By default 20, at probabilities from about 0.99 down to 1e-6.
        output : str or int, optional
            An output's name or place. It is needed only if there are several.
        confidence : float, default 0.95
            The level of the intervals.
        seed : int or numpy.random.Generator, optional
            Makes the result repeatable.

        Returns
        -------
        ExceedanceCurve
            The probabilities and their intervals.

        Warns
        -----
        AccuracyWarning
            If any point of the curve is doubtful.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> surrogate.exceedance([0, 3], seed=0).probabilities.round(1)
        array([0.5, 0.1])
        """
        checked = None
        if thresholds is not None:
            listed = as_floats("thresholds", thresholds).ravel().tolist()
            whole_number("The number of thresholds", len(listed), 1)
            checked = np.array([finite_number("thresholds", value) for value in listed])
        confidence, rng = fraction("confidence", confidence), generator(seed)
        number = self._fitted.output_number(output)
        beyond = self._event_above(number, confidence)
        return warned(
            exceedance_curve(self._fitted.variance, number, checked, beyond, confidence, rng)
        )

    def fragility(
        self,
        name: str,
        values: ArrayLike | None = None,
        *,
        above: float | None = None,
        below: float | None = None,
        output: str | int | None = None,
        event: Event | str | None = None,
        confidence: float = 0.95,
        seed: Seed = None,
    ) -> Fragility:
        """Estimate the probability of failure with one input held at each of some values.

        Inputs that are correlated with it take their distribution given that value.

        Parameters
        ----------
        name : str
            The input's name.
        values : array_like, optional
            Its values, or a category's labels. By default they span those of the runs.
        above, below : float, optional
            The threshold beyond which the output fails. Give one of these, or `event`.
        output : str or int, optional
            An output's name or place. It is needed only if there are several.
        event : Event or str, optional
            An event on several outputs, or the same as text such as ``"u > 0.1 or v < 3"``.
        confidence : float, default 0.95
            The level of the intervals.
        seed : int or numpy.random.Generator, optional
            Makes the result repeatable.

        Returns
        -------
        Fragility
            The probabilities and their intervals.

        Raises
        ------
        SohplsError
            If the input never varies in the runs, or is both discrete and correlated.

        Warns
        -----
        AccuracyWarning
            If any point of the curve is doubtful, as it is beyond the runs.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> surrogate.fragility("x2", [0, 1, 2], above=2, seed=0).probabilities.round(1)
        array([0. , 0.5, 1. ])
        """
        fit, asked, rng = self._fitted, event_from(above, below, output, event), generator(seed)
        confidence, place = fraction("confidence", confidence), place_of(fit.distribution, name)
        held = held_values(fit.original.inputs[name], name, values, fit.attempts.rows[:, place])
        shifts = [shift_to(fit, conditional(fit.distribution, place, value)) for value in held]
        with tracking():
            fitted = ModelSelection(confidence).select(fit.original, asked)
            curve = fragility_curve(fitted, place, held, shifts, confidence, rng)
        return warned(curve)

    def sample_given(self, event: Event | str, size: int, *, seed: Seed = None) -> Floats:
        """Draw inputs from their distribution, given that an event occurs.

        Parameters
        ----------
        event : Event or str
            The event, or the same as text such as ``"u > 0.1 or v < 3"``.
        size : int
            The number of rows.
        seed : int or numpy.random.Generator, optional
            Makes the result repeatable.

        Returns
        -------
        numpy.ndarray of shape (size, inputs)
            Values in physical units. For a rare event the rows are nearly independent.

        Raises
        ------
        SohplsError
            If the event never occurs under the surrogate.

        Warns
        -----
        AccuracyWarning
            For each diagnostic of the event's probability.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> surrogate.sample_given("y > 4", 4000, seed=0).mean(axis=0).round()
        array([1., 2.])
        """
        asked, rng = event_from(None, None, None, event), generator(seed)
        size, sampling = whole_number("size", size, 1), Sampling()
        check_memory(20 * size * self.n_features_in_, f"A sample of {size:,}", "Draw it in parts.")
        fitted = ModelSelection(sampling.confidence).select(self._fitted, asked)
        explored = explore_rarer_side(fitted.model, fitted.model_threshold, rng)
        rows = sample_given(fitted, explored, size, rng)
        warned(failure_probability(fitted, rng, sampling, explored))
        return rows

    def screen(self, threshold: float) -> Screened:
        """Refit on the important inputs alone, as the paper does.

        Correlated inputs are judged as if independent, so that none is dropped for a stand-in.

        Parameters
        ----------
        threshold : float
            The total index above which an input is kept.

        Returns
        -------
        Screened
            A fitted surrogate, which takes the same X as before.

        Raises
        ------
        SohplsError
            If no input passes the threshold.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> surrogate.screen(0.5).kept_
        ['x2']
        """
        fit = self._fitted.original
        method = Screening(fit.method, fraction("threshold", threshold))
        result = fit_groups(
            fit.runs,
            lambda runs, numbers: method.screen(
                fit.model if len(numbers) == len(fit.model) else fit.model.outputs(numbers),
                runs,
                fit.distribution,
            ),
        )
        if not result.kept:
            raise SohplsError(
                f"No input has a total index above {threshold:g}. Lower the threshold."
            )
        screened = Screened(type(self)(**self.get_params()), method.threshold)
        screened._state = Fit(method, fit.attempts, fit.stated, fit.diagnostics, result)
        return screened if fit is self._fitted else screened.under(self.inputs_)

    def under(self, inputs: InputsLike) -> Self:
        """Ask the same surrogate under other distributions of its inputs, with no refit.

        Held-out errors are weighted by the ratio of the densities. Categories keep the numbers that
        stand for them, and `coefficients_` still belong to the runs' distribution.

        Parameters
        ----------
        inputs : Inputs, dict or list
            All the inputs, with their dependence. A dict changes only the marginals that it names,
            and keeps the correlations of the normal scores.

        Returns
        -------
        Estimator
            A surrogate with every method. This one is unchanged.

        Raises
        ------
        SohplsError
            If the names, or the labels of a category, are not the surrogate's own.

        Warns
        -----
        AccuracyWarning
            If the distribution reaches where there are no runs.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> round(surrogate.under({"x2": sohpls.Normal(mean=0.5, std=0.5)}).variance_, 2)
        2.0
        """
        original, other = self._fitted.original, copy(self)
        other._state = fit = RestatedFit(original, restated(original.inputs, self.inputs_, inputs))
        if all(map(is_constant, fit.distribution.marginals)) and not fit.runs.stochastic:
            raise SohplsError("Every input is held at one value, so nothing varies. Use predict.")
        warn(
            [
                diagnostic
                for diagnostic in fit.diagnostics
                if diagnostic not in original.diagnostics
            ],
            AccuracyWarning,
        )
        return other

    def save(self, path: PathLike) -> None:
        """Write the fit, its runs, and any refits and kriging models to one file.

        Parameters
        ----------
        path : path-like
            The file, which `sohpls.load` reads.

        Warns
        -----
        AccuracyWarning
            If a distribution exists only as code, and is saved as a table of quantiles.

        Examples
        --------
        >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
        >>> X = inputs.sample(200, seed=0)
        >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
        >>> surrogate.save("model.sohpls")
        """
        warn(write_model(self._fitted, path), AccuracyWarning)


class Screened(Estimator):
    """A surrogate on the inputs that a first fit finds important, as `Estimator.screen` gives.

    It is least squares if there are fewer terms than runs, and otherwise SOHPLS. Cross-validation
    repeats the first fit and the screening in each fold.

    Parameters
    ----------
    estimator : Estimator
        The first fit, with its parameters.
    threshold : float
        The total index above which an input is kept.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> y = X[:, 0] + 2 * X[:, 1]
    >>> sohpls.Screened(sohpls.SOHPLS(inputs), 0.5).fit(X, y).kept_
    ['x2']
    """

    def __init__(self, estimator: Estimator, threshold: float) -> None:
        self.estimator = estimator
        self.threshold = threshold

    @property
    def inputs(self) -> InputsLike | None:  # type: ignore[override]
        """The first estimator's inputs."""
        return self.estimator.inputs

    @property
    def kept_(self) -> list[str]:
        """The names of the inputs that it uses."""
        return list(self._fitted.result.kept)

    def _method(self) -> Method:
        return Screening(self.estimator._method(), fraction("threshold", self.threshold))


def fit_of(estimator: object) -> Fit:
    if not isinstance(estimator, Estimator):
        raise SohplsError(
            f"A fitted surrogate is needed, but a {type(estimator).__name__} was given."
        )
    return estimator._fitted


@library_parts.register
def _predictions(estimator: Estimator) -> tuple[str, dict[str, Any]]:
    """A store knows a surrogate inside a model by these, which outlast a release."""
    if not estimator.__sklearn_is_fitted__():
        return library_parts.dispatch(object)(estimator)
    fit = fit_of(estimator)
    return type(estimator).__name__, {"predictions": fit.model.predict(fit.runs.rows)}


def add_units(estimator: Estimator, units: Units) -> None:
    runs = estimator._fitted.runs
    runs.units.update(checked_units(units, [*runs.names, *runs.outputs]))


def _per_output(values: Floats) -> Any:
    """A copy, without the axis of outputs if there is only one."""
    if len(values) > 1:
        return values.copy()
    return float(values[0]) if values.ndim == 1 else values[0].copy()
