"""The interface of a model: a cheap function of the inputs that stands in for the simulator.

A new kind of model needs only `active` and `predict`. Every other member has a default that is
correct for any model, and may be overridden for speed.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._core import multiply
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import Marginal, sampled_values

# Once an output's error is under this share of its variance, no more candidates are tried.
GOOD_ENOUGH = 3e-5


class ClosedForm(Protocol):
    """A function of independent inputs whose mean and partial variances are known exactly."""

    @property
    def constant(self) -> Floats:
        """The mean of each output."""

    def main_effect(self, place: int, x: Floats) -> Floats:
        """Outputs x values: E[output | the input at `place` has the value x]."""

    def partial_variances(
        self, kind: str, groups: list[Ints] | None
    ) -> tuple[Floats, Floats] | None:
        """Outputs x inputs (or groups), and each output's variance. None if they must be sampled.

        `kind` is "first", "total", "shapley" or "second", which has one more axis.
        """


class Split(NamedTuple):
    """model = exact + remainder, where the two are uncorrelated given any set of inputs."""

    exact: ClosedForm
    remainder: "ScoreModel"
    # If `exact` is a least-squares projection, the number of points behind it. The remainder is
    # then small and has mean 0, and the two are uncorrelated only up to a sampling error.
    projection_points: int = 0
    # The inputs whose main effects may be partly in the remainder, if that is not all of them.
    inexact_main_effects: Ints | None = None


def inexact_main_effects(splits: Sequence[Split]) -> Ints:
    """The inputs whose main effects must be sampled in any of several splits."""
    each = (
        own.remainder.active if own.inexact_main_effects is None else own.inexact_main_effects
        for own in splits
    )
    return np.unique(np.concatenate(list(each)))


class Posterior(Protocol):
    """A model's own estimate of its error, at points with a normal score for every input."""

    @property
    def cost(self) -> float: ...

    def deviations(self, scores: Floats) -> Floats: ...

    def correlations(self, scores: Floats) -> Floats: ...


class Model(ABC):
    """A function from physical inputs to one or many outputs."""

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
        return self if len(self) == 1 else _SomeOutputs(self, numbers)

    def output(self, number: int) -> "Model":
        return self.outputs([number])

    def on_scores(self, distribution: JointDistribution) -> "ScoreModel":
        """The same function, of the inputs' normal scores under that distribution."""
        return _OnScores(self, distribution.marginals)

    def split(self, distribution: JointDistribution, rough: bool) -> Split:
        """What an analysis of variance can read off, and what it must sample.

        A `rough` split may be less accurate, and serves to compare refits.
        """
        return Split(_Zero(np.zeros(len(self)), len(distribution)), self.on_scores(distribution))


class Candidates(Protocol):
    """Several models of the same runs, for held-out runs to weigh. The first is always there.

    Masks and weights have the shape (outputs, candidates).
    """

    @property
    def margins(self) -> Sequence[float]:
        """For each, the multiple of the least error at which the first folds rule it out."""

    def available(self, wanted: Bools) -> Bools:
        """Fits those that are wanted, and tells which of them gave a model."""

    def weighted(self, weights: Floats) -> Model:
        """Their weighted sum. Each output's weights add up to 1."""


class ScoreModel(Model):
    """A model that also takes normal scores, which spares the samplers a transform."""

    @abstractmethod
    def predict_scores(self, scores: Floats) -> Floats:
        """Outputs x points, from normal scores with one row for each of `active`."""

    def takes_scores_of(self, distribution: JointDistribution) -> bool:
        """Whether its scores are those of that distribution's marginals."""
        return True

    def on_scores(self, distribution: JointDistribution) -> "ScoreModel":
        return self if self.takes_scores_of(distribution) else super().on_scores(distribution)

    def varying_with(self, inputs: Ints) -> "ScoreModel":
        """Itself, or a cheaper model that lacks only a function of the other inputs."""
        return self

    def abridged(self) -> "ScoreModel":
        """Itself, or a far cheaper model that lacks a small part."""
        return self


def scores_of(inputs: Ints, scores: Floats, active: Ints) -> Floats:
    """The rows for some `inputs`, out of scores with one row for each of `active`."""
    return scores if len(inputs) == len(active) else scores[np.searchsorted(active, inputs)]


@dataclass(frozen=True, eq=False)
class _Zero:
    """The `ClosedForm` of a model that has none."""

    constant: Floats
    input_count: int

    def main_effect(self, place: int, x: Floats) -> Floats:
        return np.zeros((len(self.constant), len(x)))

    def partial_variances(self, kind: str, groups: list[Ints] | None) -> tuple[Floats, Floats]:
        players = [len(groups or ()) or self.input_count] * (2 if kind == "second" else 1)
        return np.zeros((len(self.constant), *players)), self.constant


