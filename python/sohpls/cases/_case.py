from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sohpls._arrays import Data, Floats, batches
from sohpls._inputs.inputs import Inputs, joint_law


@dataclass(frozen=True)
class Case:
    """A model of a displacement in metres, which fails above `threshold`."""

    name: str
    inputs: Inputs
    threshold: float
    _displacement: Callable[[Floats], Floats]

    def __repr__(self) -> str:
        return f"Case({self.name!r}, {len(self.inputs)} inputs, threshold={self.threshold})"

    def model(self, X: Data) -> Floats:
        """Map physical inputs of shape (runs, 40) to displacements of shape (runs,)."""
        rows = joint_law(self.inputs).rows(X)
        values = np.empty(len(rows))
        # Batches of this size keep the stiffness matrices in cache.
        for part in batches(len(rows), 1, 2048):
            values[part] = self._displacement(rows[part])
        return values
