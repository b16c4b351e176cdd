"""Intervals for the mean and the variance."""

import numpy as np
from scipy.special import ndtri

from sohpls._arrays import Bools, Floats
from sohpls._inputs.runs import Runs
from sohpls._sensitivity.intervals import Scatter, sampling_half_width
from sohpls._surrogate.protocol import Surrogate
from sohpls._surrogate.validation import Refits, jackknife_half_width, unseen_variance
from sohpls._surrogate.witness import Moments, Testimony


def moment_intervals(
    runs: Runs,
    refits: Refits[Surrogate],
    testimony: Testimony,
    sampling_errors: Moments,
    doubt: Scatter,
) -> tuple[Floats, Floats]:
    """Each has shape (outputs, 2).

    With f the surrogate and e its error, the output has mean E f + E e and variance
    Var f + 2 Cov(f, e) + Var e. The held-out residuals estimate the terms in e, and the jackknife
    gives the scatter of the others.
    """
    mean, variance = testimony.claimed.means, testimony.claimed.variances
    leeway, confidence, others = doubt.leeway, doubt.confidence, doubt.refitted.moments
    errors = refits.residuals[:, refits.plain]
    centred = runs.values[:, refits.plain] - errors - mean[:, None]

    def interval(own: Floats, refitted: Floats, corrections: Floats, error: Floats) -> Floats:
        refitted = refitted.reshape(-1, len(own))
        # Scaled first, because a variance's own variance can overflow.
        unit = np.abs(corrections).max(axis=1) + np.abs(refitted - own).max(axis=0)
        unit = np.where(unit > 0, unit, 1.0)
        scatter = jackknife_half_width((refitted - own) / unit, confidence)
        sampling = (corrections / unit[:, None]).std(axis=1) / len(np.unique(runs.clusters)) ** 0.5
        half = unit * np.hypot(scatter, ndtri((1 + confidence) / 2) * sampling)
        half += sampling_half_width(error, confidence)
        ends = np.sort([own, own + corrections.mean(axis=1)], axis=0)
        return np.column_stack([ends[0] - half, ends[1] + half])

    means = interval(mean, others.means, errors, sampling_errors.means)
    variances = interval(
        variance,
        others.variances,
        errors * (2 * centred + errors),
        sampling_errors.variances,
    )
    allowance = float(leeway.unseen.max())
    unseen = unseen_variance(variance, allowance)
    means += np.sqrt(unseen)[:, None] * [-1, 1]
    variances[:, 0] = np.maximum(variances[:, 0], 0) * (1 - allowance)
    variances[:, 1] += unseen + leeway.tails
    return (
        _covering(means, testimony.mean_bounds(1 - confidence), testimony.refutes),
        _covering(variances, testimony.variance_bounds(1 - confidence), testimony.refutes),
    )


def _covering(own: Floats, other: Floats, where: Bools) -> Floats:
    both = np.hstack([own, other])
    return np.where(where[:, None], np.column_stack([both.min(axis=1), both.max(axis=1)]), own)
