"""SciPy's distributions as marginals: frozen ones, and the newer random variables."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import polynomial

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._distributions.discrete import Fixed
from sohpls._distributions.marginals import Gumbel, Lognormal, Marginal, Normal, Uniform
from sohpls._distributions.scipy import functions as stated
from sohpls._distributions.scipy.density_table import settled_panels
from sohpls._distributions.scipy.discrete import as_discrete
from sohpls._distributions.scipy.halves import FURTHEST_Z, Half, checked_half
from sohpls._distributions.tabulated import from_kernel_density

# The curve covers |z| up to here, in so many cells for each unit of z.
_REACH, _CELLS_PER_UNIT = 8, 64
_CELLS = 2 * _REACH * _CELLS_PER_UNIT
# Each cell has the quintic through these edges, counted from its own lower one.
_STENCIL = np.arange(-2, 4)
# A cell that misses the law by more is evaluated exactly.
_ERROR_IN_Z = 1e-8


class QuantileCurve:
    """Piecewise polynomials, each checked at a third and at two thirds of its cell. Cells that
    fail, as at a corner or a gap in the density, are left to the exact function."""

    def __init__(self, exact: Callable[[Floats], Floats]) -> None:
        self._exact = exact
        thirds = np.arange(3 * _STENCIL[0], 3 * (_CELLS + _STENCIL[-1])) / 3
        x = exact(thirds / _CELLS_PER_UNIT - _REACH).reshape(-1, 3)
        own, windows = x[-_STENCIL[0] :][:_CELLS], sliding_window_view(x[:, 0], len(_STENCIL))
        to_powers = np.linalg.inv(polynomial.polyvander(_STENCIL, len(_STENCIL) - 1))
        with np.errstate(all="ignore"):
            rises = windows - own[:, :1]
            powers = np.einsum("pe,ce->pc", to_powers, rises)
            powers[0] = own[:, 0]
            errors = np.abs(polynomial.polyval([1 / 3, 2 / 3], powers) - own[:, 1:]).max(axis=1)
            slopes = rises[:, 1 - _STENCIL[0]] * _CELLS_PER_UNIT
            good = errors <= _ERROR_IN_Z * slopes + 4 * np.spacing(np.abs(own[:, 0]))
        # A cell at either end stands for all that is out of reach.
        self._good = np.pad(good, 1)
        self._powers = np.pad(np.where(good, powers, 0), ((0, 0), (1, 1)))

    def __call__(self, z: Floats) -> Floats:
        place = np.fmin(np.fmax((z + _REACH) * _CELLS_PER_UNIT + 1, 0), _CELLS + 1)
        cells = place.astype(np.intp)
        place -= cells
        x = self._powers[-1].take(cells)
        for coefficients in self._powers[-2::-1]:
            x *= place
            x += coefficients.take(cells)
        if not (good := self._good.take(cells)).all():
            x[~good] = self._exact(z[~good])
        return x


@dataclass(frozen=True, repr=False)
class ScipyLaw(Marginal):
    law: Any

    def __repr__(self) -> str:
        if not hasattr(self.law, "dist"):
            return " ".join(str(self.law).split())
        arguments = [*map(str, self.law.args), *(f"{k}={v}" for k, v in self.law.kwds.items())]
        return f"{self.law.dist.name}({', '.join(arguments)})"

    @cached_property
    def _support(self) -> tuple[float, float]:
        return stated.support(self.law)

    def _check(self) -> None:
        if np.ndim(self.law.support()[0]) > 0:
            raise SohplsError("its parameters must be single numbers, not arrays.")
        if not self._support[0] < self._support[1]:
            raise SohplsError(f"the parameters of {self!r} are not valid.")

    @cached_property
    def _median(self) -> float:
        with stated.quietly():
            median = float(stated.quantiles(self.law, np.zeros(1))[0])
        if not math.isfinite(median):
            raise SohplsError(
                f"SciPy gives {median} as the median of {self!r}. Check its parameters, or state "
                "a similar distribution from another family."
            )
        return median

    @cached_property
    def _halves(self) -> list[Half]:
        sides = zip((-1, 1), self._support, strict=True)
        return [checked_half(self.law, sign, self._median, bound) for sign, bound in sides]

    def _by_half(
        self, values: Floats, middle: float, function: Callable[[Half, Floats], Floats]
    ) -> Floats:
        results, upper = np.empty(values.shape), values > middle
        for half, chosen in zip(self._halves, (~upper, upper), strict=True):
            if chosen.any():
                results[chosen] = function(half, values[chosen])
        return results

    def _to_standard(self, x: Floats) -> Floats:
        return self._by_half(
            x,
            self._median,
            lambda half, part: half.sign * np.where(part == half.bound, np.inf, half.scores(part)),
        )

    def _from_standard(self, z: Floats) -> Floats:
        x = self._by_half(z, 0, lambda half, part: half.quantiles(np.abs(part)))
        return np.clip(x, *self._support)

    def _design_values(self, z: Floats) -> Floats:
        x = self._by_half(z, 0, lambda half, part: half.design_values(np.abs(part)))
        return np.clip(x, *self._support)

    @cached_property
    def _curve(self) -> QuantileCurve:
        return QuantileCurve(self._from_standard)

    def _sampled_values(self, z: Floats) -> Floats:
        return np.clip(self._curve(z), *self._support)

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        """Adaptive, because a corner or a gap in the density is a kink or a jump in x(z)."""
        spread = np.ptp(self._from_standard(np.array([-2.0, 2.0])))

        def allowed(z: Floats, x: Floats) -> Floats:
            size = spread + np.abs(x[:, 2] - self._median)
            return 1e-8 * size * np.exp(z[:, 2] ** 2 / 2) + 1e-14 * abs(self._median)

        edges = np.linspace(-FURTHEST_Z, FURTHEST_Z, 161)
        z, x, weights = settled_panels(self._from_standard, edges, allowed)
        weights = weights * np.exp(-(z**2) / 2)
        return x.ravel(), weights.ravel() / weights.sum()

    def _quadrature(self) -> tuple[Floats, Floats]:
        return self._nodes


def as_marginal(law: Any) -> Marginal:
    if isinstance(law, Marginal):
        law._check()
        return law
    if isinstance(law, Real) and not isinstance(law, bool):
        return Fixed.at(float(law))
    if hasattr(law, "integrate_box_1d"):
        return from_kernel_density(law)
    if not (hasattr(law, "cdf") and hasattr(law, "support")):
        raise SohplsError(
            "it must be a distribution of one variable, such as sohpls.Normal(mean=0, std=1) or "
            f"scipy.stats.beta(2, 5), or a number, but it is {law!r}."
        )
    if getattr(law, "numargs", 0) > 0 and not hasattr(law, "xk"):
        raise SohplsError(f"scipy.stats.{law.name} needs its parameters ({law.shapes}).")
    general = ScipyLaw(law)
    general._check()
    return (as_discrete(law) if stated.is_discrete(law) else _as_native(law)) or general


def _as_native(law: Any) -> Marginal | None:
    """The same law with closed-form transforms, which are faster and exact in the tails."""
    import scipy.stats as stats

    family = type(getattr(law, "dist", None))
    if family is type(stats.uniform):
        return Uniform(*map(float, law.support()))
    for known, native in ((stats.norm, Normal), (stats.gumbel_r, Gumbel)):
        if family is type(known):
            return native(mean=float(law.mean()), std=float(law.std()))
    if family is type(stats.lognorm) and law.support()[0] == 0 and math.isfinite(law.std()):
        return Lognormal(mean=float(law.mean()), std=float(law.std()))
    return None
