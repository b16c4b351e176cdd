"""A linear predictor on polynomial terms, whose prior learns which inputs and degrees matter.

A likelihood enters through a normal approximation for each run. The prior is that of the
relevance-weighted fit, and moves by MacKay's updates.
"""

from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._checks.coverage import ranked, safe_degrees
from sohpls._core import kernels, multiply, thread_count
from sohpls._core.linalg import inverse_factor, solve
from sohpls._data.runs import Runs
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.expansion import Expansion
from sohpls._surrogates.polynomial.terms import distinct_terms
from sohpls._surrogates.relevance.prior import Prior

# Beside every linear term, so many of the others are listed: a full quadratic in ten inputs.
_FURTHER_TERMS = 55
# The terms are chosen again after so many updates of the prior.
_RELISTING = 5
# The prior variance of a coefficient that should be free. It is far above a run's unit noise.
FLAT = 1e8


class NormalPosterior(NamedTuple):
    """A normal posterior of the terms' coefficients, followed by those of any other columns."""

    means: Floats
    factor: Floats  # W, where W'W is the covariance

    def variances(self, columns: Floats) -> Floats:
        """The variance of the predictor at each point."""
        return np.sum(multiply(self.factor, columns) ** 2, axis=0)


class TermRegression:
    """`columns` holds the terms at the runs, and last the constant."""

    def __init__(self, runs: Runs, distribution: JointDistribution, degree: int) -> None:
        highest = safe_degrees(ranked(distribution), runs.levels)
        self._basis = Basis.for_runs(distribution.marginals, highest, degree, "auto")
        self._table = self._basis.table(self._basis.from_physical(runs.rows.T))
        self._prior, self._updates = Prior(self._basis), 0
        self._linear = self._prior.leading_terms(len(self._basis), 1)
        self._list_terms()

    def _list_terms(self) -> None:
        leading = self._prior.leading_terms(len(self._basis) + _FURTHER_TERMS, self._basis.degree)
        self._terms = distinct_terms([self._linear, leading])[0]
        self._places = self._prior.places(self._terms)
        term_values = kernels.evaluate_terms(self._table, self._terms, thread_count())
        self.columns = np.vstack([term_values, np.ones(term_values.shape[1])])

    def solve(
        self, columns: Floats, precisions: Floats, shifts: Floats, variances: Floats
    ) -> NormalPosterior:
        """The posterior where run i adds shifts[i] f - precisions[i] f^2 / 2 to the log-likelihood.

        `columns` starts with the terms. `variances` are the prior ones of the others.
        """
        prior_variances = np.exp(self._prior.log_variances(self._places))
        roots = np.sqrt(np.concatenate([prior_variances, variances]))
        scaled = roots[:, None] * columns
        normal = kernels.row_products(scaled * np.sqrt(precisions), thread_count())
        factor = inverse_factor(normal, 1.0)[0]
        pulls = np.einsum("tr,r->t", scaled, shifts)
        return NormalPosterior(roots * solve(factor, pulls), factor * roots)

    def update_prior(self, solution: NormalPosterior) -> None:
        """This may change `columns`."""
        count = len(self._terms)
        variances = np.exp(self._prior.log_variances(self._places))
        left = np.sum(solution.factor[:, :count] ** 2, axis=0) / variances
        used, expected = solution.means[:count] ** 2 / variances, np.clip(1 - left, 1e-14, 1)
        self._prior.fit(self._places, *kernels.Evidence(used, expected).step())
        self._updates += 1
        if self._updates % _RELISTING == 0:
            self._list_terms()

    def expansion(self, coefficients: Floats) -> Expansion:
        """The predictor with one coefficient for each of `columns`."""
        values = np.ascontiguousarray(coefficients[None, :-1])
        found = Expansion(self._basis, coefficients[-1:], self._terms, values)
        return found.without_sibling_products()
