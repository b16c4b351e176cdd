"""Where to run the simulator next, near the limit state."""

import numpy as np

from sohpls._arrays import Floats
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.subset import CHAIN, Tail, explore


def worth_a_look(
    state: LimitState, tail: Tail, rng: np.random.Generator
) -> tuple[LimitState, Tail, float]:
    """The tail in which to place runs, with its probability."""
    if (first := float(tail.probability())) < 1e-12:
        # The surrogate cannot reach the threshold. Test its most extreme plausible points.
        return state, explore(state, rng, down_to=1e-6), 1e-6
    return state, tail, first


def in_proportion(
    state: LimitState,
    tail: Tail,
    probability: float,
    count: int,
    turned: int,
    rng: np.random.Generator,
) -> Floats:
    """Standard points, one a row, on either side of the limit state and as dense as the inputs'
    law. The last `turned` of them lie as far out, but in other directions."""
    # From the level that is twice as likely as failure, outwards.
    inside = np.flatnonzero(tail.point_excess >= tail.excess_at(min(2 * probability, 1.0)))
    inside = rng.permutation(inside if len(inside) else len(tail.point_excess))
    # One point a chain comes first, because a chain repeats its points.
    chains = len(tail.point_excess) // CHAIN
    fresh = np.isin(np.arange(len(inside)), np.unique(inside % chains, return_index=True)[1])
    chosen = np.resize(np.concatenate([inside[fresh], inside[~fresh]]), count)
    z = state.model.completed(tail.points[:, chosen], rng)
    # A slight move keeps the law, and parts any repeats.
    z = np.sqrt(1 - 0.02**2) * z + 0.02 * rng.standard_normal(z.shape)
    # Flipping signs keeps a point's density under the inputs' law.
    z[:, count - turned :] *= rng.choice([-1.0, 1.0], (len(z), turned))
    return z.T
