"""An expansion plus a weighted sum of networks, ridge functions and an autoregression."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Floats, Ints, batches
from sohpls._core import multiply
from sohpls._data.runs import Runs
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.blend.projection import POINTS, leading_places, project
from sohpls._surrogates.features import HIGHEST_DEGREE, Features, FeatureValues
from sohpls._surrogates.member import Member
from sohpls._surrogates.model import Model, Split, scores_of
from sohpls._surrogates.polynomial.expansion import Expansion
from sohpls._surrogates.records import Record, prefixed, unprefixed

# A local input has this share of the greatest relevance. Kriging's limit bounds their number.
_MOST_LOCAL, _LOCAL = 12, 0.03


@dataclass(frozen=True, eq=False)
class Blend(Model):
    """outputs = expansion + loadings @ (the outputs of each member in turn)."""

    kind = "blend"
    expansion: Expansion
    members: Sequence[Member]  # which all have the same features
    loadings: Floats
    _projections: dict[bool, tuple[Expansion, "Blend"]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.expansion)

    @property
    def features(self) -> Features:
        return self.members[0].features

    @property
    def description(self) -> str:
        return self.members[-1].description

    @cached_property
    def active(self) -> Ints:
        return np.union1d(self.expansion.active, self.features.inputs)

    @cached_property
    def local_inputs(self) -> Ints:
        """The networks' most relevant inputs, since their hinges can make a kink."""
        sizes = np.zeros(len(self.features.variables))
        for member in (member for member in self.members if len(member.local_inputs)):
            shares = member.relevance.max(axis=0) / member.relevance.max()
            sizes[member.places] = np.maximum(sizes[member.places], shares)
        leading = np.argsort(-sizes, kind="stable")[: min(_MOST_LOCAL, np.sum(sizes > _LOCAL))]
        return np.unique(self.features.whole.owners[self.features.variables[leading]])

    @property
    def cost(self) -> float:
        members = sum(member.cost for member in self.members)
        return self.expansion.cost + 30 * len(self.features.variables) + members

    @property
    def levels_off(self) -> bool:
        return self.expansion.levels_off

    def outputs(self, numbers: list[int]) -> Model:
        expansion, loadings = self.expansion.outputs(numbers), self.loadings[numbers]
        return blend_of(expansion, self.members, loadings)

    def varying_with(self, inputs: Ints) -> Model:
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
            added = self.members, self.loadings
            nearest, removed = project(self.expansion, *added, rough)
            self._projections[rough] = nearest, _Remainder(removed, *added)
        return self._projections[rough]

    def nearest_expansion(self) -> Expansion:
        return self.projected(rough=False)[0]

    def member_values(self, values: FeatureValues) -> Floats:
        return np.vstack([member.evaluate(values) for member in self.members])

    def predict(self, rows: Floats) -> Floats:
        values = self.expansion.predict(rows)
        for part in batches(len(rows), 3 * len(self.features.variables)):
            features = self.features.at_rows(rows[part])
            values[:, part] += multiply(self.loadings, self.member_values(features))
        return values

    def predict_scores(self, scores: Floats) -> Floats:
        values = self.expansion.predict_scores(
            scores_of(self.expansion.active, scores, self.active)
        )
        scores = scores_of(self.features.inputs, scores, self.active)
        for part in batches(scores.shape[1], 3 * len(self.features.variables)):
            features = self.features.at_scores(scores[:, part])
            values[:, part] += multiply(self.loadings, self.member_values(features))
        return values

    def record(self) -> Record:
        record = self.expansion.record() | {
            "loadings": self.loadings,
            "network_caps": self.features.whole.caps,
            "network_variables": self.features.variables,
            "network_bounds": self.features.bounds,
        }
        for number, member in enumerate(self.members):
            record |= prefixed(f"{member.saved_kind()}{number}.", member.record())
        return record

    @classmethod
    def restore(cls, record: Record, runs: Runs, distribution: JointDistribution) -> Model:
        expansion = Expansion.restore(record, runs, distribution)
        whole = replace(expansion.basis, degree=HIGHEST_DEGREE, caps=record["network_caps"])
        features = Features(whole, record["network_variables"], record["network_bounds"])
        members = [
            member.restore_on(features, unprefixed(f"{kind}{number}.", record))
            for number in range(record["loadings"].shape[1])
            for kind, member in Member.kinds.items()
            if f"{kind}{number}.places" in record
        ]
        return cls(expansion, members, record["loadings"])


class _Remainder(Blend):
    """Members less their projections. It is only ever sampled."""

    def varying_with(self, inputs: Ints) -> Model:
        """The whole remainder, which would no longer be small without some of its terms."""
        return self if np.isin(inputs, self.features.inputs).any() else super().varying_with(inputs)

    def member_values(self, values: FeatureValues) -> Floats:
        return np.vstack([member.evaluate(values, single=True) for member in self.members])


def blend_of(expansion: Expansion, members: Sequence[Member], loadings: Floats) -> Model:
    """The blend without the members that no output has, or the features that no member takes."""
    if not (used := loadings.any(axis=0)).any():
        return expansion
    each = zip(members, np.split(used, np.cumsum(list(map(len, members)))), strict=False)
    members = [member.outputs(np.flatnonzero(kept).tolist()) for member, kept in each if kept.any()]
    places = np.unique(np.concatenate([member.places for member in members]))
    features = members[0].features.subset(places)
    members = [
        replace(member, features=features, places=np.searchsorted(places, member.places))
        for member in members
    ]
    return Blend(expansion, members, np.ascontiguousarray(loadings[:, used]))
