"""Products of two inputs that the prior has no reason to favour, since neither acts alone."""

import math

import numpy as np

from sohpls._arrays import Floats, Terms
from sohpls._basis.basis import Basis
from sohpls._basis.blocks import sibling_factors
from sohpls._core import multiply

_MOST, _ROWS_AT_ONCE = 10, 500
# In standard errors beyond the best match that chance gives among so many pairs.
_MARGIN = 1.0


def matching_pairs(basis: Basis, table: Floats, residual: Floats) -> Terms:
    """Among all pairs of linear factors, those that plainly match the residual, the best first."""
    linear = table[:: basis.degree] * (basis.caps > 0)[:, None]
    least = (math.sqrt(2 * math.log(len(basis) ** 2 / 2)) + _MARGIN) * np.sqrt(np.sum(residual**2))
    places, sizes = [], []
    for start in range(0, len(linear), _ROWS_AT_ONCE):
        own = linear[start:][:_ROWS_AT_ONCE] * residual
        matches = np.abs(multiply(linear[start:], own.T))
        later, earlier = np.nonzero(matches > least)
        places.append(start + np.column_stack([earlier, later])[earlier < later])
        sizes.append(matches[later, earlier][earlier < later])
    pairs = np.concatenate(places)[np.argsort(-np.concatenate(sizes), kind="stable")]
    terms = (basis.degree * pairs).astype(np.int32)
    return terms[~sibling_factors(basis, terms).any(axis=1)][:_MOST]
