"""A mixture of normals through a column that no usual family suits, by EM."""

import math

import numpy as np
from scipy.special import expit, logit

from sohpls._arrays import Floats
from sohpls._inputs.tabulated import REACH, Smoothed, mixture_quantiles

_MOST_COMPONENTS, _MOST_POINTS, _ROUNDS = 8, 2000, 150


def is_fraction(x: Floats) -> bool:
    """Whether sorted values crowd against 1, and stay between 0 and 1."""
    return bool(x[0] > 0 and 0.95 < x[-1] < 1)


def best_mixture(x: Floats) -> tuple[float, Smoothed]:
    """Its log-likelihood, less Schwarz's penalty for the parameters beyond two, and the law.

    `x` is sorted. A positive column is fitted in its logarithm, and a fraction in its logit, so
    that they keep their bounds.
    """
    logarithmic, count = bool(x[0] > 0), len(x)
    values = logit(x) if is_fraction(x) else np.log(x) if logarithmic else x
    mean, std = values.mean(), values.std()
    t = (values - mean) / std
    # No component may shrink onto one value, or onto one step of rounding.
    narrowest = max(float(np.median(np.diff(np.unique(t)))), 0.01)
    some = t[((np.arange(size := min(count, _MOST_POINTS)) + 0.5) * count / size).astype(int)]
    fits = []
    for components in range(2, max(2, min(_MOST_COMPONENTS, count // 15)) + 1):
        likelihood, *parameters = _fitted(some, components, narrowest)
        fits.append((count * likelihood - 1.5 * (components - 1) * math.log(count), parameters))
    score, (centres, widths, weights) = max(fits, key=lambda fit: fit[0])
    points = np.unique(centres + widths * np.linspace(-REACH, REACH, 341)[:, None])
    quantiles = mean + std * mixture_quantiles(centres, widths, weights, points)
    score -= count * math.log(std) + (values.sum() if logarithmic else 0)
    if is_fraction(x):
        shape = f"mixture of {len(centres)} logit-normals"
        return score + values.sum() - np.log(x * (1 - x)).sum(), Smoothed.of(
            expit(quantiles), shape
        )
    shape = f"mixture of {len(centres)} {'log' * logarithmic}normals"
    return score, Smoothed.of(np.exp(quantiles) if logarithmic else quantiles, shape)


def _fitted(t: Floats, components: int, narrowest: float) -> tuple[float, Floats, Floats, Floats]:
    """The mean log-likelihood, and the centres, widths and weights. It starts from equal slices."""
    shares = np.eye(components)[np.arange(len(t)) * components // len(t)].T
    likelihood = -math.inf
    for _ in range(_ROUNDS):
        masses = shares.sum(axis=1) + 1e-12
        centres = np.sum(shares * t, axis=1) / masses
        squares = (t - centres[:, None]) ** 2
        widths = np.maximum(np.sqrt(np.sum(shares * squares, axis=1) / masses), narrowest)
        logs = np.log(masses / len(t) / widths)[:, None] - squares / (2 * widths[:, None] ** 2)
        shares = np.exp(logs - logs.max(axis=0))
        totals = shares.sum(axis=0)
        shares /= totals
        previous, likelihood = likelihood, float(np.mean(np.log(totals) + logs.max(axis=0)))
        if likelihood - previous < 1e-6:
            break
    return likelihood - math.log(2 * math.pi) / 2, centres, widths, masses / masses.sum()
