"""One network for one response, with an estimate of its error.

Its posterior is sampled, because the single best network would overfit a few hundred runs.
"""

from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._base.progress import advance
from sohpls._core import kernels, map_threads
from sohpls._surrogates.network.network import DEGREE, Network, feature_rows


class Sample(NamedTuple):
    """The runs as a network sees them. Without gradients, the last two have no rows."""

    features: Floats
    values: Floats
    slopes: Floats
    gradients: Floats  # variables x runs, with NaN where unknown


class Effort(NamedTuple):
    chains: int
    burn_in: int  # in leaps
    between_draws: int


# On real simulators, twice the work lowers the error by under a tenth. A refit does a third of the
# work, so its error errs a little on the high side.
FULL, BRIEF = Effort(2, 1200, 160), Effort(1, 800, 90)
# The draws that a chain keeps, and the fewest leapfrog steps between updates of the scales.
_DRAWS, _LEAST_LEAPS = 16, 10
# That is for so many runs. A leap's cost goes with the runs, so within these bounds a chain's
# length goes against them.
_USUAL_RUNS, _SHORTEST, _LONGEST = 400, 0.8, 1.6
# A chain amplifies round-off, so its numbers lie on this grid. Their products then sum exactly.
_GRID = 2.0**-14


class ScoredNetwork(NamedTuple):
    network: Network
    error: float  # the variance that it expects of a new run's residual


def fit_network(
    sample: Sample,
    places: Ints,
    relevance: Floats,
    probes: Floats,
    hopeless: float,
    least_noise: float,
    effort: Effort,
) -> ScoredNetwork | None:
    """`probes` is a table of features at new points. There is no result if the noise is still
    above `hopeless` after the burn-in."""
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
    weights, linear, noises = map(np.concatenate, zip(*filter(None, found), strict=True))
    weights[:, -(kernels.FIRST_UNITS + kernels.SECOND_UNITS) :] *= sign
    linear, places = sign * linear, places[order]
    values = [
        Network(places, own[None], line)(probes) for own, line in zip(weights, linear, strict=True)
    ]
    error = noises.mean() + np.var(values, axis=0).mean()
    return ScoredNetwork(Network(places, weights, linear.mean(axis=0)), float(error))


def _schedule(effort: Effort, variables: int, runs: int) -> tuple[int, int, int, int]:
    """The leaps of a round, the rounds of burn-in, the draws, and the rounds between them."""
    # Each round factorises a matrix of the variables, which a wide network must do less often.
    leaps = max(_LEAST_LEAPS, variables // 3)
    stretch = min(max(_USUAL_RUNS / runs, _SHORTEST), _LONGEST) / leaps
    return leaps, round(effort.burn_in * stretch), _DRAWS, round(effort.between_draws * stretch)


def _in_neutral_order(sample: Sample) -> tuple[float, Ints, Sample]:
    """Sort the runs and inputs and fix the sign, so that no order or unit changes the draws."""
    features, values, slopes, gradients = (np.round(own / _GRID) * _GRID for own in sample)
    sign = -1.0 if np.sum(values * np.abs(values)) < 0 else 1.0
    matches = np.abs((features * values).sum(axis=1)).reshape(-1, DEGREE)
    variables = np.lexsort(-matches.T[::-1])
    rows = feature_rows(variables)
    runs = np.lexsort((*features[rows[::DEGREE]], sign * values))
    if len(gradients):
        slopes, gradients = slopes[rows], gradients[variables]
    arrays = (features[rows], sign * values, slopes, sign * gradients)
    return sign, variables, Sample(*(np.ascontiguousarray(own[..., runs]) for own in arrays))
