"""The error that a probability has because its distribution was estimated from data.

Let the inputs' density be tilted by a function s of mean 0 and variance 1. Then n rows fix the size
of that tilt to a variance of 1 / n, and the logarithm of the probability changes by E[s | failure]
times it (the delta method). The tilts are orthonormal Hermite polynomials of the normal scores, as
in Neyman's smooth test, so they allow for a slightly wrong family or dependence too.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from sohpls._base.arrays import Floats
from sohpls._core import multiply
from sohpls._distributions.categorical import Categorical
from sohpls._distributions.discrete import places_at_scores
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.origin import Estimate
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
    estimates = distribution.estimates(rows)
    if (
        0 < probability < 1
        and not estimates.keys().isdisjoint(state.model.inputs)
        and tail.last.failing()
    ):
        index = ndtri(probability)
        per_logarithm = ndtr(-abs(index)) * math.sqrt(2 * math.pi) * math.exp(index**2 / 2)
        variance = _variance(state, tail, estimates)
        error = per_logarithm * math.sqrt(max(variance, _of_any_shape(distribution, probability)))
        below, above = np.hypot(ndtri([lower, upper]) - index, ndtri((1 + confidence) / 2) * error)
        lower, upper = ndtr(index - below), ndtr(index + above)
    rarer = min(probability, 1 - probability)
    rows = math.ceil(distribution.origin.effective_rows) if distribution.origin else rows
    if rarer * rows < ROWS_BEYOND and (rarer == 0 or not distribution.stated):
        # Where the distribution has no tail to go by, its rows say no more than their count.
        least, most = Count(0, rows, probability, rows).bounds(1 - confidence)
        if rarer == probability:
            upper = max(upper, most)
        else:
            lower = min(lower, least)
    return budget.with_error("distribution", lower, upper)


def _of_any_shape(distribution: JointDistribution, probability: float) -> float:
    """A copula whose shape was chosen on the rows is no surer than their count in the event, as far
    as they reach it. That count has the tilts of every degree."""
    origin, blocks = distribution.origin, distribution.dependence.blocks
    shaped = [distribution.names[j] for b in blocks if not b.is_linear for j in b.members]
    if origin is None or origin.sample.keys().isdisjoint(shaped):
        return 0.0
    return 1 / max(min(probability, 1 - probability) * origin.effective_rows, ROWS_BEYOND)


def _variance(state: LimitState, tail: Tail, estimates: Mapping[int, Estimate]) -> float:
    """The sum of E[s | failure]^2 / n over the Hermite polynomials s up to degree 3."""
    model, points = state.model, tail.last.failing().points
    count, separate = points.shape[1], 0.0
    # The variance of each variable's tilts, which is 0 for an input that was stated.
    scales = np.array([j in estimates and 1 / estimates[j].effective_rows for j in model.inputs])
    for row, j in enumerate(model.inputs.tolist()):
        marginal = state.discrete.get(row)
        if isinstance(marginal, Categorical) and row not in model.dependence.members:
            # The tilts of a category's shares are complete, and their sum is Pearson's statistic.
            places = places_at_scores(marginal, points[row])
            shares = np.bincount(places, minlength=len(marginal.values)) / count
            information = max(float(np.sum(shares**2 / marginal.probabilities)) - 1, 0)
        elif j in estimates and estimates[j].maximum_of != 1:
            z = model.dependence.scores(points)[row]
            information = _of_a_maximum(z, estimates[j].maximum_of)
        else:
            continue
        separate, scales[row] = separate + information * scales[row], 0
    for block in model.dependence.blocks:
        # The score of an estimated input may rest on every variable of its block.
        scales[block.members] = scales[block.members].max()
    if not len(u := points[scales > 0]):
        return separate
    means, spreads, scales = u.mean(axis=1), np.mean(u**2, axis=1) - 1, scales[scales > 0]
    order = np.argsort(-(means**2 + spreads**2) * scales, kind="stable")
    leading, identity = u[order[:_JOINT]], np.eye(min(len(u), _JOINT))
    second = multiply(leading, leading.T) / count - identity
    third = multiply((leading[:, None] * leading).reshape(-1, count), leading.T) / count
    lower = identity[:, :, None] * leading.mean(axis=1)
    third = third.reshape(lower.shape) - lower - lower.swapaxes(0, 2) - lower.swapaxes(1, 2)
    of_pairs = np.maximum.outer(of_one := scales[order[:_JOINT]], of_one)
    alone = np.sum((spreads**2 * scales)[order[_JOINT:]])
    return separate + float(
        np.sum(means**2 * scales)
        + (np.sum(second**2 * of_pairs) + alone) / 2
        + np.sum(third**2 * np.maximum.outer(of_pairs, of_one)) / 6
    )


def _of_a_maximum(scores: Floats, count: float) -> float:
    """The sum of E[s | failure]^2, where s tilts each of the `count` values behind a maximum.

    One of them has the score z, and the others lie below it. There He_k has the mean
    -He_(k-1)(z) phi(z) / Phi(z).
    """
    z = ndtri_exp(logs := log_ndtr(scores) / count)
    others = (count - 1) * np.exp(-(z**2) / 2 - logs) / math.sqrt(2 * math.pi)
    hermite = hermevander(z, 3)
    means = np.mean(hermite[:, 1:] - others[:, None] * hermite[:, :-1], axis=0)
    return float(np.sum(means**2 / [1, 2, 6]))
