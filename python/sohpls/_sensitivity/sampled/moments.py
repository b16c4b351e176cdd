"""The mean and the variance of a surrogate, and its mean given one input."""

import numpy as np
from scipy.special import ndtr, ndtri

from sohpls._arrays import Floats, Ints, batches
from sohpls._inputs.dependence.latent import coarse_steps
from sohpls._inputs.marginals import to_standard
from sohpls._sensitivity.sampled.averaging import STRETCHES, average
from sohpls._sensitivity.sampled.outline import Outline
from sohpls._sensitivity.sampled.points import affordable, normal_batches
from sohpls._surrogate.protocol import InStandardSpace
from sohpls._surrogate.witness import Moments

_BATCH_NANOSECONDS, _USUAL_BATCHES = 1e7, 16


def sample_moments(
    model: InStandardSpace, outline: Outline, rough: bool
) -> tuple[Moments, Moments]:
    """With their standard errors. The outline may be that of an abridged surrogate."""
    own = np.searchsorted(model.inputs, outline.model.inputs)
    budget, cost = (
        _BATCH_NANOSECONDS * (STRETCHES / 2 if rough else 1),
        model.cost + 50 * model.dimension,
    )
    count = affordable(budget, cost, 512, 2**21 // max(model.dimension, len(outline.units)))
    points = normal_batches(model.dimension, count, stream=5)

    def draw(_: Ints) -> Floats:
        u = next(points)
        u[own], weights = outline.spread(u[own])
        values, plane = outline.scaled(model(u)), outline.plane(u[own])
        return np.mean(weights * np.vstack([values - plane, values**2 - plane**2]), axis=1)[:, None]

    effort = _USUAL_BATCHES * min(1, budget / cost / count)
    (means, squares), errors = (part.reshape(2, -1) for part in average(draw, 1, effort, 0, rough))
    variances = np.maximum(squares + np.sum(outline.gradients**2, axis=1) - means**2, 0)
    units = outline.units
    return (
        Moments(outline.centres + units * means, units**2 * variances),
        Moments(units * errors[0], units**2 * errors[1]),
    )


def omitted_variances(model: InStandardSpace, abridged: InStandardSpace) -> Floats:
    """For each output, the variance that the abridged surrogate cannot account for."""
    u = next(normal_batches(model.dimension, 1024, stream=6))
    whole, kept = model(u), abridged(u[np.searchsorted(model.inputs, abridged.inputs)])
    whole, kept = (values - values.mean(axis=1, keepdims=True) for values in (whole, kept))
    rest = whole - kept
    return np.mean(rest**2, axis=1) + 2 * np.abs(np.mean(rest * kept, axis=1))


def conditional_means(model: InStandardSpace, place: int, x: Floats) -> Floats:
    """Outputs x values: E[output | one input], which draws the others given it."""
    count = affordable(5e8, len(x) * model.cost, 16, 2048)
    u = next(normal_batches(model.dimension, count, stream=7))
    if place not in model.inputs:
        return np.repeat(model(u).mean(axis=1, keepdims=True), len(x), axis=1)
    row, law = int(np.searchsorted(model.inputs, place)), model.law.marginals[place]
    scores, targets = model.copula.scores(u), to_standard(law, x)[:, None] + np.zeros(count)
    for edges in coarse_steps([law]).values():
        lower, upper = (ndtr(edges[np.searchsorted(edges, targets) + side]) for side in (-1, 0))
        targets = ndtri(lower + (upper - lower) * ndtr(scores[row]))
    # The input's correlations with all the others.
    along = model.copula.scores(model.copula.towards(np.eye(model.dimension, 1, -row)))
    means = []
    for part in batches(len(x), scores.size):
        points = scores[:, None] + along[:, :, None] * (targets[part] - scores[row])
        values = model.surrogate.predict_scores(points[model.active].reshape(len(model.active), -1))
        means.append(values.reshape(len(values), -1, count).mean(axis=2))
    return np.hstack(means)
