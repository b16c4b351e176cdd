"""Checks gradients against the values, and rescales or drops those that contradict them."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sohpls._base.arrays import Bools, Floats, ratio
from sohpls._data.runs import Runs
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose
from sohpls._surrogates.relevance.fit import RelevanceFit
from sohpls._surrogates.relevance.targets import Targets
from sohpls._surrogates.relevance.trapezoid import Trapezoid

Fitter = Callable[[Targets], RelevanceFit]

# Gradients are not fitted past this trapezoid misfit, or this size.
_ABSURD, _ABSURD_SIZE = 100, 1e6
# A mended fit must be this many times better, unless the fit overruled that share of the suspects.
_MENDED, _OVERRULED = 2, 0.25
# The leave-one-out error without gradients is too low, usually by under the first factor and
# rarely by the second.
_OPTIMISM, _GREAT_OPTIMISM = 3, 10
# Adjoints are often a little off in scale. Past this, it is a slip and gets a warning, if the fit
# misses under that share of them.
_USUAL_SCALE, _FOLLOWED = 1.25, 0.1
# A run's gradient is an outlier at this many times the upper quartile, or more at an extreme value.
_OUTLYING = 10
# A fit has failed the gradients if it misses this share of them, and the values at this error.
_MOSTLY_MISSED, _FAILED = 0.6, 0.5
# Rows are suspect if the fit misses this share of the gradients' changes from run to run, and those
# match the values' curvature no better than this, in more runs than this.
_CHANGES_MISSED, _NO_MATCH, _LEAST_ROWS = 0.85, 0.3, 10
# Errors, as shares of the variance, that count as round-off and as too small to matter.
_EXACT, _NEGLIGIBLE = 1e-9, 1e-4


@dataclass(frozen=True, eq=False)
class _Trial:
    """A fit to the given gradients times `factors`, which are NaN for those that are left out."""

    fitter: Fitter
    given: Targets
    factors: Floats  # responses x inputs
    _fit: list[RelevanceFit] = field(default_factory=list, init=False)

    @cached_property
    def gradients(self) -> Floats:
        assert self.given.gradients is not None
        return self.given.gradients * self.factors[:, :, None]

    @property
    def fit(self) -> RelevanceFit:
        # In Python 3.11 a cached_property has one lock for all instances, so refits would queue.
        if not self._fit:
            self._fit.append(self.fitter(replace(self.given, gradients=self.gradients)))
        return self._fit[0]

    @property
    def errors(self) -> Floats:
        return np.mean(self.fit.left_out**2, axis=1) + _EXACT

    @cached_property
    def _misses(self) -> Floats:
        fitted = self.fit.gradients() / self.fit.gradient_factors[:, None, None]
        return np.nansum((self.gradients - fitted) ** 2, axis=2)

    def overruled(self, inputs: Bools | bool = True) -> Floats:
        """For each response, the share of those inputs' gradients that the fit misses."""
        sizes = np.nansum(self.gradients**2, axis=2)
        return np.nan_to_num(
            ratio((self._misses * inputs).sum(axis=1), (sizes * inputs).sum(axis=1))
        )

    def changed(self, factors: Floats, where: Bools, *tried: "_Trial") -> "_Trial":
        factors = np.where(where[:, None], factors, self.factors)
        same = (
            trial
            for trial in (self, *tried)
            if np.array_equal(trial.factors, factors, equal_nan=True)
        )
        return next(same, replace(self, factors=factors))

    def trapezoids(self) -> list[Trapezoid]:
        pairs = zip(self.given.responses, self.gradients, strict=True)
        return [Trapezoid(self.given.columns, response, gradients) for response, gradients in pairs]

    def drop_inconsistent_gradients(self) -> "_Trial":
        misfits = np.array([trapezoid.misfit for trapezoid in self.trapezoids()])
        huge = np.abs(np.nan_to_num(self.gradients)).max(axis=(1, 2)) > _ABSURD_SIZE
        return self.changed(self.factors * np.nan, ~(misfits < _ABSURD) | huge)


