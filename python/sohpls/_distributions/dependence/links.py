"""The distribution of one input's normal score, given the scores of its parents.

`given` has one row for each parent, and one column a point.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from typing import ClassVar, Self

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._base.errors import SohplsError
from sohpls._base.text import listing
from sohpls._distributions.dependence.copulas import GaussianPair, PairCopula

# The copulas' formulas neither overflow nor underflow within this score, whose tail is 1e-89.
_FURTHEST = 20.0


@dataclass(frozen=True, eq=False)
class Link(ABC):
    name: ClassVar[str]  # as it follows "correlated through" in a report
    child: int
    parents: Ints

    @abstractmethod
    def scores(self, u: Floats, given: Floats) -> Floats: ...

    @abstractmethod
    def innovations(self, z: Floats, given: Floats) -> Floats:
        """The inverse of `scores`."""

    @abstractmethod
    def log_density(self, z: Floats, given: Floats) -> Floats:
        """The logarithm of the score's density, over the standard normal one."""

    @property
    @abstractmethod
    def identity(self) -> Hashable:
        """A value that two links share only if they are the same distribution."""

    @property
    def regression(self) -> tuple[Floats, float] | None:
        """The slopes by the parents and the residual's standard deviation, if it is Gaussian."""
        return None

    @property
    def cost(self) -> float:
        """Roughly the nanoseconds for one point."""
        return 300.0

    @property
    def members(self) -> Ints:
        return np.append(self.parents, self.child)

    def renumbered(self, places: Ints) -> Self:
        return replace(self, child=int(places[self.child]), parents=places[self.parents])


@dataclass(frozen=True, eq=False)
class CopulaLink(Link):
    """A copula between a weighted sum of the parents' scores, and `sign` times the child's."""

    name = "copulas of pairs"
    copula: PairCopula
    weights: Floats  # they give the sum a variance of 1
    sign: float = 1.0

    def _clipped(self, values: Floats, given: Floats) -> Floats:
        # A matrix product's last bits would depend on the number of points.
        total = sum(weight * row for weight, row in zip(self.weights, given, strict=True))
        return np.clip([self.sign * values, total], -_FURTHEST, _FURTHEST)

    def scores(self, u: Floats, given: Floats) -> Floats:
        return self.sign * self.copula.scores(*self._clipped(u, given)).clip(-_FURTHEST, _FURTHEST)

    def innovations(self, z: Floats, given: Floats) -> Floats:
        found = self.copula.innovations(*self._clipped(z, given))
        return self.sign * found.clip(-_FURTHEST, _FURTHEST)

    def log_density(self, z: Floats, given: Floats) -> Floats:
        return self.copula.log_density(*self._clipped(z, given))

    @property
    def cost(self) -> float:
        return super().cost * self.copula.components

    @property
    def is_reversible(self) -> bool:
        return len(self.parents) == 1 and self.copula.is_exchangeable

    def parent_scores(self, u: Floats, z: Floats) -> Floats:
        """`scores` for the parent of a reversible link, given the child's."""
        return replace(self, weights=np.array([self.sign]), sign=self.weights[0]).scores(u, z[None])

    @property
    def identity(self) -> Hashable:
        return repr(self)

    @property
    def regression(self) -> tuple[Floats, float] | None:
        if not isinstance(self.copula, GaussianPair):
            return None
        return self.sign * self.copula.correlation * self.weights, self.copula.spread


def linked_scores(links: Sequence[Link], of_roots: Floats, u: Floats) -> Floats:
    """All the scores, from those of the roots. Each link comes after those of its parents."""
    scores = np.array(of_roots)
    for link in links:
        scores[link.child] = link.scores(u[link.child], scores[link.parents])
    return scores


def parents_first(parents: dict[int, Sequence[int]], names: Sequence[str] = ()) -> list[int]:
    """The keys, each after those of its parents that are keys too."""
    try:
        return [j for j in TopologicalSorter(parents).static_order() if j in parents]
    except CycleError as error:
        circle = listing(names[j] for j in error.args[1][1:])
        raise SohplsError(f"The formulas of {circle} depend on each other in a circle.") from None
