"""A model under a distribution, as a function of independent standard normal variables."""

from functools import cached_property

import numpy as np

from sohpls._base.arrays import Floats, batches
from sohpls._distributions.dependence.structure import Dependence
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.model import Model

# The draws of the outputs take at most about half a second, within these bounds on their number.
_DRAW_NANOSECONDS, _LEAST_DRAWS, _MOST_DRAWS = 5e8, 200, 4000


class InStandardSpace:
    """Points u have one column a point, and one row for each of `inputs`."""

    def __init__(self, model: Model, distribution: JointDistribution) -> None:
        self.surrogate, self.distribution = model.on_scores(distribution), distribution
        # An input that the model ignores counts too, if it is correlated with one that it uses.
        self.inputs = distribution.dependence.drivers(model.active)
        self.dimension = len(self.inputs)
        self.active = np.searchsorted(self.inputs, model.active)  # the rows that the model uses
        # The inputs, and after them any variables that drive the model's own randomness.
        self.variable_count = int(self.inputs.max(initial=len(distribution) - 1)) + 1

    @cached_property
    def dependence(self) -> Dependence:
        return self.distribution.dependence.among(self.inputs)

    @property
    def cost(self) -> float:
        """Roughly the nanoseconds for one point."""
        return self.surrogate.cost + sum(block.cost for block in self.dependence.blocks)

    def __call__(self, u: Floats) -> Floats:
        """Outputs x points."""
        return self.surrogate.predict_scores(
            self.dependence.scores(u)[self.active] if self.dependence else u
        )

    def completed(self, u: Floats, rng: np.random.Generator) -> Floats:
        """The points with a row for every variable. Those that are not in `inputs` are drawn."""
        full = rng.standard_normal((self.variable_count, u.shape[1]))
        full[self.inputs] = u
        return full

    def draw_outputs(self) -> Floats:
        """Outputs x draws, at the same points in every call, and at most 1e7 numbers."""
        affordable = min(_DRAW_NANOSECONDS / self.cost, 1e7 / len(self.surrogate))
        count, rng = int(np.clip(affordable, _LEAST_DRAWS, _MOST_DRAWS)), np.random.default_rng(0)
        sizes = (part.stop - part.start for part in batches(count, self.dimension))
        return np.hstack([self(rng.standard_normal((self.dimension, size))) for size in sizes])
