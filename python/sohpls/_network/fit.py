"""One network for one response, with an estimate of its error."""

from typing import NamedTuple

import numpy as np

from sohpls._arrays import Floats, Ints
from sohpls._core import map_threads
from sohpls._network.blend import Network
from sohpls._network.chain import Chain, Sample, State
from sohpls._network.features import DEGREE, feature_rows
from sohpls._network.prior import G, H

# In rounds of a chain. On real simulators, twice the work lowers the error by under a tenth.
_CHAINS, _BURN_IN, _DRAWS = 2, 40, 16
# The rounds between draws. A refit does half the work, so its error errs a little on the high side.
FULL, BRIEF = 8, 3
# A chain amplifies round-off, so its numbers lie on this grid. Their products then sum exactly.
_GRID = 2.0**-14


class RatedNetwork(NamedTuple):
    network: Network
    error: float  # the variance that it expects of a new run's residual


def fit_network(
    sample: Sample,
    places: Ints,
    relevance: Floats,
    probes: Floats,
    hopeless: float,
    least_noise: float,
    thinning: int,
) -> RatedNetwork | None:
    """`probes` is a table of features at new points. There is no result if the noise is still
    above `hopeless` after the burn-in."""
    sign, order, neutral = _in_neutral_order(sample)
    start = np.ldexp(1.0, np.frexp(relevance[order])[1])
    chains = [Chain(neutral, start, least_noise, seed) for seed in range(_CHAINS)]
    if chains[0].advance(_BURN_IN).noise > hopeless:
        return None

    def draws(chain: Chain) -> list[State]:
        chain.advance(_BURN_IN - chain.rounds)
        return [chain.advance(thinning) for _ in range(_DRAWS)]

    states = [state for own in map_threads(draws, chains) for state in own]
    weights = np.array([state.weights for state in states])
    weights[:, -(H + G) :] *= sign
    linear, places = sign * np.array([state.linear for state in states]), places[order]
    values = [
        Network(places, own[None], line)(probes) for own, line in zip(weights, linear, strict=True)
    ]
    error = np.mean([state.noise for state in states]) + np.var(values, axis=0).mean()
    return RatedNetwork(Network(places, weights, linear.mean(axis=0)), float(error))


def _in_neutral_order(sample: Sample) -> tuple[float, Ints, Sample]:
    """So that the result depends neither on the order of runs and inputs, nor on their units."""
    features, values, slopes, gradients = (
        np.round(own / _GRID) * _GRID
        for own in (sample.features, sample.values, sample.slopes, sample.gradients)
    )
    sign = -1.0 if np.sum(values * np.abs(values)) < 0 else 1.0
    matches = np.abs((features * values).sum(axis=1)).reshape(-1, DEGREE)
    variables = np.lexsort(-matches.T[::-1])
    rows = feature_rows(variables)
    runs = np.lexsort((*features[rows[::DEGREE]], sign * values))
    if len(gradients):
        slopes, gradients = slopes[rows], gradients[variables]
    arrays = (features[rows], sign * values, slopes, sign * gradients)
    return sign, variables, Sample(*(np.ascontiguousarray(own[..., runs]) for own in arrays))
