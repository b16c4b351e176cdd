"""Quantiles of an output, and its exceedance curve."""

import numpy as np

from sohpls._arrays import Floats
from sohpls._errors import AccuracyWarning, warn
from sohpls._expansion.expansion import Expansion
from sohpls._reliability.failure import Surrogate, failure_probability
from sohpls._reliability.limit_state import Event, LimitState
from sohpls._reliability.results import ExceedanceCurve
from sohpls._reliability.sampling import importance_density, weighted_batches
from sohpls._reliability.subset import explore


def quantile(expansion: Expansion, level: float, rng: np.random.Generator) -> float:
    """Sampled from the nearer tail, so that an extreme quantile is as precise as the median."""
    sign, beyond = (1, 1 - level) if level > 0.5 else (-1, level)
    state, density = LimitState(expansion, Event(float(expansion.mean[0]), sign)), None
    if beyond < 0.02 and state.dimension:
        tail = explore(state, rng, down_to=beyond)
        density = importance_density(tail, rng, tail.excess_at(beyond))
    batches = weighted_batches(state, density, state.affordable(2, 10_000, 400_000), rng)
    excess, weights = map(np.concatenate, zip(*batches, strict=True))
    order = np.argsort(-excess)
    place = int(np.searchsorted(np.cumsum(weights[order]), beyond * len(excess)))
    return state.event.threshold + sign * float(excess[order[min(place, len(order) - 1)]])


def exceedance_curve(
    surrogate: Surrogate, thresholds: Floats | None, confidence: float, rng: np.random.Generator
) -> ExceedanceCurve:
    if thresholds is None:
        ends = [quantile(surrogate.expansion, level, rng) for level in (0.01, 1 - 1e-6)]
        thresholds = np.linspace(ends[0], ends[1], 20)
    points = [
        failure_probability(surrogate, Event(float(t), 1), rng, cov=0.02, confidence=confidence)
        for t in thresholds
    ]
    if doubtful := [point for point in points if point.doubts]:
        warn(
            f"The curve is doubtful at {len(doubtful)} of its {len(points)} thresholds. At "
            f"{doubtful[-1].threshold:g}: {' '.join(doubtful[-1].doubts)}",
            AccuracyWarning,
        )
    values = np.array([(point.probability, *point.interval) for point in points])
    # Each point has a sampling error of its own, which must not make the curve rise.
    order = np.argsort(thresholds)
    values[order, :2] = np.minimum.accumulate(values[order, :2])
    values[order[::-1], 2] = np.maximum.accumulate(values[order[::-1], 2])
    return ExceedanceCurve(thresholds, values[:, 0], values[:, 1:])
