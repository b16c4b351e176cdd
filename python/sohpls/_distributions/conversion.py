"""Whatever a user gives for an input, as a marginal."""

import math
from numbers import Real
from typing import Any

from sohpls._base.errors import SohplsError
from sohpls._distributions.discrete import Fixed
from sohpls._distributions.families import Gumbel, Lognormal, Normal, Uniform
from sohpls._distributions.marginals import Marginal
from sohpls._distributions.scipy import functions as stated
from sohpls._distributions.scipy.discrete import as_discrete
from sohpls._distributions.scipy.laws import ScipyLaw
from sohpls._distributions.tabulated import from_kernel_density


def as_marginal(distribution: Any) -> Marginal:
    if isinstance(distribution, Marginal):
        distribution._check()
        return distribution
    if isinstance(distribution, Real) and not isinstance(distribution, bool):
        return Fixed.at(float(distribution))
    if hasattr(distribution, "integrate_box_1d"):
        return from_kernel_density(distribution)
    if isinstance(distribution, type):
        raise SohplsError(f"{distribution.__name__} is a class. Call it with its parameters.")
    if not (hasattr(distribution, "cdf") and hasattr(distribution, "support")):
        raise SohplsError(
            "it must be a distribution of one variable, such as sohpls.Normal(mean=0, std=1) or "
            f"scipy.stats.beta(2, 5), or a number, but it is {distribution!r}."
        )
    if getattr(distribution, "numargs", 0) > 0 and not hasattr(distribution, "xk"):
        raise SohplsError(
            f"scipy.stats.{distribution.name} needs its parameters ({distribution.shapes})."
        )
    general = ScipyLaw(distribution)
    general._check()
    return (
        as_discrete(distribution) if stated.is_discrete(distribution) else _as_native(distribution)
    ) or general


def _as_native(distribution: Any) -> Marginal | None:
    """The same marginal with closed-form transforms, which are faster and exact in the tails."""
    import scipy.stats as stats

    family = type(getattr(distribution, "dist", None))
    if family is type(stats.uniform):
        return Uniform(*map(float, distribution.support()))
    for known, native in ((stats.norm, Normal), (stats.gumbel_r, Gumbel)):
        if family is type(known):
            return native(mean=float(distribution.mean()), std=float(distribution.std()))
    if (
        family is type(stats.lognorm)
        and distribution.support()[0] == 0
        and math.isfinite(distribution.std())
    ):
        return Lognormal(mean=float(distribution.mean()), std=float(distribution.std()))
    return None


def refuse_mistaken_bounds(distribution: Any) -> None:
    """SciPy's truncnorm takes its bounds in standard deviations from `loc`.

    Bounds that enclose `loc` as values, and cut it off as SciPy reads them, were meant as values.
    """
    if getattr(getattr(distribution, "dist", None), "name", None) != "truncnorm":
        return
    given = {"loc": 0, "scale": 1} | stated.parameters_of(distribution)
    a, b, loc, scale = (float(given[key]) for key in ("a", "b", "loc", "scale"))
    if a <= loc <= b and not a <= 0 <= b:
        raise SohplsError(
            f"truncnorm's a and b count standard deviations from loc, so this one lies between "
            f"{loc + a * scale:g} and {loc + b * scale:g}. For the bounds {a:g} and {b:g}, state a "
            f"normal distribution with mean={loc:g}, std={scale:g}, lower={a:g}, upper={b:g}."
        )
