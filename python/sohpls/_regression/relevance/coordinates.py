"""Whether to expand an unbounded input in z or in x.

A displacement that is linear in a Gumbel load needs one polynomial of x, but many of z.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sohpls._basis.basis import Basis
from sohpls._basis.families import physical_alternative
from sohpls._regression.relevance.survey import SURVEY_DEGREE, Survey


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
    kinds = np.unique([type(basis.families[j].law).__name__ for j in inputs], return_inverse=True)[1]
    usual = np.bincount(kinds, support) / (np.bincount(kinds, weight) + 1)
    bends = (support + 20 * usual[kinds]) / (weight + 20)
    families = list(basis.families)
    for j, bend in zip(inputs, bends, strict=True):
        # Below degree 2 no bend can be seen, and a plane in physical units is what is meant.
        if bend > 0.5 or basis.degree == 1:
            families[j] = options[j][0]
    caps = np.minimum(basis.caps, [len(family.b) for family in families]).astype(np.int32)
    return replace(basis, families=families, caps=caps)
