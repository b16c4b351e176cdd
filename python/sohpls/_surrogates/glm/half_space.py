"""A half-space that parts two kinds of run, from the side on which each lies.

It is a probit regression whose slopes have the horseshoe prior. The posterior is sampled by Gibbs's
method, with a latent normal value for each run, as Albert and Chib proposed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from sohpls._base.arrays import Bools, Floats
from sohpls._core import multiply
from sohpls._core.linalg import inverse_factor
from sohpls._data.runs import Runs
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.polynomial.basis import Basis
from sohpls._surrogates.polynomial.expansion import Expansion
from sohpls._surrogates.ridge.linear import fit_linear

# The steps of the chain, of which the first quarter is dropped, and those between two draws.
_STEPS, _BETWEEN = 8000, 4
# The plane's distance has this many times the scale of a slope: that of a rare event.
_DISTANCE = 3
# Steeper slopes would slow the chain. They leave a latent noise of a 20th, which moves a
# reliability index by a thousandth of itself.
_STEEPEST = 20
# Runs on a boundary cannot tell a sharp one from a blurred one, and a simulator's is sharp. So the
# prior is weighted by this power of the slopes' length, which a misfit of a few runs overcomes.
_SHARPNESS = 4
# They fix the spread of a sum of correlated inputs to 1%.
_DRAWS = 4096


@dataclass(frozen=True, eq=False)
class HalfSpace:
    """Draws of a plane. A point is inside where directions @ terms is above the distance."""

    basis: Basis  # of degree 1
    covariance: Floats  # of its terms
    directions: Floats  # draws x variables, each giving a variance of 1
    distances: Floats
    blur: float  # the standard deviation of the latent noise, on that scale

    @cached_property
    def direction(self) -> Floats:
        mean = self.directions.mean(axis=0)
        return mean / np.sqrt(np.einsum("a,ab,b", mean, self.covariance, mean))

    def plane(self, turn: Floats | float = 0.0, shift: float = 0.0) -> Expansion:
        """How far a point lies inside the median plane, once that is turned and moved inwards."""
        terms = np.arange(len(self.basis), dtype=np.int32)[:, None]
        constant = np.array([shift - np.median(self.distances)])
        return Expansion(self.basis, constant, terms, (self.direction + turn)[None, :])

    def variants(self, count: int) -> list[Expansion]:
        """Planes that stand in for refits, which would each lack the few runs that fix the plane.

        They scatter about the median one, so that their jackknife gives the posterior's variance.
        """
        spread = (count - 1) ** -0.5
        turns = self.directions[np.linspace(0, len(self.directions) - 1, count).astype(int)]
        along = np.einsum("da,ab,b->d", turns, self.covariance, self.direction)
        turns = turns - np.outer(along, self.direction)
        shifts = ndtri((np.arange(count) + 0.5) / count)
        shifts *= self.distances.std() / shifts.std()
        return list(map(self.plane, spread * turns, spread * shifts))


def fit_half_space(runs: Runs, distribution: JointDistribution, inside: Bools) -> HalfSpace:
    """The output's slope among the other runs is one more regressor, as it often points there."""
    basis = Basis.for_runs(distribution.marginals, runs.levels.counts - 1, 1, "hermite")
    table, covariance = basis.table(basis.from_physical(runs.rows.T)), np.eye(len(basis))
    if distribution.dependence:
        drawn = basis.table(basis.from_physical(distribution.sample(_DRAWS, 0).T))
        covariance = multiply(drawn, drawn.T) / _DRAWS
    others = runs.subset(~inside)
    slope = fit_linear(table[:, ~inside], others.standardised()[1][0]).coefficients[None, :-1]
    slope /= np.linalg.norm(slope) or 1
    columns = np.vstack([table, multiply(slope, table), np.full(len(runs), -_DISTANCE)])
    draws = np.array(list(_chain(columns * np.where(inside, 1.0, -1.0))))
    draws = draws[len(draws) // 4 :]
    slopes = (draws[:, :-2] + draws[:, -2:-1] * slope) * (basis.caps > 0)
    sizes = np.sqrt(np.sum(multiply(slopes, covariance) * slopes, axis=1))
    # The latent noise is a part of the variable whose tail is inside.
    distances = _DISTANCE * draws[:, -1] / np.hypot(sizes, 1)
    return HalfSpace(basis, covariance, slopes / sizes[:, None], distances, 1 / np.median(sizes))


def _chain(columns: Floats) -> Iterator[Floats]:
    """Draws of the coefficients c, given that c @ columns plus normal noise is above 0.

    Each half-Cauchy scale is a mixture of inverse gamma variables, so that its draw is one too.
    """
    rng, count, products = np.random.default_rng(0), len(columns), multiply(columns, columns.T)
    coefficients, local, common = np.full(count, 1e-3), np.ones(count), 1.0

    def metropolis(proposal: Floats, gain: float) -> Floats:
        new, old = np.linalg.norm(proposal[:-1]), np.linalg.norm(coefficients[:-1])
        gain += _SHARPNESS * math.log(new / old)
        return proposal if new < _STEEPEST and gain > -rng.exponential() else coefficients

    for _ in range(_STEPS // _BETWEEN):
        roots = np.sqrt(common * local)
        factor = inverse_factor(products * roots * roots[:, None], 1.0)[0] * roots
        whitened = multiply(factor, columns)
        for _ in range(_BETWEEN):
            means = np.einsum("t,tr->r", coefficients, columns)
            latent = means - ndtri_exp(log_ndtr(means) - rng.exponential(size=len(means)))
            u = np.einsum("tr,r->t", whitened, latent) + rng.standard_normal(count)
            coefficients = metropolis(np.einsum("t,ta->a", u, factor), 0.0)
        # Runs that a plane parts hardly limit the common scale, so it has a step of its own.
        growth, means = (
            math.exp(rng.standard_normal() / 2),
            np.einsum("t,tr->r", coefficients, columns),
        )
        gain = np.sum(log_ndtr(growth * means) - log_ndtr(means))
        gain += math.log(growth * (1 + common) / (1 + growth**2 * common))
        if (scaled := metropolis(growth * coefficients, gain)) is not coefficients:
            coefficients, common = scaled, growth**2 * common
        rates = rng.exponential(size=count) / (1 + 1 / local) + coefficients**2 / common / 2
        local = (rates / rng.exponential(size=count)).clip(1e-12, 1e12)
        rate = rng.exponential() / (1 + 1 / common) + np.sum(coefficients**2 / local) / 2
        common = rate / rng.gamma((count + 1) / 2)
        yield coefficients
