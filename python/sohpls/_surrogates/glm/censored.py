"""Regression on runs of which only a side is known, by expectation propagation.

A latent value f(x) + e, with e standard normal, is either known to have a sign (Minka, 2001), or is
observed as h(y) for an unknown increasing h (Hothorn, Moest and Buehlmann, 2018). With signs alone
this is probit regression, and with both it is censored regression on a learned scale.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from sohpls._base.arrays import Bools, Floats
from sohpls._data.runs import Runs
from sohpls._distributions.joint import JointDistribution
from sohpls._surrogates.glm.regression import FLAT, NormalPosterior, TermRegression
from sohpls._surrogates.polynomial.expansion import Expansion

# The latent scale at most doubles in a round, so these let it grow to round-off and settle.
_ROUNDS = 29
# Sites that are updated all at once overshoot, so each takes this share of its step.
_DAMPING = 0.7


def inverse_mills_ratio(z: Floats) -> Floats:
    """phi(z) / Phi(z): the mean of a standard normal variable that is known to be above -z."""
    return np.sqrt(2 / np.pi) / erfcx(-z / np.sqrt(2))


class _Sites:
    """The normal approximations to the likelihoods Phi(sign f) of some runs."""

    def __init__(self, signs: Floats) -> None:
        self._signs = signs
        self.precisions, self.shifts = np.full(len(signs), 0.5), signs.copy()

    def update(self, solution: NormalPosterior, columns: Floats) -> None:
        means = np.einsum("t,tr->r", solution.means, columns)
        variances = solution.variances(columns)
        # The cavity distribution is the posterior without the run's own site.
        kept = np.maximum(1 - self.precisions * variances, 1e-9)
        means, variances = (means - variances * self.shifts) / kept, variances / kept
        spreads = np.sqrt(1 + variances)
        z = self._signs * means / spreads
        hazards = inverse_mills_ratio(z)
        curvatures = np.clip(hazards * (z + hazards), 0, 1) / spreads**2
        rest = 1 - curvatures * variances
        shifts = (self._signs * hazards / spreads + curvatures * means) / rest
        self.precisions += _DAMPING * (curvatures / rest - self.precisions)
        self.shifts += _DAMPING * (shifts - self.shifts)


@dataclass(frozen=True, eq=False)
class MonotoneScale:
    """An increasing quadratic spline that is 0 at 0, and straight beyond its knots.

    Its slope is linear between the positive `slopes` at the knots (Ramsay's I-splines, 1988).
    """

    knots: Floats
    slopes: Floats

    @classmethod
    def identity(cls, values: Floats) -> "MonotoneScale":
        """Its knots are quantiles of the values, as many as the square root of their count."""
        distinct = np.unique(values)
        knots = np.quantile(distinct, np.linspace(0, 1, int(np.sqrt(len(distinct)))))
        return cls(knots, np.full(len(knots), 1 / values.std()))

    def hats(self, values: Floats) -> Floats:
        """Knots x values: the weight of each knot's slope in the slope at the value."""
        return np.array([np.interp(values, self.knots, unit) for unit in np.eye(len(self.knots))])

    def integrals(self, values: Floats) -> Floats:
        """Knots x values: the integral of each hat from 0 to the value."""
        # The trapezoid rule is exact on a grid that has every knot.
        grid, places = np.unique(np.concatenate([[0], values, self.knots]), return_inverse=True)
        hats = self.hats(grid)
        areas = np.cumsum((hats[:, 1:] + hats[:, :-1]) / 2 * np.diff(grid), axis=1)
        areas = np.pad(areas, [(0, 0), (1, 0)])
        return areas[:, places[1 : 1 + len(values)]] - areas[:, places[:1]]

    def __call__(self, values: Floats) -> Floats:
        return np.einsum("k,kv->v", self.slopes, self.integrals(values))


def fit_censored(
    runs: Runs,
    distribution: JointDistribution,
    excess: Floats,
    beyond: Bools,
    start: MonotoneScale,
    degree: int,
) -> tuple[Expansion, MonotoneScale]:
    """The f and h for which f(x) + e is h(excess), or is above that in the runs marked `beyond`."""
    regression, slopes = TermRegression(runs, distribution, degree), start.slopes
    integrals = start.integrals(excess)
    # The Jacobian adds log h' at each exact run. A further one at each knot keeps h' positive.
    hats = start.hats(np.concatenate([excess[~beyond], start.knots]))
    sites = _Sites(np.ones(beyond.sum()))
    precisions = np.ones(len(runs))
    shifts = np.zeros(len(runs))
    for _ in range(_ROUNDS):
        padding = np.zeros((len(regression.columns), hats.shape[1]))
        columns = np.block([[regression.columns, padding], [-integrals, hats]])
        precisions[beyond], shifts[beyond] = sites.precisions, sites.shifts
        # To second order, log h' is a normal likelihood about twice the present h'.
        inverses = 1 / np.einsum("k,kv->v", slopes, hats)
        solution = regression.solve(
            columns,
            np.append(precisions, inverses**2),
            np.append(shifts, 2 * inverses),
            FLAT * np.append(1, start.slopes**2),
        )
        sites.update(solution, columns[:, np.flatnonzero(beyond)])
        latent = regression.expansion(solution.means[: -len(slopes)])
        slopes = np.maximum(solution.means[-len(slopes) :], slopes / 2)
        regression.update_prior(solution)
    return latent, MonotoneScale(start.knots, slopes)


class ProbitFit(NamedTuple):
    latent: Expansion
    weights: Floats  # of the other regressors
    variance: float  # the posterior one of the latent value, where its sign is in doubt


def fit_probit(
    runs: Runs,
    distribution: JointDistribution,
    signs: Floats,
    others: Floats,
    degree: int = 2,
    learns_prior: bool = True,
) -> ProbitFit:
    """The f and b for which f(x) + b @ others + e has the runs' signs."""
    regression, sites = TermRegression(runs, distribution, degree), _Sites(signs)
    variances = np.ones(1 + len(others))
    for _ in range(_ROUNDS):
        columns = np.vstack([regression.columns, others])
        solution = regression.solve(columns, sites.precisions, sites.shifts, variances)
        sites.update(solution, columns)
        coefficients, weights = np.split(solution.means, [len(regression.columns)])
        latent = regression.expansion(coefficients)
        # MacKay's update gives the constant and each of the others a variance of its own.
        left = np.sum(solution.factor[:, -len(variances) :] ** 2, axis=0) / variances
        variances = np.clip(solution.means[-len(variances) :] ** 2 / (1 - left), 1, FLAT)
        if learns_prior:
            regression.update_prior(solution)
    # The sites' precisions are greatest in the runs near the boundary.
    variance = np.average(solution.variances(columns), weights=sites.precisions + 1e-300)
    return ProbitFit(latent, weights, float(variance))
