"""A model's scale, and the plane that serves as a control variate when it is sampled."""

from functools import cached_property

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._core import multiply
from sohpls._distributions.designs import affordable, normal_batches, widened
from sohpls._surrogates.model import Model
from sohpls._surrogates.standard_space import InStandardSpace

# They fix the scale to a few percent, which is all that it is used for.
_PILOT_POINTS = 2048
# An output with this kurtosis has a tail that needs points of its own. A normal one has 3.
_HEAVY = 6
# The time for the slopes, whose error costs only variance.
_SLOPE_NANOSECONDS = 2e7


class ControlVariate:
    """Inputs are numbered as the rows of `model`. Responses are scaled to a variance of about 1."""

    def __init__(self, model: InStandardSpace, beside: Floats | float) -> None:
        self.model, self._parts = model, dict[bytes, tuple[Model, Ints]]()
        # The model is a small part, beside one that is known exactly.
        self.remainder = bool(np.any(beside))
        self.blocks = model.dependence.partition(model.dimension)
        self.block_of = np.zeros(model.dimension, dtype=np.intp)
        for number, block in enumerate(self.blocks):
            self.block_of[block.members] = number
        values = model(next(normal_batches(model.dimension, _PILOT_POINTS, stream=2)))
        # By way of the first value, so that a constant stays exact.
        shifted = values - values[:, :1]
        self.centres, spreads = values[:, 0] + shifted.mean(axis=1), shifted.std(axis=1)
        spreads = np.hypot(spreads, np.sqrt(beside))
        self.units = np.where(spreads > 0, spreads, 1.0)
        self.kurtoses = np.mean(self.scaled(values) ** 4, axis=1)

    def scaled(self, values: Floats) -> Floats:
        return (values - self.centres[:, None]) / self.units[:, None]

    def part(self, moved: Ints) -> tuple[Model, Ints]:
        """What varies with some whole blocks, and the rows that it uses."""
        if (key := moved.tobytes()) not in self._parts:
            part = self.model.surrogate.varying_with(self.model.inputs[moved])
            self._parts[key] = part, np.searchsorted(self.model.inputs, part.active)
        return self._parts[key]

    @cached_property
    def sweep_cost(self) -> float:
        """The nanoseconds to move every input once."""
        return sum(len(block.members) * self.part(block.members)[0].cost for block in self.blocks)

    @cached_property
    def slopes(self) -> Floats:
        """Responses x inputs: mean differences by each score. Any slopes would leave the estimates
        unbiased, and these leave them little to sample. They are 0 where the scores are not
        linear in standard space, since a plane's indices are not known there."""
        model, slopes = self.model, np.zeros((len(self.units), self.model.dimension))
        count = affordable(_SLOPE_NANOSECONDS, self.sweep_cost + 1, 32, 4096)
        base = model.dependence.scores(next(normal_batches(model.dimension, 2 * count, stream=3)))
        for block in (block for block in self.blocks if block.is_linear):
            part, rows = self.part(block.members)
            # A step of its spread given the others keeps an input where the surrogate holds.
            steps = 1 / np.linalg.norm(block.whitened(np.eye(len(block.members))), axis=0)
            for k in np.array_split(
                np.arange(len(steps)), 1 + len(steps) * base[rows].size // 2**22
            ):
                chosen = k[np.isin(block.members[k], rows)]
                points = np.repeat(base[rows][:, None, :], len(chosen) + 1, axis=1)
                signs = np.resize([1.0, -1.0], 2 * count)
                places = np.searchsorted(rows, block.members[chosen])
                points[places, 1 + np.arange(len(chosen))] += steps[chosen, None] * signs
                values = part.predict_scores(
                    points.reshape(len(rows), (len(chosen) + 1) * 2 * count)
                )
                values = values.reshape(len(slopes), len(chosen) + 1, -1)
                rises = np.mean((values[:, 1:] - values[:, :1]) * signs, axis=2)
                slopes[:, block.members[chosen]] = rises / steps[chosen] / self.units[:, None]
        return slopes

    @cached_property
    def gradients(self) -> Floats:
        """The plane's slopes by the independent variables of standard space."""
        return np.ascontiguousarray(self.model.dependence.towards(self.slopes.T).T)

    def plane(self, u: Floats) -> Floats:
        return multiply(self.gradients, u)

    @cached_property
    def _axes(self) -> Ints:
        """Sobol' points integrate best along their first axes, which go to the steepest inputs."""
        # Rounded, so that round-off cannot reorder inputs that are alike.
        slopes = np.abs(self.gradients).max(axis=0).round(6)
        return np.argsort(np.argsort(-slopes, kind="stable"))

    def spread(self, u: Floats) -> tuple[Floats, Floats]:
        """The points to use in place of plain ones, and their weights."""
        heaviest = int(np.argmax(self.kurtoses))
        length = float(np.linalg.norm(self.gradients[heaviest]))
        heavy = self.kurtoses[heaviest] > _HEAVY and length > 0.1
        return widened(u[self._axes], self.gradients[heaviest] / length if heavy else None)
