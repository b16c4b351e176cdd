"""The event of failure, as a function of standard normal variables."""

from dataclasses import dataclass

import numpy as np

from sohpls._base.arrays import Floats
from sohpls._reliability.events import Threshold
from sohpls._surrogates.standard_space import InStandardSpace


@dataclass(frozen=True, eq=False)
class LimitState:
    """Points z are those that `model` takes."""

    model: InStandardSpace  # of one output
    threshold: Threshold

    @property
    def dimension(self) -> int:
        return self.model.dimension

    def excess(self, z: Floats) -> Floats:
        return self.threshold.excess(self.model(z)[0])

    def affordable(self, seconds: float, least: int, most: int) -> int:
        return int(np.clip(seconds * 1e9 / self.model.cost, least, most))
