"""The interface of a set of dependent inputs: the joint distribution of their normal scores.

A new kind of dependence needs only the four abstract methods. Arrays have one row for each member
and one column a point. u stands for independent standard normal variables.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._distributions.designs import normal_batches

# By a discrete member's place, the scores between which it has each of its values.
Steps = Mapping[int, Floats]
# The step of central differences: the cube root of the rounding error balances their two errors.
_STEP = np.finfo(float).eps ** (1 / 3)


@dataclass(frozen=True, eq=False)
class Block(ABC):
    """Inputs that are independent of all the others. Each one's score is standard normal."""

    name: ClassVar[str]  # as it follows "correlated through" in a report
    is_linear: ClassVar[bool] = False  # whether the scores are linear in u
    members: Ints  # ascending

    @abstractmethod
    def scores(self, u: Floats) -> Floats: ...

    @abstractmethod
    def whitened(self, scores: Floats) -> Floats:
        """The inverse of `scores`."""

    @abstractmethod
    def log_density(self, scores: Floats) -> Floats:
        """The logarithm of the copula's density, which is 0 for independent scores."""

    @abstractmethod
    def given(self, known: Bools, scores: Floats, other: Floats) -> Floats:
        """The `known` rows of the scores, and a draw of the other rows given them.

        Some rows are known and some are not. `other` has independent draws of all the scores, and
        is the only source of randomness.
        """

    @property
    def identity(self) -> Hashable:
        """A value that two blocks share only if they are the same distribution."""
        return id(self)

    @property
    def cost(self) -> float:
        """Roughly the nanoseconds that `scores` takes for one point."""
        return len(self.members) * (10 + len(self.members) / 10)

    @property
    def conditioning_cost(self) -> float:
        """The same for `given`, or 0 where that is no slower."""
        return 0.0

    @property
    def correlation(self) -> Floats:
        """The correlation matrix of the scores, to about three digits."""
        scores = self.scores(next(normal_batches(len(self.members), 2**14, stream=9)))
        return np.asarray(np.corrcoef(scores))

    def design_scores(self, u: Floats) -> Floats:
        """`scores`, such that a point's last bits do not depend on the other points."""
        return self.scores(u)

    def jacobian(self, u: Floats) -> Floats:
        """Scores x variables: the derivatives at one point."""
        steps = _STEP * np.eye(len(u))
        return (self.scores(u[:, None] + steps) - self.scores(u[:, None] - steps)) / (2 * _STEP)

    @cached_property
    def factor(self) -> Floats:
        """The linear map that is tangent to `scores` at 0, scaled to give each a variance of 1."""
        slopes = self.jacobian(np.zeros(len(self.members)))
        return slopes / np.linalg.norm(slopes, axis=1, keepdims=True)

    def conditioning(self, known: Bools) -> "Conditioning":
        return Conditioning(self, known)

    def latent(self, scores: Floats, steps: Steps, rng: np.random.Generator) -> Floats:
        """The scores, with each discrete member's drawn from those that give it the same value."""
        raise NotImplementedError(f"{type(self).__name__} cannot hold discrete inputs.")


class Conditioning:
    """Points w that keep the known inputs of points x, and draw the others given them.

    Several sets of inputs are known side by side. `known` is sets x members, and points are
    sets x members x points.
    """

    def __init__(self, block: Block, known: Bools) -> None:
        self.block, self.known = block, known

    def mixed(self, x: Floats, other: Floats) -> tuple[Floats, Floats]:
        """w, and the state that `switch` takes. `other` has independent points."""
        w = self._given(self.known, x, other)
        return w, np.array([x, other, w])

    def switch(self, group: Ints, state: Floats) -> Floats:
        """The change in w when a group that is all known is forgotten, or the other way round."""
        x, other, w = state
        return self._given(self._switched(group), x, other) - w

    def _switched(self, group: Ints) -> Bools:
        return self.known ^ np.isin(np.arange(self.known.shape[1]), group)

    def _given(self, known: Bools, x: Floats, other: Floats) -> Floats:
        w: Floats = np.where(known[:, :, None], x, other)
        for k in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
            w[k] = self.block.given(known[k], x[k], other[k])
        return w

    def linear_contributions(self, slopes: Floats, groups: list[Ints]) -> Floats:
        """Sets x responses x groups: the variance of slopes @ scores that each group explains."""
        raise NotImplementedError("Only a linear block has them in closed form.")

    def blur(self, x: Floats, steps: Steps, seed: int, switched: Ints | None = None) -> Floats:
        """What must be added to w so that it keeps discrete inputs' values but not their scores.

        `switched` names a group that is first forgotten if it is known, or else learned.
        """
        raise NotImplementedError(f"{type(self.block).__name__} cannot hold discrete inputs.")
