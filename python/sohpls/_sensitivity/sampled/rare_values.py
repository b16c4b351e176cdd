"""The main effects of inputs with a rare value, summed over their values since no sample has it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._distributions.categorical import has_rare_value
from sohpls._distributions.discrete import Discrete, nearest_places, places_at_scores
from sohpls._distributions.joint import JointDistribution
from sohpls._sensitivity.sampled.sampler import conditional_means
from sohpls._surrogates.model import Composite, Model, Split
from sohpls._surrogates.standard_space import InStandardSpace

# By place, an input's marginal and its effect at each value, of shape (outputs, values).
Effects = Mapping[int, tuple[Discrete, Floats]]


@dataclass(frozen=True, eq=False)
class _MainEffects:
    """Their `ClosedForm`."""

    constant: Floats
    effects: Effects
    input_count: int

    def main_effect(self, place: int, x: Floats) -> Floats:
        if place not in self.effects:
            return self.constant[:, None] + np.zeros(len(x))
        marginal, effect = self.effects[place]
        return self.constant[:, None] + effect[:, nearest_places(marginal, x)]

    def partial_variances(self, kind: str, groups: list[Ints] | None) -> tuple[Floats, Floats]:
        each = np.zeros((len(self.constant), self.input_count))
        for place, (marginal, effect) in self.effects.items():
            each[:, place] = effect**2 @ marginal.probabilities
        parts = (
            np.column_stack([each[:, group].sum(axis=1) for group in groups]) if groups else each
        )
        return np.zeros(parts.shape + parts.shape[1:]) if kind == "second" else parts, each.sum(
            axis=1
        )


@dataclass(frozen=True, eq=False)
class _Remainder(Composite):
    """Its one member less those effects."""

    effects: Effects

    def on_scores(self, distribution: JointDistribution) -> Model:
        return self

    def predict(self, rows: Floats) -> Floats:
        parts = (
            effect[:, nearest_places(marginal, rows[:, j])]
            for j, (marginal, effect) in self.effects.items()
        )
        return self.members[0].predict(rows) - sum(parts)

    def predict_scores(self, scores: Floats) -> Floats:
        z = dict(zip(self.active.tolist(), scores, strict=True))
        parts = (
            effect[:, places_at_scores(marginal, z[j])]
            for j, (marginal, effect) in self.effects.items()
        )
        return self.members[0].predict_scores(scores) - sum(parts)


def with_rare_effects(split: Split, distribution: JointDistribution) -> Split:
    """A split that is wholly sampled, with its independent rare inputs' effects made exact."""
    independent = np.setdiff1d(split.remainder.active, distribution.dependence.members).tolist()
    rare = {
        j: marginal_j
        for j in independent
        if j < len(distribution) and has_rare_value(marginal_j := distribution.marginals[j])
    }
    if (
        not rare
        or split.projection_points
        or (known := split.exact.partial_variances("total", None)) is None
        or known[1].any()
    ):
        return split
    model, effects = InStandardSpace(split.remainder, distribution), {}
    for j, marginal in rare.items():
        means = conditional_means(model, j, marginal.values)
        effects[j] = marginal, means - (means @ marginal.probabilities)[:, None]
    exact = _MainEffects(split.exact.constant, effects, len(distribution))
    return Split(exact, _Remainder([model.surrogate], effects))
