"""A checked table of simulator runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sohpls._arrays import Bools, Data, Floats, Ints
from sohpls._errors import DataWarning, SohplsError, warn, whole_number
from sohpls._inputs.categorical import Categorical, in_neutral_order, places_of, rearranged
from sohpls._inputs.checks.blind_spots import BlindSpots, find_blind_spots
from sohpls._inputs.checks.clusters import find_clusters
from sohpls._inputs.checks.design import design_doubts
from sohpls._inputs.checks.levels import Levels
from sohpls._inputs.checks.wild import naming, wild_input_doubts, wild_output_doubts
from sohpls._inputs.coercion import as_floats, check_finite, output_names, row_list
from sohpls._inputs.discrete import Discrete, Observed
from sohpls._inputs.gradients import as_gradients
from sohpls._inputs.inputs import Inputs, InputsLike, as_inputs, joint_law
from sohpls._inputs.joint import JointLaw
from sohpls._inputs.labels import in_order_of
from sohpls._inputs.marginals import Marginal
from sohpls._inputs.units import Units, checked_units
from sohpls._inputs.unstated import read_unstated
from sohpls._limits import MIN_RUNS
from sohpls._text import counted, listing, spelled

_DROP_HINT = " If these runs failed and may be left out, pass drop_failed=True."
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


def output_number(names: list[str], output: str | int | None) -> int:
    if output is None and len(names) == 1:
        return 0
    if output is None or (isinstance(output, str) and output not in names):
        raise SohplsError(f"output must be one of {listing(names)}, but it is {output!r}.")
    if isinstance(output, str):
        return names.index(output)
    return whole_number("output", output, 0, len(names) - 1)


def check_runs(
    inputs: InputsLike | None,
    X: Data,
    y: Data,
    drop_failed: bool,
    targeted: Data | None,
    gradients: Data | None = None,
    check_count: Callable[[int], None] | None = None,
    units: Units | None = None,
) -> Runs:
    """Refuse what cannot be fitted, and warn of what can but is doubtful."""
    stated = None if inputs is None else as_inputs(inputs)
    outputs, values = _as_outputs(in_order_of(X, y))
    if stated:
        law = joint_law(stated)
        names, rows, categories = law.names, law.numbers(X), law.categories
    else:
        names, rows, categories = read_unstated("X", X)
    _check_lengths(rows, values)
    if not drop_failed:
        check_finite("X", rows, _DROP_HINT)
        check_finite("y", values, _DROP_HINT)
    if stated and len(rows):
        joint_law(stated).check_support(rows, rows.min(axis=0), rows.max(axis=0))
    placed: Any = np.isfinite(rows).all(axis=1)
    kept: Any = placed & np.isfinite(values).all(axis=1)
    plain = ~as_mask(in_order_of(X, targeted, "X and targeted"), len(rows))
    neutral = {j: in_neutral_order(own, rows[kept, j]) for j, own in categories.items()}
    rows = np.ascontiguousarray(rows)
    design = Runs(stated, names, rows, outputs, values.T, plain, categories=neutral)
    design = replace(design, units=_all_units(design, X, y, units))
    if gradients is not None:
        given = as_gradients(gradients, X, names, outputs, len(rows), categories)
        design = replace(design, gradients=given if np.isfinite(given).any() else None)
    numbers = np.flatnonzero(kept)
    runs = replace(design.subset(kept), dropped=int((~kept).sum()), numbers=numbers)
    if check_count:
        check_count(len(runs))
    _check_size(runs, numbers)
    doubts = [*_dropped_doubts(kept), *_constant_doubts(runs)]
    if gradients is not None and runs.gradients is None:
        doubts.append("Every gradient is missing or belongs to a category, so none was used.")
    doubts += wild_output_doubts(outputs, runs.values, numbers)
    doubts += wild_input_doubts(runs.law, runs.rows[runs.plain], numbers[runs.plain])
    doubts += runs.blind_spots.doubts
    # Failed runs were part of the design, and targeted ones were not.
    design = runs if kept.all() and plain.all() else design.subset(placed & plain)
    clusters, varied = design.clusters[design.firsts], np.ptp(runs.rows, axis=0) > 0
    doubts += design_doubts(runs.ranked[0], design.levels.rows, clusters, varied)
    for doubt in doubts:
        warn(doubt, DataWarning)
    # Those of an estimated law were issued when it was made.
    return runs.alike(doubts=[*doubts, *(runs.law.origin.doubts if runs.law.origin else ())])


def _dropped_doubts(kept: Bools) -> list[str]:
    if not len(dropped := np.flatnonzero(~kept)):
        return []
    # A command has named them already, by the rows of their file.
    which = spelled(f": {row_list(dropped)}", "")
    return [
        f"Left out {counted(len(dropped), 'failed run')} of {len(kept):,}{which}. The results "
        "say nothing of where runs fail."
    ]


def _constant_doubts(runs: Runs) -> list[str]:
    constant = [name for name, scale in zip(runs.outputs, runs.scale, strict=True) if scale == 0]
    if not constant:
        return []
    return [
        f"Output {listing(constant)} never varies, so its variance is 0 and its indices are "
        "undefined (NaN)."
    ]


def _check_lengths(rows: Floats, values: Floats) -> None:
    if len(rows) != len(values):
        inputs, outputs = rows.shape[1], values.shape[1]
        culprit = "X" if inputs == len(values) else "y" if outputs == len(rows) else ""
        raise SohplsError(
            f"X and y must have one row for each run, but X has shape {rows.shape} and y has "
            f"{counted(len(values), 'row')}.{culprit and f' {culprit} looks transposed.'}"
        )


def _as_outputs(y: Any) -> tuple[list[str], Floats]:
    values = as_floats("y", y)
    if values.ndim not in (1, 2) or values.shape[1:] == (0,):
        raise SohplsError(
            f"y must have shape (runs,) or (runs, outputs), but it has shape {values.shape}."
        )
    values = values[:, None] if values.ndim == 1 else values
    return output_names(y, values.shape[1]), values


def as_mask(targeted: Any, runs: int) -> Bools:
    mask = np.zeros(runs, dtype=bool) if targeted is None else np.asarray(targeted)
    if mask.dtype != bool or mask.shape != (runs,):
        raise SohplsError(
            f"targeted must hold True or False for each of {runs} runs, but it has shape "
            f"{mask.shape} and type {mask.dtype}."
        )
    return mask


def _all_units(runs: Runs, X: Data, y: Data, given: Units | None) -> Units:
    """Those that are given stand before the inputs' own, and those before a table's."""
    names = dict.fromkeys([*runs.names, *runs.outputs])
    # A frame's column may be called "units" too.
    tables = [own for data in (X, y) if isinstance(own := getattr(data, "units", None), dict)]
    read = {name: unit for own in tables for name, unit in own.items() if name in names}
    stated = runs.stated.units if runs.stated else {}
    return read | stated | checked_units({} if given is None else given, names)


def _check_size(runs: Runs, numbers: Ints) -> None:
    distinct = len(np.unique(runs.copies[runs.plain]))
    if distinct < MIN_RUNS:
        raise SohplsError(
            f"X must hold at least {MIN_RUNS} distinct, usable runs, but it holds {distinct}."
        )
    for argument, columns in (("X", runs.rows.T), ("y", runs.values)):
        size = np.abs(columns).max(axis=1)
        if size.max() > 1e150:
            column = columns[size.argmax()]
            huge = np.abs(column) > 1e150
            raise SohplsError(
                f"{argument} has {naming(numbers[huge], column[huge])}, which is too large to "
                "square (the limit is 1e150). Change the units, or write NaN for a failed run."
            )
        if (size[size > 0] < 1e-140).any():
            raise SohplsError(
                f"{argument} has a column too small to square (the limit is 1e-140). Change its "
                "units."
            )
