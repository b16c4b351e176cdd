"""A first sample of the tail in which failure lies, from which the other samplers start."""

import numpy as np
from scipy.special import ndtri

from sohpls._data.clusters import effective_number
from sohpls._reliability.events import Threshold
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.mixture import Mixture, widened
from sohpls._reliability.sampling import importance_density
from sohpls._reliability.subset import MOST_NUMBERS, Tail, explore
from sohpls._reliability.weighted_sample import WeightedSample
from sohpls._surrogates.standard_space import InStandardSpace

# The points of a subset level, of each broad importance sample, and of the tail that is kept.
_CHAIN_POINTS, _DRAWS, _KEPT = 2000, 10_000, 4000
# A sample grows until so many of its failing points count, which fixes their probability to 5%,
# or until it takes so long.
_EFFECTIVE, _SECONDS = 400, 2
# The last level is this many times as likely as failure.
_LEVEL = 3

Explored = tuple[LimitState, Tail]


def explore_rarer_side(
    model: InStandardSpace, threshold: Threshold, rng: np.random.Generator, effort: float = 1.0
) -> Explored:
    """Explore the event or its complement, whichever is less likely and so can be resolved."""
    state = LimitState(model, threshold, effort)
    tail = explore_broadly(state, rng)
    if tail.probability() > 0.5:
        state = LimitState(model, threshold.complement(), effort)
        tail = explore_broadly(state, rng)
    return state, tail


def broad_density(
    state: LimitState, tail: Tail, rng: np.random.Generator, down_to: float | None = None
) -> Mixture:
    """An importance density that covers the known failure, and all as far out in local inputs."""
    model = state.model
    rough = np.union1d(model.surrogate.local_inputs, model.inputs[list(state.rare)])
    local = np.isin(model.inputs, model.distribution.dependence.drivers(rough.astype(np.intp)))
    local[list(tail.rare)] = False
    distance = 1 - ndtri(np.clip(down_to or tail.probability(), 1e-8, 0.02))
    level = tail.excess_at(down_to) if down_to else 0.0
    return widened(importance_density(tail, rng, level), local, float(distance))


def explore_broadly(
    state: LimitState, rng: np.random.Generator, down_to: float | None = None
) -> Tail:
    """The tail of failure, or else of the excess that is passed with the probability `down_to`.

    Subset simulation follows the slope, so it misses a region behind a kink or a jump. Where the
    surrogate can have one, a broad density looks for it, and is then fitted to what it found.
    """
    if not state.is_rough:
        return explore(state, rng, down_to)

    def beyond(sample: WeightedSample) -> WeightedSample:
        return sample.furthest(down_to) if down_to else sample.failing()

    tail = explore(state, rng, down_to, most=_CHAIN_POINTS)
    for _ in range(2):
        density = broad_density(state, tail, rng, down_to)
        sample = WeightedSample.draw(state, density, _DRAWS, rng)
        if not (failing := beyond(sample)).probability:
            break
        # In many inputs, a few points can have most of the weight.
        wanted = _DRAWS * _EFFECTIVE / effective_number(failing.weights)
        most = min(wanted, MOST_NUMBERS / max(1, state.dimension))
        if (count := state.affordable(_SECONDS, 0, int(most))) > _DRAWS:
            sample = WeightedSample.draw(state, density, count, rng)
        level = sample.furthest(_LEVEL * (beyond(sample) or failing).probability)
        kept, order = level.resampled(_KEPT, rng), np.argsort(sample.excess)
        tail = Tail(sample.excess[order], sample.weights[order], kept, 2, tail.rare)
    return tail
