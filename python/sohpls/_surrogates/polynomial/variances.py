"""Partial variances under independent inputs, where each is a sum of squared coefficients."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Floats, Ints, Terms
from sohpls._base.limits import check_memory
from sohpls._core import kernels, multiply, thread_count
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.terms import all_blocks, term_orders


class DualForm(NamedTuple):
    """Blocks with too many terms to list, as weights on their terms' values at the anchors."""

    basis: Basis
    order: int
    duals: Floats  # outputs x blocks x anchors
    table: Floats  # at the anchors


class Variances(NamedTuple):
    whole: Floats  # outputs
    first: Floats  # outputs x inputs (or groups)
    total: Floats


class PartialVariances:
    """The partial variances of an expansion, whose `coefficients` come a few outputs at a time."""

    def __init__(
        self,
        basis: Basis,
        terms: Terms,
        coefficients: Callable[[], Iterator[Floats]],
        dual_form: DualForm | None,
    ) -> None:
        self._coefficients, self._form, self._count = coefficients, dual_form, basis.input_count
        self._holders, self._orders = basis.holders(terms), term_orders(terms)

    def of_kind(self, kind: str, groups: list[Ints] | None) -> tuple[Floats, Floats]:
        """The partial variances of the inputs or the groups, and each output's variance."""
        if kind == "shapley":
            shares = self._group_shapley(groups) if groups else self._shapley()
            return shares, shares.sum(axis=1)
        variances = self._of_groups(groups) if groups else self.of_inputs
        if kind == "second":
            return self._group_pairs(
                groups, variances
            ) if groups else self._pairs(), variances.whole
        return variances.first if kind == "first" else variances.total, variances.whole

    @cached_property
    def of_inputs(self) -> Variances:
        alone = np.where(self._orders == 1, self._holders[:, 0], -1)
        whole = self._sum_squares(np.zeros((len(alone), 1), dtype=np.intp), 1)[:, 0]
        first = self._sum_squares(alone[:, None], self._count)
        total = self._sum_squares(self._holders, self._count)
        if self._form is not None:
            wide_whole, wide_total = _wide_shares(self._form)
            whole, total = whole + wide_whole, total + wide_total
        return _ordered(whole, first, total)

    def _of_groups(self, groups: Sequence[Ints]) -> Variances:
        """First order: the terms wholly inside a group. Total: all but those wholly outside it."""
        inputs = np.arange(self._count)
        whole = self._closed(inputs)
        first = np.stack([self._closed(group) for group in groups], axis=1)
        rest = np.stack([self._closed(np.setdiff1d(inputs, group)) for group in groups], axis=1)
        return _ordered(whole, first, whole[:, None] - rest)

    def _shapley(self) -> Floats:
        """Each term's variance is split equally among its inputs (Owen, 2014)."""
        shares = self._sum_squares(self._holders, self._count, 1 / self._orders)
        if (form := self._form) is not None:
            orders = np.array([block.inputs for block in all_blocks(form.basis.degree, form.order)])
            shares += _wide_shares(form._replace(duals=form.duals / np.sqrt(orders)[:, None]))[1]
        return shares

    def _group_shapley(self, groups: Sequence[Ints]) -> Floats:
        """The groups must hold each input once, and every term must be listed."""
        group_of = np.full(self._count + 1, -1)
        for number, group in enumerate(groups):
            group_of[group] = number
        held = np.sort(group_of[self._holders], axis=1)
        held[:, 1:][held[:, 1:] == held[:, :-1]] = -1
        return self._sum_squares(held, len(groups), 1 / (held >= 0).sum(axis=1))

    def _pairs(self) -> Floats:
        """Outputs x inputs x inputs, symmetric: the terms in exactly those two inputs."""
        count, holders, outputs = self._count, self._holders, len(self.of_inputs.whole)
        check_memory(3 * outputs * count**2, "The table of pairs", "Ask for one output.")
        places = np.where(self._orders == 2, holders[:, 0] * count + holders.max(axis=1), -1)
        pairs = self._sum_squares(places[:, None], count**2).reshape(-1, count, count)
        if (form := self._form) is not None:
            table, degree = form.table, form.basis.degree
            for number, block in enumerate(all_blocks(degree, form.order)):
                for n in range(1, block.degree if block.inputs == 2 else 0):
                    left, right = table[n - 1 :: degree], table[block.degree - n - 1 :: degree]
                    for output, duals in enumerate(form.duals[:, number]):
                        pairs[output] += np.triu(multiply(left * duals, right.T) ** 2, 1)
        return pairs + pairs.transpose(0, 2, 1)

    def _group_pairs(self, groups: Sequence[Ints], variances: Variances) -> Floats:
        second = np.zeros((len(variances.whole), len(groups), len(groups)))
        for a, b in combinations(range(len(groups)), 2):
            both = self._of_groups([np.union1d(groups[a], groups[b])]).first[:, 0]
            second[:, a, b] = second[:, b, a] = both - variances.first[:, a] - variances.first[:, b]
        return np.maximum(second, 0)

    def _sum_squares(self, places: Ints, count: int, weights: Floats | float = 1.0) -> Floats:
        """Adds each term's weighted squared coefficient to each of its places, other than -1."""
        terms, slots = np.nonzero(places >= 0)
        targets = places[terms, slots]
        rows = (values for batch in self._coefficients() for values in batch)
        sums = [np.bincount(targets, (weights * values**2)[terms], count) for values in rows]
        return np.array(sums, dtype=float)

    def _closed(self, inputs: Ints) -> Floats:
        """The variance of the terms that hold no other inputs than these."""
        inside = (np.isin(self._holders, inputs) | (self._holders < 0)).all(axis=1)
        variance = self._sum_squares(np.where(inside, 0, -1)[:, None], 1)[:, 0]
        if self._form is not None and len(inputs) > 1:
            variance += _wide_shares(self._form, inputs)[0]
        return variance


def _ordered(whole: Floats, first: Floats, total: Floats) -> Variances:
    """Round-off must not break first <= total <= whole."""
    first = np.minimum(first, whole[:, None])
    return Variances(whole, first, np.clip(total, first, whole[:, None]))


def _wide_shares(form: DualForm, inputs: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
    """The variance of the wide blocks' terms in `inputs`, whole and by the inputs they hold."""
    degree, runs = form.basis.degree, form.duals.shape[2]
    table = form.table.reshape(-1, degree, runs)[inputs].reshape(-1, runs)
    shares = [
        kernels.variance_shares(table, degree, form.order, rows, thread_count())
        for rows in form.duals
    ]
    whole = np.array([by_block.sum() for by_block, _ in shares])
    by_variables = [by_factor.reshape(-1, degree).sum(axis=1) for _, by_factor in shares]
    owners = np.unique(form.basis.owners[inputs], return_inverse=True)[1]
    by_input = np.array([np.bincount(owners, by_variable) for by_variable in by_variables])
    return np.maximum(whole, 0), np.maximum(by_input, 0)
