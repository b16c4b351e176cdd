"""Quasi-random standard normal points, which are the same in every call."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from sohpls._arrays import Floats
from sohpls._core import multiply

# With so few variables, all can be widened. Otherwise the weights would cost more than they gain.
FEW_VARIABLES = 4
_WIDENING_ALL, _WIDENING_ONE = 1.5, 2.0


def unit_batches(dimension: int, count: int, stream: int) -> Iterator[Floats]:
    """Dimension x count, a power of two: one stretch after another of a Sobol' sequence."""
    from scipy.stats import qmc

    # Scrambling costs more than the points where there are many columns, so those are shifted.
    rng = np.random.default_rng(stream)
    engine = qmc.Sobol(max(1, dimension), scramble=dimension <= 200, rng=rng)
    masks = rng.integers(2**engine.bits, size=engine.d)
    while True:
        digits = (engine.random(count) * 2**engine.bits).astype(np.int64) ^ masks
        yield ((digits + 0.5) / 2**engine.bits).T[:dimension]


def normal_batches(dimension: int, count: int, stream: int) -> Iterator[Floats]:
    """Each point is followed by its mirror image, which cancels every odd function."""
    for unit in unit_batches(dimension, count // 2, stream):
        half = ndtri(unit)
        yield np.stack([half, -half], axis=2).reshape(dimension, count)


def widened(u: Floats, direction: Floats | None) -> tuple[Floats, Floats]:
    """The points stretched, with their weights. Much of a skewed output's variance lies in a tail
    that plain points would miss. With many variables, only a given direction is stretched."""
    if len(u) <= FEW_VARIABLES:
        scale, along, stretched = _WIDENING_ALL, u, _WIDENING_ALL * u
    elif direction is None:
        return u, np.ones(u.shape[1])
    else:
        scale, along = _WIDENING_ONE, multiply(direction[None, :], u)
        stretched = u + (scale - 1) * direction[:, None] * along
    return stretched, scale ** len(along) * np.exp((1 - scale**2) / 2 * np.sum(along**2, axis=0))


def affordable(nanoseconds: float, cost: float, least: int, most: int) -> int:
    """A power of two, since Sobol' points are balanced only then."""
    return 2 ** int(np.log2(np.clip(nanoseconds / cost, least, max(least, most))))
