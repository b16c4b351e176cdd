"""Laws on a list of values: stated discrete ones, and those inferred from a column of runs."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._base.errors import SohplsError, finite_number
from sohpls._base.text import listing
from sohpls._distributions.marginals import Marginal, scores_between
from sohpls._frames.floats import as_floats

# How far from 1 stated probabilities may sum. Thirds are typed as 0.333.
_SUM_TOLERANCE = 2e-3
# The smallest first level of subset simulation, of 1,000 points, has 20 at a value this likely.
RARE = 0.02


@dataclass(frozen=True, eq=False, repr=False)
class Discrete(Marginal):
    values: Floats  # ascending
    probabilities: Floats

    def __repr__(self) -> str:
        span = f"{len(self.values)} values from {self.values[0]:g} to {self.values[-1]:g}"
        return f"{type(self).__name__}({span})"

    @property
    def _support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    def _check(self) -> None:
        if not (np.isfinite(self.values).all() and (np.diff(self.values) > 0).all()):
            raise SohplsError("its values must be finite and distinct.")
        if not ((self.probabilities > 0).all() and abs(self.probabilities.sum() - 1) < 1e-6):
            raise SohplsError("its probabilities must be above 0 and sum to 1.")

    def _levels(self, part: float | Floats, places: Ints | slice = slice(None)) -> Floats:
        """z at `part` of the way through each value's probability, from the nearer tail."""
        p = self.probabilities
        below = np.cumsum(p)[places] - (1 - part) * p[places]
        above = np.cumsum(p[::-1])[::-1][places] - part * p[places]
        return scores_between(below, above)

    @cached_property
    def _steps(self) -> Floats:
        return self._levels(1.0)[:-1]

    def _nearest(self, x: Floats) -> Ints:
        return np.searchsorted((self.values[:-1] + self.values[1:]) / 2, x)

    def _to_standard(self, x: Floats) -> Floats:
        return self._levels(0.5)[self._nearest(x)]

    def _from_standard(self, z: Floats) -> Floats:
        return self.values[np.searchsorted(self._steps, z)]

    def _log_density(self, x: Floats) -> Floats:
        return np.log(self.probabilities[self._nearest(x)])

    def _cdf(self, x: Floats) -> Floats:
        return np.append(0, np.cumsum(self.probabilities))[np.searchsorted(self.values, x, "right")]

    def _maximum_of(self, count: float) -> Marginal:
        shares = np.diff(np.cumsum(self.probabilities) ** count, prepend=0)
        kind = Fixed if isinstance(self, Fixed) else Discrete
        return kind(self.values[shares > 0], shares[shares > 0] / shares.sum())

    def _quadrature(self) -> tuple[Floats, Floats]:
        return self.values, self.probabilities

    def _outside(self, x: Floats) -> Bools:
        return ~np.isclose(x, self.values[self._nearest(x)], rtol=1e-6, atol=0)


class Observed(Discrete):
    """The marginal of a column of runs. Nothing is known of its bounds, so no value is refused."""

    @classmethod
    def of(cls, column: Floats) -> "Observed":
        values, counts = np.unique(column, return_counts=True)
        return cls(values, counts / len(column))

    @property
    def _support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def _outside(self, x: Floats) -> Bools:
        return np.zeros(x.shape, dtype=bool)


class Fixed(Discrete):
    """An input that is certain."""

    @classmethod
    def at(cls, value: float) -> "Fixed":
        return cls(np.array([finite_number("its value", value)]), np.ones(1))

    def __repr__(self) -> str:
        return f"fixed at {self.values[0]:.10g}"

    def _outside(self, x: Floats) -> Bools:
        # A table may have it to six digits.
        return ~np.isclose(x, self.values[0], rtol=1e-5, atol=0)


def is_constant(marginal: Marginal) -> bool:
    """Whether it was stated to have one value. A column that never varies was not."""
    return (
        isinstance(marginal, Discrete)
        and not isinstance(marginal, Observed)
        and len(marginal.values) == 1
    )


def checked_probabilities(given: Any, count: int, noun: str) -> Floats:
    """Equal ones if none are given."""
    weights = np.full(count, 1 / count) if given is None else as_floats("probabilities", given)
    if weights.shape != (count,):
        raise SohplsError(
            f"There must be one probability for each {noun}: {count}, not {weights.size}."
        )
    if not (weights > 0).all() or not abs((total := math.fsum(weights)) - 1) < _SUM_TOLERANCE:
        raise SohplsError(
            f"probabilities must be above 0 and sum to 1, but they are {listing(weights)}."
        )
    return weights / total


def isolated_values(marginal: Discrete) -> Bools:
    """The values that are far rarer than one next to them, unlike those of a gradual tail."""
    padded = np.pad(marginal.probabilities, 1)
    return marginal.probabilities < RARE * np.maximum(padded[:-2], padded[2:])


def scores_within(marginal: Discrete, places: Ints, parts: Floats) -> Floats:
    """Normal scores of the values at those places, `parts` of the way through their steps."""
    return marginal._levels(parts, places)


def places_at_scores(marginal: Discrete, z: Floats) -> Ints:
    return np.searchsorted(marginal._steps, z)


def nearest_places(marginal: Discrete, x: Floats) -> Ints:
    """For each x, the place of the nearest of the distribution's values."""
    return marginal._nearest(x)
