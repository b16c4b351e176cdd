"""Bayesian linear regression with independent normal priors on the coefficients."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._core import kernels, thread_count
from sohpls._core.linalg import inverse_factor, solve
from sohpls._surrogates.relevance.prior import Evidence


def next_noise(noise: float, misfit: float, freedom: float) -> float:
    """MacKay's update, from the residuals' sum of squares and their degrees of freedom."""
    return float(min(max(misfit / max(freedom, 1e-300), noise / 1000), noise * 1000, 1.0))


@dataclass(frozen=True, eq=False)
class Posterior:
    variances: Floats  # of the prior
    whitened: Floats  # each coefficient over its prior spread
    determined: Floats  # how far the runs determine each, from 0 to 1
    residual: Floats
    noise_used: float
    freedom: float  # the residuals' degrees of freedom
    free: Callable[[], Floats]  # each run's part of them: 1 minus its leverage

    @property
    def coefficients(self) -> Floats:
        return np.sqrt(self.variances) * self.whitened

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence(self.whitened**2, np.clip(self.determined, 1e-14, 1 - 1e-13))

    @property
    def noise(self) -> float:
        """The noise variance after MacKay's update."""
        return next_noise(self.noise_used, float(np.sum(self.residual**2)), self.freedom)

    @property
    def error(self) -> float:
        """The variance that the model expects of a new run's residual."""
        return self.noise_used * len(self.residual) / self.freedom

    def left_out(self) -> Floats:
        """The residual of each run if it is left out while the prior stays as it is."""
        return self.residual / np.maximum(self.free(), 1e-13)


class LinearModel:
    """Solves in the space of the runs or of the columns, whichever is smaller."""

    def __init__(self, columns: Floats, response: Floats) -> None:
        self._columns, self._response = columns, response

    def least_squares(self) -> tuple[Floats, Floats]:
        """The coefficients without any prior, and the residual."""
        factor, _ = inverse_factor(self._normal, 0.0)
        coefficients, residual = np.zeros(len(self._columns)), self._response
        # Iterating wins back the digits that the normal equations lose.
        for _ in range(3):
            coefficients += solve(factor, np.einsum("tr,r->t", self._columns, residual))
            residual = self._response - np.einsum("t,tr->r", coefficients, self._columns)
        return coefficients, residual

    @cached_property
    def _normal(self) -> Floats:
        return kernels.row_products(self._columns, thread_count())

    def posterior(self, variances: Floats, noise: float) -> Posterior:
        count, runs = self._columns.shape
        return (self._among_columns if count < runs else self._among_runs)(variances, noise)

    def _among_columns(self, variances: Floats, noise: float) -> Posterior:
        factor, noise, whitened, determined, residual = kernels.posterior_among_terms(
            self._columns, self._normal, self._response, variances, noise, thread_count()
        )

        def free() -> Floats:
            scaled = self._columns.T * np.sqrt(variances)
            return 1 - kernels.whitened_norms(factor, scaled, thread_count())

        freedom = len(residual) - determined.sum()
        return Posterior(variances, whitened, determined, residual, noise, freedom, free)

    def _among_runs(self, variances: Floats, noise: float) -> Posterior:
        factor, noise, whitened, determined, residual = kernels.posterior_among_runs(
            self._columns, self._response, variances, noise, thread_count()
        )
        free = noise * np.einsum("ab,ab->b", factor, factor)
        return Posterior(variances, whitened, determined, residual, noise, free.sum(), lambda: free)


class WeightedModel:
    """A `LinearModel` of runs that each have a known noise variance beyond the common one."""

    def __init__(self, columns: Floats, response: Floats, extra_noise: Floats) -> None:
        self._columns, self._response, self._extra_noise = columns, response, extra_noise

    def posterior(self, variances: Floats, noise: float) -> Posterior:
        """Residuals count by their precision, in the update of the noise and when left out."""
        weights = np.sqrt(noise / (noise + self._extra_noise))
        model = LinearModel(weights * self._columns, weights * self._response)
        found = model.posterior(variances, noise)
        free = found.free()
        return replace(
            found,
            residual=weights * found.residual,
            freedom=float(np.sum(weights**2 * free)),
            free=lambda: free * weights * np.sqrt(np.mean(weights**2)),
        )
