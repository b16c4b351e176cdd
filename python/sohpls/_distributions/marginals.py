"""The distribution of one input, with its maps to and from a standard normal variable z.

Parameters are checked by `Inputs`, which knows the input's name and can put it in the error. The
classes are public, so their methods are private, and other layers call the functions here.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from sohpls._base.arrays import Bools, Floats
from sohpls._base.errors import SohplsError, positive_number
from sohpls._distributions.origin import estimate_of, with_estimate
from sohpls._frames.floats import as_floats

# Beyond this, a tail probability underflows.
LARGEST_Z = 37.0
# The z of a value on a bound: just past the last one that rounding can tell from the bound.
_BOUND_Z = 8.3
# Central differences in z with this step give a density to about eight digits.
_STEP = 1e-4


class Marginal(ABC):
    """The distribution of one input, as `Inputs` holds it.

    Examples
    --------
    >>> isinstance(sohpls.Inputs({"g": 9.81, "u": sohpls.Uniform(0, 1)})["g"], sohpls.Marginal)
    True
    """

    def quantile(self, p: ArrayLike) -> float | Floats:
        """The value that is not exceeded with a probability.

        Parameters
        ----------
        p : float or array_like
            Probabilities from 0 to 1.

        Returns
        -------
        float or numpy.ndarray
            In the shape of `p`.

        Examples
        --------
        >>> sohpls.Uniform(0, 8).quantile(0.25)
        2.0
        """
        return self._at("p", p, self._quantile)

    def cdf(self, x: ArrayLike) -> float | Floats:
        """The probability that a value is not exceeded.

        Parameters
        ----------
        x : float or array_like
            The values.

        Returns
        -------
        float or numpy.ndarray
            In the shape of `x`.

        Examples
        --------
        >>> sohpls.Normal(mean=10, std=2).cdf(10)
        0.5
        """
        return self._at("x", x, self._cdf)

    def pdf(self, x: ArrayLike) -> float | Floats:
        """The density at a value, or for a discrete variable its probability.

        Parameters
        ----------
        x : float or array_like
            The values.

        Returns
        -------
        float or numpy.ndarray
            In the shape of `x`.

        Examples
        --------
        >>> sohpls.Uniform(0, 2).pdf([1, 3])
        array([0.5, 0. ])
        """
        return self._at("x", x, self._pdf)

    def maximum_of(self, count: float) -> Marginal:
        """The distribution of the greatest of some independent values, as of 50 yearly maxima.

        Parameters
        ----------
        count : float
            Their number. A fraction such as 1 / 50 gives the distribution for a shorter period.

        Returns
        -------
        Marginal
            Its `cdf` is this one's to the power of `count`.

        Examples
        --------
        >>> round(sohpls.Gumbel(mean=300, cov=0.2).maximum_of(50).quantile(0.5))
        473
        """
        self._check()
        if hasattr(self, "_conditional"):
            raise SohplsError("maximum_of would drop the formulas of a conditional input.")
        greatest = self._maximum_of(count := positive_number("count", count))
        if estimate := estimate_of(self):
            return with_estimate(
                greatest, replace(estimate, maximum_of=estimate.maximum_of * count)
            )
        return greatest

    def _at(
        self, argument: str, given: ArrayLike, function: Callable[[Floats], Floats]
    ) -> float | Floats:
        self._check()
        if np.isnan(values := as_floats(argument, given)).any():
            raise SohplsError(f"{argument} must hold only numbers, but it has a missing value.")
        with np.errstate(divide="ignore", over="ignore"):
            found = function(values.ravel()).reshape(np.shape(given))
        return found if found.ndim else float(found)

    def _quantile(self, p: Floats) -> Floats:
        if (wrong := p[(p < 0) | (p > 1)]).size:
            raise SohplsError(f"p must be a probability from 0 to 1, but one is {wrong[0]:g}.")
        return np.select([p == 0, p == 1], self._support, from_standard(self, ndtri(p)))

    def _cdf(self, x: Floats) -> Floats:
        lower, upper = self._support
        return np.select([x <= lower, x >= upper], [0, 1], ndtr(to_standard(self, x, LARGEST_Z)))

    def _pdf(self, x: Floats) -> Floats:
        return np.where(
            finite := np.isfinite(x), np.exp(log_density(self, np.where(finite, x, 0))), 0
        )

    def _maximum_of(self, count: float) -> Marginal:
        return Maximum(self, count)

    @property
    def _support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @abstractmethod
    def _check(self) -> None: ...

    @abstractmethod
    def _to_standard(self, x: Floats) -> Floats:
        """Infinite on a bound of the support."""

    @abstractmethod
    def _from_standard(self, z: Floats) -> Floats: ...

    def _log_density(self, x: Floats) -> Floats:
        """For values in the support: the normal density over the slope of `_from_standard`."""
        z = to_standard(self, x)
        slopes = (self._from_standard(z + _STEP) - self._from_standard(z - _STEP)) / (2 * _STEP)
        return -(z**2 + math.log(2 * math.pi)) / 2 - np.log(slopes)

    def _design_values(self, z: Floats) -> Floats:
        """`_from_standard` to the last digit, so that a stored design is drawn again exactly."""
        return self._from_standard(z)

    def _sampled_values(self, z: Floats) -> Floats:
        return self._from_standard(z)

    def _quadrature(self) -> tuple[Floats, Floats]:
        """Nodes and weights for expectations: the trapezoid rule in z, which converges fast."""
        z = np.linspace(-12, 12, 2401)
        weights = np.exp(-(z**2) / 2)
        return self._from_standard(z), weights / weights.sum()

    def _outside(self, x: Floats) -> Bools:
        lower, upper = self._support
        # A value on a bound may have been rounded to single precision on its way here.
        slack = [min(1e-6 * abs(bound), 1e-3 * (upper - lower)) for bound in (lower, upper)]
        return (x < lower - slack[0]) | (x > upper + slack[1])


def scores_between(below: Floats, above: Floats) -> Floats:
    """Normal scores from the probabilities on both sides, of which the lesser is the more exact."""
    z = ndtri(np.minimum(below, above))
    return np.where(below < above, z, -z)


def to_standard(marginal: Marginal, x: Floats, bound_z: float = _BOUND_Z) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        z = marginal._to_standard(np.clip(x, *marginal._support))
    if not np.isfinite(z).all():
        z = np.nan_to_num(z, posinf=bound_z, neginf=-bound_z)
    return z


def from_standard(marginal: Marginal, z: Floats) -> Floats:
    return marginal._from_standard(np.clip(z, -LARGEST_Z, LARGEST_Z))


def sampled_values(marginal: Marginal, z: Floats) -> Floats:
    """`from_standard` to about eight digits of z: enough for a surrogate, and never for a run."""
    return marginal._sampled_values(np.clip(z, -LARGEST_Z, LARGEST_Z))


def log_density(marginal: Marginal, x: Floats) -> Floats:
    """For a discrete marginal, the logarithm of each value's probability."""
    with np.errstate(divide="ignore"):
        inside = marginal._log_density(np.clip(x, *marginal._support))
    return np.where(outside(marginal, x), -np.inf, inside)


def support(marginal: Marginal) -> tuple[float, float]:
    return marginal._support


def outside(marginal: Marginal, x: Floats) -> Bools:
    """The finite values that it cannot take."""
    return marginal._outside(x) & np.isfinite(x)


def quadrature(marginal: Marginal) -> tuple[Floats, Floats]:
    return marginal._quadrature()


@dataclass(frozen=True, repr=False)
class Maximum(Marginal):
    """The greatest of `count` independent variables of `law`."""

    law: Marginal
    count: float

    def __repr__(self) -> str:
        return f"{self.law!r}.maximum_of({self.count:g})"

    @property
    def _support(self) -> tuple[float, float]:
        return self.law._support

    def _check(self) -> None:
        """`law` has been checked."""

    # Working with log F keeps both tails exact.
    def _to_standard(self, x: Floats) -> Floats:
        return ndtri_exp(self.count * log_ndtr(self.law._to_standard(x)))

    def _from_standard(self, z: Floats) -> Floats:
        return from_standard(self.law, ndtri_exp(log_ndtr(z) / self.count))

    def _log_density(self, x: Floats) -> Floats:
        below = log_ndtr(to_standard(self.law, x))
        return math.log(self.count) + (self.count - 1) * below + self.law._log_density(x)
