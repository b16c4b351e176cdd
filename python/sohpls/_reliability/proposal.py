"""Where to run the simulator next: along the limit state, in proportion to probability."""

import numpy as np

from sohpls._arrays import Floats
from sohpls._expansion.expansion import Expansion
from sohpls._reliability.failure import explore_rarer_side
from sohpls._reliability.limit_state import Event
from sohpls._reliability.subset import CHAIN, explore

_EXPLORING = 0.25


def propose(expansion: Expansion, event: Event, count: int, rng: np.random.Generator) -> Floats:
    """Standard normal points of shape (count, inputs).

    Most lie on either side of the surrogate's limit state. The others lie as far out, but in other
    directions, where the surrogate may have missed a failure region.
    """
    state, tail = explore_rarer_side(expansion, event, rng)
    first = float(tail.probability())
    if first < 1e-12:
        # The surrogate cannot reach the threshold. Test its most extreme plausible points.
        tail = explore(state, rng, down_to=1e-6)
        first = 1e-6
    # From the level that is twice as likely as failure, outwards.
    inside = np.flatnonzero(tail.point_excess >= tail.excess_at(min(2 * first, 1.0)))
    inside = rng.permutation(inside if len(inside) else len(tail.point_excess))
    # One point a chain comes first, because a chain repeats its points.
    chains = len(tail.point_excess) // CHAIN
    fresh = np.isin(np.arange(len(inside)), np.unique(inside % chains, return_index=True)[1])
    chosen = np.resize(np.concatenate([inside[fresh], inside[~fresh]]), count)
    z = state.completed(tail.points[:, chosen], rng)
    # A slight move keeps the law, and parts any repeats.
    z = np.sqrt(1 - 0.02**2) * z + 0.02 * rng.standard_normal(z.shape)
    explorers = int(_EXPLORING * count)
    if explorers and state.dimension:
        # Flipping signs keeps a point's density, and so its distance, under the inputs' law.
        z[:, count - explorers :] *= rng.choice([-1.0, 1.0], (len(z), explorers))
    return z.T
