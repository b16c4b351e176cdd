"""Quantiles of an output, and its exceedance curve."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sohpls._base.arrays import Floats
from sohpls._data.runs import estimating_rows
from sohpls._diagnostics.diagnostic import Diagnostic, diagnose, distinct
from sohpls._reliability.counting import Count
from sohpls._reliability.events import Threshold
from sohpls._reliability.failure import Sampling, failure_probability
from sohpls._reliability.fitted_event import NOISE_REACH, FittedEvent
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.plateaus import plateaus
from sohpls._reliability.results import ExceedanceCurve, FailureProbability
from sohpls._reliability.sampling import LIKELY, importance_density, weighted_batches
from sohpls._reliability.subset import explore
from sohpls._sensitivity.analysis import VarianceAnalysis
from sohpls._surrogates.standard_space import InStandardSpace

# Gives the event that the output is above a threshold.
EventAbove = Callable[[float], FittedEvent]
# Subset simulation resolves no level that is nearer to 0 or 1.
_RESOLVED = 1e-14


class SampledQuantile(NamedTuple):
    value: float
    error: float  # the standard error of the sampling


def _quantile(
    variance: VarianceAnalysis, number: int, level: float, rng: np.random.Generator
) -> SampledQuantile:
    """Sampled from the nearer tail, so that an extreme quantile is as precise as the median."""
    sign, beyond = (1, 1 - level) if level > 0.5 else (-1, level)
    model = InStandardSpace(variance.model.output(number), variance.distribution)
    state, density = LimitState(model, Threshold(float(variance.moments.means[number]), sign)), None
    if beyond < LIKELY and state.dimension:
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
    variance: VarianceAnalysis, number: int, levels: Sequence[float], rng: np.random.Generator
) -> tuple[Floats, list[Diagnostic]]:
    """One output's quantiles, with diagnostics where the runs contradict or cannot confirm them."""
    runs = variance.validation.runs.output(number)
    weights = variance.validation.weights[variance.validation.runs.known[number]]
    y = runs.values[0]
    count = partial(Count.of, runs, variance.validation.coverage, weights=weights)
    values = np.array([_quantile(variance, number, level, rng).value for level in levels])
    found: list[Diagnostic] = []
    if runs.scale[0] == 0:
        return values, []
    # Round-off, or an error that is filtered out, may put a run on the wrong side of a quantile.
    reach = 1e-9 * runs.scale[0] + NOISE_REACH * np.sqrt(runs.noise_variances[0])
    flat = [(value, y < value, members) for value, members in plateaus(runs)]
    for k, level in enumerate(levels):
        on_plateau = False
        for value, below, members in flat:
            # The model oscillates about a plateau, so the runs say which levels lie on it.
            if count(below & ~members).share < level <= count(below | members).share:
                values[k], on_plateau = value, True
        under, up_to = (count(y <= values[k] + side * reach) for side in (-1, 1))
        too_high = under.share > level and under.refutes(level)
        if not on_plateau and (too_high or (up_to.share < level and up_to.refutes(level))):
            facts: dict[str, Any] = {
                "level": level,
                "value": values[k],
                "hits": up_to.hits,
                "count": up_to.runs,
            }
            found = found or [diagnose("quantile_contradicted", **facts)]
    if ((values < y.min()) | (values > y.max())).any():
        found.append(diagnose("quantile_extrapolated"))
    return values, found


def quantile_intervals(
    variance: VarianceAnalysis,
    number: int,
    values: Floats,
    beyond: EventAbove,
    confidence: float,
    rng: np.random.Generator,
) -> tuple[Floats, list[Diagnostic]]:
    """Shape (values, 2), with the diagnostics of the probabilities behind them.

    The interval of the probability above a quantile says how far the output may be shifted from
    the model there, and the quantile is shifted as far. Each end also allows for its own sampling.
    """
    intervals, sampling = np.empty((len(values), 2)), Sampling(confidence=confidence)
    deviations, diagnostics = float(ndtri((1 + confidence) / 2)), []
    for bounds, value in zip(intervals, values.tolist(), strict=True):
        found = failure_probability(beyond(value), rng, sampling)
        diagnostics += found.diagnostics
        levels = 1 - np.array(found.interval)
        for side, level in enumerate(levels):
            sign = 2 * side - 1
            reach = _reach(variance, number, level, value, -sign, deviations, rng)
            if estimating_rows(variance.distribution, variance.validation.runs):
                # An error of the distribution moves the level, and may pass a gap in the output.
                moved = ndtr(
                    2 * ndtri(np.clip(1 - found.probability, _RESOLVED, 1 - _RESOLVED))
                    - ndtri(level)
                )
                reach = max(reach, _reach(variance, number, moved, value, sign, deviations, rng))
            bounds[side] = value + sign * reach
    return intervals, distinct(diagnostics)


def _reach(
    variance: VarianceAnalysis,
    number: int,
    level: float,
    value: float,
    sign: int,
    deviations: float,
    rng: np.random.Generator,
) -> float:
    """How far the quantile at that level lies above (+1) or below (-1) a value, with its error."""
    if not _RESOLVED < level < 1 - _RESOLVED:
        return np.inf
    end = _quantile(variance, number, level, rng)
    return max(0, sign * (end.value - value)) + deviations * end.error


def exceedance_curve(
    variance: VarianceAnalysis,
    number: int,
    thresholds: Floats | None,
    beyond: EventAbove,
    confidence: float,
    rng: np.random.Generator,
) -> ExceedanceCurve:
    if thresholds is None:
        lowest, highest = (_quantile(variance, number, q, rng).value for q in (0.01, 1 - 1e-6))
        thresholds = np.linspace(lowest, highest, 20)
    sampling = Sampling(cov=0.02, confidence=confidence)
    points = [failure_probability(beyond(value), rng, sampling) for value in thresholds.tolist()]
    diagnostics = curve_diagnostics(points, [f"{value:g}" for value in thresholds])
    values = np.array([(point.probability, *point.interval) for point in points])
    # Each point has a sampling error of its own, which must not make the curve rise.
    order = np.argsort(thresholds)
    values[order, :2] = np.minimum.accumulate(values[order, :2])
    values[order[::-1], 2] = np.maximum.accumulate(values[order[::-1], 2])
    unit = variance.validation.runs.unit(number)
    return ExceedanceCurve(
        thresholds, values[:, 0], values[:, 1:], _unit=unit, diagnostics=diagnostics
    )


def curve_diagnostics(
    points: Sequence[FailureProbability], places: Sequence[str]
) -> list[Diagnostic]:
    """One that lists the doubtful points, and then the last of each kind that they have."""
    doubtful = [place for place, point in zip(places, points, strict=True) if point.diagnostics]
    if not doubtful:
        return []
    kinds = {
        (diagnostic.code, diagnostic.inputs, diagnostic.outputs): diagnostic
        for one in points
        for diagnostic in one.diagnostics
    }
    where = list(map(np.str_, doubtful))
    whole = diagnose("doubtful_curve", count=len(doubtful), total=len(points), places=where)
    return [whole, *kinds.values()]
