"""The interface of a model, a cheap stand-in for the simulator, and the ways to combine models.

A new kind of model needs only `active` and `predict`. Every other member has a default that is
correct for any model, and may be overridden for speed.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from sohpls._base.arrays import Floats, Ints
from sohpls._base.errors import SohplsError
from sohpls._core import multiply
from sohpls._data.runs import Runs
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import Marginal, sampled_values
from sohpls._surrogates.closed_form import ClosedForm, JoinedForms, ZeroForm
from sohpls._surrogates.records import Record, Saved, prefixed, unprefixed


class Split(NamedTuple):
    """model = exact + remainder, where the two are uncorrelated given any set of inputs."""

    exact: ClosedForm
    remainder: "Model"
    # If `exact` is a least-squares projection, the number of points behind it. The remainder is
    # then small and has mean 0, and the two are uncorrelated only up to a sampling error.
    projection_points: int = 0
    # The inputs whose main effects may be partly in the remainder, if that is not all of them.
    inexact_main_effects: Ints | None = None


def inexact_main_effects(splits: Sequence[Split]) -> Ints:
    """The inputs whose main effects must be sampled in any of several splits."""
    each = (
        split.remainder.active if split.inexact_main_effects is None else split.inexact_main_effects
        for split in splits
    )
    return np.unique(np.concatenate(list(each)))


class Posterior(Protocol):
    """A model's own estimate of its error, at points with a normal score for every input."""

    @property
    def cost(self) -> float: ...

    def deviations(self, scores: Floats) -> Floats: ...

    def correlations(self, scores: Floats) -> Floats: ...


class Model(Saved, ABC):
    """A function from physical inputs to one or many outputs."""

    kinds: ClassVar[dict[str, type["Model"]]] = {}

    @property
    @abstractmethod
    def active(self) -> Ints:
        """The places of the inputs that it depends on, in rising order.

        Places past the last input are standard normal variables that drive its own randomness.
        """

    @abstractmethod
    def predict(self, rows: Floats) -> Floats:
        """Outputs x points, from physical values with one row a point."""

    def __len__(self) -> int:
        """The number of outputs."""
        return 1

    @property
    def description(self) -> str:
        """What follows the method's name in a summary, such as "up to degree 3"."""
        return ""

    @property
    def cost(self) -> float:
        """Roughly the nanoseconds for one point, from counts alone so that results repeat."""
        return 100.0 * (1 + len(self.active))

    @property
    def local_inputs(self) -> Ints:
        """The inputs in which it may have kinks or bumps that no slope elsewhere foretells."""
        return np.zeros(0, dtype=np.intp)

    @property
    def levels_off(self) -> bool:
        """Whether its form flattens a tail, whatever the simulator does there."""
        return False

    @property
    def posterior(self) -> Posterior | None:
        return None

    def noise_variances(self, rows: Floats) -> Floats:
        """Outputs x points: the variance of its own randomness, which `predict` averages out."""
        return np.zeros((len(self), len(rows)))

    def without_noise(self) -> "Model":
        """Its mean at each point."""
        return self

    def outputs(self, numbers: list[int]) -> "Model":
        """The model of some of its outputs."""
        return self if numbers == list(range(len(self))) else Stack([self], np.array(numbers))

    def output(self, number: int) -> "Model":
        return self.outputs([number])

    def takes_scores_of(self, distribution: JointDistribution) -> bool:
        """Whether `predict_scores` takes the normal scores of that distribution's marginals."""
        return False

    def on_scores(self, distribution: JointDistribution) -> "Model":
        """The same function, with a `predict_scores` for that distribution."""
        if self.takes_scores_of(distribution):
            return self
        return _OnScores([self], distribution.marginals)

    def predict_scores(self, scores: Floats) -> Floats:
        """Outputs x points, from normal scores with one row for each of `active`.

        Call it on the result of `on_scores`. A model that overrides it spares a transform.
        """
        raise NotImplementedError

    def varying_with(self, inputs: Ints) -> "Model":
        """Itself, or a cheaper model that lacks only a function of the other inputs."""
        return self

    def abridged(self) -> "Model":
        """Itself, or a far cheaper model that lacks a small part."""
        return self

    def branches(self, scores: Floats) -> Floats:
        """Branches x points: the functions of whose minima and maxima its one output consists."""
        return self.predict_scores(scores)

    def from_branches(self, branches: Floats) -> Floats:
        """1 x points: the output."""
        return branches

    def deciding_branches(self, branches: Floats, sign: int) -> list[int]:
        """At one point, branches that are enough to keep the output on that side of 0."""
        return [0]

    def split(self, distribution: JointDistribution, rough: bool) -> Split:
        """What an analysis of variance can read off, and what it must sample.

        A `rough` split may be less accurate, and serves to compare refits.
        """
        return Split(ZeroForm(np.zeros(len(self)), len(distribution)), self.on_scores(distribution))

    def nearest_expansion(self) -> "Model":
        """The polynomial expansion whose terms describe it to users."""
        raise SohplsError(f"A model of the kind {type(self).__name__} has no expansion.")

    def record(self) -> Record:
        """The arrays from which `restore` makes it again. To be saved, it also needs a `kind`."""
        raise NotImplementedError

    @classmethod
    def restore(cls, record: Record, runs: Runs, distribution: JointDistribution) -> "Model":
        """`runs` and `distribution` are those to which it was fitted."""
        raise NotImplementedError


