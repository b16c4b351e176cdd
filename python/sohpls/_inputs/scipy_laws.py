"""SciPy's distributions as marginals: frozen ones, and the newer random variables."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from sohpls._arrays import Floats
from sohpls._errors import SohplsError
from sohpls._inputs.discrete import Discrete
from sohpls._inputs.marginals import Gumbel, Lognormal, Marginal, Normal, Uniform

_MOST_ATOMS = 200_000
# Some of SciPy's quantile functions fail beyond the first of these, and many beyond the second.
_SAFE_Z, _FURTHEST_Z = 7.0, 10.0


@dataclass(frozen=True, repr=False)
class ScipyLaw(Marginal):
    law: Any

    def __repr__(self) -> str:
        if not hasattr(self.law, "dist"):
            return " ".join(str(self.law).split())
        arguments = [*map(str, self.law.args), *(f"{k}={v}" for k, v in self.law.kwds.items())]
        return f"{self.law.dist.name}({', '.join(arguments)})"

    def _call(self, frozen_name: str, newer_name: str, values: Floats) -> Floats:
        method = getattr(self.law, frozen_name, None) or getattr(self.law, newer_name)
        return np.asarray(method(values), dtype=float)

    @cached_property
    def _support(self) -> tuple[float, float]:
        lower, upper = self.law.support()
        return float(lower), float(upper)

    def _check(self) -> None:
        if np.ndim(self.law.support()[0]) > 0:
            raise SohplsError("its parameters must be single numbers, not arrays.")
        if not self._support[0] < self._support[1]:
            raise SohplsError(f"the parameters of {self!r} are not valid.")

    def _to_standard(self, x: Floats) -> Floats:
        z = ndtri(self._call("cdf", "cdf", x))
        upper = z > 0
        z[upper] = -ndtri(self._call("sf", "ccdf", x[upper]))
        return z

    def _from_standard(self, z: Floats) -> Floats:
        x = self._quantiles(np.clip(z, -_FURTHEST_Z, _FURTHEST_Z))
        lost = ~np.isfinite(x)
        if lost.any():
            x[lost] = self._quantiles(np.clip(z[lost], -_SAFE_Z, _SAFE_Z))
        return x

    def _quantiles(self, z: Floats) -> Floats:
        x, upper = np.empty(z.shape), z > 0
        x[upper] = self._call("isf", "iccdf", ndtr(-z[upper]))
        x[~upper] = self._call("ppf", "icdf", ndtr(z[~upper]))
        return np.clip(x, *self._support)

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        z = np.linspace(-_SAFE_Z - 1, _SAFE_Z + 1, 1601)
        with warnings.catch_warnings():
            # Root finders complain in the far tails, where the weights are negligible.
            warnings.simplefilter("ignore")
            x = self._from_standard(z)
        weights = np.exp(-(z**2) / 2)
        return x, weights / weights.sum()

    def _quadrature(self) -> tuple[Floats, Floats]:
        return self._nodes


def as_marginal(law: Any) -> Marginal:
    if isinstance(law, Marginal):
        law._check()
        return law
    if not (hasattr(law, "cdf") and hasattr(law, "support")):
        raise SohplsError(
            "it must be a distribution of one variable, such as sohpls.Normal(mean=0, std=1) or "
            f"scipy.stats.beta(2, 5), but it is {law!r}."
        )
    if getattr(law, "numargs", 0) > 0 and not hasattr(law, "xk"):
        raise SohplsError(f"scipy.stats.{law.name} needs its parameters ({law.shapes}).")
    general = ScipyLaw(law)
    general._check()
    return _as_native(law) or _as_discrete(general) or general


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


def _as_discrete(general: ScipyLaw) -> Discrete | None:
    """None for a continuous law, and for one with so many values that it passes for one."""
    law = general.law
    # SciPy's newer continuous variables have a pmf too, and their base classes are private.
    kinds = {kind.__name__ for kind in type(getattr(law, "dist", law)).__mro__}
    if not kinds & {"rv_discrete", "DiscreteDistribution"}:
        return None
    median = float(law.median())
    listed = getattr(getattr(law, "dist", law), "xk", None)
    if listed is not None:
        values = np.asarray(listed + (law.support()[0] - listed[0]), dtype=float)
    else:
        lower = max(general._support[0], median - _MOST_ATOMS // 2)
        values = np.arange(lower, min(general._support[1], lower + _MOST_ATOMS) + 0.5)
    probabilities = np.asarray(law.pmf(values), dtype=float)
    if probabilities.sum() < 1 - 1e-4:
        return None
    kept = probabilities > 1e-30
    return Discrete(values[kept], probabilities[kept] / probabilities[kept].sum())
