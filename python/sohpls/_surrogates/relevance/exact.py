"""The exact finish: if a few terms reproduce the runs to round-off, they are the model."""

import numpy as np

from sohpls._base.arrays import Floats, Terms
from sohpls._core import kernels, thread_count
from sohpls._surrogates.polynomial.expansion import Coefficients
from sohpls._surrogates.polynomial.terms import term_orders
from sohpls._surrogates.relevance.aliases import Aliases

# A mean squared residual this small, in a variance of 1, is round-off.
_ROUND_OFF = 1e-20


def exact_fit(table: Floats, response: Floats, ranked: Terms) -> Coefficients | None:
    """Least squares on the leading terms, with enough runs to spare that a fit is no accident."""
    runs = len(response)
    terms = ranked[: max(0, min(int(0.9 * runs), runs - 4))]
    while True:
        columns = np.vstack([kernels.evaluate_terms(table, terms, thread_count()), np.ones(runs)])
        coefficients, residual = kernels.least_squares(columns, response, thread_count())
        if np.mean(residual**2) > _ROUND_OFF:
            return None
        needed = coefficients[:-1] ** 2 * np.mean(columns[:-1] ** 2, axis=1) > _ROUND_OFF / runs
        if needed.all():
            break
        terms = terms[needed]
    # A value that only a run or two have lets interactions stand in for its main effect.
    orders = term_orders(terms)
    if (orders > 1).any() and (simpler := exact_fit(table, response, terms[orders < orders.max()])):
        return simpler
    # A smooth model can be met to round-off on the runs alone, by terms that are large elsewhere.
    if np.sum(coefficients**2) > 1e3:
        return None
    return Coefficients(coefficients[-1:], terms, coefficients[None, :-1])


def simplest_exact_fit(
    table: Floats, response: Floats, ranked: Terms, aliases: Aliases
) -> Coefficients | None:
    """Aliases leave several exact fits. The simplest terms are tried before the leading ones."""
    runs = len(response)
    for terms in (ranked[aliases.simplest_first(ranked)][: 2 * runs], ranked[: int(0.9 * runs)]):
        exact = exact_fit(table, response, terms[aliases.distinct(terms)])
        # Runs that differ only in idle inputs give one response, and are no spare runs. A
        # symmetric model has few responses too, but it needs few terms.
        most = max(len(np.unique(response.round(12))) / 2, aliases.input_count + 5)
        if exact and len(exact.terms) <= most:
            return exact
    return None
