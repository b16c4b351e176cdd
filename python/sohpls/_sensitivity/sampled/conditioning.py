"""Scores of a block that keep the known inputs of one point, and draw the others given them.

With x and x' independent points and R the correlation, w = x' + R[:, S] R[S, S]^-1 (x - x')[S] has
the inputs S of x, and is otherwise independent of it. Arrays are sets S x inputs x points.
"""

from collections.abc import Mapping

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._distributions.dependence.latent import redrawn


class Conditioning:
    def __init__(self, correlation: Floats, known: Bools) -> None:
        self._correlation, self.known = correlation, known
        both, identity = known[:, :, None] & known[:, None, :], np.eye(len(correlation))
        self._precision = np.linalg.inv(np.where(both, correlation, identity)) * both
        # Known inputs are set and not computed, so that one that moves alone moves exactly alone.
        self._regression = np.where(
            known[:, :, None], identity * both, correlation @ self._precision
        )
        rest = (correlation - self._regression @ correlation) * ~known[:, :, None]
        # Learning or forgetting the inputs g moves w by directions[:, g] pivots[g, g]^-1 news[g].
        self._directions = np.where(known[:, None, :], self._regression, rest)
        self._pivots = np.where(known[:, None, :], self._precision, rest)

    def mixed(self, x: Floats, other: Floats) -> tuple[Floats, Floats]:
        """w, and the news that each input brings or takes away."""
        gap = x - other
        shift = self._regression @ gap
        return other + shift, np.where(self.known[:, :, None], -self._precision @ gap, gap - shift)

    def _solved(self, group: Ints, right: Floats) -> Floats:
        pivots = self._pivots[:, group[:, None], group]
        return right / pivots if len(group) == 1 else np.linalg.solve(pivots, right).astype(float)

    def switch(self, group: Ints, news: Floats) -> Floats:
        """The change in w when a group that is all known is forgotten, or the other way round."""
        directions, amounts = self._directions[:, :, group], self._solved(group, news[:, group])
        return directions * amounts if len(group) == 1 else directions @ amounts

    def linear_contributions(self, slopes: Floats, groups: list[Ints]) -> Floats:
        """Sets x responses x groups: the variance of slopes @ scores that each group explains."""
        reach = (slopes @ self._directions).transpose(0, 2, 1)
        gains = [np.sum(reach[:, g] * self._solved(g, reach[:, g]), axis=1) for g in groups]
        return np.stack(gains, axis=2)

    def blur(
        self, x: Floats, steps: Mapping[int, Floats], seed: int, switched: Ints | None = None
    ) -> Floats:
        """What must be added to w if some inputs are discrete: it keeps their values, and must not
        learn their scores. `switched` names a group whose state is first reversed."""
        if switched is not None:
            known = self.known.copy()
            known[:, switched] ^= True
            return Conditioning(self._correlation, known).blur(x, steps, seed)
        others = redrawn(x, self._precision, self.known, steps, np.random.default_rng(seed))
        return self._regression @ (others - x)
