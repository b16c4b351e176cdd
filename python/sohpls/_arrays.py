"""Array types, and the one way to get random numbers."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sohpls._errors import whole_number

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
Terms: TypeAlias = NDArray[np.int32]
Seed: TypeAlias = int | np.random.Generator | None


def generator(seed: Seed) -> np.random.Generator:
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole_number("seed", seed, 0))


def batches(count: int, width: int, entries: int = 2**20) -> Iterator[slice]:
    """Cut `count` rows of `width` numbers into slices of about `entries` numbers."""
    size = max(1, entries // max(1, width))
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
