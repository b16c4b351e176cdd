"""Laws that are known by a table of their quantiles."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from sohpls._base.arrays import Bools, Floats, batches
from sohpls._base.errors import SohplsError
from sohpls._distributions.marginals import Marginal

# The normal scores at which quantiles are tabulated. Saved models depend on it.
GRID = np.linspace(-8, 8, 3201)
# In widths of a normal component: how far it reaches, and the step at which it is followed.
REACH, _STEP = 8.5, 1 / 8
# The most values at which a kernel density is integrated, which bounds the work.
_MOST_POINTS = 6000


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated(Marginal):
    """Stands in for a marginal that exists only as code, by its quantiles on a grid of z."""

    quantiles: Floats
    bounds: tuple[float, float]

    def __repr__(self) -> str:
        return f"Tabulated(median={self.quantiles[len(GRID) // 2]:g})"

    @property
    def _support(self) -> tuple[float, float]:
        return self.bounds

    def _check(self) -> None:
        """The distribution that was tabulated had been checked."""

    @cached_property
    def _curves(self) -> tuple[Any, Any]:
        from scipy.interpolate import PchipInterpolator

        x, places = np.unique(self.quantiles, return_index=True)
        return PchipInterpolator(x, GRID[places]), PchipInterpolator(GRID, self.quantiles)

    def _to_standard(self, x: Floats) -> Floats:
        return self._curves[0](np.clip(x, self.quantiles.min(), self.quantiles.max()))

    def _from_standard(self, z: Floats) -> Floats:
        return self._curves[1](np.clip(z, GRID[0], GRID[-1]))


@dataclass(frozen=True, eq=False, repr=False)
class Smoothed(Tabulated):
    """A smooth density through some data. Its table ends, but no value is refused."""

    shape: str  # in words

    @classmethod
    def of(cls, quantiles: Floats, shape: str) -> "Smoothed":
        return cls(quantiles, (float(quantiles[0]), float(quantiles[-1])), shape)

    def __repr__(self) -> str:
        lower, upper = self._from_standard(ndtri([0.01, 0.99]))
        return f"Smoothed({self.shape}, 98% from {lower:.4g} to {upper:.4g})"

    @cached_property
    def piles(self) -> bool:
        """Whether it has a point mass at a bound."""
        return bool(np.isin(self._from_standard(np.array([-2.5, 2.5])), self.bounds).any())

    @cached_property
    def steps(self) -> Floats:
        """The scores at which its table rises."""
        return GRID[1:][np.diff(self.quantiles) > 0] - (GRID[1] - GRID[0]) / 2

    def _to_standard(self, x: Floats) -> Floats:
        z = super()._to_standard(x)
        if not self.piles:
            return z
        # A pile gets the score of its middle.
        lower, upper = ndtri(ndtr(self.steps[[0, -1]] * [1, -1]) / 2) * [1, -1]
        inside = np.clip(z, self.steps[0], self.steps[-1])
        return np.where(x <= self.bounds[0], lower, np.where(x >= self.bounds[1], upper, inside))

    def _outside(self, x: Floats) -> Bools:
        return np.zeros(x.shape, dtype=bool)


def mixture_quantiles(centres: Floats, widths: Floats, weights: Floats, x: Floats) -> Floats:
    """The quantiles of a mixture of normals on `GRID`. The rising `x` must span every component."""
    from scipy.interpolate import PchipInterpolator

    below, above = np.empty((2, len(x)))
    for part in batches(len(x), len(centres)):
        distances = (x[part, None] - centres) / widths
        below[part], above[part] = (np.sum(weights * ndtr(s * distances), axis=1) for s in (1, -1))
    z = np.where(below < above, 1, -1) * ndtri(np.minimum(below, above))
    # In a gap between the components, z stands still.
    rising = np.isfinite(z) & (z > np.maximum.accumulate(np.append(-np.inf, z[:-1])) + 1e-12)
    return PchipInterpolator(z[rising], x[rising])(np.clip(GRID, *z[rising][[0, -1]]))


def from_kernel_density(kde: Any) -> Smoothed:
    """The marginal of SciPy's `gaussian_kde`."""
    if kde.d != 1:
        raise SohplsError(
            f"this gaussian_kde has {kde.d} variables. For a joint sample, use Inputs.from_data."
        )
    data, width = kde.dataset[0].astype(float), float(np.sqrt(kde.covariance[0, 0]))
    # Kernels that lie within a 64th of their width are merged at their mean.
    cells = np.unique(np.round((data - data.min()) / width * 64), return_inverse=True)[1]
    weights, sums = (np.bincount(cells, kde.weights * x).astype(float) for x in (1, data))
    centres, weights = sums[weights > 0] / weights[weights > 0], weights[weights > 0]
    near = np.unique(np.round((centres - centres[0]) / width))[:, None]
    steps = np.unique(near + np.arange(-REACH - 1, REACH + 1.01, _STEP))
    steps = steps[np.linspace(0, len(steps) - 1, min(len(steps), _MOST_POINTS)).astype(int)]
    x = centres[0] + width * steps
    return Smoothed.of(mixture_quantiles(centres, np.array(width), weights, x), "kernel density")
