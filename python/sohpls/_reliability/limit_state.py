"""The event of failure, as a function of standard normal variables."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sohpls._arrays import Floats
from sohpls._errors import SohplsError, finite_number
from sohpls._surrogate.protocol import InStandardSpace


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
    """Points z are those that `model` takes."""

    model: InStandardSpace  # of one output
    event: Event

    @property
    def dimension(self) -> int:
        return self.model.dimension

    def excess(self, z: Floats) -> Floats:
        return self.event.excess(self.model(z)[0])

    def affordable(self, seconds: float, least: int, most: int) -> int:
        return int(np.clip(seconds * 1e9 / self.model.cost, least, most))
