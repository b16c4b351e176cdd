"""An expansion plus a weighted sum of networks, ridge functions and an autoregression's steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Floats, Ints, batches
from sohpls._base.errors import SohplsError
from sohpls._core import multiply
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.autoregression import Step
from sohpls._surrogates.blend.projection import POINTS, leading_places, project
from sohpls._surrogates.features import Features, FeatureValues
from sohpls._surrogates.member import Member
from sohpls._surrogates.model import Model, ScoreModel, Split, scores_of
from sohpls._surrogates.network.network import Network
from sohpls._surrogates.polynomial.expansion import Expansion

# A local input has this share of the greatest relevance. Kriging's limit bounds their number.
_MOST_LOCAL, _LOCAL = 12, 0.03


@dataclass(frozen=True, eq=False)
class Blend(ScoreModel):
    """outputs = expansion + loadings @ members."""

    expansion: Expansion
    features: Features
    members: Sequence[Member]
    loadings: Floats  # outputs x members
    _projections: dict[bool, tuple[Expansion, "Blend"]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.expansion)

    @property
    def description(self) -> str:
        series = all(isinstance(member, Step) for member in self.members)
        return "with an autoregression" if series else "with learned directions"

    @cached_property
    def active(self) -> Ints:
        return np.union1d(self.expansion.active, self.features.inputs)

    @cached_property
    def local_inputs(self) -> Ints:
        """The networks' most relevant inputs, since their hinges can make a kink."""
        sizes = np.zeros(len(self.features.variables))
        for own in (member for member in self.members if isinstance(member, Network)):
            sizes[own.places] = np.maximum(sizes[own.places], own.relevance / own.relevance.max())
        leading = np.argsort(-sizes, kind="stable")[: min(_MOST_LOCAL, np.sum(sizes > _LOCAL))]
        return np.unique(self.features.whole.owners[self.features.variables[leading]])

    @property
    def cost(self) -> float:
        # The steps of an autoregression are computed together.
        works = {own.series if isinstance(own, Step) else own: own.cost for own in self.members}
        members = sum(works.values())
        return self.expansion.cost + 30 * len(self.features.variables) + members

    @property
    def levels_off(self) -> bool:
        return self.expansion.levels_off

    def outputs(self, numbers: list[int]) -> Model:
        expansion, loadings = self.expansion.outputs(numbers), self.loadings[numbers]
        return blend_of(expansion, self.features, self.members, loadings)

    def varying_with(self, inputs: Ints) -> ScoreModel:
        part = self.expansion.varying_with(inputs)
        return (
            replace(self, expansion=part) if np.isin(inputs, self.features.inputs).any() else part
        )

    def takes_scores_of(self, distribution: JointDistribution) -> bool:
        return self.expansion.takes_scores_of(distribution)

    def split(self, distribution: JointDistribution, rough: bool) -> Split:
        if not self.takes_scores_of(distribution):
            return super().split(distribution, rough)
        if not distribution.dependence:
            curved = self.features.subset(leading_places(self.members, _LOCAL)).inputs
            return Split(*self.projected(rough), POINTS, curved)
        constant, rest = self.expansion.orthogonal_parts(np.arange(len(distribution)))
        return Split(constant, replace(self, expansion=rest))

    def projected(self, rough: bool) -> tuple[Expansion, "Blend"]:
        """The nearest expansion under independent inputs, and the remainder."""
        if rough not in self._projections:
            added = self.features, self.members, self.loadings
            nearest, removed = project(self.expansion, *added, rough)
            self._projections[rough] = nearest, _Remainder(removed, *added)
        return self._projections[rough]

    def member_values(self, values: FeatureValues) -> Floats:
        return np.array([member(values) for member in self.members])

    def predict(self, rows: Floats) -> Floats:
        values = self.expansion.predict(rows)
        for part in batches(len(rows), 3 * len(self.features.variables)):
            own = self.member_values(self.features.at_rows(rows[part]))
            values[:, part] += multiply(self.loadings, own)
        return values

    def predict_scores(self, scores: Floats) -> Floats:
        values = self.expansion.predict_scores(
            scores_of(self.expansion.active, scores, self.active)
        )
        own = scores_of(self.features.inputs, scores, self.active)
        for part in batches(own.shape[1], 3 * len(self.features.variables)):
            features = self.features.at_scores(own[:, part])
            values[:, part] += multiply(self.loadings, self.member_values(features))
        return values


class _Remainder(Blend):
    """Members less their projections. It is only ever sampled."""

    def varying_with(self, inputs: Ints) -> ScoreModel:
        """The whole remainder, which would no longer be small without some of its terms."""
        return self if np.isin(inputs, self.features.inputs).any() else super().varying_with(inputs)

    def member_values(self, values: FeatureValues) -> Floats:
        return np.array([member(values, single=True) for member in self.members])


def blend_of(
    expansion: Expansion, features: Features, members: Sequence[Member], loadings: Floats
) -> Blend | Expansion:
    """The blend without the members that no output has, or the features that no member takes."""
    if not len(used := np.flatnonzero(loadings.any(axis=0))):
        return expansion
    members = [members[k] for k in used.tolist()]
    places = np.unique(np.concatenate([member.places for member in members]))
    members = [member.renumbered(np.searchsorted(places, member.places)) for member in members]
    return Blend(expansion, features.subset(places), members, loadings[:, used])


def nearest_expansion(model: Model) -> Expansion:
    """The model itself if it is an expansion, or else its projection on the polynomials."""
    if isinstance(model, Blend):
        return model.projected(rough=False)[0]
    if not isinstance(model, Expansion):
        raise SohplsError(f"A model of the kind {type(model).__name__} has no expansion.")
    return model
