"""Subset simulation (Au and Beck), which walks into the tail by levels of a tenth each.

The chains move by preconditioned Crank-Nicolson steps, whose acceptance does not fall with the
number of inputs. Every region that a level reaches keeps its share of the chains.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._distributions.discrete import Discrete
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.weighted_sample import WeightedSample

# The length of a chain, which is one over Au and Beck's level probability of 0.1.
CHAIN = 10
# Its complement cannot be told from 1 in double precision.
SMALLEST_PROBABILITY = 1e-15
# The coordinates of a sample that is held whole in memory.
MOST_NUMBERS = 2e7
# The points of a chain are correlated, which multiplies a level's variance by about this much.
_CORRELATION = 5


@dataclass(frozen=True, eq=False)
class Tail:
    """A weighted sample of the excess over its whole range, and the points of the last level."""

    excess: Floats  # ascending
    weights: Floats
    last: WeightedSample  # of equal weights; its point k * chains + c is step k of chain c
    levels: int
    rare: Mapping[int, Discrete]  # by row, the independent inputs that have a rare value

    @property
    def point_weight(self) -> float:
        return float(self.last.weights[0])

    @cached_property
    def _beyond(self) -> Floats:
        return np.append(np.cumsum(self.weights[::-1])[::-1], 0.0)

    def probability(self, excess: float | Floats = 0.0) -> Floats:
        """P(the excess is above the given one)."""
        return np.minimum(self._beyond[np.searchsorted(self.excess, excess, side="right")], 1.0)

    def excess_at(self, probability: float) -> float:
        """The inverse of `probability`."""
        place = int(np.searchsorted(-self._beyond[1:], -probability))
        return float(self.excess[min(place, len(self.excess) - 1)])

    @property
    def resolution(self) -> float:
        """The probability that one independent point of the last level stands for."""
        return self.point_weight * (_CORRELATION if self.levels > 1 else 1)

    @property
    def relative_variance(self) -> float:
        """The squared coefficient of variation of `probability(0)`."""
        count = len(self.last)
        odds = count / (int(np.sum(self.last.excess > 0)) or 1) - 1
        if self.levels == 1:
            return odds / count
        return ((CHAIN - 1) * (1 + _CORRELATION * (self.levels - 2)) + _CORRELATION * odds) / count


def explore(
    state: LimitState,
    rng: np.random.Generator,
    down_to: float | None = None,
    least: int = 1000,
    most: int = 10_000,
) -> Tail:
    """Descend until a tenth of a level fails, or else until its probability is `down_to`.

    A level has from `least` to `most` points, as time and memory allow.
    """
    most = int(np.clip(MOST_NUMBERS / max(1, state.dimension), 2000, max(least, most)))
    chains = state.affordable(0.3, min(least, most), most) // CHAIN
    count = chains * CHAIN
    points = rng.standard_normal((state.dimension, count))
    excess, mass, step = state.excess(points), 1.0, 0.6
    values: list[Floats] = []
    weights: list[Floats] = []
    while mass > CHAIN * (down_to or SMALLEST_PROBABILITY) * 1.001:
        level = np.partition(excess, count - chains - 1)[count - chains - 1]
        if level == excess.max() and (excess < level).any():
            # The top tenth is a plateau, which is then the next level.
            level = excess[excess < level].max()
        inside = excess > level
        if not inside.any() or (down_to is None and np.count_nonzero(excess > 0) >= chains):
            break
        values.append(excess[~inside])
        weights.append(np.full(len(values[-1]), mass / count))
        mass *= float(inside.mean())
        seeds = np.resize(rng.permutation(np.flatnonzero(inside)), chains)
        points, excess, step = walk(state, points[:, seeds], excess[seeds], level, step, rng)
    everything = np.concatenate([*values, excess])
    order = np.argsort(everything)
    last = WeightedSample(points, excess, np.full(count, mass / count))
    all_weights = np.concatenate([*weights, last.weights])
    rare = {
        row: marginal
        for row, marginal in state.rare.items()
        if row not in state.model.dependence.members
    }
    return Tail(everything[order], all_weights[order], last, len(values) + 1, rare)


def walk(
    state: LimitState,
    z: Floats,
    excess: Floats,
    level: float,
    step: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, float]:
    """Chains that keep the normal distribution restricted to excess > level."""
    points, values = [], []
    # An input that the level pins down takes short steps, and leaves the others their long ones.
    widths = np.clip(z.std(axis=1, keepdims=True), 1e-6, 1.0)
    for _ in range(CHAIN):
        sizes = np.minimum(step * widths, 1.0)
        proposal = np.sqrt(1 - sizes**2) * z + sizes * rng.standard_normal(z.shape)
        proposed = state.excess(proposal)
        accepted = proposed > level
        z, excess = np.where(accepted, proposal, z), np.where(accepted, proposed, excess)
        points.append(z)
        values.append(excess)
        step = min(step * math.exp(accepted.mean() - 0.4), 2.0)
    return np.concatenate(points, axis=1), np.concatenate(values), step
