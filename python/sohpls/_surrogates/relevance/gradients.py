"""Gradients as further equations. Each is the change in a response for one standard deviation of
an input among the runs, so that they are alike in size."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints, Terms
from sohpls._core import kernels, multiply, thread_count


@dataclass(frozen=True, eq=False)
class Gradients:
    slopes: Floats  # the table of the polynomials' derivatives
    observed: Floats  # variables x runs, with NaN where unknown

    @cached_property
    def known(self) -> Bools:
        return np.isfinite(self.observed)

    @cached_property
    def values(self) -> Floats:
        return np.where(self.known, self.observed, 0.0)

    @property
    def degree(self) -> int:
        return len(self.slopes) // len(self.observed)

    def factors(self, terms: Terms) -> tuple[Ints, Ints, Terms]:
        """A term's derivative is 0 but by its own variables. For each factor with gradients, in the
        order of the variables: its term, its variable, and that derivative as a term of a table
        that has the slopes below the values."""
        variables = terms // self.degree
        term, slot = np.nonzero((terms >= 0) & (self.known.sum(axis=1) > 0)[variables])
        order = np.argsort(variables[term, slot], kind="stable")
        term, slot = term[order], slot[order]
        derived = terms[term]
        derived[np.arange(len(term)), slot] += len(self.slopes)
        return term, variables[term, slot].astype(np.intp), derived


class GradientRows:
    """The derivatives of some terms at the runs, without the zeros that most of them are."""

    def __init__(self, gradients: Gradients, table: Floats, terms: Terms) -> None:
        self._count, self._shape = len(terms), gradients.observed.shape
        self._terms, variables, derived = gradients.factors(terms)
        both = np.vstack([table, gradients.slopes])
        self._rows = kernels.evaluate_terms(both, derived, thread_count())
        self._variables = variables
        self._used, starts = np.unique(variables, return_index=True)
        self._parts = list(map(slice, starts, [*starts[1:], None]))

    def normal(self, weights: Floats) -> Floats:
        normal = np.zeros((self._count,) * 2)
        scaled = self._rows * np.sqrt(weights)[self._variables]
        for part in self._parts:
            terms = self._terms[part]
            normal[terms[:, None], terms] += multiply(scaled[part], scaled[part].T)
        return normal

    def projected(self, weighted: Floats) -> Floats:
        sums = np.einsum("fr,fr->f", self._rows, weighted[self._variables])
        return np.bincount(self._terms, sums, self._count).astype(float)

    def predicted(self, coefficients: Floats) -> Floats:
        values = np.zeros(self._shape)
        for j, part in zip(self._used, self._parts, strict=True):
            values[j] = np.einsum("f,fr->r", coefficients[self._terms[part]], self._rows[part])
        return values
