"""Marginals whose tails are too heavy for some moments, or are not known far enough out."""

import numpy as np

from sohpls._distributions.discrete import Discrete, Observed
from sohpls._distributions.families import Gumbel, Normal, Uniform
from sohpls._distributions.marginals import Marginal, from_standard
from sohpls._distributions.scipy.halves import FURTHEST_Z
from sohpls._distributions.scipy.laws import ScipyLaw

_Z = np.arange(-FURTHEST_Z, FURTHEST_Z + 0.1, 0.5)
# The most that the last unit of z may hold of a moment.
_OUTER_SHARE = 1e-3


def settled_degree(marginal: Marginal, most: int) -> int:
    """The highest n for which x^n has a variance that does not lie in the furthest tail."""
    x = from_standard(marginal, _Z)
    distances = np.abs(x - x[len(x) // 2])
    powers = 2 * np.arange(1, most + 1)[:, None]
    parts = (distances / (distances.max() or 1)) ** powers * np.exp(-(_Z**2) / 2)
    outer = parts[:, np.abs(_Z) >= FURTHEST_Z - 1].sum(axis=1)
    return int(np.sum(outer <= _OUTER_SHARE * parts.sum(axis=1)))


def lacks_variance(marginal: Marginal) -> bool:
    short_list = isinstance(marginal, Discrete) and len(marginal.values) < 1000
    if short_list or isinstance(marginal, Normal | Gumbel | Uniform | Observed):
        return False
    return settled_degree(marginal, 1) == 0


def is_cut_short(marginal: Marginal) -> bool:
    """Before a probability of 1e-12, and clearly before a bound."""
    return isinstance(marginal, ScipyLaw) and any(
        half.reach < 7 and abs(half.bound - half.end) > 1e-4 * abs(half.end - marginal._median)
        for half in marginal._halves
    )
