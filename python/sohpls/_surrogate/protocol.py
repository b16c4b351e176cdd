"""A surrogate, and the same as a function of independent standard normal variables."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from sohpls._arrays import Floats, Ints
from sohpls._inputs.dependence.copula import Copula
from sohpls._inputs.joint import JointLaw


class Surrogate(Protocol):
    """A cheap stand-in for one or many outputs of a model."""

    def __len__(self) -> int:
        """The number of outputs."""

    @property
    def active(self) -> Ints:
        """The inputs that it uses, in order."""

    @property
    def local_inputs(self) -> Ints:
        """Those in which it may have local features, which no slope elsewhere foretells."""

    @property
    def cost(self) -> float:
        """Roughly the nanoseconds for one point, from counts alone so that results repeat."""

    @property
    def levels_off(self) -> bool:
        """Whether its form flattens a tail, whatever the model does there."""

    def output(self, number: int) -> "Surrogate": ...

    def varying_with(self, inputs: Ints) -> "Surrogate":
        """Itself, or a cheaper one that lacks only a function of the other inputs."""

    def abridged(self) -> "Surrogate":
        """Itself, or a far cheaper one that lacks a small part."""

    def predict(self, rows: Floats) -> Floats:
        """Outputs x points, from physical values with one row a point."""

    def predict_scores(self, scores: Floats) -> Floats:
        """Outputs x points, from normal scores with one row for each *active* input."""


def scores_of(inputs: Ints, scores: Floats, active: Ints) -> Floats:
    """The rows for some `inputs`, out of scores with one row for each of `active`."""
    return scores if len(inputs) == len(active) else scores[np.searchsorted(active, inputs)]


@dataclass(frozen=True, eq=False)
class InStandardSpace:
    """Points u have one column a point, and one row for each of `inputs`."""

    surrogate: Surrogate
    law: JointLaw

    @cached_property
    def inputs(self) -> Ints:
        """One that the surrogate ignores counts too, if it is correlated with one that it uses."""
        return self.law.copula.drivers(self.surrogate.active)

    @cached_property
    def copula(self) -> Copula:
        return self.law.copula.among(self.inputs)

    @cached_property
    def active(self) -> Ints:
        """The rows that the surrogate uses."""
        return np.searchsorted(self.inputs, self.surrogate.active)

    @property
    def dimension(self) -> int:
        return len(self.inputs)

    @property
    def cost(self) -> float:
        mixing = sum(
            len(block.members) * (10 + len(block.members) / 10) for block in self.copula.blocks
        )
        return self.surrogate.cost + mixing

    def __call__(self, u: Floats) -> Floats:
        """Outputs x points."""
        return self.surrogate.predict_scores(
            self.copula.scores(u)[self.active] if self.copula else u
        )

    def completed(self, u: Floats, rng: np.random.Generator) -> Floats:
        """The points with a row for every input. The idle ones are drawn afresh."""
        full = rng.standard_normal((len(self.law), u.shape[1]))
        full[self.inputs] = u
        return full