@dataclass(frozen=True, eq=False)
class JoinedForms:
    """The `ClosedForm` of the outputs of several in turn, taken in some `order`."""

    forms: Sequence[ClosedForm]
    order: Ints | slice

    @property
    def constant(self) -> Floats:
        return np.concatenate([form.constant for form in self.forms])[self.order]

    def main_effect(self, place: int, x: Floats) -> Floats:
        return np.vstack([form.main_effect(place, x) for form in self.forms])[self.order]

    def partial_variances(
        self, kind: str, groups: list[Ints] | None
    ) -> tuple[Floats, Floats] | None:
        found = [form.partial_variances(kind, groups) for form in self.forms]
        if any(own is None for own in found):
            return None
        values, wholes = zip(*filter(None, found), strict=True)
        return np.concatenate(values)[self.order], np.concatenate(wholes)[self.order]


class Composite(Model):
    """A model that is built from `members`, and is as costly, as local and as flat as they are."""

    members: Sequence[Model]

    def __len__(self) -> int:
        return sum(map(len, self.members))

    @cached_property
    def active(self) -> Ints:
        return np.unique(np.concatenate([member.active for member in self.members]))

    @property
    def local_inputs(self) -> Ints:
        return np.unique(np.concatenate([member.local_inputs for member in self.members]))

    @property
    def cost(self) -> float:
        return sum(member.cost for member in self.members)

    @property
    def levels_off(self) -> bool:
        return any(member.levels_off for member in self.members)

    def predict(self, rows: Floats) -> Floats:
        return np.vstack([member.predict(rows) for member in self.members])


@dataclass(frozen=True, eq=False)
class Stack(Composite, ScoreModel):
    """The outputs of each member in turn, so that all are sampled at the same points."""

    members: Sequence[ScoreModel]

    def on_scores(self, distribution: JointDistribution) -> "Stack":
        return replace(self, members=[member.on_scores(distribution) for member in self.members])

    def varying_with(self, inputs: Ints) -> "Stack":
        return replace(self, members=[member.varying_with(inputs) for member in self.members])

    def abridged(self) -> "Stack":
        members = [member.abridged() for member in self.members]
        return self if members == list(self.members) else replace(self, members=members)

    def predict_scores(self, scores: Floats) -> Floats:
        return np.vstack(
            [own.predict_scores(scores_of(own.active, scores, self.active)) for own in self.members]
        )


@dataclass(frozen=True, eq=False)
class WeightedSum(Composite, ScoreModel):
    """A constant plus a weighted sum of models that have one output each."""

    members: Sequence[ScoreModel]
    weights: Floats
    constant: float = 0.0

    def __len__(self) -> int:
        return 1

    def on_scores(self, distribution: JointDistribution) -> "WeightedSum":
        return replace(self, members=[member.on_scores(distribution) for member in self.members])

    def predict(self, rows: Floats) -> Floats:
        return self.constant + multiply(self.weights[None, :], super().predict(rows))

    def predict_scores(self, scores: Floats) -> Floats:
        values = [
            own.predict_scores(scores_of(own.active, scores, self.active)) for own in self.members
        ]
        return self.constant + multiply(self.weights[None, :], np.vstack(values))


class _SomeOutputs(Composite):
    def __init__(self, whole: Model, numbers: list[int]) -> None:
        self.members, self._numbers = [whole], numbers

    def __len__(self) -> int:
        return len(self._numbers)

    def predict(self, rows: Floats) -> Floats:
        return super().predict(rows)[self._numbers]


class _OnScores(Composite, ScoreModel):
    def __init__(self, model: Model, marginals: Sequence[Marginal]) -> None:
        self.members, self._marginals = [model], marginals

    @property
    def cost(self) -> float:
        return super().cost + 30 * len(self.active)

    def on_scores(self, distribution: JointDistribution) -> ScoreModel:
        return self.members[0].on_scores(distribution)

    def abridged(self) -> ScoreModel:
        (model,) = self.members
        cheaper = model.abridged() if isinstance(model, ScoreModel) else model
        return self if cheaper is model else _OnScores(cheaper, self._marginals)

    def predict_scores(self, scores: Floats) -> Floats:
        rows = np.zeros((scores.shape[1], len(self._marginals)))
        for j, z in zip(self.active.tolist(), scores, strict=True):
            rows[:, j] = sampled_values(self._marginals[j], z)
        return self.predict(rows)


@dataclass(frozen=True, eq=False)
class Constant(ScoreModel):
    value: float

    @property
    def active(self) -> Ints:
        return np.zeros(0, dtype=np.intp)

    def predict(self, rows: Floats) -> Floats:
        return np.full((1, len(rows)), self.value)

    def predict_scores(self, scores: Floats) -> Floats:
        return self.predict(scores.T)
