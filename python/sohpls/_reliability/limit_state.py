"""The event of failure, as a function of standard normal variables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._distributions.categorical import has_rare_value
from sohpls._distributions.discrete import Discrete
from sohpls._reliability.events import Threshold
from sohpls._surrogates.standard_space import InStandardSpace


@dataclass(frozen=True, eq=False)
class LimitState:
    """Points z are those that `model` takes."""

    model: InStandardSpace  # of one output
    threshold: Threshold
    effort: float = 1.0  # the share of the usual time that sampling it may take

    @property
    def dimension(self) -> int:
        return self.model.dimension

    @cached_property
    def discrete(self) -> dict[int, Discrete]:
        """By row, the inputs that take listed values."""
        marginals = self.model.distribution.marginals
        found = {row: marginals[j] for row, j in enumerate(self.model.inputs) if j < len(marginals)}
        return {row: marginal for row, marginal in found.items() if isinstance(marginal, Discrete)}

    @cached_property
    def rare(self) -> dict[int, Discrete]:
        """Those of them with a rare value that no slope leads to."""
        return {
            row: marginal for row, marginal in self.discrete.items() if has_rare_value(marginal)
        }

    @property
    def is_rough(self) -> bool:
        """Whether failure may lie behind a kink, a jump or a rare value."""
        return bool(len(self.model.surrogate.local_inputs) or self.rare)

    def excess(self, z: Floats) -> Floats:
        return self.threshold.excess(self.model(z)[0])

    def affordable(self, seconds: float, least: int, most: int) -> int:
        return int(np.clip(self.effort * seconds * 1e9 / self.model.cost, least, most))
