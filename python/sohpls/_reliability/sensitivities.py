"""The derivatives of a failure probability by the inputs' means and standard deviations.

With g the excess, dP/dt = f(0) E[dg/dt | g = 0], where f is the density of g (Hong, Operations
Research 57, 2009). Each input keeps its normal score as t changes. Unlike the mean of the
distribution's score function, this holds for bounded inputs too, and is as precise for a minor
input as for a major one.
"""

from dataclasses import dataclass, replace

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.display import Paragraph
from sohpls._base.text import Cells
from sohpls._diagnostics.diagnostic import Result, diagnose
from sohpls._distributions.conditional_inputs import followed, parent_inputs
from sohpls._distributions.dependence.latent import has_steps
from sohpls._distributions.discrete import Fixed
from sohpls._distributions.families import Normal
from sohpls._distributions.marginals import Marginal, from_standard
from sohpls._distributions.transformed import moments, with_moments
from sohpls._reliability.calibration import calibrated
from sohpls._reliability.exploration import explore_rarer_side
from sohpls._reliability.fitted_event import FittedEvent
from sohpls._reliability.limit_state import LimitState
from sohpls._reliability.sampling import LIKELY, importance_density
from sohpls._reliability.subset import Tail
from sohpls._reliability.weighted_sample import WeightedSample
from sohpls._surrogates.standard_space import InStandardSpace

# The kernel spans this factor of probability to each side of the limit state. In an exponential
# tail its bias is then a tenth of the squared logarithm, or 0.5%.
_BAND = 1.25
# The step of the differences, in normal scores and in standard deviations.
_STEP = 1e-4
# A fixed input is given this share of its spread in the runs, so that it has a normal score.
_NEARLY_FIXED = 1e-4
# The fewest and the most points at which the gradient is taken.
_LEAST_POINTS, _MOST_POINTS = 200, 20_000
_SHOWN_INPUTS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivities(Result):
    """How a failure probability changes with each input's mean and standard deviation.

    A family that is stated by its moments alone stays that family. Any other distribution keeps its
    shape. The copula stays as it is, and conditional inputs follow their formulas.

    Attributes
    ----------
    names : list of str
        The inputs' names.
    mean, std : numpy.ndarray of shape (inputs,)
        The probability's derivatives by each mean and each standard deviation. They are NaN for a
        categorical or discrete input, and for one that never varies in the runs.
    diagnostics : list of Diagnostic
        The reasons to doubt the result.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] + 2 * X[:, 1], inputs)
    >>> surrogate.failure_probability(above=0, seed=0).sensitivities.mean.round(1)
    array([0.2, 0.4])
    """

    names: list[str]
    mean: Floats
    std: Floats
    _effects: Floats  # 2 x inputs: d ln P by each moment, in units of the standard deviation

    def _paragraphs(self) -> list[Paragraph]:
        return [[sensitivity_cells(self, _SHOWN_INPUTS), *map(str, self.diagnostics)]]


def leading_effects(found: Sensitivities, most: int) -> tuple[list[int], Floats]:
    """The inputs that change the probability most, with their effects of shape (2, inputs).

    An effect is the probability's change in per cent, for a step of 1% of the standard deviation.
    """
    sizes = np.nan_to_num(np.abs(found._effects)).max(axis=0)
    order = np.argsort(-sizes, kind="stable")[: min(most, np.sum(sizes > 0.001 * sizes.max()))]
    return order.tolist(), found._effects[:, order]


def sensitivity_cells(found: Sensitivities, most: int) -> Cells:
    places, effects = leading_effects(found, most)
    return ["input", "dP/dmean", "dP/dstd", "mean +1% of std", "std +1%"], [
        [found.names[j], f"{found.mean[j]:.3g}", f"{found.std[j]:.3g}", f"{a:+.2g}%", f"{b:+.2g}%"]
        for j, (a, b) in zip(places, effects.T, strict=True)
    ]


