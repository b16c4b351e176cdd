"""Bayesian linear regression with independent normal priors on the coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sohpls._arrays import Floats
from sohpls._core import kernels, thread_count
from sohpls._regression.relevance.prior import Evidence

# Relative to the mean diagonal of a matrix, the least noise that keeps its factor accurate.
_NOISE_FLOOR = 1e-13


def inverse_factor(covariance: Floats, noise: float) -> tuple[Floats, float]:
    """W with W'W = (covariance + noise I)^-1, and the noise, raised as far as that needs."""
    diagonal = np.diag_indices_from(covariance)
    signal = covariance[diagonal]
    noise = max(noise, _NOISE_FLOOR * float(signal.mean()))
    for _ in range(8):
        covariance[diagonal] = signal + noise
        try:
            return kernels.inverse_factor(covariance, thread_count()), noise
        except ValueError:
            noise *= 30
    raise FloatingPointError("The covariance of the runs is not positive definite.")


def solve(factor: Floats, vector: Floats) -> Floats:
    return np.einsum("ab,a->b", factor, np.einsum("ab,b->a", factor, vector))


def next_noise(noise: float, misfit: float, freedom: float) -> float:
    """MacKay's update, from the residuals' sum of squares and their degrees of freedom."""
    return float(np.clip(misfit / max(freedom, 1e-300), noise / 1000, min(noise * 1000, 1.0)))


@dataclass(frozen=True, eq=False)
class Posterior:
    coefficients: Floats
    evidence: Evidence
    residual: Floats
    noise: float  # as updated
    error: float  # the variance that the model expects of a new run's residual
    factor: Floats
    roots: Floats  # of the prior variances
    noise_used: float


class LinearModel:
    """Solves in the space of the runs or of the columns, whichever is smaller."""

    def __init__(self, columns: Floats, response: Floats) -> None:
        self._columns, self._response = columns, response

    def least_squares(self) -> tuple[Floats, Floats]:
        """The coefficients without any prior, and the residual."""
        factor, _ = inverse_factor(self._normal.copy(), 0.0)
        coefficients, residual = np.zeros(len(self._columns)), self._response
        # Iterating wins back the digits that the normal equations lose.
        for _ in range(3):
            coefficients += solve(factor, np.einsum("tr,r->t", self._columns, residual))
            residual = self._response - np.einsum("t,tr->r", coefficients, self._columns)
        return coefficients, residual

    @cached_property
    def _normal(self) -> Floats:
        return kernels.cross_product(self._columns.T, False, thread_count())

    def posterior(self, variances: Floats, noise: float) -> Posterior:
        count, runs = self._columns.shape
        root, threads, y = np.sqrt(variances), thread_count(), self._response
        if count < runs:
            factor, noise = inverse_factor(self._normal * root * root[:, None], noise)
            whitened = solve(factor, root * np.einsum("tr,r->t", self._columns, y))
            determined = 1 - noise * np.einsum("ab,ab->b", factor, factor)
            residual = y - np.einsum("t,tr->r", root * whitened, self._columns)
            freedom = runs - determined.sum()
        else:
            scaled = root[:, None] * self._columns
            factor, noise = inverse_factor(kernels.cross_product(scaled, False, threads), noise)
            dual = solve(factor, y)
            whitened = np.einsum("tr,r->t", scaled, dual)
            determined = kernels.whitened_norms(factor, scaled, threads)
            residual = noise * dual
            freedom = noise * np.einsum("ab,ab->", factor, factor)
        return Posterior(
            root * whitened,
            Evidence(whitened**2, np.clip(determined, 1e-14, 1 - 1e-13)),
            residual,
            next_noise(noise, float(np.sum(residual**2)), freedom),
            noise * runs / freedom,
            factor,
            root,
            noise,
        )

    def left_out(self, posterior: Posterior) -> Floats:
        """The residual of each run if it is left out while the prior stays as it is."""
        factor = posterior.factor
        if len(self._columns) < len(self._response):
            rows = self._columns.T * posterior.roots
            free = np.maximum(1 - kernels.whitened_norms(factor, rows, thread_count()), 1e-13)
        else:
            free = posterior.noise_used * np.einsum("ab,ab->b", factor, factor)
        return posterior.residual / free