def record_models(models: Sequence[Model]) -> Record:
    """Their records, with keys that start with each model's number."""
    record: Record = {}
    for number, model in enumerate(models):
        record |= prefixed(f"{number}.", {"kind": model.saved_kind(), **model.record()})
    return record


def restore_model(
    record: Record, number: int, runs: Runs, distribution: JointDistribution
) -> Model:
    """One of the models of `record_models`."""
    record = unprefixed(f"{number}.", record)
    return Model.kinds[str(record["kind"])].restore(record, runs, distribution)


def _restore_members(record: Record, runs: Runs, distribution: JointDistribution) -> list[Model]:
    count = sum(f"{key.partition('.')[0]}.kind" == key for key in record)
    return [restore_model(record, number, runs, distribution) for number in range(count)]


def scores_of(inputs: Ints, scores: Floats, active: Ints) -> Floats:
    """The rows for some `inputs`, out of scores with one row for each of `active`."""
    return scores if len(inputs) == len(active) else scores[np.searchsorted(active, inputs)]


@dataclass(frozen=True, eq=False)
class Composite(Model):
    """A function of its members' outputs. It is as costly, as local and as flat as they are."""

    members: Sequence[Model]

    def combined(self, values: Floats) -> Floats:
        """Its outputs, from those of each member in turn."""
        return values

    def __len__(self) -> int:
        return sum(map(len, self.members))

    @cached_property
    def active(self) -> Ints:
        return np.unique(np.concatenate([member.active for member in self.members]))

    @property
    def description(self) -> str:
        texts = (member.description for member in self.members)
        return max(texts, key=lambda text: (len(text), text))

    @property
    def local_inputs(self) -> Ints:
        return np.unique(np.concatenate([member.local_inputs for member in self.members]))

    @property
    def cost(self) -> float:
        return sum(member.cost for member in self.members)

    @property
    def levels_off(self) -> bool:
        return any(member.levels_off for member in self.members)

    def on_scores(self, distribution: JointDistribution) -> Model:
        return replace(self, members=[member.on_scores(distribution) for member in self.members])

    def predict(self, rows: Floats) -> Floats:
        return self.combined(np.vstack([member.predict(rows) for member in self.members]))

    def predict_scores(self, scores: Floats) -> Floats:
        return self.combined(self.member_outputs(scores))

    def member_outputs(self, scores: Floats) -> Floats:
        return np.vstack(
            [
                member.predict_scores(scores_of(member.active, scores, self.active))
                for member in self.members
            ]
        )


