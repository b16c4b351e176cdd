"""Array types, and the one way to get random numbers."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sohpls._base.errors import whole_number

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
Terms: TypeAlias = NDArray[np.int32]
Seed: TypeAlias = int | np.random.Generator | None


class Frame(Protocol):
    """A table of pandas, polars or Arrow."""

    @property
    def columns(self) -> Any: ...

    def __getitem__(self, column: Any, /) -> Any: ...


# What users hand in: an array, a frame, a dict of columns or a list of records.
Data: TypeAlias = ArrayLike | Frame | Mapping[Any, Any] | Sequence[Mapping[str, Any]]


def generator(seed: Seed) -> np.random.Generator:
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole_number("seed", seed, 0))


def batches(count: int, width: int, entries: int = 2**20) -> Iterator[slice]:
    """Cut `count` rows of `width` numbers into slices of about `entries` numbers."""
    size = max(1, entries // max(1, width))
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def is_whole(values: Floats) -> bool:
    return bool(np.isfinite(values).all() and (values % 1 == 0).all())


def outliers(values: Floats, gap: float) -> Ints:
    """The places of the values beyond a gap of that ratio, if they are under two fifths of all."""
    distances = np.abs(values - np.median(values))
    order = np.argsort(-distances, kind="stable")
    # The ordinary values must show a spread of their own, which those on a floor do not.
    spread = np.count_nonzero(distances > 1e-12 * np.abs(np.median(values)))
    falling = distances[order[: max(0, min(int(0.4 * len(values)) + 1, spread - 2))]]
    breaks = np.flatnonzero(falling[:-1] / gap > falling[1:])
    return np.sort(order[: breaks[-1] + 1]) if len(breaks) else order[:0]


def ratio(part: Floats, whole: Floats) -> Floats:
    """part / whole, and NaN where the whole is 0."""
    return part / np.where(whole > 0, whole, np.nan)


def known_mean(values: Floats, weights: Floats | float = 1.0) -> Floats:
    """The weighted mean along the last axis, without the NaNs. It is NaN if all are."""
    weights = np.where(np.isnan(values), 0.0, weights)
    return ratio(np.nansum(weights * values, axis=-1), weights.sum(axis=-1))


def mid_ranks(counts: Ints) -> Floats:
    """The rank, from a half upwards, that each group of tied values shares, given their counts."""
    return np.cumsum(counts) - counts / 2
