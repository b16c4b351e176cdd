"""The copula of a mixture of normal distributions in two variables, which can take any shape."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from sohpls._base.arrays import Floats, Ints
from sohpls._distributions.dependence.copulas import PairCopula
from sohpls._distributions.marginals import scores_between
from sohpls._distributions.tabulated import GRID, REACH, mixture_quantiles


def log_normals(x: Floats, centres: Floats, widths: Floats) -> Floats:
    """The log density of each component, but for the constant of the standard normal one."""
    return -(((x - centres) / widths) ** 2) / 2 - np.log(widths)


def log_total(logs: Floats) -> Floats:
    """The logarithm of the sum over the components. SciPy's is several times as slow."""
    highest = logs.max(axis=0)
    return highest + np.log(np.exp(logs - highest).sum(axis=0))


@dataclass(frozen=True, eq=False)
class Mixture(PairCopula):
    """Each array has one row for each component, and a single column."""

    name, is_exchangeable = "normal mixture", False
    weights: Floats
    given_means: Floats
    given_stds: Floats
    means: Floats
    slopes: Floats  # of the regression on the given variable
    residual_stds: Floats

    def __str__(self) -> str:
        return f"mixture of {self.components} normals"

    @property
    def components(self) -> int:
        return len(self.weights)

    @cached_property
    def _stds(self) -> Floats:
        return np.hypot(self.residual_stds, self.slopes * self.given_stds)

    @cached_property
    def _tables(self) -> list[Floats]:
        """The quantiles of the given variable and of the other, at the scores of `GRID`."""
        steps = np.linspace(-REACH - 1, REACH + 1, 381)
        return [
            mixture_quantiles(c[:, 0], w[:, 0], self.weights[:, 0], np.unique(c + w * steps))
            for c, w in ((self.given_means, self.given_stds), (self.means, self._stds))
        ]

    def _components(self, given: Floats) -> tuple[Floats, Floats]:
        """Their log weights, which sum to the given variable's density, and their centres."""
        logs = np.log(self.weights) + log_normals(given, self.given_means, self.given_stds)
        return logs, self.means + self.slopes * (given - self.given_means)

    def joint_log_densities(self, x: Floats, given: Floats) -> Floats:
        """Components x points, at values of the mixture's own variables."""
        logs, centres = self._components(given)
        return logs + log_normals(x, centres, self.residual_stds)

    def _conditional(self, a: Floats) -> tuple[Floats, Floats]:
        logs, centres = self._components(np.interp(a, GRID, self._tables[0]))
        return logs - log_total(logs), centres

    def _innovations(self, x: Floats, shares: Floats, centres: Floats) -> Floats:
        distances = (x - centres) / self.residual_stds
        tails = ndtr(-np.abs(distances))
        below, above = (
            np.sum(shares * np.where(side, 1 - tails, tails), axis=0)
            for side in (distances > 0, distances <= 0)
        )
        return scores_between(below + 1e-300, above + 1e-300)

    def scores(self, u: Floats, a: Floats) -> Floats:
        from scipy.optimize.elementwise import find_root

        logs, centres = self._conditional(a)
        shares, each = np.exp(logs), centres + self.residual_stds * u

        def miss(x: Floats, points: Ints) -> Floats:
            return self._innovations(x, shares[:, points], centres[:, points]) - u[points]

        # A mixture's quantile lies between those of its components.
        bracket = each.min(axis=0) - 1e-6, each.max(axis=0) + 1e-6
        found = find_root(miss, bracket, args=(np.arange(len(u)),), tolerances={"fatol": 1e-11})
        return np.interp(found.x, self._tables[1], GRID)

    def innovations(self, z: Floats, a: Floats) -> Floats:
        logs, centres = self._conditional(a)
        return self._innovations(np.interp(z, GRID, self._tables[1]), np.exp(logs), centres)

    def log_density(self, z: Floats, a: Floats) -> Floats:
        (logs, centres), x = self._conditional(a), np.interp(z, GRID, self._tables[1])
        alone = np.log(self.weights) + log_normals(x, self.means, self._stds)
        return log_total(logs + log_normals(x, centres, self.residual_stds)) - log_total(alone)
