"""A network, and its features: the first three polynomials of each variable."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._core import kernels, thread_count
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.families import choose_family

# The polynomials of each variable that a network sees. The core's kernels assume three.
DEGREE = 3
# Of the expansion that describes a network. Its basis is kept with the features.
HIGHEST_DEGREE = 8


def feature_rows(variables: Ints) -> Ints:
    return (DEGREE * variables[:, None] + np.arange(DEGREE)).ravel()


@dataclass(frozen=True, eq=False)
class Features:
    """Beyond the runs only the first polynomial goes on, so a network grows at most linearly."""

    whole: Basis  # of all the variables, up to the highest degree
    variables: Ints  # those in use, in rising order
    bounds: Floats  # 2 x variables: the least and the greatest coordinate among the runs

    @classmethod
    def of(cls, basis: Basis, variables: Ints, columns: Floats) -> "Features":
        unbounded = cls(basis.up_to(HIGHEST_DEGREE), variables, np.zeros(0))
        points = unbounded.basis.from_physical(columns[unbounded.inputs])
        return replace(unbounded, bounds=np.array([points.min(axis=1), points.max(axis=1)]))

    @cached_property
    def basis(self) -> Basis:
        """A network needs no coordinate that levels off, and with one it would flatten a tail."""
        own = self.whole.subset(self.variables).up_to(DEGREE)
        levelled = {j: f.law for j, f in enumerate(own.families) if f.coordinate == "compressed"}
        return own.with_families(
            {j: choose_family(law, DEGREE, "hermite") for j, law in levelled.items()}
        )

    @cached_property
    def inputs(self) -> Ints:
        return np.unique(self.whole.owners[self.variables])

    def at_rows(self, rows: Floats) -> Floats:
        return self._table(self.basis.from_physical(rows.T[self.inputs]))

    def at_scores(self, scores: Floats) -> Floats:
        """The table of features, from normal scores with one row for each of `inputs`."""
        return self._table(self.basis.from_standard(scores))

    def _table(self, points: Floats) -> Floats:
        table = self.basis.table(np.clip(points, *self.bounds[:, :, None]))
        slope, shift, _ = self.basis.recurrence
        table[::DEGREE] = slope[:, :1] * points + shift[:, :1]
        return table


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
