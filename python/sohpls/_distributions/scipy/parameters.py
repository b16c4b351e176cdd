"""SciPy's arguments for the families as engineers state them. Each works on numbers or arrays.

The first of the values that each function returns is the name of SciPy's distribution.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import digamma, gammaln

Arguments = tuple[Any, ...]

# Newton's method on a convex function, from a start that is exact for a small scatter.
_NEWTON_STEPS = 10


def normal(mean: Any, std: Any) -> Arguments:
    return "norm", mean, std


def lognormal(mean: Any, std: Any, shift: Any = 0.0) -> Arguments:
    variance = np.log1p(np.divide(std, mean - shift) ** 2)
    return "lognorm", np.sign(std) * np.sqrt(variance), shift, (mean - shift) / np.exp(variance / 2)


def gumbel(mean: Any, std: Any) -> Arguments:
    scale = std * math.sqrt(6) / math.pi
    return "gumbel_r", mean - np.euler_gamma * scale, scale


def uniform(lower: Any, upper: Any) -> Arguments:
    return "uniform", lower, upper - lower


def weibull(mean: Any, std: Any, shift: Any = 0.0) -> Arguments:
    """With t the inverse of the shape, 1 + cov^2 = gamma(1 + 2 t) / gamma(1 + t)^2."""
    wanted = np.log1p(np.divide(std, mean - shift) ** 2)
    t = np.sqrt(6 * wanted) / math.pi
    for _ in range(_NEWTON_STEPS):
        miss = gammaln(1 + 2 * t) - 2 * gammaln(1 + t) - wanted
        t = t - miss / (2 * (digamma(1 + 2 * t) - digamma(1 + t)))
    return "weibull_min", np.sign(std) / t, shift, (mean - shift) / np.exp(gammaln(1 + t))


def gamma(mean: Any, std: Any, shift: Any = 0.0) -> Arguments:
    variation = np.divide(std, mean - shift)
    return "gamma", np.sign(std) / variation**2, shift, std * variation


def beta(mean: Any, std: Any, lower: Any = 0.0, upper: Any = 1.0) -> Arguments:
    below, above = mean - lower, upper - mean
    size = np.sign(std) * (np.divide(below * above, std**2) - 1) / (below + above)
    return "beta", below * size, above * size, lower, below + above


def gev(location: Any, scale: Any, shape: Any) -> Arguments:
    return "genextreme", -shape, location, scale


BY_FAMILY: dict[str, Callable[..., Arguments]] = {
    function.__name__: function
    for function in (normal, lognormal, gumbel, uniform, weibull, gamma, beta, gev)
}
