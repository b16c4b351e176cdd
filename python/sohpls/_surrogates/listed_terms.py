"""The terms of a fit, as users list them. Outputs that lack different runs have their own."""

import numpy as np
from numpy.typing import NDArray

from sohpls._base.arrays import Floats, Ints
from sohpls._base.errors import SohplsError
from sohpls._surrogates.model import Model, Stack
from sohpls._surrogates.polynomial.expansion import Expansion


def nearest_expansion(model: Model) -> Expansion:
    expansion = model.nearest_expansion()
    assert isinstance(expansion, Expansion)
    return expansion


def _expansions(model: Model) -> tuple[list[Expansion], Ints | slice]:
    """With each output's place among those of the expansions in turn."""
    if isinstance(model, Stack):
        return list(map(nearest_expansion, model.members)), model.places
    return [nearest_expansion(model)], slice(None)


def highest_degree(model: Model) -> int:
    return max(expansion.basis.degree for expansion in _expansions(model)[0])


def intercepts(model: Model) -> Floats:
    expansions, places = _expansions(model)
    return np.concatenate([expansion.constant for expansion in expansions])[places]


def _listed(model: Model) -> tuple[list[Expansion], Ints | slice]:
    expansions, places = _expansions(model)
    if any(expansion.wide is not None for expansion in expansions):
        raise SohplsError("This expansion has too many terms to list. Use screen() first.")
    return expansions, places


def multi_indices(model: Model) -> NDArray[np.int8]:
    each = [expansion.multi_indices() for expansion in _listed(model)[0]]
    return np.unique(np.vstack(each), axis=0) if each[1:] else each[0]


def coefficients(model: Model) -> Floats:
    """Outputs x the terms of `multi_indices`."""
    expansions, places = _listed(model)
    each = [expansion.coefficients_of(slice(None)) for expansion in expansions]
    if not each[1:]:
        return each[0]
    columns = {term.tobytes(): k for k, term in enumerate(multi_indices(model))}
    spread = [np.zeros((len(values), len(columns))) for values in each]
    for expansion, values, whole in zip(expansions, each, spread, strict=True):
        whole[:, [columns[term.tobytes()] for term in expansion.multi_indices()]] = values
    return np.vstack(spread)[places]