@dataclass(frozen=True, eq=False)
class Stack(Composite):
    """The outputs of each member in turn, or those of them that `order` lists."""

    kind = "stack"
    order: Ints | None = None

    @classmethod
    def of_groups(cls, members: Sequence[Model], groups: Sequence[list[int]]) -> Model:
        """`groups` has the numbers that each member's outputs are to get."""
        return cls(members, np.argsort(np.concatenate(groups))) if members[1:] else members[0]

    @property
    def places(self) -> Ints:
        """For each output, its place among the outputs of all the members in turn."""
        return np.arange(super().__len__()) if self.order is None else self.order

    def __len__(self) -> int:
        return len(self.places)

    def combined(self, values: Floats) -> Floats:
        return values if self.order is None else values[self.order]

    def outputs(self, numbers: list[int]) -> Model:
        members, groups, places = [], [], self.places[numbers]
        for member in self.members:
            if chosen := np.flatnonzero((places >= 0) & (places < len(member))).tolist():
                members.append(member.outputs(places[chosen].tolist()))
                groups.append(chosen)
            places = places - len(member)
        return Stack.of_groups(members, groups)

    def varying_with(self, inputs: Ints) -> Self:
        return replace(self, members=[member.varying_with(inputs) for member in self.members])

    def abridged(self) -> Self:
        members = [member.abridged() for member in self.members]
        return self if members == list(self.members) else replace(self, members=members)

    def split(self, distribution: JointDistribution, rough: bool) -> Split:
        splits = [member.split(distribution, rough) for member in self.members]
        exact, remainders, points, _ = zip(*splits, strict=True)
        joined = JoinedForms(exact, self.places), Stack(remainders, self.order)
        return Split(*joined, max(points), inexact_main_effects(splits))

    def record(self) -> Record:
        return {"order": self.places, **record_models(self.members)}

    @classmethod
    def restore(cls, record: Record, runs: Runs, distribution: JointDistribution) -> Model:
        return cls(_restore_members(record, runs, distribution), record["order"])


@dataclass(frozen=True, eq=False)
class LinearMap(Composite):
    """constant + weights @ (the outputs of each member in turn)."""

    kind = "linear map"
    weights: Floats
    constant: float = 0.0

    def __len__(self) -> int:
        return len(self.weights)

    def combined(self, values: Floats) -> Floats:
        return self.constant + multiply(self.weights, values)

    def record(self) -> Record:
        return {"weights": self.weights, "constant": self.constant, **record_models(self.members)}

    @classmethod
    def restore(cls, record: Record, runs: Runs, distribution: JointDistribution) -> Model:
        members = _restore_members(record, runs, distribution)
        return cls(members, record["weights"], float(record["constant"]))


def weighted_sum(members: Sequence[Model], weights: ArrayLike, constant: float = 0.0) -> LinearMap:
    """A model of one output, from models of one output each."""
    return LinearMap(members, np.array([weights], dtype=float), constant)


@dataclass(frozen=True, eq=False)
class _OnScores(Composite):
    """Its one member, which takes normal scores once they are turned into physical values."""

    marginals: Sequence[Marginal]

    @property
    def cost(self) -> float:
        return super().cost + 30 * len(self.active)

    def on_scores(self, distribution: JointDistribution) -> Model:
        return self.members[0].on_scores(distribution)

    def abridged(self) -> Model:
        cheaper = self.members[0].abridged()
        return self if cheaper is self.members[0] else replace(self, members=[cheaper])

    def predict_scores(self, scores: Floats) -> Floats:
        rows = np.zeros((scores.shape[1], len(self.marginals)))
        for j, z in zip(self.active.tolist(), scores, strict=True):
            rows[:, j] = sampled_values(self.marginals[j], z)
        return self.predict(rows)


@dataclass(frozen=True, eq=False)
class Constant(Model):
    value: float

    @property
    def active(self) -> Ints:
        return np.zeros(0, dtype=np.intp)

    def takes_scores_of(self, distribution: JointDistribution) -> bool:
        return True

    def predict(self, rows: Floats) -> Floats:
        return np.full((1, len(rows)), self.value)

    def predict_scores(self, scores: Floats) -> Floats:
        return self.predict(scores.T)
