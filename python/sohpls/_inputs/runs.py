"""A checked table of simulator runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sohpls._arrays import Bools, Floats, Ints
from sohpls._errors import SohplsError, whole_number
from sohpls._inputs.categorical import Categorical, places_of, rearranged
from sohpls._inputs.checks.blind_spots import BlindSpots, find_blind_spots
from sohpls._inputs.checks.clusters import find_clusters
from sohpls._inputs.checks.levels import Levels
from sohpls._inputs.coercion import row_list
from sohpls._inputs.discrete import Discrete, Observed
from sohpls._inputs.inputs import Inputs, joint_law
from sohpls._inputs.joint import JointLaw
from sohpls._inputs.marginals import Marginal
from sohpls._inputs.units import Units
from sohpls._text import counted, listing

_OF_THE_DESIGN = (
    "inputs",
    "law",
    "ranked",
    "copies",
    "firsts",
    "levels",
    "clusters",
    "blind_spots",
)


@dataclass(frozen=True, eq=False)
class Runs:
    stated: Inputs | None
    names: list[str]
    rows: Floats  # runs x inputs
    outputs: list[str]
    values: Floats  # outputs x runs
    plain: Bools  # drawn from the inputs' laws, and not aimed at a limit state
    dropped: int = 0
    doubts: Sequence[str] = ()  # the warnings that the runs gave
    numbers: Ints | None = None  # each run's row in the caller's arrays, where that is known
    # By place, the laws of the categories in their neutral order.
    categories: Mapping[int, Categorical] = field(default_factory=dict)
    gradients: Floats | None = None  # outputs x inputs x runs, with NaN where unknown
    units: Units = field(default_factory=dict)  # of inputs and outputs

    def __len__(self) -> int:
        return len(self.rows)

    def subset(self, kept: Bools) -> "Runs":
        return replace(
            self,
            rows=self.rows[kept],
            values=self.values[:, kept],
            plain=self.plain[kept],
            numbers=None if self.numbers is None else self.numbers[kept],
            gradients=None if self.gradients is None else self.gradients[:, :, kept],
        )

    def output(self, number: int) -> "Runs":
        gradients = None if self.gradients is None else self.gradients[[number]]
        return self.alike(
            outputs=[self.outputs[number]], values=self.values[[number]], gradients=gradients
        )

    def alike(self, **changes: Any) -> "Runs":
        """With other outputs or doubts. What has been worked out about the design still holds."""
        runs = replace(self, **changes)
        vars(runs).update({key: vars(self)[key] for key in _OF_THE_DESIGN if key in vars(self)})
        return runs

    @cached_property
    def inputs(self) -> Inputs:
        """As stated, or else each column's own values."""
        if self.stated:
            return self.stated
        laws: list[Marginal] = [Observed.of(column) for column in self.rows[self.plain].T]
        for j, law in self.categories.items():
            laws[j] = rearranged(law, np.argsort(law.values))
        return Inputs(dict(zip(self.names, laws, strict=True)))

    @cached_property
    def law(self) -> JointLaw:
        return joint_law(self.inputs).with_marginals(self.categories)

    @cached_property
    def ranked(self) -> tuple[JointLaw, Floats]:
        """The law and the rows with each category as its place in the neutral order."""
        rows, laws = self.rows.copy() if self.categories else self.rows, {}
        for j, law in self.categories.items():
            places = np.arange(len(law.labels))
            rows[:, j], laws[j] = (
                places_of(law, rows[:, j]),
                rearranged(law, places, places.astype(float)),
            )
        return self.law.with_marginals(laws), rows

    @cached_property
    def untried(self) -> dict[str, float]:
        """The stated inputs that never vary, each with the probability of the value that it has.

        Categories are a matter for `blind_spots`."""
        chances = {}
        for j in np.flatnonzero(np.ptp(self.rows, axis=0) == 0) if self.stated else ():
            law, value = self.law.marginals[j], self.rows[0, j]
            chance = law.probabilities[law._nearest(value)] if isinstance(law, Discrete) else 0
            if chance < 1 and j not in self.categories:
                chances[self.names[j]] = float(chance)
        return chances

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
    def levels(self) -> Levels:
        _, rows = self.ranked
        return Levels(rows if len(self.firsts) == len(self) else rows[self.firsts])

    @cached_property
    def clusters(self) -> Ints:
        """Like `copies`, but runs that share most of their values also share a number."""
        return find_clusters(self.levels)[self.copies]

    @cached_property
    def exhaustive(self) -> bool:
        """Whether the inputs are categories, and the runs have nearly every combination of them.
        A repeat is then a draw like any other."""
        if not self.categories or len(self.categories) < np.count_nonzero(self.law.uncertain):
            return False
        rows = self.rows[self.firsts]
        chances = [
            law.probabilities[places_of(law, rows[:, j])] for j, law in self.categories.items()
        ]
        return bool(np.prod(chances, axis=0).sum() > 0.9)

    @cached_property
    def blind_spots(self) -> BlindSpots:
        return find_blind_spots(self.ranked[0], self.levels)

    @cached_property
    def scale(self) -> Floats:
        """Each output's standard deviation, and 0 where it varies only by round-off."""
        spread, size = np.ptp(self.values, axis=1), np.abs(self.values).max(axis=1)
        return np.where(spread > 8 * np.finfo(float).eps * size, self.values.std(axis=1), 0.0)

    def without_repeats(self) -> "Runs":
        """Drops the runs that repeat an earlier one, outputs and all."""
        if self.copies.max() + 1 == len(self):
            return self
        firsts = np.unique(np.vstack([self.copies, self.values]), axis=1, return_index=True)[1]
        return self.subset(np.isin(np.arange(len(self)), firsts))

    def standardised(self) -> tuple[Floats, Floats]:
        """The outputs' means, and the outputs with mean 0 and variance 1 (or all 0)."""
        start = self.values[:, :1]
        shifted = self.values - start
        means = shifted.mean(axis=1, keepdims=True)
        divisor = np.where(self.scale > 0, self.scale, np.inf)[:, None]
        return (start + means)[:, 0], (shifted - means) / divisor


def dropped_doubts(runs: Runs) -> list[str]:
    if not runs.dropped:
        return []
    total, which = len(runs) + runs.dropped, ""
    if runs.numbers is not None:
        which = f": {row_list(np.setdiff1d(np.arange(total), runs.numbers))}"
    return [
        f"Left out {counted(runs.dropped, 'failed run')} of {total:,}{which}. Runs that gave no "
        "result may be failures, and the results say nothing of where they lie. Only the upper "
        "end of a failure probability's interval counts them as failures."
    ]


def output_number(names: list[str], output: str | int | None) -> int:
    if output in (None, "y") and len(names) == 1:  # a sole output is y, whatever its name
        return 0
    if output is None or (isinstance(output, str) and output not in names):
        raise SohplsError(f"output must be one of {listing(names)}, but it is {output!r}.")
    if isinstance(output, str):
        return names.index(output)
    return whole_number("output", output, 0, len(names) - 1)
