"""Where the runs cannot tell terms apart, only the simplest is offered to the fit.

Simpler means of lower total degree, and then in fewer inputs. With more terms than runs, every
column is a sum of others, so that alone proves nothing. A term is left out only for a dependence
that runs in general position would not have.
"""

import itertools

import numpy as np

from sohpls._base.arrays import Bools, Floats, Ints, Terms, batches
from sohpls._core import kernels, multiply, thread_count
from sohpls._data.aliasing import ALIASED
from sohpls._surrogates.polynomial.terms import term_degrees, term_orders

# Limits on the work: the divisors of one term, and the columns that are compared with all others.
_MOST_DIVISORS, _MOST_COMPARED = 64, 300
# Gram-Schmidt takes so many columns at once, so that it runs on matrix products.
_BLOCK = 64


class Aliases:
    def __init__(self, table: Floats, degree: int) -> None:
        self._table, self._degree = table, degree
        self.input_count = len(table) // degree
        self._resolved: dict[tuple[int, ...], bool] = {}

    def simplest_first(self, terms: Terms) -> Ints:
        """Terms that are equally simple keep their order."""
        return np.lexsort((term_orders(terms), term_degrees(terms, self._degree)))

    def distinct(self, terms: Terms) -> Bools:
        """Which terms are no alias of simpler ones, or of earlier ones that are as simple."""
        order = self.simplest_first(terms)
        order = order[self._apart_from_divisors(terms[order])]
        columns = kernels.evaluate_terms(self._table, terms[order], thread_count())
        columns -= columns.mean(axis=1, keepdims=True)
        columns /= np.maximum(np.linalg.norm(columns, axis=1, keepdims=True), 1e-300)
        kept = np.zeros(len(terms), dtype=bool)
        kept[order] = _adds_a_direction(columns) & _first_of_its_kind(columns)
        return kept

    def _apart_from_divisors(self, terms: Terms) -> Bools:
        """Which terms are no sum of their divisors, as x1 x2^2 is of 1, x1 and x2^2 in a sweep."""
        keys = [tuple(factor for factor in term if factor >= 0) for term in terms.tolist()]
        patterns: dict[tuple[int, ...], list[tuple[int, ...]]] = {}
        for key in keys:
            if len(key) > 1 and key not in self._resolved:
                patterns.setdefault(tuple(f % self._degree + 1 for f in key), []).append(key)
        for pattern in sorted(patterns, key=sum):
            # A multiple of an alias is an alias, and needs no test of its own.
            live = [key for key in patterns[pattern] if self._parents_resolved(key)]
            self._resolved |= dict.fromkeys(patterns[pattern], False)
            if live:
                verdicts = self._test(np.array(live, dtype=np.int32), pattern)
                self._resolved.update(zip(live, verdicts.tolist(), strict=True))
        return np.array([self._resolved.get(key, True) for key in keys], dtype=bool)

    def _parents_resolved(self, key: tuple[int, ...]) -> bool:
        return all(
            self._resolved.get((*key[:k], *[f - 1] * (f % self._degree > 0), *key[k + 1 :]), True)
            for k, f in enumerate(key)
        )

    def _test(self, terms: Terms, pattern: tuple[int, ...]) -> Bools:
        """For terms whose factors have these degrees: is anything left after their divisors?"""
        degrees = np.array(list(itertools.product(*(range(n + 1) for n in pattern))))
        runs, verdicts = self._table.shape[1], np.zeros(len(terms), dtype=bool)
        if len(degrees) > min(runs, _MOST_DIVISORS):
            return verdicts | (len(degrees) <= runs)
        for part in batches(len(terms), len(degrees) * runs):
            columns = np.ones((len(terms[part]), len(degrees), runs))
            for slot, n in enumerate(pattern):
                used = degrees[:, slot] > 0
                columns[:, used] *= self._table[terms[part, slot, None] - n + degrees[used, slot]]
            # The term itself is the last column.
            pivots = np.diagonal(np.linalg.qr(columns.transpose(0, 2, 1), mode="r"), 0, 1, 2)
            sizes = np.maximum(np.sum(columns**2, axis=2), ALIASED * runs)
            verdicts[part] = (pivots**2 > ALIASED * sizes).all(axis=1)
        return verdicts


def _adds_a_direction(units: Floats) -> Bools:
    """Gram-Schmidt in order. Once the runs' space is nearly full, every later column passes."""
    room = min(units.shape[1] - 2, _MOST_COMPARED)
    basis, kept = units[:0], np.ones(len(units), dtype=bool)
    for start in range(0, len(units), _BLOCK):
        block = units[start : start + _BLOCK].copy()
        for _ in range(2 if len(basis) else 0):
            block -= multiply(multiply(block, basis.T), basis)
        rank = len(basis)
        for k, column in enumerate(block):
            if rank >= room:
                return kept
            kept[start + k] = (square := float(np.sum(column**2))) > ALIASED
            if kept[start + k]:
                column /= square**0.5
                block[k + 1 :] -= np.einsum("br,r->b", block[k + 1 :], column)[:, None] * column
                rank += 1
        basis = np.vstack([basis, block[kept[start : start + _BLOCK]]])
    return kept


def _first_of_its_kind(units: Floats) -> Bools:
    """Which columns equal no earlier one, as x1 x2 equals x3 in a fractional factorial."""
    probes = np.random.default_rng(0).standard_normal((units.shape[1], 3))
    marks = np.abs(multiply(units, probes)).round(4)
    return np.isin(np.arange(len(units)), np.unique(marks, axis=0, return_index=True)[1])
