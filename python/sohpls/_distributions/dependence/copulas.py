"""Copulas of two variables, as the distribution of one normal score z given the other, a.

u is the standard normal variable that has the same probability as z has given a. The formulas work
on the logarithms of probabilities, which keeps both tails exact.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import astuple, dataclass
from functools import cache
from typing import ClassVar

import numpy as np
from scipy.special import gammaln, log_expit, log_ndtr, ndtr, ndtri, ndtri_exp, stdtr, stdtrit

from sohpls._base.arrays import Floats
from sohpls._distributions.marginals import scores_between
from sohpls._distributions.quantile_curve import QuantileCurve

# Newton's method starts within a factor of 2 of Gumbel's equation, and ends at the rounding error.
_NEWTON_STEPS = 8


@dataclass(frozen=True)
class PairCopula(ABC):
    name: ClassVar[str]
    is_exchangeable: ClassVar[bool] = True  # whether it is the same with its variables swapped

    @property
    def components(self) -> int:
        """The work on it is in proportion to their number."""
        return 1

    @abstractmethod
    def scores(self, u: Floats, a: Floats) -> Floats: ...

    @abstractmethod
    def innovations(self, z: Floats, a: Floats) -> Floats:
        """The inverse of `scores`."""

    @abstractmethod
    def log_density(self, z: Floats, a: Floats) -> Floats: ...

    def __str__(self) -> str:
        return f"{self.name} ({', '.join(f'{value:.4g}' for value in astuple(self))})"


def _log_expm1(t: Floats) -> Floats:
    return t + np.log(-np.expm1(-np.maximum(t, 1e-305)))


@dataclass(frozen=True)
class GaussianPair(PairCopula):
    name = "Gaussian"
    correlation: float

    @property
    def spread(self) -> float:
        return math.sqrt(1 - self.correlation**2)

    def scores(self, u: Floats, a: Floats) -> Floats:
        return self.correlation * a + self.spread * u

    def innovations(self, z: Floats, a: Floats) -> Floats:
        return (z - self.correlation * a) / self.spread

    def log_density(self, z: Floats, a: Floats) -> Floats:
        return (z**2 - self.innovations(z, a) ** 2) / 2 - math.log(self.spread)


@dataclass(frozen=True)
class Clayton(PairCopula):
    """C(p, v) = (p^-theta + v^-theta - 1)^(-1 / theta), under which low values come together."""

    name = "Clayton"
    theta: float

    def _powers(self, z: Floats) -> Floats:
        return -self.theta * log_ndtr(z)

    def scores(self, u: Floats, a: Floats) -> Floats:
        growth = _log_expm1(self._powers(u) / (1 + self.theta)) + self._powers(a)
        return ndtri_exp(-np.logaddexp(0, growth) / self.theta)

    def innovations(self, z: Floats, a: Floats) -> Floats:
        growth = _log_expm1(self._powers(z)) - self._powers(a)
        return ndtri_exp(-(1 + 1 / self.theta) * np.logaddexp(0, growth))

    def log_density(self, z: Floats, a: Floats) -> Floats:
        x, y, inverse = self._powers(a), self._powers(z), 1 / self.theta
        total = np.logaddexp(x, _log_expm1(y))
        return math.log1p(self.theta) + (1 + inverse) * (x + y) - (2 + inverse) * total


@dataclass(frozen=True)
class GumbelPair(PairCopula):
    """C(p, v) = exp(-A), with A^theta = x^theta + y^theta, x = -log p and y = -log v.

    High values come together. With d = log(A / x), the probability of v given p is
    exp(-x (e^d - 1) - (theta - 1) d).
    """

    name = "Gumbel"
    theta: float

    def _d(self, x: Floats, y: Floats) -> Floats:
        return np.logaddexp(0, self.theta * (np.log(y) - np.log(x))) / self.theta

    def scores(self, u: Floats, a: Floats) -> Floats:
        x, wanted, rest = -log_ndtr(a), -log_ndtr(u), self.theta - 1
        d = np.minimum(np.log1p(wanted / x), wanted / rest)
        for _ in range(_NEWTON_STEPS):
            rise = x * np.expm1(d)
            d -= (rise + rest * d - wanted) / (rise + x + rest)
        return ndtri_exp(-x * np.exp(_log_expm1(self.theta * d) / self.theta))

    def innovations(self, z: Floats, a: Floats) -> Floats:
        d = self._d(x := -log_ndtr(a), -log_ndtr(z))
        return ndtri_exp(-x * np.expm1(d) - (self.theta - 1) * d)

    def log_density(self, z: Floats, a: Floats) -> Floats:
        x, y, rest = -log_ndtr(a), -log_ndtr(z), self.theta - 1
        whole = x * np.exp(d := self._d(x, y))
        return x + y - whole + rest * (np.log(y / whole) - d) + np.log1p(rest / whole)


@dataclass(frozen=True)
class Frank(PairCopula):
    """For a positive theta, the odds of v given p are
    exp(theta (v - p)) (1 - exp(-theta v)) / (1 - exp(-theta (1 - v)))."""

    name = "Frank"
    theta: float

    def _scaled(self, z: Floats) -> Floats:
        return abs(self.theta) * ndtr(z)

    def _given(self, a: Floats) -> Floats:
        return self._scaled(math.copysign(1, self.theta) * a)

    def scores(self, u: Floats, a: Floats) -> Floats:
        size, odds = abs(self.theta), log_ndtr(u) - log_ndtr(-u) + self._given(a)
        below, above = (
            (np.logaddexp(0, t) - np.logaddexp(0, t - size)) / size for t in (odds, size - odds)
        )
        return scores_between(below, above)

    def innovations(self, z: Floats, a: Floats) -> Floats:
        odds = _log_expm1(self._scaled(z)) - self._given(a) - np.log(-np.expm1(-self._scaled(-z)))
        return ndtri_exp(log_expit(odds))

    def log_density(self, z: Floats, a: Floats) -> Floats:
        size, p, v = abs(self.theta), self._given(a), self._scaled(z)
        total = np.logaddexp(_log_expm1(v) - p - v, _log_expm1(self._scaled(-z)) - size)
        return math.log(-size * math.expm1(-size)) - p - v - 2 * total


@cache
def _student_values(freedom: float) -> QuantileCurve:
    return QuantileCurve(lambda z: -np.sign(z) * stdtrit(freedom, ndtr(-np.abs(z))))


def _student_scores(freedom: float, t: Floats) -> Floats:
    return -np.sign(t) * ndtri(stdtr(freedom, -np.abs(t)))


def _student_log_density(freedom: float, t: Floats) -> Floats:
    constant = gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - math.log(freedom * math.pi) / 2
    return constant - (freedom + 1) / 2 * np.log1p(t**2 / freedom)


@dataclass(frozen=True)
class Student(PairCopula):
    """Given one of Student's variables, the other has one more degree of freedom."""

    name = "Student"
    correlation: float
    freedom: float

    def _centre_and_scale(self, a: Floats) -> tuple[Floats, Floats]:
        t = _student_values(self.freedom)(a)
        variance = (self.freedom + t**2) * (1 - self.correlation**2) / (self.freedom + 1)
        return self.correlation * t, np.sqrt(variance)

    def scores(self, u: Floats, a: Floats) -> Floats:
        centre, scale = self._centre_and_scale(a)
        return _student_scores(self.freedom, centre + scale * _student_values(self.freedom + 1)(u))

    def innovations(self, z: Floats, a: Floats) -> Floats:
        (centre, scale), t = self._centre_and_scale(a), _student_values(self.freedom)(z)
        return _student_scores(self.freedom + 1, (t - centre) / scale)

    def log_density(self, z: Floats, a: Floats) -> Floats:
        (centre, scale), t = self._centre_and_scale(a), _student_values(self.freedom)(z)
        given = _student_log_density(self.freedom + 1, (t - centre) / scale) - np.log(scale)
        return given - _student_log_density(self.freedom, t)
