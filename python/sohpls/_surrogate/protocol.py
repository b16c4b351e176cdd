"""A surrogate, and the same as a function of independent standard normal variables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from sohpls._arrays import Floats, Ints
from sohpls._inputs.joint import JointLaw


class Surrogate(Protocol):
    """A cheap stand-in for one or many outputs of a model."""

    def __len__(self) -> int:
        """The number of outputs."""

    @property
    def active(self) -> Ints:
        """The inputs that it uses, in order."""

    @property
    def cost(self) -> float:
        """Roughly the nanoseconds for one point, from counts alone so that results repeat."""

    @property
    def levels_off(self) -> bool:
        """Whether its form flattens a tail, whatever the model does there."""

    def output(self, number: int) -> Self: ...

    def predict(self, rows: Floats) -> Floats:
        """Outputs x points, from physical values with one row a point."""

    def predict_scores(self, scores: Floats) -> Floats:
        """Outputs x points, from normal scores with one row for each *active* input."""


@dataclass(frozen=True, eq=False)
class InStandardSpace:
    """Points u have one column a point, and one row for each of `inputs`."""

    surrogate: Surrogate
    law: JointLaw

    @cached_property
    def inputs(self) -> Ints:
        return self.surrogate.active

    @property
    def dimension(self) -> int:
        return len(self.inputs)

    @property
    def cost(self) -> float:
        return self.surrogate.cost

    def __call__(self, u: Floats) -> Floats:
        """Outputs x points."""
        return self.surrogate.predict_scores(u)

    def completed(self, u: Floats, rng: np.random.Generator) -> Floats:
        """The points with a row for every input. The idle ones are drawn afresh."""
        full = rng.standard_normal((len(self.law), u.shape[1]))
        full[self.inputs] = u
        return full
