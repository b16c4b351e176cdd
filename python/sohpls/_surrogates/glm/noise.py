"""The size and the shape of a simulator's own randomness, from replicates and held-out residuals.

The logarithm of the variance is a gamma regression on squared errors (Nelder and Lee, 1991).
"""

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from sohpls._base.arrays import Floats, ratio
from sohpls._base.limits import MIN_RUNS
from sohpls._core import multiply
from sohpls._data.replicates import deviations, point_sums, pure_error
from sohpls._data.runs import Runs
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.glm.regression import FLAT, TermRegression
from sohpls._surrogates.model import Model
from sohpls._surrogates.stochastic import NoiseModel, SinhArcsinh, StochasticModel

# Rounds of Fisher scoring, each with one update of the prior.
_ROUNDS = 14
# The level of the test for lack of fit. Replicates alone are never wrong, only less precise.
_LACK_OF_FIT_LEVEL = 0.05
# This keeps the correlation of outputs whose noise is the same positive definite.
_JITTER = 1e-9


def add_noise(
    mean: Model, runs: Runs, distribution: JointDistribution, residuals: Floats
) -> StochasticModel:
    """The model with the randomness that the runs show. `residuals` are held-out ones."""
    noises, scores = [], np.zeros(residuals.shape)
    for number, known in enumerate(runs.known):
        output_runs, errors = runs.output(number), residuals[number, known]
        noise = _fit_variance(output_runs, distribution, errors)
        if noise.size > 0:
            errors = errors / np.sqrt(
                noise.variances(output_runs.rows) + output_runs.noise_variances[0]
            )
            errors = (errors - errors.mean()) / errors.std()
            noise = replace(noise, shape=_fit_shape(errors))
            scores[number, known] = errors / np.sqrt(len(errors))
        noises.append(noise)
    correlation = (1 - _JITTER) * multiply(scores, scores.T)
    np.fill_diagonal(correlation, 1)
    drivers = len(distribution) + np.arange(len(noises))
    loadings = np.linalg.cholesky(correlation).astype(float)
    return StochasticModel(mean, noises, loadings, drivers, distribution)


def _fit_variance(runs: Runs, distribution: JointDistribution, residuals: Floats) -> NoiseModel:
    squares, weights = _squared_errors(runs, residuals)
    level = float(np.average(squares, weights=weights))
    # Declared errors are no part of the outcome.
    size = level - float(np.average(runs.noise_variances[0], weights=weights))
    if size <= 0 or runs.scale[0] == 0:
        return NoiseModel(0.0)
    regression, logs = TermRegression(runs, distribution, 2), np.zeros(len(runs))
    for _ in range(_ROUNDS):
        fitted = size * np.exp(logs)
        total = fitted + runs.noise_variances[0]
        ratios = squares / total
        # The variance of a normal variable's square is 2. Heavier tails make each run tell less.
        dispersion = max(2.0, float(np.average((ratios - 1) ** 2, weights=weights)))
        precisions = weights * (fitted / total) ** 2 / dispersion
        shifts = precisions * logs + weights * fitted / total * (ratios - 1) / dispersion
        solution = regression.solve(regression.columns, precisions, shifts, np.full(1, FLAT))
        pattern = regression.expansion(solution.means)
        # Far from the optimum, a full step of Fisher scoring can overshoot.
        logs += np.clip(np.einsum("t,tr->r", solution.means, regression.columns) - logs, -1, 1)
        regression.update_prior(solution)
    # Beyond the runs, the pattern may go as far again as it does among them, but no variance is
    # above the largest square.
    most = float(np.log(squares.max() / size))
    limits = float(logs.min() - np.ptp(logs)), min(float(logs.max() + np.ptp(logs)), most)
    found = NoiseModel(size, pattern, limits)
    # The regression matches the mean ratio of the squares to their variances. Under heavy tails
    # that leaves the mean variance below the pooled one, so it is scaled to that.
    return replace(
        found, size=size**2 / float(np.average(found.variances(runs.rows), weights=weights))
    )


def _squared_errors(runs: Runs, residuals: Floats) -> tuple[Floats, Floats]:
    """For each run, an estimate of its noise's variance, and that estimate's degrees of freedom.

    Residuals also hold the error of the mean. Where the test for lack of fit finds that (Draper and
    Smith, 1998), only the scatter among replicates is used.
    """
    counts, gaps = np.bincount(runs.copies), deviations(runs)
    if np.count_nonzero(point_sums(runs, gaps**2)) >= MIN_RUNS:
        between = np.mean(point_sums(runs, residuals[None, :]) ** 2 / counts)
        if (
            fdtrc(len(counts), len(runs) - len(counts), between / pure_error(runs)[0])
            < _LACK_OF_FIT_LEVEL
        ):
            freedom = (1 - 1 / counts)[runs.copies]
            return np.nan_to_num(ratio(gaps[0] ** 2, freedom)), freedom
    return residuals**2, np.ones(len(runs))


def _fit_shape(errors: Floats) -> SinhArcsinh:
    """The likeliest shape of errors with mean 0 and variance 1, under a unit normal prior."""
    from scipy.optimize import minimize

    def loss(parameters: Floats) -> float:
        shape = SinhArcsinh(parameters[0], np.exp(parameters[1]))
        mean, std = shape.moments
        unscaled = mean + std * errors
        inner = np.arcsinh(unscaled) / shape.tail - shape.skew
        slopes = std * np.cosh(inner) / (shape.tail * np.hypot(1, unscaled))
        return float(np.sum(np.sinh(inner) ** 2 / 2 - np.log(slopes)) + np.sum(parameters**2) / 2)

    skew, log_tail = minimize(loss, np.zeros(2), method="L-BFGS-B", bounds=[(-1.5, 1.5)] * 2).x
    return SinhArcsinh(float(skew), float(np.exp(log_tail)))
