"""Whether held-out residuals look like noise that was not declared, or belie a declared one."""

import numpy as np
from scipy.special import chdtr, chdtri

from sohpls._base.arrays import known_mean, ratio
from sohpls._checks.design import check_replicates
from sohpls._diagnostics.diagnostic import Diagnostic, about_outputs, diagnose
from sohpls._distributions.dependence.detection import FALSE_ALARM
from sohpls._validation.cross_validation import CrossValidation
from sohpls._validation.result import GOOD

# A fit that is short of runs changes with them about as much as it errs. One whose jackknife
# variance is under this share of its held-out error has learned all that the inputs tell.
_SETTLED = 1 / 3


def check_noise(validation: CrossValidation, count: int | None = None) -> list[Diagnostic]:
    """The first `count` folds are used. Too few of them are no evidence."""
    runs = validation.runs
    if (count or validation.fold_count) < validation.fold_count or runs.stochastic:
        return []
    if runs.noise is not None:
        return _check_declared(validation)
    shown, rough = check_replicates(runs), validation.errors() >= GOOD
    # A fit of a fixed degree also leaves residuals where the model is smooth.
    if shown or not (validation.adaptive and rough.any()):
        return shown
    errors = validation.squared_errors()
    noisy = rough & (validation.mean_prediction_variances() < _SETTLED * errors)
    # Noise is in every run, whereas a jump or a kink spoils only those near it.
    squares = validation.refits().residuals[:, runs.space_filling] ** 2
    typical = np.nanmedian(squares, axis=1) / chdtri(1, 0.5)
    noisy &= (typical > errors / 2) & (typical * validation.errors() >= GOOD * errors)
    if not noisy.any():
        return []
    first = int(noisy.argmax())
    found = diagnose("undeclared_noise", "residuals", "reading", std=errors[first] ** 0.5)
    return [about_outputs(found, runs.outputs, noisy, first)]


def _check_declared(validation: CrossValidation) -> list[Diagnostic]:
    """Residuals that are clearly smaller than the declared noise, by a chi-squared test."""
    refits, outputs = validation.refits(), validation.runs.outputs
    squares = ratio(refits.residuals**2, refits.noise)
    counts, means = np.count_nonzero(~np.isnan(squares), axis=1), known_mean(squares)
    if not (overstated := chdtr(counts, counts * means) < FALSE_ALARM / len(outputs)).any():
        return []
    first = int(overstated.argmax())
    found = diagnose("overstated_noise", share=means[first] ** 0.5)
    return [about_outputs(found, outputs, overstated, first)]