def moment_sensitivities(event: FittedEvent) -> Sensitivities:
    rng, spreads = np.random.default_rng(0), event.runs.rows.std(axis=0)
    varied = np.ptp(event.runs.rows, axis=0) > 0
    distribution = event.distribution.with_marginals(
        {
            j: Normal(mean=marginal.values[0], std=_NEARLY_FIXED * spreads[j])
            for j, marginal in enumerate(event.distribution.marginals)
            if isinstance(marginal, Fixed) and varied[j]
        }
    )
    smooth = varied & [not has_steps(marginal) for marginal in distribution.marginals]
    state, tail = explore_rarer_side(
        replace(event, distribution=distribution).model, event.model_threshold, rng
    )
    (points, weights), model = _near_limit_state(state, tail, rng), state.model
    slopes, stds = np.zeros((2, len(distribution))), np.zeros(len(distribution))
    scores = np.array(model.dependence.scores(points)[model.active])
    before = model.surrogate.predict_scores(scores)[0]
    for row, j in enumerate(model.surrogate.active.tolist()):
        if j < len(distribution) and smooth[j]:
            z = scores[row].copy()
            scores[row] += _STEP
            rises, scores[row] = model.surrogate.predict_scores(scores)[0] - before, z
            slopes[:, j] = np.sum(
                weights * rises * _score_rates(distribution.marginals[j], z), axis=1
            )
            stds[j] = moments(distribution.marginals[j])[1] * event.distribution.uncertain[j]
    for j in (j for j in parent_inputs(distribution) if smooth[j]):
        slopes[:, j] = np.sum(weights * _rises_with_children(model, points, j), axis=1)
        stds[j] = moments(distribution.marginals[j])[1] * event.distribution.uncertain[j]
    slopes = np.where(smooth, event.model_threshold.sign * slopes, np.nan)
    slopes[1, smooth & ~event.distribution.uncertain] = 0
    # The scatter that a calibration puts back scales the probability and its derivatives alike.
    rarer = calibrated(event, state.threshold, tail).probability(tail)
    slopes *= rarer / float(tail.probability()) if tail.probability() else 1
    probability = rarer if state.threshold == event.model_threshold else 1 - rarer
    lacking = [distribution.names[j] for j in np.flatnonzero(~smooth & distribution.uncertain)]
    diagnostics = [diagnose("no_derivative", inputs=lacking)] if lacking else []
    effects = slopes * stds / (probability or np.nan)
    return Sensitivities(
        list(distribution.names), slopes[0], slopes[1], effects, diagnostics=diagnostics
    )


def _moved_values(stated: Marginal, z: Floats) -> tuple[Floats, float]:
    """Shape (2, points): the values after a step in each moment, and the size of that step."""
    mean, std = moments(stated)
    step = _STEP * std
    moved = with_moments(stated, mean + step, std), with_moments(stated, mean, std + step)
    return np.array([from_standard(marginal, z) for marginal in moved]), step


def _score_rates(stated: Marginal, z: Floats) -> Floats:
    """Shape (2, points): how far the value moves with each moment, in steps of its score."""
    (moved, step), x = _moved_values(stated, z), from_standard(stated, z)
    run = from_standard(stated, z + _STEP) - x
    return (moved - x) / step / np.where(run > 0, run, np.inf)


def _rises_with_children(model: InStandardSpace, points: Floats, place: int) -> Floats:
    """Shape (2, points): the output's derivatives by the moments of an input that formulas name."""
    distribution = model.distribution
    u = model.completed(points, np.random.default_rng(0))[: len(distribution)]
    rows, z = distribution.from_standard(u.T), distribution.dependence.scores(u)[place]
    (values, step), moved = _moved_values(distribution.marginals[place], z), rows.copy()
    before, rises = model.surrogate.predict(rows)[0], []
    for column in values:
        moved[:, place] = column
        rises.append(model.surrogate.predict(followed(distribution, rows, moved))[0] - before)
    return np.array(rises) / step


def _near_limit_state(
    state: LimitState, tail: Tail, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Points with weights that sum to the density of the excess at 0, by Epanechnikov's kernel."""
    probability = float(tail.probability())
    width = min(tail.excess_at(probability / _BAND), -tail.excess_at(_BAND * probability))
    if not (probability > 0 and width > 0):
        return np.zeros((state.dimension, 1)), np.zeros(1)
    density = None if probability > 10 * LIKELY else importance_density(tail, rng, -width)
    most = min(_MOST_POINTS, 2**22 // state.dimension)
    wanted = state.affordable(2 / state.dimension, _LEAST_POINTS, most)
    kept, whole = list[WeightedSample](), 0.0
    for part in WeightedSample.parts(state, density, state.affordable(1, 20_000, 300_000), rng):
        kernel = 0.75 / width * np.maximum(1 - (part.excess / width) ** 2, 0)
        # A mixture's draws are sorted by component.
        near = replace(part, weights=part.weights * kernel)[rng.permutation(np.flatnonzero(kernel))]
        kept.append(near[np.arange(len(near)) < wanted - sum(map(len, kept))])
        whole += near.probability
    sample = WeightedSample.joined(kept)
    return sample.points, sample.weights * whole / (sample.probability or 1)
