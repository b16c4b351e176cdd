"""What every estimator can do once it is fitted."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sohpls._arrays import Data, Floats, Seed, generator
from sohpls._errors import (
    AccuracyWarning,
    DataWarning,
    NotFittedError,
    SohplsError,
    finite_number,
    fraction,
    one_of,
    warn,
    whole_number,
)
from sohpls._estimators.regressor import Regressor
from sohpls._estimators.summary import Summary
from sohpls._expansion.expansion import Expansion
from sohpls._files import PathLike
from sohpls._fitting import failure
from sohpls._fitting.model_file import write_model
from sohpls._fitting.recipe import Recipe
from sohpls._fitting.validated import ValidatedFit
from sohpls._inputs.coercion import as_floats
from sohpls._inputs.inputs import Groups, Inputs, InputsLike
from sohpls._inputs.intake import check_runs
from sohpls._inputs.units import Units, checked_units
from sohpls._limits import check_memory
from sohpls._network.blend import Blend
from sohpls._progress import tracking
from sohpls._reliability.event_text import event_from
from sohpls._reliability.events import Event
from sohpls._reliability.failure import Sampling
from sohpls._reliability.results import ExceedanceCurve, FailureProbability, Quantiles, seeded
from sohpls._reliability.sampling import METHODS
from sohpls._sensitivity.indices import shapley_effects, sobol_indices
from sohpls._sensitivity.intervals import Scatter
from sohpls._sensitivity.moments import moment_intervals
from sohpls._sensitivity.results import ShapleyEffects, SobolIndices
from sohpls._surrogate.validation import Validation


class Estimator(Regressor):
    """A polynomial chaos surrogate."""

    inputs: InputsLike | None

    @abstractmethod
    def _recipe(self) -> Recipe:
        """The checked parameters. A fit keeps them, whatever `set_params` does later."""

    def fit(
        self,
        X: Data,
        y: Data,
        *,
        drop_failed: bool = False,
        targeted: Data | None = None,
        gradients: Data | None = None,
        units: Units | None = None,
    ) -> Self:
        """Fit to runs X (runs, inputs) and outputs y (runs,) or (runs, outputs).

        NaN or infinity is an error, unless `drop_failed` leaves those runs out. `targeted` marks
        with True the runs that were aimed at a region and not drawn from the inputs' laws. They
        inform the fit, but stay out of the validation error and the checks on the design.

        `gradients` holds dy/dx in physical units: (runs, inputs) or (runs, outputs, inputs), with
        NaN where unknown. Those that contradict y get a warning, and are mended or left out.
        `units` ({name: text}) of outputs and inputs label the results.
        """
        recipe = self._recipe()
        if gradients is not None and recipe.method != "relevance":
            raise SohplsError(
                f"The method {recipe.method!r} cannot use gradients. Use the default method, or "
                "leave them out."
            )
        runs = check_runs(
            self.inputs, X, y, drop_failed, targeted, gradients, recipe.check_count, units
        )
        with tracking():
            fit = recipe(runs)
        for doubt in fit.doubts:
            warn(doubt, DataWarning)
        self._state = ValidatedFit(recipe, runs.alike(doubts=[*runs.doubts, *fit.doubts]), fit)
        return self

    @property
    def _fitted(self) -> ValidatedFit:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted. Call fit(X, y) first.")
        return self._state

    @property
    def inputs_(self) -> Inputs:
        """The inputs as stated, or as inferred from the runs."""
        return self._fitted.runs.inputs

    @property
    def outputs_(self) -> list[str]:
        return list(self._fitted.runs.outputs)

    @property
    def units_(self) -> dict[str, str]:
        """Of the inputs and outputs that have one."""
        return dict(self._fitted.runs.units)

    @property
    def n_features_in_(self) -> int:
        return len(self._fitted.runs.names)

    @property
    def dropped_(self) -> int:
        """How many failed runs were left out."""
        return self._fitted.runs.dropped

    @property
    def degree_(self) -> int:
        return self._fitted.expansion.basis.degree

    @property
    def mean_(self) -> float | Floats:
        self._fitted.warn_if_refuted(self._fitted.testimony.refutes_mean)
        return self._fitted.per_output(self._fitted.moments.means)

    @property
    def variance_(self) -> float | Floats:
        self._fitted.warn_if_refuted(self._fitted.testimony.refutes_variance)
        return self._fitted.per_output(self._fitted.moments.variances)

    @property
    def intercept_(self) -> float | Floats:
        """The constant term. For independent inputs it is `mean_`."""
        return self._fitted.per_output(self._fitted.expansion.constant)

    @property
    def coefficients_(self) -> Floats:
        """One for each row of `multi_indices_`. The constant term is `intercept_`.

        If the fit has learned directions, they are those of the expansion nearest to it.
        """
        expansion = self._listed()
        return self._fitted.per_output(expansion.coefficients_of(slice(None)))

    @property
    def multi_indices_(self) -> NDArray[np.int8]:
        """Shape (terms, inputs): the degree of each input in each term that the fit uses.

        For a categorical input it is the number of a contrast.
        """
        expansion = self._listed()
        terms, basis = expansion.terms, expansion.basis
        check_memory(len(terms) * len(basis) / 8, "multi_indices_", "Use screen() first.")
        degrees = np.zeros((len(terms), basis.input_count), dtype=np.int8)
        term, slot = np.nonzero(terms >= 0)
        variable, n = np.divmod(terms[term, slot], basis.degree)
        owner = basis.owners[variable]
        degrees[term, owner] = n + 1 + variable - np.searchsorted(basis.owners, owner)
        return degrees

    def _listed(self) -> Expansion:
        if self._fitted.expansion.wide is not None:
            raise SohplsError("This expansion has too many terms to list. Use screen() first.")
        return self._fitted.expansion

    @overload
    def predict(self, X: Data, *, return_std: Literal[False] = False) -> Floats: ...

    @overload
    def predict(self, X: Data, *, return_std: Literal[True]) -> tuple[Floats, Floats]: ...

    def predict(self, X: Data, *, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """The surrogate's values, and with `return_std` also the standard deviation of their error.

        That rests on cross-validation, so it cannot know of behaviour that no run has shown. A
        point far outside the inputs' laws, as in other units, gets a warning.
        """
        fitted, rows = self._fitted, self._fitted.runs.law.rows(X)
        for doubt in fitted.reach.doubts(rows):
            warn(doubt, AccuracyWarning)
        values = fitted.per_output(fitted.surrogate.predict(rows)).T
        return (values, fitted.per_output(fitted.predictive_std(rows)).T) if return_std else values

    def sobol(
        self,
        confidence: float | None = None,
        *,
        groups: Groups | None = None,
        pairs: bool = False,
    ) -> SobolIndices:
        """First-order and total indices of the inputs, or of `groups` ({name: input names}).

        `confidence` adds intervals, from the refits of `cross_validate`. `pairs` adds `second`.
        For correlated inputs the result also has `shapley`, and says how to read the three.
        """
        fitted, scatter = self._fitted, self._scatter(confidence)
        return sobol_indices(fitted.decomposition, fitted.runs, groups, pairs, scatter)

    def shapley(
        self, confidence: float | None = None, *, groups: Groups | None = None
    ) -> ShapleyEffects:
        """Shapley effects: what inputs explain together, by an interaction or a correlation, is
        split equally among them. The arguments are those of `sobol`, but no groups may overlap."""
        fitted, scatter = self._fitted, self._scatter(confidence)
        return shapley_effects(fitted.decomposition, fitted.runs, groups, scatter)

    def _scatter(self, confidence: float | None) -> Scatter | None:
        if confidence is None:
            return None
        return self._fitted.scatter(fraction("confidence", confidence))

    def cross_validate(self, folds: int | None = None, *, seed: Seed = 0) -> Validation:
        """Refit from scratch without each fold in turn, and predict the runs left out.

        There are 10 folds by default, and 5 above 500 runs. Runs that share most of their
        values share a fold.
        """
        return self._fitted.validate(folds, seed)

    def summary(self, confidence: float = 0.95) -> Summary:
        """The moments, the validation error in plain words, and the indices with intervals."""
        fitted, scatter = self._fitted, self._fitted.scatter(fraction("confidence", confidence))
        own = fitted.decomposition
        # A saved model holds only the doubts that its own release knew of.
        runs = fitted.runs
        doubts = [*runs.doubts, *runs.blind_spots.doubts, *fitted.doubts(fitted.refits)]
        return Summary(
            self._description(),
            len(fitted.runs),
            self.outputs_,
            fitted.moments.means.copy(),
            fitted.moments.variances.copy(),
            fitted.errors(fitted.refits),
            sobol_indices(own, runs, None, False, scatter),
            list(dict.fromkeys(doubts)),
            *moment_intervals(runs, fitted.refits, fitted.testimony, own.moment_errors, scatter),
            fitted.representative(fitted.refits),
            runs.law.origin.rows if runs.law.origin else 0,
            runs.units,
        )

    def _description(self) -> str:
        blended, runs = isinstance(self._fitted.surrogate, Blend), self._fitted.runs
        extras = ["learned directions"] * blended + ["gradients"] * (runs.gradients is not None)
        plain = type(self).__name__ + ("" if blended else f" up to degree {self.degree_}")
        return f"{plain} with {' and '.join(extras)}" if extras else plain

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
        """The probability that the output is above, or below, a threshold, or that of an `event`.

        The surrogate is sampled until the coefficient of variation is `cov`, or for `max_samples`
        (by default about ten seconds' worth). `method` may force "monte-carlo", "importance" or
        "subset". The interval cannot allow for a failure mode of which no run shows any trace.
        """
        asked, rng = event_from(above, below, output, event), generator(seed)
        sampling = Sampling(
            one_of("method", method, METHODS),
            fraction("cov", cov),
            fraction("confidence", confidence),
            None if max_samples is None else whole_number("max_samples", max_samples, 100),
        )
        return seeded(failure.probability(self._fitted, asked, sampling, rng), seed)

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
    ) -> FailureProbability:
        """An unbiased failure probability from `runs` more runs of the true model.

        The surrogate only chooses where to run. A run that gives no result counts as a failure.
        A failure region unknown to the surrogate can still be missed, and the interval with it: to
        try each input's extremes takes about 20 runs an input.
        """
        asked, rng = event_from(above, below, output, event), generator(seed)
        runs, confidence = whole_number("runs", runs, 10), fraction("confidence", confidence)
        found = failure.checked_probability(self._fitted, asked, model, runs, confidence, rng)
        return seeded(found, seed)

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
        """The surrogate's quantiles at one level or an array of levels.

        With a `confidence`, the result has them as `values`, beside their `intervals`.
        """
        number, levels, rng = self._fitted.output_number(output), as_floats("q", q), generator(seed)
        checked = [fraction("q", level) for level in levels.ravel().tolist()]
        confidence = None if confidence is None else fraction("confidence", confidence)
        values = failure.quantile_values(self._fitted, number, checked, rng)
        shaped = values.reshape(levels.shape) if levels.ndim else float(values[0])
        if confidence is None:
            return shaped
        bounds = failure.quantile_bounds(self._fitted, number, values, confidence, rng)
        return Quantiles(
            levels if levels.ndim else checked[0],
            shaped,
            bounds.reshape(*levels.shape, 2),
            confidence,
            _unit=failure.unit_of(self._fitted, number),
        )

    def exceedance(
        self,
        thresholds: ArrayLike | None = None,
        *,
        output: str | int | None = None,
        confidence: float = 0.95,
        seed: Seed = None,
    ) -> ExceedanceCurve:
        """P(output > threshold) with intervals, by default from about 0.99 down to 1e-6."""
        checked = None
        if thresholds is not None:
            listed = as_floats("thresholds", thresholds).ravel().tolist()
            whole_number("The number of thresholds", len(listed), 1)
            checked = np.array([finite_number("thresholds", value) for value in listed])
        confidence, rng = fraction("confidence", confidence), generator(seed)
        return failure.curve(
            self._fitted, self._fitted.output_number(output), checked, confidence, rng
        )

    def screen(self, threshold: float) -> "Screened":
        """The paper's refit on the inputs whose total index is above `threshold`.

        The result takes the same X as before, and its `kept_` names the inputs that it uses.
        Correlated inputs are judged as if independent, so that none is dropped for a stand-in.
        """
        fitted = self._fitted
        recipe = fitted.recipe.screened(fraction("threshold", threshold))
        fit = recipe.last_screen(fitted.runs, fitted.expansion)
        if not fit.kept:
            raise SohplsError(
                f"No input has a total index above {threshold:g}. Lower the threshold."
            )
        screened = Screened(type(self)(**self.get_params()), recipe.screens[-1])
        screened._state = ValidatedFit(recipe, fitted.runs, fit)
        return screened

    def save(self, path: PathLike) -> None:
        """Write the fit, its runs and any refits to one file, which `sohpls.load` reads."""
        write_model(self._fitted, path)


class Screened(Estimator):
    """Least squares on the important inputs if there are fewer terms than runs, and otherwise
    SOHPLS. Cross-validation repeats the first fit and the screening in each fold."""

    def __init__(self, estimator: Estimator, threshold: float) -> None:
        self.estimator = estimator
        self.threshold = threshold

    @property
    def inputs(self) -> InputsLike | None:  # type: ignore[override]
        return self.estimator.inputs

    @property
    def kept_(self) -> list[str]:
        return list(self._fitted.fit.kept)

    def _recipe(self) -> Recipe:
        return self.estimator._recipe().screened(fraction("threshold", self.threshold))


def validated_fit(estimator: Estimator) -> ValidatedFit:
    return estimator._fitted


def add_units(estimator: Estimator, units: Units) -> None:
    runs = estimator._fitted.runs
    checked = checked_units(units, [*runs.names, *runs.outputs])
    estimator._fitted.runs = runs.alike(units={**runs.units, **checked})
