"""The interface of the models among which held-out runs choose."""

from collections.abc import Sequence
from typing import Protocol

from sohpls._base.arrays import Bools, Floats
from sohpls._surrogates.model import Model

# Once an output's error is under this share of its variance, no more candidates are tried.
GOOD_ENOUGH = 3e-5


class Candidates(Protocol):
    """Several models of the same runs, for held-out runs to weigh. The first is always there.

    Masks and weights have the shape (outputs, candidates).
    """

    @property
    def margins(self) -> Sequence[float]:
        """For each, the multiple of the least error at which the first folds rule it out."""

    def available(self, wanted: Bools) -> Bools:
        """Fits those that are wanted, and tells which of them gave a model."""

    def weighted(self, weights: Floats) -> Model:
        """Their weighted sum. Each output's weights add up to 1."""
