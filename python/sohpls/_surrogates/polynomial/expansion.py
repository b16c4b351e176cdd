"""A polynomial chaos expansion of one or many outputs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sohpls._base.arrays import Bools, Floats, Ints, Terms, batches
from sohpls._base.limits import check_memory
from sohpls._core import kernels, map_threads, multiply, thread_count
from sohpls._data.runs import Runs
from sohpls._distributions.columns import ColumnMap
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.model import Model, Split
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.terms import (
    all_blocks,
    distinct_terms,
    renumber,
    sibling_factors,
    term_degrees,
    term_orders,
)
from sohpls._surrogates.polynomial.variances import DualForm, PartialVariances
from sohpls._surrogates.records import Record

# Small enough for the cache, and to share among threads.
_BATCH_ENTRIES = 2**18


@dataclass(frozen=True, eq=False)
class WideBlocks:
    """Blocks with too many terms to list. Block b's coefficients are E_b' duals[:, b], where E_b
    holds its terms at the anchors. No listed term belongs to a block with duals."""

    anchors: Floats  # inputs x runs, in the basis's coordinates
    order: int
    duals: Floats  # responses x blocks x runs


@dataclass(frozen=True, eq=False)
class Coefficients:
    """What a regression returns, for responses of mean 0 and variance 1."""

    constant: Floats  # responses
    terms: Terms
    values: Floats  # responses x terms
    wide: WideBlocks | None = None


@dataclass(frozen=True, eq=False)
class Expansion(Model):
    """output = constant + sum of coefficient * term, in the outputs' own units.

    With `mixing`, the coefficients are those of a few components that all the outputs share, and
    an output's are `mixing[output] @ coefficients`.
    """

    kind = "expansion"
    basis: Basis
    constant: Floats  # outputs
    terms: Terms
    coefficients: Floats  # outputs (or components) x terms
    wide: WideBlocks | None = None
    mixing: Floats | None = None  # outputs x components; never together with `wide`

    @classmethod
    def rescaled(
        cls, basis: Basis, fit: Coefficients, offset: Floats, scale: Floats
    ) -> "Expansion":
        """The expansion in the outputs' units, from a fit to (output - offset) / scale."""
        wide = fit.wide and WideBlocks(
            fit.wide.anchors, fit.wide.order, scale[:, None, None] * fit.wide.duals
        )
        values = scale[:, None] * fit.values
        expansion = cls(basis, offset + scale * fit.constant, fit.terms, values, wide)
        return expansion.without_sibling_products()

    def __len__(self) -> int:
        return len(self.constant)

    @property
    def description(self) -> str:
        return f"up to degree {self.basis.degree}"

    def coefficients_of(self, outputs: slice | list[int]) -> Floats:
        if self.mixing is None:
            return self.coefficients[outputs]
        return multiply(self.mixing[outputs], self.coefficients)

    def _coefficient_batches(self) -> Iterator[Floats]:
        return map(self.coefficients_of, batches(len(self), len(self.terms)))

    def multi_indices(self) -> NDArray[np.int8]:
        """Terms x inputs: each degree, or for a categorical input the number of a contrast."""
        terms, basis = self.terms, self.basis
        check_memory(len(terms) * len(basis) / 8, "multi_indices_", "Use screen() first.")
        degrees = np.zeros((len(terms), basis.input_count), dtype=np.int8)
        term, slot = np.nonzero(terms >= 0)
        variable, n = np.divmod(terms[term, slot], basis.degree)
        owner = basis.owners[variable]
        degrees[term, owner] = n + 1 + variable - np.searchsorted(basis.owners, owner)
        return degrees

    def outputs(self, numbers: list[int]) -> "Expansion":
        values = self.coefficients_of(numbers)
        used, wide = values.any(axis=0), self.wide
        wide = wide and WideBlocks(wide.anchors, wide.order, wide.duals[numbers])
        values = np.ascontiguousarray(values[:, used])
        return Expansion(self.basis, self.constant[numbers], self.terms[used], values, wide)

    def main_effect(self, place: int, x: Floats) -> Floats:
        """E[output | one input] at that input's values, if the inputs are independent."""
        holders = self.basis.holders(self.terms)
        alone = self._only((term_orders(self.terms) == 1) & (holders[:, 0] == place))
        return alone._evaluate(alone._compact[0].from_physical(x[None, :]))

    def _only(self, kept: Bools) -> "Expansion":
        coefficients = np.ascontiguousarray(self.coefficients[:, kept])
        return replace(self, terms=self.terms[kept], coefficients=coefficients, wide=None)

    def varying_with(self, inputs: Ints) -> "Expansion":
        if self.wide is not None:
            return self
        return self._only(np.isin(self.basis.holders(self.terms), inputs).sum(axis=1) > 0)

    def nearest_expansion(self) -> "Expansion":
        return self

    def abridged(self) -> "Expansion":
        return self if self.wide is None else replace(self, wide=None)

    def takes_scores_of(self, distribution: JointDistribution) -> bool:
        return self.basis.is_built_on(distribution)

    def split(self, distribution: JointDistribution, rough: bool) -> Split:
        if not self.takes_scores_of(distribution):
            return super().split(distribution, rough)
        return Split(*self.orthogonal_parts(distribution.dependence.members))

    @cached_property
    def variances(self) -> PartialVariances:
        return PartialVariances(self.basis, self.terms, self._coefficient_batches, self.dual_form)

    def partial_variances(
        self, kind: str, groups: list[Ints] | None
    ) -> tuple[Floats, Floats] | None:
        unlisted = kind == "shapley" and groups and self.wide
        return None if unlisted else self.variances.of_kind(kind, groups)

    def orthogonal_parts(self, correlated: Ints) -> tuple["Expansion", "Expansion"]:
        """The orthonormal terms, and the rest. The two are uncorrelated given any inputs.

        The rest has the terms in correlated inputs, and those whose other factors match theirs.
        """
        tied = np.isin(self.basis.holders(self.terms), correlated)
        mixed = tied.sum(axis=1) > 0
        if self.wide is not None and (len(correlated) or self.basis.has_siblings):
            # Wide blocks cannot be taken apart, nor rid of their products of siblings.
            return self._only(mixed & False), replace(self, constant=0 * self.constant)
        if mixed.any():
            others = np.sort(np.where(tied, -1, self.terms), axis=1)
            kinds = np.unique(others, axis=0, return_inverse=True)[1].ravel()
            mixed = np.isin(kinds, kinds[mixed])
        rest = replace(self._only(mixed), constant=0 * self.constant)
        return self._only(~mixed) if mixed.any() else self, rest

    def without_sibling_products(self) -> "Expansion":
        """A contrast is constant wherever a later one is not 0, so it only scales that one."""
        if not self.basis.has_siblings:
            return self
        early = sibling_factors(self.basis, self.terms)
        constants = np.array(
            [f.contrast[-1] if len(f.contrast) else 1 for f in self.basis.families]
        )
        scales = np.where(early, constants[self.terms // self.basis.degree], 1).prod(axis=1)
        left = np.where(early, -1, self.terms)
        left = np.take_along_axis(left, np.argsort(left < 0, axis=1, kind="stable"), axis=1)
        terms, places = distinct_terms([left])
        merged = [np.bincount(places, scales * row, len(terms)) for row in self.coefficients]
        return replace(self, terms=terms, coefficients=np.array(merged, dtype=float))

    def trimmed(self) -> "Expansion":
        """The same listed terms, on a basis of the highest total degree among them."""
        old = self.basis.degree
        degree = int(term_degrees(self.terms, old).max(initial=1))
        basis = self.basis.up_to(degree)
        terms = self.terms[:, : term_orders(self.terms).max(initial=1)]
        return replace(self, basis=basis, terms=renumber(terms, old, np.arange(len(basis)), degree))

    @cached_property
    def dual_form(self) -> DualForm | None:
        """The wide blocks, without the degrees and orders that they leave unused."""
        if self.wide is None or not self.wide.duals.any():
            return None
        blocks = np.array(all_blocks(self.basis.degree, self.wide.order))
        order, degree = blocks[self.wide.duals.any(axis=(0, 2))].max(axis=0).tolist()
        kept, basis = (blocks <= (order, degree)).all(axis=1), self.basis.up_to(degree)
        return DualForm(basis, order, self.wide.duals[:, kept], basis.table(self.wide.anchors))

    @cached_property
    def _variables(self) -> Ints:
        """The variables on which the expansion depends. Only these need transforming."""
        if self.wide is not None:
            return np.arange(len(self.basis))
        return np.unique(self.terms[self.terms >= 0] // self.basis.degree).astype(np.intp)

    @cached_property
    def active(self) -> Ints:
        return np.unique(self.basis.owners[self._variables])

    @cached_property
    def _compact(self) -> tuple[Basis, Terms]:
        places = np.zeros(len(self.basis), dtype=np.intp)
        places[self._variables] = np.arange(len(self._variables))
        degree = self.basis.degree
        return self.basis.subset(self._variables), renumber(self.terms, degree, places, degree)

    @property
    def cost(self) -> float:
        form = self.dual_form
        wide = 0 if form is None else len(form.basis) * form.duals[0].size / 5
        return 20 + 20 * len(self._variables) + len(self.terms) / 10 + wide

    @property
    def levels_off(self) -> bool:
        return any(family.coordinate == "compressed" for family in self._compact[0].families)

    def predict(self, rows: Floats) -> Floats:
        values, to_points = np.empty((len(self), len(rows))), self._column_map

        def fill(part: slice) -> None:
            values[:, part] = self._evaluate(to_points(rows[part]))

        map_threads(fill, list(batches(len(rows), len(self._variables), _BATCH_ENTRIES)))
        return values

    @cached_property
    def _column_map(self) -> ColumnMap:
        return self._compact[0].column_map(self.active)

    def predict_scores(self, scores: Floats) -> Floats:
        return self._evaluate(self._compact[0].from_standard(scores))

    def _evaluate(self, points: Floats) -> Floats:
        basis, terms = self._compact
        threads = thread_count()
        values = kernels.predict_terms(points, *basis.recurrence, terms, self.coefficients, threads)
        if (form := self.dual_form) is not None:
            table, duals = form.basis.table(points), form.duals.reshape(-1, form.duals.shape[2])
            values += kernels.predict_dual(
                table, form.table, form.basis.degree, form.order, duals, threads
            )
        if self.mixing is not None:
            values = multiply(self.mixing, values)
        return values + self.constant[:, None]

    def record(self) -> Record:
        record = self.basis.record()
        record |= {"mean": self.constant, "terms": self.terms, "coefficients": self.coefficients}
        record |= vars(self.wide) if self.wide else {}
        return record if self.mixing is None else record | {"mixing": self.mixing}

    @classmethod
    def restore(cls, record: Record, runs: Runs, distribution: JointDistribution) -> "Expansion":
        wide = None
        if "duals" in record:
            wide = WideBlocks(record["anchors"], int(record["order"]), record["duals"])
        listed = record["mean"], record["terms"], record["coefficients"]
        return cls(Basis.restore(record, distribution), *listed, wide, record.get("mixing"))
