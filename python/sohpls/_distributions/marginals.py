"""The distribution of one input, with its maps to and from a standard normal variable z.

Parameters are checked by `Inputs`, which knows the input's name and can put it in the error. The
classes are public, so their methods are private, and other layers call the functions here.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from sohpls._base.arrays import Bools, Floats
from sohpls._base.errors import SohplsError, finite_number, positive_number
from sohpls._distributions.quantile_curve import QuantileCurve

# Beyond this, a tail probability underflows.
LARGEST_Z = 37.0
# The z of a value on a bound: just past the last one that rounding can tell from the bound.
_BOUND_Z = 8.3
# Central differences in z with this step give a density to about eight digits.
_STEP = 1e-4


class Scaling(NamedTuple):
    """(g(x) - centre) / scale, where g(x) is x or its logarithm."""

    logarithmic: bool
    centre: float
    scale: float


class Marginal(ABC):
    """The distribution of one input, as `Inputs` holds it.

    Examples
    --------
    >>> isinstance(sohpls.Inputs({"g": 9.81, "u": sohpls.Uniform(0, 1)})["g"], sohpls.Marginal)
    True
    """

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


def standard_scaling(marginal: Marginal) -> Scaling | None:
    """`to_standard`, if it has that form."""
    if type(marginal) is Normal:
        return Scaling(False, marginal.mean, marginal.std)
    if type(marginal) is Lognormal:
        return Scaling(True, marginal.log_mean, marginal.log_std)
    return None


def support(marginal: Marginal) -> tuple[float, float]:
    return marginal._support


def outside(marginal: Marginal, x: Floats) -> Bools:
    """The finite values that it cannot take."""
    return marginal._outside(x) & np.isfinite(x)


def quadrature(marginal: Marginal) -> tuple[Floats, Floats]:
    return marginal._quadrature()


def stated_cov(marginal: Marginal) -> float | None:
    """The coefficient of variation, if the marginal was stated by it."""
    return getattr(marginal, "_cov", None)


@dataclass(frozen=True, init=False)
class _ByMoments(Marginal):
    mean: float
    std: float

    def __init__(self, *, mean: float, std: float | None = None, cov: float | None = None) -> None:
        if (std is None) == (cov is None):
            raise SohplsError(f"{type(self).__name__} takes mean, and either std or cov.")
        if cov is not None:
            std = finite_number("cov", cov) * abs(finite_number("mean", mean))
            vars(self)["_cov"] = cov
        vars(self).update(mean=mean, std=std)

    def _check(self) -> None:
        finite_number("mean", self.mean)
        positive_number("std", self.std)


class Normal(_ByMoments):
    """A normal variable.

    Parameters
    ----------
    mean : float
        The mean of the variable itself.
    std, cov : float
        Its standard deviation, or else that over its mean. A design variable keeps the one given.

    Examples
    --------
    >>> sohpls.Normal(mean=10, std=2)
    Normal(mean=10, std=2)
    """

    def _to_standard(self, x: Floats) -> Floats:
        return (x - self.mean) / self.std

    def _from_standard(self, z: Floats) -> Floats:
        return self.mean + self.std * z


class Lognormal(_ByMoments):
    """A lognormal variable, by its own moments and not those of its logarithm.

    Parameters
    ----------
    mean : float
        The mean of the variable itself.
    std, cov : float
        Its standard deviation, or else that over its mean. A design variable keeps the one given.

    Examples
    --------
    >>> round(sohpls.Lognormal(mean=2e11, std=3e10).log_std, 3)
    0.149
    """

    @property
    def log_std(self) -> float:
        """The standard deviation of the logarithm."""
        return math.sqrt(math.log1p((self.std / self.mean) ** 2))

    @property
    def log_mean(self) -> float:
        """The mean of the logarithm."""
        return math.log(self.mean) - self.log_std**2 / 2

    @property
    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _check(self) -> None:
        positive_number("a lognormal's mean", self.mean)
        super()._check()

    def _to_standard(self, x: Floats) -> Floats:
        return (np.log(x) - self.log_mean) / self.log_std

    def _from_standard(self, z: Floats) -> Floats:
        return np.exp(self.log_mean + self.log_std * z)


class Gumbel(_ByMoments):
    """A Gumbel variable for maxima (extreme value type I).

    Parameters
    ----------
    mean : float
        The mean of the variable itself.
    std, cov : float
        Its standard deviation, or else that over its mean. A design variable keeps the one given.

    Examples
    --------
    >>> sohpls.Gumbel(mean=1500, std=350)
    Gumbel(mean=1500, std=350)
    """

    @property
    def _scale(self) -> float:
        return self.std * math.sqrt(6) / math.pi

    # Working with log F keeps both tails exact.
    def _to_standard(self, x: Floats) -> Floats:
        return ndtri_exp(-np.exp((self.mean - x) / self._scale - np.euler_gamma))

    def _from_standard(self, z: Floats) -> Floats:
        return self.mean + self._scale * _centred_gumbel(z)

    def _sampled_values(self, z: Floats) -> Floats:
        return self.mean + self._scale * _gumbel_curve()(z)


def _centred_gumbel(z: Floats) -> Floats:
    return -(np.log(-log_ndtr(z)) + np.euler_gamma)


@cache
def _gumbel_curve() -> QuantileCurve:
    return QuantileCurve(_centred_gumbel)


@dataclass(frozen=True, init=False)
class Uniform(Marginal):
    """A uniform variable, by its bounds or by its moments.

    Parameters
    ----------
    lower, upper : float, optional
        The bounds.
    mean, std : float, optional
        The mean and the standard deviation, in place of the bounds.

    Raises
    ------
    SohplsError
        Unless exactly one of the two pairs is given.

    Examples
    --------
    >>> sohpls.Uniform(0, 1)
    Uniform(lower=0, upper=1)
    """

    lower: float
    upper: float

    def __init__(
        self,
        lower: float | None = None,
        upper: float | None = None,
        *,
        mean: float | None = None,
        std: float | None = None,
    ) -> None:
        if lower is None and upper is None and mean is not None and std is not None:
            centre, half = finite_number("mean", mean), math.sqrt(3) * finite_number("std", std)
            lower, upper = centre - half, centre + half
        elif lower is None or upper is None or mean is not None or std is not None:
            raise SohplsError("Uniform takes either lower and upper, or mean and std.")
        object.__setattr__(self, "lower", lower)
        object.__setattr__(self, "upper", upper)

    @property
    def _support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def _check(self) -> None:
        if finite_number("lower", self.lower) >= finite_number("upper", self.upper):
            raise SohplsError(
                "lower must be below upper (and std above 0), but the bounds are "
                f"{self.lower:g} and {self.upper:g}."
            )

    def _log_density(self, x: Floats) -> Floats:
        return np.full(x.shape, -math.log(self.upper - self.lower))

    def _to_standard(self, x: Floats) -> Floats:
        below, above = x - self.lower, self.upper - x
        z = ndtri(np.minimum(below, above) / (self.upper - self.lower))
        return np.where(below < above, z, -z)

    def _from_standard(self, z: Floats) -> Floats:
        tail = (self.upper - self.lower) * ndtr(-np.abs(z))
        return np.where(z < 0, self.lower + tail, self.upper - tail)
