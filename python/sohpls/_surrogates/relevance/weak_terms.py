"""The posterior where most terms are weak, which needs dense algebra only for the others.

The runs have the covariance C = noise I + the sum of v phi phi' over the terms. Among many runs in
general position, a weak term's column is like a random one. Its part of C then acts as a noise of
v phi^2 / (1 + s) on each run, where s is its ratio of signal to noise (the cavity method). That
gives the variances. Conjugate gradients on the true C give the mean.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sohpls._base.arrays import Floats, Terms
from sohpls._core import kernels, term_matches, term_sum, thread_count
from sohpls._core.linalg import inverse_factor, solve
from sohpls._surrogates.relevance.posterior import Posterior

# With fewer runs, the exact posterior is as fast.
LEAST_RUNS = 250
# With more strong terms than this share of the runs, too little room is left for the weak ones.
_MOST_STRONG = 0.65
# A term is strong from this s. The limit falls as far as the columns prove unlike random ones.
_STRONG, _LEAST_STRONG = 2, 0.03
# It does not fall further once so many terms are strong.
_AFFORDABLE = 500
# So many terms are tested for that. They pass if s is right to within this factor.
_TEST_TERMS, _ALIKE = 40, 0.8
# What the mean may leave unsolved, as a share of the error.
_TOLERANCE, _MOST_STEPS = 1e-3, 25


@dataclass
class Lumping:
    """What one posterior hands on to the next."""

    strong: float = _STRONG
    excess: Floats | float = 0.0


class _StrongPart:
    """The posterior of some columns, under a noise level for each run. It overwrites them."""

    def __init__(self, columns: Floats, variances: Floats, noises: Floats) -> None:
        self._scaled, self._weights = columns, 1 / np.sqrt(noises)
        columns *= self._weights
        columns *= np.sqrt(variances)[:, None]
        self._factor, ridge = inverse_factor(kernels.row_products(columns, thread_count()), 1.0)
        self.accurate = ridge == 1
        self.determined = 1 - np.einsum("ab,ab->b", self._factor, self._factor)
        leverages = kernels.whitened_norms(self._factor, columns.T, thread_count())
        self.precisions = np.maximum(1 - leverages, 1e-13) / noises

    def fit(self, values: Floats) -> tuple[Floats, Floats]:
        """The coefficients over their prior spreads, and the residuals over their noises."""
        weighted = self._weights * values
        whitened = solve(self._factor, np.einsum("tr,r->t", self._scaled, weighted))
        return whitened, self._weights * (weighted - np.einsum("t,tr->r", whitened, self._scaled))


class _Solution(NamedTuple):
    """All of it is linear in `dual`."""

    strong: Floats  # those coefficients, over their prior spreads
    matches: Floats  # of the weak columns with the dual
    dual: Floats
    excess: Floats  # what the weak terms fit beyond their lumped noise
    values: Floats  # C dual

    def plus(self, multiple: float, other: "_Solution") -> "_Solution":
        return _Solution(*(a + multiple * b for a, b in zip(self, other, strict=True)))


class WeakTermsModel:
    """The columns are the terms, and then some `others`, which always count as strong."""

    def __init__(
        self, table: Floats, terms: Terms, others: Floats, response: Floats, lumping: Lumping
    ) -> None:
        used = np.zeros(len(table) + 1, dtype=bool)
        used[terms] = True
        self._terms = np.where(terms < 0, -1, np.cumsum(used, dtype=np.int32)[terms] - 1)
        self._table = table[used[:-1]]
        self._squares = self._table**2
        self._others, self._response, self._lumping = others, response, lumping
        runs = len(response)
        self._sizes = term_matches(self._squares, self._terms, np.full(runs, 1 / runs))

    def posterior(self, variances: Floats, noise: float) -> Posterior | None:
        """The approximate posterior, or None if it would be no faster or would not be accurate."""
        count, runs = len(self._terms), len(self._response)
        if count <= _TEST_TERMS:
            return None
        signals = _signals(variances[:count] * self._sizes, noise, runs - len(self._others))
        most = int(_MOST_STRONG * runs) - len(self._others)
        room = min(most, _AFFORDABLE, count - 1)
        affordable = -np.partition(-signals, room)[room]
        weak = signals <= min(max(self._lumping.strong, affordable), _STRONG)
        strong = np.append(~weak, np.ones(len(self._others), dtype=bool))
        if np.count_nonzero(~weak) > most or not weak.any():
            return None
        terms, own = self._terms[weak], variances[~strong]
        lumped = term_sum(self._squares, terms, own / (1 + signals[weak]))
        columns = kernels.evaluate_terms(self._table, self._terms[~weak], thread_count())
        part = _StrongPart(np.vstack([columns, self._others]), variances[strong], noise + lumped)
        if not part.accurate or (mean := self._mean(part, terms, own, lumped)) is None:
            return None
        self._check_randomness(signals[~weak], part.determined[: len(columns)])
        own_signals = own * term_matches(self._squares, terms, part.precisions)
        whitened, determined = np.empty((2, len(variances)))
        whitened[strong], whitened[~strong] = mean.strong, np.sqrt(own) * mean.matches
        determined[strong], determined[~strong] = part.determined, own_signals / (1 + own_signals)
        free = noise * part.precisions
        return Posterior(
            variances, whitened, determined, noise * mean.dual, noise, free.sum(), lambda: free
        )

    def _check_randomness(self, signals: Floats, determined: Floats) -> None:
        """The weakest of the strong terms show how well s predicts what the runs determine."""
        if len(tested := np.argsort(signals, kind="stable")[:_TEST_TERMS]):
            own = determined[tested]
            ratios = np.sort(own / np.maximum(1 - own, 1e-13) / signals[tested])
            likeness = min(ratios[len(ratios) // 2] / _ALIKE, 1)
            self._lumping.strong = max(_STRONG * likeness**3, _LEAST_STRONG)

    def _mean(
        self, part: _StrongPart, terms: Terms, variances: Floats, lumped: Floats
    ) -> _Solution | None:
        """Solves C dual = y, with the strong part as the preconditioner."""

        def completed(values: Floats, strong: Floats, dual: Floats) -> _Solution:
            matches = term_matches(self._table, terms, dual)
            excess = term_sum(self._table, terms, variances * matches) - lumped * dual
            return _Solution(strong, matches, dual, excess, values + excess)

        start = self._response - self._lumping.excess
        found = direction = completed(start, *part.fit(start))
        previous = np.inf
        for _ in range(_MOST_STEPS):
            residual = self._response - found.values
            strong, dual = part.fit(residual)
            if (size := float((dual * residual).sum())) < _TOLERANCE * len(residual):
                self._lumping.excess = found.excess
                return found
            direction = completed(residual, strong, dual).plus(size / previous, direction)
            found = found.plus(size / (direction.dual * direction.values).sum(), direction)
            previous = size
        return None


def _signals(variances: Floats, noise: float, runs: int) -> Floats:
    """v t for each term, with the t at which the terms and the noise use up the runs."""
    # The sum is concave in t, so Newton's steps from below never overshoot.
    rate = runs / (noise + variances.sum())
    while True:
        rests = 1 / (1 + variances * rate)
        slopes = variances * rests
        step = (runs - rate * (slopes.sum() + noise)) / ((slopes * rests).sum() + noise)
        rate += step
        if not step > 0.01 * rate:
            return variances * rate
