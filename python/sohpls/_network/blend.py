"""An expansion plus networks. It is a `Surrogate`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from sohpls._arrays import Floats, Ints, batches
from sohpls._core import kernels, multiply, thread_count
from sohpls._expansion.expansion import Expansion
from sohpls._network.features import Features
from sohpls._surrogate.protocol import scores_of

# A local input has at least this share of the greatest relevance.
_MOST_LOCAL, _LOCAL = 12, 0.03


@dataclass(frozen=True, eq=False)
class Network:
    """The mean of some draws from a network's posterior."""

    places: Ints  # of its variables among those of the features
    weights: Floats  # draws x weights
    linear: Floats  # for each feature, and then the constant

    @property
    def relevance(self) -> Floats:
        """The mean square of each variable's weights into the first layer."""
        count = len(self.places)
        first = self.weights[:, 2 * count :][:, : count * kernels.FIRST_UNITS]
        return np.mean(first.reshape(len(first), count, -1) ** 2, axis=(0, 2))

    def __call__(self, table: Floats, single: bool = False) -> Floats:
        """Single precision serves for sampling, but not for differences."""
        places = self.places.astype(np.int32)
        return kernels.predict_networks(
            table, places, self.weights, self.linear, single, thread_count()
        )


@dataclass(frozen=True, eq=False)
class Blend:
    """outputs = expansion + loadings @ networks."""

    expansion: Expansion
    features: Features
    networks: Sequence[Network]
    loadings: Floats  # outputs x networks

    def __len__(self) -> int:
        return len(self.expansion)

    @cached_property
    def active(self) -> Ints:
        return np.union1d(self.expansion.active, self.features.inputs)

    @cached_property
    def local_inputs(self) -> Ints:
        """The networks' most relevant ones, since their hinges can make a kink."""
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

    def output(self, number: int) -> "Form":
        return self.outputs([number])

    def outputs(self, numbers: list[int]) -> "Form":
        expansion, loadings = self.expansion.outputs(numbers), self.loadings[numbers]
        used = np.flatnonzero(loadings.any(axis=0))
        networks, loadings = [self.networks[k] for k in used.tolist()], loadings[:, used]
        return Blend(expansion, self.features, networks, loadings) if networks else expansion

    def varying_with(self, inputs: Ints) -> "Form":
        part = self.expansion.varying_with(inputs)
        return (
            replace(self, expansion=part) if np.isin(inputs, self.features.inputs).any() else part
        )

    def abridged(self) -> "Blend":
        return self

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


# What a fit gives.
Form: TypeAlias = Expansion | Blend


def polynomial_part(form: Form) -> Expansion:
    return form.expansion if isinstance(form, Blend) else form
