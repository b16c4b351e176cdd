"""The second stage: raise the degree step by step, and keep the fit of least risk."""

import math
from dataclasses import replace

import numpy as np

from sohpls._arrays import Floats
from sohpls._limits import MAX_DEGREE
from sohpls._progress import advance
from sohpls._regression.gradients import Gradients
from sohpls._regression.relevance.layout import Layout
from sohpls._regression.relevance.survey import SURVEY_DEGREE, Survey
from sohpls._regression.relevance.term_list import RatedFit, TermList

_DEGREES = (SURVEY_DEGREE, 4, 6, 9, 13, *5 * [MAX_DEGREE])
_USUAL_STEPS = 5
_RESERVE_TERMS = 15_000
_MOST_TERMS = 8000
# Higher degrees are tried while the last two hold this share of what the runs determine.
_IN_USE = 0.05


def raise_degree(
    found: Survey, table: Floats, response: Floats, layout: Layout, gradients: Gradients | None
) -> RatedFit:
    prior, count = found.prior, int(np.clip(3 * len(response), 600, 1600))
    reserve = prior.reserve(_RESERVE_TERMS, SURVEY_DEGREE, count // 2)
    count += 0 if found.listed is None else len(found.listed)
    state = TermList(found, table, response, layout, gradients)
    rated: list[RatedFit] = []
    least_risk = math.inf
    for number, degree in enumerate(_DEGREES):
        previous_error = state.error
        # The prior may favour the aliases of a main effect, and crowd it out.
        alone = [prior.leading_terms(count, degree, order=1)] if layout.aliased else []
        leading = prior.leading_terms(count, degree)
        state.relist(leading, state.suspects(reserve), *alone)
        rated.append(latest := state.iterate(3 if number else 2))
        advance(1 / _USUAL_STEPS)
        if latest.risk == 0:
            return latest
        least_risk = min(least_risk, latest.risk)
        # An odd or an even response lacks every second degree. A short list costs little.
        unused = len(leading) == count and state.share_above(degree - 2) < _IN_USE
        topped = degree >= prior.degree or unused
        settled = number >= 2 and topped and latest.error > 0.6 * previous_error
        if settled or latest.risk > 30 * least_risk:
            break
    # The risk is a rough figure, so a later fit is preferred unless it is clearly worse.
    best = [fit for fit in rated if fit.risk <= 1.2 * least_risk][-1]
    # With gradients, the cost grows with the cube of the terms.
    if latest.risk < 2 * least_risk and gradients is None:
        wider = state.worth_listing(prior.leading_terms(min(6 * count, _MOST_TERMS), degree), count)
        if len(wider) > count:
            state.relist(wider)
            best = state.iterate(3)
    return replace(best, roughness=np.max([fit.roughness for fit in rated], axis=0))
