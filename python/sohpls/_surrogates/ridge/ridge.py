"""A ridge function g(W u): a polynomial g, called the link, of a few directions W."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from sohpls._base.arrays import Floats, Ints, batches
from sohpls._core import kernels, multiply
from sohpls._surrogates.features import FeatureValues

# Beyond its bounds the link continues from differences over this many standard deviations. Its
# slope at the bound itself would rest on the outermost run alone.
_SECANT = 0.5
# For central differences, whose error is then about 1e-10.
_STEP = 1e-5


def all_exponents(directions: int, degree: int) -> Ints:
    """Terms x directions, up to a total degree, which rises from the constant."""
    every = product(range(degree + 1), repeat=directions)
    return np.array(sorted((own for own in every if sum(own) <= degree), key=sum))


def link_terms(s: Floats, exponents: Ints) -> Floats:
    """Terms x points: products of Hermite polynomials of the rows of s, and then of Chebyshev
    polynomials of tanh(s / 2). Those level off, where high Hermite degrees would swing."""
    return kernels.link_terms(s, exponents.astype(np.int32))


def link_slopes(s: Floats, exponents: Ints, coefficients: Floats) -> Floats:
    """Directions x points: the link's gradient, by central differences."""
    steps = _STEP * np.eye(len(s))[:, :, None]
    rises = [link_terms(s + step, exponents) - link_terms(s - step, exponents) for step in steps]
    return np.einsum("t,atp->ap", coefficients, np.array(rises)) / (2 * _STEP)


@dataclass(frozen=True, eq=False)
class Link:
    """A polynomial within both a box and a ball, and at most quadratic along a ray beyond them."""

    exponents: Ints
    coefficients: Floats
    box: Floats  # 2 x directions
    radius: float

    @classmethod
    def around(cls, s: Floats, exponents: Ints, coefficients: Floats, reach: float) -> "Link":
        """Its bounds are `reach` times as far from 0 as the outermost of the points s."""
        box = np.array([s.min(axis=1).clip(max=0), s.max(axis=1).clip(min=0)])
        return cls(exponents, coefficients, reach * box, reach * np.linalg.norm(s, axis=0).max())

    def __call__(self, s: Floats) -> Floats:
        nearest = np.clip(s, *self.box[:, :, None])
        nearest *= self.radius / np.maximum(np.linalg.norm(nearest, axis=0), self.radius)
        values, distances = self._polynomial(nearest), np.linalg.norm(s - nearest, axis=0)
        out = distances > 0
        steps, inwards = distances[out] / _SECANT, _SECANT * (nearest - s)[:, out] / distances[out]
        first, second = (self._polynomial(nearest[:, out] + k * inwards) for k in (1, 2))
        rise, bend = values[out] - first, values[out] - 2 * first + second
        # Newton's backward formula. A bend that would turn the curve round is left out, and one
        # that steepens it is kept, since a tail that is too flat would understate a failure.
        values[out] += steps * (rise + (steps + 1) / 2 * bend * (rise * bend > 0))
        return values

    def _polynomial(self, s: Floats) -> Floats:
        values = np.empty(s.shape[1])
        for part in batches(len(values), len(self.coefficients), 2**16):
            terms = link_terms(s[:, part], self.exponents)
            values[part] = np.einsum("t,tp->p", self.coefficients, terms)
        return values


@dataclass(frozen=True, eq=False)
class Ridge:
    """A `Member` of a blend. u is the first polynomial of each of its variables."""

    places: Ints
    directions: Floats  # directions x variables
    link: Link

    @property
    def relevance(self) -> Floats:
        return np.mean(self.directions**2, axis=0)

    @property
    def cost(self) -> float:
        return self.directions.size / 2 + 6 * self.link.exponents.size

    def renumbered(self, places: Ints) -> "Ridge":
        return replace(self, places=places)

    def coordinates(self, features: FeatureValues) -> Floats:
        """Directions x points: W u."""
        return multiply(self.directions, features.linear_of(self.places))

    def __call__(self, features: FeatureValues, single: bool = False) -> Floats:
        return self.link(self.coordinates(features))
