"""A ridge function g(W u): a polynomial g, called the link, of a few directions W."""

from dataclasses import dataclass

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._core import kernels, multiply
from sohpls._surrogates.features import Features, FeatureValues
from sohpls._surrogates.member import Member
from sohpls._surrogates.records import Record

# Beyond its bounds the link continues from differences over this many standard deviations. Its
# slope at the bound itself would rest on the outermost run alone.
_SECANT = 0.5


@dataclass(frozen=True, eq=False)
class Link:
    """A polynomial within both a box and a ball, and at most quadratic along a ray beyond them."""

    exponents: Ints  # terms x directions; cpp/include/sohpls/link.hpp says what the terms are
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
        return kernels.link_values(s, self.exponents.astype(np.int32), self.coefficients)


@dataclass(frozen=True, eq=False)
class Ridge(Member):
    """u is the first polynomial of each of its variables."""

    kind = "ridge"
    directions: Floats  # directions x variables
    link: Link

    @property
    def relevance(self) -> Floats:
        return np.mean(self.directions**2, axis=0, keepdims=True)

    @property
    def cost(self) -> float:
        return self.directions.size / 2 + 6 * self.link.exponents.size

    def coordinates(self, values: FeatureValues) -> Floats:
        """Directions x points: W u."""
        return multiply(self.directions, values.linear_of(self.places))

    def evaluate(self, values: FeatureValues, single: bool = False) -> Floats:
        return self.link(self.coordinates(values))[None]

    def record(self) -> Record:
        return {"places": self.places, "directions": self.directions, **vars(self.link)}

    @classmethod
    def restore_on(cls, features: Features, record: Record) -> Member:
        link = Link(
            record["exponents"], record["coefficients"], record["box"], float(record["radius"])
        )
        return cls(features, record["places"], record["directions"], link)
