"""A limit on a probability, as a quantile of the excess (Moustapha et al., 2016).

P(excess > 0) <= p where the excess that is passed with probability p is at most 0. That quantile
has a useful slope even where the probability is 0 or 1. It is smooth in the design, because every
design takes the same points of standard space.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from sohpls._active_learning.boundaries import near_quantile
from sohpls._base.arrays import Floats, Ints
from sohpls._distributions.joint import JointDistribution
from sohpls._reliability.calibration import calibrated
from sohpls._reliability.exploration import explore_broadly
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.sampling import importance_density
from sohpls._reliability.subset import explore
from sohpls._reliability.weighted_sample import WeightedSample
from sohpls._surrogates.standard_space import InStandardSpace

Distributions = Callable[[Floats], JointDistribution]

# The quantile is a mean over levels within this factor of its own.
_BAND = 1.25
# The step of the differences, in the unit cube, and the most points at which they are taken.
_STEP, _SLOPE_POINTS = 1e-5, 2000
# The seconds for one evaluation, after a batch and at the end.
_ROUGH_SECONDS, _FINE_SECONDS = 0.002, 0.1
# The fewest points of a sample, which fix its level to about 5%.
_LEAST_POINTS = 2000


def limit_state(event: FittedEvent, distribution: JointDistribution) -> LimitState:
    return LimitState(InStandardSpace(event.surrogate, distribution), event.model_threshold)


class QuantileConstraint:
    """Its importance sample suits designs near `design`. An `interim` one is quick and rough."""

    def __init__(
        self,
        event: FittedEvent,
        probability: float,
        distributions: Distributions,
        design: Floats,
        interim: bool,
        rng: np.random.Generator,
    ) -> None:
        self._event, self._probability, self._distributions = event, probability, distributions
        state = limit_state(event, distributions(design))
        seconds = _ROUGH_SECONDS if interim else _FINE_SECONDS
        count = state.affordable(seconds, _LEAST_POINTS, 2**23 // max(state.dimension, 32))
        density = None
        if state.dimension:
            explored = partial(explore, most=_LEAST_POINTS) if interim else explore_broadly
            tail = explored(state, rng, probability)
            density = importance_density(tail, rng, tail.excess_at(probability))
        self._sample = WeightedSample.draw(state, density, count, rng)
        # In units of the excess's scatter, the quantile is about a shortfall in reliability index.
        scatter = state.excess(rng.standard_normal((state.dimension, _LEAST_POINTS))).std()
        self._unit = max(float(scatter), 1e-3 * float(event.runs.scale[0])) or 1.0
        self._last: tuple[bytes, Ints, Floats, Floats] | None = None

    def _excess(self, design: Floats, points: Floats) -> Floats:
        return limit_state(self._event, self._distributions(design)).excess(points) / self._unit

    def _band(self, design: Floats) -> tuple[Ints, Floats, Floats]:
        """The points that make up the quantile, their shares of it, and their excesses."""
        if self._last is None or self._last[0] != design.tobytes():
            order = np.argsort(
                -(excess := self._excess(design, self._sample.points)), kind="stable"
            )
            levels = np.cumsum(self._sample.weights[order])
            # Each point takes the mass of Epanechnikov's kernel between its level and the last.
            t = np.clip(np.log(levels / self._probability + 1e-300) / np.log(_BAND), -1, 1)
            shares = np.diff((3 * t - t**3) / 4, prepend=-0.5)
            shares[-1] += 1 - shares.sum()
            places = order[shares > 1e-12]
            self._last = design.tobytes(), places, shares[shares > 1e-12], excess[places]
        return self._last[1:]

    def __call__(self, design: Floats) -> float:
        _, shares, excess = self._band(design)
        return float(np.sum(shares * excess))

    def gradient(self, design: Floats) -> Floats:
        places, shares, excess = self._band(design)
        some = slice(None, None, len(places) // _SLOPE_POINTS + 1)
        points, steps = self._sample.points[:, places[some]], np.where(design < 0.5, _STEP, -_STEP)
        rises = [self._excess(design + step, points) - excess[some] for step in np.diag(steps)]
        return np.average(rises, axis=1, weights=shares[some]) / steps

    def runs(
        self, design: Floats, count: int, flipped_count: int, rng: np.random.Generator
    ) -> Floats:
        """Rows about the quantile at that design.

        The last `flipped_count` of them lie as far out, but in other directions.
        """
        state = limit_state(self._event, distribution := self._distributions(design))
        tail = explore_broadly(state, rng, self._probability)
        scatter = calibrated(self._event, state.threshold, tail).width
        u = near_quantile(state, tail, self._probability, count, scatter, False, rng)
        u[count - flipped_count :] *= rng.choice([-1.0, 1.0], (flipped_count, len(distribution)))
        return distribution.from_standard(u)
