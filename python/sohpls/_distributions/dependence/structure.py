"""The joint distribution of all the inputs' normal scores, as independent blocks.

Arrays have one row an input. u stands for independent standard normal variables.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._core import multiply
from sohpls._distributions.dependence.block import Block
from sohpls._distributions.dependence.gaussian import GaussianBlock
from sohpls._distributions.dependence.latent import coarse_steps
from sohpls._distributions.marginals import Marginal


@dataclass(frozen=True, eq=False)
class Dependence:
    """An input in no block is independent of all others. With no blocks the object is false."""

    blocks: Sequence[Block] = ()
    kind: str = "copula"  # in which correlations were stated

    def __bool__(self) -> bool:
        return bool(self.blocks)

    @cached_property
    def members(self) -> Ints:
        return np.concatenate([np.zeros(0, np.intp), *(block.members for block in self.blocks)])

    @property
    def conditioning_cost(self) -> float:
        """Roughly the nanoseconds that one point takes to be drawn given each input in turn."""
        return sum((1 + len(block.members)) * block.conditioning_cost for block in self.blocks)

    def partition(self, count: int) -> list[Block]:
        """The blocks, and then one for each of the other inputs among the first `count`."""
        alone = np.setdiff1d(np.arange(count), self.members)
        return [*self.blocks, *(GaussianBlock(j, np.eye(1), np.eye(1)) for j in alone[:, None])]

    def drivers(self, inputs: Ints) -> Ints:
        """Those inputs, and all that they depend on."""
        touched = [block.members for block in self.blocks if np.isin(block.members, inputs).any()]
        return np.unique(np.concatenate([inputs, *touched]))

    def among(self, drivers: Ints) -> "Dependence":
        """That of these inputs alone, numbered afresh."""
        blocks = [
            replace(block, members=np.searchsorted(drivers, block.members))
            for block in self.blocks
            if block.members[0] in drivers
        ]
        return replace(self, blocks=blocks)

    def differences(self, other: "Dependence") -> Ints:
        """The members of the blocks that only one of the two has."""
        shared = set.intersection(*({b.identity for b in side.blocks} for side in (self, other)))
        blocks = [block for block in (*self.blocks, *other.blocks) if block.identity not in shared]
        return Dependence(blocks).members

    def _mapped(self, values: Floats, function: Callable[[Block, Floats], Floats]) -> Floats:
        mapped = values.copy() if self else values
        for block in self.blocks:
            mapped[block.members] = function(block, values[block.members])
        return mapped

    def scores(self, u: Floats) -> Floats:
        return self._mapped(u, lambda block, rows: block.scores(rows))

    def design_scores(self, u: Floats) -> Floats:
        return self._mapped(u, lambda block, rows: block.design_scores(rows))

    def whitened(self, scores: Floats) -> Floats:
        return self._mapped(scores, lambda block, rows: block.whitened(rows))

    def log_density(self, scores: Floats) -> Floats:
        each = (block.log_density(scores[block.members]) for block in self.blocks)
        return sum(each, np.zeros(scores.shape[1]))

    def given(self, known: Bools, scores: Floats, other: Floats) -> Floats:
        """The `known` rows of the scores, and a draw of the others given them.

        `other` has independent draws of all the scores.
        """
        mixed: Floats = np.where(known[:, None], scores, other)
        for block in self.blocks:
            if (inside := known[rows := block.members]).any() and not inside.all():
                mixed[rows] = block.given(inside, scores[rows], other[rows])
        return mixed

    def towards(self, weights: Floats) -> Floats:
        """The direction in u along which a weighted sum of the scores rises fastest from u = 0.

        For a single score it has the length 1.
        """
        return self._mapped(weights, lambda block, rows: multiply(block.factor.T, rows))

    def along(self, u: Floats) -> Floats:
        """How far the points lie in the direction `towards` each score."""
        return self._mapped(u, lambda block, rows: multiply(block.factor, rows))

    def by_scores(self, gradient: Floats, u: Floats) -> Floats:
        """A gradient by u at the point u, as a gradient by the scores."""

        def converted(block: Block, rows: Floats) -> Floats:
            return np.linalg.solve(block.jacobian(u[block.members]).T, rows).astype(float)

        return self._mapped(gradient, converted)

    def departures(self, scores: Floats, exact: Bools) -> Floats:
        """How many standard deviations each `exact` score lies from where the others put it."""
        departures = np.zeros(scores.shape)
        for block in self.blocks:
            rows = block.members[inside := exact[block.members]]
            if not block.is_linear:
                departures[block.members] = np.abs(block.whitened(scores[block.members]))
                departures[block.members] *= inside.all()
            elif len(rows) > 1:
                factor = block.factor[inside]
                precision = np.linalg.inv(multiply(factor, factor.T)).astype(float)
                sizes = np.abs(multiply(precision, scores[rows]))
                departures[rows] = sizes / np.sqrt(np.diag(precision))[:, None]
        return departures

    def latent(self, marginals: Sequence[Marginal], scores: Floats) -> Floats:
        """The scores, with a dependent discrete input's drawn from those that it could have."""
        rng = np.random.default_rng(0)

        def drawn(block: Block, rows: Floats) -> Floats:
            steps = coarse_steps([marginals[j] for j in block.members])
            return block.latent(rows, steps, rng) if steps else rows

        return self._mapped(scores, drawn)
