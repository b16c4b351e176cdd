"""A polynomial chaos expansion of one or many outputs. It is a `Surrogate`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sohpls._arrays import Floats, Ints, Terms, batches
from sohpls._basis.basis import Basis
from sohpls._basis.blocks import all_blocks, renumber, term_degrees, term_orders
from sohpls._core import kernels, multiply, thread_count
from sohpls._regression.coefficients import Coefficients, WideBlocks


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
        return cls(
            basis, offset + scale * fit.constant, fit.terms, scale[:, None] * fit.values, wide
        )

    def __len__(self) -> int:
        return len(self.constant)

    def coefficients_of(self, outputs: slice) -> Floats:
        if self.mixing is None:
            return self.coefficients[outputs]
        return multiply(self.mixing[outputs], self.coefficients)

    def coefficient_batches(self) -> Iterator[Floats]:
        return map(self.coefficients_of, batches(len(self), len(self.terms)))

    def output(self, number: int) -> "Expansion":
        one = slice(number, number + 1)
        values = self.coefficients_of(one)
        used = values[0] != 0
        wide = self.wide and WideBlocks(self.wide.anchors, self.wide.order, self.wide.duals[one])
        return Expansion(self.basis, self.constant[one], self.terms[used], values[:, used], wide)

    def main_effect(self, place: int, x: Floats) -> Floats:
        """E[output | one input] at that input's physical values: outputs x points."""
        own = (term_orders(self.terms) == 1) & (self.terms[:, 0] // self.basis.degree == place)
        alone = replace(
            self,
            basis=self.basis.subset(np.array([place])),
            terms=self.terms[own, :1] % self.basis.degree,
            coefficients=self.coefficients[:, own],
            wide=None,
        )
        return alone.predict(x[:, None])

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
    def active(self) -> Ints:
        """The inputs on which the expansion depends. Only these need transforming."""
        if self.wide is not None:
            return np.arange(len(self.basis))
        return np.unique(self.terms[self.terms >= 0] // self.basis.degree).astype(np.intp)

    @cached_property
    def _compact(self) -> tuple[Basis, Terms]:
        places = np.zeros(len(self.basis), dtype=np.intp)
        places[self.active] = np.arange(len(self.active))
        degree = self.basis.degree
        return self.basis.subset(self.active), renumber(self.terms, degree, places, degree)

    @property
    def cost(self) -> float:
        form = self.dual_form
        wide = 0 if form is None else len(form.basis) * form.duals[0].size / 5
        return 20 + 20 * len(self.active) + len(self.terms) / 10 + wide

    @property
    def levels_off(self) -> bool:
        return any(family.coordinate == "compressed" for family in self._compact[0].families)

    def predict(self, rows: Floats) -> Floats:
        basis, _ = self._compact
        values = np.empty((len(self), len(rows)))
        for part in batches(len(rows), len(basis)):
            values[:, part] = self._evaluate(basis.from_physical(rows[part].T[self.active]))
        return values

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
