"""Quantiles of an output, and its exceedance curve."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sohpls._arrays import Floats
from sohpls._errors import AccuracyWarning, warn
from sohpls._inputs.runs import Runs
from sohpls._reliability.counting import Count
from sohpls._reliability.events import Threshold
from sohpls._reliability.failure import Sampling, failure_probability
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.part import Part
from sohpls._reliability.plateaus import plateaus
from sohpls._reliability.results import ExceedanceCurve
from sohpls._reliability.sampling import importance_density, weighted_batches
from sohpls._reliability.subset import explore
from sohpls._surrogate.protocol import InStandardSpace

# The output, with what vouches for it, against any threshold.
PartAbove = Callable[[float], Part]
_RESOLVED = 1e-14


class SampledQuantile(NamedTuple):
    value: float
    error: float  # the standard error of the sampling


def quantile(
    model: InStandardSpace, mean: float, level: float, rng: np.random.Generator
) -> SampledQuantile:
    """Sampled from the nearer tail, so that an extreme quantile is as precise as the median."""
    sign, beyond = (1, 1 - level) if level > 0.5 else (-1, level)
    state, density = LimitState(model, Threshold(mean, sign)), None
    if beyond < 0.02 and state.dimension:
        tail = explore(state, rng, down_to=beyond)
        density = importance_density(tail, rng, tail.excess_at(beyond))
    batches = weighted_batches(state, density, state.affordable(2, 10_000, 400_000), rng)
    excess, weights = map(np.concatenate, zip(*batches, strict=True))
    order = np.argsort(-excess)
    excess, shares = excess[order], weights[order] / len(order)
    reached = np.cumsum(shares)
    spread = np.sqrt(max(0, np.sum(shares[reached <= beyond] ** 2) - beyond**2 / len(order)))
    places = np.searchsorted(reached, [beyond - spread, beyond, beyond + spread])
    further, found, nearer = excess[places.clip(max=len(order) - 1)].tolist()
    return SampledQuantile(state.threshold.value + sign * found, (further - nearer) / 2)


def quantiles(
    model: InStandardSpace,
    mean: float,
    runs: Runs,
    levels: Sequence[float],
    rng: np.random.Generator,
) -> Floats:
    """With a warning for those that the runs contradict, or cannot vouch for."""
    y = runs.values[0]
    values = np.array([quantile(model, mean, level, rng).value for level in levels])
    if runs.scale[0] == 0:
        return values
    flat = [(value, y < value, members) for value, members in plateaus(runs)]
    refuted, on_plateau = [], np.zeros(len(levels), dtype=bool)
    for k, level in enumerate(levels):
        for value, below, members in flat:
            # The surrogate ripples about a plateau, so the runs say which levels lie on it.
            if (
                Count.of(runs, below & ~members).share
                < level
                <= Count.of(runs, below | members).share
            ):
                values[k], on_plateau[k] = value, True
        slack = 1e-9 * runs.scale[0]
        under, up_to = (Count.of(runs, y <= values[k] + side * slack) for side in (-1, 1))
        too_high = under.share > level and under.refutes(level)
        if not on_plateau[k] and (too_high or (up_to.share < level and up_to.refutes(level))):
            refuted.append((level, values[k], up_to))
    for level, value, count in refuted[:1]:
        warn(
            f"The runs contradict the surrogate: its quantile at {level:g} is {value:.4g}, but "
            f"{count.hits:,} of {count.runs:,} runs lie at or below that. failure_probability at "
            "that value gives an interval.",
            AccuracyWarning,
        )
    if ((values < y.min()) | (values > y.max())).any():
        warn(
            "A quantile lies beyond every run, so it is an extrapolation and may be far out. "
            "failure_probability at that value gives an interval.",
            AccuracyWarning,
        )
    return values


def quantile_intervals(
    model: InStandardSpace,
    mean: float,
    values: Floats,
    beyond: PartAbove,
    confidence: float,
    rng: np.random.Generator,
) -> Floats:
    """Shape (values, 2). The interval of the probability above a value says how far the output may
    be shifted from the surrogate there, and the quantile is shifted as far. The value was sampled
    itself, so each end also allows for that error."""
    intervals, sampling = np.empty((len(values), 2)), Sampling(confidence=confidence)
    deviations = float(ndtri((1 + confidence) / 2))
    doubts: list[str] = []
    for bounds, value in zip(intervals, values.tolist(), strict=True):
        found = failure_probability(beyond(value), rng, sampling)
        doubts += found.doubts
        for side, level in enumerate(1 - np.array(found.interval)):
            sign, reach = 2 * side - 1, np.inf
            if _RESOLVED < level < 1 - _RESOLVED:
                end = quantile(model, mean, level, rng)
                reach = max(0, sign * (value - end.value)) + deviations * end.error
            bounds[side] = value + sign * reach
    for doubt in dict.fromkeys(doubts):
        warn(doubt, AccuracyWarning)
    return intervals


def exceedance_curve(
    thresholds: Floats, beyond: PartAbove, confidence: float, rng: np.random.Generator
) -> ExceedanceCurve:
    sampling = Sampling(cov=0.02, confidence=confidence)
    points = [failure_probability(beyond(value), rng, sampling) for value in thresholds.tolist()]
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
