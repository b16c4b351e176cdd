"""The coordinate in which an unbounded input is expanded.

A displacement that is linear in a Gumbel load needs one polynomial of x, but many of z. A kink or
a plateau suits neither: polynomials that follow it among the runs swing wildly beyond them.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legvander

from sohpls._base.arrays import Floats
from sohpls._distributions.discrete import Discrete
from sohpls._distributions.marginals import Normal, support
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.expansion import Coefficients
from sohpls._surrogates.polynomial.families import (
    compressed_family,
    physical_alternative,
    physical_family,
)
from sohpls._surrogates.relevance.survey import SURVEY_DEGREE, Survey
from sohpls._surrogates.relevance.term_list import ScoredFit

_ROUGH = 1e-3  # a share of the output's variance
# An input follows its kind until its own bend is known to about a fifth: 1 over that squared.
_KIND_WEIGHT = 20
# The degrees at which polynomials in x are compared with those in the coordinate.
_DEGREES = (1, 2, 3)
# Polynomials in x may miss this much of what those of the same degree in the coordinate miss.
_MISSED = 0.1
# The gain must be this share of the output's variance, and five standard errors.
_LEAST_GAIN, _STANDARD_ERRORS = 1e-6, 5


def straighten(basis: Basis, surveys: Sequence[Survey], runs: int) -> Basis:
    """Switch to x wherever the main effect bends more like x than like z."""
    offers = {family: physical_alternative(family) for family in set(basis.families)}
    options = {j: offer for j, family in enumerate(basis.families) if (offer := offers[family])}
    if not options:
        return basis
    inputs = list(options)
    shapes = np.array([shape for _, shape in options.values()])[:, : basis.degree - 1]
    effects = np.array([found.main_effects[inputs, :SURVEY_DEGREE] for found in surveys])
    scatter = np.array([[found.error / runs] for found in surveys])
    # Least squares for the bend b in: higher coefficients = b * shape * linear coefficient.
    support = (effects[..., 0] * (effects[..., 1:] * shapes).sum(axis=2) / scatter).sum(axis=0)
    weight = (effects[..., 0] ** 2 * (shapes**2).sum(axis=1) / scatter).sum(axis=0)
    # A weak input follows the others with its kind of law.
    kinds = np.unique([type(basis.families[j].law).__name__ for j in inputs], return_inverse=True)[
        1
    ]
    usual = np.bincount(kinds, support) / (np.bincount(kinds, weight) + 1)
    bends = (support + _KIND_WEIGHT * usual[kinds]) / (weight + _KIND_WEIGHT)
    # At degree 1 no bend can be seen, and a plane in physical units is what is meant.
    straight = np.flatnonzero((bends > 0.5) | (basis.degree == 1))
    return basis.with_families({inputs[k]: options[inputs[k]][0] for k in straight})


def compress(basis: Basis, roughness: Floats) -> Basis | None:
    """Gives a bounded coordinate to the unbounded inputs that lean on high degrees, if any do."""
    rough = {
        j: compressed_family(family.law, basis.degree)
        for j, family in enumerate(basis.families)
        if roughness[j] > _ROUGH
        and np.isinf(support(family.law)).any()
        and not isinstance(family.law, Discrete)
    }
    return basis.with_families(rough) if rough else None


def simpler_in_x(basis: Basis, columns: Floats, scored: Sequence[ScoredFit]) -> Basis | None:
    """The basis with those inputs in x, if there are any."""
    if not (inexact := [fit for fit in scored if fit.risk > 0]):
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
