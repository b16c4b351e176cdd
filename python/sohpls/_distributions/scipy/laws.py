"""SciPy's distributions as marginals: frozen ones, and the newer random variables."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError
from sohpls._distributions.marginals import Marginal
from sohpls._distributions.quantile_curve import QuantileCurve
from sohpls._distributions.scipy import functions as stated
from sohpls._distributions.scipy.density_table import settled_panels
from sohpls._distributions.scipy.halves import FURTHEST_Z, Half, checked_half


@dataclass(frozen=True, repr=False)
class ScipyLaw(Marginal):
    law: Any  # stores know a model's marginals by their public names, so this one must stay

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

    def _log_density(self, x: Floats) -> Floats:
        return self.law.logpdf(x)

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
