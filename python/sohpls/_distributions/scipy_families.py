"""The families whose functions come from SciPy, stated as engineers state them."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError, finite_number, positive_number
from sohpls._distributions.family import ByMoments, Family, Shiftable
from sohpls._distributions.scipy import parameters
from sohpls._distributions.scipy.laws import ScipyLaw

# Below this coefficient of variation, rounding hides a Weibull's shape.
_LEAST_VARIATION = 1e-5


class _FromScipy(Family):
    @abstractmethod
    def _arguments(self) -> parameters.Arguments:
        """The parent's, after its name in `scipy.stats`."""

    @cached_property
    def _parent(self) -> ScipyLaw:
        import scipy.stats

        name, *arguments = self._arguments()
        (parent := ScipyLaw(getattr(scipy.stats, name)(*arguments)))._check()
        return parent

    @property
    def _parent_support(self) -> tuple[float, float]:
        return self._parent._support

    def _parent_scores(self, x: Floats) -> Floats:
        return self._parent._to_standard(x)

    def _parent_values(self, z: Floats) -> Floats:
        return self._parent._from_standard(z)

    def _parent_sampled_values(self, z: Floats) -> Floats:
        return self._parent._sampled_values(z)

    def _parent_log_density(self, x: Floats) -> Floats:
        return self._parent._log_density(x)


class Weibull(_FromScipy, Shiftable):
    """A Weibull variable for minima (extreme value type III), such as a strength.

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
    >>> round(sohpls.Weibull(mean=10, std=2).quantile(0.05), 2)
    6.47
    """

    def _arguments(self) -> parameters.Arguments:
        if self._variation < _LEAST_VARIATION:
            raise SohplsError(f"no Weibull shape is known for a cov of {self._variation:g}.")
        return parameters.weibull(self.mean, self.std, self.shift)


class Gamma(_FromScipy, Shiftable):
    """A gamma variable, such as a sustained floor load.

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
    >>> round(sohpls.Gamma(mean=10, std=2).quantile(0.5), 2)
    9.87
    """

    def _arguments(self) -> parameters.Arguments:
        return parameters.gamma(self.mean, self.std, self.shift)


@dataclass(frozen=True, init=False, repr=False)
class Beta(_FromScipy, ByMoments):
    """A beta variable, between two bounds.

    Parameters
    ----------
    mean : float
        The mean of the variable itself.
    std, cov : float
        Its standard deviation, or else that over its mean. A design variable keeps the one given.
    characteristic, fractile : float, optional
        In place of the mean: a value, and the probability that it is not exceeded.
    lower, upper : float, optional
        The ends of its range, which are 0 and 1 by default.

    Examples
    --------
    >>> sohpls.Beta(mean=10, std=2, lower=5, upper=20).cdf(20)
    1.0
    """

    lower: float = 0.0
    upper: float = 1.0

    @property
    def _parent_support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def _check(self) -> None:
        super()._check()
        if self.std**2 >= (room := (self.mean - self.lower) * (self.upper - self.mean)):
            limit = f"std must be below {room**0.5:g}" if room > 0 else "mean must lie between them"
            raise SohplsError(f"with the bounds {self.lower:g} and {self.upper:g}, its {limit}.")

    def _arguments(self) -> parameters.Arguments:
        return parameters.beta(self.mean, self.std, self.lower, self.upper)


@dataclass(frozen=True, init=False, repr=False)
class GEV(_FromScipy):
    """A generalised extreme value variable, for maxima.

    Parameters
    ----------
    location, scale : float
        Those of the distribution function, exp(-(1 + shape (x - location) / scale)^(-1 / shape)).
    shape : float
        Positive for a heavy tail, and negative for an upper bound. SciPy's has the other sign.
    lower, upper : float, optional
        Bounds that truncate it.

    Examples
    --------
    >>> sohpls.GEV(location=480, scale=55, shape=-0.05).quantile(1)
    1580.0
    """

    location: float = math.nan
    scale: float = math.nan
    shape: float = math.nan

    def __init__(
        self,
        *,
        location: float,
        scale: float,
        shape: float,
        lower: float | None = None,
        upper: float | None = None,
    ) -> None:
        self._state(location=location, scale=scale, shape=shape, lower=lower, upper=upper)

    def _check(self) -> None:
        finite_number("location", self.location)
        positive_number("scale", self.scale)
        finite_number("shape", self.shape)
        super()._check()

    def _arguments(self) -> parameters.Arguments:
        return parameters.gev(self.location, self.scale, self.shape)
