"""Draws of the inputs, given that an event occurs."""

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._reliability.exploration import Explored
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.sampling import importance_density
from sohpls._reliability.subset import walk
from sohpls._reliability.weighted_sample import WeightedSample

# The time within which plain draws must be expected to give enough points in the event.
_SECONDS = 2
# Otherwise each draw is chosen from so many weighted points, which are at least so many in all.
_POINTS_EACH, _LEAST_POINTS = 10, 20_000


def sample_given(
    event: FittedEvent, explored: Explored, count: int, rng: np.random.Generator
) -> Floats:
    """Points x inputs, in physical units.

    A likely event is sampled by rejection. A rare one is sampled by importance resampling, and a
    short Markov chain then parts the repeats (resample-move; Gilks and Berzuini, 2001).
    """
    rarer, tail = explored
    state, probability = LimitState(rarer.model, event.model_threshold), float(tail.probability())
    probability = probability if rarer.threshold == state.threshold else 1 - probability
    if probability == 0:
        raise SohplsError(f"The surrogate has no point where {event.text}, so none can be drawn.")
    if probability >= 0.1 or count / probability < state.affordable(_SECONDS, 0, 10**7):
        points = _by_rejection(state, count, rng)
    else:
        total = max(_POINTS_EACH * count, _LEAST_POINTS)
        parts = WeightedSample.parts(state, importance_density(tail, rng), total, rng)
        chosen = WeightedSample.joined(part.failing() for part in parts).resampled(count, rng)
        points = walk(state, chosen.points, chosen.excess, 0.0, 0.6, rng)[0][:, -count:]
    distribution = event.distribution
    return distribution.from_standard(state.model.completed(points, rng)[: len(distribution)].T)


def _by_rejection(state: LimitState, count: int, rng: np.random.Generator) -> Floats:
    kept, found = [], 0
    for part in WeightedSample.parts(state, None, 2**62, rng):
        kept.append(part.failing().points)
        if (found := found + kept[-1].shape[1]) >= count:
            break
    return np.hstack(kept)[:, :count]
