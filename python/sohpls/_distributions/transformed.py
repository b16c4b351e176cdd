"""Marginals that are made from another: with other moments, or with its normal score moved."""

import math
from dataclasses import dataclass
from typing import TypeGuard

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._distributions.discrete import Fixed
from sohpls._distributions.families import Gumbel, Lognormal, Normal, Uniform
from sohpls._distributions.family import ByMoments, is_plain
from sohpls._distributions.marginals import Marginal, from_standard, quadrature, sampled_values
from sohpls._distributions.scipy_families import Gamma, Weibull


def _keeps_its_moments(marginal: Marginal) -> TypeGuard[ByMoments]:
    return is_plain(marginal, Normal, Lognormal, Gumbel, Weibull, Gamma)


def moments(marginal: Marginal) -> tuple[float, float]:
    """The mean and the standard deviation."""
    if _keeps_its_moments(marginal):
        return marginal.mean, marginal.std
    if isinstance(marginal, Uniform):
        return (marginal.lower + marginal.upper) / 2, (marginal.upper - marginal.lower) / math.sqrt(
            12
        )
    nodes, weights = quadrature(marginal)
    mean = float(np.sum(weights * nodes))
    return mean, math.sqrt(np.sum(weights * (nodes - mean) ** 2))


def with_moments(marginal: Marginal, mean: float, std: float) -> Marginal:
    """One of the same family. One with bounds, a shift or other parameters keeps its shape."""
    if isinstance(marginal, Fixed):
        return Fixed.at(mean)
    if _keeps_its_moments(marginal) or isinstance(marginal, Uniform):
        moved = type(marginal)(mean=mean, std=std)
        moved._check()
        return moved
    own_mean, own_std = moments(marginal)
    return Rescaled(marginal, mean - std / own_std * own_mean, std / own_std)


@dataclass(frozen=True, eq=False, repr=False)
class Rescaled(Marginal):
    """offset + scale * (a variable of `law`)."""

    law: Marginal
    offset: float
    scale: float

    def __repr__(self) -> str:
        return f"{self.offset:.6g} + {self.scale:.6g} * {self.law!r}"

    @property
    def _support(self) -> tuple[float, float]:
        lower, upper = self.law._support
        return self.offset + self.scale * lower, self.offset + self.scale * upper

    def _check(self) -> None:
        """`law` has been checked."""

    def _to_standard(self, x: Floats) -> Floats:
        return self.law._to_standard(np.clip((x - self.offset) / self.scale, *self.law._support))

    def _from_standard(self, z: Floats) -> Floats:
        return self.offset + self.scale * self.law._from_standard(z)

    def _sampled_values(self, z: Floats) -> Floats:
        return self.offset + self.scale * self.law._sampled_values(z)


@dataclass(frozen=True, eq=False)
class MovedScore(Marginal):
    """A variable whose normal score under `law` has another mean, spread and skewness.

    The skewness comes from Tukey's g-transform, (exp(g z) - 1) / g. To first order in g, that has
    a skewness of 3 g and a mean of g / 2.
    """

    law: Marginal
    mean: float
    std: float
    skewness: float = 0.0

    @property
    def _support(self) -> tuple[float, float]:
        return self.law._support

    def _check(self) -> None:
        """`law` has been checked."""

    def _scores(self, z: Floats) -> Floats:
        g = self.skewness / 3
        return self.mean + self.std * (np.expm1(g * z) / g - g / 2 if g else z)

    def _to_standard(self, x: Floats) -> Floats:
        t, g = (self.law._to_standard(x) - self.mean) / self.std, self.skewness / 3
        return np.log1p(np.maximum(g * (t + g / 2), -1)) / g if g else t

    def _from_standard(self, z: Floats) -> Floats:
        return from_standard(self.law, self._scores(z))

    def _sampled_values(self, z: Floats) -> Floats:
        return sampled_values(self.law, self._scores(z))
