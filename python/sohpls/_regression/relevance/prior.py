"""The prior variance of each coefficient, and the step that fits it to the runs.

    log variance(term) = level[its block] + sum of factor[j, n] over its factors + its own part

Levels and factors are sums of effects, each with a normal prior of its own. The effects are kept
divided by their prior standard deviations.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from sohpls._arrays import Floats, Ints, Terms
from sohpls._basis.basis import Basis
from sohpls._basis.blocks import (
    all_blocks,
    highest_order,
    sibling_factors,
    term_degrees,
    term_orders,
)
from sohpls._core import kernels

_MOST_INPUTS_IN_A_TERM = 6
_SOLVER_STEPS = 25
_MOST_SIFTED = 30_000


@dataclass(frozen=True, eq=False)
class Evidence:
    """For each variance v with D = dK / d log v: `used` = a'Da, and `expected` = trace(K^-1 D).
    The marginal likelihood's slope in log v is half their difference."""

    used: Floats
    expected: Floats

    def __getitem__(self, part: slice) -> "Evidence":
        return Evidence(self.used[part], self.expected[part])

    def step(self) -> tuple[Floats, Floats]:
        """MacKay's step in log v, and the curvature for which it is a Newton step."""
        used, expected = np.maximum(self.used, 1e-300), np.maximum(self.expected, 1e-300)
        step = np.clip(np.log(used) - np.log(expected), -6, 6)
        level = np.abs(step) < 1e-6
        return step, np.where(level, expected, (used - expected) / np.where(level, 1, step)) / 2


class Prior:
    def __init__(self, basis: Basis, leanings: Floats | None = None) -> None:
        """`leanings` has the logarithm of any relevance that each variable is known to have."""
        self.degree, self.order = basis.degree, min(highest_order(basis), _MOST_INPUTS_IN_A_TERM)
        self._basis = basis
        self.blocks = np.array(all_blocks(self.degree, self.order))
        j, n = np.divmod(np.arange(len(basis) * self.degree), self.degree)
        i, d = self.blocks.T
        self._factor_count, self._possible = len(j), n < basis.caps[j]
        # The numbers are prior standard deviations. They are not delicate: over the benchmark
        # functions, the typical error hardly moves when one is changed by half.
        by_factor = [
            _effect(basis.owners[j], 1.7),  # an input's relevance
            _effect(j, 0.6 * n),  # how fast its higher degrees fade
            _effect(j, 0.7 * (n % 2 - 0.5)),  # whether it is odd or even
            _effect(np.arange(len(j)), 0.5),
        ]
        by_block = [
            _effect(0 * i, 20.0),
            _effect(0 * i, 3.0 * (i - 1)),
            _effect(0 * i, 2.0 * (d - 1)),
            _effect(np.minimum(i, 2) - 1, 2.0),  # main effects apart from interactions
            _effect(np.arange(len(i)), 0.8),
        ]
        self._design = sparse.block_diag(
            [sparse.hstack(by_factor), sparse.hstack(by_block)], format="csr"
        )
        # At the start each block has a share of the variance, however many terms it has.
        log_inputs = np.log(np.count_nonzero(basis.caps) or 1)
        self._start = np.concatenate([-2.5 * n, 0.5 - i * (1 + log_inputs)])
        if leanings is not None:
            self._start[: len(j)] += leanings[j]
        self._effects = np.zeros(self._design.shape[1])

    def log_variances(self) -> Floats:
        """The factors, and then the levels."""
        return self._start + self._design @ self._effects

    def leading_terms(self, count: int, degree: int, order: int = _MOST_INPUTS_IN_A_TERM) -> Terms:
        """The terms of largest variance, up to a total degree and a number of inputs."""
        factors, levels = np.split(self.log_variances(), [self._factor_count])
        factors = np.where(self._possible, factors, -np.inf)
        levels = np.where((self.blocks <= (order, degree)).all(axis=1), levels, -np.inf)
        asked = count
        while True:
            terms = kernels.leading_terms(factors, levels, self.degree, self.order, asked)
            if not self._basis.has_siblings:
                return terms
            # A product of two contrasts of one input is a multiple of the later one.
            proper = terms[~sibling_factors(self._basis, terms).any(axis=1)]
            if len(proper) >= count or len(terms) < asked or asked > _MOST_SIFTED:
                return proper[:count]
            asked *= 3

    def incidence(self, terms: Terms) -> Any:
        """The sparse matrix that maps `log_variances` to those of the terms."""
        firsts = np.flatnonzero(self.blocks[:, 0] == self.blocks[:, 1])
        i, d = term_orders(terms), term_degrees(terms, self.degree)
        places = np.column_stack([terms, self._factor_count + firsts[i - 1] + d - i])
        held = places >= 0
        starts = np.concatenate([[0], np.cumsum(held.sum(axis=1))])
        return sparse.csr_array(
            (np.ones(starts[-1]), places[held], starts), shape=(len(terms), len(self._start))
        )

    def design_for(self, incidence: Any) -> "Design":
        return Design(incidence @ self._design, incidence @ self._start)

    def current(self, design: "Design") -> Floats:
        return design.start + design.matrix @ self._effects

    def fit(self, design: "Design", targets: Floats, weights: Floats) -> Floats:
        """Weighted least squares of target log variances on the effects, by conjugate gradients."""
        forward, backward = design.matrix, design.transposed
        diagonal = 1 + design.squared @ weights
        residual = backward @ (weights * (targets - self.current(design))) - self._effects
        direction, size = np.zeros_like(residual), 1.0
        for _ in range(_SOLVER_STEPS):
            scaled = residual / diagonal
            size, previous = (residual * scaled).sum(), size
            if size < 1e-4:
                break
            direction = scaled + size / previous * direction
            change = direction + backward @ (weights * (forward @ direction))
            length = size / (direction * change).sum()
            self._effects += length * direction
            residual -= length * change
        return self.current(design)


class Design:
    """Some log variances as `start + matrix @ effects`."""

    def __init__(self, matrix: Any, start: Floats) -> None:
        self.matrix, self.start = matrix, start
        self.transposed = matrix.T.tocsr()
        self.squared = self.transposed.power(2)


def _effect(groups: Ints, sizes: Any) -> Any:
    """One effect for each group, which enters row k multiplied by sizes[k]."""
    rows = np.arange(len(groups))
    return sparse.coo_array((np.broadcast_to(sizes, len(rows)).astype(float), (rows, groups)))
