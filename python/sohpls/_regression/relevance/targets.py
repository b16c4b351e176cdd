"""The runs as the relevance-weighted fit takes them."""

from dataclasses import dataclass, replace

import numpy as np

from sohpls._arrays import Floats
from sohpls._basis.basis import Basis
from sohpls._core import multiply
from sohpls._regression.relevance.layout import Layout


@dataclass(frozen=True, eq=False)
class Targets:
    """What is to be fitted. Each response has variance 1, or is all 0."""

    columns: Floats  # the physical inputs
    responses: Floats
    layout: Layout
    gradients: Floats | None = None  # responses x inputs x runs, by the inputs' standard deviations

    def mixed(self, responses: Floats, mixing: Floats) -> "Targets":
        """For components with the old responses = mixing @ responses."""
        if self.gradients is None:
            return replace(self, responses=responses)
        unmixing = mixing.T / np.sum(mixing**2, axis=0)[:, None]
        gradients = multiply(unmixing, self.gradients.reshape(len(mixing), -1))
        return Targets(
            self.columns, responses, self.layout, gradients.reshape(-1, *self.columns.shape)
        )

    def observed(self, number: int, basis: Basis) -> Floats | None:
        """Variables x runs, if that response has any gradients."""
        if self.gradients is None:
            return None
        own = np.where(basis.caps[:, None] > 0, self.gradients[number, basis.owners], np.nan)
        return own if np.nan_to_num(own).any() else None
