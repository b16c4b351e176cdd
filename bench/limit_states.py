"""Limit states g of standard normal inputs that fail below 0, and references by plain sampling.

The first five are from the TNO reliability challenge. The others are our own.
"""

from collections.abc import Callable

import numpy as np
from scipy.stats import norm, qmc

LimitState = Callable[[np.ndarray], np.ndarray]
# Each of 38 further inputs adds this times itself to g.
PADDING, _LITTLE = 38, 0.01


def rp25(X: np.ndarray) -> np.ndarray:
    a, b = X.T
    return np.maximum(a**2 - 8 * b + 16, -16 * a + b + 32)


def rp57(X: np.ndarray) -> np.ndarray:
    a, b = X.T
    return np.minimum(np.maximum(3 - a**2 + b**3, 2 - a - 8 * b), (a + 3) ** 2 + (b + 3) ** 2 - 4)


def rp110(X: np.ndarray) -> np.ndarray:
    a, b = X.T
    return np.minimum(
        np.where(a <= 3.5, 0.85 - 0.1 * a, 4 - a), np.where(b <= 2, 2.3 - b, 0.5 - 0.1 * b)
    )


def rp111(X: np.ndarray) -> np.ndarray:
    return 12.5 - np.abs(X.prod(axis=1))


def four_branches(X: np.ndarray) -> np.ndarray:
    along, across = np.abs(X[:, 0] + X[:, 1]), np.abs(X[:, 0] - X[:, 1])
    return np.minimum(3 + 0.1 * across**2 - along / 2**0.5, 7 / 2**0.5 - across)


def jump(X: np.ndarray) -> np.ndarray:
    a, b, c = X.T
    return 4.2 - a - 0.4 * b - np.where(c + 0.3 * a > 2.6, 2.5 + 0.3 * b, 0)


def waves(X: np.ndarray) -> np.ndarray:
    return 3.4 - X[:, 1] + 0.7 * np.sin(2.2 * X[:, 0]) - np.exp(1.5 * X[:, 0] - 4.5)


def members(X: np.ndarray) -> np.ndarray:
    """One member in series with two in parallel, with lognormal strengths and loads."""
    first, second, third, load, wind = np.exp(X * [0.1, 0.12, 0.15, 0.2, 0.3]).T
    pair = np.maximum(2 * second - load - 0.2 * wind, 1.9 * third - 0.6 * (load + wind))
    return np.minimum(2.2 * first - load, pair)


def oblique_pair(X: np.ndarray) -> np.ndarray:
    directions = np.array([np.cos(places := np.arange(1, X.shape[1] + 1)), places**-0.5])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return 3.3 - (X @ directions.T).max(axis=1)


PUBLISHED: dict[str, tuple[int, LimitState]] = {
    g.__name__: (2, g) for g in (rp25, rp57, rp110, rp111, four_branches)
}
OWN: dict[str, tuple[int, LimitState]] = {
    "jump": (3, jump),
    "waves": (2, waves),
    "members": (5, members),
    "oblique_pair": (10, oblique_pair),
    "wide_oblique_pair": (40, oblique_pair),
}


def limit_state(name: str, padded: bool) -> tuple[int, LimitState]:
    count, g = (PUBLISHED | OWN)[name]
    if not padded:
        return count, g
    return count + PADDING, lambda X: g(X[:, :count]) + _LITTLE * X[:, count:].sum(axis=1)


def probability(name: str, padded: bool, power: int) -> float:
    """From 2^power Sobol' points of a wider normal. The padding's sum is one more normal input."""
    count, g = (PUBLISHED | OWN)[name]
    z = norm.ppf(qmc.Sobol(count + 1, rng=0).random_base2(power) + 2.0**-31)
    spread = 1 + 3 / count
    x = spread * z[:, :count]
    weights = spread**count * np.exp((1 - spread**2) / 2 * np.sum(z[:, :count] ** 2, axis=1))
    return float(np.mean(weights * (g(x) + padded * _LITTLE * PADDING**0.5 * z[:, -1] < 0)))
