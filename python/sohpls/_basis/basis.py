"""The polynomials of all the inputs.

A *table* holds psi_n(x_j) in row j * degree + n - 1, one column a point. A *term* is a row of
table-row numbers, one for each factor, padded at the end with -1.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sohpls._arrays import Floats, Ints, Terms
from sohpls._basis.families import Family, choose_family
from sohpls._core import kernels, thread_count
from sohpls._inputs.marginals import Marginal


@dataclass(frozen=True, eq=False)
class Basis:
    families: Sequence[Family]
    degree: int
    caps: Terms  # each input's highest degree; above it the table holds zeros

    @classmethod
    def for_runs(cls, laws: Sequence[Marginal], highest: Ints, degree: int, basis: str) -> "Basis":
        """`highest` is the degree of each input that the runs can tell from the lower ones."""
        distinct_laws = {id(law): law for law in laws}
        chosen = {key: choose_family(law, degree, basis) for key, law in distinct_laws.items()}
        families = [chosen[id(law)] for law in laws]
        caps = np.minimum(highest, [len(family.b) for family in families])
        return cls(families, degree, caps.astype(np.int32))

    def __len__(self) -> int:
        return len(self.families)

    def subset(self, inputs: Ints) -> "Basis":
        return Basis([self.families[j] for j in inputs], self.degree, self.caps[inputs])

    def up_to(self, degree: int) -> "Basis":
        return Basis(self.families, degree, np.minimum(self.caps, degree))

    def with_families(self, changed: Mapping[int, Family]) -> "Basis":
        families = [changed.get(j, family) for j, family in enumerate(self.families)]
        caps = np.minimum(self.caps, [len(family.b) for family in families])
        return Basis(families, self.degree, caps.astype(np.int32))

    @cached_property
    def recurrence(self) -> tuple[Floats, Floats, Floats]:
        """psi_n = (slope t + shift) psi_{n-1} - carry psi_{n-2}, each of shape (inputs, degree)."""
        a, b = np.zeros((len(self), self.degree)), np.full((len(self), self.degree), np.inf)
        for j, (family, cap) in enumerate(zip(self.families, self.caps, strict=True)):
            a[j, :cap], b[j, :cap] = family.a[:cap], family.b[:cap]
        carry = np.zeros_like(a)
        carry[:, 1:] = np.where(np.isfinite(b[:, :-1]), b[:, :-1], 0) / b[:, 1:]
        return 1 / b, -a / b, carry

    def from_physical(self, columns: Floats) -> Floats:
        """Coordinates of shape (inputs, points) from physical values of that shape."""
        points = np.empty(columns.shape)
        for j, family in enumerate(self.families):
            points[j] = family.from_physical(columns[j])
        return points

    def from_standard(self, z: Floats) -> Floats:
        points = np.empty(z.shape)
        for j, family in enumerate(self.families):
            points[j] = family.from_standard(z[j])
        return points

    def table(self, points: Floats) -> Floats:
        return kernels.tabulate(points, *self.recurrence, thread_count())
