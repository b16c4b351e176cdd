"""Bayesian linear regression on values and gradients together, always in the space of the columns.

No matrix has a row for each gradient. The gradients' noise is learned apart from the values'.
"""

import numpy as np

from sohpls._base.arrays import Floats, Terms
from sohpls._core import kernels, multiply, term_matches, thread_count
from sohpls._core.linalg import inverse_factor, solve
from sohpls._surrogates.relevance.gradients import GradientRows, Gradients

# Degrees of freedom of Student's distribution for a run's gradient: an adjoint can fail in one run.
_OF_A_RUN = 3
# A variable's noise is drawn towards the usual one as by this many more runs.
_POOLED_RUNS = 4
# Nor is it below this share of the largest, as an idle variable's would be.
_SPREAD = 1e-3
# Adjoints are often a little off in scale. This is the prior standard deviation of their factor.
_SCALE_ERROR = 0.1
# Pairs are sought for so many variables, with so many partners each.
_WORST, _PARTNERS = 100, 10
# Round-off in the normal equations allows no greater ratio between two noise levels.
_RANGE, _LEAST_NOISE = 1e-6, 1e-14


class GradientNoise:
    """A gradient's variance is its variable's over its run's weight, once it is times `factor`."""

    def __init__(self, gradients: Gradients) -> None:
        self.gradients, self.residuals = gradients, gradients.values
        self.factor = 1.0
        self._counts = gradients.known.sum(axis=1)
        sizes = np.sum(gradients.values**2, axis=1) / self._counts.clip(1)
        self.variances = 0.03 * (sizes + sizes.mean()) + _LEAST_NOISE
        self._runs = np.ones(gradients.known.shape[1])

    @property
    def precisions(self) -> Floats:
        return self.gradients.known * self._runs / self.variances[:, None]

    def learn(self, residuals: Floats, determined: float) -> None:
        """`determined` is the number of coefficients that the gradients have fixed."""
        known, count = self.gradients.known, self._counts.sum()
        self.residuals = residuals * known
        squares = self.residuals**2 * count / max(count - determined, 0.01 * count)
        sums = np.sum(squares * self._runs, axis=1)
        usual = np.median((sums / self._counts.clip(1))[self._counts > 0])
        variances = (sums + _POOLED_RUNS * usual) / (self._counts + _POOLED_RUNS)
        self.variances = np.maximum(variances, max(_SPREAD * variances.max(), _LEAST_NOISE))
        means = np.sum(squares / self.variances[:, None], axis=0) / known.sum(axis=0).clip(1)
        runs = (_OF_A_RUN + 1) / (_OF_A_RUN + means)
        self._runs = runs / runs[known.any(axis=0)].mean()

    def likely_terms(self, table: Floats) -> Terms:
        """A gradient that varies with another factor shows their product, among all the pairs."""
        degree, sizes = self.gradients.degree, np.sum(self.residuals**2, axis=1)
        worst = np.argsort(-sizes, kind="stable")[: min(_WORST, np.count_nonzero(sizes))]
        low = np.flatnonzero(np.arange(len(table)) % degree < min(2, degree - 1))
        matches = np.abs(multiply(self.residuals[worst], table[low].T))
        best = low[np.argsort(-matches, axis=1, kind="stable")[:, :_PARTNERS]]
        pairs = np.column_stack([np.repeat(degree * worst, best.shape[1]), best.ravel()])
        return np.sort(pairs[pairs[:, 0] // degree != pairs[:, 1] // degree], axis=1).astype(
            np.int32
        )

    def matches(self, table: Floats, terms: Terms) -> Floats:
        """Each term's match with the residuals, in standard errors."""
        observed, precisions = self.gradients, self.precisions
        term, _, derived = observed.factors(terms)
        ones = np.ones(table.shape[1])

        def summed(values: Floats, slopes: Floats, weights: Floats) -> Floats:
            both = np.vstack([values, slopes * np.repeat(weights, observed.degree, axis=0)])
            sums = term_matches(both, derived, ones)
            return np.bincount(term, sums, len(terms)).astype(float)

        sizes = np.sqrt(summed(table**2, observed.slopes**2, precisions))
        return summed(table, observed.slopes, precisions * self.residuals) / np.maximum(
            sizes, 1e-300
        )


class JointModel:
    """The columns are the terms, then `products` of them, and then the constant."""

    def __init__(
        self,
        columns: Floats,
        response: Floats,
        rows: GradientRows,
        products: Floats,
        noise: GradientNoise,
    ) -> None:
        self._columns, self._response, self._rows, self._noise = columns, response, rows, noise
        self._mixed = np.vstack([products, np.zeros(products.shape[1])])
        self._normal = kernels.row_products(columns, thread_count())

    def posterior(self, variances: Floats, noise: float) -> kernels.Posterior:
        """The posterior under these variances. It also updates the gradients' noise."""
        precisions = self._noise.precisions
        noise = max(noise, _RANGE / precisions.max(), _LEAST_NOISE)
        precisions = precisions * min(1, 1 / (_RANGE * noise * precisions.max()))
        weights, observed = noise * precisions, self._noise.gradients.values
        root = np.sqrt(variances)
        matrix, right = self._rows.normal(weights), self._rows.projected(weights * observed)
        mixed = multiply(self._mixed, matrix)
        normal = self._normal + np.block(
            [[matrix, mixed.T], [mixed, multiply(mixed, self._mixed.T)]]
        )
        right = np.append(right, np.einsum("pt,t->p", self._mixed, right))
        factor, used = inverse_factor(normal * root * root[:, None], noise)
        by_values = solve(factor, root * np.einsum("tr,r->t", self._columns, self._response))
        by_gradients = solve(factor, root * right)
        hat = kernels.cross_product(
            multiply(factor, root[:, None] * self._columns), False, thread_count()
        )
        # A run's gradient stays in when its value is left out.
        free = 1 - np.diag(hat)
        fitted = np.einsum("t,tr->r", root * by_gradients, self._columns)
        self._noise.factor = scale = _best_factor(hat, fitted, self._response, used)
        whitened = by_values + scale * by_gradients
        coefficients = root * whitened
        determined = 1 - used * np.einsum("ab,ab->b", factor, factor)
        residual = self._response - np.einsum("t,tr->r", coefficients, self._columns)
        freedom = max(float(free.sum()), 1e-6)
        fixed = determined.sum() - (len(residual) - freedom)
        self._noise.learn(scale * observed - self._slopes(coefficients), fixed)
        return kernels.Posterior(variances, whitened, determined, residual, noise, freedom, free)

    def _slopes(self, coefficients: Floats) -> Floats:
        separate, shared = np.split(coefficients, [self._mixed.shape[1]])
        return self._rows.predicted(separate + np.einsum("p,pt->t", shared, self._mixed))


def _best_factor(hat: Floats, fitted: Floats, response: Floats, noise: float) -> float:
    """Given the gradients alone, the values have a mean k m and the precision (I - hat) / noise.

    The gradients' part of the joint fit is `fitted` = (I - hat) m."""
    mean = solve(inverse_factor(np.eye(len(hat)) - hat, _RANGE)[0], fitted)
    prior = noise / _SCALE_ERROR**2
    return float((np.sum(fitted * response) + prior) / (np.sum(fitted * mean) + prior))
