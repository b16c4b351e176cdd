"""Where runs give no result, as a probit regression, and what that means for an event.

A run crashes where a latent value f(x) + e is above 0. The standard normal e makes a crash as
sharp or as random as the runs show it to be.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from sohpls._base.arrays import Bools, Floats
from sohpls._base.errors import SohplsError
from sohpls._checks.crashes import SIGNIFICANCE, check_clustering, check_dropped, rank_scores
from sohpls._data.runs import Runs
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose
from sohpls._fitting.crash_prediction import fit_crash_predictor
from sohpls._fitting.fit import Fit
from sohpls._reliability.counting import Count
from sohpls._reliability.events import ALL, Crash, Exceedance, joined
from sohpls._reliability.fitted_event import FittedEvent, fitted_event
from sohpls._reliability.system import as_one
from sohpls._surrogates.glm.censored import fit_probit, inverse_mills_ratio
from sohpls._surrogates.model import Constant, Model, weighted_sum
from sohpls._surrogates.stochastic import NoiseModel, StochasticModel
from sohpls._validation.cross_validation import CrossValidation
from sohpls._validation.fold_models import FoldModels
from sohpls._validation.folds import assign_folds


def lost_runs(fit: Fit, crash: Crash) -> Bools:
    attempts = fit.attempts
    if attempts.numbers is None and attempts.dropped:
        raise SohplsError(
            "This model was saved by a release that did not keep the runs without a result. Fit "
            "the runs again to ask about crashes."
        )
    known = (
        attempts.known
        if crash.output is None
        else attempts.known[[fit.output_number(crash.output)]]
    )
    return np.asarray(~known.any(axis=0))


def predict_crash(fit: Fit, crash: Crash, rows: Floats) -> Floats:
    if crash.output not in fit.crash_predictors:
        design = fit.attempts, fit.attempts_distribution
        fit.crash_predictors[crash.output] = fit_crash_predictor(*design, lost_runs(fit, crash))
    return fit.crash_predictors[crash.output].probabilities(rows)


class CrashRegression:
    """`margin` is the rest of a system. Its excess is offered as a regressor, because a solver
    mostly gives up where the structure fails, and results show that direction better than signs."""

    def __init__(self, fit: Fit, crash: Crash, margin: FittedEvent | None = None) -> None:
        self._fit, self._crash, self._margin = fit, crash, margin
        self._lost, self._distribution = lost_runs(fit, crash), fit.attempts_distribution
        self._folds = assign_folds(fit.attempts, self._distribution, int(fit.folds.max()) + 1)

    def _fitted(self, kept: Bools) -> Model:
        """The latent value, scaled to a variance of 1."""
        attempts, distribution = self._fit.attempts, self._distribution
        if not self._lost.any():
            return Constant(-1.0)
        others = self._regressors(kept)
        values = np.reshape(
            [regressor.predict(attempts.rows[kept]) for regressor in others], (-1, kept.sum())
        )
        signs = np.where(self._lost[kept], 1.0, -1.0)
        latent, weights, _ = fit_probit(attempts.subset(kept), distribution, signs, values)
        mean = weighted_sum([latent, *others], np.append(1, weights))
        variance = 1 + float(mean.predict(attempts.rows[attempts.space_filling]).var())
        mean = replace(mean, weights=mean.weights / variance**0.5)
        return StochasticModel(
            mean, [NoiseModel(1 / variance)], np.eye(1), np.array([self._driver]), distribution
        )

    @cached_property
    def _driver(self) -> int:
        """The place of e, after the inputs and the outputs' noise. Equal patterns share one."""
        known = self._fit.attempts.known
        same = np.flatnonzero((known != self._lost).all(axis=1))
        return len(self._distribution) + len(known) + int(same.min(initial=len(known)))

    def _regressors(self, kept: Bools) -> list[Model]:
        """The margin's excess. A refit takes that of the margin's refit of the same number."""
        if (margin := self._margin) is None:
            return []
        model = margin.surrogate if kept.all() else margin.refits.models[self._folds[~kept][0]]
        slope = margin.threshold.sign / float(margin.runs.scale[0])
        scored = model.on_scores(self._distribution)
        return [weighted_sum([scored], [slope], -slope * margin.threshold.value)]

    @cached_property
    def _model(self) -> Model:
        return self._fitted(self._folds >= 0)

    def event(self, folds: int) -> FittedEvent:
        """If every crash lies where the margin fails, the event is confined to that region.

        A few crashes would otherwise leave a thin probability everywhere, which no run has shown.
        """
        event, margin = self._unconfined(folds), self._margin
        if not (margin and self._lost.any()):
            return event
        lost = self._fit.attempts.subset(self._lost)
        failing = [part.fails_at(lost.rows, lost.row_numbers) for part in margin.components]
        if not np.any(failing, axis=0).all():
            return event
        parts = {self._crash: event, Exceedance(None, margin.threshold): margin}
        both = as_one(joined(list(parts), ALL), parts)
        runs = both.runs.alike(outputs=event.runs.outputs)
        return replace(both, runs=runs, text=event.text, diagnostics=[], members=(), latent=True)

    def _unconfined(self, folds: int) -> FittedEvent:
        folds = min(folds, len(self._margin.refits.models)) if self._margin else folds
        attempts, signs = self._fit.attempts, np.where(self._lost, 1.0, -1.0)[None, :]
        runs = attempts.alike(outputs=[str(self._crash)], values=signs, gradients=None, noise=None)
        design = self._distribution, self._fit.attempts_coverage
        fold_models = FoldModels(runs, self._folds, self._fitted)
        event = fitted_event(CrossValidation(self._model, *design, fold_models), self._crash, folds)
        if not self._lost.any():
            return replace(event, latent=True)
        # A run's latent value is taken at its mean, given its side and its held-out prediction.
        refits, spreads = event.refits, np.sqrt(event.refits.noise)
        means = np.where(refits.held, signs - refits.residuals, self._model.predict(runs.rows))
        residuals = signs * spreads * inverse_mills_ratio(signs * means / spreads)
        return replace(
            event,
            runs=runs.alike(values=means + residuals),
            refits=replace(refits, residuals=residuals * refits.held),
            latent=True,
        )


