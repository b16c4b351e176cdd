"""What the named families share: their moments, a characteristic value, a shift and bounds."""

import inspect
import math
from abc import abstractmethod
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self, TypeGuard, TypeVar

import numpy as np
from scipy.special import ndtr

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError, finite_number, fraction, positive_number
from sohpls._base.text import listing
from sohpls._distributions.marginals import LARGEST_Z, Marginal, scores_between

Kind = TypeVar("Kind", bound="Family")

# Bounds that leave less than this of the distribution were most likely given in another unit.
_LEAST_KEPT = 1e-12


@dataclass(frozen=True, init=False, repr=False)
class Family(Marginal):
    """A parent distribution, truncated to the bounds.

    A parameter that is not given stays out of the instance's own attributes, by which a run store
    knows a model that holds one.
    """

    lower: float = -math.inf
    upper: float = math.inf

    def __new__(cls, *positional: Any, **named: Any) -> Self:
        """Python's own error would name a base class, and not the words that this one takes."""
        known = inspect.signature(cls).parameters
        if positional or named.keys() - known:
            wrong = listing(named.keys() - known) if not positional else "values with no name"
            raise SohplsError(f"{cls.__name__} takes {listing(known)} by name, and not {wrong}.")
        return super().__new__(cls)

    def _state(self, **parameters: float | None) -> None:
        vars(self).update({key: value for key, value in parameters.items() if value is not None})

    def __repr__(self) -> str:
        stated = ", ".join(f"{key}={value!r}" for key, value in stated_parameters(self).items())
        return f"{type(self).__name__}({stated})"

    @property
    def _parent_support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @abstractmethod
    def _parent_scores(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _parent_values(self, z: Floats) -> Floats: ...

    @abstractmethod
    def _parent_log_density(self, x: Floats) -> Floats: ...

    def _parent_sampled_values(self, z: Floats) -> Floats:
        return self._parent_values(z)

    @property
    def _support(self) -> tuple[float, float]:
        lower, upper = self._parent_support
        return max(lower, self.lower), min(upper, self.upper)

    @cached_property
    def _ends(self) -> tuple[float, float] | None:
        """The bounds' normal scores under the parent, if they truncate it."""
        if not (cut := np.not_equal(self._support, self._parent_support)).any():
            return None
        ends = np.array([-np.inf, np.inf])
        with np.errstate(divide="ignore", over="ignore"):
            ends[cut] = self._parent_scores(np.array(self._support, dtype=float)[cut])
        return float(ends[0]), float(ends[1])

    @cached_property
    def _kept(self) -> float:
        return float(_between(*self._ends)) if self._ends else 1.0

    def _check(self) -> None:
        for name, bound, default in (
            ("lower", self.lower, -math.inf),
            ("upper", self.upper, math.inf),
        ):
            if bound != default:
                finite_number(name, bound)
        if not (self._support[0] < self._support[1] and self._kept > _LEAST_KEPT):
            raise SohplsError(
                f"the bounds {self.lower:g} and {self.upper:g} leave nothing of its distribution. "
                "They are values of the input itself, with lower below upper."
            )

    def _to_standard(self, x: Floats) -> Floats:
        z = self._parent_scores(x)
        if self._ends is None:
            return z
        below, above = _between(self._ends[0], z), _between(z, self._ends[1])
        return scores_between(below.clip(0) / self._kept, above.clip(0) / self._kept)

    def _within_bounds(self, z: Floats) -> Floats:
        """The parent's scores at the quantiles that have these."""
        if self._ends is None:
            return z
        lower, upper = self._ends
        z = scores_between(ndtr(lower) + self._kept * ndtr(z), ndtr(-upper) + self._kept * ndtr(-z))
        return z.clip(-LARGEST_Z, LARGEST_Z)

    def _from_standard(self, z: Floats) -> Floats:
        x = self._parent_values(self._within_bounds(z))
        return np.clip(x, *self._support) if self._ends else x

    def _sampled_values(self, z: Floats) -> Floats:
        x = self._parent_sampled_values(self._within_bounds(z))
        return np.clip(x, *self._support) if self._ends else x

    def _log_density(self, x: Floats) -> Floats:
        return self._parent_log_density(x) - math.log(self._kept)


def _between(lower: float | Floats, upper: float | Floats) -> Floats:
    """The standard normal probability, as a difference in the nearer tail."""
    return np.where(np.greater(lower, 0), ndtr(-lower) - ndtr(-upper), ndtr(upper) - ndtr(lower))


@dataclass(frozen=True, init=False, repr=False)
class ByMoments(Family):
    """Its moments are those of the parent."""

    mean: float = math.nan
    std: float = math.nan

    def __init__(
        self,
        *,
        mean: float | None = None,
        std: float | None = None,
        cov: float | None = None,
        characteristic: float | None = None,
        fractile: float | None = None,
        lower: float | None = None,
        upper: float | None = None,
    ) -> None:
        by_value = characteristic is not None
        if (
            (std is None) == (cov is None)
            or by_value != (fractile is not None)
            or by_value != (mean is None)
        ):
            raise SohplsError(
                f"{type(self).__name__} takes mean, and either std or cov. A characteristic value "
                "with its fractile may stand in place of the mean."
            )
        self._state(lower=lower, upper=upper)
        if mean is None:
            value = finite_number("characteristic", characteristic)
            mean = self._mean_with(value, fraction("fractile", fractile), std, cov)
        if cov is not None:
            std = finite_number("cov", cov) * abs(finite_number("mean", mean))
        self._state(mean=mean, std=std, _cov=cov, _fractile=fractile)

    def _mean_with(
        self, value: float, fractile: float, std: float | None, cov: float | None
    ) -> float:
        """The mean at which the quantile has that value, by the secant method."""
        from scipy.optimize import newton

        def miss(mean: float) -> float:
            trial = type(self)(mean=mean, std=std, cov=cov, **vars(self))
            return float(trial.quantile(fractile)) - value

        scale = (
            positive_number("std", std) if cov is None else positive_number("cov", cov) * abs(value)
        )
        try:
            return float(newton(miss, value, x1=value + 1e-3 * scale, tol=1e-10 * scale))
        except (RuntimeError, ValueError):
            raise SohplsError(
                f"No {type(self).__name__} was found with that scatter and those bounds whose "
                f"{fractile:g} fractile is {value:g}."
            ) from None

    def _check(self) -> None:
        finite_number("mean", self.mean)
        positive_number(
            "std" if stated_cov(self) is None else "std, or cov times the mean,", self.std
        )
        super()._check()


@dataclass(frozen=True, init=False, repr=False)
class Shiftable(ByMoments):
    """The shift plus a positive variable. The moments are those of that sum."""

    shift: float = 0.0

    def __init__(
        self,
        *,
        mean: float | None = None,
        std: float | None = None,
        cov: float | None = None,
        characteristic: float | None = None,
        fractile: float | None = None,
        shift: float | None = None,
        lower: float | None = None,
        upper: float | None = None,
    ) -> None:
        self._state(shift=shift)
        super().__init__(
            mean=mean,
            std=std,
            cov=cov,
            characteristic=characteristic,
            fractile=fractile,
            lower=lower,
            upper=upper,
        )

    @property
    def _parent_support(self) -> tuple[float, float]:
        return self.shift, math.inf

    @property
    def _variation(self) -> float:
        """The coefficient of variation of the positive variable."""
        return self.std / (self.mean - self.shift)

    def _check(self) -> None:
        name = f"a {type(self).__name__.lower()}'s mean"
        if not finite_number("shift", self.shift):
            positive_number(name, self.mean)
        elif finite_number(name, self.mean) <= self.shift:
            raise SohplsError(f"{name} of {self.mean:g} must be above its shift, {self.shift:g}.")
        super()._check()


def stated_parameters(marginal: Any) -> dict[str, float]:
    """Those of a family that were given, with the bounds last."""
    stated = {key: value for key, value in asdict(marginal).items() if key in vars(marginal)}
    return dict(sorted(stated.items(), key=lambda item: item[0] in ("lower", "upper")))


def is_plain(marginal: Marginal, *kinds: type[Kind]) -> TypeGuard[Kind]:
    """Whether it is of one of those families, with neither bounds nor a shift."""
    return isinstance(marginal, kinds) and vars(marginal).keys().isdisjoint(
        ("lower", "upper", "shift")
    )


def stated_cov(marginal: Marginal) -> float | None:
    """The coefficient of variation, if the marginal was stated by it."""
    return getattr(marginal, "_cov", None)


def stated_fractile(marginal: Marginal) -> float | None:
    """That of its characteristic value, if the marginal was stated by one."""
    return getattr(marginal, "_fractile", None)
