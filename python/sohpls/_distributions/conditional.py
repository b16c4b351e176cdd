"""A distribution whose parameters are formulas in other inputs."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from sohpls._base.arrays import Floats
from sohpls._base.errors import SohplsError, finite_number, located
from sohpls._base.text import listing
from sohpls._distributions.formula import Formula
from sohpls._distributions.marginals import scores_between
from sohpls._distributions.scipy.functions import quietly, scipy_family, shape_names
from sohpls._distributions.scipy.parameters import BY_FAMILY, Arguments

_BOUNDS = ("lower", "upper")


class Conditional:
    """A variable whose parameters depend on other inputs.

    Parameters
    ----------
    distribution : str
        "normal", "lognormal", "gumbel", "weibull", "gamma", "beta", "uniform" or "gev", or a
        continuous distribution's name in `scipy.stats`.
    **parameters : float or str
        Those of that family. A lognormal may have `log_mean` and `log_std` in place of its
        moments. Text is a formula, which is parsed and never run as code. It may have numbers,
        inputs, ``+ - * / **``, brackets, and abs, exp, log, log10, sqrt, sin, cos, tan, tanh, min
        and max. A name with spaces or signs goes in quotes.

    Raises
    ------
    SohplsError
        If the family has other parameters, or a formula has anything else.

    Examples
    --------
    >>> period = sohpls.Conditional("lognormal", mean="4 + sqrt(height)", cov=0.15)
    >>> inputs = sohpls.Inputs({"height": sohpls.Weibull(mean=3, std=1.5), "period": period})
    >>> round(inputs["period"].quantile(0.5), 1)
    5.6
    """

    def __init__(self, distribution: str, **parameters: float | str) -> None:
        self.distribution, self.parameters = str(distribution).strip().lower(), parameters
        self._formulas: dict[str, Formula] = {}
        for key, value in parameters.items():
            with located(key):
                text = value if isinstance(value, str) else repr(finite_number("it", value))
                self._formulas[key] = Formula(text)
        self._given(dict.fromkeys(parents_of(self), np.ones(1)))  # checks the parameters' names

    def __repr__(self) -> str:
        stated = "".join(f", {key}={value!r}" for key, value in self.parameters.items())
        return f"Conditional({self.distribution!r}{stated})"

    def __reduce__(self) -> tuple[Any, ...]:
        return restore_conditional, (record_conditional(self),)

    def _given(self, values: Mapping[str, Floats]) -> "Distributions":
        stated = {key: formula(values) for key, formula in self._formulas.items()}
        # The bounds of these two are parameters, and those of the others truncate them.
        bounds = () if self.distribution in ("beta", "uniform") else _BOUNDS
        ends = {key: stated.pop(key) for key in bounds if key in stated}
        with np.errstate(all="ignore"):
            name, *arguments = _scipy_arguments(self.distribution, stated)
        return Distributions(scipy_family(name), arguments, **ends)


def _scipy_arguments(kind: str, stated: dict[str, Any]) -> Arguments:
    is_scipys = kind in ("beta", "gamma") and "a" in stated
    if kind in BY_FAMILY and not is_scipys:
        if kind == "lognormal" and stated.keys() - {"shift"} == {"log_mean", "log_std"}:
            return "lognorm", stated["log_std"], stated.get("shift", 0), np.exp(stated["log_mean"])
        if "cov" in stated and "mean" in stated and "std" not in stated:
            stated["std"] = stated.pop("cov") * np.abs(stated["mean"])
        if kind == "uniform" and stated.keys() == {"mean", "std"}:
            half = math.sqrt(3) * stated["std"]
            stated = {"lower": stated["mean"] - half, "upper": stated["mean"] + half}
        known = inspect.signature(BY_FAMILY[kind]).parameters
        _check_names(kind, stated, {key: p.default is p.empty for key, p in known.items()})
        return BY_FAMILY[kind](**stated)
    if not hasattr(family := scipy_family(kind), "pdf"):
        raise SohplsError(
            f"{kind!r} is not one of {listing(BY_FAMILY)}, or a continuous one of scipy.stats."
        )
    shapes = shape_names(family)
    _check_names(kind, stated, dict.fromkeys(shapes, True) | {"loc": False, "scale": False})
    return kind, *map(stated.get, shapes), stated.get("loc", 0), stated.get("scale", 1)


def _check_names(kind: str, stated: Mapping[str, Any], needed: dict[str, bool]) -> None:
    if stated.keys() - needed or any(needed[key] for key in needed.keys() - stated):
        raise SohplsError(
            f"a conditional {kind} takes {listing(needed)}, but it has "
            f"{listing(stated) if stated else 'none of them'}."
            + " cov may replace std." * ("std" in needed)
            + " log_mean and log_std may replace the moments." * (kind == "lognormal")
            + " lower and upper truncate it." * ("lower" not in needed)
        )


@dataclass(frozen=True, eq=False)
class Distributions:
    """One of SciPy's distributions for each point. Results are NaN where it is not valid."""

    family: Any
    arguments: list[Any]
    lower: Any = -np.inf
    upper: Any = np.inf

    def _called(self, method: str, *values: Any) -> Any:
        with quietly():
            return getattr(self.family, method)(*values, *self.arguments)

    @cached_property
    def _cut(self) -> tuple[Any, Any, Any]:
        """The probabilities below the lower bound and above the upper one, and that between."""
        if not (np.isfinite(self.lower).any() or np.isfinite(self.upper).any()):
            return 0.0, 0.0, 1.0
        below, above = self._called("cdf", self.lower), self._called("sf", self.upper)
        kept = self._between(self.lower, self.upper)
        return below, above, np.where(kept > 0, kept, np.nan)

    def _between(self, lower: Any, upper: Any) -> Floats:
        """The probability, as a difference in the nearer tail."""
        below = self._called("cdf", lower)
        from_above = self._called("sf", lower) - self._called("sf", upper)
        return np.where(below > 0.5, from_above, self._called("cdf", upper) - below)

    def support(self) -> tuple[Floats, Floats]:
        lower, upper = self._called("support")
        return np.maximum(lower, self.lower), np.minimum(upper, self.upper)

    def values(self, u: Floats) -> Floats:
        below, above, kept = self._cut
        below, above = below + kept * ndtr(u), above + kept * ndtr(-u)
        # SciPy skips the probabilities that are NaN.
        from_below = self._called("ppf", np.where(below < above, below, np.nan))
        from_above = self._called("isf", np.where(below < above, np.nan, above))
        return np.clip(np.where(below < above, from_below, from_above), self.lower, self.upper)

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        """The probabilities below and above x."""
        if isinstance(kept := self._cut[2], float):
            return self._called("cdf", x), self._called("sf", x)
        x = np.clip(x, self.lower, self.upper)
        return self._between(self.lower, x) / kept, self._between(x, self.upper) / kept

    def innovations(self, x: Floats) -> Floats:
        return scores_between(*self.tails(x))

    def log_density(self, x: Floats) -> Floats:
        inside = self._called("logpdf", x) - np.log(self._cut[2])
        return np.where((x < self.lower) | (x > self.upper), -np.inf, inside)


def parents_of(conditional: Conditional) -> list[str]:
    formulas = conditional._formulas.values()
    return list(dict.fromkeys(name for formula in formulas for name in formula.names))


def distributions_given(conditional: Conditional, values: Mapping[str, Floats]) -> Distributions:
    return conditional._given(values)


def conditional_of(given: Any) -> Conditional | None:
    """The statement itself, or that from which a marginal was worked out."""
    return given if isinstance(given, Conditional) else getattr(given, "_conditional", None)


def record_conditional(conditional: Conditional) -> dict[str, Any]:
    stated = conditional.parameters.items()
    parameters = {key: value if isinstance(value, str) else float(value) for key, value in stated}
    return {"distribution": conditional.distribution, **parameters}


def restore_conditional(record: dict[str, Any]) -> Conditional:
    return Conditional(**record)
