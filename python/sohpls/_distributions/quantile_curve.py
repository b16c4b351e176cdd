"""A fast stand-in for a slow map from a standard normal variable z to a marginal's values."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import polynomial

from sohpls._base.arrays import Floats

# The curve covers |z| up to here, in so many cells for each unit of z.
_REACH, _CELLS_PER_UNIT = 8, 64
_CELLS = 2 * _REACH * _CELLS_PER_UNIT
# Each cell has the quintic through these edges, counted from its own lower one.
_STENCIL = np.arange(-2, 4)
# A cell that misses the law by more is evaluated exactly.
_ERROR_IN_Z = 1e-8


class QuantileCurve:
    """Piecewise polynomials, each checked at a third and at two thirds of its cell. Cells that
    fail, as at a corner or a gap in the density, are left to the exact function."""

    def __init__(self, exact: Callable[[Floats], Floats]) -> None:
        self._exact = exact
        thirds = np.arange(3 * _STENCIL[0], 3 * (_CELLS + _STENCIL[-1])) / 3
        x = exact(thirds / _CELLS_PER_UNIT - _REACH).reshape(-1, 3)
        own, windows = x[-_STENCIL[0] :][:_CELLS], sliding_window_view(x[:, 0], len(_STENCIL))
        to_powers = np.linalg.inv(polynomial.polyvander(_STENCIL, len(_STENCIL) - 1))
        with np.errstate(all="ignore"):
            rises = windows - own[:, :1]
            powers = np.einsum("pe,ce->pc", to_powers, rises)
            powers[0] = own[:, 0]
            errors = np.abs(polynomial.polyval([1 / 3, 2 / 3], powers) - own[:, 1:]).max(axis=1)
            slopes = rises[:, 1 - _STENCIL[0]] * _CELLS_PER_UNIT
            good = errors <= _ERROR_IN_Z * slopes + 4 * np.spacing(np.abs(own[:, 0]))
        # A cell at either end stands for all that is out of reach.
        self._good = np.pad(good, 1)
        self._powers = np.pad(np.where(good, powers, 0), ((0, 0), (1, 1)))

    def __call__(self, z: Floats) -> Floats:
        place = np.fmin(np.fmax((z + _REACH) * _CELLS_PER_UNIT + 1, 0), _CELLS + 1)
        cells = place.astype(np.intp)
        place -= cells
        x = self._powers[-1].take(cells)
        for coefficients in self._powers[-2::-1]:
            x *= place
            x += coefficients.take(cells)
        if not (good := self._good.take(cells)).all():
            x[~good] = self._exact(z[~good])
        return x
