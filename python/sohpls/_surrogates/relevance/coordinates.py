"""The coordinate in which an unbounded input is expanded.

A displacement that is linear in a Gumbel load needs one polynomial of x, but many of z. A kink or
a plateau suits neither: polynomials that follow it among the runs swing wildly beyond them.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legvander

from sohpls._base.arrays import Floats
from sohpls._distributions.discrete import Discrete
from sohpls._distributions.families import Normal
from sohpls._distributions.family import is_plain
from sohpls._distributions.marginals import support
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.expansion import Coefficients
from sohpls._surrogates.polynomial.families import (
    compressed_family,
    physical_alternative,
    physical_family,
)
from sohpls._surrogates.polynomial.terms import distinct_terms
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
    # A weak input follows the others with its kind of distribution.
    kinds = np.unique(
        [type(basis.families[j].marginal).__name__ for j in inputs], return_inverse=True
    )[1]
    usual = np.bincount(kinds, support) / (np.bincount(kinds, weight) + 1)
    bends = (support + _KIND_WEIGHT * usual[kinds]) / (weight + _KIND_WEIGHT)
    # At degree 1 no bend can be seen, and a plane in physical units is what is meant.
    straight = np.flatnonzero((bends > 0.5) | (basis.degree == 1))
    return basis.with_families({inputs[k]: options[inputs[k]][0] for k in straight})


def compress(basis: Basis, roughness: Floats) -> Basis | None:
    """Gives a bounded coordinate to the unbounded inputs that lean on high degrees, if any do."""
    rough = {
        j: compressed_family(family.marginal, basis.degree)
        for j, family in enumerate(basis.families)
        if roughness[j] > _ROUGH
        and np.isinf(support(family.marginal)).any()
        and not isinstance(family.marginal, Discrete)
    }
    return basis.with_families(rough) if rough else None


def simpler_in_x(basis: Basis, columns: Floats, scored: Sequence[ScoredFit]) -> Basis | None:
    """The basis with those inputs in x, if there are any."""
    if not (inexact := [fit for fit in scored if fit.risk > 0]):
        return None
    noise = sum(fit.error for fit in inexact) / columns.shape[1]
    least_gain = max(_LEAST_GAIN, _STANDARD_ERRORS**2 * noise)
    free = [f.coordinate != "physical" and not is_plain(f.marginal, Normal) for f in basis.families]
    if not any(free):
        return None
    products = np.sum([_shape_products(fit.coefficients, basis) for fit in inexact], axis=0)
    large = np.einsum("jnn->j", products) >= least_gain
    if not len(places := np.flatnonzero(free & large & (basis.caps > max(_DEGREES)))):
        return None
    part, x = basis.subset(places), columns[basis.owners[places]]
    t = part.from_physical(x)
    table = part.table(t).reshape(len(part), part.degree, -1)
    in_x, in_t = (_missed(products[places], table, points) for points in (x, t))
    clear = ((in_x < _MISSED * in_t) & (in_t - in_x > least_gain)).any(axis=1)
    offers = {j: physical_family(basis.families[j].marginal, basis.degree) for j in places[clear]}
    changed = {j: family for j, family in offers.items() if family}
    return basis.with_families(changed) if changed else None


def _shape_products(fit: Coefficients, basis: Basis) -> Floats:
    """Variables x degree x degree: S'S, where S holds the coefficients of a variable's polynomials,
    with a row for each product of other factors."""
    term, slot = np.nonzero(fit.terms >= 0)
    variables, degrees = np.divmod(fit.terms[term, slot], basis.degree)
    keys = fit.terms[term]
    keys[np.arange(len(term)), slot] -= degrees
    distinct, rows = distinct_terms([np.column_stack([variables, keys])])
    shapes = np.zeros((len(distinct), basis.degree))
    shapes[rows, degrees] = fit.values[0, term]
    products = np.zeros((len(basis) * basis.degree, basis.degree))
    np.add.at(products, fit.terms[term, slot], fit.values[0, term, None] * shapes[rows])
    return products.reshape(len(basis), basis.degree, basis.degree)


def _missed(products: Floats, table: Floats, t: Floats) -> Floats:
    """Variables x degrees: the mean square of the shapes that polynomials in t leave."""
    unit = 2 * (t - t.min(axis=1, keepdims=True)) / np.ptp(t, axis=1, keepdims=True) - 1
    matches = table @ np.linalg.qr(legvander(unit, max(_DEGREES)))[0]
    met = np.cumsum(np.sum(matches * (products @ matches), axis=1), axis=1)
    whole = np.sum(table * (products @ table), axis=(1, 2))
    return (whole[:, None] - met[:, list(_DEGREES)]) / t.shape[1]
