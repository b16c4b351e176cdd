"""Which moments of a law can be relied on."""

import numpy as np

from sohpls._inputs.discrete import Discrete, Observed
from sohpls._inputs.halves import FURTHEST_Z
from sohpls._inputs.marginals import Gumbel, Marginal, Normal, Uniform, from_standard

_Z = np.arange(-FURTHEST_Z, FURTHEST_Z + 0.1, 0.5)
# The most that the last unit of z may hold of a moment.
_OUTER_SHARE = 1e-3


def settled_degree(law: Marginal, most: int) -> int:
    """The highest n for which x^n has a variance that does not lie at the very end of the law."""
    x = from_standard(law, _Z)
    distances = np.abs(x - x[len(x) // 2])
    powers = 2 * np.arange(1, most + 1)[:, None]
    parts = (distances / (distances.max() or 1)) ** powers * np.exp(-(_Z**2) / 2)
    outer = parts[:, np.abs(_Z) >= FURTHEST_Z - 1].sum(axis=1)
    return int(np.sum(outer <= _OUTER_SHARE * parts.sum(axis=1)))


def lacks_variance(law: Marginal) -> bool:
    short_list = isinstance(law, Discrete) and len(law.values) < 1000
    if short_list or isinstance(law, Normal | Gumbel | Uniform | Observed):
        return False
    return settled_degree(law, 1) == 0
