"""The first stage: learn the prior from every term of low degree at once, without listing any."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Floats, Terms
from sohpls._base.progress import advance
from sohpls._core import kernels, thread_count
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.relevance.prior import Prior
from sohpls._surrogates.relevance.targets import NoiseAndAliasing

SURVEY_DEGREE = kernels.SURVEY_DEGREE
# With more variables than this, a second survey goes on from the first.
_MANY_VARIABLES, _FURTHER_ROUNDS = 200, 2
# The cost grows with the cube of the runs. Two for each variable, within these bounds, rank them.
_LEAST_RUNS, _MOST_RUNS = 400, 1000
# The share of the variance at which the noise starts.
_FIRST_NOISE = 0.01
# The rounds of learning, how many of them use only some runs, and the fewest runs that those use.
_ROUNDS, _ROUGH_ROUNDS, _FEW = 6, 5, 200


class WarmStart(NamedTuple):
    """Where a survey with gradients has left off."""

    terms: kernels.TermList
    gradient_noises: Floats


@dataclass(frozen=True, eq=False)
class Survey:
    prior: Prior
    main_effects: Floats  # the coefficient of each factor on its own: inputs x degree
    noise: float
    error: float
    listed: Terms | None = None  # terms that stay in every list
    warm_start: WarmStart | None = None
    effects: Floats | None = None  # the prior's, before the next stage moves them


def survey(
    basis: Basis, table: Floats, response: Floats, layout: NoiseAndAliasing, earlier: Survey | None
) -> Survey:
    """An `earlier` one is of the same response, with some inputs in other coordinates."""
    prior, threads, noise, rounds = Prior(basis), thread_count(), _FIRST_NOISE, range(_ROUNDS)
    if earlier and earlier.effects is not None and len(basis) > _MANY_VARIABLES:
        prior.resume(earlier.effects)
        noise, rounds = earlier.noise, rounds[-_FURTHER_ROUNDS:]
    degree = min(SURVEY_DEGREE, basis.degree)
    rows = np.flatnonzero(np.arange(len(table)) % basis.degree < degree)
    most = min(len(response), int(np.clip(2 * len(basis), _LEAST_RUNS, _MOST_RUNS)))
    # By way of the response's order, so that the order of the rows does not count.
    ranked = np.argsort(np.abs(response), kind="stable")
    chosen = np.random.default_rng(0).permutation(ranked)[:most]
    table, response = table[np.ix_(rows, chosen)], response[chosen]
    extra = np.zeros(0) if layout.extra_noise is None else layout.extra_noise[chosen]
    for number in rounds:
        # The first rounds move the prior a long way, for which half of those runs will do.
        runs = most if number >= _ROUGH_ROUNDS else min(most, max(most // 2, _FEW, 2 * len(basis)))
        projections, noise, error = kernels.survey_round(
            prior, table[:, :runs], response[:runs], extra[:runs], noise, threads
        )
        advance(1 / len(rounds))
    main_effects = np.zeros((len(basis), basis.degree))
    main_effects[:, :degree] = projections.reshape(-1, degree)
    return Survey(prior, main_effects, noise, error, effects=prior.effects)
