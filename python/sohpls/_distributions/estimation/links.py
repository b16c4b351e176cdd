"""Copulas other than the Gaussian for a table's columns, chosen by held-out likelihood.

The columns of a linked set are ordered along a tree, whose pairs are those that are least Gaussian
and then the most correlated. Each follows its neighbour in that tree, or the regression on all
those before it. If all follow that regression by a Gaussian copula, the set as a whole has one.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import ndtri, spence

from sohpls._base.arrays import Bools, Floats, Ints
from sohpls._distributions.dependence.copulas import (
    Clayton,
    Frank,
    GaussianPair,
    GumbelPair,
    PairCopula,
    Student,
)
from sohpls._distributions.dependence.latent import has_steps
from sohpls._distributions.dependence.links import CopulaLink
from sohpls._distributions.dependence.statement import linked_sets
from sohpls._distributions.estimation.correlations import SPURIOUS, Sample
from sohpls._distributions.estimation.mixtures import fit_mixture

# Limits on the work: the columns of a set, the rows that are used, and the folds.
_MOST_LINKED, _MOST_ROWS, _FOLDS = 12, 20_000, 3
_FREEDOMS, _COMPONENTS = (3, 6, 12), (2, 3, 4, 6, 8, 12, 16)
# A fold's stretches are this many autocorrelation times long, so that their ends matter little.
_STRETCH = 10
# The rows that a set needs for each of its columns, and a mixture for each component.
_ROWS_EACH = 30
# In a narrower cloud than this correlation gives, the steps between ranks look like a shape.
_NARROW = 0.99
# Kendall's tau is kept this far from 0 and 1, where the families' formulas divide by zero.
_MARGIN = 1e-3

# From the child's scores and the parents' sum: a copula, and the signs of that sum and the child.
_Fitted = tuple[PairCopula, float, float]
_Fit = Callable[[Floats, Floats], _Fitted]


def choose_links(data: Sample, matrix: Floats, misfits: Floats) -> Iterator[list[CopulaLink]]:
    """The links of each set that a Gaussian copula with that correlation `matrix` does not suit.

    `misfits` has a size for each pair for which a test rejects that copula, and 0 for the others.
    """
    count, rows = data.columns.shape
    a, b = np.nonzero(np.triu((matrix != 0) | (misfits > 0), 1))
    sets = linked_sets(a, b, count)
    for members in sets:
        stepped = any(has_steps(data.marginals[j]) for j in members)
        if stepped or len(members) > min(_MOST_LINKED, rows / _ROWS_EACH):
            continue
        cells = np.ix_(members, members)
        if not (refuted := misfits[cells].any()) and np.triu(abs(matrix[cells]), 1).max() > _NARROW:
            continue
        chooser = _Chooser(data, members, misfits[cells] > 0)
        strengths = np.abs(matrix[cells]) + misfits[cells]
        links, gains = zip(*map(chooser.best, *zip(*_tree(strengths), strict=True)), strict=True)
        # By Markov's inequality, a wrong model seldom has so high a ratio of held-out likelihoods.
        if sum(gains) > (0 if refuted else math.log(len(sets) / SPURIOUS)):
            yield [link.renumbered(members) for link in links]


def _tree(strengths: Floats) -> Iterator[tuple[int, int, Ints]]:
    """Each column with its neighbour and all those before it, by Prim's algorithm."""
    reached = [int(np.triu(strengths, 1).argmax()) // len(strengths)]
    while len(left := np.setdiff1d(np.arange(len(strengths)), reached)):
        a, b = divmod(int(strengths[reached][:, left].argmax()), len(left))
        yield int(left[b]), reached[a], np.array(reached)
        reached.append(int(left[b]))


class _Chooser:
    def __init__(self, data: Sample, members: Ints, misfits: Bools) -> None:
        self._misfits = misfits
        rng, count = np.random.default_rng(0), data.columns.shape[1]
        used = rng.permutation(count)[:_MOST_ROWS]
        # The rows are shuffled, so ties are broken at random.
        order = np.argsort(data.columns[members][:, used], axis=1, kind="stable")
        self._scores = ndtri((order.argsort(axis=1) + 0.5) / len(used))
        effective = data.effective[members].min()
        stretch = min(_STRETCH * count / effective, count / _FOLDS)
        self._folds = used // stretch % _FOLDS
        self._worth = min(effective / len(used), 1.0)  # of one row, in independent ones

    def best(self, child: int, neighbour: int, earlier: Ints) -> tuple[CopulaLink, float]:
        """The link, and its gain in held-out log-likelihood on that of the Gaussian copula."""
        z, choices = self._scores[child], [earlier, np.array([neighbour])][: len(earlier)]
        trials = [
            (self._held_out(fit, z, self._scores[parents]), fit, parents)
            for parents in choices
            for fit in (_gaussian, *_families())
        ]
        for parents in choices:
            trials += self._mixtures(z, parents)
        gains = self._worth * np.array([trial[0] - trials[0][0] for trial in trials])
        if not self._misfits[child, neighbour]:
            # The Gaussian copula has half the prior probability, and the others share the rest.
            gains -= math.log(len(trials)) * np.array(
                [fit is not _gaussian for _, fit, _ in trials]
            )
        _, fit, parents = trials[int(np.nanargmax(gains))]
        weights = _weights(z, self._scores[parents])
        copula, first, second = fit(z, weights @ self._scores[parents])
        return CopulaLink(child, parents, copula, first * weights, second), float(np.nanmax(gains))

    def _mixtures(self, z: Floats, parents: Ints) -> Iterator[tuple[float, _Fit, Ints]]:
        """Ever larger ones, until two in a row bring no gain."""
        found = [self._held_out(_gaussian, z, self._scores[parents])]
        for components in (size for size in _COMPONENTS if size * _ROWS_EACH <= len(z)):
            fit = partial(_mixture, components)
            found.append(self._held_out(fit, z, self._scores[parents]))
            yield found[-1], fit, parents
            if np.argmax(found) < len(found) - 2:
                return

    def _held_out(self, fit: _Fit, z: Floats, given: Floats) -> float:
        total = 0.0
        for held in self._folds == np.arange(_FOLDS)[:, None]:
            sums = _weights(z[~held], given[:, ~held]) @ given
            copula, first, second = fit(z[~held], sums[~held])
            total += copula.log_density(second * z[held], first * sums[held]).sum()
        return total


def _weights(z: Floats, given: Floats) -> Floats:
    """The regression's slopes, scaled so that the sum has a variance of 1."""
    if len(given) == 1:
        return np.ones(1)
    slopes = np.linalg.lstsq(given.T, z)[0]
    return slopes / np.std(slopes @ given)


def _gaussian(z: Floats, a: Floats) -> _Fitted:
    return GaussianPair(float(np.corrcoef(z, a)[0, 1].clip(-1 + 1e-9, 1 - 1e-9))), 1.0, 1.0


def _mixture(components: int, z: Floats, a: Floats) -> _Fitted:
    return fit_mixture(z, a, components), 1.0, 1.0


def _families() -> list[_Fit]:
    """Each takes the parameter that gives Kendall's tau of the rows."""
    either_tail: list[Callable[[float], PairCopula]] = [
        lambda tau: GumbelPair(1 / (1 - tau)),
        lambda tau: Clayton(2 * tau / (1 - tau)),
    ]
    symmetric: list[Callable[[float], PairCopula]] = [
        _frank,
        *(partial(_student, freedom) for freedom in _FREEDOMS),
    ]
    turned = [(family, sign) for family in either_tail for sign in (1.0, -1.0)]
    return [partial(_by_tau, *pair) for pair in (*turned, *((f, 1.0) for f in symmetric))]


def _by_tau(family: Callable[[float], PairCopula], sign: float, z: Floats, a: Floats) -> _Fitted:
    from scipy.stats import kendalltau

    tau = float(kendalltau(z, a).statistic)
    return family(min(max(abs(tau), _MARGIN), 1 - _MARGIN)), math.copysign(1, tau) * sign, sign


def _student(freedom: float, tau: float) -> PairCopula:
    return Student(math.sin(math.pi * tau / 2), freedom)


def _frank(tau: float) -> PairCopula:
    """tau = 1 - 4 / theta + 4 / theta^2 times the integral of t / (e^t - 1) from 0 to theta."""
    from scipy.optimize import brentq

    def miss(theta: float) -> float:
        return 1 - 4 / theta + 4 * float(spence(math.exp(-theta))) / theta**2 - tau

    return Frank(brentq(miss, tau, 4 / (1 - tau)))
