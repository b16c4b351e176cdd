"""The polynomials of all the inputs.

Each input is one *variable*, or one for each contrast of its categories. A *table* holds
psi_n(variable j) in row j * degree + n - 1, one column a point. A *term* is a row of
table-row numbers, one for each factor, padded at the end with -1.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Floats, Ints, Terms
from sohpls._base.errors import whole_number
from sohpls._base.limits import MAX_INPUTS
from sohpls._core import kernels, thread_count
from sohpls._distributions.columns import ColumnMap
from sohpls._distributions.discrete import Observed
from sohpls._distributions.joint import JointDistribution
from sohpls._distributions.marginals import Marginal
from sohpls._surrogates.polynomial.families import Family, choose_families, contrasts
from sohpls._surrogates.records import Record


@dataclass(frozen=True, eq=False)
class Basis:
    families: Sequence[Family]
    degree: int
    caps: Terms  # each variable's highest degree; above it the table holds zeros
    owners: Ints  # the input behind each variable, in rising order

    @classmethod
    def for_runs(
        cls, marginals: Sequence[Marginal], highest: Ints, degree: int, basis: str
    ) -> "Basis":
        """`highest` is the degree of each input that the runs can tell from the lower ones."""
        distinct_marginals = {id(marginal): marginal for marginal in marginals}
        chosen = {
            key: choose_families(marginal, degree, basis)
            for key, marginal in distinct_marginals.items()
        }
        families = [family for marginal in marginals for family in chosen[id(marginal)]]
        whole_number("The number of inputs and further categories", len(families), 1, MAX_INPUTS)
        owners = np.repeat(
            np.arange(len(marginals)), [len(chosen[id(marginal)]) for marginal in marginals]
        )
        caps = np.minimum(highest[owners], [len(family.b) for family in families])
        return cls(families, degree, caps.astype(np.int32), owners)

    def __len__(self) -> int:
        return len(self.families)

    @property
    def input_count(self) -> int:
        return int(self.owners.max(initial=-1)) + 1

    @property
    def has_siblings(self) -> bool:
        """Whether some input has several variables."""
        return len(self) > self.input_count

    def is_built_on(self, distribution: JointDistribution) -> bool:
        """Whether it is orthonormal under those marginals.

        Marginals that are columns of the runs count as equal: a refit estimates its own, and
        their error then enters the jackknife.
        """
        pairs = (
            (f.marginal, distribution.marginals[j])
            for f, j in zip(self.families, self.owners, strict=True)
        )
        return all(
            marginal is other or type(marginal) is type(other) is Observed
            for marginal, other in pairs
        )

    def holders(self, terms: Terms) -> Ints:
        """The input behind each factor of each term. Padding stays -1."""
        return np.append(self.owners, -1)[terms // self.degree]

    def subset(self, variables: Ints) -> "Basis":
        """Their inputs are numbered afresh."""
        owners = np.unique(self.owners[variables], return_inverse=True)[1]
        families = [self.families[j] for j in variables]
        return Basis(families, self.degree, self.caps[variables], owners)

    def up_to(self, degree: int) -> "Basis":
        return replace(self, degree=degree, caps=np.minimum(self.caps, degree))

    def with_families(self, changed: Mapping[int, Family]) -> "Basis":
        families = [changed.get(j, family) for j, family in enumerate(self.families)]
        caps = np.minimum(self.caps, [len(family.b) for family in families])
        return replace(self, families=families, caps=caps.astype(np.int32))

    @cached_property
    def recurrence(self) -> tuple[Floats, Floats, Floats]:
        """psi_n = (slope t + shift) psi_{n-1} - carry psi_{n-2}, each variables x degree."""
        a, b = np.zeros((len(self), self.degree)), np.full((len(self), self.degree), np.inf)
        for j, (family, cap) in enumerate(zip(self.families, self.caps, strict=True)):
            a[j, :cap], b[j, :cap] = family.a[:cap], family.b[:cap]
        carry = np.zeros_like(a)
        carry[:, 1:] = np.where(np.isfinite(b[:, :-1]), b[:, :-1], 0) / b[:, 1:]
        return 1 / b, -a / b, carry

    def from_physical(self, columns: Floats) -> Floats:
        """Variables x points, from physical values with one row an input."""
        return self._own_map(columns.T)

    @cached_property
    def _own_map(self) -> ColumnMap:
        return self.column_map(np.arange(self.input_count))

    def column_map(self, inputs: Ints) -> ColumnMap:
        """`from_physical` for rows, in which these are the places of its inputs."""
        functions = [family.from_physical for family in self.families]
        return ColumnMap(
            inputs[self.owners], functions, [family.scaling for family in self.families]
        )

    def from_standard(self, z: Floats) -> Floats:
        points = np.empty((len(self), z.shape[1]))
        for j, family in enumerate(self.families):
            points[j] = family.from_standard(z[self.owners[j]])
        return points

    def slopes(self, columns: Floats) -> Floats:
        """The table's derivatives at the runs, each for one standard deviation of its input."""
        points, (slope, shift, carry) = self.from_physical(columns), self.recurrence
        values = self.table(points).reshape(len(self), self.degree, -1)
        # Two rows come first, for the degrees -1 and 0.
        rates = np.zeros((len(self), self.degree + 2, columns.shape[1]))
        for n in range(self.degree):
            rates[:, n + 2] = (
                slope[:, n, None] * (values[:, n - 1] if n else 1)
                + (slope[:, n, None] * points + shift[:, n, None]) * rates[:, n + 1]
                - carry[:, n, None] * rates[:, n]
            )
        for j, family in enumerate(self.families):
            rates[j] *= family.rate(columns[self.owners[j]])
        spreads = np.repeat(columns.std(axis=1)[self.owners], self.degree)
        return rates[:, 2:].reshape(-1, columns.shape[1]) * spreads[:, None]

    def table(self, points: Floats) -> Floats:
        return kernels.tabulate(points, *self.recurrence, thread_count())

    def record(self) -> Record:
        recurrence = np.zeros((len(self), 2, max(len(family.b) for family in self.families)))
        for rows, family in zip(recurrence, self.families, strict=True):
            rows[:, : len(family.b)] = family.a, family.b
        return {
            "degree": self.degree,
            "caps": self.caps,
            "coordinates": [family.coordinate for family in self.families],
            "centres": [family.centre for family in self.families],
            "recurrence": recurrence,
        }

    @classmethod
    def restore(cls, record: Record, distribution: JointDistribution) -> "Basis":
        """The contrasts are not recorded, since they follow from the order of the categories."""
        known = {j: contrasts(marginal) for j, marginal in distribution.categories.items()}
        places = range(len(distribution))
        owners = np.repeat(places, [len(known.get(j, ())) or 1 for j in places])
        described = zip(
            owners.tolist(),
            record["coordinates"].tolist(),
            record["centres"].tolist(),
            record["recurrence"],
            strict=True,
        )
        families = [
            known[j].pop(0)
            if coordinate == "contrast"
            else Family(distribution.marginals[j], coordinate, centre, a[b > 0], b[b > 0])
            for j, coordinate, centre, (a, b) in described
        ]
        return cls(families, int(record["degree"]), record["caps"], owners)
