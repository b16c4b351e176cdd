"""The relevance-weighted fit of all the outputs, through principal components if they are many."""

from collections.abc import Sequence

import numpy as np

from sohpls._arrays import Floats
from sohpls._basis.basis import Basis
from sohpls._basis.blocks import distinct_terms
from sohpls._core import map_threads, multiply
from sohpls._regression.coefficients import Coefficients
from sohpls._regression.relevance.coordinates import straighten
from sohpls._regression.relevance.fit import refine
from sohpls._regression.relevance.survey import Survey, survey

# Up to this many outputs, each gets a prior of its own, which is the more accurate way.
_FEW_OUTPUTS = 32
_COMPONENTS_PER_ROUND = 4


def fit_relevance(
    basis: Basis, columns: Floats, responses: Floats, *, free_coordinates: bool
) -> tuple[Basis, Coefficients, Floats | None]:
    """The basis as adapted, the coefficients, and the matrix that mixes them into the responses.

    `columns` holds the physical inputs. Each response has variance 1, or is all 0.
    """
    components, mixing = _principal_components(responses)
    at_once = len(components) if mixing is None else _COMPONENTS_PER_ROUND
    table = basis.table(basis.from_physical(columns))

    def surveys_from(start: int) -> list[Survey]:
        batch = list(components[start : start + at_once])
        return map_threads(lambda response: survey(basis, table, response), batch)

    surveys = surveys_from(0)
    if free_coordinates and (adapted := straighten(basis, surveys, columns.shape[1])) is not basis:
        basis, table = adapted, adapted.table(adapted.from_physical(columns))
    fits: list[Coefficients] = []
    errors: list[float] = []
    while surveys:
        jobs = list(zip(surveys, components[len(fits) :], strict=False))
        for fit, error in map_threads(lambda job: refine(job[0], table, job[1]), jobs):
            fits.append(fit)
            errors.append(error)
        done = mixing is None or _enough(mixing, errors)
        surveys = [] if done else surveys_from(len(fits))
    return basis, _merge(fits), None if mixing is None else mixing[:, : len(fits)].copy()


def _principal_components(responses: Floats) -> tuple[Floats, Floats | None]:
    """Components of variance 1 with responses = mixing @ components, where that saves work."""
    count, runs = responses.shape
    if count <= _FEW_OUTPUTS or not responses.any():
        return responses, None
    _, sizes, components = np.linalg.svd(responses, full_matrices=False)
    if np.sum(sizes[count // 2 :] ** 2) > 0.05 * np.sum(sizes**2):
        return responses, None
    components = components[sizes > 1e-10 * sizes[0]] * np.sqrt(runs)
    return components, multiply(responses, components.T) / runs


def _enough(mixing: Floats, errors: Sequence[float]) -> bool:
    """Stop when the components left are noise, or small beside every output's error so far."""
    fitted, left = np.split(mixing**2, [len(errors)], axis=1)
    if min(errors[-_COMPONENTS_PER_ROUND:]) > 0.6:
        return True
    return bool((left.sum(axis=1) <= 0.5 * (fitted * errors).sum(axis=1)).all())


def _merge(fits: Sequence[Coefficients]) -> Coefficients:
    terms, places = distinct_terms([fit.terms for fit in fits])
    values = np.zeros((len(fits), len(terms)))
    owners = np.repeat(np.arange(len(fits)), [len(fit.terms) for fit in fits])
    values[owners, places] = np.concatenate([fit.values[0] for fit in fits])
    return Coefficients(np.concatenate([fit.constant for fit in fits]), terms, values)
