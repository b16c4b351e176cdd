"""The event of failure, as a function of standard normal variables."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sohpls._arrays import Floats
from sohpls._errors import SohplsError, finite_number
from sohpls._expansion.expansion import Expansion


@dataclass(frozen=True)
class Event:
    threshold: float
    sign: int  # +1 for failure above the threshold, -1 for failure below it
    closed: bool = False  # whether the threshold itself is in the event

    @classmethod
    def of(cls, above: Any, below: Any) -> "Event":
        if (above is None) == (below is None):
            raise SohplsError("Give the failure threshold as exactly one of above and below.")
        if below is None:
            return cls(finite_number("above", above), 1)
        return cls(finite_number("below", below), -1)

    def __str__(self) -> str:
        return f"{'above' if self.sign > 0 else 'below'} {self.threshold:g}"

    def complement(self) -> "Event":
        return replace(self, sign=-self.sign, closed=not self.closed)

    def excess(self, values: Floats) -> Floats:
        """How far past the threshold the values lie. The event is excess > 0."""
        return self.sign * (values - self.threshold) + (1e-300 if self.closed else 0.0)


@dataclass(frozen=True, eq=False)
class LimitState:
    """Points z have one row for each input that the expansion uses, and one column a point."""

    expansion: Expansion  # of one output
    event: Event

    @property
    def dimension(self) -> int:
        return len(self.expansion.active)

    def excess(self, z: Floats) -> Floats:
        return self.event.excess(self.expansion.predict_standard(z)[0])

    def completed(self, z: Floats, rng: np.random.Generator) -> Floats:
        """The points with a row for every input. The idle ones are drawn afresh."""
        full = rng.standard_normal((len(self.expansion.basis), z.shape[1]))
        full[self.expansion.active] = z
        return full

    def affordable(self, seconds: float, least: int, most: int) -> int:
        return int(np.clip(seconds * 1e9 / self.expansion.cost, least, most))
