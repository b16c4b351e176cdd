"""The copula correlation r that gives two inputs a Pearson or Spearman correlation.

With each input standardised and expanded in Hermite polynomials of its score, Mehler's formula
gives the correlation as the sum of a[n] b[n] r^n. Spearman's is Pearson's of the ranks.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from sohpls._base.arrays import Floats, Ints
from sohpls._distributions.discrete import Discrete
from sohpls._distributions.families import Normal
from sohpls._distributions.marginals import Marginal, from_standard

# A step has coefficients that fade only as n^(-3/4). Smooth distributions need a few dozen.
_TERMS, _NEGLIGIBLE = 400, 1e-13
_Z = np.linspace(-12, 12, 2401)
_RANKS = Normal(mean=0.0, std=1.0)


class Inversion(NamedTuple):
    """The copula correlation of each pair, which is NaN where the stated one cannot be reached."""

    copula: Floats
    lowest: Floats
    highest: Floats


def invert(
    marginals: Sequence[Marginal], a: Ints, b: Ints, targets: Floats, kind: str
) -> Inversion:
    """Pair k is of distributions a[k] and b[k]. `kind` is "pearson" or "spearman"."""
    from scipy.optimize.elementwise import find_root

    ranked = kind == "spearman"
    # All continuous distributions have the same ranks.
    marginals = [
        _RANKS if ranked and not isinstance(marginal, Discrete) else marginal
        for marginal in marginals
    ]
    distinct = {id(marginals[j]): marginals[j] for j in np.union1d(a, b)}
    numbers = {key: number for number, key in enumerate(distinct)}
    shape_of = np.array([numbers.get(id(marginal), -1) for marginal in marginals])
    cases, copies = np.unique([shape_of[a], shape_of[b], targets], axis=1, return_inverse=True)
    first, second = cases[:2].astype(np.intp)
    shapes = [_Shape(marginal, ranked) for marginal in distinct.values()]
    series = np.array([shape.coefficients for shape in shapes])
    series = series[:, : np.flatnonzero((series**2).max(axis=0) > _NEGLIGIBLE)[-1] + 1]
    count = series.shape[1]

    def summed(r: Floats, pairs: Ints) -> Floats:
        total = np.zeros(r.shape)
        for column in series.T[::-1]:
            total = (total + column[first[pairs]] * column[second[pairs]]) * r
        return total

    everything = np.arange(len(first))
    truncated = np.array([summed(np.full(len(first), end), everything) for end in (-1.0, 1.0)])
    ends = truncated.copy()
    stepped = np.array([isinstance(shape.marginal, Discrete) for shape in shapes])
    for k in np.flatnonzero(stepped[first] & stepped[second]):
        ends[:, k] = shapes[first[k]].extremes_with(shapes[second[k]])

    def mismatch(r: Floats, pairs: Ints) -> Floats:
        """What the series lacks at r = -1 and 1 is put into its next term."""
        lacking = (ends - truncated)[(r > 0).astype(np.intp), pairs]
        return summed(r, pairs) + lacking * np.abs(r) ** (count + 1) - cases[2, pairs]

    found = find_root(mismatch, (-1.0, 1.0), args=(everything,), tolerances={"xatol": 1e-14})
    reached = (ends[0] < cases[2]) & (cases[2] < ends[1])
    copula = np.where(reached, found.x, np.nan)
    return Inversion(*(values[copies.ravel()] for values in (copula, *ends)))


class _Shape:
    """A distribution's standardised values, or ranks, as a function of its score."""

    def __init__(self, marginal: Marginal, ranked: bool) -> None:
        self.marginal = marginal
        if isinstance(marginal, Discrete):
            weights = marginal.probabilities
            x = np.cumsum(weights) - weights / 2 if ranked else marginal.values
        else:
            weights = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()
            x = ndtr(_Z) if ranked else from_standard(marginal, _Z)
        x = x - np.sum(weights * x)
        x = x / np.abs(x).max()
        self._weights, self._x = weights, x / math.sqrt(np.sum(weights * x**2))

    @property
    def coefficients(self) -> Floats:
        """The Hermite coefficients of degrees 1, 2, ..."""
        if not isinstance(self.marginal, Discrete):
            return _hermite_sums(_Z, self._weights * self._x)[1:]
        # By parts, a step of height h at t adds h phi(t) psi_{n-1}(t) / sqrt(n).
        steps = self.marginal._steps
        masses = np.diff(self._x) * np.exp(-(steps**2) / 2) / math.sqrt(2 * math.pi)
        return _hermite_sums(steps, masses)[:-1] / np.sqrt(np.arange(1, _TERMS + 1))

    def extremes_with(self, other: "_Shape") -> list[float]:
        """The correlations of two discrete distributions that fall, and that rise, in step."""
        extremes = []
        for way in (slice(None, None, -1), slice(None)):
            levels, theirs = np.cumsum(self._weights)[:-1], np.cumsum(other._weights[way])[:-1]
            edges = np.union1d([0, 1], np.union1d(levels, theirs))
            middles = (edges[:-1] + edges[1:]) / 2
            x = self._x[np.searchsorted(levels, middles)]
            y = other._x[way][np.searchsorted(theirs, middles)]
            extremes.append(float(np.sum(np.diff(edges) * x * y)))
        return extremes


def _hermite_sums(z: Floats, masses: Floats) -> Floats:
    """The sum of mass * psi_n(z), for n = 0, 1, ..."""
    sums, previous, current = np.zeros(_TERMS + 1), np.zeros(len(z)), masses
    for n in range(_TERMS + 1):
        sums[n] = current.sum()
        previous, current = current, (z * current - math.sqrt(n) * previous) / math.sqrt(n + 1)
    return sums
