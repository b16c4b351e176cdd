"""A SciPy distribution on one side of its median, checked, and mended where SciPy is wrong or slow.

Far quantiles can be finite but wrong, so they must lead back to their own probabilities.
Here s = |z|.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._distributions.scipy import functions as stated
from sohpls._distributions.scipy.density_table import DensityTable, Stretch, tabulate

# Quantiles are checked out to here, far past the least probability that the samplers resolve.
FURTHEST_Z = 10.0
_PROBES = np.arange(0.25, FURTHEST_Z + 0.1, 0.25)
# Errors in z: of a quantile that is right, and of one that is better than none.
_RIGHT, _USABLE = 1e-6, 1e-2
# A Sobol' design reaches 6.1. Within this, SciPy's own digits are kept if they agree with the
# table, because stored runs are looked up by them.
_DESIGN_Z, _AGREEING = 6.25, 1e-4


@dataclass(frozen=True, eq=False)
class Half:
    """SciPy's own functions, as far as they hold. Quantiles stay at `end` from there on."""

    law: Any
    sign: int
    bound: float
    reach: float  # in s
    end: float  # in x

    def quantiles(self, s: Floats) -> Floats:
        x = np.full(s.shape, self.end)
        x[s < self.reach] = stated.quantiles(self.law, self.sign * s[s < self.reach])
        return self.sign * np.fmin(self.sign * x, self.sign * self.end)

    def design_values(self, s: Floats) -> Floats:
        return self.quantiles(s)

    def scores(self, x: Floats) -> Floats:
        s = self.sign * stated.normal_scores(self.law, x, self.sign)
        if (far := self.sign * x > self.sign * self.end).any():
            # A probability of 0 short of the bound has only underflowed.
            furthest = 38.5 if self.reach == FURTHEST_Z else self.reach
            s[far] = np.fmax(np.fmin(s[far], furthest), self.reach)
        return s


@dataclass(frozen=True, eq=False)
class TabulatedHalf(Half):
    table: DensityTable

    def quantiles(self, s: Floats) -> Floats:
        return self.table.quantiles(np.minimum(s, self.reach))

    def design_values(self, s: Floats) -> Floats:
        x, near = self.quantiles(s), np.flatnonzero(s < _DESIGN_Z)
        with stated.quietly():
            quantiles = stated.quantiles(self.law, self.sign * s[near])
            error = self.table.scores(quantiles) - np.minimum(s[near], self.table.reach)
        agree = (np.abs(error) < _AGREEING) & np.isfinite(quantiles)
        x[near[agree]] = quantiles[agree]
        return x

    def scores(self, x: Floats) -> Floats:
        s = self.table.scores(x)
        near = np.flatnonzero(s < _DESIGN_Z)
        with stated.quietly():
            near_scores = self.sign * stated.normal_scores(self.law, x[near], self.sign)
        agree = np.abs(near_scores - s[near]) < _AGREEING
        s[near[agree]] = near_scores[agree]
        return s


def checked_half(distribution: Any, sign: int, median: float, bound: float) -> Half:
    with stated.quietly():
        slow = stated.searches_for_quantiles(distribution)
        if slow and (tabulated := _tabulated(distribution, sign, median, bound)):
            return tabulated
        x, right, usable = _probe(distribution, sign, median, bound)
        if not (slow or right == len(x)) and (
            tabulated := _tabulated(distribution, sign, median, bound)
        ):
            return tabulated
    reach, end = (_PROBES[usable - 1], x[usable - 1]) if usable else (0.0, median)
    return Half(distribution, sign, bound, float(reach), float(end))


def _probe(distribution: Any, sign: int, median: float, bound: float) -> tuple[Floats, int, int]:
    """SciPy's quantiles, and how many of them in a row are right, and usable."""
    x = sign * np.minimum(sign * stated.quantiles(distribution, sign * _PROBES), sign * bound)
    # Near a bound, or on a lattice, x cannot tell close probabilities apart.
    step = sign * (
        1e-15 * (np.abs(x) + abs(median) * (bound != 0)) + stated.is_discrete(distribution)
    )
    inner, outer = np.split(
        sign * stated.normal_scores(distribution, np.r_[x - step, x + step], sign), 2
    )
    errors = np.maximum(inner - _PROBES, _PROBES - outer)
    ordered = np.isfinite(x) & (sign * np.diff(x, prepend=median) >= 0)
    right, usable = (np.cumprod(ordered & (errors < most)).sum() for most in (_RIGHT, _USABLE))
    return x, int(right), int(usable)


def _tabulated(distribution: Any, sign: int, median: float, bound: float) -> TabulatedHalf | None:
    width = sign * (stated.quantiles(distribution, np.array([sign * 1.0]))[0] - median)
    if stated.is_discrete(distribution) or not 0 < width < math.inf:
        return None
    table = tabulate(partial(stated.density, distribution), Stretch(median, width, bound))
    if table is None:
        return None
    reach = min(table.reach, FURTHEST_Z)
    return TabulatedHalf(
        distribution, sign, bound, reach, float(table.quantiles(np.array(reach))), table
    )
