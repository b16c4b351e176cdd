"""Designs of experiments, and the fixed quasi-random points on which models are integrated."""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from sohpls._base.arrays import Floats, Seed, generator
from sohpls._core import multiply

DESIGNS = ("sobol", "lhs", "random")
# With so few variables, all can be widened. Otherwise the weights would cost more than they gain.
FEW_VARIABLES = 4
# The standard deviations to which all variables, or one direction, are stretched.
_WIDENING_ALL, _WIDENING_ONE = 1.5, 2.0


def unit_design(design: str, runs: int, inputs: int, seed: Seed) -> Floats:
    rng = generator(seed)
    if design == "sobol":
        from scipy.stats import qmc

        if rng is seed:
            # SciPy ignores a generator's state, and spawns from the seed that it was made with.
            rng = np.random.default_rng(rng.integers(2**63, size=4))
        engine = qmc.Sobol(inputs, rng=rng)
        with warnings.catch_warnings():
            # Regression does not need the balance that only a power of two gives.
            warnings.filterwarnings("ignore", "The balance properties")
            # The points lie on a grid that holds 0, so move them to the middles of its cells.
            return engine.random(runs) + 0.5 ** (engine.bits + 1)
    points = rng.random((runs, inputs))
    if design == "lhs":
        strata = rng.permuted(np.tile(np.arange(runs)[:, None], inputs), axis=0)
        points = (strata + points) / runs
    return np.clip(points, 2.0**-53, 1 - 2.0**-53)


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
