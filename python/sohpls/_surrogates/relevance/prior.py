"""The effects that make up the prior variance of each coefficient, and the terms that it favours.

    log variance(term) = level[its block] + sum of factor[j, n] over its factors + its own part

Levels and factors are sums of effects, each with a normal prior of its own. The effects are kept
divided by their prior standard deviations, and the core fits them to the runs.
"""

import math

import numpy as np

from sohpls._base.arrays import Floats, Ints, Terms
from sohpls._core import kernels
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.terms import (
    Block,
    all_blocks,
    distinct_terms,
    highest_order,
    list_block,
    sibling_factors,
    stack_terms,
)

# A few hundred runs cannot determine interactions of more inputs.
_MOST_INPUTS_IN_A_TERM = 6
# A bound on the terms that are listed to find enough without products of contrasts.
_MOST_SIFTED = 30_000

# One effect for each group, which enters part k multiplied by sizes[k]: (groups, sizes).
_Effect = tuple[Ints, Floats | float]


class Prior(kernels.Prior):
    def __init__(self, basis: Basis, log_relevances: Floats | None = None) -> None:
        """`log_relevances` shifts each variable's start, where gradients show its relevance."""
        self.degree, self.order = basis.degree, min(highest_order(basis), _MOST_INPUTS_IN_A_TERM)
        self.basis = basis
        self.blocks = np.array(all_blocks(self.degree, self.order))
        j, n = np.divmod(np.arange(len(basis) * self.degree), self.degree)
        i, d = self.blocks.T
        self._impossible = np.where(n < basis.caps[j], 0, -np.inf)
        # The numbers are prior standard deviations. They are not delicate: over the benchmark
        # functions, the typical error hardly moves when one is changed by half.
        by_factor: list[_Effect] = [
            (basis.owners[j], 1.7),  # an input's relevance
            (j, 0.6 * n),  # how fast its higher degrees fade
            (j, 0.7 * (n % 2 - 0.5)),  # whether it is odd or even
            (np.arange(len(j)), 0.5),
        ]
        by_block: list[_Effect] = [
            (0 * i, 20.0),
            (0 * i, 3.0 * (i - 1)),
            (0 * i, 2.0 * (d - 1)),
            (np.minimum(i, 2) - 1, 2.0),  # main effects apart from interactions
            (np.arange(len(i)), 0.8),
        ]
        # At the start each block has a share of the variance, however many terms it has.
        log_inputs = np.log(np.count_nonzero(basis.caps) or 1)
        start = np.concatenate([-2.5 * n, 0.5 - i * (1 + log_inputs)])
        if log_relevances is not None:
            start[: len(j)] += log_relevances[j]
        super().__init__(*_numbered([by_factor, by_block]), start, self.degree, self.order)

    def leading_terms(self, count: int, degree: int, order: int = _MOST_INPUTS_IN_A_TERM) -> Terms:
        """The terms of largest variance, up to a total degree and a number of inputs."""
        parts, size = self.parts, len(self._impossible)
        factors, levels = parts[:size] + self._impossible, parts[size:]
        levels = np.where((self.blocks <= (order, degree)).all(axis=1), levels, -np.inf)
        asked = count
        while True:
            terms = kernels.leading_terms(factors, levels, self.degree, self.order, asked)
            if not self.basis.has_siblings:
                return terms
            # A product of two contrasts of one input is a multiple of the later one.
            proper = terms[~sibling_factors(self.basis, terms).any(axis=1)]
            if len(proper) >= count or len(terms) < asked or asked > _MOST_SIFTED:
                return proper[:count]
            asked *= 3

    def most_terms(self, degree: int) -> int:
        """The number of terms up to a total degree, if no variable's own degree were capped."""
        return math.comb(len(self.basis) + degree, degree)

    def reserve(self, count: int, degree: int, skipped: int) -> Terms:
        """The leading terms, sorted for speed. If some are left over, the first are `skipped`."""
        basis = self.basis
        if basis.has_siblings or self.most_terms(degree) > count:
            return distinct_terms([self.leading_terms(count, degree)[skipped:]])[0]
        blocks = [Block(*block) for block in self.blocks.tolist() if block[1] <= degree]
        return stack_terms([list_block(basis, block) for block in blocks])


def _numbered(kinds: list[list[_Effect]]) -> tuple[Terms, Floats]:
    """Parts x slots: the number of each effect, or -1, and its size. Kinds of part are stacked."""
    ends = np.cumsum([len(kind[0][0]) for kind in kinds])
    shape, count = (ends[-1], max(map(len, kinds))), 0
    numbers, sizes = np.full(shape, -1, dtype=np.int32), np.zeros(shape)
    for kind, end in zip(kinds, ends, strict=True):
        for slot, (groups, size) in enumerate(kind):
            rows = slice(end - len(groups), end)
            numbers[rows, slot], sizes[rows, slot] = count + groups, size
            count += groups.max() + 1
    return numbers, sizes
