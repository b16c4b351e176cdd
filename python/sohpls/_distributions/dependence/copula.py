"""A Gaussian copula: the inputs' normal scores are z = L u, for independent standard normal u.

L is the Cholesky factor of the scores' correlation. Arrays have one row an input.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Floats, Ints, batches
from sohpls._core import kernels, multiply, thread_count


@dataclass(frozen=True, eq=False)
class Block:
    """Inputs that are independent of all the others."""

    members: Ints  # ascending
    matrix: Floats  # the correlation of their scores
    stated: Floats  # the same, in the kind that it was stated in

    @cached_property
    def whitener(self) -> Floats:
        """The inverse of L."""
        return np.tril(kernels.inverse_factor(self.matrix, thread_count()))

    @cached_property
    def factor(self) -> Floats:
        return np.tril(multiply(self.matrix, self.whitener.T))


@dataclass(frozen=True, eq=False)
class Copula:
    """Blocks of correlated inputs. It is false if there are none."""

    blocks: Sequence[Block] = ()
    kind: str = "copula"

    def __bool__(self) -> bool:
        return bool(self.blocks)

    @cached_property
    def members(self) -> Ints:
        return np.concatenate([np.zeros(0, np.intp), *(block.members for block in self.blocks)])

    def drivers(self, inputs: Ints) -> Ints:
        """Those inputs, and all that are correlated with them."""
        touched = [block.members for block in self.blocks if np.isin(block.members, inputs).any()]
        return np.unique(np.concatenate([inputs, *touched]))

    def among(self, drivers: Ints) -> "Copula":
        """The copula of these inputs alone, numbered afresh."""
        blocks = [
            Block(np.searchsorted(drivers, block.members), block.matrix, block.stated)
            for block in self.blocks
            if block.members[0] in drivers
        ]
        return Copula(blocks, self.kind)

    def scores(self, u: Floats) -> Floats:
        return self._mapped(u, [block.factor for block in self.blocks])

    def whitened(self, scores: Floats) -> Floats:
        return self._mapped(scores, [block.whitener for block in self.blocks])

    def towards(self, weights: Floats) -> Floats:
        """The direction in u along which a weighted sum of the scores rises fastest."""
        return self._mapped(weights, [block.factor.T for block in self.blocks])

    def _mapped(self, values: Floats, matrices: list[Floats]) -> Floats:
        mapped = values.copy() if matrices else values
        for block, matrix in zip(self.blocks, matrices, strict=True):
            mapped[block.members] = multiply(matrix, values[block.members])
        return mapped

    def design_scores(self, u: Floats) -> Floats:
        """`scores`, summed in one order, so that a point's bits do not depend on the others."""
        scores = u.copy() if self else u
        for block in self.blocks:
            for part in batches(u.shape[1], len(block.members), 2**17):
                own = u[block.members, part]
                total = np.zeros(own.shape)
                for k, row in enumerate(own):
                    total[k:] += block.factor[k:, k, None] * row
                scores[block.members, part] = total
        return scores

    def matrix(self, count: int) -> Floats:
        matrix = np.eye(count)
        for block in self.blocks:
            matrix[np.ix_(block.members, block.members)] = block.matrix
        return matrix

    @property
    def pair_count(self) -> int:
        return sum(int(np.count_nonzero(np.triu(block.stated, 1))) for block in self.blocks)

    def strongest_pairs(self, most: int) -> list[tuple[int, int, float]]:
        """Two inputs and their stated correlation."""

        def pairs(block: Block) -> Iterator[tuple[int, int, float]]:
            a, b = np.nonzero(np.triu(block.stated, 1))
            for k in np.argsort(-np.abs(block.stated[a, b]), kind="stable")[:most]:
                first, second = block.members[[a[k], b[k]]].tolist()
                yield first, second, float(block.stated[a[k], b[k]])

        found = (pair for block in self.blocks for pair in pairs(block))
        return sorted(found, key=lambda pair: -abs(pair[2]))[:most]


def linked_sets(a: Ints, b: Ints, count: int) -> list[Ints]:
    """The sets of two or more inputs that the pairs (a, b) connect."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(a)), (a, b)), shape=(count, count))
    numbers = connected_components(graph, directed=False)[1]
    return [np.flatnonzero(numbers == k) for k in np.flatnonzero(np.bincount(numbers) > 1)]
