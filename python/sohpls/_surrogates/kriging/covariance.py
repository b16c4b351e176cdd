"""The prior of the output: a trend in every input, and two Matern terms in a few.

A *table* has each variable's first and second polynomial, as `Basis.table` gives them at degree 2.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Floats, Ints
from sohpls._core import kernels, multiply, thread_count

# The excess is in standard deviations of the runs, so its mean is a few at most.
CONSTANT = 25.0


@dataclass(frozen=True, eq=False)
class Covariance:
    local: Ints  # the variables of the Matern terms
    projection: Floats  # from them to coordinates in which the length scale is 1
    smooth: float  # the variance of the Matern 5/2 term
    rough: float  # that of the Matern 3/2 term, which takes the kinks
    ratio: float  # the smooth term's length scale over the rough one's
    # The variances of the trend's coefficients: slopes and bends, of other and of local variables.
    trend: Floats
    noise: float
    # A run's noise grows by this times its squared excess. Runs far from the threshold then
    # need not be met, and their kinks do not shorten the length scales.
    slack: float
    variable_count: int

    @cached_property
    def row_kinds(self) -> Ints:
        """For each row of a table, its place in `trend`."""
        is_local = np.isin(np.arange(self.variable_count), self.local)
        return (2 * is_local[:, None] + np.arange(2)).ravel()

    @property
    def along_axes(self) -> bool:
        return int(np.count_nonzero(self.projection)) <= len(self.local)

    def coordinates(self, table: Floats) -> Floats:
        return multiply(self.projection, table[2 * self.local])

    def nearby(self, points: Floats, anchors: Floats) -> Floats:
        """The Matern terms between two sets of coordinates."""
        threads = thread_count()
        total = kernels.matern(points, anchors, True, threads)
        total *= self.smooth
        if self.rough:
            total += self.rough * kernels.matern(
                self.ratio * points, self.ratio * anchors, False, threads
            )
        return total

    def between(self, table: Floats, other: Floats) -> Floats:
        trend = multiply(table.T * self.trend[self.row_kinds], other)
        return CONSTANT + trend + self.nearby(self.coordinates(table), self.coordinates(other))

    def at(self, table: Floats) -> Floats:
        trend = np.einsum("r,rp->p", self.trend[self.row_kinds], table**2)
        return CONSTANT + trend + self.smooth + self.rough

    def noises(self, excess: Floats) -> Floats:
        return self.noise + self.slack * excess**2
