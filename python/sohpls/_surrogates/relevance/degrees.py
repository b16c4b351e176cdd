"""The second stage: raise the degree step by step, and keep the fit of least risk."""

import math
from dataclasses import replace

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.limits import MAX_DEGREE
from sohpls._base.progress import advance
from sohpls._surrogates.relevance.gradients import Gradients
from sohpls._surrogates.relevance.survey import SURVEY_DEGREE, Survey
from sohpls._surrogates.relevance.targets import NoiseAndAliasing
from sohpls._surrogates.relevance.term_list import ScoredFit, TermList

# Each step raises the degree by about half. The last is repeated while the error still falls.
_DEGREES = (SURVEY_DEGREE, 4, 6, 9, 13, *5 * [MAX_DEGREE])
_USUAL_STEPS = 5  # for the progress bar
# The list has so many terms for each run, within these bounds. Longer ones seldom gain.
_TERMS_PER_RUN, _LEAST_LISTED, _MOST_LISTED = 3, 600, 1600
# The terms that are searched for suspects, and the longest list of a dense model.
_RESERVE_TERMS, _MOST_TERMS, _WIDENING = 15_000, 8000, 6
# Where the reserve cannot hold every term, up to so many lists get a scan of all pairs.
_SCANS = 3
# Rounds of learning on each list. The first starts from the survey's prior, and needs fewer.
_FIRST_ROUNDS, _ROUNDS = 2, 3
# The error has settled if a step leaves this share of it. A series that converges falls faster.
_SETTLED = 0.6
# Over the least risk: so much shows that higher degrees only swing; up to so much, a later fit is
# preferred, as the risk is a rough figure; and below so much, the latest fit is worth widening.
_DIVERGED, _AS_GOOD, _SOUND = 30, 1.2, 2
# Higher degrees are tried while the last two hold this share of what the runs determine.
_IN_USE = 0.05


def raise_degree(
    found: Survey,
    table: Floats,
    response: Floats,
    layout: NoiseAndAliasing,
    gradients: Gradients | None,
) -> ScoredFit:
    prior = found.prior
    count = int(np.clip(_TERMS_PER_RUN * len(response), _LEAST_LISTED, _MOST_LISTED))
    reserve = prior.reserve(_RESERVE_TERMS, SURVEY_DEGREE, count // 2)
    count += 0 if found.listed is None else len(found.listed)
    state = TermList(found, table, response, layout, gradients)
    # Gradients show the pairs by themselves, and aliased runs cannot tell them apart.
    scanning = prior.order > 1 and not (layout.aliased or gradients)
    scanning &= prior.most_terms(SURVEY_DEGREE) > _RESERVE_TERMS
    scored: list[ScoredFit] = []
    least_risk = math.inf
    for number, degree in enumerate(_DEGREES):
        previous_error = state.error
        # The prior may favour the aliases of a main effect, and crowd it out.
        alone = [prior.leading_terms(count, degree, order=1)] if layout.aliased else []
        leading = prior.leading_terms(count, degree)
        pairs = [state.matching_pairs()] if scanning and number < _SCANS else []
        # The first scan sees the response itself, in which larger effects can hide a pair.
        scanning = any(map(len, pairs)) or (scanning and number == 0)
        lists = [leading, state.suspects(reserve), *alone, *pairs]
        scored.append(latest := state.fit(lists, _ROUNDS if number else _FIRST_ROUNDS))
        advance(1 / _USUAL_STEPS)
        if latest.risk == 0:
            return latest
        least_risk = min(least_risk, latest.risk)
        # An odd or an even response lacks every second degree. A short list costs little.
        unused = len(leading) == count and state.share_above(degree - 2) < _IN_USE
        topped = degree >= prior.degree or unused
        settled = number >= 2 and topped and latest.error > _SETTLED * previous_error
        if settled or latest.risk > _DIVERGED * least_risk:
            break
    best = [fit for fit in scored if fit.risk <= _AS_GOOD * least_risk][-1]
    # With gradients, the cost grows with the cube of the terms.
    if latest.risk < _SOUND * least_risk and gradients is None:
        wider = state.worth_listing(
            prior.leading_terms(min(_WIDENING * count, _MOST_TERMS), degree), count
        )
        if len(wider) > count:
            best = state.fit([wider], _ROUNDS)
    return replace(best, roughness=np.max([fit.roughness for fit in scored], axis=0))
