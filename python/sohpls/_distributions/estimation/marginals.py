"""The marginal of one column of numbers: the likeliest of some usual families, or a mixture."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from sohpls._base.arrays import Floats, Ints, mid_ranks
from sohpls._distributions.conversion import as_marginal
from sohpls._distributions.discrete import Discrete, Fixed
from sohpls._distributions.marginals import Marginal, from_standard, log_density, to_standard
from sohpls._distributions.tabulated import GRID, REACH, Smoothed, mixture_quantiles

# A column is discrete if it has at most this many values, and each comes up three times on average.
_FEW_VALUES = 12
# In log-likelihood. A small sample suits many families, and the tail of a chance winner would be
# an accident. A flat density has no tail at all, so it must win by far.
_UNUSUAL, _FLAT = 2, 7
# Lilliefors's test at 1%, and a Kolmogorov distance that matters however many rows there are.
_REJECTED, _CLEAR_DISTANCE = 1.03, 0.01
# Likewise for a warning on the distribution that was chosen.
_BAD, _BAD_DISTANCE = 1.6, 0.05
_PILE = 0.02  # of the rows
# These bound the work of fitting a mixture: its components, its points and its rounds of EM.
_MOST_COMPONENTS, _MOST_POINTS, _ROUNDS = 8, 2000, 150


class _Candidate(NamedTuple):
    law: Any  # one of SciPy's
    penalty: float


def has_few_values(counts: Ints) -> bool:
    return len(counts) <= min(_FEW_VALUES, counts.sum() / 3)


def piles_at_ends(counts: Ints) -> Ints:
    """How often the least and the greatest value occur, if that is far more than the next ones lead
    one to expect: half as much again, and four standard deviations more."""
    ends, nearest, further = counts[[[0, -1], [1, -2], [2, -3]]] if len(counts) > 4 else (0, 1, 1)
    expected = np.maximum(nearest, further) * np.maximum(nearest / further, 1)
    return np.zeros(2, np.intp) + ends * (ends > 1.5 * expected + 4 * expected**0.5)


def estimate_marginal(column: Floats, worth: float = 1.0) -> Marginal:
    """`worth` is that of one row, in independent ones."""
    x = np.sort(column)
    values, counts = np.unique(x, return_counts=True)
    if len(values) == 1:
        return Fixed.at(float(x[0]))
    if has_few_values(counts):
        return Discrete(values, counts / len(x))
    piles = piles_at_ends(counts)
    if (piles := piles * (piles > _PILE * len(x))).any():
        return _with_piles(x, *piles.tolist())
    with np.errstate(all="ignore"):
        scored = [(law.logpdf(x).sum() - cost / worth, law) for law, cost in candidates(x)]
    score, best = max(scored, key=lambda pair: np.nan_to_num(pair[0], nan=-np.inf))
    if _distance(best.cdf(values), counts) > max(_REJECTED / math.sqrt(len(x)), _CLEAR_DISTANCE):
        gain, mixture = best_mixture(x)
        if gain > score and (worth == 1 or _mixture_carries_over(column, best.dist.name)):
            return mixture
    return _with_soft_edges(best, x) if best.dist.name.endswith("uniform") else as_marginal(best)


def _mixture_carries_over(column: Floats, family: str) -> bool:
    """Whether a mixture for each half of a record is likelier on the other than the family is.

    Rows that are correlated in time have bumps by chance, which a mixture would follow.
    """
    halves, gain = [np.sort(half) for half in np.array_split(column, 2)], 0.0
    for seen, held in (halves, halves[::-1]):
        with np.errstate(all="ignore"):
            each = [law.logpdf(held) for law, _ in candidates(seen) if law.dist.name == family]
            gain += log_density(best_mixture(seen)[1], held).sum()
            gain -= max(map(np.sum, each), default=-np.inf)
    return not gain < 0


def fits_badly(marginal: Marginal, column: Floats, rows: float) -> bool:
    """The column is worth so many independent `rows`."""
    if isinstance(marginal, Discrete):
        return False
    values, counts = np.unique(column, return_counts=True)
    return _distance(ndtr(to_standard(marginal, values)), counts) > max(
        _BAD / rows**0.5, _BAD_DISTANCE
    )


def _distance(probabilities: Floats, counts: Ints) -> float:
    """Kolmogorov's, at the middle of each run of ties, so that rounding is no misfit."""
    return float(np.abs(probabilities - mid_ranks(counts) / counts.sum()).max())


def _with_piles(x: Floats, lower: int, upper: int) -> Smoothed:
    """A marginal with point masses at its ends, from so many of the sorted values each."""
    # Measured from a pile, the others are positive, and their distribution will be too.
    origin, sign = (x[0], 1) if lower else (x[-1], -1)
    rest = estimate_marginal(sign * (x[lower : len(x) - upper] - origin))
    below, above = (ndtr(way * GRID) * len(x) - pile for way, pile in ((1, lower), (-1, upper)))
    tail = ndtri(np.minimum(below, above).clip(1e-300) / (len(x) - lower - upper))
    quantiles = origin + sign * from_standard(rest, sign * np.where(below < above, tail, -tail))
    quantiles[below <= 0], quantiles[above <= 0] = x[0], x[-1]
    quantiles = quantiles.clip(x[0] if lower else -np.inf, x[-1] if upper else np.inf)
    return Smoothed.of(quantiles, f"{(lower + upper) / len(x):.0%} on a bound")


def candidates(x: Floats) -> Iterator[_Candidate]:
    """Each family's maximum-likelihood fit, on standardised values that suit any solver."""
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


def _with_soft_edges(family: Any, x: Floats) -> Smoothed:
    """A sample gives its bounds only to about one gap between values, so they fade over that."""
    logarithmic = family.dist.name == "loguniform"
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


def is_fraction(x: Floats) -> bool:
    """Whether sorted values crowd against 1, and stay between 0 and 1."""
    return bool(x[0] > 0 and 0.95 < x[-1] < 1)


def best_mixture(x: Floats) -> tuple[float, Smoothed]:
    """Its log-likelihood, less Schwarz's penalty for the parameters beyond two, and the fit.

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
