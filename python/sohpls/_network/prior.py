"""The prior variance of each weight, as a product of scales that are sampled with the weights.

cpp/include/sohpls/network.hpp has the symbols. Each scale has an inverse chi-squared prior, whose
heavy tail lets a few variables, units and weights stand out.
"""

import numpy as np

from sohpls._arrays import Floats
from sohpls._core import kernels
from sohpls._network.features import DEGREE

H, G = kernels.FIRST_UNITS, kernels.SECOND_UNITS
# Degrees of freedom: of a variable's relevance, and of the scales of single units and weights.
_RELEVANCE, _OWN = 1, 2
# The usual variances of a and b, and of the linear part's three degrees over a relevance.
_WARPS, _DEGREES = np.array([1e-2, 1e-3]), np.array([0.1, 1e-4, 1e-4])
_BIAS, _CONSTANT = 1.0, 4.0


class Scales:
    def __init__(self, relevance: Floats, rng: np.random.Generator) -> None:
        self._rng, count = rng, len(relevance)
        self._relevance, self._usual_relevance = relevance / relevance.sum() / 2, 0.5 / count
        self._warps, self._degrees = _WARPS, np.array([0.3, 1e-2, 3e-3])
        self._units, self._singles = np.ones(H), np.ones((count, H))
        self._second = 1 / H
        self._outputs, self._usual_output, self._last = np.full(H, 0.5 / H), 0.5 / H, 0.5 / G
        self._cuts = np.cumsum([2 * count, count * H, H, H * G, G, H])

    def of_weights(self) -> Floats:
        return np.concatenate(
            [
                np.repeat(self._warps, len(self._relevance)),
                (self._relevance[:, None] * self._units * self._singles).ravel(),
                np.repeat([_BIAS, self._second, _BIAS], [H, H * G, G]),
                self._outputs,
                np.full(G, self._last),
            ]
        )

    def of_linear_part(self) -> Floats:
        return np.append(self._relevance[:, None] * self._degrees, _CONSTANT)

    def redraw(self, weights: Floats, linear: Floats) -> None:
        """One Gibbs sweep."""
        warps, first, _, second, _, outputs, last = np.split(weights**2, self._cuts)
        count, first, own = len(self._relevance), first.reshape(-1, H), linear[:-1] ** 2
        own = own.reshape(count, DEGREE)
        self._warps = self._draw(warps.reshape(2, count).sum(axis=1), count, _WARPS)
        self._degrees = self._draw((own / self._relevance[:, None]).sum(axis=0), count, _DEGREES)
        squares = (first / self._singles / self._units).sum(axis=1)
        squares += (own / self._degrees).sum(axis=1)
        self._relevance = self._draw(squares, H + DEGREE, self._usual_relevance, _RELEVANCE)
        self._usual_relevance = self._centre(self._relevance, _RELEVANCE)
        first = first / self._relevance[:, None]
        self._units = self._draw((first / self._singles).sum(axis=0), count, 1, _OWN)
        self._singles = self._draw(first / self._units, 1, 1, _OWN)
        self._second = float(self._draw(second.sum(), H * G, 1 / H))
        self._outputs = self._draw(outputs, 1, self._usual_output, _OWN)
        self._usual_output = self._centre(self._outputs, _OWN)
        self._last = float(self._draw(last.sum(), G, 0.1 / G))

    def _draw(self, squares: Floats, count: int, usual: Floats | float, freedom: int = 1) -> Floats:
        """A variance, given the sum of `count` squares."""
        return (squares + freedom * usual) / self._rng.chisquare(count + freedom, squares.shape)

    def _centre(self, scales: Floats, freedom: int) -> float:
        """Their usual size, whose own prior is chi-squared with a mean of 1 over their number."""
        rate = freedom * np.sum(1 / scales) + len(scales)
        return float(self._rng.chisquare(freedom * len(scales) + 1) / rate)
