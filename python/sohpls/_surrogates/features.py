"""What the members of a blend take: the first three polynomials of each variable."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.families import choose_family

# The polynomials of each variable. The core's kernels for networks assume three.
DEGREE = 3
# Of the expansion that describes a blend. Its basis is kept with the features.
HIGHEST_DEGREE = 8


def feature_rows(variables: Ints) -> Ints:
    return (DEGREE * variables[:, None] + np.arange(DEGREE)).ravel()


@dataclass(frozen=True, eq=False)
class Features:
    """Beyond the runs only the first polynomial goes on, so that growth is at most linear."""

    whole: Basis  # of all the variables, up to the highest degree
    variables: Ints  # those in use, in rising order
    bounds: Floats  # 2 x variables: the least and the greatest coordinate among the runs

    @classmethod
    def of(cls, basis: Basis, columns: Floats) -> "Features":
        """Those of every variable that varies in the runs."""
        unbounded = cls(basis.up_to(HIGHEST_DEGREE), np.flatnonzero(basis.caps), np.zeros(0))
        points = unbounded.basis.from_physical(columns[unbounded.inputs])
        return replace(unbounded, bounds=np.array([points.min(axis=1), points.max(axis=1)]))

    def subset(self, places: Ints) -> "Features":
        return Features(self.whole, self.variables[places], self.bounds[:, places])

    @cached_property
    def basis(self) -> Basis:
        """A coordinate that levels off is not needed here, and would flatten a tail."""
        basis = self.whole.subset(self.variables).up_to(DEGREE)
        levelled = {
            j: f.marginal for j, f in enumerate(basis.families) if f.coordinate == "compressed"
        }
        return basis.with_families(
            {j: choose_family(marginal, DEGREE, "hermite") for j, marginal in levelled.items()}
        )

    @cached_property
    def inputs(self) -> Ints:
        return np.unique(self.whole.owners[self.variables])

    def at_rows(self, rows: Floats) -> "FeatureValues":
        return FeatureValues(self, self.basis.column_map(self.inputs)(rows))

    def at_scores(self, scores: Floats) -> "FeatureValues":
        """The values at normal scores with one row for each of `inputs`."""
        return FeatureValues(self, self.basis.from_standard(scores))


@dataclass(frozen=True, eq=False)
class FeatureValues:
    features: Features
    points: Floats  # variables x points, in the coordinates of the features' basis

    @cached_property
    def linear(self) -> Floats:
        """Variables x points: the first polynomials."""
        slope, shift, _ = self.features.basis.recurrence
        return slope[:, :1] * self.points + shift[:, :1]

    def linear_of(self, places: Ints) -> Floats:
        """Some rows of `linear`, in rising order."""
        return self.linear if len(places) == len(self.points) else self.linear[places]

    @cached_property
    def table(self) -> Floats:
        """All three polynomials, in the rows that `feature_rows` gives."""
        table = self.features.basis.table(np.clip(self.points, *self.features.bounds[:, :, None]))
        table[::DEGREE] = self.linear
        return table
