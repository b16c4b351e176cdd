"""Policies that place runs where the surrogate expects failure to begin."""

import math
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from sohpls._active_learning.policy import Policy
from sohpls._active_learning.probes import shell_inputs
from sohpls._active_learning.state import SearchState
from sohpls._base.arrays import Floats
from sohpls._reliability.calibration import Calibration, calibrated
from sohpls._reliability.events import Threshold
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.sampling import FEW_POINTS, density_beyond
from sohpls._reliability.subset import Tail, explore
from sohpls._reliability.surrogate_error import surrogate_error
from sohpls._reliability.weighted_sample import WeightedSample
from sohpls._surrogates.standard_space import InStandardSpace

# With this variance of a cliff's direction, runs go twice as far out, like the widest draws.
_MOST_DOUBT = 0.75
# With this one, no direction cosine has a standard error above 0.15.
_KNOWN = 0.15**2
# With this one, a run that is planned for a plane at an index of 3 misses it by over 1.5.
_IN_DOUBT = 0.3
# If half of the runs fell, so many would have a smaller share of falls only 1 time in 14.
_LATEST, _FEW_FALLS = 12, 0.3
# The correlation of a step with its start, as in subset simulation. About 40% of the steps then
# stay in a region that has a tenth of the probability.
_CORRELATION = 0.8


class NearLimitState(Policy[SearchState]):
    """Draws from the inputs' density times sqrt(p (1 - p)), where p is the chance of failing.

    That density suits a correction of the surrogate's probability best. An accurate surrogate needs
    none, and its runs go on into the failure region, by sqrt(p).
    """

    def propose(self, room: int, chosen: Floats, rng: np.random.Generator) -> Floats:
        state, event = self.state.limit_state, self.state.event
        scatter = calibrated(event, state.threshold, self.state.tail).width
        if not (scatter or len(shell_inputs(self.state))):
            scatter = surrogate_error(state, self.state.tail, event, 0.5, rng).scatter
        return _near_limit_state(*self.state.explored, room, scatter, False, rng)


class CrashBoundaries(Policy[SearchState]):
    """Runs where a crash is as likely as not, if one crash lies where all else is taken as safe.

    While few crashes are known, most of their probability is spread thinly over the bulk.
    """

    def propose(self, room: int, chosen: Floats, rng: np.random.Generator) -> Floats:
        crashes, points = self._unexplained(), chosen[:0]
        for crash in crashes:
            median = InStandardSpace(crash.surrogate.without_noise(), crash.distribution)
            state = LimitState(median, crash.threshold)
            count = round((room - len(points)) / (1 + len(crashes)))
            points = np.vstack(
                [_near_limit_state(state, explore(state, rng), count, 0, True, rng), points]
            )
        return points

    def _unexplained(self) -> list[FittedEvent]:
        parts, rows = self.state.event.components, self.state.rows
        safe = np.ones(len(rows), dtype=bool)
        for part in parts:
            safe &= part.latent or ~part.fails_at(rows, np.arange(len(rows)))
        return [
            part
            for part in parts
            if part.latent
            and part not in self.state.cliffs
            and (safe & (part.runs.values[0] > 0)).any()
        ]


class CliffEdges(Policy[SearchState]):
    """Runs that are as likely to fall as not. A cliff takes its share of the probability.

    While its direction is in doubt, those runs lie further out than the plane itself. If few of the
    last ones fell even so, the next are steps from the runs that did.
    """

    def propose(self, room: int, chosen: Floats, rng: np.random.Generator) -> Floats:
        points = chosen[:0]
        for cliff in self.state.cliffs:
            distance, variance = _distance_and_variance(cliff)
            doubt, latest = min(variance, _MOST_DOUBT), cliff.runs.values[0, -_LATEST:]
            share = min(ndtr(doubt**0.5 - distance) / max(self.state.probability, 1e-300), 1)
            count = math.ceil(share * (room - len(points)))
            if variance > _IN_DOUBT and np.mean(latest > 0) < _FEW_FALLS:
                found = _near_falls(cliff, count, rng)
            else:
                # The mean of unit directions with that variance is so much shorter than each.
                state = LimitState(cliff.model, Threshold(distance * ((1 - doubt) ** -0.5 - 1), 1))
                found = _near_limit_state(state, explore(state, rng), count, 0, True, rng)
            points = np.vstack([found, points])
        return points

    @cached_property
    def is_finished(self) -> bool:
        return all(_distance_and_variance(cliff)[1] < _KNOWN for cliff in self.state.cliffs)


def _near_falls(cliff: FittedEvent, count: int, rng: np.random.Generator) -> Floats:
    """Crank-Nicolson steps from the runs that fell, at twice the inputs' spread."""
    fallen = cliff.distribution.to_standard(cliff.runs.rows[cliff.runs.values[0] > 0])
    starts = fallen[rng.integers(len(fallen), size=count)]
    return _CORRELATION * starts + 2 * (1 - _CORRELATION**2) ** 0.5 * rng.standard_normal(
        starts.shape
    )


def _distance_and_variance(cliff: FittedEvent) -> tuple[float, float]:
    """How far its plane is from the origin, and the variance of its unit direction."""
    rows = cliff.runs.rows[cliff.runs.space_filling]
    depths = cliff.surrogate.predict(rows)[0]
    refitted = np.array([model.predict(rows)[0] for model in cliff.refits.models])
    return -float(depths.mean()), float(cliff.refits.variance(refitted, depths).mean())


def reachable_tail(state: LimitState, tail: Tail, rng: np.random.Generator) -> tuple[Tail, float]:
    """The tail in which to place runs, with its probability."""
    if (probability := float(tail.probability())) < 1e-12:
        # The surrogate cannot reach the threshold, so its most extreme plausible points are tried.
        return explore(state, rng, down_to=1e-6), 1e-6
    return tail, probability


def _near_limit_state(
    state: LimitState,
    tail: Tail,
    count: int,
    scatter: float,
    by_side: bool,
    rng: np.random.Generator,
) -> Floats:
    return near_quantile(state, *reachable_tail(state, tail, rng), count, scatter, by_side, rng)


def near_quantile(
    state: LimitState,
    tail: Tail,
    probability: float,
    count: int,
    scatter: float,
    by_side: bool,
    rng: np.random.Generator,
) -> Floats:
    """Standard points, one a row, about the excess that is passed with that probability.

    `scatter` is the standard deviation of the model's error.
    """
    centre, inner = (tail.excess_at(min(k * probability, 0.9)) for k in (1, 2))
    # Values show the model's slope over a factor of 2 in probability. A side tells most where it
    # is least certain.
    least = max((centre - inner) / (8 if by_side else 2), 1e-300)
    scatter, both_sides = max(scatter, least), by_side or scatter > least
    density = density_beyond(state, tail, centre - 2 * scatter, rng) if state.dimension else None
    size = max(state.affordable(0.3, FEW_POINTS, 10 * FEW_POINTS), 20 * count)
    sample = WeightedSample.draw(state, density, size, rng)
    chances = Calibration(-centre, scatter)(sample.excess)
    weights = sample.weights * np.sqrt(chances * (1 - both_sides * chances)) + 1e-300
    chosen = rng.choice(len(sample), count, replace=False, p=weights / weights.sum())
    return state.model.completed(sample.points[:, chosen], rng)[: len(state.model.distribution)].T
