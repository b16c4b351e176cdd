"""The polynomial terms that a ridge function's residual shows to be missing beside it."""

from dataclasses import dataclass

import numpy as np

from sohpls._base.arrays import Floats, Terms
from sohpls._core import kernels, term_matches, thread_count
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.terms import (
    distinct_terms,
    term_degrees,
)
from sohpls._surrogates.relevance.significance import least_scores, matching_pairs

# There is at most one term for so many runs.
_RUNS_A_TERM = 5
# A term with less of its variance among the runs would mostly act where no run can check it.
_SEEN = 0.25


@dataclass(frozen=True, eq=False)
class TermSearch:
    """Looks among the `listed` terms, the main effects and the pairs."""

    basis: Basis
    table: Floats  # at the runs
    listed: Terms

    def values(self, terms: Terms) -> Floats:
        return kernels.evaluate_terms(self.table, terms, thread_count())

    def missing(self, residual: Floats, known: Terms) -> Terms:
        """The significant ones that are not known, the best first."""
        alone = np.arange(len(self.table), dtype=np.int32)[:, None]
        pairs = matching_pairs(self.basis, self.table, residual)
        terms, places = distinct_terms([known, alone, self.listed, pairs])
        terms = np.delete(terms, places[: len(known)], axis=0)
        least = least_scores(self.basis, terms)
        # The usual test is quick, and sifts the terms for the robust one.
        sizes = term_matches(self.table**2, terms, np.full(len(residual), 1 / len(residual)))
        matches = term_matches(self.table, terms, residual)
        likely = (matches**2 > least**2 * sizes * np.sum(residual**2)) & (sizes > _SEEN)
        terms, margins = terms[likely], _robust_scores(self.values(terms[likely]), residual)
        margins -= least[likely]
        count = min(np.count_nonzero(margins > 0), len(residual) // _RUNS_A_TERM - len(known))
        return terms[np.argsort(-margins, kind="stable")[:count]]

    def raised(self, known: Terms) -> Terms:
        """The new terms that raise one factor of a known interaction or bend by one or two degrees.

        A series such as that of sin(x) y needs them together, and each alone may fail the test.
        """
        degree, slots = self.basis.degree, np.eye(known.shape[1], dtype=np.int32)
        degrees = term_degrees(known, degree)
        lists = [
            known[(known @ slot >= 0) & (degrees > 1) & (degrees + step <= degree)] + step * slot
            for slot in slots
            for step in (1, 2)
        ]
        terms, places = distinct_terms([known, *lists])
        terms = np.delete(terms, places[: len(known)], axis=0)
        terms = terms[np.mean(self.values(terms) ** 2, axis=1) > _SEEN]
        return terms[: max(self.table.shape[1] // _RUNS_A_TERM - len(known), 0)]


def _robust_scores(columns: Floats, residual: Floats) -> Floats:
    """The size of each column's own coefficient over its standard error.

    That error is MacKinnon and White's (1985) from the leave-one-out residuals, so a column that
    only fits one run does not count.
    """
    norms = np.sum(columns**2, axis=1, keepdims=True)
    matches = np.einsum("tr,r->t", columns, residual)[:, None]
    left_out = (residual - matches / norms * columns) / np.maximum(1 - columns**2 / norms, 1e-9)
    return np.abs(matches[:, 0]) / np.sqrt(np.sum((columns * left_out) ** 2, axis=1) + 1e-300)
