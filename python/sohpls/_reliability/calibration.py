"""The chance that the simulator fails at a point, given the surrogate's value there.

A fit smooths away what it cannot resolve, so its tail is thinner than the simulator's. The held-out
residuals near the threshold put that scatter back.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sohpls._base.arrays import Floats
from sohpls._base.limits import FEW_INPUTS
from sohpls._data.clusters import effective_number
from sohpls._reliability.events import Threshold
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._reliability.plateaus import plateau_at_threshold
from sohpls._reliability.subset import Tail

# The share of the targeted runs that count as near. The others explore, or were placed too early.
NEAR_SHARE = 0.7
# So many residuals fix a standard deviation to a fifth of itself.
LEAST_RESIDUALS = 12
# The scores that have a knot. The last is about a hundred times rarer than the event, which is as
# far as a sample of the tail reaches.
_SCORES = np.arange(-20, 6) / 4


class Calibration(NamedTuple):
    """The simulator's score is taken as normal, with the surrogate's plus `offset` as its mean.

    A score is an increasing function of the excess that is 0 at 0.
    """

    offset: float = 0.0
    scatter: float = 0.0
    knots: tuple[Floats, Floats] | None = None  # excesses and their scores, unless they are equal
    variance_error: float = 0.0  # the standard error of the scatter's square

    def widest(self, confidence: float) -> "Calibration":
        """That with the upper end of the scatter's interval."""
        variance = self.scatter**2 + ndtri((1 + confidence) / 2) * self.variance_error
        return self._replace(scatter=math.sqrt(variance))

    def scores(self, excess: Floats) -> Floats:
        return excess if self.knots is None else np.interp(excess, *self.knots)

    def __call__(self, excess: Floats) -> Floats:
        if not self.scatter:
            return (self.scores(excess) + self.offset > 0).astype(float)
        return ndtr((self.scores(excess) + self.offset) / self.scatter)

    def probability(self, tail: Tail, shift: float = 0.0) -> float:
        return min(float(np.sum(tail.weights * self(tail.excess + shift))), 1.0)

    @property
    def width(self) -> float:
        """The scatter as an excess, on the safe side."""
        return (
            self.scatter
            if self.knots is None
            else -float(np.interp(-self.scatter, *self.knots[::-1]))
        )


def calibrated(event: FittedEvent, threshold: Threshold, tail: Tail) -> Calibration:
    """That of the excess over a threshold, if a search has placed runs near it.

    Those runs are draws from the inputs' distribution near the limit state. The runs of a plain
    design lie short of it, and say too little of the residuals there. Scores are normal scores
    under the surrogate, so the output's scale does not matter.
    """
    runs, refits, probability = event.runs, event.refits, float(tail.probability())
    count = math.ceil(NEAR_SHARE * np.count_nonzero(refits.held & ~runs.space_filling))
    if count < LEAST_RESIDUALS or not (
        0 < probability < 1 and all(map(_has_even_scatter, event.components))
    ):
        return Calibration()
    excesses = np.array([tail.excess_at(p) for p in ndtr(ndtri(probability) - _SCORES)])
    to_scores = Calibration(knots=(np.where(_SCORES == 0, 0, excesses), _SCORES))
    observed, predicted = threshold.excess(np.vstack([runs.values, runs.values - refits.residuals]))
    # Chosen by prediction: choosing by outcome would favour the runs with large residuals.
    distances = np.where(refits.held, np.abs(to_scores.scores(predicted)), np.inf)
    near = np.argsort(distances, kind="stable")[:count]
    if (effective := effective_number(weights := event.weights[near])) < LEAST_RESIDUALS:
        return Calibration()
    residuals = to_scores.scores(observed[near]) - to_scores.scores(predicted[near])
    offset = float(np.average(residuals, weights=weights))
    variance = float(np.average(squares := (residuals - offset) ** 2, weights=weights))
    error = np.sqrt(np.average((squares - variance) ** 2, weights=weights) / effective)
    noise = np.sqrt(refits.noise[0, near])
    noise = (
        to_scores.scores(predicted[near] + noise) - to_scores.scores(predicted[near] - noise)
    ) / 2
    # An offset within its standard error is chance, and a larger one shrinks (James and Stein).
    kept = max(0, 1 - variance / effective / max(offset**2, 1e-300))
    scatter = math.sqrt(max(variance - np.average(noise**2, weights=weights), 0))
    return to_scores._replace(offset=kept * offset, scatter=scatter, variance_error=float(error))


def _has_even_scatter(part: FittedEvent) -> bool:
    """A side has no residual, and those of censored runs or on a plateau are all of one sign.

    Those of kriging, or of any model in a few inputs, lie at its kinks.
    """
    has_kinks = part.surrogate.posterior or part.distribution.uncertain.sum() <= FEW_INPUTS
    if part.latent or part.is_censored or has_kinks:
        return False
    return plateau_at_threshold(part.runs, part.refits, part.threshold) is None
