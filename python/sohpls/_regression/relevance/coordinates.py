"""The coordinate in which an unbounded input is expanded.

A displacement that is linear in a Gumbel load needs one polynomial of x, but many of z. A kink or
a plateau suits neither: polynomials that follow it among the runs swing wildly beyond them.
"""

from collections.abc import Sequence

import numpy as np

from sohpls._arrays import Floats
from sohpls._basis.basis import Basis
from sohpls._basis.families import compressed_family, physical_alternative
from sohpls._inputs.discrete import Discrete
from sohpls._inputs.marginals import support
from sohpls._regression.relevance.survey import SURVEY_DEGREE, Survey

_ROUGH = 1e-3  # a share of the output's variance
# An input follows its kind until its own bend is known to about a fifth: 1 over that squared.
_KIND_WEIGHT = 20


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
