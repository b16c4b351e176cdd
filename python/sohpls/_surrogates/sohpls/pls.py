"""Latent variables from partial least squares, stacked level on level."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._core import kernels
from sohpls._surrogates.polynomial.terms import Block

# A mean squared residual this small, in a variance of 1, is round-off.
_ROUND_OFF = 1e-24


@dataclass(frozen=True, eq=False)
class Predictors:
    """One block's columns (terms x runs), or their Gram matrix where that is smaller."""

    block: Block
    matrix: Floats
    is_gram: bool


@dataclass(frozen=True, eq=False)
class Latent:
    """The result of one PLS regression, on a block or on the scores of earlier regressions."""

    source: "Predictors | Sequence[Latent]"
    scores: Floats  # T', components x runs
    rotations: Floats  # scores = rotations @ (the source, centred)
    loadings: Floats
    residual: Floats
    error: float  # the corrected pseudo leave-one-out error

    def __len__(self) -> int:
        return len(self.scores)

    def back_substitute(self, loadings: Floats) -> Iterator[tuple[Predictors, Floats]]:
        """Turn a combination of the scores into weights on each block beneath them."""
        weights = np.einsum("h,hw->w", loadings, self.rotations)
        if isinstance(self.source, Predictors):
            yield self.source, weights
            return
        ends = np.cumsum([len(part) for part in self.source])
        for part, share in zip(self.source, np.split(weights, ends[:-1]), strict=True):
            yield from part.back_substitute(share)


def plsr(source: Predictors | Sequence[Latent], response: Floats) -> Latent:
    """`response` is what is left of an output of variance 1."""
    # A wide block can interpolate. Later blocks must not draw latent variables from round-off.
    if np.mean(response**2) < _ROUND_OFF:
        response = np.zeros_like(response)
    if isinstance(source, Predictors):
        kernel = kernels.pls_gram if source.is_gram else kernels.pls_columns
        return Latent(source, *kernel(source.matrix, response, 0))
    scores = np.concatenate([part.scores for part in source])
    return Latent(source, *kernels.pls_columns(scores, response, 0))
