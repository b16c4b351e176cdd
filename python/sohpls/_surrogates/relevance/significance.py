"""Which terms stand out from chance, however unlikely the prior holds them."""

import math

import numpy as np
from scipy.special import comb

from sohpls._base.arrays import Floats, Terms
from sohpls._core import multiply
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.terms import sibling_factors, term_degrees, term_orders

# The pairs that one scan may add, and the inputs that it takes at once to bound its memory.
_MOST, _ROWS_AT_ONCE = 10, 500
# In standard errors beyond the best match that chance gives among so many pairs.
_MARGIN = 1.0


def least_score(count: float) -> float:
    """The standard errors that the best of so many idle terms seldom reaches.

    It is Donoho and Johnstone's (1994) universal threshold.
    """
    return math.sqrt(2 * math.log(max(count, 2)))


def least_scores(basis: Basis, terms: Terms) -> Floats:
    """For each term, `least_score` of all the terms with as many inputs and the same degree."""
    orders, degrees = term_orders(terms), term_degrees(terms, basis.degree)
    counts = comb(len(basis), orders) * comb(degrees - 1, orders - 1)
    return np.sqrt(2 * np.log(np.maximum(counts, 2))) + _MARGIN


def matching_pairs(basis: Basis, table: Floats, residual: Floats) -> Terms:
    """Among all pairs of linear factors, those that plainly match the residual, the best first."""
    linear = table[:: basis.degree] * (basis.caps > 0)[:, None]
    least = (least_score(len(basis) ** 2 / 2) + _MARGIN) * np.sqrt(np.sum(residual**2))
    places, sizes = [], []
    for start in range(0, len(linear), _ROWS_AT_ONCE):
        weighted = linear[start:][:_ROWS_AT_ONCE] * residual
        matches = np.abs(multiply(linear[start:], weighted.T))
        later, earlier = np.nonzero(matches > least)
        places.append(start + np.column_stack([earlier, later])[earlier < later])
        sizes.append(matches[later, earlier][earlier < later])
    pairs = np.concatenate(places)[np.argsort(-np.concatenate(sizes), kind="stable")]
    terms = (basis.degree * pairs).astype(np.int32)
    return terms[~sibling_factors(basis, terms).any(axis=1)][:_MOST]