def fit_with_checked_gradients(
    fitter: Fitter, targets: Targets, runs: Runs
) -> tuple[RelevanceFit, list[Diagnostic]]:
    """The fit, and a diagnostic for each kind of contradiction. The values are taken as right."""
    if targets.gradients is None:
        return fitter(targets), []
    outlying = np.array(
        [_outlying(*pair) for pair in zip(targets.responses, targets.gradients, strict=True)]
    )
    usual = np.where(outlying[:, None], np.nan, targets.gradients)
    kept = _mended(_Trial(fitter, replace(targets, gradients=usual), np.ones(usual.shape[:2])))
    plain = kept.changed(kept.factors * np.nan, np.ones(len(usual), dtype=bool))
    agree = np.array([trapezoid.agrees for trapezoid in kept.trapezoids()])
    mended = (kept.factors != 1).sum(axis=1) > 0
    # Gradients that needed mending get no benefit of the doubt.
    allowed = np.where(agree, _GREAT_OPTIMISM, np.where(mended, 1, _OPTIMISM)) * plain.errors
    useless = kept.errors > np.minimum(allowed, np.maximum(plain.errors, 1))
    harmful = kept.errors > np.clip(_GREAT_OPTIMISM * plain.errors, _NEGLIGIBLE, 1)
    wrong = (useless & (mended | (harmful & ~agree))) | _unrelated(kept)
    learned = np.where(kept.overruled() < _FOLLOWED, kept.fit.gradient_factors, 1)
    factors = np.where(wrong, np.nan, learned)[:, None] * kept.factors
    final = kept.changed(plain.factors, useless | wrong, plain)
    return final.fit, _diagnostics(runs, np.isfinite(usual).sum(axis=2) > 0, factors, outlying)


def _outlying(response: Floats, gradients: Floats) -> Bools:
    sizes = np.abs(np.nan_to_num(gradients)).max(axis=0) / np.maximum(np.abs(response), 1)
    quartile = np.quantile(sizes[sizes > 0], 0.75) if sizes.any() else 0
    # Beside a plateau, an ordinary slope would pass for an outlier.
    return sizes > _OUTLYING * max(quartile, 1)


def _mended(given: _Trial) -> _Trial:
    factors, suspects = np.ones(given.factors.shape), np.zeros(given.factors.shape, dtype=bool)
    for k, trapezoid in enumerate(given.trapezoids()):
        factors[k], wrong = trapezoid.suspicion()
        suspects[k] = factors[k] != 1
        factors[k, wrong], suspects[k, wrong] = np.nan, True
    plain = given.drop_inconsistent_gradients()
    mended = given.changed(factors, suspects.sum(axis=1) > 0).drop_inconsistent_gradients()
    if not suspects.any():
        return plain
    confirmed = (_MENDED * mended.errors < plain.errors) | (plain.overruled(suspects) > _OVERRULED)
    return plain.changed(mended.factors, confirmed | np.isnan(plain.factors).all(axis=1), mended)


def _unrelated(trial: _Trial) -> Bools:
    """Gradients that neither the fit nor the trapezoid rule can reconcile with the values."""
    trapezoids, counts = trial.trapezoids(), np.isfinite(trial.gradients).sum(axis=2)
    misfits, matches = np.array(
        [(trapezoid.misfit, trapezoid.curvature_match) for trapezoid in trapezoids]
    ).T
    whole = (misfits > 1) & ((trial.overruled() > _MOSTLY_MISSED) | (trial.errors > _FAILED))
    # In the wrong rows, their mean is right, but their changes from run to run are not.
    squares = np.nansum(trial.gradients**2, axis=2)
    changes = squares - np.nansum(trial.gradients, axis=2) ** 2 / counts.clip(1)
    unexplained = trial.overruled() * squares.sum(axis=1) > _CHANGES_MISSED * changes.sum(axis=1)
    # Noise in the gradients, or in the values, makes one of these far larger than the other.
    sizes = trial.errors, (changes / counts.clip(1)).sum(axis=1)
    curved = np.minimum(*sizes) > 0.1 * np.maximum(*sizes) + _NEGLIGIBLE
    full = counts.min(axis=1) > _LEAST_ROWS
    flat = (squares.sum(axis=1) == 0) & (misfits > 0)
    return flat | whole | (unexplained & curved & (matches < _NO_MATCH) & full)


def _diagnostics(runs: Runs, present: Bools, factors: Floats, outlying: Bools) -> list[Diagnostic]:
    """One for each finding, with all the outputs that share it."""
    findings: dict[tuple[str, str, Any], list[str]] = defaultdict(list)
    for k in np.flatnonzero(present.sum(axis=1)).tolist():
        output_factors, output = factors[k, present[k]], runs.outputs[k]
        if (dropped := np.isnan(output_factors)).all():
            findings["gradients_rejected", "all", ()].append(output)
        elif dropped.any():
            inputs = tuple(np.array(runs.names)[present[k]][dropped])
            findings["gradients_rejected", "some", (("inputs", inputs),)].append(output)
        for factor in output_factors[~dropped][:1]:
            if not 1 / _USUAL_SCALE < factor < _USUAL_SCALE:
                findings["gradients_rescaled", "", (("factor", f"{factor:.3g}"),)].append(output)
        if rows := tuple(runs.row_numbers[outlying[k]]):
            findings["gradient_outlier", "", (("rows", rows),)].append(output)
    return [
        diagnose(code, sentence, outputs=outputs, **dict(facts))
        for (code, sentence, facts), outputs in findings.items()
    ]
