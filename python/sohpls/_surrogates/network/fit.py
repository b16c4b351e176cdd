"""One network for one response.

Its posterior is sampled, because the single best network would overfit a few hundred runs.
"""

from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._base.progress import advance
from sohpls._core import kernels, map_threads
from sohpls._surrogates.features import DEGREE, Features, feature_rows
from sohpls._surrogates.network.network import Network


class Sample(NamedTuple):
    """The runs as a network sees them. Without gradients, the last two have no rows."""

    features: Floats
    values: Floats
    slopes: Floats
    gradients: Floats  # variables x runs, with NaN where unknown


class Effort(NamedTuple):
    chains: int
    burn_in: int  # in leaps
    draws: int  # of each chain
    between_draws: int


# On real simulators, twice the work lowers the error by a few percent. A refit does a seventh of
# the work, so its error errs a little on the high side.
FULL, BRIEF = Effort(4, 1200, 8, 320), Effort(1, 800, 16, 90)
# The fewest leapfrog steps between updates of the scales.
_LEAST_LEAPS = 10
# That is for so many runs. A leap's cost goes with the runs, so within these bounds a chain's
# length goes against them.
_USUAL_RUNS, _SHORTEST, _LONGEST = 400, 0.8, 1.6
# A chain amplifies round-off, so its numbers lie on this grid. Their products then sum exactly.
_GRID = 2.0**-14


def fit_network(
    sample: Sample,
    features: Features,
    places: Ints,
    relevance: Floats,
    hopeless: float,
    least_noise: float,
    effort: Effort,
) -> Network | None:
    """There is no result if the noise is still above `hopeless` after the burn-in."""
    sign, order, neutral = _in_neutral_order(sample)
    start = np.ldexp(1.0, np.frexp(relevance[order])[1])
    schedule = _schedule(effort, len(places), len(sample.values))
    given_up: list[int] = []

    def chain(seed: int) -> tuple[Floats, Floats, Floats] | None:
        if given_up:
            return None
        # The first chain alone decides, so that the threads do not.
        limit = np.inf if seed else hopeless
        draws = kernels.sample_network(*neutral, start, least_noise, limit, *schedule, seed)
        advance(1 / effort.chains)
        if not len(draws[0]):
            given_up.append(seed)
        return draws

    found = map_threads(chain, range(effort.chains))
    if given_up:
        return None
    weights, linear, _ = map(np.concatenate, zip(*filter(None, found), strict=True))
    weights[:, -(kernels.FIRST_UNITS + kernels.SECOND_UNITS) :] *= sign
    return Network(features, places[order], weights, sign * linear.mean(axis=0))


def _schedule(effort: Effort, variables: int, runs: int) -> tuple[int, int, int, int]:
    """The leaps of a round, the rounds of burn-in, the draws, and the rounds between them."""
    # Each round factorises a matrix of the variables, which a wide network must do less often.
    leaps = max(_LEAST_LEAPS, variables // 3)
    stretch = min(max(_USUAL_RUNS / runs, _SHORTEST), _LONGEST) / leaps
    burn_in, between = round(effort.burn_in * stretch), round(effort.between_draws * stretch)
    return leaps, burn_in, effort.draws, between


def _in_neutral_order(sample: Sample) -> tuple[float, Ints, Sample]:
    """Sort the runs and inputs and fix the sign, so that no order or unit changes the draws."""
    features, values, slopes, gradients = (np.round(array / _GRID) * _GRID for array in sample)
    sign = -1.0 if np.sum(values * np.abs(values)) < 0 else 1.0
    matches = np.abs((features * values).sum(axis=1)).reshape(-1, DEGREE)
    variables = np.lexsort(-matches.T[::-1])
    rows = feature_rows(variables)
    runs = np.lexsort((*features[rows[::DEGREE]], sign * values))
    if len(gradients):
        slopes, gradients = slopes[rows], gradients[variables]
    arrays = (features[rows], sign * values, slopes, sign * gradients)
    return sign, variables, Sample(*(np.ascontiguousarray(array[..., runs]) for array in arrays))
