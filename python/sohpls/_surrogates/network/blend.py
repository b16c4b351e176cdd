"""The weighted sum of an expansion and networks."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Floats, Ints, batches
from sohpls._base.errors import SohplsError
from sohpls._core import multiply
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.model import Model, ScoreModel, Split, scores_of
from sohpls._surrogates.network.network import Features, Network
from sohpls._surrogates.network.projection import POINTS, project
from sohpls._surrogates.polynomial.expansion import Expansion

# A local input has this share of the greatest relevance. Kriging's limit bounds their number.
_MOST_LOCAL, _LOCAL = 12, 0.03


@dataclass(frozen=True, eq=False)
class Blend(ScoreModel):
    """outputs = expansion + loadings @ networks."""

    expansion: Expansion
    features: Features
    networks: Sequence[Network]
    loadings: Floats  # outputs x networks
    _projections: dict[bool, tuple[Expansion, "Blend"]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.expansion)

    @property
    def description(self) -> str:
        return "with learned directions"

    @property
    def random_scale(self) -> Floats:
        return np.linalg.norm(self.loadings, axis=1)

    @cached_property
    def active(self) -> Ints:
        return np.union1d(self.expansion.active, self.features.inputs)

    @cached_property
    def local_inputs(self) -> Ints:
        """The networks' most relevant inputs, since their hinges can make a kink."""
        sizes = np.zeros(len(self.features.variables))
        for own in self.networks:
            sizes[own.places] = np.maximum(sizes[own.places], own.relevance / own.relevance.max())
        leading = np.argsort(-sizes, kind="stable")[: min(_MOST_LOCAL, np.sum(sizes > _LOCAL))]
        return np.unique(self.features.whole.owners[self.features.variables[leading]])

    @property
    def cost(self) -> float:
        weights = sum(own.weights.size / 12 + 40 * len(own.weights) for own in self.networks)
        return self.expansion.cost + 30 * len(self.features.variables) + weights

    @property
    def levels_off(self) -> bool:
        return self.expansion.levels_off

    def outputs(self, numbers: list[int]) -> Model:
        expansion, loadings = self.expansion.outputs(numbers), self.loadings[numbers]
        used = np.flatnonzero(loadings.any(axis=0))
        networks, loadings = [self.networks[k] for k in used.tolist()], loadings[:, used]
        return Blend(expansion, self.features, networks, loadings) if networks else expansion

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
        if not distribution.copula:
            return Split(*self.projected(rough), projection_points=POINTS)
        constant, rest = self.expansion.orthogonal_parts(np.arange(len(distribution)))
        return Split(constant, replace(self, expansion=rest))

    def projected(self, rough: bool) -> tuple[Expansion, "Blend"]:
        """The nearest expansion under independent inputs, and the remainder."""
        if rough not in self._projections:
            networks = self.features, self.networks, self.loadings
            nearest, removed = project(self.expansion, *networks, rough)
            self._projections[rough] = nearest, _Remainder(removed, *networks)
        return self._projections[rough]

    def network_values(self, table: Floats) -> Floats:
        return np.array([network(table) for network in self.networks])

    def predict(self, rows: Floats) -> Floats:
        values = self.expansion.predict(rows)
        for part in batches(len(rows), 3 * len(self.features.variables)):
            own = self.network_values(self.features.at_rows(rows[part]))
            values[:, part] += multiply(self.loadings, own)
        return values

    def predict_scores(self, scores: Floats) -> Floats:
        values = self.expansion.predict_scores(
            scores_of(self.expansion.active, scores, self.active)
        )
        own = scores_of(self.features.inputs, scores, self.active)
        for part in batches(own.shape[1], 3 * len(self.features.variables)):
            table = self.features.at_scores(own[:, part])
            values[:, part] += multiply(self.loadings, self.network_values(table))
        return values


class _Remainder(Blend):
    """Networks less their projections. It is only ever sampled."""

    def varying_with(self, inputs: Ints) -> ScoreModel:
        """The whole remainder, which would no longer be small without some of its terms."""
        return self if np.isin(inputs, self.features.inputs).any() else super().varying_with(inputs)

    def network_values(self, table: Floats) -> Floats:
        return np.array([network(table, single=True) for network in self.networks])


def nearest_expansion(model: Model) -> Expansion:
    """The model itself if it is an expansion, or else its projection on the polynomials."""
    if isinstance(model, Blend):
        return model.projected(rough=False)[0]
    if not isinstance(model, Expansion):
        raise SohplsError(f"A model of the kind {type(model).__name__} has no expansion.")
    return model
