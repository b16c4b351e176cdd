"""The error that a probability has because its distribution was estimated from data.

Let the inputs' density be tilted by a function s of mean 0 and variance 1. Then n rows fix the size
of that tilt to a variance of 1 / n, and the logarithm of the probability changes by E[s | failure]
times it (the delta method). The tilts are orthonormal Hermite polynomials of the normal scores, as
in Neyman's smooth test, so they allow for a slightly wrong family or dependence too.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from sohpls._core import multiply
from sohpls._distributions.categorical import Categorical
from sohpls._distributions.discrete import places_at_scores
from sohpls._reliability.budget import ErrorBudget
from sohpls._reliability.counting import Count
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.subset import Tail

# So many leading variables are tilted jointly. Products with the others would add only noise.
_JOINT = 12

# With fewer of its own rows than this in the event, a distribution's tail is an extrapolation.
ROWS_BEYOND = 10


def with_estimation_error(
    budget: ErrorBudget, state: LimitState, tail: Tail, rows: int, confidence: float
) -> ErrorBudget:
    """The bounds widen on the scale of the reliability index, where the error is near normal."""
    probability, (lower, upper) = budget.probability, budget.interval
    distribution = state.model.distribution
    random = (state.model.inputs < len(distribution)).any()
    if 0 < probability < 1 and random and tail.last.failing():
        index = ndtri(probability)
        per_logarithm = ndtr(-abs(index)) * math.sqrt(2 * math.pi) * math.exp(index**2 / 2)
        error = per_logarithm * math.sqrt(_information(state, tail) / rows)
        below, above = np.hypot(ndtri([lower, upper]) - index, ndtri((1 + confidence) / 2) * error)
        lower, upper = ndtr(index - below), ndtr(index + above)
    rarer = min(probability, 1 - probability)
    if rarer * rows < ROWS_BEYOND and (rarer == 0 or not distribution.stated):
        # Where the distribution has no tail to go by, its rows say no more than their count.
        least, most = Count(0, rows, probability, rows).bounds(1 - confidence)
        if rarer == probability:
            upper = max(upper, most)
        else:
            lower = min(lower, least)
    return budget.with_error("distribution", lower, upper)


def _information(state: LimitState, tail: Tail) -> float:
    """The sum of E[s | failure]^2 over the Hermite polynomials s up to degree 3."""
    points = tail.last.failing().points
    smooth = state.model.inputs < len(state.model.distribution)
    count = points.shape[1]
    of_shares = 0.0
    for row, marginal in state.discrete.items():
        if isinstance(marginal, Categorical) and row not in state.model.dependence.members:
            # The tilts of a category's shares are complete, and their sum is Pearson's statistic.
            seen = np.bincount(
                places_at_scores(marginal, points[row]), minlength=len(marginal.values)
            )
            of_shares += float(np.sum((seen / count) ** 2 / marginal.probabilities)) - 1
            smooth[row] = False
    if not len(u := points[smooth]):
        return max(of_shares, 0)
    means, spreads = u.mean(axis=1), np.mean(u**2, axis=1) - 1
    order = np.argsort(-(means**2) - spreads**2, kind="stable")
    leading, identity = u[order[:_JOINT]], np.eye(min(len(u), _JOINT))
    second = multiply(leading, leading.T) / count - identity
    third = multiply((leading[:, None] * leading).reshape(-1, count), leading.T) / count
    lower = identity[:, :, None] * leading.mean(axis=1)
    third = third.reshape(lower.shape) - lower - lower.swapaxes(0, 2) - lower.swapaxes(1, 2)
    alone = np.sum(spreads[order[_JOINT:]] ** 2)
    return of_shares + float(
        np.sum(means**2) + (np.sum(second**2) + alone) / 2 + np.sum(third**2) / 6
    )
