"""SciPy's discrete distributions as lists of values."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sohpls._base.arrays import Bools, Floats
from sohpls._distributions.discrete import Discrete
from sohpls._distributions.scipy.functions import (
    family_of,
    parameters_of,
    quietly,
    searches_for_quantiles,
)

# The central values that are listed one by one, which bounds the memory.
_MOST_VALUES = 200_000
# A tail ends at this probability, which lies beyond z = 11.
_NEGLIGIBLE = 1e-30
# Past the values that are listed one by one, each stands for a block this much of its distance.
_BLOCK = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class LongTailed(Discrete):
    """Far out, one listed value carries the probability of its neighbours too."""

    law: Any

    def _outside(self, x: Floats) -> Bools:
        lower, upper = self.law.support()
        nearest = np.clip(self.values[0] + np.round(x - self.values[0]), lower, upper)
        return ~np.isclose(x, nearest, rtol=1e-6, atol=0)


def as_discrete(distribution: Any) -> Discrete | None:
    """The list of values, or None if so many are likely that it counts as continuous."""
    family = family_of(distribution)
    if hasattr(family, "xk"):
        values = np.asarray(family.xk + (distribution.support()[0] - family.xk[0]), dtype=float)
        return Discrete(*_likely(values, np.asarray(family.pk, dtype=float)))
    # SciPy gives probability 0 to k + loc whenever taking loc off again does not round to k.
    given = parameters_of(distribution) if family is not distribution else {}
    loc = float(given.pop("loc", 0))
    unshifted = family(**given) if loc else distribution
    with quietly():
        lower, upper = map(float, unshifted.support())
        first = max(lower, _median(unshifted, lower) - _MOST_VALUES // 2)
        if math.isnan(first):
            return None
        k = np.arange(first, min(upper, first + _MOST_VALUES) + 0.5)
        p = np.asarray(unshifted.pmf(k), dtype=float)
        if not p[-1] > _NEGLIGIBLE or k[-1] == upper:
            return Discrete(*_likely(k + loc, p)) if abs(p.sum() - 1) < 1e-4 else None
        if p.sum() < 1 - 1e-4 and not searches_for_quantiles(distribution):
            return None
        far_k, far_p = _blocks(unshifted, first, k[-1], upper)
    if not abs(p.sum() + far_p.sum() - 1) < 1e-4 or (first > lower and p[0] > _NEGLIGIBLE):
        return None
    mean = p @ k
    if far_p.sum() < 1e-12 and far_p @ (far_k - mean) ** 2 < 1e-4 * (p @ (k - mean) ** 2):
        return Discrete(*_likely(k + loc, p))
    return LongTailed(*_likely(np.append(k, far_k) + loc, np.append(p, far_p)), distribution)


def _median(distribution: Any, lower: float) -> float:
    """Or a value below it that serves as well, since SciPy may sum a long tail to find it."""
    if math.isfinite(lower) and distribution.pmf(lower) > 1e-3:
        return lower
    return float(distribution.median())


def _blocks(distribution: Any, first: float, last: float, upper: float) -> tuple[Floats, Floats]:
    """The middles and the probabilities of ever longer blocks of the values after `last`."""
    growth = np.exp(np.arange(0, math.log(1e25), _BLOCK))
    edges = np.unique(np.minimum(first + np.floor((last - first) * growth), upper))
    middles = np.floor((edges[:-1] + 1 + edges[1:]) / 2)
    masses = np.diff(edges) * distribution.pmf(middles)
    # A formula for the probabilities may break down once they no longer matter.
    count = np.cumprod(masses > _NEGLIGIBLE).sum()
    return middles[:count], masses[:count]


def _likely(values: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
    kept = probabilities > _NEGLIGIBLE
    return values[kept], probabilities[kept] / probabilities[kept].sum()