def with_uncounted_runs(
    event: FittedEvent, fit: Fit, counted: Bools, confidence: float
) -> FittedEvent:
    """The event with the runs that lack one of its outputs, unless a crash in it `counted` them.

    Runs that were lost by chance cost only themselves. Otherwise they may hide failure, and so
    may runs whose inputs are unknown.
    """
    attempts = fit.attempts
    outputs = [part.runs.outputs[0] for part in event.components]
    numbers = [k for k, output in enumerate(attempts.outputs) if output in outputs]
    lost = ~attempts.known[numbers].all(axis=0) & ~counted
    rest = replace(attempts.subset(~lost), dropped=attempts.dropped + int(lost.sum()))
    uncounted = attempts.dropped / (attempts.dropped + int(attempts.space_filling.sum()))
    pattern = check_clustering(attempts, ~lost[None, :]) or _check_margins(event, attempts, lost)
    if pattern:
        uncounted += (1 - uncounted) * Count.of(attempts, fit.attempts_coverage, lost).bounds(
            1 - confidence
        )[1]
    diagnostics = [*event.diagnostics, *check_dropped(rest), *pattern]
    return replace(event, diagnostics=diagnostics, uncounted=uncounted)


def _check_margins(event: FittedEvent, attempts: Runs, lost: Bools) -> list[Diagnostic]:
    """Whether the lost runs lie towards failure, or one is taken as safe beyond every result."""
    if not lost.any():
        return []
    excess = event.threshold.excess(event.surrogate.predict(attempts.rows))
    unconfirmed = excess[0, ~lost].max() < excess[0, lost].max() < 0
    if unconfirmed or ndtr(-rank_scores(excess, lost)[0]) < SIGNIFICANCE:
        return [diagnose("clustered_crashes", "margin")]
    return []
