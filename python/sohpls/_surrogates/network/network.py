"""A network with two hidden layers, on the first three polynomials of each variable."""

from dataclasses import dataclass

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._core import kernels, thread_count
from sohpls._surrogates.features import Features, FeatureValues
from sohpls._surrogates.member import Member
from sohpls._surrogates.records import Record


@dataclass(frozen=True, eq=False)
class Network(Member):
    """The mean of some draws from a network's posterior."""

    kind = "network"
    weights: Floats  # draws x weights
    linear: Floats  # for each feature, and then the constant

    @property
    def relevance(self) -> Floats:
        count = len(self.places)
        first = self.weights[:, 2 * count :][:, : count * kernels.FIRST_UNITS]
        return np.mean(first.reshape(len(first), count, -1) ** 2, axis=(0, 2))[None]

    @property
    def cost(self) -> float:
        return self.weights.size / 12 + 40 * len(self.weights)

    @property
    def local_inputs(self) -> Ints:
        return self.features.subset(np.sort(self.places)).inputs

    def evaluate(self, values: FeatureValues, single: bool = False) -> Floats:
        places = self.places.astype(np.int32)
        return kernels.predict_networks(
            values.table, places, self.weights, self.linear, single, thread_count()
        )[None]

    def record(self) -> Record:
        """The weights were sampled in single precision, so nothing is lost."""
        return super().record() | {"weights": self.weights.astype(np.float32)}

    @classmethod
    def restore_on(cls, features: Features, record: Record) -> Member:
        return super().restore_on(features, record | {"weights": record["weights"].astype(float)})
