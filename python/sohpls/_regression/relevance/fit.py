"""The relevance-weighted fit of all the outputs, through principal components if they are many."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sohpls._arrays import Floats
from sohpls._basis.basis import Basis
from sohpls._basis.blocks import distinct_terms
from sohpls._core import map_threads, multiply
from sohpls._limits import MANY_RUNS
from sohpls._regression.coefficients import Coefficients
from sohpls._regression.relevance.coordinates import compress, straighten
from sohpls._regression.relevance.degrees import raise_degree
from sohpls._regression.relevance.layout import Layout
from sohpls._regression.relevance.straightness import simpler_in_x
from sohpls._regression.relevance.survey import Survey, survey
from sohpls._regression.relevance.term_list import RatedFit

# Up to this many outputs, each gets a prior of its own, which is the more accurate way.
_FEW_OUTPUTS = 32
_COMPONENTS_PER_ROUND = 4


def fit_relevance(
    basis: Basis, columns: Floats, responses: Floats, *, free_coordinates: bool, layout: Layout
) -> tuple[Basis, Coefficients, Floats | None]:
    """The basis as adapted, the coefficients, and the matrix that mixes them into the responses.

    `columns` holds the physical inputs. Each response has variance 1, or is all 0.
    """
    components, mixing = _principal_components(responses)
    first = components if mixing is None else components[:_COMPONENTS_PER_ROUND]
    fitter = _Fitter(basis, columns, layout)
    surveys = fitter.surveys(first)
    if free_coordinates and (straight := straighten(basis, surveys, len(columns.T))) is not basis:
        fitter = _Fitter(straight, columns, layout)
    rated = fitter.fits(first, surveys)
    if free_coordinates and (simpler := simpler_in_x(fitter.basis, columns, rated)):
        rival = _Fitter(simpler, columns, layout)
        if _typical_risk(others := rival.fits(first)) < _typical_risk(rated):
            fitter, rated = rival, others
    roughness = np.max([fit.roughness for fit in rated], axis=0)
    if free_coordinates and (bounded := compress(fitter.basis, roughness)):
        rival = _Fitter(bounded, columns, layout)
        # Its tails level off, which understates extremes, so it has to win clearly.
        if _typical_risk(others := rival.fits(first)) < _typical_risk(rated) / 2:
            fitter, rated = rival, others
    while mixing is not None and not _enough(mixing, [fit.error for fit in rated]):
        rated += fitter.fits(components[len(rated) :][:_COMPONENTS_PER_ROUND])
    fit = _merge([fit.coefficients for fit in rated])
    return fitter.basis, fit, None if mixing is None else mixing[:, : len(rated)].copy()


class _Fitter:
    """Holds the table of polynomial values, which all the responses share."""

    def __init__(self, basis: Basis, columns: Floats, layout: Layout) -> None:
        self.basis, self._table = basis, basis.table(basis.from_physical(columns))
        self._layout = layout
        # Large fits go one at a time, so that memory stays within the limit of one.
        self._at_once = 1 if columns.shape[1] > MANY_RUNS else None

    def surveys(self, responses: Floats) -> list[Survey]:
        return map_threads(partial(survey, self.basis, self._table), list(responses))

    def fits(self, responses: Floats, surveys: list[Survey] | None = None) -> list[RatedFit]:
        jobs = list(zip(surveys or self.surveys(responses), responses, strict=True))
        return map_threads(
            lambda job: raise_degree(job[0], self._table, job[1], self._layout), jobs, self._at_once
        )


def _typical_risk(rated: Sequence[RatedFit]) -> float:
    return float(np.exp(np.mean([np.log(fit.risk + 1e-8) for fit in rated])))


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
