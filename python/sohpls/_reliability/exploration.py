"""A first sample of the tail in which failure lies, from which the other samplers start."""

import numpy as np
from scipy.special import ndtri

from sohpls._reliability.events import Threshold
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.mixture import Mixture, widened
from sohpls._reliability.sampling import importance_density
from sohpls._reliability.subset import Tail, explore
from sohpls._reliability.weighted_sample import WeightedSample
from sohpls._surrogates.standard_space import InStandardSpace

# The points of a subset level, of each broad importance sample, and of the tail that is kept.
_CHAIN_POINTS, _DRAWS, _KEPT = 2000, 10_000, 4000
# The last level is this many times as likely as failure.
_LEVEL = 3

Explored = tuple[LimitState, Tail]


def explore_rarer_side(
    model: InStandardSpace, threshold: Threshold, rng: np.random.Generator, effort: float = 1.0
) -> Explored:
    """Explore the event or its complement, whichever is less likely and so can be resolved."""
    state = LimitState(model, threshold, effort)
    tail = _explored(state, rng)
    if tail.probability() > 0.5:
        state = LimitState(model, threshold.complement(), effort)
        tail = _explored(state, rng)
    return state, tail


def broad_density(state: LimitState, tail: Tail, rng: np.random.Generator) -> Mixture:
    """An importance density that covers the known failure, and all as far out in local inputs."""
    model = state.model
    rough = np.union1d(model.surrogate.local_inputs, model.inputs[list(state.rare)])
    local = np.isin(model.inputs, model.distribution.dependence.drivers(rough.astype(np.intp)))
    local[list(tail.rare)] = False
    distance = 1 - ndtri(np.clip(tail.probability(), 1e-8, 0.02))
    return widened(importance_density(tail, rng), local, float(distance))


def _explored(state: LimitState, rng: np.random.Generator) -> Tail:
    """Subset simulation follows the slope, so it misses a region behind a kink or a jump. Where the
    surrogate can have one, a broad density looks for it, and is then fitted to what it found."""
    if not state.is_rough:
        return explore(state, rng)
    tail = explore(state, rng, most=_CHAIN_POINTS)
    for _ in range(2):
        sample = WeightedSample.draw(state, broad_density(state, tail, rng), _DRAWS, rng)
        if not (probability := sample.failing().probability):
            break
        level, order = sample.furthest(_LEVEL * probability), np.argsort(sample.excess)
        kept = level.resampled(_KEPT, rng)
        tail = Tail(sample.excess[order], sample.weights[order], kept, 2, tail.rare)
    return tail
