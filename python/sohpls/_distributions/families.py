"""The families that have closed forms, which are faster than SciPy's and exact in the tails."""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError, finite_number
from sohpls._distributions.family import ByMoments, Shiftable, is_plain
from sohpls._distributions.marginals import Marginal
from sohpls._distributions.quantile_curve import QuantileCurve


class Scaling(NamedTuple):
    """(g(x) - centre) / scale, where g(x) is x or its logarithm."""

    logarithmic: bool
    centre: float
    scale: float


def standard_scaling(marginal: Marginal) -> Scaling | None:
    """`to_standard`, if it has that form."""
    if is_plain(marginal, Normal):
        return Scaling(False, marginal.mean, marginal.std)
    if is_plain(marginal, Lognormal):
        return Scaling(True, marginal.log_mean, marginal.log_std)
    return None


def _normal_log_density(z: Floats, std: float) -> Floats:
    return -(z**2 + math.log(2 * math.pi)) / 2 - math.log(std)


class Normal(ByMoments):
    """A normal variable.

    Parameters
    ----------
    mean : float
        The mean of the variable itself.
    std, cov : float
        Its standard deviation, or else that over its mean. A design variable keeps the one given.
    characteristic, fractile : float, optional
        In place of the mean: a value, and the probability that it is not exceeded.
    lower, upper : float, optional
        Bounds that truncate it. The moments are those before truncation.

    Examples
    --------
    >>> sohpls.Normal(mean=33, std=0.8, lower=31.8)
    Normal(mean=33, std=0.8, lower=31.8)
    """

    def _parent_scores(self, x: Floats) -> Floats:
        return (x - self.mean) / self.std

    def _parent_values(self, z: Floats) -> Floats:
        return self.mean + self.std * z

    def _parent_log_density(self, x: Floats) -> Floats:
        return _normal_log_density(self._parent_scores(x), self.std)


class Lognormal(Shiftable):
    """A lognormal variable, by its own moments and not those of its logarithm.

    Parameters
    ----------
    mean : float
        The mean of the variable itself.
    std, cov : float
        Its standard deviation, or else that over its mean. A design variable keeps the one given.
    characteristic, fractile : float, optional
        In place of the mean: a value, and the probability that it is not exceeded.
    shift : float, default 0
        Its least value before any truncation. The moments include it.
    lower, upper : float, optional
        Bounds that truncate it. The moments are those before truncation.

    Examples
    --------
    >>> round(sohpls.Lognormal(characteristic=355, fractile=0.05, cov=0.07).mean)
    399
    """

    @property
    def log_std(self) -> float:
        """The standard deviation of the logarithm, without the shift."""
        return math.sqrt(math.log1p(self._variation**2))

    @property
    def log_mean(self) -> float:
        """The mean of the logarithm, without the shift."""
        return math.log(self.mean - self.shift) - self.log_std**2 / 2

    def _parent_scores(self, x: Floats) -> Floats:
        return (np.log(x - self.shift) - self.log_mean) / self.log_std

    def _parent_values(self, z: Floats) -> Floats:
        return self.shift + np.exp(self.log_mean + self.log_std * z)

    def _parent_log_density(self, x: Floats) -> Floats:
        z = self._parent_scores(x)
        # The density in x is that in z over exp(log_mean + log_std z), which completes a square.
        offset = self.log_std**2 / 2 - self.log_mean
        return _normal_log_density(z + self.log_std, self.log_std) + offset


class Gumbel(ByMoments):
    """A Gumbel variable for maxima (extreme value type I).

    Parameters
    ----------
    mean : float
        The mean of the variable itself.
    std, cov : float
        Its standard deviation, or else that over its mean. A design variable keeps the one given.
    characteristic, fractile : float, optional
        In place of the mean: a value, and the probability that it is not exceeded.
    lower, upper : float, optional
        Bounds that truncate it. The moments are those before truncation.

    Examples
    --------
    >>> sohpls.Gumbel(mean=1500, std=350)
    Gumbel(mean=1500, std=350)
    """

    @property
    def _scale(self) -> float:
        return self.std * math.sqrt(6) / math.pi

    def _exponents(self, x: Floats) -> Floats:
        """log(-log F). Working with log F keeps both tails exact."""
        return (self.mean - x) / self._scale - np.euler_gamma

    def _parent_scores(self, x: Floats) -> Floats:
        return ndtri_exp(-np.exp(self._exponents(x)))

    def _parent_values(self, z: Floats) -> Floats:
        return self.mean + self._scale * _centred_gumbel(z)

    def _parent_sampled_values(self, z: Floats) -> Floats:
        return self.mean + self._scale * _gumbel_curve()(z)

    def _parent_log_density(self, x: Floats) -> Floats:
        return (exponents := self._exponents(x)) - np.exp(exponents) - math.log(self._scale)

    def _maximum_of(self, count: float) -> Marginal:
        if self._ends:
            return super()._maximum_of(count)
        return Gumbel(mean=self.mean + self._scale * math.log(count), std=self.std)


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
    mean, std, cov : float, optional
        In place of the bounds: the mean, and the standard deviation or that over the mean.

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
        cov: float | None = None,
    ) -> None:
        if cov is not None:
            if std is not None:
                raise SohplsError("Uniform takes either std or cov.")
            std = finite_number("cov", cov) * abs(finite_number("mean", mean))
            vars(self)["_cov"] = cov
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
