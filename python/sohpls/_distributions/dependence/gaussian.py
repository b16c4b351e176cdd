"""The Gaussian copula: the scores are L u, where L is the Cholesky factor of their correlation."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints, batches
from sohpls._base.errors import SohplsError
from sohpls._core import kernels, multiply, thread_count
from sohpls._distributions.dependence.block import Block, Conditioning, Steps
from sohpls._distributions.dependence.latent import redrawn


@dataclass(frozen=True, eq=False)
class GaussianBlock(Block):
    name, is_linear = "a Gaussian copula", True
    matrix: Floats  # the correlation of the scores
    stated: Floats  # the same, in the kind that it was stated in

    @cached_property
    def _whitener(self) -> Floats:
        """The inverse of L."""
        return np.tril(kernels.inverse_factor(self.matrix, thread_count()))

    @cached_property
    def factor(self) -> Floats:
        return np.tril(multiply(self.matrix, self._whitener.T))

    @property
    def identity(self) -> Hashable:
        return self.members.tobytes(), self.matrix.tobytes()

    @property
    def correlation(self) -> Floats:
        return self.matrix

    def scores(self, u: Floats) -> Floats:
        return multiply(self.factor, u)

    def design_scores(self, u: Floats) -> Floats:
        scores = np.zeros(u.shape)
        for part in batches(u.shape[1], len(u), 2**17):
            for k, row in enumerate(u[:, part]):
                scores[k:, part] += self.factor[k:, k, None] * row
        return scores

    def whitened(self, scores: Floats) -> Floats:
        return multiply(self._whitener, scores)

    def jacobian(self, u: Floats) -> Floats:
        return self.factor

    def log_density(self, scores: Floats) -> Floats:
        squares = np.sum(scores**2 - self.whitened(scores) ** 2, axis=0)
        return squares / 2 - np.log(np.diag(self.factor)).sum()

    def given(self, known: Bools, scores: Floats, other: Floats) -> Floats:
        slopes = np.linalg.solve(self.matrix[known][:, known], self.matrix[known][:, ~known])
        mixed: Floats = np.where(known[:, None], scores, other)
        mixed[~known] += multiply(slopes.T.astype(float), scores[known] - other[known])
        return mixed

    def conditioning(self, known: Bools) -> Conditioning:
        return _Regression(self, known)

    def latent(self, scores: Floats, steps: Steps, rng: np.random.Generator) -> Floats:
        precision, known = multiply(self._whitener.T, self._whitener), np.ones(len(scores), bool)
        return redrawn(scores[None], precision[None], known[None], steps, rng)[0]

    def subset(self, places: Ints | Bools) -> "GaussianBlock":
        matrices = (matrix[np.ix_(places, places)] for matrix in (self.matrix, self.stated))
        return GaussianBlock(self.members[places], *matrices)


def gaussian(block: Block) -> GaussianBlock:
    """The block, for work that needs its correlation matrix."""
    if not isinstance(block, GaussianBlock):
        raise SohplsError(f"This needs a Gaussian copula, but some inputs have {block.name}.")
    return block


class _Regression(Conditioning):
    """With R the correlation and S the known set, w = x' + R[:, S] R[S, S]^-1 (x - x')[S]."""

    def __init__(self, block: GaussianBlock, known: Bools) -> None:
        super().__init__(block, known)
        both, identity = known[:, :, None] & known[:, None, :], np.eye(len(block.matrix))
        self._precision = np.linalg.inv(np.where(both, block.matrix, identity)) * both
        # Known inputs are set and not computed, so that one that moves alone moves exactly alone.
        self._regression = np.where(
            known[:, :, None], identity * both, block.matrix @ self._precision
        )
        rest = (block.matrix - self._regression @ block.matrix) * ~known[:, :, None]
        # Learning or forgetting the inputs g moves w by directions[:, g] pivots[g, g]^-1 state[g].
        self._directions = np.where(known[:, None, :], self._regression, rest)
        self._pivots = np.where(known[:, None, :], self._precision, rest)

    def mixed(self, x: Floats, other: Floats) -> tuple[Floats, Floats]:
        gap = x - other
        shift = self._regression @ gap
        return other + shift, np.where(self.known[:, :, None], -self._precision @ gap, gap - shift)

    def _solved(self, group: Ints, right: Floats) -> Floats:
        pivots = self._pivots[:, group[:, None], group]
        return right / pivots if len(group) == 1 else np.linalg.solve(pivots, right).astype(float)

    def switch(self, group: Ints, state: Floats) -> Floats:
        directions, amounts = self._directions[:, :, group], self._solved(group, state[:, group])
        return directions * amounts if len(group) == 1 else directions @ amounts

    def linear_contributions(self, slopes: Floats, groups: list[Ints]) -> Floats:
        reach = (slopes @ self._directions).transpose(0, 2, 1)
        gains = [np.sum(reach[:, g] * self._solved(g, reach[:, g]), axis=1) for g in groups]
        return np.stack(gains, axis=2)

    def blur(self, x: Floats, steps: Steps, seed: int, switched: Ints | None = None) -> Floats:
        if switched is not None:
            return self.block.conditioning(self._switched(switched)).blur(x, steps, seed)
        others = redrawn(x, self._precision, self.known, steps, np.random.default_rng(seed))
        return self._regression @ (others - x)
