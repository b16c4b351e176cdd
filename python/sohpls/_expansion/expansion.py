"""A polynomial chaos expansion of one or many outputs. It is a `Surrogate`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sohpls._arrays import Bools, Floats, Ints, Terms, batches
from sohpls._basis.basis import Basis
from sohpls._basis.blocks import (
    all_blocks,
    distinct_terms,
    renumber,
    sibling_factors,
    term_degrees,
    term_orders,
)
from sohpls._core import kernels, map_threads, multiply, thread_count
from sohpls._inputs.columns import ColumnMap
from sohpls._regression.coefficients import Coefficients, WideBlocks

# Small enough for the cache, and to share among threads.
_BATCH_ENTRIES = 2**18


class DualForm(NamedTuple):
    basis: Basis
    order: int
    duals: Floats  # outputs x blocks x anchors
    table: Floats  # at the anchors


@dataclass(frozen=True, eq=False)
class Expansion:
    """output = constant + sum of coefficient * term, in the outputs' own units.

    With `mixing`, the coefficients are those of a few components that all the outputs share, and
    an output's are `mixing[output] @ coefficients`.
    """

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
        """From a fit to (output - offset) / scale."""
        wide = fit.wide and WideBlocks(
            fit.wide.anchors, fit.wide.order, scale[:, None, None] * fit.wide.duals
        )
        values = scale[:, None] * fit.values
        expansion = cls(basis, offset + scale * fit.constant, fit.terms, values, wide)
        return expansion.without_sibling_products()

    def __len__(self) -> int:
        return len(self.constant)

    def coefficients_of(self, outputs: slice | list[int]) -> Floats:
        if self.mixing is None:
            return self.coefficients[outputs]
        return multiply(self.mixing[outputs], self.coefficients)

    def coefficient_batches(self) -> Iterator[Floats]:
        return map(self.coefficients_of, batches(len(self), len(self.terms)))

    def output(self, number: int) -> "Expansion":
        return self.outputs([number])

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

    def abridged(self) -> "Expansion":
        return self if self.wide is None else replace(self, wide=None)

    def split(self, correlated: Ints) -> tuple["Expansion", "Expansion"]:
        """A part that is orthonormal, and orthogonal to the other given any inputs; and the rest.

        The rest has the terms in correlated inputs, and any whose other factors match theirs.
        """
        tied = np.isin(self.basis.holders(self.terms), correlated)
        tangled = tied.sum(axis=1) > 0
        if self.wide is not None and (len(correlated) or self.basis.has_siblings):
            # Wide blocks cannot be taken apart, nor rid of their products of siblings.
            return self._only(tangled & False), replace(self, constant=0 * self.constant)
        if tangled.any():
            others = np.sort(np.where(tied, -1, self.terms), axis=1)
            kinds = np.unique(others, axis=0, return_inverse=True)[1].ravel()
            tangled = np.isin(kinds, kinds[tangled])
        rest = replace(self._only(tangled), constant=0 * self.constant)
        return self._only(~tangled) if tangled.any() else self, rest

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
        merged = [np.bincount(places, scales * own, len(terms)) for own in self.coefficients]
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
        """Those on which the expansion depends. Only these need transforming."""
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
    def local_inputs(self) -> Ints:
        return np.zeros(0, dtype=np.intp)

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
