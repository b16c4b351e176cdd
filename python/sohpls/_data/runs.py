"""A checked table of simulator runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints, ratio
from sohpls._base.errors import SohplsError, whole_number
from sohpls._base.text import listing
from sohpls._data.clusters import find_clusters, shared_points
from sohpls._data.levels import Levels
from sohpls._distributions.categorical import Categorical, places_of, rearranged
from sohpls._distributions.discrete import Observed
from sohpls._distributions.inputs import Inputs, joint_distribution
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import Marginal

# The cached properties that depend on the inputs alone.
_OF_THE_DESIGN = (
    "ranked_rows",
    "copies",
    "firsts",
    "neutral_order",
    "levels",
    "clusters",
    "crossing",
)


@dataclass(frozen=True, eq=False)
class Runs:
    """Runs of a simulator. They know nothing of any fit."""

    names: list[str]  # of the inputs
    rows: Floats  # runs x inputs
    outputs: list[str]
    values: Floats  # outputs x runs, with NaN where a run gave no result for an output
    space_filling: Bools  # drawn from the inputs' distribution, and not aimed at a limit state
    dropped: int = 0  # the further runs, which were left out
    numbers: Ints | None = None  # each run's row in the caller's arrays, where that is known
    # By place, the categorical inputs, with their labels in an order that no naming changes.
    categories: Mapping[int, Categorical] = field(default_factory=dict)
    gradients: Floats | None = None  # outputs x inputs x runs, with NaN where unknown
    units: dict[str, str] = field(default_factory=dict)  # of inputs and outputs
    noise: Floats | None = None  # outputs x runs: the variances of errors to filter out
    stochastic: bool = False  # whether the simulator has a randomness of its own

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def row_numbers(self) -> Ints:
        return np.arange(len(self)) if self.numbers is None else self.numbers

    @cached_property
    def known(self) -> Bools:
        return ~np.isnan(self.values)

    @property
    def noise_variances(self) -> Floats:
        """`noise`, with 0 if none was declared."""
        return np.zeros(self.values.shape) if self.noise is None else self.noise

    @property
    def is_noisy(self) -> bool:
        return self.stochastic or self.noise is not None

    def unit(self, output: int) -> str:
        return self.units.get(self.outputs[output], "")

    def subset(self, kept: Bools) -> "Runs":
        return replace(
            self,
            rows=self.rows[kept],
            values=self.values[:, kept],
            space_filling=self.space_filling[kept],
            numbers=None if self.numbers is None else self.numbers[kept],
            gradients=None if self.gradients is None else self.gradients[:, :, kept],
            noise=None if self.noise is None else self.noise[:, kept],
        )

    def with_results(self) -> "Runs":
        """The runs that gave a result for some output. The others count as dropped."""
        if (kept := np.asarray(self.known.any(axis=0))).all():
            return self
        return replace(self.subset(kept), dropped=self.dropped + int((~kept).sum()))

    def output(self, number: int) -> "Runs":
        return self.some_outputs([number])

    def some_outputs(self, numbers: list[int]) -> "Runs":
        """Those outputs, in the runs that gave a result for any of them."""
        return self.alike(
            outputs=[self.outputs[number] for number in numbers],
            values=self.values[numbers],
            gradients=None if self.gradients is None else self.gradients[numbers],
            noise=None if self.noise is None else self.noise[numbers],
        ).with_results()

    def alike(self, **changes: Any) -> "Runs":
        """A copy with other outputs, which keeps what has been computed from the inputs."""
        runs = replace(self, **changes)
        vars(runs).update({key: vars(self)[key] for key in _OF_THE_DESIGN if key in vars(self)})
        return runs

    @cached_property
    def ranked_rows(self) -> Floats:
        """The rows with each category as its place in `categories`."""
        rows = self.rows.copy() if self.categories else self.rows
        for j, marginal in self.categories.items():
            rows[:, j] = places_of(marginal, rows[:, j])
        return rows

    @cached_property
    def copies(self) -> Ints:
        """Numbers the distinct runs by first appearance. Repeats of a run share its number."""
        numbers: dict[bytes, int] = {}
        # Adding 0 turns -0 into 0.
        data, size = (self.rows + 0).tobytes(), self.rows.itemsize * self.rows.shape[1]
        keys = (data[start : start + size] for start in range(0, len(data), size))
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.intp)

    @cached_property
    def firsts(self) -> Ints:
        """The places of the distinct runs."""
        return np.unique(self.copies, return_index=True)[1]

    @cached_property
    def neutral_order(self) -> Ints:
        """The runs by distance from their centre, which no order or unit of the table changes."""
        centred = self.ranked_rows - self.ranked_rows.mean(axis=0)
        scaled = np.nan_to_num(ratio(centred, np.abs(centred).max(axis=0)))
        # Rounded, so that round-off cannot reorder the equal distances of a grid.
        return np.argsort(np.sum(scaled**2, axis=1).round(9), kind="stable")

    @cached_property
    def levels(self) -> Levels:
        rows = self.ranked_rows
        return Levels(rows if len(self.firsts) == len(self) else rows[self.firsts])

    @cached_property
    def clusters(self) -> Ints:
        """Like `copies`, but runs that share most of their values also share a number."""
        return find_clusters(self.levels)[self.copies]

    @cached_property
    def crossing(self) -> Ints | None:
        """Each run's group, if some inputs share their points across the clusters."""
        for points in shared_points(self.levels):
            groups = points[self.copies]
            if len(np.unique(groups * len(self) + self.clusters)) > groups.max() + 1:
                return groups
        return None

    @cached_property
    def scale(self) -> Floats:
        """Each output's standard deviation, and 0 where it varies only by round-off."""
        lowest, highest = np.nanmin(self.values, axis=1), np.nanmax(self.values, axis=1)
        varies = highest - lowest > 8 * np.finfo(float).eps * np.maximum(highest, -lowest)
        return np.where(varies, np.nanstd(self.values, axis=1), 0.0)

    def standardised(self) -> tuple[Floats, Floats]:
        """The outputs' means, and the outputs with mean 0 and variance 1 (or all 0)."""
        start = self.values[:, :1]
        shifted = self.values - start
        means = shifted.mean(axis=1, keepdims=True)
        divisor = np.where(self.scale > 0, self.scale, np.inf)[:, None]
        return (start + means)[:, 0], (shifted - means) / divisor


