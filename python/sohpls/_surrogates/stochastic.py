"""A model with a randomness of its own: mean(x) + spread(x) * shape(e), for standard normal e."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import hermite_e

from sohpls._base.arrays import Floats, Ints
from sohpls._core import multiply
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.model import Constant, Model, scores_of

# Gauss-Hermite nodes for the mean and the variance of a shape.
_NODES = 64


@dataclass(frozen=True)
class SinhArcsinh:
    """Jones and Pewsey's (2009) sinh-arcsinh transform, scaled to mean 0 and variance 1.

    The defaults leave a normal variable as it is.
    """

    skew: float = 0.0
    tail: float = 1.0  # above 1, the tails are heavier than a normal's

    def unscaled(self, e: Floats) -> Floats:
        return np.sinh(self.tail * (np.arcsinh(e) + self.skew))

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation of `unscaled`."""
        e, weights = _quadrature()
        mean = float(np.average(values := self.unscaled(e), weights=weights))
        return mean, float(np.average((values - mean) ** 2, weights=weights) ** 0.5)

    def __call__(self, e: Floats) -> Floats:
        return (self.unscaled(e) - self.moments[0]) / self.moments[1]


@cache
def _quadrature() -> tuple[Floats, Floats]:
    return hermite_e.hermegauss(_NODES)


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """One output's randomness. Its variance is size * exp(pattern), with the pattern in limits."""

    size: float
    pattern: Model = field(default_factory=lambda: Constant(0.0))
    limits: tuple[float, float] = (0.0, 0.0)
    shape: SinhArcsinh = field(default_factory=SinhArcsinh)

    def variances(self, rows: Floats) -> Floats:
        logs = self.pattern.predict(rows)[0]
        return self.size * np.exp(logs.clip(*self.limits))

    def values(self, scores: Floats, active: Ints, e: Floats) -> Floats:
        """`scores` has a row for each of `active`."""
        logs = self.pattern.predict_scores(scores_of(self.pattern.active, scores, active))[0]
        return np.sqrt(self.size * np.exp(logs.clip(*self.limits))) * self.shape(e)


@dataclass(frozen=True, eq=False)
class StochasticModel(Model):
    """The outputs' e are `loadings` times the standard normal variables at the places `drivers`."""

    mean: Model
    noises: Sequence[NoiseModel]
    loadings: Floats  # outputs x drivers, with rows of length 1
    drivers: Ints
    distribution: JointDistribution  # whose scores it takes

    def __len__(self) -> int:
        return len(self.mean)

    @cached_property
    def _scored_mean(self) -> Model:
        return self.mean.on_scores(self.distribution)

    @cached_property
    def active(self) -> Ints:
        patterns = [noise.pattern.active for noise in self.noises]
        return np.unique(np.concatenate([self.mean.active, *patterns, self.drivers]))

    @property
    def cost(self) -> float:
        return self.mean.cost + sum(100 + noise.pattern.cost for noise in self.noises)

    @property
    def local_inputs(self) -> Ints:
        return self.mean.local_inputs

    @property
    def levels_off(self) -> bool:
        return self.mean.levels_off

    def on_scores(self, distribution: JointDistribution) -> "StochasticModel":
        if distribution is self.distribution:
            return self
        noises = [
            replace(noise, pattern=noise.pattern.on_scores(distribution)) for noise in self.noises
        ]
        return replace(self, noises=noises, distribution=distribution)

    def without_noise(self) -> Model:
        return self.mean

    def noise_variances(self, rows: Floats) -> Floats:
        return np.array([noise.variances(rows) for noise in self.noises])

    def outputs(self, numbers: list[int]) -> "StochasticModel":
        used = self.loadings[numbers].any(axis=0)
        return replace(
            self,
            mean=self.mean.outputs(numbers),
            noises=[self.noises[number] for number in numbers],
            loadings=self.loadings[numbers][:, used],
            drivers=self.drivers[used],
        )

    def predict(self, rows: Floats) -> Floats:
        return self.mean.predict(rows)

    def predict_scores(self, scores: Floats) -> Floats:
        means = self._scored_mean.predict_scores(scores_of(self.mean.active, scores, self.active))
        e = multiply(self.loadings, scores_of(self.drivers, scores, self.active))
        pairs = zip(self.noises, e, strict=True)
        return means + np.array(
            [noise.values(scores, self.active, driver) for noise, driver in pairs]
        )
