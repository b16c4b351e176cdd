"""How far the true model may lie from the surrogate at the limit state."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import ndtri

from sohpls._base.arrays import Floats, Ints
from sohpls._data.clusters import effective_number
from sohpls._reliability.calibration import LEAST_RESIDUALS, Calibration, calibrated
from sohpls._reliability.fitted_event import NOISE_REACH, FittedEvent
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.subset import Tail
from sohpls._surrogates.standard_space import InStandardSpace

# The refits are compared at so many points, whose mean is then within 5% of their scatter.
_PROBES = 400


@dataclass(frozen=True)
class SurrogateError:
    """The model's error near the limit state, in the output's units and signed towards failure."""

    shift: float  # the half-width of the interval for the mean error along the limit state
    scatter: float  # the standard deviation of the error from point to point
    reach: float  # the probability beyond the most extreme run
    unexpected: int  # runs that failed although their refit put them well on the safe side
    calibration: Calibration = field(default_factory=Calibration)
    confidence: float = 0.95

    def bounds(self, tail: Tail) -> tuple[float, float]:
        """The least and the greatest probability that such an error allows."""
        # Scatter alone adds to a tail, because more probability lies inside than outside.
        widest = self.calibration.widest(self.confidence)
        models = Calibration(), widest if self.calibration.scatter else Calibration(0, self.scatter)
        upper = max(model.probability(tail, self.shift) for model in models)
        return float(tail.probability(self.shift)), upper


def surrogate_error(
    state: LimitState,
    tail: Tail,
    event: FittedEvent,
    confidence: float,
    rng: np.random.Generator,
) -> SurrogateError:
    """Estimate the error from the jackknife on the limit state, and the residuals near it."""
    runs, refits = event.runs, event.refits
    probes = state.model.completed(tail.last.points[:, _near_limit(tail, rng)], rng)
    models = [InStandardSpace(model, event.distribution) for model in refits.models]
    refitted = np.array([model(probes[model.inputs])[0] for model in models])
    predicted = state.model(probes[state.model.inputs]).mean()
    disagreement = float(refits.half_width(refitted.mean(axis=1), predicted, confidence))
    calibration = calibrated(event, state.threshold, tail)
    if calibration.scatter:
        # The residuals show the refits' own error there, which leaves the gap from one to the fit.
        gap = np.sqrt(np.mean((refitted.mean(axis=1) - predicted) ** 2))
        disagreement = min(disagreement, float(ndtri((1 + confidence) / 2) * gap))

    # Chosen by prediction: choosing by outcome would favour the runs with large residuals.
    held_out = state.threshold.excess(runs.values[0] - refits.residuals[0])
    distance = np.where(refits.held, np.abs(held_out), np.inf)
    first, noise = max(float(tail.probability()), tail.point_weight), refits.noise[0]
    # The runs within a factor of about 5 in probability, or else the nearest few.
    width = max(-tail.excess_at(min(5 * first, 0.9)), 0.0)
    order, weights = np.argsort(distance)[: refits.held.sum()], event.weights
    effective_sizes = np.cumsum(weights[order]) ** 2 / np.cumsum(weights[order] ** 2).clip(1e-300)
    enough = np.count_nonzero(np.maximum.accumulate(effective_sizes) < LEAST_RESIDUALS) + 1
    nearest = order[: max(enough, int(np.sum(distance <= width)))]
    # A noisy run also counts if its noise reaches that far. It must not dilute the exact ones.
    reached = np.flatnonzero(distance <= width + NOISE_REACH * np.sqrt(noise))
    noisy = np.union1d(nearest, reached)
    groups = nearest[noise[nearest] == 0], noisy[noise[noisy] > 0]

    def error_of(group: Ints) -> tuple[float, float]:
        # Errors grow outwards, about as the square of the distance in standard deviations.
        index = max(-ndtri(min(first, 0.5)), 1.0)
        seen = -ndtri(np.clip(tail.probability(held_out[group]), tail.point_weight, 0.5))
        growth = max(1.0, index**2 / max(float(np.average(seen**2, weights=weights[group])), 1.0))
        residuals = state.threshold.sign * refits.residuals[0, group]
        return _bias_and_scatter(residuals, noise[group], weights[group], growth, confidence)

    bias, scatter = np.max([error_of(group) for group in groups if len(group)], axis=0).tolist()
    observed = state.threshold.excess(runs.values[0])
    # A rounded output moves the threshold by up to half a step, which no residual shows.
    levels = np.unique(observed[nearest])
    tied = 1 < len(levels) < 0.7 * len(np.unique(runs.copies[nearest]))
    rounding = float(np.diff(levels).min()) / 2 if tied else 0.0
    if scatter < 1e-6 * rounding:
        rounding = 0.0  # the steps are the model's own, and the fit has them exactly
    margins = 3 * scatter + NOISE_REACH * np.sqrt(noise)
    unexpected = (tail.probability(held_out) > 10 * first) & (held_out < -margins)
    return SurrogateError(
        float(np.hypot(disagreement, bias)) + rounding,
        scatter,
        float(tail.probability(min(observed.max(), 0.0))),
        int(np.sum((observed > 0) & unexpected)),
        calibration,
        confidence,
    )


def _bias_and_scatter(
    residuals: Floats, noise: Floats, weights: Floats, growth: float, confidence: float
) -> tuple[float, float]:
    """A bound on the model's mean error, and the standard deviation of its error.

    Only the part of the residuals that their noise cannot explain is the model's, and grows. The
    noise still limits how well they show a mean error.
    """
    deviations = float(ndtri((1 + confidence) / 2))
    mean, count = partial(np.average, weights=weights), effective_number(weights)
    noise_error = float(np.sqrt(mean(noise) / count))
    # The mean square of normal noise has a variance of 2 mean(noise^2) / count.
    explained = mean(noise) + deviations * np.sqrt(2 * mean(noise**2) / count)
    scatter = growth * float(np.sqrt(max(mean(residuals**2) - explained, 0)))
    offset = growth * max(abs(mean(residuals)) - deviations * noise_error, 0)
    return offset + deviations * np.hypot(scatter / np.sqrt(count), noise_error), scatter


def _near_limit(tail: Tail, rng: np.random.Generator) -> Ints:
    """Points of the last level on either side of the limit state, or as near to it as they get."""
    failing = np.count_nonzero(tail.last.excess > 0)
    nearest = np.argsort(np.abs(tail.last.excess))[: max(failing, _PROBES)]
    return rng.permutation(nearest)[:_PROBES]
