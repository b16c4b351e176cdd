"""The law of one column of numbers: the likeliest of some usual families, or else a mixture."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sohpls._arrays import Floats, Ints
from sohpls._inputs.discrete import Discrete, Fixed
from sohpls._inputs.estimation.mixtures import best_mixture, is_fraction
from sohpls._inputs.marginals import Marginal, from_standard, to_standard
from sohpls._inputs.scipy_laws import as_marginal
from sohpls._inputs.tabulated import GRID, Smoothed

# A column is discrete if it has at most this many values, and each comes up three times on average.
_FEW_VALUES = 12
# In log-likelihood. A small sample suits many families, and the tail of a chance winner would be
# an accident. A flat density has no tail at all, so it must win by far.
_UNUSUAL, _FLAT = 2, 7
# Lilliefors's test at 1%, and a Kolmogorov distance that matters however many rows there are.
_REJECTED, _CLEAR_DISTANCE = 1.03, 0.01
# Likewise for a warning on the law that was chosen.
_BAD, _BAD_DISTANCE = 1.6, 0.05
_PILE = 0.02  # of the rows


class _Candidate(NamedTuple):
    law: Any  # one of SciPy's
    penalty: float


def estimate_marginal(column: Floats) -> Marginal:
    x = np.sort(column)
    values, counts = np.unique(x, return_counts=True)
    if len(values) == 1:
        return Fixed.at(float(x[0]))
    if len(values) <= min(_FEW_VALUES, len(x) / 3):
        return Discrete(values, counts / len(x))
    # A pile at an end, such as a load that is often 0, is far higher than the next values'.
    piles = counts[[0, -1]] * (
        counts[[0, -1]] > np.maximum(_PILE * len(x), 4 * counts[[1, -2]] + 1)
    )
    if piles.any() and len(values) > 4:
        return _with_piles(x, *piles.tolist())
    with np.errstate(all="ignore"):
        scored = [(law.logpdf(x).sum() - penalty, law) for law, penalty in _candidates(x)]
    score, law = max(scored, key=lambda pair: np.nan_to_num(pair[0], nan=-np.inf))
    if _distance(law.cdf(values), counts) > max(_REJECTED / math.sqrt(len(x)), _CLEAR_DISTANCE):
        gain, mixture = best_mixture(x)
        if gain > score:
            return mixture
    return _with_soft_edges(law, x) if law.dist.name.endswith("uniform") else as_marginal(law)


def fits_badly(law: Marginal, column: Floats) -> bool:
    if isinstance(law, Discrete):
        return False
    values, counts = np.unique(column, return_counts=True)
    return _distance(ndtr(to_standard(law, values)), counts) > max(
        _BAD / len(column) ** 0.5, _BAD_DISTANCE
    )


def _distance(probabilities: Floats, counts: Ints) -> float:
    """Kolmogorov's, at the middle of each run of ties, so that rounding is no misfit."""
    return float(np.abs(probabilities - (np.cumsum(counts) - counts / 2) / counts.sum()).max())


def _with_piles(x: Floats, lower: int, upper: int) -> Smoothed:
    """So many of the sorted values rest on the least and on the greatest. None passes a pile."""
    # Measured from a pile, the others are positive, and their law will be too.
    origin, sign = (x[0], 1) if lower else (x[-1], -1)
    rest = estimate_marginal(sign * (x[lower : len(x) - upper] - origin))
    below, above = (ndtr(way * GRID) * len(x) - pile for way, pile in ((1, lower), (-1, upper)))
    tail = ndtri(np.minimum(below, above).clip(1e-300) / (len(x) - lower - upper))
    quantiles = origin + sign * from_standard(rest, sign * np.where(below < above, tail, -tail))
    quantiles[below <= 0], quantiles[above <= 0] = x[0], x[-1]
    quantiles = quantiles.clip(x[0] if lower else -np.inf, x[-1] if upper else np.inf)
    return Smoothed.of(quantiles, f"{(lower + upper) / len(x):.0%} on a bound")


def _candidates(x: Floats) -> Iterator[_Candidate]:
    """By maximum likelihood, on standardised values so that no unit upsets a solver."""
    from scipy import stats

    mean, std = float(x.mean()), float(x.std(ddof=1))
    t = (x - mean) / std
    yield _Candidate(stats.norm(mean, std), 0)
    for family in (stats.gumbel_r, stats.gumbel_l):
        loc, scale = family.fit(t)
        yield _Candidate(family(mean + std * loc, std * scale), _UNUSUAL)
    for freedom in (3, 5, 10):
        loc, scale = _student(t, freedom)
        yield _Candidate(stats.t(freedom, mean + std * loc, std * scale), 2 * _UNUSUAL)
    gap = np.ptp(x) / (len(x) - 1)
    yield _Candidate(stats.uniform(x[0] - gap, np.ptp(x) + 2 * gap), _FLAT)
    # Far from 0, the positive families are just the ones above.
    if x[0] <= 0 or std < 1e-3 * mean:
        return
    logs = np.log(x)
    yield _Candidate(stats.lognorm(logs.std(ddof=1), scale=math.exp(logs.mean())), 0)
    shape = stats.gamma.fit(x / mean, floc=0)[0]
    yield _Candidate(stats.gamma(shape, scale=mean / shape), _UNUSUAL)
    loc, scale = stats.gumbel_l.fit(logs - logs.mean())
    yield _Candidate(stats.weibull_min(1 / scale, scale=math.exp(logs.mean() + loc)), _UNUSUAL)
    if is_fraction(x):
        size = max(mean * (1 - mean) / std**2 - 1, 0.01)
        yield _Candidate(stats.beta(mean * size, (1 - mean) * size), _UNUSUAL + _FLAT)
    step = math.exp(np.ptp(logs) / (len(x) - 1))
    yield _Candidate(stats.loguniform(x[0] / step, x[-1] * step), _FLAT + 1)


def _student(t: Floats, freedom: int) -> tuple[float, float]:
    """The location and the scale, by reweighting."""
    loc, scale = float(np.median(t)), 1.0
    for _ in range(30):
        weights = (freedom + 1) / (freedom + ((t - loc) / scale) ** 2)
        loc = float(np.average(t, weights=weights))
        scale = max(math.sqrt(np.mean(weights * (t - loc) ** 2)), 1e-3)
    return loc, scale


def _with_soft_edges(law: Any, x: Floats) -> Smoothed:
    """A sample gives its bounds only to about one gap between values, so they fade over that."""
    logarithmic = law.dist.name == "loguniform"
    lowest, highest = np.log(x[[0, -1]]) if logarithmic else x[[0, -1]]
    fading = (highest - lowest) / len(x) / 2 * GRID
    flat = lowest + (highest - lowest) * ndtr(GRID)
    quantiles = flat + fading
    if logarithmic:
        return Smoothed.of(np.exp(quantiles), "log-uniform")
    if lowest > 0:
        # The same to first order, but it stays positive.
        quantiles = np.where(GRID < 0, flat**2 / (flat + np.abs(fading)), quantiles)
    return Smoothed.of(quantiles, "uniform")
