"""Outputs that are smooth up to a plane, and then jump."""

from dataclasses import dataclass

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._core import multiply
from sohpls._surrogates.transformed import Transformed


@dataclass(frozen=True, eq=False)
class Cliffs(Transformed):
    """Its first member has the smooth outputs. Each further one is above 0 beyond a cliff."""

    heights: Floats  # outputs x cliffs

    def __len__(self) -> int:
        return len(self.heights)

    def combined(self, values: Floats) -> Floats:
        smooth, planes = np.split(values, [len(self)])
        return smooth + multiply(self.heights, (planes > 0).astype(float))

    @property
    def description(self) -> str:
        return f"{self.members[0].description}, and a cliff"

    @property
    def local_inputs(self) -> Ints:
        return self.active
