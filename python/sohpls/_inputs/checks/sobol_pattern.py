"""Recognises the columns of a Sobol' sequence, even after its runs were sorted or shuffled."""

import numpy as np

from sohpls._arrays import Bools, Floats, Ints
from sohpls._core import multiply

# A longer sequence needs no exemption.
_MOST_RUNS = 2048
# The share of the runs that must have a partner. The others may have lost theirs.
_PAIRED = 0.9


def alternates(ranks: Floats) -> Bools:
    """In a Sobol' sequence, runs 2k and 2k + 1 lie on opposite sides of every input's median.

    `ranks` are centred, with a row for each input.
    """
    (inputs, runs), found = ranks.shape, _in_this_order(ranks)
    if 2 * found.sum() > inputs or runs > min(_MOST_RUNS, 2**inputs):
        return found
    paired = ranks[:, _opposites(np.sign(ranks))]
    # Antithetic draws pair off too, but as mirror images, and their correlation may be real.
    if paired.shape[1] < _PAIRED * runs or np.array_equal(paired[:, ::2], -paired[:, 1::2]):
        return found
    return found | _in_this_order(paired)


def _in_this_order(ranks: Floats) -> Bools:
    same_side = ranks[:, :-1] * ranks[:, 1:] > 0
    misses = np.minimum(same_side[:, ::2].sum(axis=1), same_side[:, 1::2].sum(axis=1))
    return misses <= (2 if ranks.shape[1] > 30 else 0)


def _opposites(sides: Floats) -> Ints:
    """Pair after pair, the runs of which each is the other's most opposite."""
    partner = multiply(np.ascontiguousarray(sides.T), sides).argmin(axis=1)
    own = np.arange(len(partner))
    first = np.flatnonzero((partner[partner] == own) & (own < partner))
    return np.column_stack([first, partner[first]]).ravel()
