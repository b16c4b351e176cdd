"""An output's mean given one input or a pair, with intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from sohpls._base.arrays import Floats
from sohpls._base.display import Paragraph
from sohpls._data.runs import independent_rows
from sohpls._diagnostics.diagnostic import Result
from sohpls._distributions.marginals import to_standard
from sohpls._sensitivity.analysis import VarianceAnalysis
from sohpls._sensitivity.sampled.sampler import conditional_shifts
from sohpls._surrogates.model import Stack
from sohpls._surrogates.standard_space import InStandardSpace

# The rows that are printed, which fill about one screen.
_SHOWN = 30


@dataclass(frozen=True, eq=False, repr=False)
class Effect(Result):
    """An output's mean given each value of one input or a pair, as `Estimator.effect` gives.

    Attributes
    ----------
    names : tuple of str
        The one input or the two.
    values : numpy.ndarray or tuple of two numpy.ndarray
        The values of each, or a category's labels.
    mean : numpy.ndarray of shape (n,) or (n, m)
        The output's mean at each value, or at each pair of values.
    interval : numpy.ndarray
        The intervals, with a last axis of (lower, upper).
    confidence : float
        Their level.
    diagnostics : list of Diagnostic
        The reasons to doubt the result.

    Examples
    --------
    >>> inputs = sohpls.Inputs([sohpls.Normal(mean=0, std=1)] * 2)
    >>> X = inputs.sample(200, seed=0)
    >>> surrogate = sohpls.fit(X, X[:, 0] * X[:, 1], inputs)
    >>> surrogate.effect(("x1", "x2"), ([1, 2], [1, 2, -1])).mean.round(2)
    array([[ 1.,  2., -1.],
           [ 2.,  4., -2.]])
    """

    names: tuple[str, ...]
    values: NDArray[Any] | tuple[NDArray[Any], ...]
    mean: Floats
    interval: Floats
    confidence: float
    _titles: list[str]  # of the inputs and then the output, with their units

    def _paragraphs(self) -> list[Paragraph]:
        *inputs, output = self._titles
        points = product(*(self.values if isinstance(self.values, tuple) else [self.values]))
        figures = zip(points, self.mean.flat, self.interval.reshape(-1, 2), strict=True)
        rows = [
            [*map(_written, (*point, mean)), " to ".join(map(_written, bounds))]
            for point, mean, bounds in figures
        ]
        header = [*inputs, f"mean of {output}", f"{100 * self.confidence:g}% interval"]
        more = f"... and {len(rows) - _SHOWN:,} more" * (len(rows) > _SHOWN)
        return [[(header, rows[:_SHOWN]), more, *map(str, self.diagnostics)]]


def _written(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def effect_with_intervals(
    variance: VarianceAnalysis, number: int, places: Sequence[int], x: Floats, confidence: float
) -> tuple[Floats, Floats]:
    """The means, and their intervals of shape (points, 2). `x` is places x points.

    Beside the jackknife's scatter and the error of the output's mean, an interval has that of a
    slope by each input, which the held-out residuals may hide from every refit.
    """
    distribution, validation = variance.distribution, variance.validation
    refits, normal = validation.refits(), ndtri((1 + confidence) / 2)
    whole, *others = (m.output(number).without_noise() for m in (variance.model, *refits.models))
    shifts, errors = conditional_shifts(InStandardSpace(whole, distribution), places, x)
    stack = InStandardSpace(Stack([whole, *others]), distribution)
    rough = conditional_shifts(stack, places, x)[0]
    scores = np.array(
        [to_standard(distribution.marginals[j], row) for j, row in zip(places, x, strict=True)]
    )
    hidden = validation.squared_errors()[number] / validation.weights.sum()
    if distribution.dependence:
        hidden += variance.moments.variances[number] / independent_rows(
            distribution, validation.runs
        )
    scatter = refits.half_width(rough[1:] - rough[0], 0.0, confidence)
    half = np.sqrt(scatter**2 + normal**2 * (hidden * np.sum(scores**2, axis=0) + errors[0] ** 2))
    mean = variance.moments.means[number]
    reach = variance.intervals.of_moments(confidence, variance.check)[0][number] - mean
    means = mean + shifts[0]
    return means, means[:, None] + np.hypot(half[:, None], reach) * [-1, 1]