def inputs_of(runs: Runs, stated: Inputs | None) -> Inputs:
    """The stated inputs, or else independent ones that take each column's own values."""
    if stated:
        return stated
    marginals: list[Marginal] = [Observed.of(column) for column in runs.rows[runs.space_filling].T]
    for j, marginal in runs.categories.items():
        marginals[j] = rearranged(marginal, np.argsort(marginal.values))
    return Inputs(dict(zip(runs.names, marginals, strict=True)))


def distribution_of(runs: Runs, stated: Inputs | None) -> JointDistribution:
    """The distribution of `inputs_of`, with its categories in the runs' order."""
    joint = joint_distribution(inputs_of(runs, stated)).with_marginals(runs.categories)
    return joint if stated else replace(joint, stated=False)


def output_number(names: list[str], output: str | int | None) -> int:
    if output in (None, "y") and len(names) == 1:  # a sole output is y, whatever its name
        return 0
    if output is None or (isinstance(output, str) and output not in names):
        raise SohplsError(f"output must be one of {listing(names)}, but it is {output!r}.")
    if isinstance(output, str):
        return names.index(output)
    return whole_number("output", output, 0, len(names) - 1)


def independent_rows(distribution: JointDistribution, runs: Runs) -> float:
    """What the `estimating_rows` are worth, which is infinitely many if there are none."""
    origin = distribution.origin
    return origin.effective_rows if origin else estimating_rows(distribution, runs) or np.inf


def estimating_rows(distribution: JointDistribution, runs: Runs) -> int:
    """The rows from which the distribution was estimated, or 0 if it was stated."""
    if distribution.origin:
        return distribution.origin.rows
    return 0 if distribution.stated else int(runs.space_filling.sum())
