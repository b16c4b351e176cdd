"""Inputs in whose own value a finished fit is plainly simpler than in their coordinate.

With a heavy tail or a sharp peak, x is no polynomial in z. A fit in z then meets the runs of
y = x closely and still misses the variance, much of which lies beyond them.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legvander

from sohpls._arrays import Floats
from sohpls._basis.basis import Basis
from sohpls._basis.families import physical_family
from sohpls._inputs.marginals import Normal
from sohpls._regression.coefficients import Coefficients
from sohpls._regression.relevance.term_list import RatedFit

_DEGREES = (1, 2, 3)
# Polynomials in x may miss this much of what those of the same degree in the coordinate miss.
_MISSED = 0.1
# The gain must be this share of the output's variance, and five standard errors.
_LEAST_GAIN, _STANDARD_ERRORS = 1e-6, 5


def simpler_in_x(basis: Basis, columns: Floats, rated: Sequence[RatedFit]) -> Basis | None:
    """The basis with those inputs in x, if there are any."""
    if not (inexact := [fit for fit in rated if fit.risk > 0]):
        return None
    noise = sum(fit.error for fit in inexact) / columns.shape[1]
    least_gain, changed = max(_LEAST_GAIN, _STANDARD_ERRORS**2 * noise), {}
    for j, family in enumerate(basis.families):
        if family.coordinate == "physical" or isinstance(family.law, Normal) or basis.caps[j] < 4:
            continue
        shapes = np.vstack([_shapes(fit.coefficients, j, basis.degree) for fit in inexact])
        if np.sum(shapes**2) < least_gain:
            continue
        x = columns[basis.owners[j]]
        t = family.from_physical(x)
        curves = (shapes @ basis.subset(np.array([j])).table(t[None, :])).T
        in_x, in_t = _missed(curves, x), _missed(curves, t)
        clear = (in_x < _MISSED * in_t) & (in_t - in_x > least_gain)
        if clear.any() and (physical := physical_family(family.law, basis.degree)):
            changed[j] = physical
    return basis.with_families(changed) if changed else None


def _shapes(fit: Coefficients, j: int, degree: int) -> Floats:
    """Coefficients of input j's polynomials: a row for each product of other factors."""
    own = fit.terms // degree == j
    term, slot = np.nonzero(own)
    others = np.sort(np.where(own, -1, fit.terms)[term], axis=1)
    rows = np.unique(others, axis=0, return_inverse=True)[1].ravel()
    shapes = np.zeros((rows.max(initial=-1) + 1, degree))
    shapes[rows, fit.terms[term, slot] % degree] = fit.values[0, term]
    return shapes


def _missed(curves: Floats, t: Floats) -> Floats:
    """For each degree, the mean square of the curves that polynomials in t leave on the runs."""
    polynomials = np.linalg.qr(legvander(2 * (t - t.min()) / np.ptp(t) - 1, max(_DEGREES)))[0]
    met = np.cumsum(((polynomials.T @ curves) ** 2).sum(axis=1))
    return (np.sum(curves**2) - met[list(_DEGREES)]) / len(t)
