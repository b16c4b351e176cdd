"""What SciPy says of a distribution, unchecked, by one set of names for both of its interfaces."""

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from sohpls._base.arrays import Floats

# The warning filters are global, and refits run on several threads.
_FILTERS = threading.RLock()


@contextmanager
def quietly() -> Iterator[None]:
    """Silence SciPy's warnings, for answers that are about to be checked anyway."""
    with _FILTERS, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def family_of(distribution: Any) -> Any:
    return getattr(distribution, "dist", distribution)


def scipy_family(name: str) -> Any:
    """SciPy's distribution of that name, or None."""
    import scipy.stats as stats

    family = vars(stats).get(name)
    return family if isinstance(family, stats.rv_continuous | stats.rv_discrete) else None


def shape_names(family: Any) -> list[str]:
    return (family.shapes or "").replace(",", " ").split()


def parameters_of(distribution: Any) -> dict[str, Any]:
    """A frozen distribution's arguments by name."""
    names = [*shape_names(family_of(distribution)), "loc", "scale"]
    return dict(zip(names, getattr(distribution, "args", ()), strict=False)) | getattr(
        distribution, "kwds", {}
    )


def is_discrete(distribution: Any) -> bool:
    # SciPy's newer continuous variables have a pmf too, and their base classes are private.
    kinds = {kind.__name__ for kind in type(family_of(distribution)).__mro__}
    return bool(kinds & {"rv_discrete", "DiscreteDistribution"})


def searches_for_quantiles(distribution: Any) -> bool:
    """Whether SciPy lacks a formula, and finds each quantile by a root search."""
    import scipy.stats as stats

    generic = stats.rv_continuous._ppf, stats.rv_discrete._ppf
    return getattr(type(family_of(distribution)), "_ppf", None) in generic


def support(distribution: Any) -> tuple[float, float]:
    """SciPy gives the whole line for circular families, and for Pearson's bounded third."""
    lower, upper = map(float, distribution.support())
    name = getattr(family_of(distribution), "name", None)
    if name not in ("vonmises", "pearson3") or not math.isinf(upper - lower):
        return lower, upper
    given = parameters_of(distribution)
    loc, scale = float(given.get("loc", 0)), float(given.get("scale", 1))
    if name == "vonmises":
        return loc - math.pi * scale, loc + math.pi * scale
    if abs(skew := float(given.get("skew", 0))) < 1e-3:
        return lower, upper
    return (loc - 2 * scale / skew, upper) if skew > 0 else (lower, loc - 2 * scale / skew)


def quantiles(distribution: Any, z: Floats) -> Floats:
    x, upper = np.empty(z.shape), z > 0
    x[upper] = _evaluate(distribution, "isf", "iccdf", ndtr(-z[upper]))
    x[~upper] = _evaluate(distribution, "ppf", "icdf", ndtr(z[~upper]))
    return x


def normal_scores(distribution: Any, x: Floats, sign: int) -> Floats:
    """z from the probability below x, or for a positive `sign` from that above it."""
    names = ("sf", "ccdf") if sign > 0 else ("cdf", "cdf")
    return -sign * ndtri(_evaluate(distribution, *names, x))


def density(distribution: Any, x: Floats) -> Floats:
    return _evaluate(distribution, "pdf", "pdf", x)


def _evaluate(distribution: Any, frozen_name: str, newer_name: str, values: Floats) -> Floats:
    """NaN where SciPy gives up."""
    method = getattr(distribution, frozen_name, None) or getattr(distribution, newer_name, None)
    if method is None or not values.size:
        return np.full(values.shape, np.nan)
    try:
        with np.errstate(all="ignore"):
            return np.asarray(method(values), dtype=float)
    except TypeError:  # SciPy 1.17 cannot call some inverses of what make_distribution gives
        return np.full(values.shape, np.nan)
    except (ArithmeticError, RuntimeError, ValueError):
        if values.size == 1:
            return np.full(values.shape, np.nan)
    halves = np.array_split(values, 2)
    return np.concatenate(
        [_evaluate(distribution, frozen_name, newer_name, half) for half in halves]
    )
