"""The first stage where there are gradients, which tell of the inputs far more than values do."""

import numpy as np

from sohpls._base.arrays import Floats, Terms
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.relevance.gradients import Gradients
from sohpls._surrogates.relevance.prior import Prior
from sohpls._surrogates.relevance.survey import SURVEY_DEGREE, Survey
from sohpls._surrogates.relevance.targets import NoiseAndAliasing
from sohpls._surrogates.relevance.term_list import TermList

# The linear terms and the other terms in the first list. The cost grows with their cube.
_MOST_SLOPES, _OTHER_TERMS = 2500, 300
# The relevance of a variable whose gradients are all 0, beside the mean. It may yet have a jump.
_IDLE = 1e-4


def survey_with_gradients(
    basis: Basis, table: Floats, response: Floats, gradients: Gradients, layout: NoiseAndAliasing
) -> Survey:
    prior, slopes = Prior(basis, _log_relevances(gradients)), _steepest_terms(basis, gradients)
    start = Survey(prior, np.zeros((len(basis), basis.degree)), 0.01, 0.01, slopes)
    state = TermList(start, table, response, layout, gradients)
    state.fit([prior.leading_terms(_OTHER_TERMS, SURVEY_DEGREE, order=1)], 2)
    for _ in range(2):
        leading = prior.leading_terms(len(slopes) + _OTHER_TERMS, SURVEY_DEGREE)
        state.fit([leading, state.suspects(leading)], 2)
    effects = state.main_effects.reshape(len(basis), basis.degree)
    return Survey(prior, effects, state.noise, state.error, slopes, state.warm_start)


def _log_relevances(gradients: Gradients) -> Floats:
    """Left to learn them, the prior would let a crowd of idle variables drag all terms down."""
    counts = gradients.known.sum(axis=1)
    sizes = np.sum(gradients.values**2, axis=1) / counts.clip(1)
    return np.log(sizes / sizes[counts > 0].mean() + _IDLE) * (counts > 0)


def _steepest_terms(basis: Basis, gradients: Gradients) -> Terms:
    """The linear terms of the variables with the largest gradients."""
    sizes = np.sum(gradients.values**2, axis=1) * (basis.caps > 0)
    steepest = np.argsort(-sizes, kind="stable")[: min(_MOST_SLOPES, np.count_nonzero(sizes))]
    return (basis.degree * np.sort(steepest)[:, None]).astype(np.int32)
