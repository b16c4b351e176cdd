"""Where to run the simulator next: along the limit state, in proportion to probability."""

import math

import numpy as np
from scipy.special import ndtri

from sohpls._arrays import Floats
from sohpls._inputs.joint import JointLaw
from sohpls._reliability.failure import explore_rarer_side
from sohpls._reliability.limit_state import Event
from sohpls._reliability.subset import CHAIN, explore
from sohpls._surrogate.protocol import InStandardSpace

_MOST_PUSHED = 4


def probes(law: JointLaw, budget: int, probability: float, rng: np.random.Generator) -> Floats:
    """Points z that push each input, up and down, just past the limit state's distance.

    They look for failure regions that the surrogate knows nothing of. When the `budget` of points
    is short, each point pushes a few inputs, and some inputs may go untried.
    """
    inputs = int(law.uncertain.sum())
    together = min(math.ceil(2 * inputs / max(1, budget)), _MOST_PUSHED, inputs)
    half = math.ceil(inputs / together)
    distance = float(np.clip(0.5 - ndtri(probability), 3, 6))
    z, signs = 0.5 * rng.standard_normal((half, 2, inputs)), rng.choice([-1, 1], inputs)
    points = rng.permutation(inputs) % half
    pushes = np.zeros(z.shape)
    for side, sign in enumerate((1, -1)):
        pushes[points, side, np.arange(inputs)] = sign * signs * distance
    z[pushes != 0] = 0
    noise, aims = np.zeros((2, len(law), min(budget, 2 * half)))
    noise[law.uncertain], aims[law.uncertain] = (
        a.reshape(-1, inputs)[:budget].T for a in (z, pushes)
    )
    if law.copula:
        # An input takes those that are correlated with it along, and the point goes no further.
        lengths, aims = np.linalg.norm(aims, axis=0), law.copula.towards(aims)
        aims *= lengths / np.linalg.norm(aims, axis=0)
    return (noise + aims).T


def propose(
    model: InStandardSpace, event: Event, count: int, turned: int, rng: np.random.Generator
) -> Floats:
    """Standard normal points of shape (count, inputs), on either side of the limit state.

    The last `turned` of them lie as far out, but in other directions.
    """
    state, tail = explore_rarer_side(model, event, rng)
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
    z = model.completed(tail.points[:, chosen], rng)
    # A slight move keeps the law, and parts any repeats.
    z = np.sqrt(1 - 0.02**2) * z + 0.02 * rng.standard_normal(z.shape)
    # Flipping signs keeps a point's density under the inputs' law.
    z[:, count - turned :] *= rng.choice([-1.0, 1.0], (len(z), turned))
    return z.T
