"""A term belongs to block (i, d) if it has i factors whose degrees sum to d."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Bools, Ints, Terms
from sohpls._core import kernels
from sohpls._surrogates.polynomial.basis import Basis


class Block(NamedTuple):
    inputs: int
    degree: int


def all_blocks(degree: int, order: int) -> list[Block]:
    """Every block up to that degree and order, as the core numbers them."""
    return [Block(i, d) for i in range(1, order + 1) for d in range(i, degree + 1)]


def highest_order(basis: Basis) -> int:
    return max(1, min(basis.degree, int(np.count_nonzero(basis.caps))))


def block_widths(basis: Basis) -> dict[Block, float]:
    """The number of terms in each block, as a float because it can pass 2^63."""
    degree = basis.degree
    ways = np.zeros((degree + 1, degree + 1))
    ways[0, 0] = 1
    # Inputs with one cap are alike: raise their generating function to their number.
    for cap, count in zip(*np.unique(basis.caps, return_counts=True), strict=True):
        chosen = ways
        for taken in range(1, min(count, degree) + 1):
            grown = np.zeros_like(ways)
            for n in range(1, cap + 1):
                grown[1:, n:] += chosen[:-1, :-n]
            chosen = grown * (count - taken + 1) / taken
            ways = ways + chosen
    return {block: float(ways[block]) for block in all_blocks(degree, highest_order(basis))}


def list_block(basis: Basis, block: Block) -> Terms:
    return kernels.enumerate_block(basis.caps, basis.degree, *block)


def stack_terms(lists: Sequence[Terms]) -> Terms:
    width = max((terms.shape[1] for terms in lists), default=1)
    stacked = np.full((sum(map(len, lists)), width), -1, dtype=np.int32)
    start = 0
    for terms in lists:
        stacked[start : start + len(terms), : terms.shape[1]] = terms
        start += len(terms)
    return stacked


def term_orders(terms: Terms) -> Ints:
    """How many inputs each term holds."""
    return kernels.term_orders(terms).astype(np.intp)


def term_degrees(terms: Terms, degree: int) -> Ints:
    return kernels.term_degrees(terms, degree).astype(np.intp)


def distinct_terms(lists: Sequence[Terms]) -> tuple[Terms, Ints]:
    """The union of the lists, in the order that predicts fastest, and each term's place in it."""
    terms, places = kernels.distinct_terms(stack_terms(lists))
    return terms, places.astype(np.intp)


def renumber(terms: Terms, degree: int, new_inputs: Ints, new_degree: int) -> Terms:
    """The same terms in a table of `new_degree` where input j has become `new_inputs[j]`."""
    moved = new_inputs[terms // degree] * new_degree + terms % degree
    return np.where(terms < 0, -1, moved).astype(np.int32)


def sibling_factors(basis: Basis, terms: Terms) -> Bools:
    """The factors that are followed, in their term, by another contrast of the same input."""
    holders = basis.holders(terms)
    same = (holders[:, :, None] == holders[:, None, :]) & (terms[:, :, None] < terms[:, None, :])
    return same.any(axis=2)
